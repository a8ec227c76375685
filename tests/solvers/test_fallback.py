"""The order in which attempts follow one another, on a system that any corrector can solve."""

import weakref

import numpy as np
import pytest
from scipy.sparse import eye_array

from fddlm import InputError, SolverError
from fddlm.solvers.definite import DefiniteSystem
from fddlm.solvers.fallback import Attempt, Failure, FallbackSolver

IDENTITY = eye_array(3, format="csr")
ONES = np.ones(3)
SYSTEM = DefiniteSystem(IDENTITY, ONES, IDENTITY, ONES > 0, lambda unknowns: unknowns)
ORDER = [
    ("trial", "iterative", None),
    ("single", "direct", Failure.ITERATION),
    ("double", "direct", Failure.FACTOR),
    ("last", "iterative", Failure.MEMORY),
]


class Corrector:
    iterations = 0

    def __init__(self, name, error):
        self.name = name
        self.error = error

    def solve(self, rhs):
        if self.error:
            raise self.error(self.name)
        return rhs


def solver_with(**errors):
    """Return a solver whose attempts raise these errors, and the names of those that it builds."""
    built = []
    alive = weakref.WeakSet()

    def builder(name):
        def build():
            assert not alive, "a failed corrector still holds its memory"
            corrector = Corrector(name, errors.get(name))
            built.append(name)
            alive.add(corrector)
            return corrector

        return build

    attempts = [Attempt(kind, builder(name), after) for name, kind, after in ORDER]
    return FallbackSolver(SYSTEM, attempts, "the remedy"), built


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({}, ["trial"]),
        ({"trial": SolverError}, ["trial", "single"]),
        ({"trial": SolverError, "single": SolverError}, ["trial", "single", "double"]),
        ({"trial": SolverError, "single": InputError}, ["trial", "single", "last"]),
    ],
)
def test_a_failure_leads_to_its_attempt_which_is_then_kept(errors, expected):
    solver, built = solver_with(**errors)
    for _ in range(2):
        result = solver.solve(ONES, 0 * ONES)
        assert (result.solver, built) == (expected[-1], expected)
        np.testing.assert_array_equal(result.x, ONES)


@pytest.mark.parametrize(
    ("errors", "kind", "message"),
    [
        ({"single": SolverError, "double": SolverError}, SolverError, "double: the remedy"),
        ({"single": InputError, "last": SolverError}, SolverError, "last: use solver='direct'"),
        ({"trial": InputError}, InputError, "trial"),
    ],
)
def test_a_failure_that_no_attempt_answers_is_raised(errors, kind, message):
    solver, _ = solver_with(**{"trial": SolverError} | errors)
    with pytest.raises(kind, match=f"^{message}$"):
        solver.solve(ONES, 0 * ONES)
