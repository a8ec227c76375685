"""BSP trees of a unit cube, split by more planes than the first workspace has room for."""

import numpy as np
import pytest

from fddlm import Grid
from fddlm.overlap.cut import bsp
from fddlm.overlap.cut.convex_cells import ConvexCells
from fddlm.overlap.cut.polygons import Polygons, area_vectors

COUNT = 40


@pytest.fixture(scope="module")
def cube():
    return ConvexCells(Grid([0] * 3, [1] * 3, 1), np.arange(1), np.zeros(3))


@pytest.fixture(scope="module")
def trees(cube):
    corners = np.random.default_rng(0).uniform(-1, 2, (COUNT, 3, 3))
    normals = area_vectors(corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    planes = np.column_stack([normals, -(normals * corners[:, 0]).sum(axis=1)])
    pairs = np.arange(COUNT), np.zeros(COUNT, dtype=int)
    return bsp.build_trees(cube.planes, Polygons.of(corners), planes, pairs, snap=1e-13)


def test_the_leaves_are_closed_and_fill_the_cube(cube, trees):
    assert len(trees.children) > 256 + 2 + 4 * COUNT
    faces = bsp.leaf_faces(trees, cube.faces, cube.planes, np.arange(1))
    scaled_normals = faces.polygons.areas()[:, None] * faces.normals
    for along_axis in scaled_normals.T:
        assert abs(np.bincount(faces.leaves, along_axis)).max() < 1e-12
    first_vertices = faces.polygons.vertices[faces.polygons.starts[:-1]]
    volumes = np.bincount(faces.leaves, (first_vertices * scaled_normals).sum(axis=1) / 3)
    assert volumes.min() > -1e-14
    assert volumes.sum() == pytest.approx(1, abs=1e-12)


def test_a_split_polygon_keeps_the_area_that_it_has_in_the_cell(cube, trees):
    square = Polygons.of(np.array([[(-1, -1, 0.4), (2, -1, 0.4), (2, 2, 0.4), (-1, 2, 0.4)]]))
    pairs = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
    fragments = bsp.split_polygons(square, pairs, cube.planes, trees)
    assert len(set(fragments.leaves)) == len(fragments.leaves) > 10
    assert fragments.polygons.areas().sum() == pytest.approx(1, abs=1e-12)
