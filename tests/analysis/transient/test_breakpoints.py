"""Data with jumps, kinks and pulses in time: where the steps land, and the heat that they put in.

The results are compared with heat balances and with closed forms.
"""

import numpy as np
import pytest

from fddlm import Grid, InputError, Problem, StabilityWarning, evolve, shapes
from fddlm.analysis.transient import discontinuity_detection
from fddlm.analysis.transient.schedule import Schedule
from fddlm.methods.nitsche.transient.stepping import Stepper
from fddlm.problem.time_dependence import TimeDependentProblem
from fddlm.problem_file.entries import Entry

GRID, BLOCK = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.4, 0.4), (0.6, 0.6), 0.25)


def formula(text):
    """A datum as a problem file gives it, which is searched by interval arithmetic."""
    return Entry(text, coordinates="xyt").data()


def function(text):
    """The same datum as a Python function, which can only be sampled."""
    timed = formula(text)
    return lambda x, y, t: timed(x, y, t=t)


def heat(times, step=None, grid=GRID, **data):
    """The heat in an insulated square that starts at u = 0, at the last of the times."""
    *_, last = evolve(Problem(1, 10, dirichlet={}, **data), grid, BLOCK, 0, times, step=step)
    return last.u.integral()


def schedule(source, times):
    timeline = TimeDependentProblem(Problem(1, 1, f=source), 2)
    timeline.data[0].points = np.random.default_rng(0).random((50, 2))
    return Schedule(timeline.data, times, None)


def stops(source, end):
    """The times within a run at which one interval ends and the next begins."""
    (intervals,) = schedule(source, [end]).intervals_by_output()
    return [interval.end for interval in intervals[:-1]]


@pytest.mark.parametrize("kind", [formula, function])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("where(t % 1 < 0.25, 4, 0)", [0.25, 1, 1.25, 2, 2.25]),
        ("sin(pi*t) > 0.5", [1 / 6, 5 / 6, 13 / 6]),
        ("floor(t) + sign(t - 0.3)*x", [0.3, 1, 2]),
        ("300 + t + 0.01*(t > 0.7)", [0.7]),
        ("min(t, 1) + max(0, t - 2)", [1, 2]),
        ("where(t < 1e-9, 1e9, t < 2)", [1e-9, 2]),
    ],
)
def test_steps_land_on_jumps_and_kinks(kind, text, expected):
    assert stops(kind(text), 2.5) == pytest.approx(expected, rel=1e-4)


def test_a_branch_that_is_not_taken_has_no_breakpoints():
    found = stops(formula("(t % 1e-3 < 5e-4) * (t < 1.2e-3)"), 1e6)
    assert found == pytest.approx([5e-4, 1e-3, 1.2e-3])


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("f2", "where(t < 2, 10, 0)", 20 * 0.04),
        ("f", "1e6*(37 < t < 37 + 1e-6)", 0.96),
        ("interface_source", "t % 30 < 1e-4", 4e-4 * 0.8),
        ("f", "max(0, 1 - abs(t - 5)/0.01)", 0.01 * 0.96),
    ],
)
def test_the_heat_of_a_formula(name, text, expected, step):
    assert heat([1, 100], step, **{name: formula(text)}) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("kind", "width", "step"), [(formula, 1e-6, None), (function, 1e-2, 5)])
def test_the_heat_of_a_smooth_pulse(kind, width, step):
    flash = kind(f"exp(-((t - 30)/{width})^2)")
    expected = width * np.sqrt(np.pi)
    assert heat([100], step, neumann={"left": flash}) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("start", np.linspace(0.1, 0.9, 5))
def test_the_shortest_pulse_of_a_function(start):
    found = stops(lambda x, y, t: float(start < t < start + 1e-4), 1)
    assert found == pytest.approx([start, start + 1e-4])


def test_shorter_pulses_are_searched_for_or_warned_of():
    assert len(stops(lambda x, y, t: float(t % 0.3 < 2e-5), 1)) == 7
    with pytest.warns(StabilityWarning, match="others as short may have been missed"):
        heat([3], f=lambda x, y, t: float(t % 1 < 1e-8))


def test_a_pulse_at_the_limit_of_rounding():
    with pytest.warns(StabilityWarning, match="rounding changes its length"):
        found = heat([3e7, 4e7], f=formula("1e6*(3e7 < t < 3e7 + 1e-6)"))
    assert found == pytest.approx(0.96, rel=0.03)


