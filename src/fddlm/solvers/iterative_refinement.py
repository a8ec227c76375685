"""Iterative refinement (Wilkinson 1963), which every solver's answer has to pass.

A solver here is only a *corrector*: it may work on a reduced system, in single precision, or to a
modest tolerance. `refine` computes the residual of the whole system, has the corrector solve for
it, adds the correction, and repeats. It watches three errors:

- the size of the last correction relative to the solution;
- the same for the Lagrange multiplier, if the system has one;
- the *backward error*: the residual relative to the size of the terms that make it up.
"""

from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import SolverError

Vector = TypeVar("Vector")


class _Errors(NamedTuple):
    change: float
    multiplier_change: float
    backward_error: float


# Refinement ends when all three are this small. They are what the manual promises of a solve, and
# lie far below any error of discretization.
_TOLERANCES = _Errors(
    change=1e-9,
    multiplier_change=5e-8,  # the correction that was just made is ten times the error left
    backward_error=1e-10,
)
# The default for the relative size of a correction that has stopped shrinking, and is accepted.
ACCEPTED_CHANGE = 1e-7
# It also ends after so many passes in a row in which no unmet error has fallen to this share of
# its least value so far, or after the most passes. These three were not tuned.
_MOST_STAGNANT_PASSES = 3
_PROGRESS = 0.7
_MOST_PASSES = 60


class System(Protocol[Vector]):
    """A linear system, before its constraints are imposed."""

    def residual(self, x: Vector, rhs: Vector) -> tuple[Vector, float]:
        """Return the residual in all rows, constrained ones too, and the backward error."""

    def corrected(self, x: Vector, correction: Vector) -> tuple[Vector, float, float]:
        """Return the sum, and the correction's relative size in the solution and the multiplier."""


class Corrector(Protocol):
    """An approximate solver of a `System`."""

    name: str  # "direct" or "iterative"
    iterations: int  # the steps of all its solves so far

    def solve(self, rhs: Any) -> Any:
        """Return a correction for this residual that leaves the constrained values as they are."""


@dataclass(frozen=True)
class Refined(Generic[Vector]):
    """A solution that has passed refinement, with the name and the steps of its corrector."""

    x: Vector
    residual: Vector  # in all rows: the constrained ones hold minus the reactions
    backward_error: float
    solver: str
    iterations: int


def refine(
    system: System[Vector],
    corrector: Corrector,
    rhs: Vector,
    start: Vector,
    accepted: float = ACCEPTED_CHANGE,
) -> Refined[Vector]:
    """Correct `start`, which carries the constrained values, until it no longer changes.

    Corrections that stop shrinking are `accepted` up to that relative size. Beyond it, or if the
    backward error stays too large, raise `SolverError`.
    """
    x = start
    residual, _ = system.residual(x, rhs)
    least_errors = np.full(len(_TOLERANCES), np.inf)
    stagnant_passes = 0
    for _ in range(_MOST_PASSES):
        x, change, multiplier_change = system.corrected(x, corrector.solve(residual))
        residual, backward_error = system.residual(x, rhs)
        errors = np.array(_Errors(change, multiplier_change, backward_error))
        if (errors <= _TOLERANCES).all():
            break
        # A multiplier that is zero never settles in relative terms; it just stops gaining.
        is_gaining = (errors > _TOLERANCES) & (errors < _PROGRESS * least_errors)
        stagnant_passes = 0 if is_gaining.any() else stagnant_passes + 1
        if stagnant_passes == _MOST_STAGNANT_PASSES:
            break
        least_errors = np.minimum(least_errors, errors)
    if not (change <= accepted and backward_error <= _TOLERANCES.backward_error):
        raise SolverError(
            "the system is singular or too ill-conditioned for double precision (relative "
            f"residual {backward_error:.1e}, last relative correction {change:.1e})"
        )
    return Refined(x, residual, backward_error, corrector.name, corrector.iterations)


def relative_size(part: Floats, whole: Floats) -> float:
    """Return the quotient of two maximum norms, with 0/0 = 0."""
    numerator = _maximum_norm(part)
    denominator = _maximum_norm(whole)
    if numerator == 0:
        return 0.0
    return numerator / denominator if denominator else np.inf


def _maximum_norm(x: Floats) -> float:
    return float(np.maximum(x.max(initial=0), -x.min(initial=0)))  # without a copy for abs(x)
