"""The saddle-point system, and its true residual.

| A1   0    C1' | | x1 |   | b1 |
| 0    A2  -C2' | | x2 | = | b2 |
| C1  -C2   0   | | x3 |   | b3 |
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or
from fddlm.base.csr import csr_arrays
from fddlm.base.threads import in_shares
from fddlm.solvers.direct.factorization import column_points

_ROUNDING = 1e-13  # of a row's entries. Some hundreds of roundings, for the longest rows


class BlockVector(NamedTuple):
    first: Floats
    second: Floats
    multiplier: Floats


def _differences_at_once(first: int, stop: int, *arrays: np.ndarray) -> None:
    indptr, indices, data, x, level, out = arrays
    rows = np.repeat(np.arange(stop - first), np.diff(indptr[first : stop + 1]))
    a, values = data[indptr[first] : indptr[stop]], x[indices[indptr[first] : indptr[stop]]]
    for sums, terms in zip(out, (a * (values - level[first + rows]), abs(a * values)), strict=True):
        sums[first:stop] = np.bincount(rows, terms, stop - first)


@compiled_or(_differences_at_once)
def _differences(
    first: int,
    stop: int,
    indptr: Integers,
    indices: Integers,
    data: Floats,
    x: Floats,
    level: Floats,
    out: Floats,
) -> None:
    for row in range(first, stop):
        total = size = 0.0
        for p in range(indptr[row], indptr[row + 1]):
            total += data[p] * (x[indices[p]] - level[row])
            size += abs(data[p] * x[indices[p]])
        out[0, row], out[1, row] = total, size


def difference_product(matrix: csr_array, x: Floats, level: Floats) -> Floats:
    """Two rows: the sums of a_ij (x_j - level_i), and those of |a_ij x_j|."""
    out = np.empty((2, matrix.shape[0]))
    arrays = (*csr_arrays(matrix), x, level, out)
    in_shares(lambda first, stop: _differences(first, stop, *arrays), matrix.shape[0])
    return out


def true_row_sums(matrix: csr_array) -> Floats:
    """With zero where rounding can account for the sum."""
    sums, sizes = difference_product(matrix, np.ones(matrix.shape[1]), np.zeros(matrix.shape[0]))
    true = abs(sums) > _ROUNDING * sizes
    return np.where(true, sums, 0) if true.any() else np.broadcast_to(0.0, len(sums))


@dataclass(frozen=True)
class SaddleSystem:
    """The blocks, before constraints. The rows of [C1, -C2] add up to zero."""

    A1: csr_array
    A2: csr_array
    C1: csr_array
    C2: csr_array
    basis1: csr_array  # its columns span the admissible changes of x1
    basis2: csr_array
    pivots: Integers | None  # for each row of C2, a column that no other row has
    points1: Callable[[], Floats]  # where the unknowns of x1 are, which a direct solver asks
    points2: Callable[[], Floats]

    @property
    def row_length(self) -> float:
        """Of C1, on average. Condensing couples all the unknowns of a row."""
        return float(self.C1.nnz / self.C1.shape[0])

    @cached_property
    def free_points1(self) -> Floats:
        return column_points(self.basis1, self.points1())

    @cached_property
    def _row_sums(self) -> tuple[Floats, Floats]:
        return true_row_sums(self.A1), true_row_sums(self.A2)

    def residual(self, x: BlockVector, rhs: BlockVector) -> tuple[BlockVector, float]:
        """The residual in all rows, and the largest backward error of the three block rows.

        Products are taken on differences of x, and true row sums are added apart. The rounding in
        a row sum of A2 would otherwise act as a reaction term, and outweigh the load at a high
        contrast.
        """
        level = x.second[self.C2.indices[self.C2.indptr[:-1]]]
        first, first_error = self._balance(0, x.first, self.C1.T @ x.multiplier, rhs.first)
        second, second_error = self._balance(1, x.second, self.C2.T @ -x.multiplier, rhs.second)
        c1, c1_size = difference_product(self.C1, x.first, level)
        c2, c2_size = difference_product(self.C2, x.second, level)
        third = rhs.multiplier - c1 + c2
        third_error = relative_size(third, c1_size + c2_size + abs(rhs.multiplier))
        errors = first_error, second_error, third_error
        return BlockVector(first, second, third), float(np.max(errors))

    def _balance(self, block: int, x: Floats, force: Floats, rhs: Floats) -> tuple[Floats, float]:
        product, size = difference_product((self.A1, self.A2)[block], x, x)
        product += self._row_sums[block] * x
        size += abs(force)
        size += abs(rhs)
        r = np.subtract(rhs - product, force, out=force)
        return r, relative_size((self.basis1, self.basis2)[block].T @ r, size)

    def corrected(
        self, x: BlockVector, correction: BlockVector
    ) -> tuple[BlockVector, float, float]:
        x = BlockVector(*(old + new for old, new in zip(x, correction, strict=True)))
        primal = (np.array([abs(v.first).max(), abs(v.second).max()]) for v in (correction, x))
        return x, relative_size(*primal), relative_size(correction.multiplier, x.multiplier)


def relative_size(part: Floats, whole: Floats) -> float:
    """The quotient of maximum norms, with 0/0 = 0."""
    top, bottom = (float(np.maximum(v.max(initial=0), -v.min(initial=0))) for v in (part, whole))
    return 0.0 if top == 0 else top / bottom if bottom else np.inf


def _squared_at_once(indptr: Integers, indices: Integers, data: Floats, x: Floats) -> float:
    rows = np.repeat(np.arange(len(x)), np.diff(indptr))
    return float(np.bincount(rows, data * (x[indices] - x[rows]) ** 2, len(x) + 1).cumsum()[-1])


@compiled_or(_squared_at_once)
def _squared_differences(indptr: Integers, indices: Integers, data: Floats, x: Floats) -> float:
    total = 0.0
    for row in range(len(x)):
        part = 0.0
        for p in range(indptr[row], indptr[row + 1]):
            part += data[p] * (x[indices[p]] - x[row]) ** 2
        total += part
    return total


def quadratic_form(matrix: csr_array, x: Floats) -> float:
    """x'Ax for a symmetric matrix whose rows add up to zero, untouched by a constant in x."""
    return 0.0 - 0.5 * _squared_differences(*csr_arrays(matrix), x)
