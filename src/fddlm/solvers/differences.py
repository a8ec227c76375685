"""Products with a stiffness matrix that keep their digits when the vector is nearly constant.

The rows of a diffusion matrix add up to zero, but those of its rounded entries do not quite. In a
stiff inclusion the solution is nearly constant, and that rounding would act as a reaction term,
which at a high contrast outweighs the load. So products are taken on differences,

    (A x)_i = sum_j a_ij (x_j - x_i) + s_i x_i,

and the true row sums s, such as those of a Robin term, are kept apart. Start at
`difference_product`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled_or
from fddlm.base.csr import CsrArrays, csr_arrays
from fddlm.base.threads import in_shares

# A row sum below this share of the row's absolute sum is rounding. That allows some hundreds of
# roundings, as the longest rows need.
_ROUNDING = 1e-13


class RowSums(NamedTuple):
    """Two sums over each row i of a matrix."""

    product: Floats  # of a_ij (x_j - level_i)
    magnitude: Floats  # of |a_ij x_j|, against which a backward error is measured


def difference_product(matrix: csr_array, x: Floats, level: Floats) -> RowSums:
    """Multiply each row i by the vector x - `level[i]`."""
    rows = matrix.shape[0]
    arrays = csr_arrays(matrix)
    sums = RowSums(*np.empty((2, rows)))
    in_shares(lambda first, stop: _sum_rows(first, stop, arrays, x, level, sums), rows)
    return sums


def _sum_rows_vectorized(
    first: int, stop: int, matrix: CsrArrays, x: Floats, level: Floats, out: RowSums
) -> None:
    count = stop - first
    rows = np.repeat(np.arange(count), np.diff(matrix.indptr[first : stop + 1]))
    entries = slice(matrix.indptr[first], matrix.indptr[stop])
    data = matrix.data[entries]
    values = x[matrix.indices[entries]]
    out.product[first:stop] = np.bincount(rows, data * (values - level[first + rows]), count)
    out.magnitude[first:stop] = np.bincount(rows, abs(data * values), count)


@compiled_or(_sum_rows_vectorized)
def _sum_rows(
    first: int, stop: int, matrix: CsrArrays, x: Floats, level: Floats, out: RowSums
) -> None:
    indptr, indices, data = matrix
    for row in range(first, stop):
        product = 0.0
        magnitude = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            value = x[indices[entry]]
            product += data[entry] * (value - level[row])
            magnitude += abs(data[entry] * value)
        out.product[row] = product
        out.magnitude[row] = magnitude


def true_row_sums(matrix: csr_array) -> Floats:
    """Return the row sums, with zero where rounding can account for the sum."""
    rows, columns = matrix.shape
    sums, magnitudes = difference_product(matrix, np.ones(columns), np.zeros(rows))
    is_significant = abs(sums) > _ROUNDING * magnitudes
    if not is_significant.any():
        return np.broadcast_to(0.0, rows)  # which takes no memory
    return np.where(is_significant, sums, 0)


def quadratic_form(matrix: csr_array, x: Floats) -> float:
    """Return x'Ax for a symmetric matrix whose rows add up to zero.

    It is computed as -1/2 sum_ij a_ij (x_j - x_i)^2, which a constant in x does not touch.
    """
    return 0.0 - 0.5 * _squared_differences(csr_arrays(matrix), x)  # 0.0 - x is never -0.0


def _squared_differences_vectorized(matrix: CsrArrays, x: Floats) -> float:
    rows = np.repeat(np.arange(len(x)), np.diff(matrix.indptr))
    terms = matrix.data * (x[matrix.indices] - x[rows]) ** 2
    by_row = np.bincount(rows, terms, len(x) + 1)  # one more, so that it is never empty
    return float(by_row.cumsum()[-1])  # summed in the order of the compiled loop


@compiled_or(_squared_differences_vectorized)
def _squared_differences(matrix: CsrArrays, x: Floats) -> float:
    indptr, indices, data = matrix
    total = 0.0
    for row in range(len(x)):
        row_total = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            row_total += data[entry] * (x[indices[entry]] - x[row]) ** 2
        total += row_total
    return total
