"""The pieces and the interface of a cut, against shapely and closed forms."""

import numpy as np
import pytest
import shapely

from fddlm import Grid, shapes
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.overlap.cut.cut_mesh import NONE
from fddlm.overlap.cut.cutting import cut_out
from fddlm.overlap.cut.moment_fitting import moment_rule_size, moment_weights
from fddlm.overlap.regions import OUTER, Regions

GRID = Grid((0, 0), (1, 1), 5)
OUTLINES = {
    "notched": [(0.13, 0.11), (0.87, 0.23), (0.45, 0.47), (0.83, 0.9), (0.2, 0.78)],
    "strip": [(0.1, 0.5), (0.9, 0.52), (0.9, 0.53), (0.1, 0.51)],
    "on grid lines": [(0.2, 0.2), (0.8, 0.2), (0.8, 0.5), (0.2, 0.5)],
}


def cut_by(grid, mesh):
    return cut_out(grid, mesh, Regions.side_by_side(np.array([0, mesh.cell_count])))


@pytest.mark.parametrize("name", OUTLINES)
def test_pieces_are_the_connected_parts_of_each_cell(name):
    inclusion = shapely.Polygon(OUTLINES[name])
    cut = cut_by(GRID, shapes.polygon(OUTLINES[name], h=0.15))
    for cell, corners in enumerate(GRID.points[GRID.cells]):
        parts = shapely.get_parts(shapely.Polygon(corners).difference(inclusion))
        expected = sorted(part.area for part in parts if part.area > 1e-12)
        found = sorted(cut.volumes[cut.cells[: cut.piece_count] == cell])
        assert ([GRID.h**2] if cut.whole[cell] else found) == pytest.approx(expected)
    assert (cut.piece_regions == OUTER).all()
    assert (cut.interface.outer_pieces != NONE).all()
    assert cut.interface.polygons.areas().sum() == pytest.approx(inclusion.length)


@pytest.mark.parametrize("dim", [2, 3])
def test_moment_fitted_weights_integrate_a_polynomial_outside_a_block(dim):
    lower, upper = np.array([0.13, 0.31, 0.25])[:dim], np.array([0.81, 0.66, 0.9])[:dim]
    grid = Grid([0] * dim, [1] * dim, 4)
    cut = cut_by(grid, (shapes.rectangle if dim == 2 else shapes.box)(lower, upper, 0.3))
    element = lagrange(grid.cell_type, 2)
    nodes, rule = gauss_rule(grid.cell_type, moment_rule_size(element))
    powers = np.array([3, 2, 1])[:dim]

    def integrand(cells):
        return (CellPoints(grid, cells, nodes[None]).points ** powers).prod(axis=2)

    on_pieces = (moment_weights(cut, element) * integrand(cut.cells[: cut.piece_count])).sum()
    on_whole = (grid.h**dim * rule * integrand(np.flatnonzero(cut.whole))).sum()
    exact = (1 - (upper ** (powers + 1) - lower ** (powers + 1)).prod()) / (powers + 1).prod()
    assert on_pieces + on_whole == pytest.approx(exact, rel=1e-11)


def test_ray_casting_agrees_with_shapely():
    outline = OUTLINES["notched"]
    cut = cut_by(GRID, shapes.polygon(outline, h=0.15))
    points = np.random.default_rng(0).uniform(0, 1, (500, 2))
    is_inside = shapely.contains_xy(shapely.Polygon(outline), *points.T)
    np.testing.assert_array_equal(cut.surface.ray_caster.innermost(points) == 0, is_inside)
