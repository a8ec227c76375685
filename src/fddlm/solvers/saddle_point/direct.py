"""Direct solution of the saddle-point system, condensed or whole."""

import numpy as np
from scipy.sparse import hstack

from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.iterative_refinement import Corrector
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import diagonal_blocks, galerkin_product

_LONGEST_CONDENSED_ROW = 13


def is_condensed(system: SaddleSystem) -> bool:
    """Where condensing thickens the separators, keeping the multiplier is the cheaper."""
    return system.pivots is not None and system.row_length < _LONGEST_CONDENSED_ROW


def direct_solver(system: SaddleSystem, rough: bool = False) -> Corrector:
    return (CondensedDirect if is_condensed(system) else WholeDirect)(system, rough)


class CondensedDirect:
    name = "direct"
    iterations = 0

    def __init__(self, system: SaddleSystem, rough: bool = False) -> None:
        self._condensation = Condensation(system)
        kept_points = column_points(self._condensation.kept, system.points2())
        points = np.vstack([system.free_points1, kept_points])
        self._factor = Factorization(self._condensation.matrix(), points, rough)

    def solve(self, rhs: BlockVector) -> BlockVector:
        condensed = self._factor.solve(self._condensation.condense(rhs))
        return self._condensation.expand(condensed, rhs)


class WholeDirect:
    name = "direct"
    iterations = 0

    def __init__(self, system: SaddleSystem, rough: bool = False) -> None:
        R1, R2 = self._bases = system.basis1, system.basis2
        A = diagonal_blocks(galerkin_product(system.A1, R1), galerkin_product(system.A2, R2))
        B = hstack([system.C1 @ R1, -system.C2 @ R2], format="csr")
        points = np.vstack([system.free_points1, column_points(R2, system.points2())])
        partners = second = np.arange(A.shape[0]) >= R1.shape[1]
        if system.pivots is not None:
            partners = np.isin(np.arange(A.shape[0]), R1.shape[1] + R2[system.pivots].indices)
        self._factor = SaddleFactorization(A, B, points, partners, second, rough=rough)
        if system.pivots is None:
            self._factor.require_regular()

    def solve(self, rhs: BlockVector) -> BlockVector:
        R1, R2 = self._bases
        x = self._factor.solve_once(
            np.concatenate([R1.T @ rhs.first, R2.T @ rhs.second, rhs.multiplier])
        )
        first, second, multiplier = np.split(x, np.cumsum([R1.shape[1], R2.shape[1]]))
        return BlockVector(R1 @ first, R2 @ second, multiplier)
