"""The Schur complement S of the saddle-point system of `system.py`, as an operator.

Once x2 and the multiplier are eliminated, the free unknowns of x1 solve (A1 + S) x1 = b. So
x1' S x1 is the stationary value of x2' A2 x2 among the x2 with C2 x2 = C1 x1. S is dense, and is
applied by one solve with a factor.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.lanczos import Operator
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import galerkin_product


def schur_complement(system: SaddleSystem, single_precision: bool = False) -> Operator:
    """Return the function that multiplies by S. Raise `SolverError` if S does not exist.

    `single_precision` is for the factor of a system that can be condensed.
    """
    if system.pivots is None:
        return _through_multiplier(system)
    return _through_condensation(system, single_precision)


def _through_condensation(system: SaddleSystem, single_precision: bool) -> Operator:
    """Meet the constraints by the pivots, and solve for the retained unknowns of x2."""
    condensation = Condensation(system)
    to_second = condensation.to_second()
    from_first = to_second[:, : condensation.first_count]
    from_retained = to_second[:, condensation.first_count :]
    # Negated, since for a soft inclusion that is positive definite, and the quicker to factor.
    factor = Factorization(
        -galerkin_product(system.A2, from_retained),
        condensation.retained_points(),
        single_precision,
    )

    def apply(x1: Floats) -> Floats:
        x2 = from_first @ x1
        x2 += from_retained @ factor.solve(from_retained.T @ (system.A2 @ x2))
        return from_first.T @ (system.A2 @ x2)

    return apply


def _through_multiplier(system: SaddleSystem) -> Operator:
    """Solve the last two block rows for x2 and the multiplier, whose force on x1 is S x1."""
    basis2 = system.basis2
    free_count = basis2.shape[1]
    C1 = system.C1 @ system.basis1
    C2 = system.C2 @ basis2
    A2 = basis2.T.tocsr() @ system.A2 @ basis2
    points = column_points(basis2, system.points2())
    everything = np.ones(free_count, dtype=bool)
    factor = SaddleFactorization(A2, -C2, points, partners=everything, semidefinite=everything)
    factor.require_regular()

    def apply(x1: Floats) -> Floats:
        rhs = np.concatenate([np.zeros(free_count), -(C1 @ x1)])
        multiplier = factor.solve(rhs)[free_count:]
        return C1.T @ multiplier

    return apply
