"""What every Nitsche element must do, on every cell type and kind of background."""

import pickle

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Problem, shapes


def block(lower, upper, dim):
    make = shapes.rectangle if dim == 2 else shapes.box
    return make(lower[:dim], upper[:dim], {2: 0.15, 3: 0.3}[dim])


@pytest.mark.parametrize(("beta2", "thickness"), [(1e-6, 0.002), (7, 0.3), (1e6, 0.11)])
def test_an_oblique_layer_is_exact(element, dim, background, beta2, thickness, tmp_path):
    """u is linear on each side and within, with kinks, and the layer meets Dirichlet sides."""
    normal = np.array([1, -0.23, 0.17][:dim])
    along = np.array([0.23, 1, 0][:dim])
    layer = block([0, 0, 0], [1, 1, 1], dim)
    points = layer.points.copy()
    points[:, 0] = 0.37 + thickness * points[:, 0] - points[:, 1:] @ normal[1:]

    def exact(*x):
        s, t = np.stack(x, axis=-1) @ normal, np.stack(x, axis=-1) @ along
        return t + (s + (1 / beta2 - 1) * np.clip(s - 0.37, 0, thickness)) * min(1, 1e3 * beta2)

    problem = Problem(1, beta2, dirichlet=exact)
    solution = fddlm.solve(problem, background, layer.deformed(points), element)
    probes = np.random.default_rng(0).uniform(0, 1, (300, dim))
    probes[:50, 0] = 0.37 + thickness / 2 - probes[:50, 1:] @ normal[1:]
    np.testing.assert_allclose(solution.u(probes), exact(*probes.T), atol=1e-8)
    inside = (probes @ normal > 0.37) & (probes @ normal < 0.37 + thickness)
    expected = min(1, 1e3 * beta2) * normal + np.where(inside, beta2, 1)[:, None] * along
    np.testing.assert_allclose(solution.flux(probes), expected, atol=1e-7 * max(1, beta2))
    assert solution.estimate < 1e-5
    for name, path in zip(("u", "u2"), solution.write_vtu(tmp_path), strict=True):
        written = meshio.read(path)
        np.testing.assert_allclose(
            written.point_data[name], exact(*written.points.T[:dim]), atol=1e-7
        )


def test_a_layer_along_the_gradient_is_exact(element, dim, background):
    problem = Problem(1, 7, dirichlet={"left": 2, "right": 5})
    solution = fddlm.solve(problem, background, block([0, 0.3, 0], [1, 0.7, 1], dim), element)
    conductance = 0.6 + 0.4 * 7
    assert solution.fluxes["right"] == pytest.approx(3 * conductance, rel=1e-9)
    assert solution.energy == pytest.approx(9 * conductance, rel=1e-9)
    assert solution.u.integral() == pytest.approx(3.5, rel=1e-9)
    assert solution.u2.integral() == pytest.approx(3.5 * 0.4, rel=1e-9)


def test_solvers_balance_and_files(element, dim, background, tmp_path):
    problem = Problem(
        lambda *x: 1 + x[0], 0.1, lambda *x: x[-1], 2, {"left": lambda *x: x[1]}, {"top": 0.5}
    )
    meshes = [
        block([0, 0.67, 0.3], [0.43, 1, 0.8], dim),  # on both sides with data
        (shapes.disk if dim == 2 else shapes.ball)([0.6, 0.35, 0.5][:dim], 0.3, 0.15),
    ]
    solution = fddlm.solve(problem, background, meshes, element, "direct")
    assert solution.multiplier.shape == (sum(mesh.cell_count for mesh in meshes),)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-9)
    assert solution.fluxes["top"] == pytest.approx(0.5)
    probes = np.random.default_rng(0).uniform(0, 1, (200, dim))
    other = fddlm.solve(problem, background, meshes, element, "iterative")
    np.testing.assert_allclose(other.u(probes), solution.u(probes), atol=1e-8)
    solution.save(tmp_path / "saved.npz")
    for copy in (fddlm.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(solution))):
        np.testing.assert_array_equal(copy.u(probes), solution.u(probes))
        np.testing.assert_array_equal(copy.flux(probes), solution.flux(probes))
        assert (copy.unknowns, copy.estimate) == (solution.unknowns, solution.estimate)
        assert copy.u.integral() == pytest.approx(solution.u.integral(), rel=1e-12)


def test_units_and_origin(element, dim, in_two_units):
    mesh = block([0.21, 0.17, 0], [0.83, 1, 0.8], dim)  # it touches a side
    plain, scaled = in_two_units(mesh, element)
    np.testing.assert_allclose(scaled.u.values, plain.u.values, atol=1e-6 * plain.u.values.max())
