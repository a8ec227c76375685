"""The nodal bases, their derivatives, and the elements that are refused."""

import numpy as np
import pytest

from fddlm.fem.elements import lagrange
from fddlm.mesh.cells import HEXAHEDRON, LINE, QUAD, TETRA, TRIANGLE, regular_polygon

ELEMENTS = [
    pytest.param(cell_type, degree, bubble, id=f"{cell_type.name}-{degree}-{bubble}")
    for cell_type in (LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON)
    for degree in (1, 2)
    for bubble in (False, True)
    if not (bubble and degree == 2 and cell_type not in (TRIANGLE, TETRA))
]


@pytest.mark.parametrize(("cell_type", "degree", "bubble"), ELEMENTS)
def test_the_basis_is_nodal(cell_type, degree, bubble):
    element = lagrange(cell_type, degree, bubble)
    identity = np.eye(len(element.nodes))
    np.testing.assert_allclose(element.values(element.nodes), identity, atol=1e-13)


@pytest.mark.parametrize("loops", ["compiled", "numpy"], indirect=True)
@pytest.mark.parametrize(("cell_type", "degree", "bubble"), ELEMENTS)
def test_directional_derivatives_agree_with_the_gradients(cell_type, degree, bubble):
    element = lagrange(cell_type, degree, bubble)
    reference, directions = np.random.default_rng(0).uniform(-1, 1, (2, 5, 3, cell_type.dim))
    values, derivatives = element.values_and_derivatives(reference, directions)
    expected = np.einsum("nqa,nqak->nqk", directions, element.gradients(reference))
    np.testing.assert_allclose(values, element.values(reference), atol=1e-11)
    np.testing.assert_allclose(derivatives, expected, atol=1e-11)
    empty = element.values_and_derivatives(reference[:0], directions[:0])
    assert empty.shape == (2, 0, 3, len(element.nodes))


@pytest.mark.parametrize("shapes", [((4, 3, 2), (4, 1, 2)), ((4, 3, 3), (4, 3, 3))])
def test_directions_of_another_shape_are_refused(shapes):
    with pytest.raises(ValueError, match=r"shape \(n, q, 2\)"):
        lagrange(QUAD, 1).values_and_derivatives(*map(np.zeros, shapes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((QUAD, 3), "degree 1 or 2, not 3"),
        ((TETRA, 3), "degree 1 or 2, not 3"),
        ((TRIANGLE, 0), "degree 1 or 2, not 0"),
        ((QUAD, 2, True), "has a bubble already"),
        ((regular_polygon(3), 1), "a polygon has no elements"),
    ],
)
def test_elements_that_do_not_exist_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        lagrange(*arguments)
