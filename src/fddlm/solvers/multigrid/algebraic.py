"""Classical algebraic multigrid (Ruge and Stüben 1987): a coarser level from the matrix alone.

Some of the unknowns are chosen as *coarse*, and each other, *fine*, unknown is interpolated from a
few of them. Start at `algebraic_prolongation`, which has three stages:

1. `_strength_matrix`: unknown i is *strongly coupled* to j if a_ij is among the most negative
   entries of row i.
2. `_coarse_unknowns`: PyAMG chooses them so that every fine unknown has a strong coupling to one.
   In *aggressive* coarsening, a path of two strong couplings is enough.
3. `_jacobi_step`: the weights come from a few steps of Jacobi's iteration on A P = 0 in the fine
   rows, each truncated to the largest weights (Jacobi interpolation; see Stüben 2001). Unlike the
   classical formula it reaches through fine neighbours, which the strong couplings across an
   interface need, and its cost is linear in the length of a row.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays, csr_arrays, row_starts
from fddlm.base.threads import in_shares

# A strong coupling exceeds this share of the row's most negative entry: Ruge and Stüben's value.
_STRONG = 0.25
# The most weights in a row of the prolongation: those of bilinear interpolation.
_MOST_WEIGHTS = 4
# A weight is kept above this share of the row's greatest. On a grid that leaves the bilinear ones.
_LEAST_WEIGHT = 0.35
# Rows with more entries, on average, are coarsened aggressively. Hexahedra give 27, and linear
# elements on other cells at most about 15.
_LONG_ROW = 20


class _Weights(NamedTuple):
    """The rows of a prolongation, as two arrays of shape (unknowns, `_MOST_WEIGHTS`)."""

    columns: Integers  # numbers of coarse unknowns, padded with -1
    values: Floats


def algebraic_prolongation(matrix: csr_array, is_first: bool) -> csr_array:
    """Return the prolongation (unknowns, coarse unknowns) for a positive definite matrix.

    If this `is_first` of the algebraic levels, long rows are coarsened aggressively, which halves
    the whole cost in 3D.
    """
    size = matrix.shape[0]
    is_aggressive = is_first and matrix.nnz > _LONG_ROW * size
    is_coarse = _coarse_unknowns(_strength_matrix(matrix), is_aggressive)
    coarse_count = int(is_coarse.sum())
    if not 0 < coarse_count < size:  # nothing is strongly coupled, and any one unknown will do
        return csr_array(np.ones((size, 1)))

    # One step for each link of the paths to a coarse unknown, and one to smooth the result.
    steps = 3 if is_aggressive else 2
    weights = _injection(is_coarse)
    for _ in range(steps):
        old = weights
        weights = _injection(is_coarse)
        in_shares(partial(_jacobi_step, csr_arrays(matrix), is_coarse, old, weights), size)

    is_used = weights.columns >= 0
    indptr = row_starts(is_used.sum(axis=1))
    arrays = weights.values[is_used], weights.columns[is_used], indptr
    return csr_array(arrays, shape=(size, coarse_count))


def _strength_matrix(matrix: csr_array) -> csr_array:
    """Return the Boolean matrix of the strong couplings. It need not be symmetric."""
    size = matrix.shape[0]
    arrays = csr_arrays(matrix)
    is_strong = np.empty(matrix.nnz, dtype=bool)
    counts = np.zeros(size, np.int32)
    in_shares(partial(_mark_strong_entries, arrays, is_strong, counts), size)
    indices = arrays.indices[is_strong].view(np.int32)
    return csr_array((np.ones(len(indices), dtype=bool), indices, row_starts(counts)), matrix.shape)


@compiled
def _mark_strong_entries(
    matrix: CsrArrays, is_strong: Mask, counts: Integers, first: int, stop: int
) -> None:
    """Mark the strong entries of some rows, and count them by row."""
    indptr, _, data = matrix
    for row in range(first, stop):
        most_negative = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            most_negative = min(most_negative, data[entry])
        for entry in range(indptr[row], indptr[row + 1]):
            is_strong[entry] = data[entry] < _STRONG * most_negative
            counts[row] += int(is_strong[entry])


def _coarse_unknowns(strength: csr_array, is_aggressive: bool) -> Mask:
    """Choose the coarse unknowns: the roots of aggregates if aggressive, else Ruge and Stüben's."""
    from pyamg import amg_core

    size = strength.shape[0]
    graph = strength.indptr, strength.indices
    if is_aggressive:
        aggregates, roots = np.zeros((2, size), np.int32)
        root_count = amg_core.standard_aggregation(size, *graph, aggregates, roots)
        is_coarse = np.bincount(roots[:root_count], minlength=size) > 0
    else:
        transposed = strength.tocsc()
        splitting, influence = np.zeros((2, size), np.int32)
        amg_core.rs_cf_splitting(
            size, *graph, transposed.indptr, transposed.indices, influence, splitting
        )
        is_coarse = splitting > 0

    # Strength is not symmetric, so some may be left with no path to a coarse unknown.
    has_path = strength @ is_coarse
    if is_aggressive:
        has_path |= strength @ has_path
    has_strong_coupling = np.diff(strength.indptr) > 0
    return is_coarse | (has_strong_coupling & ~has_path)


