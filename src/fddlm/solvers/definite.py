"""A symmetric positive definite system, and its two solvers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.solvers.cg import conjugate_gradients
from fddlm.solvers.deflation import Deflation
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.iterative_refinement import Corrector
from fddlm.solvers.multigrid.cycle import Multigrid
from fddlm.solvers.saddle_point.system import difference_product, relative_size
from fddlm.solvers.sparse import Product, galerkin_product

_REDUCTION, _LATER_REDUCTION = 1e-10, 0.1  # the later passes only confirm the first


@dataclass(frozen=True)
class DefiniteSystem:
    """The matrix before constraints. Its `row_sums` are given apart, since those of the entries
    hold the rounding of a stiff material, which would act as a reaction term."""

    matrix: csr_array
    row_sums: Floats
    basis: csr_array  # its columns span the admissible changes
    physical_dofs: Mask  # the unknowns that are values of the solution, and not of its extension
    points: Callable[[Integers], Floats]  # where some free unknowns are, which a factor asks
    parts: Integers | None = None  # by free unknown, if some parts may hang on the rest by little

    @cached_property
    def floating(self) -> Deflation | None:
        if self.parts is None:
            return None
        matrix, ones = galerkin_product(self.matrix, self.basis), self.basis.sum(axis=1)
        grounds = -self.basis.T @ self.residual(ones, 0 * ones)[0]
        # An extension's unknown may have next to no stiffness, so it counts with its part's most.
        most = np.zeros(self.parts.max() + 1)
        np.maximum.at(most, self.parts, matrix.diagonal())
        scales = np.where(
            self.basis.T @ self.physical_dofs != 0, matrix.diagonal(), most[self.parts]
        )
        return Deflation(matrix, self.parts, grounds, scales)

    @cached_property
    def reduced(self) -> csr_array:
        return self.floating.pinned if self.floating else galerkin_product(self.matrix, self.basis)

    def residual(self, x: Floats, rhs: Floats) -> tuple[Floats, float]:
        product, size = difference_product(self.matrix, x, x)
        r = rhs - product - self.row_sums * x
        return r, relative_size(self.basis.T @ r, size + abs(rhs))

    def corrected(self, x: Floats, correction: Floats) -> tuple[Floats, float, float]:
        x = x + correction
        return x, relative_size(correction[self.physical_dofs], x[self.physical_dofs]), 0.0


class DefiniteDirect:
    name = "direct"
    iterations = 0

    def __init__(self, system: DefiniteSystem) -> None:
        self._basis = system.basis
        self._factor = Factorization(
            system.reduced, system.points(np.arange(system.basis.shape[1]))
        )

    def solve(self, rhs: Floats) -> Floats:
        return self._basis @ self._factor.solve(self._basis.T @ rhs)


class _Band:
    """An exact solve for some unknowns, the others being held."""

    def __init__(self, system: DefiniteSystem, band: Integers) -> None:
        rows = system.reduced[band]
        self.unknowns, self.beside = band, np.unique(rows.indices)
        self.factor = Factorization(rows[:, band], system.points(band))
        self.rows = rows[:, self.beside]


class DefiniteCG:
    """Conjugate gradients with one multigrid cycle. Before and after it the `bands` are solved for
    in turn: sets of free unknowns whose rows are too ill-conditioned for a smoother."""

    name = "iterative"

    def __init__(
        self,
        system: DefiniteSystem,
        prolongations: Sequence[csr_array],
        bands: Sequence[Integers],
        limit: int,
    ) -> None:
        self.iterations, self._limit, self._basis = 0, limit, system.basis
        matrix = system.reduced
        self._scale = 1 / float(matrix.data.max())  # into the range of single precision
        self._multigrid = Multigrid(matrix, prolongations, self._scale)
        self._bands = [_Band(system, band) for band in bands if len(band)]
        self._product = Product(matrix)

    def _precondition(self, r: Floats, z: Floats, image: Floats) -> None:
        rest, firsts = np.multiply(r, self._scale, out=image), []
        for band in self._bands:
            firsts.append(band.factor.solve(rest[band.unknowns]))
            rest[band.beside] -= firsts[-1] @ band.rows
        self._multigrid.apply(rest, z)
        for band, first in zip(self._bands, firsts, strict=True):
            z[band.unknowns] += first / self._scale
        for band in reversed(self._bands):
            z[band.unknowns] += band.factor.solve(r[band.unknowns] - band.rows @ z[band.beside])
        self._product(z, image)

    def solve(self, rhs: Floats) -> Floats:
        y, steps = conjugate_gradients(
            self._precondition,
            self._basis.T @ rhs,
            _LATER_REDUCTION if self.iterations else _REDUCTION,
            0.0,
            self._limit - self.iterations,
        )
        self.iterations += steps
        return self._basis @ y


class Deflated:
    """A solver of the pinned matrix, with the floating parts balanced before and after it."""

    def __init__(self, system: DefiniteSystem, solver: Corrector) -> None:
        self._system, self._solver, self.name, self.iterations = system, solver, solver.name, 0

    def solve(self, rhs: Floats) -> Floats:
        system, floating = self._system, self._system.floating
        assert floating is not None
        x = system.basis @ floating.levels(system.basis.T @ rhs)
        self._solver.iterations = self.iterations
        x += self._solver.solve(system.residual(x, rhs)[0])
        self.iterations = self._solver.iterations
        return x + system.basis @ floating.levels(system.basis.T @ system.residual(x, rhs)[0])
