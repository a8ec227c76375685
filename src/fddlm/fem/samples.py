"""A user's datum, kept as its values at the Gauss points of every cell.

A solution holds these and no function, so it can be saved, and cannot change with the function.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.elements import monomials
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.tensors import as_tensors
from fddlm.mesh.cells import CellType
from fddlm.mesh.mesh import AnyMesh


@functools.cache
def interpolation(cell_type: CellType, count: int) -> tuple[Integers, Floats]:
    """The exponents of the polynomials that `count` Gauss points to an axis determine, and the
    matrix from values there to coefficients. The variables are `centred` coordinates."""
    powers = np.array(list(itertools.product(range(count), repeat=cell_type.dim)))
    if cell_type.is_simplex:
        powers = powers[powers.sum(axis=1) < count]
    points, weights = gauss_rule(cell_type, count)
    roots = np.sqrt(weights)
    inverse = np.linalg.pinv(roots[:, None] * monomials(centred(points), powers))
    return powers, np.asarray(inverse * roots, dtype=float)


def centred(reference: Floats) -> Floats:
    return 2 * reference - 1


@functools.cache
def differentiation(cell_type: CellType, count: int) -> Floats:
    """By reference axis, the matrix from values at the Gauss points to derivatives there."""
    powers, to_coefficients = interpolation(cell_type, count)
    points = centred(gauss_rule(cell_type, count)[0])
    return np.array(
        [
            2 * monomials(points, np.maximum(powers - step, 0)) * (powers @ step) @ to_coefficients
            for step in np.eye(cell_type.dim, dtype=int)
        ]
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` has the axes (cell, point), and length 1 on one along which it is constant.
    A tensor has two more."""

    cell_type: CellType
    values: Floats

    @classmethod
    def of(cls, datum: Callable[[CellPoints], Floats], mesh: AnyMesh, count: int) -> "Samples":
        return cls.at(datum, mesh, gauss_points(mesh, count))

    @classmethod
    def at(
        cls,
        datum: Callable[[CellPoints], Floats],
        mesh: AnyMesh,
        batches: Iterable[CellPoints],
        known: "Samples | None" = None,
    ) -> "Samples":
        """From the `gauss_points` of the mesh. It gives the `known` ones if they still hold."""
        if mesh.cell_count == 0:
            return cls(mesh.cell_type, np.empty((0, 1)))
        parts, holds = [], known is not None
        for at in batches:
            assert isinstance(at.cells, slice)
            part = datum(at)
            if known and (holds := holds and _same_bits(part, known.on(at))):
                part = known.on(at)
            parts.append(part)
            if len(parts[0]) < at.cells.stop == at.cells.stop - at.cells.start:
                break  # one row stands for all cells
        return known if known and holds else cls(mesh.cell_type, stacked(parts, mesh.dim))

    def rows(self, cells: Integers | slice) -> Floats:
        return self.values if len(self.values) == 1 else self.values[cells]

    def on(self, at: CellPoints) -> Floats:
        """At the Gauss points of some cells."""
        return self.rows(at.cells)

    def coefficient_at(self, cells: Integers, reference: Floats) -> Floats:
        """A positive datum at any reference points `(n, q, d)`. Where it jumps within a cell its
        interpolant would swing, so that is held near the samples."""
        rows = self.rows(cells)
        if rows.shape[1] == 1:
            return np.broadcast_to(rows, reference.shape[:2] + rows.shape[2:])
        count = round(rows.shape[1] ** (1 / self.cell_type.dim))
        powers, to_coefficients = interpolation(self.cell_type, count)
        table = monomials(centred(reference), powers)
        if rows.ndim == 2:
            values = np.einsum("cqm,cm->cq", table, rows @ to_coefficients.T)
            return np.clip(values, rows.min(axis=1)[:, None] / 2, 2 * rows.max(axis=1)[:, None])
        values = np.einsum(
            "cqm,cmij->cqij", table, np.einsum("mr,crij->cmij", to_coefficients, rows)
        )
        mean = rows.mean(axis=1, keepdims=True)
        tame = np.linalg.eigvalsh(np.nan_to_num(values - mean / 10))[..., :1, None] > 0
        return np.where(tame, values, mean)


def _same_bits(first: Floats, second: Floats) -> bool:
    return np.array_equal(first.view(np.int64), second.view(np.int64))  # so NaN equals itself


def stacked(parts: Sequence[Floats], dim: int) -> Floats:
    """Rows of samples, each part widened to what the others need."""
    if any(part.ndim == 4 for part in parts):
        parts = [as_tensors(part, dim) for part in parts]
    shape = max(part.shape[1:] for part in parts)
    return np.concatenate([np.broadcast_to(part, (len(part), *shape)) for part in parts])
