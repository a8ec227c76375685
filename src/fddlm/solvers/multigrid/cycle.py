"""A multigrid V-cycle with Galerkin coarse matrices (see Trottenberg, Oosterlee and Schüller 2001).

A level with the matrix A and the prolongation P has the coarser level P' A P. The cycle makes one
forward Gauss-Seidel sweep, corrects on the coarser level, and makes one backward sweep. So it is
symmetric, as a preconditioner for conjugate gradients must be.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.solvers.multigrid.algebraic import algebraic_prolongation
from fddlm.solvers.multigrid.smoother import GaussSeidel
from fddlm.solvers.sparse import MatVec, galerkin_product_in_two_steps

# A level with at most so many unknowns is inverted as a dense matrix. A product with that costs
# about what the calls for one more level would. Not tuned.
COARSEST = 150


class _Level:
    """The operators of one level, and the vectors that a cycle works in."""

    def __init__(
        self, matrix: csr_array, scale: float, prolongation: csr_array, restriction: csr_array
    ) -> None:
        self.smoother = GaussSeidel(matrix, scale)
        self.prolong = MatVec(prolongation)
        self.restrict = MatVec(restriction)
        self.x, self.residual = np.empty((2, matrix.shape[0]))
        self.coarse_b, self.coarse_x = np.empty((2, prolongation.shape[1]))


class Multigrid:
    """An approximate inverse of `scale` times a symmetric positive definite matrix.

    The scale should bring the entries into the range of single precision, in which the smoothers
    keep them. `prolongations` start with the finest. Where they end, the levels are algebraic.
    """

    def __init__(self, matrix: csr_array, prolongations: Sequence[csr_array], scale: float) -> None:
        self._levels: list[_Level] = []
        while matrix.shape[0] > COARSEST:
            depth = len(self._levels)
            if depth < len(prolongations):
                prolongation = prolongations[depth]
            else:
                prolongation = algebraic_prolongation(matrix, is_first=depth == len(prolongations))
            restriction = prolongation.T.tocsr()
            self._levels.append(_Level(matrix, scale, prolongation, restriction))
            matrix = galerkin_product_in_two_steps(matrix, prolongation, restriction)
        self._coarsest_inverse = np.linalg.inv(scale * matrix.toarray())

    def apply(self, b: Floats, out: Floats, depth: int = 0) -> None:
        """Write to `out` the result of one cycle for `b`, from a zero guess on level `depth`."""
        if depth == len(self._levels):
            out[:] = np.einsum("ij,j", self._coarsest_inverse, b)  # `@` would wake BLAS's threads
            return
        level = self._levels[depth]
        level.smoother.forward_from_zero(b, level.x, level.residual)
        level.restrict(level.residual, level.coarse_b)
        self.apply(level.coarse_b, level.coarse_x, depth + 1)
        level.prolong(level.coarse_x, level.x, add=True)
        level.smoother.backward(b, level.x, out)
