"""Diffusion coefficients that are scalars or tensors.

Scalar values have the axes (cell, point), and tensor values have two more of length d. So `ndim`
tells them apart, and `apply_coefficient`, `mean_eigenvalue` and `as_tensors` take either.
`Coefficient` checks what a user gives.
"""

import reprlib
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats, Mask, format_point, real_array
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Datum, call_at
from fddlm.fem.mapping.points import CellPoints

# The asymmetry that is taken for rounding, over the largest entry. It is about single precision.
_SYMMETRY_TOLERANCE = 1e-7


def is_tensor(value: object) -> bool:
    """Tell whether a user's value is rows of numbers, and not a list of values by inclusion."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim == 2
    if not isinstance(value, list | tuple) or len(value) == 0:
        return False
    holds_only_rows = all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in value)
    return holds_only_rows and not any(map(is_tensor, value))


def as_tensors(values: Floats, dim: int) -> Floats:
    """Turn scalar values into multiples of the identity, and leave tensors as they are."""
    return values if values.ndim == 4 else values[..., None, None] * np.eye(dim)


def mean_eigenvalue(values: Floats) -> Floats:
    """Return the mean eigenvalue of tensors, and leave scalar values as they are."""
    return values if values.ndim == 2 else np.einsum("cqii->cq", values) / values.shape[2]


def apply_coefficient(values: Floats, vectors: Floats) -> Floats:
    """Multiply vectors `(cells, q, d)` by scalar or tensor values."""
    if values.ndim == 2:
        return values[..., None] * vectors
    return (values @ vectors[..., None])[..., 0]


class Coefficient(Datum):
    """A positive number, a symmetric positive definite array, or a function that gives either.

    With `void`, the number 0 is allowed too, and `is_void` tells whether it was given. A constant
    array is stored in `tensor`, and `constant` then holds its mean eigenvalue.
    """

    def __init__(self, value: object, name: str, void: bool = False) -> None:
        self.is_void = void and _is_the_number_zero(value)
        self.tensor: Floats | None = None
        if is_tensor(value):
            self.tensor = _constant_tensor(value, name)
            value = np.trace(self.tensor) / len(self.tensor)
        super().__init__(value, name, positive=not self.is_void)

    def on(self, cell_points: CellPoints) -> Floats:
        if self.tensor is None:
            return super().on(cell_points)
        return self._tensor_in(cell_points.mesh.dim)[None, None]

    def _tensor_in(self, dim: int) -> Floats:
        """Return the constant tensor, which must have the problem's dimension."""
        assert self.tensor is not None
        size = len(self.tensor)
        if size != dim:
            raise InputError(f"{self.name} is {size} x {size}, but the problem is {dim}D")
        return self.tensor

    def _values(self, points: Floats, strict: bool) -> Floats:
        count, dim = points.shape
        if self.tensor is not None:
            return np.broadcast_to(self._tensor_in(dim), (count, dim, dim))
        if self.function is None:
            return super()._values(points, strict)
        if count == dim:
            # The layouts (n, d, d) and (d, d, n) would look alike, so each point is passed twice.
            return self._values(np.concatenate([points, points]), strict)[:count]
        result = call_at(self.function, points, self.name)
        tensors = _tensors_by_point(result, count, dim)
        if tensors is None:
            return self._checked(result, points, strict)
        return self._checked_tensors(tensors, points, strict)

    def _checked_tensors(self, tensors: Floats, points: Floats, strict: bool) -> Floats:
        """Symmetrise tensors `(n, d, d)`. An invalid one raises if `strict`, or becomes NaN."""
        is_invalid = ~_is_symmetric_positive_definite(tensors)
        if strict and is_invalid.any():
            first = is_invalid.argmax()
            raise InputError(
                f"{self.name} must be symmetric and positive definite, but is "
                f"{tensors[first].tolist()} at {format_point(points[first])}"
            )
        return np.where(is_invalid[:, None, None], np.nan, (tensors + tensors.swapaxes(1, 2)) / 2)


def _is_the_number_zero(value: object) -> bool:
    return isinstance(value, int | float | np.number) and value is not False and bool(value == 0)


def _constant_tensor(value: object, name: str) -> Floats:
    """Check a user's array, and return its symmetric part."""
    tensor = real_array(value, name)
    if tensor.shape not in ((2, 2), (3, 3)) or not _is_symmetric_positive_definite(tensor[None])[0]:
        raise InputError(
            f"{name} must be a symmetric positive definite array of 2 x 2 or 3 x 3, not "
            f"{reprlib.repr(tensor.tolist())}"
        )
    return (tensor + tensor.T) / 2


def _is_symmetric_positive_definite(tensors: Floats) -> Mask:
    """Test tensors `(n, d, d)` by Sylvester's criterion: all leading minors must be positive."""
    is_valid = np.asarray(np.isfinite(tensors).all(axis=(1, 2)))
    tensors = np.where(is_valid[:, None, None], tensors, 0)
    asymmetry = abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2))
    is_valid &= asymmetry <= _SYMMETRY_TOLERANCE * abs(tensors).max(axis=(1, 2))
    for size in range(1, tensors.shape[1] + 1):
        is_valid &= np.linalg.det(tensors[:, :size, :size]) > 0
    return is_valid


def _tensors_by_point(result: Any, count: int, dim: int) -> Floats | None:
    """Arrange a function's result as `(count, d, d)`, or return None if it holds no tensors.

    It may have that shape already, or be d rows of d entries, each a number or an array by point.
    """
    if isinstance(result, np.ndarray) and result.shape == (count, dim, dim):
        return result.astype(float)
    try:
        # One row too many shows a wrong shape, without a walk through a long array.
        rows = [[np.broadcast_to(entry, count) for entry in row] for row in result[: dim + 1]]
        tensors = np.array(rows, dtype=float)
    except (TypeError, ValueError, IndexError):
        return None
    return np.moveaxis(tensors, 2, 0) if tensors.shape == (dim, dim, count) else None
