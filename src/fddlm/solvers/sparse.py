"""Sparse matrix products on all threads; scipy's use one.

`MatVec` multiplies by vectors. `galerkin_product` forms P' A P, the matrix A restricted to the span
of the columns of P, which is how constraints are imposed and coarse levels are made. It uses the
row-by-row algorithm of Gustavson (1978), extended to three factors: one pass counts the entries of
each row, and a second computes them.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, stays_plain
from fddlm.base.csr import CsrArrays, allocate_csr, csr_arrays, row_starts
from fddlm.base.threads import in_dynamic_chunks, in_shares

# Runs `work(first, stop)` on ranges that cover so many rows, as the loops of `base.threads` do.
Scheduler = Callable[[Callable[[int, int], None], int], object]

# About the seconds that scipy takes for each entry of the factors in a triple product. It is
# charged to the budget of `base/compiled.py`, for which the order of magnitude is enough.
_SCIPY_SECONDS_PER_ENTRY = 1e-7
# The least work that pays for waking a thread: entries in a product with a vector, and rows in a
# product of matrices. Not tuned.
_LEAST_THREADED_ENTRIES = 150_000
_LEAST_THREADED_ROWS = 2000


class MatVec:
    """A matrix, ready for many products with vectors.

    Its entries are kept as `dtype`, if one is given. The sums are always in double precision.
    """

    def __init__(self, matrix: csr_array, dtype: type | None = None) -> None:
        arrays = csr_arrays(matrix)
        self._matrix = arrays._replace(data=arrays.data.astype(dtype or matrix.dtype, copy=False))
        self._rows = matrix.shape[0]
        self._least_rows = max(1, _LEAST_THREADED_ENTRIES * self._rows // max(1, matrix.nnz))

    def __call__(self, x: Floats, out: Floats, add: bool = False) -> Floats:
        """Write the product to `out`, or `add` it there, and return `out`."""

        def multiply(first: int, stop: int) -> None:
            _multiply(first, stop, self._matrix, x, out, add)

        in_shares(multiply, self._rows, self._least_rows)
        return out


@compiled
def _multiply(first: int, stop: int, matrix: CsrArrays, x: Floats, out: Floats, add: bool) -> None:
    indptr, indices, data = matrix
    for row in range(np.uint64(first), np.uint64(stop)):
        total = out[row] if add else 0.0
        for entry in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[entry] * x[indices[entry]]
        out[row] = total


def galerkin_product(matrix: csr_array, basis: csr_array) -> csr_array:
    """Return basis' matrix basis, with no intermediate product. Best if basis has short rows."""
    if stays_plain(_SCIPY_SECONDS_PER_ENTRY * (matrix.nnz + basis.nnz)):
        return basis.T.tocsr() @ (matrix @ basis)
    return triple_product(basis.T.tocsr(), matrix, basis, in_dynamic_chunks)


def galerkin_product_in_two_steps(
    matrix: csr_array, prolongation: csr_array, restriction: csr_array
) -> csr_array:
    """Return restriction matrix prolongation by two of scipy's products.

    For the longer rows of a prolongation, that is quicker than `galerkin_product`.
    """

    def rows(first: int, stop: int) -> csr_array:
        return restriction[first:stop] @ matrix @ prolongation

    parts = in_shares(rows, restriction.shape[0], _LEAST_THREADED_ROWS)
    return parts[0] if len(parts) == 1 else vstack(parts, format="csr")


def _on_this_thread(work: Callable[[int, int], None], count: int) -> None:
    work(0, count)


def triple_product(
    a: csr_array, b: csr_array, c: csr_array, scheduler: Scheduler = _on_this_thread
) -> csr_array:
    """Return the product a b c. The columns within a row are not sorted."""
    rows, width = a.shape[0], c.shape[1]
    factors = csr_arrays(a), csr_arrays(b), csr_arrays(c)
    counts = np.empty(rows, dtype=np.int32)
    scheduler(lambda first, stop: _count_triple(first, stop, *factors, width, counts), rows)
    product = allocate_csr(counts, width)
    out = csr_arrays(product)
    scheduler(lambda first, stop: _fill_triple(first, stop, *factors, width, out), rows)
    return product


@compiled
def _count_triple(
    first: int, stop: int, a: CsrArrays, b: CsrArrays, c: CsrArrays, width: int, counts: Integers
) -> None:
    """Count the distinct columns in each of some rows of a b c."""
    last_row = np.full(width, -1, np.int32)  # by column: the last row that had it
    for row in range(first, stop):
        count = 0
        for in_a in range(a.indptr[row], a.indptr[row + 1]):
            i = a.indices[in_a]
            for in_b in range(b.indptr[i], b.indptr[i + 1]):
                j = b.indices[in_b]
                for in_c in range(c.indptr[j], c.indptr[j + 1]):
                    column = c.indices[in_c]
                    count += int(last_row[column] != row)  # a branch would be mispredicted
                    last_row[column] = row
        counts[row] = count


@compiled
def _fill_triple(
    first: int, stop: int, a: CsrArrays, b: CsrArrays, c: CsrArrays, width: int, out: CsrArrays
) -> None:
    """Compute some rows of a b c, for which `out` has room."""
    indptr, indices, data = out
    last_entry = np.full(width, -1, np.int32)  # by column: its latest entry in `out`
    for row in range(first, stop):
        begin = np.int64(indptr[row])
        end = begin
        for in_a in range(a.indptr[row], a.indptr[row + 1]):
            i = a.indices[in_a]
            for in_b in range(b.indptr[i], b.indptr[i + 1]):
                j = b.indices[in_b]
                factor = a.data[in_a] * b.data[in_b]
                for in_c in range(c.indptr[j], c.indptr[j + 1]):
                    column = c.indices[in_c]
                    if last_entry[column] < begin:  # the column is new to this row
                        last_entry[column] = end
                        indices[np.uint64(end)] = column
                        data[np.uint64(end)] = 0.0
                        end += 1
                    data[np.uint32(last_entry[column])] += factor * c.data[in_c]


def diagonal_blocks(first: csr_array, second: csr_array) -> csr_array:
    """Return the block diagonal matrix of two. scipy's `block_diag` would sort every entry."""
    indptr = row_starts(np.concatenate([np.diff(first.indptr), np.diff(second.indptr)]))
    indices = np.concatenate([first.indices, second.indices], dtype=np.int32)
    indices[first.nnz :] += first.shape[1]
    data = np.concatenate([first.data, second.data])
    return csr_array((data, indices, indptr), shape=tuple(np.add(first.shape, second.shape)))
