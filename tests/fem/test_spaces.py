"""A space refuses an element that it cannot number."""

import pytest

from fddlm import Grid
from fddlm.fem.elements import lagrange
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import QUAD, TRIANGLE
from fddlm.mesh.mesh import as_mesh

GRID = Grid((0, 0), (1, 1), 2)


@pytest.mark.parametrize("mesh", [GRID, as_mesh(GRID)])
def test_an_element_of_another_cell_type_is_refused(mesh):
    with pytest.raises(ValueError, match="triangle cells cannot serve quad"):
        Space(mesh, lagrange(TRIANGLE, 1))


def test_an_added_bubble_needs_a_mesh_and_not_a_grid():
    element = lagrange(QUAD, 1, bubble=True)
    assert Space(as_mesh(GRID), element).size == 9 + 4
    with pytest.raises(ValueError, match="no node for an added bubble"):
        Space(GRID, element)
