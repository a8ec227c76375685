"""A plain problem: with no inclusion, or with one that is clipped away."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Problem, shapes

PARABOLA = Problem(beta=2, f=4, dirichlet={"left": 0, "right": 0})  # u = x (1 - x)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("element", [None, "P2-P2-Nitsche", "Q2-Q2-P0"])
def test_a_parabola_is_exact(dim, element, tmp_path):
    solution = fddlm.solve(PARABOLA, Grid([0] * dim, [1] * dim, 3), [], element)
    solution.save(tmp_path / "plain.npz")
    for own in (solution, fddlm.load(tmp_path / "plain.npz")):
        assert own.u([0.3] * dim) == pytest.approx(0.21)
        assert own.flux([0.3] * dim)[0] == pytest.approx(0.8)
        assert (own.u.integral(), own.u2.integral()) == pytest.approx((1 / 6, 0))
        assert (own.fluxes["left"], own.immersed) == (pytest.approx(-2), ())
        assert own.estimate < 1e-10
    whole, inner = map(meshio.read, solution.write_vtu(tmp_path))
    np.testing.assert_allclose(
        whole.point_data["u"], whole.points[:, 0] * (1 - whole.points[:, 0]), atol=1e-12
    )
    assert np.isnan(inner.point_data["u2"]).all()
    solution.plot(tmp_path / "plain.png")
    assert fddlm.errors(solution, lambda x, *_: x * (1 - x)).u_h1 < 1e-8


@pytest.mark.parametrize("element", ["Q2-Q2-Nitsche", "P2-P2-Nitsche"])
@pytest.mark.parametrize("dim", [2, 3])
def test_an_inclusion_that_is_clipped_away(dim, element):
    outside = (shapes.disk if dim == 2 else shapes.ball)([1.6] * dim, 0.2, 0.1).clipped()
    problem = Problem(2, 50, 4, dirichlet=PARABOLA.dirichlet)
    solution = fddlm.solve(problem, Grid([0] * dim, [1] * dim, 3), outside, element)
    assert solution.u([0.3] * dim) == pytest.approx(0.21)


def test_the_other_functions_take_it_too():
    def wave(x, y):
        return np.sin(np.pi * x) * np.sin(np.pi * y)

    grid, steady = Grid((0, 0), (1, 1), 8), Problem(1, f=lambda x, y: 2 * np.pi**2 * wave(x, y))
    assert fddlm.converge(steady, grid, [], wave, levels=2).rates["u_h1"] == pytest.approx(
        2, abs=0.05
    )
    *_, refined = fddlm.adapt(steady, grid, [], tolerance=3e-3)
    assert fddlm.errors(refined, wave).u_h1 < 4e-3
    (later,) = fddlm.evolve(Problem(1), grid, [], wave, [0.05])
    assert later.u([0.5, 0.5]) == pytest.approx(np.exp(-0.1 * np.pi**2), rel=1e-3)
    graded = fddlm.homogenize(
        Problem(lambda x, y: 2 + np.sin(2 * np.pi * x)), grid, [], tolerance=1e-5
    )
    np.testing.assert_allclose(graded.tensor, np.diag([3**0.5, 2]), atol=1e-5)


def test_what_needs_an_inclusion_or_its_material():
    grid = Grid((0, 0), (1, 1), 4)
    with pytest.raises(InputError, match="need an inclusion"):
        fddlm.assemble(PARABOLA, grid, [])
    with pytest.raises(InputError, match="beta2 is missing"):
        fddlm.solve(PARABOLA, grid, shapes.disk((0.5, 0.5), 0.2, 0.1))
