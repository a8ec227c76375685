"""A symmetric positive definite system A x = b, as Nitsche's method gives it, and its solvers.

Constraints (Dirichlet values, hanging nodes, periodicity) are imposed by a *basis* P, whose columns
span the changes of x that they allow. Its columns are the *free unknowns*, and the solvers work on
the *reduced* matrix P' A P. Each of them is a corrector for `iterative_refinement.refine`:

- `DefiniteDirect` factors the reduced matrix.
- `DefiniteCG` runs conjugate gradients, preconditioned by one multigrid cycle between two sweeps of
  the multiplicative Schwarz method (see Toselli and Widlund 2005).
- `DeflatedSolver` wraps either, if parts of the domain are only weakly coupled to the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.solvers.cg import conjugate_gradients
from fddlm.solvers.deflation import Deflation
from fddlm.solvers.differences import difference_product
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.iterative_refinement import Corrector, relative_size
from fddlm.solvers.multigrid.cycle import Multigrid
from fddlm.solvers.sparse import MatVec, galerkin_product

# The fall of the residual in the first pass of refinement, which should meet its tolerances.
_FIRST_REDUCTION = 1e-10
# The later passes only confirm the first, for which one digit of the correction is enough.
_LATER_REDUCTION = 0.1


@dataclass(frozen=True)
class DefiniteSystem:
    """The matrix A before constraints, with what its solvers need to know."""

    matrix: csr_array
    row_sums: Floats  # the true ones, free of the entries' rounding: see `differences.py`
    basis: csr_array  # P, (unknowns, free unknowns)
    physical_dofs: Mask  # the unknowns that are values of the solution, and not of its extension
    points: Callable[[Integers], Floats]  # the coordinates of some free unknowns, for a factor
    parts: Integers | None = None  # by free unknown, if some parts may be weakly coupled

    @cached_property
    def deflation(self) -> Deflation | None:
        """The deflation of the weakly coupled parts, if `parts` are given."""
        if self.parts is None:
            return None
        matrix = galerkin_product(self.matrix, self.basis)
        free_ones = self.basis.sum(axis=1)  # P times a vector of ones
        residual, _ = self.residual(free_ones, np.zeros_like(free_ones))
        reduced_row_sums = -self.basis.T @ residual
        # An extension's unknown may have next to no stiffness, so it counts with its part's most.
        diagonal = matrix.diagonal()
        greatest_in_part = np.zeros(self.parts.max() + 1)
        np.maximum.at(greatest_in_part, self.parts, diagonal)
        is_physical = self.basis.T @ self.physical_dofs != 0
        diagonal_sizes = np.where(is_physical, diagonal, greatest_in_part[self.parts])
        return Deflation(matrix, self.parts, reduced_row_sums, diagonal_sizes)

    @cached_property
    def reduced(self) -> csr_array:
        """The matrix that the solvers take: P' A P, pinned if there is a deflation."""
        if self.deflation is not None:
            return self.deflation.pinned
        return galerkin_product(self.matrix, self.basis)

    def residual(self, x: Floats, rhs: Floats) -> tuple[Floats, float]:
        """Return the residual in all rows, and the backward error in the free ones."""
        product, magnitude = difference_product(self.matrix, x, x)
        residual = rhs - product - self.row_sums * x
        return residual, relative_size(self.basis.T @ residual, magnitude + abs(rhs))

    def corrected(self, x: Floats, correction: Floats) -> tuple[Floats, float, float]:
        """Return the sum, the relative change of the physical dofs, and 0 for a multiplier."""
        x = x + correction
        return x, relative_size(correction[self.physical_dofs], x[self.physical_dofs]), 0.0


class DefiniteDirect:
    """A factor of the reduced matrix."""

    name = "direct"
    iterations = 0

    def __init__(self, system: DefiniteSystem) -> None:
        self._basis = system.basis
        free_count = system.basis.shape[1]
        self._factor = Factorization(system.reduced, system.points(np.arange(free_count)))

    def solve(self, rhs: Floats) -> Floats:
        return self._basis @ self._factor.solve(self._basis.T @ rhs)


