"""Condensation of the saddle-point system: the null-space method (Benzi, Golub and Liesen 2005).

The system is that of `system.py`, whose last block row is the constraint C1 x1 - C2 x2 = b3. Each
constraint holds one unknown of x2, its *pivot*, that no other constraint holds: the bubble or the
centre node of an immersed cell. Solving each constraint for its pivot removes the pivots and the
multiplier. That leaves the *condensed system* in

    y = (the free unknowns of x1, the *retained* unknowns: the free ones of x2 but for the pivots).

With Z the map from y to (x1, x2), its matrix is Z' diag(A1, A2) Z. It is symmetric, and positive
definite if A2 is semidefinite. A solver calls `condense`, solves for y, and calls `expand`.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from fddlm.base.arrays import Floats
from fddlm.solvers.direct.factorization import column_points
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import diagonal_blocks, galerkin_product, triple_product


class Condensation:
    """The maps between a system that has pivots and its condensed system."""

    def __init__(self, system: SaddleSystem) -> None:
        assert system.pivots is not None
        self.system = system
        self.pivots = system.pivots
        constraint_count, second_size = system.C2.shape
        constraints = np.arange(constraint_count, dtype=np.int32)
        self.pivot_entries = system.C2[constraints, self.pivots]

        # Both bases have a row for each unknown of x2, and a column for each of their unknowns.
        self.pivot_basis = csr_array(
            (np.ones(constraint_count), (self.pivots, constraints)),
            shape=(second_size, constraint_count),
        )
        is_retained = np.ones(system.basis2.shape[1], dtype=bool)
        is_retained[system.basis2[self.pivots].indices] = False
        self.retained_basis = system.basis2[:, is_retained]
        # A right inverse of C2, which changes the pivots alone.
        self._C2_inverse = self.pivot_basis @ diags_array(1 / self.pivot_entries, format="csr")

        # The lengths of the two parts of y.
        self.first_count = system.basis1.shape[1]
        self.retained_count = self.retained_basis.shape[1]

    @property
    def has_pivots_last(self) -> bool:
        """Whether x2 is just the retained unknowns and then the pivots, with none constrained."""
        return np.array_equal(self.pivots, np.arange(self.retained_count, self.system.C2.shape[1]))

    def retained_points(self) -> Floats:
        """Return the coordinates of the retained unknowns."""
        return column_points(self.retained_basis, self.system.points2())

    def points(self) -> Floats:
        """Return the coordinates of the unknowns of y."""
        return np.vstack([self.system.free_points1, self.retained_points()])

    def to_first(self) -> csr_array:
        """Return the upper part of Z, which maps y to x1."""
        basis = self.system.basis1
        return hstack([basis, csr_array((basis.shape[0], self.retained_count))], format="csr")

    def to_second(self) -> csr_array:
        """Return the lower part of Z, which maps y to the x2 that meets the constraints."""
        system = self.system
        from_first = self._C2_inverse @ (system.C1 @ system.basis1)
        from_retained = self.retained_basis - self._C2_inverse @ (system.C2 @ self.retained_basis)
        return hstack([from_first, from_retained], format="csr")

    def matrix(self) -> csr_array:
        """Return the condensed matrix."""
        blocks = diagonal_blocks(self.system.A1, self.system.A2)
        return galerkin_product(blocks, vstack([self.to_first(), self.to_second()], format="csr"))

    def row_former(self) -> Callable[[int, int], csr_array]:
        """Return a function that forms the rows `first` to `stop` of the condensed matrix.

        It is for a caller that cannot hold all rows at once.
        """
        A1, A2 = self.system.A1, self.system.A2
        Z1 = self.to_first()
        Z2 = self.to_second()
        Z1_T = Z1.T.tocsr()
        Z2_T = Z2.T.tocsr()

        def form_rows(first: int, stop: int) -> csr_array:
            from_first = triple_product(Z1_T[first:stop], A1, Z1)
            return from_first + triple_product(Z2_T[first:stop], A2, Z2)

        return form_rows

    def condense(self, rhs: BlockVector) -> Floats:
        """Return the right-hand side of the condensed system."""
        system = self.system
        # The pivots take up b3, which moves to the right-hand side of x2.
        second = rhs.second + system.A2 @ (self._C2_inverse @ rhs.multiplier)
        # The load on each pivot passes to the other unknowns of its constraint.
        force = second[self.pivots] / self.pivot_entries
        return np.concatenate(
            [
                system.basis1.T @ (rhs.first + system.C1.T @ force),
                self.retained_basis.T @ (second - system.C2.T @ force),
            ]
        )

    def expand(self, y: Floats, rhs: BlockVector) -> BlockVector:
        """Return the solution of the whole system for `rhs`, given that of the condensed one."""
        system = self.system
        first = system.basis1 @ y[: self.first_count]
        second = self.retained_basis @ y[self.first_count :]
        second += self._C2_inverse @ (system.C1 @ first - system.C2 @ second - rhs.multiplier)
        # The pivot's own equation holds just one multiplier.
        multiplier = (system.A2 @ second - rhs.second)[self.pivots] / self.pivot_entries
        return BlockVector(first, second, multiplier)
