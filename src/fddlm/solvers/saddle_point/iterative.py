"""Conjugate gradients on the condensed system, at a cost nearly linear in the unknowns.

Write the kept part of x2 as w = R P x1 + z, where P takes cell means and R averages them onto
nodes. In z the system is like a mass matrix, which a smoother handles. In x1 it is within a factor
of the contrast of a plain diffusion matrix, the surrogate, which one V-cycle handles. So steps
grow like the square root of the contrast, and slowly with the mesh: by up to half for a
thousand times the unknowns (`python -m benchmarks --only scaling --large`).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from fddlm.base.arrays import Floats
from fddlm.solvers.cg import conjugate_gradients
from fddlm.solvers.multigrid.cycle import Multigrid
from fddlm.solvers.multigrid.serial_smoother import SerialGaussSeidel
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import Product, galerkin_product

_JACOBI_WEIGHT = 0.7
_LONGEST_ASSEMBLED_ROW = 20


class _SurrogateCycle:
    """The V-cycle, as a correction of x1 that takes w = R P x1 along."""

    def __init__(self, condensation: Condensation, multigrid: Multigrid, kind: type) -> None:
        system, self._multigrid = condensation.system, multigrid
        C2 = system.C2
        touching = csr_array((np.ones(C2.nnz), C2.indices, C2.indptr), shape=C2.shape)
        R = (touching @ condensation.kept).T.tocsr()
        R.data /= np.repeat(R.sum(axis=1), np.diff(R.indptr)) * C2.sum(axis=1)[R.indices]
        C1 = system.C1 @ system.basis1
        self.C1, self.C1_T = Product(C1, kind), Product(C1.T.tocsr(), kind)
        self._R, self._R_T = Product(R, kind), Product(R.T.tocsr(), kind)
        self._by_cell, self._first = np.empty(C1.shape[0]), np.empty(C1.shape[1])

    def add_to(self, r: Floats, x: Floats) -> None:
        """Uses `r` up."""
        split = len(self._first)
        self.C1_T(self._R_T(r[split:], self._by_cell), r[:split], add=True)
        self._multigrid.apply(r[:split], self._first)
        x[:split] += self._first
        self._R(self.C1(self._first, self._by_cell), x[split:], add=True)


class _Assembled:
    """Gauss-Seidel on the condensed matrix before and after the V-cycle.

    The sweeps damp what the surrogate misjudges on stretched cells, which saves two steps in
    three. The matrix is kept in single precision only, so one pass gains six digits at most.
    """

    reductions: tuple[float, ...] = (1e-6, 1e-4, 1e-1)

    def __init__(
        self, condensation: Condensation, multigrid: Callable[[float], Multigrid], scale: float
    ) -> None:
        self._x = np.empty(condensation.split + condensation.kept.shape[1])
        cycle = multigrid(scale)  # first, as its set-up takes the most memory
        self._smoother = SerialGaussSeidel(condensation.bands(), len(self._x), scale)
        self._cycle = _SurrogateCycle(condensation, cycle, np.float32)

    def __call__(self, r: Floats, z: Floats, image: Floats) -> None:
        self._smoother.forward_from_zero(r, self._x, image)
        self._cycle.add_to(image, self._x)
        self._smoother.backward_with_image(r, self._x, z, image)


class _MatrixFree:
    """The V-cycle plus Jacobi on w, for a condensed matrix too dense to be worth forming."""

    reductions: tuple[float, ...] = (1e-10, 1e-1)

    def __init__(
        self, condensation: Condensation, multigrid: Callable[[float], Multigrid], scale: float
    ) -> None:
        c, system = condensation, condensation.system
        kept, self._split, self._by_pivot = c.kept.shape[1], c.split, 1 / c.diagonal
        self._cycle = _SurrogateCycle(c, multigrid(scale), np.float64)
        A1, A2 = galerkin_product(system.A1, system.basis1), system.A2
        A1.data *= scale
        A2 = scale * (
            A2
            if c.is_ordered
            else galerkin_product(A2, hstack([c.kept, c.pivot_basis], format="csr"))
        )
        # The pivots are C1 x1 / diagonal + W w.
        W = diags_array(-self._by_pivot, format="csr") @ (system.C2 @ c.kept)
        self._A1, self._A2, self._W, self._W_T = map(Product, (A1, A2, W, W.T.tocsr()))
        diagonal = A2.diagonal()
        diagonal = diagonal[:kept] + W.power(2).T @ diagonal[kept:]
        self._jacobi = _JACOBI_WEIGHT / (diagonal + 2 * W.multiply(A2[kept:, :kept]).sum(axis=0))
        self._second, self._forces = np.empty((2, A2.shape[0]))

    def __call__(self, r: Floats, z: Floats, image: Floats) -> None:
        split, kept = self._split, len(self._jacobi)
        z[:split], image[:] = 0, r
        np.multiply(self._jacobi, r[split:], out=z[split:])
        self._cycle.add_to(image, z)
        self._second[:kept] = z[split:]
        pivots = self._cycle.C1(z[:split], self._second[kept:])
        pivots *= self._by_pivot
        self._W(z[split:], pivots, add=True)
        forces = self._A2(self._second, self._forces)
        image[split:] = forces[:kept]
        self._W_T(forces[kept:], image[split:], add=True)
        forces[kept:] *= self._by_pivot
        self._cycle.C1_T(forces[kept:], self._A1(z[:split], image[:split]), add=True)


class CondensedCG:
    """`multigrid(scale)` inverts `scale` times the surrogate. If the start is already close to a
    solution, `size` is the energy norm of the error that a cold start would have had."""

    name = "iterative"

    def __init__(
        self, system: SaddleSystem, multigrid: Callable[[float], Multigrid], limit: int, size: float
    ) -> None:
        self.iterations, self._limit = 0, limit
        self._scale = 1 / float(system.A1.data.max())  # into the range of single precision
        self._condensation = Condensation(system)
        kind = _Assembled if system.row_length < _LONGEST_ASSEMBLED_ROW else _MatrixFree
        self._preconditioner = kind(self._condensation, multigrid, self._scale)
        self._reductions = list(kind.reductions)
        self._floor = self._reductions[0] * size * np.sqrt(self._scale)

    def solve(self, rhs: BlockVector) -> BlockVector:
        y, steps = conjugate_gradients(
            self._preconditioner,
            self._scale * self._condensation.condense(rhs),
            self._reductions[0],
            self._floor,
            self._limit - self.iterations,
        )
        self.iterations += steps
        self._reductions, self._floor = self._reductions[1:] or self._reductions, 0.0
        return self._condensation.expand(y, rhs)
