"""A Galerkin multigrid V-cycle, as a symmetric preconditioner."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.solvers.multigrid.algebraic import algebraic_prolongation
from fddlm.solvers.multigrid.smoother import GaussSeidel
from fddlm.solvers.sparse import Product, galerkin

COARSEST = 150  # unknowns that are solved for directly


class _Level:
    def __init__(
        self, matrix: csr_array, scale: float, prolongation: csr_array, restriction: csr_array
    ) -> None:
        self.smoother = GaussSeidel(matrix, scale)
        self.prolong, self.restrict = Product(prolongation), Product(restriction)
        self.x, self.residual = np.empty((2, matrix.shape[0]))
        self.coarse_b, self.coarse_x = np.empty((2, prolongation.shape[1]))


class Multigrid:
    """Approximates the inverse of `scale` times the matrix. The finest prolongation is first;
    where they end, the levels are chosen from the matrix alone."""

    def __init__(self, matrix: csr_array, prolongations: Sequence[csr_array], scale: float) -> None:
        self._levels: list[_Level] = []
        while matrix.shape[0] > COARSEST:
            if (beyond := len(self._levels) - len(prolongations)) < 0:
                prolongation = prolongations[beyond]
            else:
                prolongation = algebraic_prolongation(matrix, finest=beyond == 0)
            restriction = prolongation.T.tocsr()
            self._levels.append(_Level(matrix, scale, prolongation, restriction))
            matrix = galerkin(matrix, prolongation, restriction)
        self._coarsest = np.linalg.inv(scale * matrix.toarray())

    def apply(self, b: Floats, out: Floats, depth: int = 0) -> None:
        if depth == len(self._levels):
            out[:] = np.einsum("ij,j", self._coarsest, b)  # without waking the threads of BLAS
            return
        level = self._levels[depth]
        level.smoother.forward_from_zero(b, level.x, level.residual)
        self.apply(level.restrict(level.residual, level.coarse_b), level.coarse_x, depth + 1)
        level.smoother.backward(b, level.prolong(level.coarse_x, level.x, add=True), out)
