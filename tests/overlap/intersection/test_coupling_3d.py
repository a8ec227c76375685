"""Seeded property tests of the 3D coupling, with Qhull as the independent clipper."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from fddlm import Grid, Mesh, SolverError, shapes
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import gauss_points
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import HEXAHEDRON
from fddlm.mesh.mesh import as_mesh, disjoint_union
from fddlm.mesh.refinement.refine import as_simplices
from fddlm.overlap.intersection import coupling
from fddlm.overlap.intersection.coupling import coupling_matrix
from fddlm.overlap.intersection.grid_3d import grid_integrals
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

GRID = Grid((-1, 0.5, 2), (2, 2.5, 3), (6, 5, 5))
CUBE = HEXAHEDRON.vertices
KINDS = ["random", "frustum", "on planes", "near planes", "on the box", "sliver", "tiny"]


def hexahedron(kind, rng):
    """Return corners in grid units. The faces are flat unless the kind is "warped"."""
    if kind in ("on planes", "near planes", "on the box"):
        corners = rng.integers(1, 3, 3) + CUBE * rng.integers(1, 4, 3) / 2
        corners[4:, 0] += rng.integers(0, 2)  # sheared, with edges through grid points
        if kind == "on the box":
            return corners - corners.min(axis=0)
        return corners + (rng.normal(size=3) * 1e-14 if kind == "near planes" else 0)
    corners = CUBE - 0.5
    if kind == "frustum":
        corners[4:, :2] *= rng.uniform(0.3, 0.9)
    if kind == "warped":
        corners = corners + rng.uniform(-0.15, 0.15, (8, 3))
    sizes = {"sliver": (1, 1, 1e-6), "tiny": 1e-5}.get(kind, rng.uniform(0.3, 1.8, 3))
    centre = (3, 2, 2) if kind == "tiny" else rng.uniform(2.2, 2.8, 3)
    return centre + corners * sizes @ np.linalg.qr(rng.normal(size=(3, 3)))[0]


def cells_of(kind, count):
    rng = np.random.default_rng(len(kind))
    corners = (GRID.lower + GRID.spacing * hexahedron(kind, rng) for _ in range(count))
    return disjoint_union([Mesh(points, [range(8)]) for points in corners])


def common_volume(first, second):
    planes = np.vstack([ConvexHull(points).equations for points in (first, second)])
    rows = np.column_stack([planes[:, :3], np.ones(len(planes))])
    centre = linprog([0, 0, 0, -1], rows, -planes[:, 3], bounds=(None, None)).x
    if centre[3] < 1e-6:
        return 0.0
    return ConvexHull(HalfspaceIntersection(planes, centre[:3]).intersections).volume


def integrals(mesh, function):
    parts = [(at.weights * function(at.points)).sum(axis=1) for at in gauss_points(mesh, 6)]
    return np.concatenate(parts)


def jiggled(mesh, amount):
    inner = ((mesh.points > mesh.lower) & (mesh.points < mesh.upper)).all(axis=1, keepdims=True)
    noise = np.random.default_rng(0).uniform(-amount, amount, mesh.points.shape)
    return mesh.deformed(mesh.points + inner * noise * GRID.spacing)


@pytest.mark.parametrize("kind", ["random", "frustum", "on planes"])
def test_intersections_on_a_grid_are_those_of_qhull(kind):
    mesh, boxes = cells_of(kind, 6), GRID.points[GRID.cells]
    owners, targets, values = grid_integrals(GRID, mesh, slice(None), lagrange(HEXAHEDRON, 1))
    pairs = zip(mesh.points[mesh.cells[owners]], boxes[targets], strict=True)
    expected = [common_volume(*pair) for pair in pairs]
    np.testing.assert_allclose(values.sum(axis=1), expected, atol=1e-12)
    assert sum(expected) == pytest.approx(mesh.measure, rel=1e-11)


def test_intersections_of_tetrahedra_are_those_of_qhull():
    background = jiggled(as_simplices(as_mesh(GRID)), 0.15)
    mesh = as_simplices(cells_of("frustum", 1))
    overlap = intersect(background, mesh, candidate_pairs(background, mesh, np.array([0, 3])))
    volumes = np.bincount(overlap.pair, overlap.jacobians, len(overlap.immersed)) / 6
    inner = mesh.points[mesh.cells[overlap.immersed]]
    outer = background.points[background.cells[overlap.background]]
    expected = [common_volume(*pair) for pair in zip(inner, outer, strict=True)]
    np.testing.assert_allclose(volumes, expected, atol=1e-12)
    assert np.count_nonzero(expected) > 10


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cells", ["grid", "hexahedra", "tetrahedra"])
@pytest.mark.parametrize("kind", KINDS)
def test_volumes_and_moments_add_up(kind, cells, degree):
    background, mesh = GRID if cells == "grid" else as_mesh(GRID), cells_of(kind, 12)
    powers = np.indices((degree + 1,) * 3).sum(axis=0)
    coefficients = np.random.default_rng(0).normal(size=powers.shape)
    if cells == "tetrahedra":
        background, mesh = as_simplices(background), as_simplices(mesh)
        coefficients[powers > degree] = 0

    def polynomial(points):
        return np.polynomial.polynomial.polyval3d(*np.moveaxis(points, -1, 0), coefficients)

    space = Space(background, lagrange(background.cell_type, degree))
    nodal, matrix = polynomial(space.node_points()), coupling_matrix(space, mesh)
    rounding = 1e-13 * mesh.diameter**2
    np.testing.assert_allclose(matrix.sum(axis=1), mesh.cell_measures, rtol=0, atol=rounding)
    expected = integrals(mesh, polynomial)
    np.testing.assert_allclose(matrix @ nodal, expected, rtol=0, atol=rounding * abs(nodal).max())


@pytest.mark.parametrize("kind", ["warped", "random", "on planes"])
def test_the_two_clippers_agree_entry_by_entry(kind):
    mesh, element = cells_of(kind, 10), lagrange(HEXAHEDRON, 1)
    by_surface, by_simplices = (
        coupling_matrix(Space(background, element), mesh) for background in (GRID, as_mesh(GRID))
    )
    assert abs(by_surface - by_simplices).max() < 1e-14
    if kind == "on planes":
        assert by_surface.nnz == by_simplices.nnz


def test_warped_neighbours_fill_the_box_and_keep_their_trilinear_volumes():
    mesh = jiggled(shapes.box(GRID.lower, GRID.upper, 0.5), 0.25)
    space = Space(GRID, lagrange(HEXAHEDRON, 2))
    matrix = coupling_matrix(space, mesh)
    volumes = integrals(mesh, lambda points: 1)
    np.testing.assert_allclose(matrix.sum(axis=1), volumes, rtol=1e-13)
    whole = coupling_matrix(space, shapes.box(GRID.lower, GRID.upper, 9)).toarray()[0]
    np.testing.assert_allclose(matrix.sum(axis=0), whole, rtol=1e-11)


def test_a_warped_background_integrates_linear_functions_exactly():
    background, mesh = jiggled(as_mesh(GRID), 0.2), cells_of("frustum", 8)
    matrix = coupling_matrix(Space(background, lagrange(HEXAHEDRON, 1)), mesh)
    expected = integrals(mesh, lambda points: points @ (1, -2, 3))
    np.testing.assert_allclose(matrix @ (background.points @ (1, -2, 3)), expected, rtol=1e-12)


def test_a_lost_intersection_is_reported(monkeypatch):
    def lossy(*arguments):
        return tuple(part[1:] for part in grid_integrals(*arguments))

    monkeypatch.setattr(coupling, "grid_integrals", lossy)
    with pytest.raises(SolverError, match="parts of immersed cell 0"):
        coupling_matrix(Space(GRID, lagrange(HEXAHEDRON, 1)), cells_of("on planes", 1))
