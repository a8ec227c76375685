"""What the second block adds to the equation of x1 once x2 and the multiplier are eliminated."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.lanczos import Operator
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import galerkin_product


def eliminated_operator(system: SaddleSystem, rough: bool = False) -> Operator:
    """The operator S on the free part of x1 for which the system reads (A1 + S) x1 = b."""
    if system.pivots is None:
        return _through_multiplier(system)
    condensation = Condensation(system)
    lift, split = condensation.lift(), condensation.split
    first, rest = lift[:, :split], lift[:, split:]
    # Negated, since for a soft inclusion that is definite, and the quicker to factor.
    points = column_points(condensation.kept, system.points2())
    factor = Factorization(-galerkin_product(system.A2, rest), points, rough=rough)

    def apply(x: Floats) -> Floats:
        second = first @ x
        second += rest @ factor.solve(rest.T @ (system.A2 @ second))
        return first.T @ (system.A2 @ second)

    return apply


def _through_multiplier(system: SaddleSystem) -> Operator:
    R2 = system.basis2
    C1, C2 = system.C1 @ system.basis1, system.C2 @ R2
    points, everything = column_points(R2, system.points2()), np.ones(R2.shape[1], dtype=bool)
    factor = SaddleFactorization(R2.T.tocsr() @ system.A2 @ R2, -C2, points, everything, everything)
    factor.require_regular()

    def apply(x: Floats) -> Floats:
        return (
            C1.T @ factor.solve(np.concatenate([np.zeros(R2.shape[1]), -(C1 @ x)]))[R2.shape[1] :]
        )

    return apply
