"""Uniform and local refinement, and the conversion between simplices and tensor cells."""

import numpy as np
import pytest
import shapely

from fddlm import Grid, Mesh, shapes
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refinement.refine import as_simplices, as_tensor_cells, refined
from fddlm.mesh.topology import facet_vertices


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "steps",
    [[refined], [as_simplices], [as_simplices, refined], [as_simplices, as_tensor_cells]],
    ids=lambda steps: "-".join(step.__name__ for step in steps),
)
def test_subdivision_is_conforming_and_keeps_the_sides(dim, steps):
    grid, rng = Grid([0] * dim, [1] * dim, 3), np.random.default_rng(0)
    order = rng.permutation(len(grid.points))  # so that faces are cut along every diagonal
    mesh = Mesh(grid.points[order], np.argsort(order)[grid.cells])
    mesh.groups = {"lid": mesh.side_facets("top")}
    for step in steps:
        mesh = step(mesh)
    assert (Mesh(mesh.points, mesh.cells).cells == mesh.cells).all()
    assert mesh.measure == pytest.approx(1)
    boundary = mesh.points[mesh.boundary_vertices]
    assert ((boundary == 0).all(axis=1) | (boundary == 1).all(axis=1)).any(axis=1).all()
    lid = mesh.points[facet_vertices(mesh.cells, mesh.cell_type, mesh.side_facets("lid"))]
    assert (lid[..., 1] == 1).all()
    assert len(lid) == len(boundary) // (2 * dim)


@pytest.mark.parametrize("shape", ["grid", "flower"])
def test_local_refinement_is_balanced_and_follows_the_curve(shape):
    mesh = as_mesh(Grid((0, 0), (1, 1), 3)) if shape == "grid" else shapes.flower((0, 0), 1, 0.4)
    rng = np.random.default_rng(0)
    for _ in range(5):
        mesh = refined(mesh, rng.random(mesh.cell_count) < 0.15)
    edges = mesh.points[mesh.cells[:, np.array(mesh.cell_type.edges)]].reshape(-1, 2, 2)
    # Found by geometry alone: the vertices that lie within an edge.
    tree = shapely.STRtree(shapely.points(mesh.points))
    edge, vertex = tree.query(shapely.linestrings(edges), "dwithin", 1e-12)
    within = np.linalg.norm(edges[edge] - mesh.points[vertex, None], axis=2).min(axis=1) > 0
    assert sorted(vertex[within]) == sorted(mesh.hanging[:, 0])
    np.testing.assert_allclose(
        mesh.points[vertex[within]], edges[edge[within]].mean(axis=1), atol=1e-15
    )
    boundary = mesh.points[mesh.boundary_vertices]
    assert shapely.polygonize(shapely.linestrings(boundary)).area == pytest.approx(mesh.measure)
    if shape == "flower":
        x, y = boundary[:, 0].T
        np.testing.assert_allclose(np.hypot(x, y), 1 + 0.1 * np.cos(5 * np.arctan2(y, x)))