class _SchwarzBlock:
    """Some free unknowns, with a factor to solve for them exactly while the others are held."""

    def __init__(self, system: DefiniteSystem, unknowns: Integers) -> None:
        rows = system.reduced[unknowns]
        self.unknowns = unknowns
        self.neighbours = np.unique(rows.indices)  # the columns of its rows, its own among them
        self.factor = Factorization(rows[:, unknowns], system.points(unknowns))
        self.rows = rows[:, self.neighbours]


class DefiniteCG:
    """Conjugate gradients on the reduced matrix, for at most `limit` steps in all.

    `prolongations` give the first levels of the multigrid. `schwarz_blocks` are sets of free
    unknowns whose rows are too ill-conditioned for its smoother, such as those of cut cells.
    """

    name = "iterative"

    def __init__(
        self,
        system: DefiniteSystem,
        prolongations: Sequence[csr_array],
        schwarz_blocks: Sequence[Integers],
        limit: int,
    ) -> None:
        self.iterations = 0
        self._limit = limit
        self._basis = system.basis
        matrix = system.reduced
        self._scale = 1 / float(matrix.data.max())  # into the range of single precision
        self._multigrid = Multigrid(matrix, prolongations, self._scale)
        self._blocks = [_SchwarzBlock(system, block) for block in schwarz_blocks if len(block)]
        self._multiply = MatVec(matrix)

    def _precondition(self, r: Floats, z: Floats, A_z: Floats) -> None:
        """Solve for the blocks in turn, run a V-cycle, and solve for the blocks in reverse.

        The reversal keeps the preconditioner symmetric.
        """
        # The multigrid inverts the scaled matrix, so the first two stages take a scaled residual.
        remainder = np.multiply(r, self._scale, out=A_z)
        scaled_corrections = []
        for block in self._blocks:
            correction = block.factor.solve(remainder[block.unknowns])
            remainder[block.neighbours] -= correction @ block.rows
            scaled_corrections.append(correction)

        self._multigrid.apply(remainder, z)
        for block, correction in zip(self._blocks, scaled_corrections, strict=True):
            z[block.unknowns] += correction / self._scale

        for block in reversed(self._blocks):
            block_residual = r[block.unknowns] - block.rows @ z[block.neighbours]
            z[block.unknowns] += block.factor.solve(block_residual)
        self._multiply(z, A_z)

    def solve(self, rhs: Floats) -> Floats:
        y, steps = conjugate_gradients(
            self._precondition,
            self._basis.T @ rhs,
            reduction=_FIRST_REDUCTION if self.iterations == 0 else _LATER_REDUCTION,
            floor=0.0,
            limit=self._limit - self.iterations,
        )
        self.iterations += steps
        return self._basis @ y


class DeflatedSolver:
    """A `solver` of the pinned matrix, between two coarse corrections of the system's deflation."""

    def __init__(self, system: DefiniteSystem, solver: Corrector) -> None:
        assert system.deflation is not None
        self.name = solver.name
        self._system = system
        self._deflation = system.deflation
        self._solver = solver

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    @iterations.setter
    def iterations(self, count: int) -> None:
        self._solver.iterations = count

    def solve(self, rhs: Floats) -> Floats:
        x = self._coarse_correction(rhs)
        x += self._solver.solve(self._residual(x, rhs))
        return x + self._coarse_correction(self._residual(x, rhs))

    def _residual(self, x: Floats, rhs: Floats) -> Floats:
        return self._system.residual(x, rhs)[0]

    def _coarse_correction(self, residual: Floats) -> Floats:
        basis = self._system.basis
        return basis @ self._deflation.coarse_correction(basis.T @ residual)
