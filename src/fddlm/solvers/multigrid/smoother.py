"""Gauss-Seidel sweeps for multigrid, on threads.

The rows form a few blocks. A sweep is Gauss-Seidel within a block and Jacobi between blocks, so
its result does not depend on the number of threads. Entries are kept in single precision, which
is ample for a preconditioner; the diagonal takes up their rounding, so row sums stay exact.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays, row_starts
from fddlm.base.threads import in_chunks

_LEAST_BLOCK, _MOST_BLOCKS = 20_000, 8


@compiled
def _count(first: int, stop: int, rows: CsrArrays, counts: Integers) -> None:
    indptr, indices, _ = rows
    for row in range(first, stop):
        for p in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[p])
            if column != row:
                counts[2 if column < first or column >= stop else int(column > row), row] += 1
        counts[2, row] += counts[2, row] > 0  # for the damping


@compiled
def _split(
    first: int,
    stop: int,
    rows: CsrArrays,
    scale: float,
    parts: tuple[CsrArrays, CsrArrays, CsrArrays],
    inverse: Floats,
) -> None:
    indptr, indices, data = rows
    before, after, across = parts
    for row in range(first, stop):
        i, j, k = np.int64(before[0][row]), np.int64(after[0][row]), np.int64(across[0][row])
        diagonal = reach = 0.0
        for p in range(indptr[row], indptr[row + 1]):
            column, value = np.int64(indices[p]), np.float32(data[p] * scale)
            diagonal += data[p] * scale - (0.0 if column == row else value)
            if column < first or column >= stop:
                across[1][k], across[2][k] = column, value
                k, reach = k + 1, reach + abs(float(value))
            elif column < row:
                before[1][i], before[2][i] = column, value
                i += 1
            elif column > row:
                after[1][j], after[2][j] = column, value
                j += 1
        if k > across[0][row]:
            # Jacobi's step converges if twice the pivot exceeds the diagonal plus the reach.
            across[1][k], across[2][k] = row, min(0.0, (diagonal - 1.25 * reach) / 2)
            diagonal -= across[2][k]
        inverse[row] = 1 / diagonal


@compiled
def _forward(
    first: int, stop: int, before: CsrArrays, inverse: Floats, b: Floats, x: Floats
) -> None:
    indptr, indices, data = before
    for row in range(np.uint64(first), np.uint64(stop)):
        total = b[row]
        for p in range(indptr[row], indptr[row + np.uint64(1)]):
            total -= data[p] * x[indices[p]]
        x[row] = total * inverse[row]


@compiled
def _leftover(
    first: int, stop: int, after: CsrArrays, across: CsrArrays, x: Floats, out: Floats
) -> None:
    """The residual after a forward sweep from zero: just the terms that the sweep left out."""
    one = np.uint64(1)
    for row in range(np.uint64(first), np.uint64(stop)):
        total = 0.0
        for p in range(after[0][row], after[0][row + one]):
            total -= after[2][p] * x[after[1][p]]
        for p in range(across[0][row], across[0][row + one]):
            total -= across[2][p] * x[across[1][p]]
        out[row] = total


@compiled
def _backward(
    first: int,
    stop: int,
    parts: tuple[CsrArrays, CsrArrays, CsrArrays],
    inverse: Floats,
    b: Floats,
    x: Floats,
    out: Floats,
) -> None:
    before, after, across = parts
    one = np.uint64(1)
    for step in range(stop - first):
        row = np.uint64(stop - 1 - step)
        total = b[row]
        for p in range(before[0][row], before[0][row + one]):
            total -= before[2][p] * x[before[1][p]]
        for p in range(across[0][row], across[0][row + one]):
            total -= across[2][p] * x[across[1][p]]
        # The newest value comes last, so the processor need not wait for it.
        k = np.uint64(after[0][row + one])
        while k > after[0][row]:
            k -= one
            total -= after[2][k] * out[after[1][k]]
        out[row] = total * inverse[row]


class GaussSeidel:
    """Sweeps on `scale` times a symmetric matrix; the scale keeps it within float32."""

    def __init__(self, matrix: csr_array, scale: float) -> None:
        size = self._size = matrix.shape[0]
        blocks = 1 << max(0, min(_MOST_BLOCKS, size // _LEAST_BLOCK).bit_length() - 1)
        self._block = -(-size // blocks)
        rows, counts = csr_arrays(matrix), np.zeros((3, size), dtype=np.int32)
        in_chunks(lambda first, stop: _count(first, stop, rows, counts), size, self._block)
        before, after, across = (_empty_rows(row_starts(count)) for count in counts)
        self._parts, self._inverse = (before, after, across), np.empty(size)
        self._run(_split, rows, scale, self._parts, self._inverse)

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        in_chunks(lambda first, stop: kernel(first, stop, *arguments), self._size, self._block)

    def forward_from_zero(self, b: Floats, x: Floats, residual: Floats) -> None:
        before, after, across = self._parts
        self._run(_forward, before, self._inverse, b, x)
        self._run(_leftover, after, across, x, residual)

    def backward(self, b: Floats, x: Floats, out: Floats) -> None:
        """The adjoint sweep from `x`, written to `out`."""
        self._run(_backward, self._parts, self._inverse, b, x, out)


def _empty_rows(indptr: Integers) -> CsrArrays:
    entries: np.ndarray = np.empty(indptr[-1], np.float32)
    return indptr.view(np.uint32), np.empty(indptr[-1], np.uint32), entries