def _injection(is_coarse: Mask) -> _Weights:
    """Return the weights by which a coarse unknown keeps its value, and a fine one gets none."""
    columns = np.full((len(is_coarse), _MOST_WEIGHTS), -1, np.int32)
    columns[is_coarse, 0] = np.arange(is_coarse.sum())
    return _Weights(columns, np.ones(columns.shape))


@compiled
def _jacobi_step(
    matrix: CsrArrays, is_coarse: Mask, old: _Weights, new: _Weights, first: int, stop: int
) -> None:
    """Set the weights of each fine row i to the sum over j of -a_ij / a_ii times those of row j.

    Where some neighbours have no weights yet, the others stand in for them, provided that one of
    those is strongly coupled. If none is, the row waits for the next step. The stages are written
    in one loop, because a call for each row would be slow.
    """
    indptr, indices, data = matrix
    size = len(is_coarse)
    sums = np.zeros(size)  # by coarse unknown: its weight in the current row, times a_ii
    candidates = np.empty(size + 1, np.int32)  # those with such a sum
    for row in range(first, stop):
        if is_coarse[row]:
            continue
        most_negative = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            most_negative = min(most_negative, data[entry])

        # Sum the neighbours' weights. In `total`, a neighbour that has none counts with 1.
        candidate_count = 0
        diagonal = 1.0
        total = 0.0
        has_strong_source = False
        for entry in range(indptr[row], indptr[row + 1]):
            neighbour = indices[entry]
            if neighbour == row:
                diagonal = data[entry]
            elif old.columns[neighbour, 0] < 0:
                total -= data[entry]
            else:
                has_strong_source |= data[entry] <= _STRONG * most_negative
                for k in range(_MOST_WEIGHTS):
                    column = old.columns[neighbour, k]
                    if column < 0:
                        break
                    if sums[column] == 0 and candidate_count < size:
                        candidates[candidate_count] = column
                        candidate_count += 1
                    term = -data[entry] * old.values[neighbour, k]
                    sums[column] += term
                    total += term

        # Truncate: take the greatest sums, one by one.
        count = 0
        taken = 0.0
        threshold = 0.0
        while has_strong_source and count < _MOST_WEIGHTS:
            best = -1
            weight = threshold
            for k in range(candidate_count):
                if sums[candidates[k]] > weight:
                    best = candidates[k]
                    weight = sums[best]
            if best < 0:
                break
            new.columns[row, count] = best
            new.values[row, count] = weight
            sums[best] = 0.0
            count += 1
            taken += weight
            threshold = max(threshold, _LEAST_WEIGHT * weight)

        # Rescale them to the row sum from before the truncation, kept between 0 and 1.
        for k in range(count):
            new.values[row, k] *= min(max(total / diagonal, 0.0), 1.0) / taken
        for k in range(candidate_count):
            sums[candidates[k]] = 0.0
