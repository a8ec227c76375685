"""Meshes of polygons, with outlines as images and maps give them: detailed, or touching."""

import numpy as np
import pytest
import shapely

from fddlm import InputError, Mesh, shapes
from fddlm.mesh.outline import covered_region

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]


def checked_measure(mesh):
    return Mesh(mesh.points, mesh.cells).measure


@pytest.mark.parametrize("h", [0.05, 0.2])
def test_cells_grow_from_short_edges_to_h(h, data):
    vertices = np.loadtxt(data / "inputs/polygon_300_vertices.txt")
    mesh = shapes.polygon(vertices, h)
    assert mesh.cell_count < 5000
    assert 0.7 * h < np.sqrt(mesh.cell_measures.max()) < 1.5 * h
    assert covered_region(mesh).symmetric_difference(shapely.Polygon(vertices)).area < 1e-12


def test_cells_grow_inside_an_outline_of_pixels():
    x = np.arange(-150, 150)
    heights = np.rint(np.sqrt(150**2 - (x + 0.5) ** 2))
    region = shapely.union_all(shapely.box(x, -heights, x + 1, heights))
    mesh = shapes.polygon(region, 20)
    assert mesh.cell_count < region.area / 4
    assert checked_measure(mesh) == pytest.approx(2 * heights.sum(), rel=1e-12)


def test_a_closing_vertex_in_single_precision(data):
    vertices = np.loadtxt(data / "inputs/polygon_closed_float32.txt")
    for given, scale in ((vertices, 1), (vertices.astype("f4"), 1), (np.pi * vertices, np.pi)):
        area = shapes.polygon(given, 0.3 * scale).measure
        assert area == pytest.approx(8 * np.sin(np.pi / 8) * scale**2, rel=1e-6)


@pytest.mark.parametrize(
    ("shell", "holes", "area"),
    [
        (SQUARE, [[(1.3, 0), (3, 1), (1, 1)]], 15),
        (SQUARE, [[(0, 0), (3, 1), (1, 1)]], 15),
        (SQUARE, [[(1, 1), (2, 2), (1, 2)], [(1.5, 2), (2, 3), (1, 3)]], 15),
        (SQUARE, [[(2, 0), (3, 2), (2, 4), (1, 2)]], 12),
        ([(0, 0), (1, 1), (2, 0), (2, 2), (1, 1), (0, 2)], [], 2),
        ([(0, 0), (2, 0), (1, 2), (3, 2), (2, 0), *SQUARE[1:]], [], 14),
    ],
)
@pytest.mark.parametrize(("angle", "precision"), [(0, float), (0.7, float), (0.7, np.float32)])
def test_rings_that_touch(shell, holes, area, angle, precision):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shell, *holes = ((ring @ turn).astype(precision) for ring in (shell, *holes))
    mesh = shapes.polygon(shell, 0.4, holes)
    assert checked_measure(mesh) == pytest.approx(area, rel=1e-12 if precision is float else 1e-6)


@pytest.mark.parametrize(
    ("shell", "holes"),
    [
        ([(0, 0), (1, 1), (2, 2), (2, 0), (1, 1), (0, 2)], []),
        (SQUARE + SQUARE, []),
        (SQUARE, [[(1.3, -0.001), (3, 1), (1, 1)]]),
        (SQUARE, [[(5, 5), (6, 5), (6, 6)]]),
        (SQUARE, [[(1, 1), (3, 1), (2, 3)], [(1, 2), (3, 2), (2, 0.5)]]),
        ([(0, 0), (1, 1), (2, 2)], []),
    ],
)
def test_rings_that_cross_are_refused(shell, holes):
    with pytest.raises(InputError, match="not valid"):
        shapes.polygon(shell, 0.4, holes)


@pytest.mark.parametrize(
    "region",
    [
        shapely.Polygon([(0, 0), (1, 0.1), (0.3, 0.9)]),
        shapely.Polygon([(0, 0), (0, 1), (0.5, 0.3), (1, 1), (1, 0)]),
        shapely.box(0, 0, 1, 1) - shapely.box(0.3, 0.3, 0.6, 0.7),
        shapely.Point(0, 0).buffer(1) - shapely.Point(0.2, 0).buffer(0.4),
        shapely.box(0, 0, 1, 1) | shapely.Polygon([(2, 0), (3, 0), (2, 1)]),
        shapely.Polygon([(0, 0), (3, 0.01), (0, 0.05)]),
    ],
)
@pytest.mark.parametrize("h", [0.5, 0.05])
def test_a_polygon_is_covered_exactly(region, h):
    mesh = shapes.polygon(region, h)
    assert Mesh(mesh.points, mesh.cells).measure == pytest.approx(region.area, rel=1e-12)
    assert covered_region(mesh).symmetric_difference(region).area < 1e-12
