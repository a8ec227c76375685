"""The two direct solvers of the saddle-point system, between which `direct_solver` chooses.

`CondensedDirect` factors the smaller system of `condensation.py`. `WholeDirect` keeps the
multiplier, and factors by `factorization.py`. Both are correctors for iterative refinement.
"""

import numpy as np
from scipy.sparse import hstack

from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.iterative_refinement import Corrector
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import diagonal_blocks, galerkin_product

# Condensing couples all the unknowns in a row of C1, which thickens the separators of the factor.
# With bilinear elements, an immersed cell of the background's size gives a row of about 9 entries,
# and condensing is the cheaper. One of twice the size gives 16, and biquadratic elements 25. The
# limit lies between 9 and 16, and was not tuned further.
_LONGEST_CONDENSED_ROW = 13


def is_condensed(system: SaddleSystem) -> bool:
    """Tell whether the system can be condensed, and is the cheaper to factor for it."""
    return system.pivots is not None and system.row_length < _LONGEST_CONDENSED_ROW


def direct_solver(system: SaddleSystem, single_precision: bool = False) -> Corrector:
    """Factor the system in the cheaper way, and keep the factor in single precision if asked."""
    if is_condensed(system):
        return CondensedDirect(system, single_precision)
    return WholeDirect(system, single_precision)


class CondensedDirect:
    """A factor of the condensed matrix."""

    name = "direct"
    iterations = 0

    def __init__(self, system: SaddleSystem, single_precision: bool = False) -> None:
        self._condensation = Condensation(system)
        points = self._condensation.points()
        self._factor = Factorization(self._condensation.matrix(), points, single_precision)

    def solve(self, rhs: BlockVector) -> BlockVector:
        y = self._factor.solve(self._condensation.condense(rhs))
        return self._condensation.expand(y, rhs)


class WholeDirect:
    """A factor of the matrix [[A, B'], [B, 0]] of the free unknowns and the multiplier."""

    name = "direct"
    iterations = 0

    def __init__(self, system: SaddleSystem, single_precision: bool = False) -> None:
        basis1, basis2 = system.basis1, system.basis2
        self._bases = basis1, basis2
        A = diagonal_blocks(
            galerkin_product(system.A1, basis1), galerkin_product(system.A2, basis2)
        )
        B = hstack([system.C1 @ basis1, -system.C2 @ basis2], format="csr")
        points = np.vstack([system.free_points1, column_points(basis2, system.points2())])

        first_count = basis1.shape[1]
        is_second = np.arange(A.shape[0]) >= first_count
        # The multiplier's partners are the pivots if there are any, which adds the fewest entries.
        partners = is_second
        if system.pivots is not None:
            partners = np.zeros(A.shape[0], dtype=bool)
            partners[first_count + basis2[system.pivots].indices] = True
        self._factor = SaddleFactorization(
            A, B, points, partners, semidefinite=is_second, single_precision=single_precision
        )
        if system.pivots is None:  # only pivots guarantee that B has full rank
            self._factor.require_regular()

    def solve(self, rhs: BlockVector) -> BlockVector:
        basis1, basis2 = self._bases
        x = self._factor.solve_once(
            np.concatenate([basis1.T @ rhs.first, basis2.T @ rhs.second, rhs.multiplier])
        )
        first, second, multiplier = np.split(x, np.cumsum([basis1.shape[1], basis2.shape[1]]))
        return BlockVector(basis1 @ first, basis2 @ second, multiplier)
