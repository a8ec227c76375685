"""Refinement, as the check on every solver's answer."""

import pytest

import fddlm
from fddlm import Problem, solve
from fddlm.solvers.saddle_point.direct import CondensedDirect
from tests.solvers.comparison import circle


def test_a_wrong_answer_from_a_solver_is_never_returned(monkeypatch):
    honest = CondensedDirect.solve

    def without_multiplier(self, rhs):
        result = honest(self, rhs)
        return result._replace(multiplier=0 * result.multiplier)

    monkeypatch.setattr(CondensedDirect, "solve", without_multiplier)
    with pytest.raises(fddlm.SolverError, match="residual"):
        solve(Problem(1, 10, 1, 1), *circle(16))
