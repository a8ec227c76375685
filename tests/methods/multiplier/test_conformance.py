"""Every element with a multiplier passes these, on every cell type and kind of background."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.problem.schemes import SCHEMES


@pytest.fixture(params=[name for name, scheme in SCHEMES.items() if not scheme.cuts])
def element(request):
    return request.param


def block(lower, upper, dim):
    make = shapes.rectangle if dim == 2 else shapes.box
    return make(lower[:dim], upper[:dim], {2: 0.15, 3: 0.3}[dim])


def test_basis(element, dim):
    outer = fddlm.solve(
        Problem(1, 2), Grid([0] * dim, [1] * dim, 3), block([0.2] * 3, [0.7] * 3, dim), element
    )
    for basis in (outer.u.space.element, outer.u2.space.element):
        np.testing.assert_allclose(basis.values(basis.nodes), np.eye(len(basis.nodes)), atol=1e-13)
        point = np.array([0.21, 0.17, 0.33][:dim])
        differences = (basis.values(point + 1e-6 * np.eye(dim)) - basis.values(point)) / 1e-6
        np.testing.assert_allclose(basis.gradients(point), differences, atol=1e-4)


def test_a_constant_meets_the_constraint(element, dim, background):
    curved = (shapes.disk if dim == 2 else shapes.ball)([0.48] * dim, 0.4, 0.2)
    blocks = fddlm.assemble(Problem(1, 10), background, curved, element)
    np.testing.assert_allclose(blocks.C1.sum(axis=1), blocks.C2.sum(axis=1), rtol=1e-12)
    for matrix in (blocks.A1, blocks.A2):
        assert abs(matrix.sum(axis=1)).max() < 1e-12 * abs(matrix).max()


def test_a_layer_along_the_gradient_is_exact(element, dim, background):
    """u = 2 + 3x, whatever the layer's coefficient."""
    stable = element != "Q1-Q1-P0"
    problem = Problem(1, 7 if stable else 1, dirichlet={"left": 2, "right": 5})
    solution = fddlm.solve(problem, background, block([0, 0.3, 0], [1, 0.7, 1], dim), element)
    points = np.random.default_rng(0).uniform(0.3, 0.7, (20, dim))
    for field in (solution.u, solution.u2) if stable else (solution.u,):
        np.testing.assert_allclose(field(points), 2 + 3 * points[:, 0], rtol=1e-7)
        np.testing.assert_allclose(field.gradient(points) - 3 * np.eye(dim)[0], 0, atol=1e-6)
    conductance = 0.6 + 0.4 * problem.beta2
    assert solution.fluxes["right"] == pytest.approx(3 * conductance, rel=1e-7)
    assert solution.energy == pytest.approx(9 * conductance, rel=1e-7)
    assert solution.u.integral() == pytest.approx(3.5, rel=1e-7)


def test_solvers_balance_and_files(element, dim, background, tmp_path):
    problem = Problem(
        lambda *x: 1 + x[0], 10, lambda *x: x[-1], 2, {"left": lambda *x: x[1]}, {"top": 0.5}
    )
    mesh = block([0.21, 0.17, 0.3], [0.83, 0.74, 0.8], dim)
    solution = fddlm.solve(problem, background, mesh, element, "direct")
    assert solution.multiplier.shape == (mesh.cell_count,)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-9)
    assert solution.fluxes["top"] == pytest.approx(0.5)
    assert solution.u2.integral() > 0
    if solution.u2.space.element.has_bubble:
        other = fddlm.solve(problem, background, mesh, element, "iterative")
        np.testing.assert_allclose(other.u.values, solution.u.values, atol=1e-8)
        scale = abs(solution.multiplier).max()
        np.testing.assert_allclose(other.multiplier, solution.multiplier, atol=1e-8 * scale)
    solution.save(tmp_path / "saved.npz")
    loaded = fddlm.load(tmp_path / "saved.npz")
    assert loaded.background.sides == background.sides
    for name, path in zip(("u", "u2"), loaded.write_vtu(tmp_path), strict=True):
        written, field = meshio.read(path), getattr(solution, name)
        assert len(written.points) >= len(field.values)
        np.testing.assert_allclose(
            written.point_data[name], field(written.points[:, :dim]), atol=1e-10
        )


def test_units_and_origin(element, dim, in_two_units):
    if element == "Q1-Q1-Q1-H1":
        pytest.skip("the H1 product depends on the unit of length: see test_continuous.py")
    mesh = block([0.21, 0.17, 0], [0.83, 1, 0.8], dim)  # it touches a side
    plain, scaled = in_two_units(mesh, element)
    np.testing.assert_allclose(scaled.u.values, plain.u.values, atol=1e-7 * plain.u.values.max())


@pytest.mark.parametrize("element", [name for name in SCHEMES if name.endswith("-P0")])
def test_inf_sup(element, dim):
    make = shapes.rectangle if dim == 2 else shapes.box
    coarse, fine = (fddlm.inf_sup(make([0] * dim, [1] * dim, h), element) for h in (1 / 6, 1 / 8))
    rate = np.log(coarse / fine) / np.log(8 / 6)
    assert rate > 1.5 if element == "Q1-Q1-P0" else abs(rate) < 0.15
