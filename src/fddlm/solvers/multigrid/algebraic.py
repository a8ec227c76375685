"""A coarser level chosen from the matrix alone.

PyAMG picks the coarse unknowns, as Ruge and Stüben do. The interpolation is Jacobi's iteration
from them, cut to a few weights. Unlike the classical one it reaches through fine neighbours, which
the strong couplings across an interface need, and its cost is linear in the length of a row.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays, row_starts
from fddlm.base.threads import in_shares

_STRONG = 0.25  # of a row's most negative entry: Ruge and Stüben's
_WIDTH = 4  # weights to a row: those of bilinear interpolation
_LEAST_WEIGHT = 0.35  # of the row's greatest: on a grid, this leaves just the bilinear ones
_LONG_ROW = 20  # entries, as on hexahedra

Weights = tuple[Integers, Floats]  # by row, coarse unknowns up to the first -1, and their weights


@compiled
def _relax(
    rows: CsrArrays, coarse: Mask, old: Weights, new: Weights, first: int, stop: int
) -> None:
    """A fine row's weights become the mean of its neighbours'. Where some have none yet, the
    strong ones stand in for all."""
    indptr, indices, data = rows
    sums, seen = np.zeros(len(coarse)), np.empty(len(coarse) + 1, np.int32)
    for row in range(first, stop):
        if coarse[row]:
            continue
        found, diagonal, total, strongest = 0, 1.0, 0.0, 0.0
        for p in range(indptr[row], indptr[row + 1]):
            strongest = min(strongest, data[p])
        reached = False
        for p in range(indptr[row], indptr[row + 1]):
            other = indices[p]
            if other == row:
                diagonal = data[p]
            elif old[0][other, 0] < 0:
                total -= data[p]
            else:
                reached |= data[p] <= _STRONG * strongest
                for k in range(_WIDTH):
                    column = old[0][other, k]
                    if column < 0:
                        break
                    share = -data[p] * old[1][other, k]
                    if sums[column] == 0 and found < len(coarse):
                        seen[found], found = column, found + 1
                    sums[column], total = sums[column] + share, total + share
        kept, count, least = 0.0, 0, 0.0
        while reached and count < _WIDTH:
            best, weight = -1, least
            for k in range(found):
                if sums[seen[k]] > weight:
                    best, weight = seen[k], sums[seen[k]]
            if best < 0:
                break
            new[0][row, count], new[1][row, count], sums[best] = best, weight, 0.0
            kept, count, least = kept + weight, count + 1, max(least, _LEAST_WEIGHT * weight)
        for k in range(count):
            new[1][row, k] *= min(max(total / diagonal, 0.0), 1.0) / kept
        for k in range(found):
            sums[seen[k]] = 0.0


@compiled
def _strong_entries(first: int, stop: int, rows: CsrArrays, strong: Mask, counts: Integers) -> None:
    indptr, _, data = rows
    for row in range(first, stop):
        least = 0.0
        for p in range(indptr[row], indptr[row + 1]):
            least = min(least, data[p])
        for p in range(indptr[row], indptr[row + 1]):
            strong[p] = data[p] < _STRONG * least
            counts[row] += strong[p]


def _coarse_unknowns(matrix: csr_array, thinly: bool) -> Mask:
    """Every fine unknown gets a strong path to a coarse one, of one step or `thinly` of two."""
    from pyamg import amg_core

    size, rows = matrix.shape[0], csr_arrays(matrix)
    strong, counts = np.empty(matrix.nnz, dtype=bool), np.zeros(size, np.int32)
    in_shares(lambda first, stop: _strong_entries(first, stop, rows, strong, counts), size)
    graph = row_starts(counts), rows[1][strong].view(np.int32)
    strength = csr_array((np.ones(len(graph[1]), dtype=bool), *graph[::-1]), shape=matrix.shape)
    marks, spare = np.zeros((2, size), np.int32)
    if thinly:
        roots = spare[: amg_core.standard_aggregation(size, *graph, marks, spare)]
        coarse = np.bincount(roots, minlength=size) > 0
    else:
        transposed = strength.tocsc()
        amg_core.rs_cf_splitting(size, *graph, transposed.indptr, transposed.indices, spare, marks)
        coarse = marks > 0
    near = strength @ coarse
    # Strength is not symmetric, so the choice can leave some with nothing to follow.
    return coarse | ~(near | strength @ near if thinly else near) & (counts > 0)


def algebraic_prolongation(matrix: csr_array, finest: bool) -> csr_array:
    """Long rows on the `finest` level are coarsened thinly, which halves the whole cost in 3D."""
    size, rows = matrix.shape[0], csr_arrays(matrix)
    thinly = finest and matrix.nnz > _LONG_ROW * size
    coarse = _coarse_unknowns(matrix, thinly)
    if not 0 < coarse.sum() < size:  # nothing is strongly coupled, and any one unknown will do
        return csr_array(np.ones((size, 1)))
    start = np.full((size, _WIDTH), -1, np.int32), np.ones((size, _WIDTH))
    start[0][coarse, 0] = np.arange(coarse.sum())
    weights = start
    for _ in range(2 + thinly):
        old, weights = weights, (start[0].copy(), start[1].copy())
        in_shares(partial(_relax, rows, coarse, old, weights), size)
    used = weights[0] >= 0
    entries = weights[1][used], weights[0][used], row_starts(used.sum(axis=1))
    return csr_array(entries, shape=(size, int(coarse.sum())))
