"""A user's datum, stored as its values at the Gauss points of every cell.

A solution holds such `Samples` and no function. So it can be saved, and it cannot change when the
user's function does. Values between the Gauss points, and derivatives, come from the polynomial
that `interpolation` fits to the samples of each cell.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.polynomials import monomial_derivatives, monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.tensors import as_tensors
from fddlm.mesh.cells import CellType
from fddlm.mesh.mesh import AnyMesh

# Where a coefficient jumps within a cell, its interpolant oscillates and may turn negative. These
# two limits keep it positive, and leave a smooth one alone. They are choices that were not tuned.
_SCALAR_OVERSHOOT = 2  # the factor by which a scalar may leave the range of its cell's samples
_TENSOR_UNDERSHOOT = 10  # the factor by which a tensor may fall below its cell's mean


def centred(reference: Floats) -> Floats:
    """Map reference coordinates from [0, 1] to [-1, 1], where monomials are better conditioned."""
    return 2 * reference - 1


@functools.cache
def interpolation(cell_type: CellType, count: int) -> tuple[Integers, Floats]:
    """Return the exponents of the polynomials that `count` Gauss points to an axis determine, and
    the matrix that takes values at those points to coefficients.

    The polynomials are in `centred` coordinates, and have degree `count` - 1. On a square or cube
    they interpolate. A simplex has more points than monomials, and takes the L2 projection.
    """
    exponents = np.array(list(itertools.product(range(count), repeat=cell_type.dim)))
    if cell_type.is_simplex:
        exponents = exponents[exponents.sum(axis=1) < count]
    points, weights = gauss_rule(cell_type, count)
    root_weights = np.sqrt(weights)
    inverse = np.linalg.pinv(root_weights[:, None] * monomials(centred(points), exponents))
    return exponents, np.asarray(inverse * root_weights, dtype=float)


@functools.cache
def differentiation(cell_type: CellType, count: int) -> Floats:
    """Return the matrices `(d, q, q)` that take values at the Gauss points to the derivatives by
    each reference coordinate at the same points."""
    exponents, to_coefficients = interpolation(cell_type, count)
    points, _ = gauss_rule(cell_type, count)
    return np.array(
        [
            # The factor 2 is the derivative of `centred`.
            2 * monomial_derivatives(centred(points), exponents, axis) @ to_coefficients
            for axis in range(cell_type.dim)
        ]
    )


@dataclass(frozen=True, eq=False)
class Samples:
    """The values of a datum at the Gauss points of a mesh.

    `values` has the axes (cell, point), with length 1 on an axis along which the datum is
    constant. A tensor has two more axes.
    """

    cell_type: CellType
    values: Floats

    @classmethod
    def from_mesh(
        cls, datum: Callable[[CellPoints], Floats], mesh: AnyMesh, count: int
    ) -> "Samples":
        """Sample a datum at `count` Gauss points to an axis."""
        return cls.from_batches(datum, mesh, gauss_points(mesh, count))

    @classmethod
    def from_batches(
        cls,
        datum: Callable[[CellPoints], Floats],
        mesh: AnyMesh,
        batches: Iterable[CellPoints],
        known: "Samples | None" = None,
    ) -> "Samples":
        """Sample a datum at the `gauss_points` of a mesh, which are given as `batches`.

        If the values are those of the earlier samples `known`, that very object is returned. So a
        caller can tell by `is` whether anything has changed.
        """
        if mesh.cell_count == 0:
            return cls(mesh.cell_type, np.empty((0, 1)))
        parts: list[Floats] = []
        unchanged = known
        for batch in batches:
            part = datum(batch)
            if unchanged is not None and _same_bits(part, unchanged.on(batch)):
                part = unchanged.on(batch)  # a view, so that the new copy is freed
            else:
                unchanged = None
            parts.append(part)
            if len(parts) == 1 and batch.is_uniform(part):
                break
        if unchanged is not None:
            return unchanged
        return cls(mesh.cell_type, stack_samples(parts, mesh.dim))

    def rows(self, cells: Integers | slice) -> Floats:
        """Return the values in some cells, or the single row that stands for all cells."""
        return self.values if len(self.values) == 1 else self.values[cells]

    def on(self, cell_points: CellPoints) -> Floats:
        """Return the values at `cell_points`, which must be the Gauss points that were sampled."""
        return self.rows(cell_points.cells)

    def coefficient_at(self, cells: Integers, reference: Floats) -> Floats:
        """Interpolate a positive datum at reference points `(n, q, d)`, and keep it positive."""
        samples = self.rows(cells)
        if samples.shape[1] == 1:
            return np.broadcast_to(samples, reference.shape[:2] + samples.shape[2:])
        count = round(samples.shape[1] ** (1 / self.cell_type.dim))
        exponents, to_coefficients = interpolation(self.cell_type, count)
        table = monomials(centred(reference), exponents)
        if samples.ndim == 2:
            values = np.einsum("cqm,cm->cq", table, samples @ to_coefficients.T)
            return _limited_scalars(values, samples)
        coefficients = np.einsum("mr,crij->cmij", to_coefficients, samples)
        return _limited_tensors(np.einsum("cqm,cmij->cqij", table, coefficients), samples)


def _limited_scalars(values: Floats, samples: Floats) -> Floats:
    """Clip interpolated values to a range around the samples of their cell."""
    least = samples.min(axis=1)[:, None] / _SCALAR_OVERSHOOT
    greatest = samples.max(axis=1)[:, None] * _SCALAR_OVERSHOOT
    return np.clip(values, least, greatest)


def _limited_tensors(values: Floats, samples: Floats) -> Floats:
    """Replace interpolated tensors that are too small in some direction by their cell's mean."""
    mean = samples.mean(axis=1, keepdims=True)
    excess = np.nan_to_num(values - mean / _TENSOR_UNDERSHOOT)
    least_eigenvalue = np.linalg.eigvalsh(excess)[..., 0]
    return np.where(least_eigenvalue[..., None, None] > 0, values, mean)


def _same_bits(first: Floats, second: Floats) -> bool:
    return np.array_equal(first.view(np.int64), second.view(np.int64))  # so NaN equals itself


def stack_samples(parts: Sequence[Floats], dim: int) -> Floats:
    """Join the samples of several sets of cells.

    Constants are repeated by point, and scalars become tensors, if another part needs that.
    """
    if any(part.ndim == 4 for part in parts):
        parts = [as_tensors(part, dim) for part in parts]
    shape = max(part.shape[1:] for part in parts)
    return np.concatenate([np.broadcast_to(part, (len(part), *shape)) for part in parts])
