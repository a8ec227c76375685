"""The saddle-point system of the multiplier method, and its residual.

    | A1   0    C1' | | x1 |   | b1 |        x1: the unknowns on the background mesh
    | 0    A2  -C2' | | x2 | = | b2 |        x2: those on the immersed mesh
    | C1  -C2   0   | | x3 |   | b3 |        x3: the Lagrange multiplier

A1 and A2 are stiffness matrices, and the third row says that the two fields agree. The blocks are
those before Dirichlet values and hanging nodes are imposed. For each field, a *basis* spans the
changes that those allow, and its columns are the *free unknowns*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.solvers.differences import difference_product, true_row_sums
from fddlm.solvers.direct.factorization import column_points
from fddlm.solvers.iterative_refinement import relative_size


class BlockVector(NamedTuple):
    """A solution (x1, x2, x3), or a right-hand side."""

    first: Floats
    second: Floats
    multiplier: Floats


@dataclass(frozen=True)
class SaddleSystem:
    """The blocks, with what the solvers need to know. Each row of [C1, -C2] adds up to zero."""

    A1: csr_array
    A2: csr_array
    C1: csr_array
    C2: csr_array
    basis1: csr_array  # (unknowns of x1, free unknowns)
    basis2: csr_array
    # For each row of C2, a column that no other row has. With them the system can be condensed.
    pivots: Integers | None
    points1: Callable[[], Floats]  # the coordinates of the unknowns of x1, for a factor
    points2: Callable[[], Floats]

    @property
    def row_length(self) -> float:
        """The mean number of entries in a row of C1. Condensing couples all those of a row."""
        return float(self.C1.nnz / self.C1.shape[0])

    @cached_property
    def free_points1(self) -> Floats:
        """The coordinates of the free unknowns of x1."""
        return column_points(self.basis1, self.points1())

    @cached_property
    def _row_sums1(self) -> Floats:
        return true_row_sums(self.A1)

    @cached_property
    def _row_sums2(self) -> Floats:
        return true_row_sums(self.A2)

    def residual(self, x: BlockVector, rhs: BlockVector) -> tuple[BlockVector, float]:
        """Return the residual in all rows, and the largest backward error of the three block rows.

        Products are taken on differences of x, for the reason given in `differences.py`.
        """
        first, first_error = _field_residual(
            self.A1, self._row_sums1, self.basis1, x.first, self.C1.T @ x.multiplier, rhs.first
        )
        second, second_error = _field_residual(
            self.A2, self._row_sums2, self.basis2, x.second, self.C2.T @ -x.multiplier, rhs.second
        )
        third, third_error = self._constraint_residual(x, rhs.multiplier)
        backward_error = float(np.max([first_error, second_error, third_error]))
        return BlockVector(first, second, third), backward_error

    def _constraint_residual(self, x: BlockVector, rhs: Floats) -> tuple[Floats, float]:
        """Return the residual of the third block row, and its backward error."""
        # A row adds up to zero, so any one of its values can be subtracted from both fields.
        level = x.second[self.C2.indices[self.C2.indptr[:-1]]]
        first = difference_product(self.C1, x.first, level)
        second = difference_product(self.C2, x.second, level)
        residual = rhs - first.product + second.product
        return residual, relative_size(residual, first.magnitude + second.magnitude + abs(rhs))

    def corrected(
        self, x: BlockVector, correction: BlockVector
    ) -> tuple[BlockVector, float, float]:
        """Return the sum, and the relative changes of the two fields and of the multiplier."""
        x = BlockVector(*(old + change for old, change in zip(x, correction, strict=True)))
        change = relative_size(_field_norms(correction), _field_norms(x))
        return x, change, relative_size(correction.multiplier, x.multiplier)


def _field_norms(x: BlockVector) -> Floats:
    return np.array([abs(x.first).max(), abs(x.second).max()])


def _field_residual(
    A: csr_array, row_sums: Floats, basis: csr_array, x: Floats, force: Floats, rhs: Floats
) -> tuple[Floats, float]:
    """Return rhs - A x - force, and its backward error in the free rows. Overwrites `force`."""
    product, magnitude = difference_product(A, x, x)
    product += row_sums * x
    magnitude += abs(force)
    magnitude += abs(rhs)
    residual = np.subtract(rhs - product, force, out=force)
    return residual, relative_size(basis.T @ residual, magnitude)
