"""Coefficients that may be tensors. Their values have two more axes than a number's."""

import reprlib

import numpy as np

from fddlm.base.arrays import Floats, format_point, real_array
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Datum, call_at
from fddlm.fem.mapping.points import CellPoints


def is_tensor(value: object) -> bool:
    """Whether it is rows of numbers, and not a list with one entry for each inclusion."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim == 2
    rows = value if isinstance(value, list | tuple) else ()
    listed = all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in rows)
    return bool(rows) and listed and not any(map(is_tensor, rows))


def as_tensors(values: Floats, dim: int) -> Floats:
    """Of values with the axes (cell, point)."""
    return values if values.ndim == 4 else values[..., None, None] * np.eye(dim)


def mean_part(values: Floats) -> Floats:
    """The mean eigenvalue."""
    return values if values.ndim == 2 else np.einsum("cqii->cq", values) / values.shape[2]


def times(values: Floats, vectors: Floats) -> Floats:
    return (
        values[..., None] * vectors if values.ndim == 2 else (values @ vectors[..., None])[..., 0]
    )


def _faults(tensors: Floats) -> np.ndarray:
    finite = np.asarray(np.isfinite(tensors).all(axis=(1, 2)))
    tensors = np.where(finite[:, None, None], tensors, 0)
    skew = abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2))
    minors = [np.linalg.det(tensors[:, :k, :k]) > 0 for k in range(1, tensors.shape[1] + 1)]
    return ~np.all([finite, skew <= 1e-7 * abs(tensors).max(axis=(1, 2)), *minors], axis=0)


class Coefficient(Datum):
    """A positive number or a symmetric positive definite array, or a function that gives either.
    If it may be a `void`, the number may be 0."""

    def __init__(self, value: object, name: str, void: bool = False) -> None:
        self.tensor: Floats | None = None
        self.is_void = (
            void
            and isinstance(value, int | float | np.number)
            and value is not False
            and value == 0
        )
        if is_tensor(value):
            tensor = real_array(value, name)
            if tensor.shape not in ((2, 2), (3, 3)) or _faults(tensor[None])[0]:
                raise InputError(
                    f"{name} must be a symmetric positive definite array of 2 x 2 or 3 x 3, not "
                    f"{reprlib.repr(tensor.tolist())}"
                )
            self.tensor, value = (tensor + tensor.T) / 2, np.trace(tensor) / len(tensor)
        super().__init__(value, name, positive=not self.is_void)

    def on(self, at: CellPoints) -> Floats:
        return super().on(at) if self.tensor is None else self._fitting(at.mesh.dim)[None, None]

    def _fitting(self, dim: int) -> Floats:
        assert self.tensor is not None
        if (size := len(self.tensor)) != dim:
            raise InputError(f"{self.name} is {size} x {size}, but the problem is {dim}D")
        return self.tensor

    def _values(self, points: Floats, strict: bool) -> Floats:
        count, dim = points.shape
        if self.tensor is not None:
            return np.broadcast_to(self._fitting(dim), (count, dim, dim))
        if self.function is None:
            return super()._values(points, strict)
        if count == dim:  # (d, d) and (n, d, d) could not be told from (d, d, n)
            return self._values(np.concatenate([points, points]), strict)[:count]
        result = call_at(self.function, points, self.name)
        if (tensors := _arranged(result, count, dim)) is None:
            return self._checked(result, points, strict)
        faults = _faults(tensors)
        if strict and faults.any():
            raise InputError(
                f"{self.name} must be symmetric and positive definite, but is "
                f"{tensors[faults.argmax()].tolist()} at {format_point(points[faults.argmax()])}"
            )
        return np.where(faults[:, None, None], np.nan, (tensors + tensors.swapaxes(1, 2)) / 2)


def _arranged(result: object, count: int, dim: int) -> Floats | None:
    """One array for each point, if that is what a function returned in any usual layout."""
    if isinstance(result, np.ndarray) and result.shape == (count, dim, dim):
        return result.astype(float)
    try:
        rows = [[np.broadcast_to(entry, count) for entry in row] for row in result[: dim + 1]]  # type: ignore[index]
        tensors = np.array(rows, dtype=float)
    except (TypeError, ValueError, IndexError):
        return None
    return np.moveaxis(tensors, 2, 0) if tensors.shape == (dim, dim, count) else None
