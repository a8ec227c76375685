"""Removal of the multiplier and of one unknown for each constraint.

Constraint k holds one unknown, its pivot, that no other constraint holds. Solving it for the
pivot leaves a symmetric system in y = (the free part of x1, the rest of the free part of x2),
which is positive definite if A2 is semidefinite.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from fddlm.base.arrays import Floats
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import diagonal_blocks, galerkin_product, triple_product


class Condensation:
    def __init__(self, system: SaddleSystem) -> None:
        assert system.pivots is not None
        self.system, self.pivots = system, system.pivots
        rows = np.arange(len(self.pivots), dtype=np.int32)
        self.diagonal = system.C2[rows, self.pivots]
        entries = np.ones(len(rows)), (self.pivots, rows)
        self.pivot_basis = csr_array(entries, shape=system.C2.shape[::-1])
        self._solve_for_pivots = self.pivot_basis @ diags_array(1 / self.diagonal, format="csr")
        kept = np.ones(system.basis2.shape[1], dtype=bool)
        kept[system.basis2[self.pivots].indices] = False
        self.kept = system.basis2[:, kept]
        # Whether x2 already is the kept unknowns and then the pivots, with none constrained.
        self.is_ordered = np.array_equal(self.pivots, np.arange(kept.sum(), system.C2.shape[1]))
        self.split = system.basis1.shape[1]

    def lift(self) -> csr_array:
        """From y to the x2 that meets the constraints."""
        system = self.system
        from_first = self._solve_for_pivots @ (system.C1 @ system.basis1)
        from_second = self.kept - self._solve_for_pivots @ (system.C2 @ self.kept)
        return hstack([from_first, from_second], format="csr")

    def _first(self) -> csr_array:
        """From y to x1."""
        basis = self.system.basis1
        return hstack([basis, csr_array((basis.shape[0], self.kept.shape[1]))], format="csr")

    def matrix(self) -> csr_array:
        blocks = diagonal_blocks(self.system.A1, self.system.A2)
        return galerkin_product(blocks, vstack([self._first(), self.lift()], format="csr"))

    def bands(self) -> Callable[[int, int], csr_array]:
        """What gives a range of the `matrix`'s rows, for a caller that cannot hold them all."""
        pairs = (self.system.A1, self._first()), (self.system.A2, self.lift())
        terms = [(basis.T.tocsr(), A, basis) for A, basis in pairs]

        def band(start: int, stop: int) -> csr_array:
            outer, inner = (triple_product(left[start:stop], *rest) for left, *rest in terms)
            return outer + inner

        return band

    def condense(self, rhs: BlockVector) -> Floats:
        system = self.system
        second = rhs.second + system.A2 @ (self._solve_for_pivots @ rhs.multiplier)
        force = second[self.pivots] / self.diagonal
        return np.concatenate(
            [
                system.basis1.T @ (rhs.first + system.C1.T @ force),
                self.kept.T @ (second - system.C2.T @ force),
            ]
        )

    def expand(self, y: Floats, rhs: BlockVector) -> BlockVector:
        system = self.system
        first, second = system.basis1 @ y[: self.split], self.kept @ y[self.split :]
        second += self._solve_for_pivots @ (system.C1 @ first - system.C2 @ second - rhs.multiplier)
        # The pivot's own equation holds just one multiplier.
        multiplier = (system.A2 @ second - rhs.second)[self.pivots] / self.diagonal
        return BlockVector(first, second, multiplier)
