"""The fallback from one solver to the next, which all methods share.

A method's `strategy.py` lists its `Attempt`s in order, and `FallbackSolver` starts with the first.
When an attempt fails, it goes on to the next one in the list that is meant for that `Failure`. If
there is none, the error reaches the user, with a remedy. For example:

    [Attempt("iterative", build_cg),
     Attempt("direct", build_single_precision_factor, after=Failure.ITERATION),
     Attempt("direct", build_double_precision_factor, after=Failure.FACTOR),
     Attempt("iterative", build_cg_with_more_steps, after=Failure.MEMORY)]

If the first factor does not fit in memory, the second is skipped. If the second is too inaccurate,
the solve fails.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Generic, Literal, NamedTuple

from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.progress import log
from fddlm.solvers.iterative_refinement import (
    ACCEPTED_CHANGE,
    Corrector,
    Refined,
    System,
    Vector,
    refine,
)


class Failure(Enum):
    """The ways in which an attempt can fail."""

    ITERATION = auto()  # an iteration stalled or broke down, or its answer failed refinement
    FACTOR = auto()  # a factor was singular, or its answer failed refinement
    MEMORY = auto()  # a factor would not fit in memory


class Attempt(NamedTuple):
    """One way to solve a system."""

    kind: Literal["direct", "iterative"]
    build: Callable[[], Corrector]  # called only when the attempt's turn has come
    after: Failure | None = None  # the failure that it answers. The first attempt needs none


class FallbackSolver(Generic[Vector]):
    """Solves a system by the first attempt that succeeds, and keeps that for later solves.

    `remedy` tells the user what to do if the last factor fails. `accepted` goes to `refine`.
    """

    def __init__(
        self,
        system: System[Vector],
        attempts: Sequence[Attempt],
        remedy: str,
        accepted: float = ACCEPTED_CHANGE,
    ) -> None:
        self._system = system
        self._attempts = list(attempts)  # the current one, and those after it
        self._remedy = remedy
        self._accepted = accepted
        self._corrector: Corrector | None = None  # of the current attempt, once it is built

    def solve(self, rhs: Vector, start: Vector) -> Refined[Vector]:
        """Solve for a right-hand side, from a `start` that meets the constraints."""
        while True:
            is_direct = self._attempts[0].kind == "direct"
            try:
                return self._run_current(rhs, start)
            except SolverError as error:
                if not self._advance(Failure.FACTOR if is_direct else Failure.ITERATION):
                    remedy = self._remedy if is_direct else "use solver='direct'"
                    raise SolverError(f"{error}: {remedy}") from error
                if not is_direct:
                    log.info("%s; factoring instead", error)
            except InputError as refusal:  # which names its own remedy
                if not (is_direct and self._advance(Failure.MEMORY)):
                    raise
                log.info("%s; iterating instead", refusal)

    def _run_current(self, rhs: Vector, start: Vector) -> Refined[Vector]:
        if self._corrector is None:
            self._corrector = self._attempts[0].build()
        self._corrector.iterations = 0
        return refine(self._system, self._corrector, rhs, start, self._accepted)

    def _advance(self, failure: Failure) -> bool:
        """Go on to the next attempt that answers `failure`, and return whether there is one."""
        for index in range(1, len(self._attempts)):
            if self._attempts[index].after is failure:
                del self._attempts[:index]
                self._corrector = None  # its memory is freed before the next is built
                return True
        return False
