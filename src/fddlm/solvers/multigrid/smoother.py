"""Hybrid Gauss-Seidel sweeps for multigrid, on threads (Baker, Falgout, Kolev and Yang 2011).

The rows form a few blocks. A sweep is Gauss-Seidel within a block and Jacobi between blocks. The
blocks depend on the size of the matrix alone, so the result does not depend on the number of
threads. The matrix is split as

    A = D + L + U + B,

with a diagonal D, the parts L and U below and above it within the blocks, and the couplings B
between blocks. Where a row's couplings in B are so large that Jacobi's method would diverge, its
entry of D is raised, and B gets a negative diagonal entry to make up for it.

L, U and B are kept in single precision, which is ample for a preconditioner. D takes up their
rounding, so that the row sums stay exact. Start at `GaussSeidel`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays, row_starts
from fddlm.base.threads import ceil_divide, in_chunks

# The fewest rows that pay for a thread, and the most blocks: each boundary between blocks weakens
# the smoothing. Neither was tuned.
_LEAST_BLOCK = 20_000
_MOST_BLOCKS = 8
# A sweep converges if twice D exceeds the diagonal of A plus the absolute sum of the row's
# couplings to other blocks. That sum is counted with this margin, which was not tuned.
_DAMPING_MARGIN = 1.25


class _Splitting(NamedTuple):
    lower: CsrArrays  # L
    upper: CsrArrays  # U
    between: CsrArrays  # B
    inverse_diagonal: Floats  # of D


class GaussSeidel:
    """Sweeps on `scale` times a symmetric matrix. The scale keeps it within single precision."""

    def __init__(self, matrix: csr_array, scale: float) -> None:
        self._size = matrix.shape[0]
        self._block_length = ceil_divide(self._size, _block_count(self._size))
        arrays = csr_arrays(matrix)
        lower, upper, between = np.zeros((3, self._size), dtype=np.int32)
        self._on_blocks(_count_entries, arrays, lower, upper, between)
        self._splitting = _Splitting(
            _allocate(lower), _allocate(upper), _allocate(between), np.empty(self._size)
        )
        self._on_blocks(_split, arrays, scale, self._splitting)

    def forward_from_zero(self, b: Floats, x: Floats, residual: Floats) -> None:
        """Write to `x` the result of a forward sweep from zero, and to `residual` b - A x."""
        parts = self._splitting
        self._on_blocks(_sweep_forward, parts.lower, parts.inverse_diagonal, b, x)
        self._on_blocks(_residual_after_forward, parts.upper, parts.between, x, residual)

    def backward(self, b: Floats, x: Floats, out: Floats) -> None:
        """Write to `out` the result of a backward sweep from `x`, the adjoint of a forward one."""
        self._on_blocks(_sweep_backward, self._splitting, b, x, out)

    def _on_blocks(self, kernel: Callable[..., None], *arguments: object) -> None:
        """Call `kernel(first, stop, *arguments)` for the rows of each block."""
        in_chunks(
            lambda first, stop: kernel(first, stop, *arguments), self._size, self._block_length
        )


def _block_count(size: int) -> int:
    """Return a power of two, which 2, 4 or 8 threads share evenly."""
    most = max(1, min(_MOST_BLOCKS, size // _LEAST_BLOCK))
    return 1 << (most.bit_length() - 1)


def _allocate(counts: Integers) -> CsrArrays:
    """Allocate a single-precision matrix with `counts` entries in its rows."""
    indptr = row_starts(counts)
    data: np.ndarray = np.empty(indptr[-1], np.float32)
    return CsrArrays(indptr.view(np.uint32), np.empty(indptr[-1], np.uint32), data)


@compiled
def _count_entries(
    first: int, stop: int, matrix: CsrArrays, lower: Integers, upper: Integers, between: Integers
) -> None:
    """Count the entries of L, U and B in each row of a block."""
    indptr, indices, _ = matrix
    for row in range(first, stop):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[entry])
            if column < first or column >= stop:
                between[row] += 1
            elif column < row:
                lower[row] += 1
            elif column > row:
                upper[row] += 1
        if between[row] > 0:
            between[row] += 1  # for B's diagonal entry


@compiled
def _split(first: int, stop: int, matrix: CsrArrays, scale: float, splitting: _Splitting) -> None:
    """Fill in the splitting for the rows of a block."""
    indptr, indices, data = matrix
    lower, upper, between, inverse_diagonal = splitting
    for row in range(first, stop):
        next_lower = np.int64(lower.indptr[row])
        next_upper = np.int64(upper.indptr[row])
        next_between = np.int64(between.indptr[row])
        diagonal = 0.0
        between_sum = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[entry])
            exact = data[entry] * scale
            if column == row:
                diagonal += exact
                continue
            rounded = np.float32(exact)
            diagonal += exact - rounded
            if column < first or column >= stop:
                between.indices[next_between] = column
                between.data[next_between] = rounded
                next_between += 1
                between_sum += abs(float(rounded))
            elif column < row:
                lower.indices[next_lower] = column
                lower.data[next_lower] = rounded
                next_lower += 1
            else:
                upper.indices[next_upper] = column
                upper.data[next_upper] = rounded
                next_upper += 1
        if next_between > between.indptr[row]:
            between.indices[next_between] = row
            between.data[next_between] = min(0.0, (diagonal - _DAMPING_MARGIN * between_sum) / 2)
            diagonal -= between.data[next_between]
        inverse_diagonal[row] = 1 / diagonal


@compiled
def _sweep_forward(
    first: int, stop: int, lower: CsrArrays, inverse_diagonal: Floats, b: Floats, x: Floats
) -> None:
    """Solve (D + L) x = b in a block."""
    indptr, indices, data = lower
    for row in range(np.uint64(first), np.uint64(stop)):
        total = b[row]
        for entry in range(indptr[row], indptr[row + np.uint64(1)]):
            total -= data[entry] * x[indices[entry]]
        x[row] = total * inverse_diagonal[row]


@compiled
def _residual_after_forward(
    first: int, stop: int, upper: CsrArrays, between: CsrArrays, x: Floats, out: Floats
) -> None:
    """Write -(U + B) x to `out` in a block. Those are the terms that the forward sweep left out."""
    one = np.uint64(1)
    for row in range(np.uint64(first), np.uint64(stop)):
        total = 0.0
        for entry in range(upper.indptr[row], upper.indptr[row + one]):
            total -= upper.data[entry] * x[upper.indices[entry]]
        for entry in range(between.indptr[row], between.indptr[row + one]):
            total -= between.data[entry] * x[between.indices[entry]]
        out[row] = total


@compiled
def _sweep_backward(
    first: int, stop: int, splitting: _Splitting, b: Floats, x: Floats, out: Floats
) -> None:
    """Solve (D + U) out = b - (L + B) x in a block."""
    lower, upper, between, inverse_diagonal = splitting
    one = np.uint64(1)
    for step in range(stop - first):
        row = np.uint64(stop - 1 - step)
        total = b[row]
        for entry in range(lower.indptr[row], lower.indptr[row + one]):
            total -= lower.data[entry] * x[lower.indices[entry]]
        for entry in range(between.indptr[row], between.indptr[row + one]):
            total -= between.data[entry] * x[between.indices[entry]]
        # Backwards, so that the newest value comes last and the processor need not wait for it.
        k = np.uint64(upper.indptr[row + one])
        while k > upper.indptr[row]:
            k -= one
            total -= upper.data[k] * out[upper.indices[k]]
        out[row] = total * inverse_diagonal[row]
