"""Conjugate gradients on the condensed system, with an auxiliary-space preconditioner (Xu 1996).

The condensed system of `condensation.py` has the unknowns y = (x1, w): x1 on the background mesh,
and the retained unknowns w of the immersed mesh. Write w = R C1 x1 + d, where C1 integrates over
each immersed cell, and R turns those integrals into means and averages them onto the nodes.

- In x1 the system is within a factor of the contrast of a plain diffusion matrix on the background
  mesh, the *auxiliary operator*. One multigrid V-cycle handles that: see `_AuxiliaryCorrection`.
- In d it is like a mass matrix, which a smoother handles. `_AssembledPreconditioner` forms the
  condensed matrix for Gauss-Seidel. If that is too dense, `_MatrixFreePreconditioner` uses Jacobi.

This choice of spaces is our own. The steps grow like the square root of the contrast, and slowly
with the mesh: by up to half for a thousand times the unknowns (`python -m benchmarks --only scaling
--large`). Start at `CondensedCG`.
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
from fddlm.solvers.sparse import MatVec, galerkin_product

# Given a scale, it builds a V-cycle for that scale times the auxiliary operator.
MultigridBuilder = Callable[[float], Multigrid]

# The damping of Jacobi's step, near the 2/3 that is usual for a smoother. Not tuned.
_JACOBI_WEIGHT = 0.7
# The condensed matrix is formed if the rows of C1 are shorter than this, on average; its entries
# grow like their square. The limit lies between the 16 of bilinear elements with immersed cells of
# twice the background's size, and the 25 of biquadratic ones. It was not tuned further.
_LONGEST_ASSEMBLED_ROW = 20


class CondensedCG:
    """A corrector for `iterative_refinement.refine` that takes at most `limit` steps in all.

    If refinement starts close to the solution, `cold_error` is the energy norm of the error that
    it would have had without that guess; else it is 0. The first pass ends where it would have
    ended from there, so that a good guess saves steps.
    """

    name = "iterative"

    def __init__(
        self, system: SaddleSystem, build_multigrid: MultigridBuilder, limit: int, cold_error: float
    ) -> None:
        self.iterations = 0
        self._limit = limit
        self._cold_error = cold_error
        self._passes = 0
        self._scale = 1 / float(system.A1.data.max())  # into the range of single precision
        self._condensation = Condensation(system)
        is_sparse = system.row_length < _LONGEST_ASSEMBLED_ROW
        kind = _AssembledPreconditioner if is_sparse else _MatrixFreePreconditioner
        self._preconditioner = kind(self._condensation, build_multigrid, self._scale)
        self._reductions = kind.reductions

    def solve(self, rhs: BlockVector) -> BlockVector:
        reduction = self._reductions[min(self._passes, len(self._reductions) - 1)]
        floor = reduction * self._cold_error * np.sqrt(self._scale) if self._passes == 0 else 0.0
        y, steps = conjugate_gradients(
            self._preconditioner,
            self._scale * self._condensation.condense(rhs),
            reduction,
            floor,
            limit=self._limit - self.iterations,
        )
        self.iterations += steps
        self._passes += 1
        return self._condensation.expand(y, rhs)


class _AuxiliaryCorrection:
    """The V-cycle as a correction of x1, which takes w = R C1 x1 along.

    The entries of R and C1 are kept as `dtype`.
    """

    def __init__(self, condensation: Condensation, multigrid: Multigrid, dtype: type) -> None:
        system = condensation.system
        R = _averaging_matrix(condensation)
        C1 = system.C1 @ system.basis1
        self._multigrid = multigrid
        self.C1 = MatVec(C1, dtype)
        self.C1_T = MatVec(C1.T.tocsr(), dtype)
        self._R = MatVec(R, dtype)
        self._R_T = MatVec(R.T.tocsr(), dtype)
        self._by_cell = np.empty(C1.shape[0])
        self._x1 = np.empty(C1.shape[1])

    def add(self, residual: Floats, y: Floats) -> None:
        """Add the correction for a residual to `y`. Overwrites `residual`."""
        first_count = len(self._x1)
        residual_x1 = residual[:first_count]
        # Restrict.
        self._R_T(residual[first_count:], self._by_cell)
        self.C1_T(self._by_cell, residual_x1, add=True)
        self._multigrid.apply(residual_x1, self._x1)
        # Prolong.
        y[:first_count] += self._x1
        self.C1(self._x1, self._by_cell)
        self._R(self._by_cell, y[first_count:], add=True)


def _averaging_matrix(condensation: Condensation) -> csr_array:
    """Return R (retained unknowns, immersed cells), which gives a node the mean of cell means."""
    C2 = condensation.system.C2
    incidence = csr_array((np.ones(C2.nnz), C2.indices, C2.indptr), shape=C2.shape)
    R = (incidence @ condensation.retained_basis).T.tocsr()
    cells_at_node = np.repeat(R.sum(axis=1), np.diff(R.indptr))
    cell_measures = C2.sum(axis=1)
    R.data /= cells_at_node * cell_measures[R.indices]
    return R


class _AssembledPreconditioner:
    """Gauss-Seidel on the condensed matrix, before and after the auxiliary correction.

    The sweeps damp what the auxiliary operator misjudges on stretched cells, which saves two steps
    in three.
    """

    # The fall of the residual in each pass of refinement; the last holds for all later ones. The
    # matrix is kept in single precision, so a pass gains six digits at most. Two passes gain the
    # ten that refinement asks for, and the third confirms them.
    reductions: tuple[float, ...] = (1e-6, 1e-4, 1e-1)

    def __init__(
        self, condensation: Condensation, build_multigrid: MultigridBuilder, scale: float
    ) -> None:
        size = condensation.first_count + condensation.retained_count
        self._y = np.empty(size)
        multigrid = build_multigrid(scale)  # first, as its set-up takes the most memory
        self._smoother = SerialGaussSeidel(condensation.row_former(), size, scale)
        self._correction = _AuxiliaryCorrection(condensation, multigrid, np.float32)

    def __call__(self, r: Floats, z: Floats, A_z: Floats) -> None:
        """Write the preconditioned residual to `z`, and the scaled matrix times it to `A_z`."""
        remainder = A_z  # whose memory is free until the last sweep
        self._smoother.forward_from_zero(r, self._y, remainder)
        self._correction.add(remainder, self._y)
        self._smoother.backward_with_image(r, self._y, z, A_z)


class _MatrixFreePreconditioner:
    """The sum of the auxiliary correction and a Jacobi step on w.

    Products with the condensed matrix go through its blocks. For those, x2 is ordered as w and then
    the pivots, which by their constraints are C1 x1 / (the pivots' entries of C2) + W w.
    """

    # One pass gains the ten digits that refinement asks for, and the later ones confirm them.
    reductions: tuple[float, ...] = (1e-10, 1e-1)

    def __init__(
        self, condensation: Condensation, build_multigrid: MultigridBuilder, scale: float
    ) -> None:
        system = condensation.system
        self._first_count = condensation.first_count
        self._retained_count = condensation.retained_count
        self._inverse_pivot_entries = 1 / condensation.pivot_entries
        self._correction = _AuxiliaryCorrection(condensation, build_multigrid(scale), np.float64)

        A1 = galerkin_product(system.A1, system.basis1)
        A1.data *= scale
        A2 = scale * _with_pivots_last(condensation)
        W = diags_array(-self._inverse_pivot_entries, format="csr") @ (
            system.C2 @ condensation.retained_basis
        )
        self._A1 = MatVec(A1)
        self._A2 = MatVec(A2)
        self._W = MatVec(W)
        self._W_T = MatVec(W.T.tocsr())
        self._jacobi = _JACOBI_WEIGHT / _retained_diagonal(A2, W)
        self._x2, self._A2_x2 = np.empty((2, A2.shape[0]))

    def __call__(self, r: Floats, z: Floats, A_z: Floats) -> None:
        """Write the preconditioned residual to `z`, and the scaled matrix times it to `A_z`."""
        first_count = self._first_count
        z[:first_count] = 0
        np.multiply(self._jacobi, r[first_count:], out=z[first_count:])
        A_z[:] = r  # as a copy for the correction to overwrite
        self._correction.add(A_z, z)
        self._multiply(z, A_z)

    def _multiply(self, y: Floats, out: Floats) -> None:
        """Write the scaled condensed matrix times y to `out`."""
        first_count, retained_count = self._first_count, self._retained_count
        x1, w = y[:first_count], y[first_count:]
        out_x1, out_w = out[:first_count], out[first_count:]

        # Complete x2 by its pivots.
        self._x2[:retained_count] = w
        pivots = self._correction.C1(x1, self._x2[retained_count:])
        pivots *= self._inverse_pivot_entries
        self._W(w, pivots, add=True)

        # Multiply by the blocks, and pass the pivots' rows on by the transposes of the same maps.
        self._A1(x1, out_x1)
        self._A2(self._x2, self._A2_x2)
        out_w[:] = self._A2_x2[:retained_count]
        pivot_rows = self._A2_x2[retained_count:]
        self._W_T(pivot_rows, out_w, add=True)
        pivot_rows *= self._inverse_pivot_entries
        self._correction.C1_T(pivot_rows, out_x1, add=True)


def _with_pivots_last(condensation: Condensation) -> csr_array:
    """Return A2 for the retained unknowns followed by the pivots."""
    A2 = condensation.system.A2
    if condensation.has_pivots_last:
        return A2
    basis = hstack([condensation.retained_basis, condensation.pivot_basis], format="csr")
    return galerkin_product(A2, basis)


def _retained_diagonal(A2: csr_array, W: csr_array) -> Floats:
    """Return the condensed matrix's diagonal for w, which is that of [I; W]' A2 [I; W].

    The pivots lie in different cells, so their block of A2 is diagonal.
    """
    retained_count = W.shape[1]
    diagonal = A2.diagonal()
    squares = diagonal[:retained_count] + W.power(2).T @ diagonal[retained_count:]
    return squares + 2 * W.multiply(A2[retained_count:, :retained_count]).sum(axis=0)