def test_too_many_breakpoints(monkeypatch):
    monkeypatch.setattr(discontinuity_detection, "_MAX_SAMPLES", 3000)
    with pytest.raises(InputError, match="f changes too often"):
        heat([1], f=lambda x, y, t: float(t % 1e-3 < 5e-4))


def test_the_heat_of_an_edge_that_crosses_in_an_instant():
    """Each point is heated for 1e-4."""
    strip = formula("abs(x + 0.3*y + 0.5 - 2e3*(t - 3)) < 0.1")
    assert heat([10], f=strip, f2=strip) == pytest.approx(1e-4, rel=1e-3)


def test_the_heat_is_checked_where_the_search_is_blind():
    """This heater has other values once the run has begun."""
    running = []

    def source(x, y, t):
        return len(running) * np.sin(np.pi * t) ** 2

    solutions = evolve(Problem(1, 1, source, source, {}), GRID, BLOCK, 0, [1, 2], step=1)
    running.append(next(solutions))
    assert next(solutions).u.integral() == pytest.approx(0.5, rel=1e-3)


def test_a_jump_costs_no_more_than_smooth_data(monkeypatch):
    stages, plain = [], Stepper._solve_stage
    monkeypatch.setattr(Stepper, "_solve_stage", lambda *a, **k: stages.append(1) or plain(*a, **k))
    counts = []
    for text in ("10*exp(-t/2)", "where(t < 2, 10, 0)"):
        heat([1, 5], f2=formula(text))
        counts.append(len(stages) - sum(counts))
    assert counts[1] < 1.5 * counts[0]


STRIP = Grid((0, 0), (1, 0.1), (16, 1)), shapes.rectangle((0.43, 0), (1, 0.1), 0.1)


def test_a_side_that_is_heated_for_a_while():
    """A slab's response to a step, less the same response later."""
    problem = Problem(1, 1, dirichlet={"left": formula("where(0.5 <= t < 0.6, 100, 0)")})
    before, after = evolve(problem, *STRIP, 0, [0.5, 0.65], "Q2-Q2-Nitsche")
    k = np.pi * (np.arange(50) + 0.5)
    decay = np.exp(-0.05 * k**2) - np.exp(-0.15 * k**2)
    assert (before.u.values == 0).all()
    assert after.u([1, 0.05]) == pytest.approx(200 * (decay * np.sin(k) / k).sum(), rel=5e-4)
    assert after.fluxes["left"] == pytest.approx(-20 * decay.sum(), rel=1e-3)


@pytest.mark.parametrize("kind", [formula, function])
def test_coefficients_that_switch(kind):
    """The mode decays by the integral of beta, which doubles in a flash."""
    beta = kind("where(0.07 < t < 0.0701, 1001, 1)")
    problem = Problem(beta, beta, dirichlet={"left": 0, "right": 0})
    (last,) = evolve(problem, *STRIP, lambda x, y: np.sin(np.pi * x), [0.1], "Q2-Q2-Nitsche")
    assert last.u([0.5, 0.05]) == pytest.approx(np.exp(-0.2 * np.pi**2), rel=1e-3)


def test_a_fan_that_runs_for_a_while():
    """The body conducts so well that it cools as one."""
    fan = {"left": (formula("where(3 < t < 3.5, 2, 0)"), 20)}
    (last,) = evolve(Problem(1e6, 1e6, dirichlet={}, robin=fan), GRID, BLOCK, 120, [50])
    assert last.u.integral() == pytest.approx(20 + 100 / np.e, rel=1e-3)


def test_a_step_that_is_far_too_long():
    problem, mode = Problem(1, 1, dirichlet={"left": 0}), lambda x, y: np.sin(np.pi * x / 2)
    with pytest.warns(StabilityWarning, match="step is 2, which leaves an error"):
        (crude,) = evolve(problem, *STRIP, mode, [2], step=2)
    (fair,) = evolve(problem, *STRIP, mode, [2], step=0.25)
    errors = [abs(s.u([1, 0.05]) - np.exp(-(np.pi**2) / 2)) for s in (crude, fair)]
    assert errors[0] > 0.1 > 1e-3 > errors[1]
    assert len(crude.info.warnings) == 1
