"""Serial Gauss-Seidel sweeps, for a matrix too far from diagonal dominance to be cut into blocks.

That matrix is the largest array of a solve, so only its lower triangle L is kept, in single
precision. One pass over a row serves both for L and for its transpose.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays
from fddlm.base.threads import in_chunks

_LEAST_BAND, _MOST_BANDS = 20_000, 32  # rows that are formed at once; and so many such at most


@compiled
def _lower_part(first: int, rows: CsrArrays, scale: float, inverse: Floats) -> CsrArrays:
    """Of the rows from `first` on. The diagonal takes up the rounding, so row sums stay exact."""
    indptr, indices, data = rows
    starts = np.zeros(len(indptr), np.uint32)
    for row in range(len(inverse)):
        starts[row + 1] = starts[row]
        for p in range(indptr[row], indptr[row + 1]):
            starts[row + 1] += indices[p] < first + row
    columns, values, k = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32), 0
    for row in range(len(inverse)):
        diagonal = 0.0
        for p in range(indptr[row], indptr[row + 1]):
            value = np.float32(data[p] * scale)
            diagonal += data[p] * scale - (0.0 if indices[p] == first + row else value)
            if indices[p] < first + row:
                at = k  # sorted, so that a sweep needs its newest value last
                while at > starts[row] and columns[at - 1] > indices[p]:
                    columns[at], values[at] = columns[at - 1], values[at - 1]
                    at -= 1
                columns[at], values[at] = indices[p], value
                k += 1
        inverse[row] = 1 / diagonal
    return starts, columns, values


@compiled
def _forward(
    first: int, lower: CsrArrays, inverse: Floats, b: Floats, x: Floats, rest: Floats
) -> None:
    """x = (D + L)^-1 b, and the residual -L'x."""
    starts, columns, values = lower
    for k in range(np.uint64(len(starts) - 1)):
        row, begin, end = np.uint64(first) + k, starts[k], starts[k + np.uint64(1)]
        total = b[row]
        for p in range(begin, end):
            total -= values[p] * x[columns[p]]
        total *= inverse[row]
        x[row], rest[row] = total, 0.0
        for p in range(begin, end):
            rest[columns[p]] -= values[p] * total


@compiled
def _backward(first: int, lower: CsrArrays, inverse: Floats, x: Floats) -> None:
    """x becomes (D + L')^-1 x."""
    starts, columns, values = lower
    for step in range(len(starts) - 1):
        k = np.uint64(len(starts) - 2 - step)
        row = np.uint64(first) + k
        own = x[row] = x[row] * inverse[row]
        for p in range(starts[k], starts[k + np.uint64(1)]):
            x[columns[p]] -= values[p] * own


@compiled
def _plus_product(
    first: int, lower: CsrArrays, sign: float, b: Floats, x: Floats, out: Floats
) -> None:
    starts, columns, values = lower
    for k in range(np.uint64(len(starts) - 1)):
        total = 0.0
        for p in range(starts[k], starts[k + np.uint64(1)]):
            total += values[p] * x[columns[p]]
        out[np.uint64(first) + k] = b[np.uint64(first) + k] + sign * total


class SerialGaussSeidel:
    """Sweeps on `scale` times a symmetric matrix, of which `band` gives a range of rows."""

    def __init__(self, band: Callable[[int, int], csr_array], size: int, scale: float) -> None:
        self._inverse = np.empty(size)

        def lower(first: int, stop: int) -> tuple[int, CsrArrays]:
            rows = csr_arrays(band(first, stop))
            return first, _lower_part(first, rows, scale, self._inverse[first:stop])

        self._bands = in_chunks(lower, size, max(_LEAST_BAND, -(-size // _MOST_BANDS)))

    def forward_from_zero(self, b: Floats, x: Floats, residual: Floats) -> None:
        for band in self._bands:
            _forward(*band, self._inverse, b, x, residual)

    def backward_with_image(self, b: Floats, x: Floats, out: Floats, image: Floats) -> None:
        """The adjoint sweep from `x`, and the matrix times its result."""
        self._add_product(-1.0, b, x, image)
        out[:] = image
        for band in reversed(self._bands):
            _backward(*band, self._inverse, out)
        self._add_product(1.0, image, out, image)

    def _add_product(self, sign: float, b: Floats, x: Floats, out: Floats) -> None:
        in_chunks(lambda k, _: _plus_product(*self._bands[k], sign, b, x, out), len(self._bands), 1)
