"""Sparse products on all threads; scipy's use one."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, stays_plain
from fddlm.base.csr import CsrArrays, csr_arrays, row_starts, unfilled
from fddlm.base.threads import in_shares, in_turns

_SCIPY_PACE = 1e-7  # seconds for each entry of the factors in a triple product


@compiled
def _multiply(first: int, stop: int, rows: CsrArrays, x: Floats, out: Floats, add: bool) -> None:
    indptr, indices, data = rows
    for row in range(np.uint64(first), np.uint64(stop)):
        total = out[row] if add else 0.0
        for p in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[p] * x[indices[p]]
        out[row] = total


class Product:
    """A matrix, ready for many products with vectors. `kind` is a type to keep its entries in."""

    def __init__(self, matrix: csr_array, kind: type | None = None) -> None:
        indptr, indices, data = csr_arrays(matrix)
        self._rows: CsrArrays = indptr, indices, data.astype(kind or data.dtype, copy=False)
        self._size = matrix.shape[0]
        self._least = max(1, 150_000 * self._size // max(1, matrix.nnz))

    def __call__(self, x: Floats, out: Floats, add: bool = False) -> Floats:
        """Write the product to `out`, or add it there."""
        in_shares(lambda a, b: _multiply(a, b, self._rows, x, out, add), self._size, self._least)
        return out


@compiled
def _count_triple(
    first: int, stop: int, a: CsrArrays, b: CsrArrays, c: CsrArrays, width: int, counts: Integers
) -> None:
    seen_in = np.full(width, -1, np.int32)
    for row in range(first, stop):
        count = 0
        for o in range(a[0][row], a[0][row + 1]):
            i = a[1][o]
            for p in range(b[0][i], b[0][i + 1]):
                j = b[1][p]
                for q in range(c[0][j], c[0][j + 1]):
                    count += seen_in[c[1][q]] != row
                    seen_in[c[1][q]] = row
        counts[row] = count


@compiled
def _fill_triple(
    first: int, stop: int, a: CsrArrays, b: CsrArrays, c: CsrArrays, width: int, out: CsrArrays
) -> None:
    indptr, indices, data = out
    slot = np.full(width, -1, np.int32)
    for row in range(first, stop):
        begin = end = np.int64(indptr[row])
        for o in range(a[0][row], a[0][row + 1]):
            i = a[1][o]
            for p in range(b[0][i], b[0][i + 1]):
                j, factor = b[1][p], a[2][o] * b[2][p]
                for q in range(c[0][j], c[0][j + 1]):
                    column = c[1][q]
                    if slot[column] < begin:
                        slot[column], indices[np.uint64(end)], data[np.uint64(end)] = (
                            end,
                            column,
                            0.0,
                        )
                        end += 1
                    data[np.uint32(slot[column])] += factor * c[2][q]


def galerkin_product(matrix: csr_array, basis: csr_array) -> csr_array:
    """basis' matrix basis, with no intermediate product. Best for a basis with short rows."""
    if stays_plain(_SCIPY_PACE * (matrix.nnz + basis.nnz)):
        return basis.T.tocsr() @ (matrix @ basis)
    return triple_product(basis.T.tocsr(), matrix, basis, in_turns)


def _at_once(work: Callable[[int, int], None], count: int) -> None:
    work(0, count)


def triple_product(a: csr_array, b: csr_array, c: csr_array, run: Callable = _at_once) -> csr_array:
    size, width = a.shape[0], c.shape[1]
    factors, counts = (csr_arrays(a), csr_arrays(b), csr_arrays(c)), np.empty(size, dtype=np.int32)
    run(lambda first, stop: _count_triple(first, stop, *factors, width, counts), size)
    product = unfilled(counts, width)
    run(lambda first, stop: _fill_triple(first, stop, *factors, width, csr_arrays(product)), size)
    return product


def diagonal_blocks(first: csr_array, second: csr_array) -> csr_array:
    """Joined in place of scipy's `block_diag`, which sorts every entry."""
    indptr = row_starts(np.concatenate([np.diff(first.indptr), np.diff(second.indptr)]))
    indices = np.concatenate([first.indices, second.indices], dtype=np.int32)
    indices[first.nnz :] += first.shape[1]
    shape = tuple(np.add(first.shape, second.shape))
    return csr_array((np.concatenate([first.data, second.data]), indices, indptr), shape=shape)


def galerkin(matrix: csr_array, prolongation: csr_array, restriction: csr_array) -> csr_array:
    """As `galerkin_product`, by two products, which is the quicker for longer rows."""
    size = restriction.shape[0]
    parts = in_shares(lambda a, b: restriction[a:b] @ matrix @ prolongation, size, least=2000)
    return parts[0] if len(parts) == 1 else vstack(parts, format="csr")
