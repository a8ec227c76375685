"""Seeded property tests of the 2D coupling, with shapely as the independent clipper."""

import numpy as np
import pytest
import shapely

from fddlm import Grid, InputError, Mesh, SolverError, shapes
from fddlm.fem.assembly import load_vector
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import gauss_points
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import as_mesh, disjoint_union
from fddlm.mesh.refinement.refine import as_simplices
from fddlm.overlap.intersection import coupling
from fddlm.overlap.intersection.grid_2d import clip_to_grid
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

GRID = Grid((-1, 0.5), (2, 2.5), (12, 5))


def convex_cell(kind, rng):
    """Return four corners in grid units."""
    while True:
        angles = np.sort(rng.uniform(0, 2 * np.pi, 4))
        corners = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        squeeze = {"sliver": (1, 10 ** rng.uniform(-8, -3)), "tiny": 1e-5}.get(
            kind, rng.uniform(0.2, 1, 2)
        )
        turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
        centre = (6, 2) if kind == "tiny" else rng.uniform((2, 2), (10, 3))
        corners = 1.9 * corners * squeeze @ turn + centre
        if kind in ("on lines", "near lines"):
            corners = np.round(corners * 2) / 2
        if kind == "on the box":
            corners = np.clip(3 * (corners - centre) + centre, 0, GRID.shape)
        polygon = shapely.Polygon(corners)
        distinct = len(np.unique(corners, axis=0)) == 4
        convex = polygon.is_valid and len(polygon.convex_hull.exterior.coords) == 5
        if distinct and convex:
            return corners + (rng.normal(size=(4, 2)) * 1e-14 if kind == "near lines" else 0)


@pytest.fixture(params=["random", "on lines", "near lines", "sliver", "tiny", "on the box"])
def cells(request):
    rng = np.random.default_rng(len(request.param))
    corners = np.concatenate([convex_cell(request.param, rng) for _ in range(150)])
    points = GRID.lower + GRID.spacing * corners
    return [Mesh(cell, [[0, 1, 2, 3]]) for cell in points.reshape(-1, 4, 2)]


def test_polygons_are_those_of_shapely(cells):
    boxes = shapely.polygons(GRID.points[GRID.cells])
    for mesh in cells:
        polygons, cell = clip_to_grid(GRID, mesh), shapely.Polygon(mesh.points[mesh.cells[0]])
        areas = np.zeros(GRID.cell_count)
        rings = np.split(polygons.vertices, polygons.starts[1:-1])
        areas[polygons.background] = [shapely.Polygon(ring * GRID.spacing).area for ring in rings]
        expected = shapely.area(shapely.intersection(cell, boxes))
        np.testing.assert_allclose(areas, expected, atol=1e-13 * cell.length)


@pytest.mark.parametrize("degree", [1, 2])
def test_polynomials_integrate_exactly(cells, degree):
    space = Space(GRID, lagrange(QUAD, degree))
    coefficients = np.random.default_rng(0).normal(size=(degree + 1, degree + 1))
    nodal = np.polynomial.polynomial.polyval2d(*space.node_points().T, coefficients)
    for mesh in cells:
        at = next(gauss_points(mesh, 4))
        exact = at.weights[0] @ np.polynomial.polynomial.polyval2d(*at.points[0].T, coefficients)
        computed = coupling.coupling_matrix(space, mesh) @ nodal
        assert computed[0] == pytest.approx(exact, abs=1e-13 * mesh.diameter * abs(nodal).max())


def test_a_kinked_function_integrates_exactly(cells):
    space = Space(GRID, lagrange(QUAD, 1))
    nodal = np.maximum(space.node_points()[:, 0] - 0.5, 0)
    for mesh in cells:
        part = shapely.Polygon(mesh.points[mesh.cells[0]]) & shapely.box(0.5, 0, 3, 3)
        exact = part.area * (part.centroid.x - 0.5) if part.area else 0
        computed = coupling.coupling_matrix(space, mesh) @ nodal
        assert computed[0] == pytest.approx(exact, abs=1e-13 * mesh.diameter)


def test_a_lost_polygon_is_reported(monkeypatch):
    whole = coupling.basis_integrals

    def lossy(*arguments):
        integrals = whole(*arguments)
        integrals[0] *= 1 - 1e-7
        return integrals

    monkeypatch.setattr(coupling, "basis_integrals", lossy)
    mesh = Mesh([(0, 1), (1, 1), (1, 2), (0, 2)], [[0, 1, 2, 3]])
    with pytest.raises(SolverError, match="parts of immersed cell 0"):
        coupling.coupling_matrix(Space(GRID, lagrange(QUAD, 1)), mesh)


def distorted_background():
    mesh, rng = as_mesh(GRID), np.random.default_rng(1)
    inner = (mesh.points > mesh.lower) & (mesh.points < mesh.upper)
    return mesh.deformed(mesh.points + inner * rng.uniform(-0.24, 0.24, inner.shape) * GRID.spacing)


@pytest.mark.parametrize("background", ["rectangles", "distorted", "triangles"])
def test_intersections_on_a_mesh_are_those_of_shapely(cells, background):
    outer = as_mesh(GRID) if background == "rectangles" else distorted_background()
    outer = as_simplices(outer) if background == "triangles" else outer
    mesh = disjoint_union(cells)
    overlap = intersect(outer, mesh, candidate_pairs(outer, mesh, np.arange(len(cells))))
    areas = np.zeros((len(cells), outer.cell_count))
    np.add.at(
        areas,
        (overlap.immersed[overlap.pair], overlap.background[overlap.pair]),
        overlap.jacobians / 2,
    )
    inner = shapely.polygons(mesh.points[mesh.cells])[:, None]
    expected = shapely.area(
        shapely.intersection(inner, shapely.polygons(outer.points[outer.cells]))
    )
    np.testing.assert_allclose(areas, expected, atol=1e-13 * mesh.diameter)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_map_of_a_distorted_background_cell_is_inverted(degree):
    """Over the whole box, each basis function must have the integral that its own cells give."""
    space = Space(distorted_background(), lagrange(QUAD, degree))
    matrix = coupling.coupling_matrix(space, shapes.rectangle(GRID.lower, GRID.upper, 0.3))
    np.testing.assert_allclose(matrix.sum(axis=0), load_vector(space), rtol=1e-7)


def test_more_entries_than_32_bits_can_count_are_refused(monkeypatch):
    sum_rows = coupling._sum_rows

    def with_long_rows(*arguments):
        rows = sum_rows(*arguments)
        return rows._replace(lengths=np.full_like(rows.lengths, 2**30))

    monkeypatch.setattr(coupling, "_sum_rows", with_long_rows)
    with pytest.raises(InputError, match=r"more than 2\^31 entries"):
        coupling.coupling_matrix(
            Space(GRID, lagrange(QUAD, 1)), shapes.rectangle((0, 1), (1, 2), 0.5)
        )
