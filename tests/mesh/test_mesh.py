"""The checks and repairs of an unstructured mesh, and its moved and deformed copies."""

import numpy as np
import pytest

from fddlm import Grid, InputError, Mesh, shapes

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 3, 2]], "cell 0 .* tangled"),
        ([(0, 0), (1, 0), (0.2, 0.2), (0, 1)], [[0, 1, 2, 3]], "not convex"),
        ([(0, 0), (1, 0), (2, 0), (3, 0)], [[0, 1, 2, 3]], "flat"),
        (SQUARE, [[0, 1, 2, 2]], "same vertex"),
        (SQUARE, [[0, 1, 2, 4]], "names point 4"),
        (SQUARE, [[0, 1, 2, -1]], "names point -1"),
        (SQUARE, [[0, 1, 2, 3], [1, 2, 3, 0]], "cells 0 and 1 .* overlap"),
        (SQUARE, [[0, 1]], "no cell type"),
        ([(*p, 0) for p in SQUARE], [[0, 1, 2, 3]], "same z"),
    ],
)
def test_bad_meshes(points, cells, message):
    with pytest.raises(InputError, match=message):
        Mesh(points, cells)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_separate_clockwise_cells_are_turned_and_joined(scale):
    whole = Grid((0, 0), (scale, scale), 3)
    separate = np.vstack([whole.points[whole.cells[:, ::-1]].reshape(-1, 2), [(9, 9)]])
    mesh = Mesh(separate, np.arange(36).reshape(9, 4))
    assert len(mesh.points) == 16
    np.testing.assert_allclose(mesh.cell_measures, scale**2 / 9)


def test_a_moved_mesh_takes_its_curve_along():
    mesh = shapes.flower((1, 0), 1, 0.2).moved((0, 2), angle=0.7, about=(0.5, 0.5))
    boundary = mesh.points[mesh.boundary_vertices[:, 0]]
    np.testing.assert_allclose(mesh.curve.points(mesh.curve.angles(boundary)), boundary, atol=1e-12)
    turned = shapes.rectangle((1, 0), (2, 1), 1).moved(angle=np.pi / 2)
    np.testing.assert_allclose(turned.points.mean(axis=0), (-0.5, 1.5))


def test_a_deformation_that_tangles_is_refused():
    mesh = shapes.rectangle((0, 0), (1, 1), 0.5)
    assert mesh.deformed(mesh.points * (-2, 1)).measure == pytest.approx(2)
    with pytest.raises(InputError, match="tangled"):
        mesh.deformed([(1.2, 1.2) if k == 4 else p for k, p in enumerate(mesh.points)])
