"""The built-in shapes: their size, their quality, their boundaries and their refusals."""

import subprocess
import sys

import numpy as np
import pytest
import shapely

from fddlm import InputError, Mesh, shapes
from fddlm.mesh.checks import scaled_jacobians
from fddlm.mesh.refinement.refine import as_simplices, refined
from fddlm.mesh.shapes import primitives


def off_circle(x, y):
    return np.hypot(x, y) - 1


def off_flower(x, y):
    return np.hypot(x, y) - 1 - 0.1 * np.cos(5 * np.arctan2(y, x))


def off_ellipse(x, y):
    return ((x + y) ** 2 / 4 + (y - x) ** 2 / 0.25) / 2 - 1


@pytest.mark.parametrize("h", [0.1, 0.037, 0.011])
@pytest.mark.parametrize(
    ("make", "distance"),
    [
        (lambda h: shapes.disk((0, 0), 1, h), off_circle),
        (lambda h: shapes.flower((0, 0), 1, h), off_flower),
        (lambda h: shapes.ellipse((0, 0), (2, 0.5), h, angle=np.pi / 4), off_ellipse),
    ],
)
def test_curved_shapes(make, distance, h):
    mesh = make(h)
    assert Mesh(mesh.points, mesh.cells).cells.shape == (mesh.cell_count, 4)
    assert mesh.h == pytest.approx(h, rel=0.12)
    assert scaled_jacobians(mesh.points, mesh.cells, mesh.cell_type).min() > 0.45
    for level in (mesh, refined(mesh)):
        assert abs(distance(*level.points[level.boundary_vertices[:, 0]].T)).max() < 1e-13


def test_small_disks_are_valid_and_well_shaped():
    for radius in np.geomspace(0.2, 20, 150):
        mesh = shapes.disk((3, -2), radius, 1)
        np.testing.assert_array_equal(Mesh(mesh.points, mesh.cells).cells, mesh.cells)
        assert abs(mesh.curve.gaps(mesh.points[mesh.boundary_vertices])).max() < 1e-13
        least = scaled_jacobians(mesh.points, mesh.cells, mesh.cell_type).min()
        assert least > (0.8 if radius > 1.5 else 0.7)
        if radius > 3:
            assert np.sqrt(np.pi / mesh.cell_count) * radius == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize("radius", [1.6, 3, 5.5, 8, 15])
def test_small_disks_are_no_worse_than_those_of_gmsh(radius):
    ours, gmsh = (
        scaled_jacobians(mesh.points, mesh.cells, mesh.cell_type)
        for mesh in (shapes.disk((0, 0), radius, 1), shapes.ellipse((0, 0), (radius, radius), 1))
    )
    assert ours.min() > gmsh.min() - 1e-6
    assert ours.mean() > gmsh.mean() - 1e-6


def test_equal_shapes_are_meshed_once(monkeypatch):
    first = shapes.ellipse((0, 0), (1, 0.5), 0.2, 0.3)
    monkeypatch.delattr(primitives, "uniform_quad_mesh")
    second = shapes.ellipse((3, -1), (1, 0.5), 0.2, 0.3)
    np.testing.assert_array_equal(second.cells, first.cells)
    np.testing.assert_allclose(second.points - (3, -1), first.points, atol=1e-15)
    assert abs(second.curve.gaps(second.points[second.boundary_vertices[:, 0]])).max() < 1e-14


def test_a_mesh_is_the_same_on_every_run_and_in_all_units():
    first = shapes.flower((0, 0), 1, 0.08)
    primitives._cached_mesh_inside.cache_clear()
    second = shapes.flower((0, 0), 1, 0.08)
    np.testing.assert_array_equal(first.points, second.points)
    tiny = shapes.flower((3e-9, 0), 1e-9, 0.08e-9)
    np.testing.assert_allclose(tiny.points * 1e9 - (3, 0), first.points, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shapes.polygon([(0, 0), (1, 1), (1, 0), (0, 1)], 0.1), "Self-intersection"),
        (lambda: shapes.polygon([(0, 0), (1, 1)], 0.1), "three or more"),
        (lambda: shapes.polygon(shapely.LineString([(0, 0), (1, 1)]), 0.1), "polygon"),
        (lambda: shapes.disk((0, 0), -1, 0.1), "radius"),
        (lambda: shapes.disk((0, 0), 1, 0), "h must be positive"),
        (lambda: shapes.disk((0, 0), 1, 1e-7), "memory"),
        (lambda: shapes.rectangle((0, 0), (1, 1), 1e-200), "memory"),
        (lambda: shapes.flower((0, 0), 1, 0.1, amplitude=1), "amplitude"),
    ],
)
def test_bad_shapes(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_without_gmsh_the_rest_works(tmp_path, data):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    code = f"""
import fddlm
meshes = [fddlm.read_mesh({str(data / "meshes/save-all-with-groups.msh")!r}),
          fddlm.shapes.rectangle((0.8, 0.8), (0.9, 0.9), 0.05)]
print(fddlm.solve(fddlm.Problem(1, 10, 1, 1), fddlm.Grid((-1, -1), (1, 1), 16), meshes).energy)
fddlm.shapes.disk((0, 0), 1, 0.1)
print("small disks need none")
fddlm.shapes.disk((0, 0), 1, 0.01)
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    energy, after = run.stdout.splitlines()
    assert after == "small disks need none"
    assert float(energy) == pytest.approx(0.54, abs=0.005)
    assert "this shape needs gmsh" in run.stderr


@pytest.mark.parametrize("h", [9, 0.5, 0.3, 0.17, 0.08])
def test_the_ball(h):
    ball = shapes.ball((1, 2, 3), 2, 2 * h)
    assert Mesh(ball.points, ball.cells).cell_count == ball.cell_count
    assert h > 1 or ball.h == pytest.approx(2 * h, rel=0.1)
    assert scaled_jacobians(ball.points, ball.cells, ball.cell_type).min() > 0.5
    for mesh in (ball, refined(ball), refined(as_simplices(ball))):
        radii = np.linalg.norm(mesh.points[mesh.boundary_vertices] - (1, 2, 3), axis=-1)
        np.testing.assert_allclose(radii, 2, rtol=1e-14)
        assert mesh.cell_measures.min() > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shapes.ball((0, 0), 1, 0.1), "center must be 3 numbers"),
        (lambda: shapes.ball((0, 0, 0), 1, 1e-200), "GB of memory"),
        (lambda: shapes.box((0, 0, 0), (1, 1, 1), 1e-200), "GB of memory"),
        (lambda: shapes.box((0, 0, 0), (1, 1, 0), 0.1), "upper must exceed"),
    ],
)
def test_bad_solids(make, message):
    with pytest.raises(InputError, match=message):
        make()
