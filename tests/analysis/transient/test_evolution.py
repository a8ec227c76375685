"""`evolve`: its order in time, its error control, conservation of heat, and bad arguments."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fddlm
from fddlm import Grid, InputError, Problem, StabilityWarning, evolve, shapes
from fddlm.solvers import definite


def two_layer_slab(dim=2, resistance=0.05):
    """The slowest mode of a slab that is cold at x = 0, and of another material past 0.43.

    It returns the first arguments of `evolve`, the rate of decay, and the value at x = 1.
    """

    def mismatch(rate):
        k, k2 = np.sqrt(rate * 2), np.sqrt(rate * 0.5 / 4)
        flux = k * np.cos(k * 0.43)
        return (np.sin(k * 0.43) + resistance * flux) * 4 * k2 * np.tan(k2 * 0.57) - flux

    rate = brentq(mismatch, 0.1, 5)
    k, k2 = np.sqrt(rate * 2), np.sqrt(rate * 0.5 / 4)
    height = (np.sin(k * 0.43) + resistance * k * np.cos(k * 0.43)) / np.cos(k2 * 0.57)
    mode = lambda *x: np.sin(k * x[0]), lambda *x: height * np.cos(k2 * (1 - x[0]))
    problem = Problem(1, 4, dirichlet={"left": 0}, resistance=resistance, capacity=2, capacity2=0.5)
    layer = (shapes.rectangle if dim == 2 else shapes.box)(
        [0.43, 0, 0][:dim], [1, 0.1, 0.1][:dim], 0.05
    )
    grid = Grid([0] * dim, [1, 0.1, 0.1][:dim], [20, 2, 2][:dim])
    return (problem, grid, layer, mode), rate, height


@pytest.mark.parametrize("dim", [2, 3])
def test_second_order_on_a_decaying_mode(dim):
    arguments, rate, height = two_layer_slab(dim)
    errors = []
    for step in (0.1, 0.05, 0.025):
        (solution,) = evolve(*arguments, [0.8], "Q2-Q2-Nitsche", step)
        errors.append(abs(solution.u([1, 0.05, 0.05][:dim]) - height * np.exp(-0.8 * rate)))
    np.testing.assert_allclose(np.log2(errors[:-1]) - np.log2(errors[1:]), 2, atol=0.1)


@pytest.mark.parametrize("element", ["Q2-Q2-Nitsche", "P2-P2-Nitsche"])
def test_the_error_is_controlled_with_few_factors(monkeypatch, element, tmp_path):
    arguments, rate, height = two_layer_slab()
    factors, plain = [], definite.DefiniteDirect.__init__
    monkeypatch.setattr(definite.DefiniteDirect, "__init__", lambda *a: factors.append(plain(*a)))
    times = np.linspace(0, 1, 21)
    solutions = list(evolve(*arguments, times, element))
    assert [s.time for s in solutions] == times.tolist()
    np.testing.assert_allclose(
        [s.u([1, 0.05]) for s in solutions],
        height * np.exp(-rate * times),
        rtol=20 * 3e-5,  # the tolerance, for each of 20 output times
    )
    assert len(factors) <= 5
    assert solutions[-1].estimate < 1e-3
    solutions[3].save(tmp_path / "moment.npz")
    assert fddlm.load(tmp_path / "moment.npz").time == times[3]


@pytest.mark.parametrize("element", [None, "Q2-Q2-Nitsche", "P2-P2-Nitsche"])
def test_heat_is_conserved_in_a_quench(element):
    grid = Grid((0, 0), (1, 1), 12)
    meshes = [shapes.disk((0.4, 0.45), 0.3, grid.h), shapes.disk((0.85, 0.85), 0.1, grid.h)]
    problem = Problem(
        0.1, [50, 0], f2=[2, 0], dirichlet={}, neumann={"top": 3}, resistance=0.2, capacity2=4
    )
    with pytest.warns(StabilityWarning, match="t = 0.001 is too soon"):
        solutions = list(evolve(problem, grid, meshes, (20, 900), [0, 1e-3, 0.5, 4], element))
    heats = np.array([s.u.integral() + 3 * s.u2.integral() for s in solutions])
    expected = [(3 + s.load) * s.time for s in solutions]
    np.testing.assert_allclose(heats - heats[0], expected, atol=1e-9 * heats[0])
    assert heats[0] == pytest.approx(
        20 * (1 - 0.1 * np.pi) + 3600 * 0.09 * np.pi, rel=0.02 if element else 0.05
    )
    assert solutions[0].u([[0.4, 0.45], [0.9, 0.1]]) == pytest.approx([900, 20], rel=1e-3)


def test_one_huge_step_reaches_the_steady_state():
    grid, disk = Grid((0, 0), (1, 1), 10), shapes.disk((0.5, 0.5), 0.3, 0.1)
    problem = Problem(1, 1e4, 1, dirichlet={"left": 1}, robin={"right": (2, 5)})
    steady = fddlm.solve(problem, grid, disk, "Q1-Q1-Nitsche")
    (late,) = evolve(problem, grid, disk, lambda x, y: np.sign(np.sin(40 * x)), [1e9], step=1e9)
    np.testing.assert_allclose(late.u.values, steady.u.values, atol=1e-7)
    assert late.fluxes == pytest.approx(steady.fluxes, abs=1e-7)
    (still,) = evolve(problem, grid, disk, steady, [0.1])
    np.testing.assert_allclose(still.u.values, steady.u.values, atol=2e-3)


def test_every_datum_may_depend_on_time():
    """u = x t^2 + 1, with beta = 1 + t on both sides and capacities that differ."""
    problem = Problem(
        beta=lambda x, y, t: 1 + t,
        beta2=[lambda x, y, *, t: 1 + t],
        f=lambda x, y, t: 2 * x * t * (1 + t),
        f2=lambda x, y, t: 6 * x * t,
        dirichlet={"left": 1, "top": lambda x, y, t: x * t * t + 1},
        robin={"right": (lambda x, y, t: 1 + t, lambda x, y, t: 2 * t * t + 1)},
        capacity=lambda x, y, t: 1 + t,
        capacity2=3,
    )
    grid, block = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.4), (1, 1), 0.3)
    points, errors = np.array([[0.2, 0.2], [0.6, 0.6], [1, 0.1]]), []
    for step in (0.25, 0.0625):
        (solution,) = evolve(problem, grid, block, 1, [1], step=step)
        errors.append(abs(solution.u(points) - points[:, 0] - 1).max())
    assert errors[1] < min(errors[0] / 8, 3e-4)
    assert solution.fluxes["right"] == pytest.approx(2, rel=1e-3)


def test_a_heater_that_switches_off():
    grid, block = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.4), (0.7, 0.9), 0.3)
    problem = Problem(1, 2, f2=lambda x, y, t: 5.0 * (t < 0.37), dirichlet={})
    (solution,) = evolve(problem, grid, block, 0, [1])
    assert solution.u.integral() == pytest.approx(0.37, rel=1e-3)


def test_a_coordinate_named_t_is_no_time():
    grid, block = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.4), (0.7, 0.9), 0.3)
    (solution,) = evolve(Problem(1, 1, dirichlet=lambda s, t: t), grid, block, lambda s, t: t, 1)
    assert solution.u([0.5, 0.3]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [0.2, 0.1]}, "rising"),
        ({"times": []}, "rising"),
        ({"step": 0}, "step must be positive"),
        ({"step": 1e-12}, "raise it"),
        ({"initial": "hot"}, "initial must be"),
        ({"initial": (0, [1, 2])}, "2 entries for 1"),
        ({"element": "Q1-Q1B-P0"}, "Q2-Q2-Nitsche"),
    ],
)
def test_bad_transients(changes, message):
    with pytest.raises(InputError, match=message):
        evolve(*two_layer_slab()[0][:3], **{"initial": 0, "times": [1]} | changes)
