"""The multiplier method's choice of a solver, and its fallbacks."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes, solve
from fddlm.methods.multiplier import strategy
from fddlm.methods.multiplier.strategy import TimeLaw
from fddlm.solvers.direct.multifrontal import FrontalFactor
from tests.solvers.comparison import STABLE, assert_agree, circle


def test_auto_chooses():
    chosen = [
        solve(Problem(1, b, 1, 1), *circle(n)).info.solver
        for n, b in ((16, 2), (256, 2), (256, 1e6))
    ]
    assert chosen == ["direct", "iterative", "direct"]


def test_auto_factors_at_a_moderate_contrast_unless_memory_is_short(monkeypatch):
    problem, grid = Problem(1, 10, 1, 1), Grid((0, 0), (1, 1), 160)
    square = shapes.rectangle((0.2, 0.2), (0.8, 0.8), grid.h)
    assert solve(problem, grid, square).info.solver == "direct"
    monkeypatch.setattr(strategy, "available_bytes", lambda: 1e8)
    assert solve(problem, grid, square).info.solver == "iterative"


def test_a_stalled_iteration_falls_back_or_raises(monkeypatch):
    monkeypatch.setattr(strategy, "TIME_LAWS", {"2D, short rows": TimeLaw(1e-4, 0, 0)})
    monkeypatch.setattr(strategy, "_TRIAL_STEPS", 0.01)
    monkeypatch.setattr(strategy, "_MOST_STEPS", 20)
    problem = Problem(1, 1e6, 1, 1)
    assert solve(problem, *circle(128)).info.solver == "direct"
    with pytest.raises(fddlm.SolverError, match="stalled"):
        solve(problem, *circle(128), solver="iterative")


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("beta2", [0.1, 10, 1e6])
@pytest.mark.filterwarnings("ignore::fddlm.StabilityWarning")
def test_a_single_precision_factor_gives_the_same_solution(element, beta2, monkeypatch):
    arguments = Problem(1, beta2, 1, 2, lambda x, y: x), *circle(49), element, "direct"
    exact, kinds, plain = solve(*arguments), [], strategy.direct_solver
    monkeypatch.setattr(strategy, "_LEAST_SINGLE_PRECISION_UNKNOWNS", 0)
    monkeypatch.setattr(strategy, "direct_solver", lambda s, **k: kinds.append(k) or plain(s, **k))
    assert_agree(solve(*arguments), exact)
    assert kinds == [{"single_precision": True}]


def test_double_precision_takes_over_from_a_single_precision_factor_that_fails(monkeypatch):
    arguments = Problem(1, 10, 1, 2), *circle(30), None, "direct"
    exact, plain, is_single = solve(*arguments), FrontalFactor.solve, []

    def wrong_in_single_precision(factor, y):
        is_single.append(factor._factor.columns.dtype == np.float32)
        return plain(factor, y) * (3 if is_single[-1] else 1)

    monkeypatch.setattr(strategy, "_LEAST_SINGLE_PRECISION_UNKNOWNS", 0)
    monkeypatch.setattr(FrontalFactor, "solve", wrong_in_single_precision)
    assert_agree(solve(*arguments), exact)
    assert is_single[0] and not is_single[-1]
