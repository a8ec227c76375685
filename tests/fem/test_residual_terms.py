"""An inner facet is at the same place seen from both of its cells."""

import numpy as np
import pytest

from fddlm import Grid, shapes
from fddlm.fem.mapping.points import CellPoints, FacetPoints, facet_rule
from fddlm.fem.residual_terms import inner_facet_pairs, interpolation_constant
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refinement.refine import as_simplices, refined

SQUARE = Grid((0, 0), (2, 1), 3)
CUBE = Grid((0, 0, 0), (1, 2, 3), 2)


def with_hanging_vertices(mesh):
    for _ in range(2):
        mesh = refined(mesh, np.arange(mesh.cell_count) % 5 == 0)
    assert len(mesh.hanging)
    return mesh


@pytest.mark.parametrize(
    "make_mesh",
    [
        lambda: SQUARE,
        lambda: CUBE,
        lambda: as_simplices(as_mesh(CUBE)),
        lambda: shapes.ball((0, 0, 0), 1, 0.6),
        lambda: with_hanging_vertices(shapes.disk((0, 0), 1, 0.4)),
        lambda: with_hanging_vertices(as_simplices(as_mesh(SQUARE))),
    ],
)
def test_both_cells_give_the_same_points(make_mesh):
    mesh = make_mesh()
    pairs = inner_facet_pairs(mesh)
    reference, _ = facet_rule(mesh.cell_type, pairs.neighbour_corners, 2)
    in_neighbour = CellPoints(mesh, pairs.neighbours, reference[pairs.placements])
    assert (pairs.neighbours != pairs.facets.cells).all()
    expected = FacetPoints(mesh, pairs.facets, 2).points
    np.testing.assert_allclose(in_neighbour.points, expected, atol=1e-13)


def test_a_single_cell_has_no_inner_facet():
    assert len(inner_facet_pairs(Grid((0, 0), (1, 1), 1)).neighbours) == 0


def test_a_degree_without_a_constant_is_refused():
    with pytest.raises(ValueError, match="degree 1 or 2, not 3"):
        interpolation_constant(3)
