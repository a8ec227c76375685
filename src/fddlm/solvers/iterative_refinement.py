"""Iterative refinement on the whole system, which every solver's answer has to pass."""

from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from fddlm.base.exceptions import SolverError

Vector = TypeVar("Vector")

_SETTLED = 1e-9  # a correction this small, relative to the solution, ends the refinement
_MULTIPLIER_SETTLED = 5e-8  # the correction that was just made is ten times the error left
_RESIDUAL_LIMIT = 1e-10


class System(Protocol[Vector]):
    def residual(self, x: Vector, rhs: Vector) -> tuple[Vector, float]:
        """In all rows; and the backward error."""

    def corrected(self, x: Vector, correction: Vector) -> tuple[Vector, float, float]:
        """The sum; and the correction's relative size, in the solution and in any multiplier."""


class Corrector(Protocol):
    """Gives admissible corrections that meet a right-hand side approximately."""

    name: str
    iterations: int

    def solve(self, rhs: Any) -> Any: ...


@dataclass(frozen=True)
class Refined(Generic[Vector]):
    x: Vector
    residual: Vector  # in all rows: the constrained ones hold minus the reactions
    backward_error: float
    solver: str
    iterations: int


def refine(
    system: System[Vector], corrector: Corrector, rhs: Vector, start: Vector, accepted: float = 1e-7
) -> Refined[Vector]:
    """Correct `start`, which carries the constrained values, until it no longer changes.
    Corrections that stop shrinking are `accepted` up to that relative size."""
    x, limits = start, np.array([_SETTLED, _MULTIPLIER_SETTLED, _RESIDUAL_LIMIT])
    residual, backward_error = system.residual(x, rhs)
    best, idle = np.full(3, np.inf), 0
    for _ in range(60):
        x, change, multiplier_change = system.corrected(x, corrector.solve(residual))
        residual, backward_error = system.residual(x, rhs)
        state = np.array([change, multiplier_change, backward_error])
        # A multiplier that is zero never settles in relative terms; it just stops gaining.
        idle = 0 if ((state > limits) & (state < 0.7 * best)).any() else idle + 1
        best = np.minimum(best, state)
        if (state <= limits).all() or idle == 3:
            break
    if not (change <= accepted and backward_error <= _RESIDUAL_LIMIT):
        raise SolverError(
            "the system is singular or too ill-conditioned for double precision (relative "
            f"residual {backward_error:.1e}, last relative correction {change:.1e})"
        )
    return Refined(x, residual, backward_error, corrector.name, corrector.iterations)
