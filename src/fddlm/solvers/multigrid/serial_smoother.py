"""Serial Gauss-Seidel sweeps, for a matrix too far from diagonal dominance for `smoother.py`.

The symmetric matrix is A = L + D + L', with a diagonal D. It would be the largest array of a solve,
so it is formed a chunk of rows at a time, and only L is kept, in single precision. D takes up the
rounding, so that the row sums stay exact. One pass over a row of L serves for L' too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays
from fddlm.base.threads import ceil_divide, in_chunks

# The fewest rows that are formed at once, and the most such chunks. A chunk should be small beside
# the matrix, and its work large beside its fixed cost. Neither was tuned.
_LEAST_CHUNK = 20_000
_MOST_CHUNKS = 32


class _Chunk(NamedTuple):
    """Consecutive rows of L, with their columns in ascending order."""

    first_row: int
    rows: CsrArrays


class SerialGaussSeidel:
    """Sweeps on `scale` times a symmetric matrix, whose rows `form_rows(first, stop)` gives."""

    def __init__(self, form_rows: Callable[[int, int], csr_array], size: int, scale: float) -> None:
        self._inverse_diagonal = np.empty(size)

        def make_chunk(first: int, stop: int) -> _Chunk:
            rows = csr_arrays(form_rows(first, stop))
            return _Chunk(
                first, _lower_part(first, rows, scale, self._inverse_diagonal[first:stop])
            )

        length = max(_LEAST_CHUNK, ceil_divide(size, _MOST_CHUNKS))
        self._chunks = in_chunks(make_chunk, size, length)

    def forward_from_zero(self, b: Floats, x: Floats, residual: Floats) -> None:
        """Write to `x` the result of a forward sweep from zero, and to `residual` b - A x."""
        for chunk in self._chunks:
            _sweep_forward(chunk, self._inverse_diagonal, b, x, residual)

    def backward_with_image(self, b: Floats, x: Floats, out: Floats, image: Floats) -> None:
        """Write to `out` the result of a backward sweep from `x`, and to `image` A times it."""
        self._add_product(-1.0, b, x, image)  # b - L x, which is (D + L') out
        out[:] = image
        for chunk in reversed(self._chunks):
            _sweep_backward(chunk, self._inverse_diagonal, out)
        self._add_product(1.0, image, out, image)

    def _add_product(self, sign: float, b: Floats, x: Floats, out: Floats) -> None:
        """Write b + sign L x to `out`, on all threads."""

        def in_chunk(index: int, _: int) -> None:
            _add_chunk_product(self._chunks[index], sign, b, x, out)

        in_chunks(in_chunk, len(self._chunks), 1)


@compiled
def _lower_part(
    first_row: int, rows: CsrArrays, scale: float, inverse_diagonal: Floats
) -> CsrArrays:
    """Return L for some rows of the matrix, and write their `inverse_diagonal`."""
    indptr, indices, data = rows
    starts = np.zeros(len(indptr), np.uint32)
    for k in range(len(inverse_diagonal)):
        length = 0
        for entry in range(indptr[k], indptr[k + 1]):
            length += int(indices[entry] < first_row + k)  # a branch would be mispredicted
        starts[k + 1] = starts[k] + length
    columns = np.empty(starts[-1], np.uint32)
    values: np.ndarray = np.empty(starts[-1], np.float32)
    count = 0
    for k in range(len(inverse_diagonal)):
        row = first_row + k
        diagonal = 0.0
        for entry in range(indptr[k], indptr[k + 1]):
            column = indices[entry]
            exact = data[entry] * scale
            rounded = np.float32(exact)
            diagonal += exact if column == row else exact - rounded
            if column < row:
                # An insertion sort, so that a sweep needs its newest value last.
                slot = count
                while slot > starts[k] and columns[slot - 1] > column:
                    columns[slot] = columns[slot - 1]
                    values[slot] = values[slot - 1]
                    slot -= 1
                columns[slot] = column
                values[slot] = rounded
                count += 1
        inverse_diagonal[k] = 1 / diagonal
    return CsrArrays(starts, columns, values)


@compiled
def _sweep_forward(
    chunk: _Chunk, inverse_diagonal: Floats, b: Floats, x: Floats, residual: Floats
) -> None:
    """Solve (D + L) x = b in the chunk's rows, and add their terms to the residual, -L' x."""
    indptr, indices, data = chunk.rows
    for k in range(np.uint64(len(indptr) - 1)):
        row = np.uint64(chunk.first_row) + k
        begin, end = indptr[k], indptr[k + np.uint64(1)]
        total = b[row]
        for entry in range(begin, end):
            total -= data[entry] * x[indices[entry]]
        value = total * inverse_diagonal[row]
        x[row] = value
        residual[row] = 0.0
        for entry in range(begin, end):
            residual[indices[entry]] -= data[entry] * value


@compiled
def _sweep_backward(chunk: _Chunk, inverse_diagonal: Floats, x: Floats) -> None:
    """Do the chunk's part in overwriting x by (D + L')^-1 x, column by column from the last."""
    indptr, indices, data = chunk.rows
    row_count = len(indptr) - 1
    for step in range(row_count):
        k = np.uint64(row_count - 1 - step)
        row = np.uint64(chunk.first_row) + k
        value = x[row] * inverse_diagonal[row]
        x[row] = value
        for entry in range(indptr[k], indptr[k + np.uint64(1)]):
            x[indices[entry]] -= data[entry] * value


@compiled
def _add_chunk_product(chunk: _Chunk, sign: float, b: Floats, x: Floats, out: Floats) -> None:
    """Write b + sign L x to `out` in the chunk's rows."""
    indptr, indices, data = chunk.rows
    for k in range(np.uint64(len(indptr) - 1)):
        row = np.uint64(chunk.first_row) + k
        total = 0.0
        for entry in range(indptr[k], indptr[k + np.uint64(1)]):
            total += data[entry] * x[indices[entry]]
        out[row] = b[row] + sign * total
