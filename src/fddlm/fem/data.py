"""A user's numbers and functions of position, evaluated and checked."""

import inspect
import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, format_point, real_number
from fddlm.base.exceptions import InputError
from fddlm.fem.geometry import CellPoints

Data = float | Callable[..., ArrayLike]


class Datum:
    """A number, or a vectorised function of x, y[, z], under the name that messages use."""

    def __init__(self, value: object, name: str, positive: bool = False) -> None:
        self.name, self._positive = name, positive
        self.function = value if callable(value) else None
        if isinstance(value, str | list | tuple | dict | None):
            raise InputError(
                f"{name} must be a number or a function of position, not {reprlib.repr(value)}"
            )
        self.constant = None if callable(value) else real_number(value, name, positive)

    def on(self, at: CellPoints) -> Floats:
        """Values with the axes (cell, point); a constant has length 1 on both."""
        return np.full((1, 1), self.constant) if self.function is None else self(at.points)

    def where_valid(self, at: CellPoints) -> Floats:
        """As `on`, with NaN in the place of a value that would be refused."""
        if self.function is None:
            return self.on(at)
        flat = at.points.reshape(-1, at.mesh.dim)
        values = _one_for_each(call_at(self.function, flat, self.name), flat, self.name)
        valid = np.isfinite(values) & ((values > 0) | (not self._positive))
        return np.where(valid, values, np.nan).reshape(at.points.shape[:2])

    def __call__(self, points: Floats) -> Floats:
        if self.function is None:
            return np.full(points.shape[:-1], self.constant)
        flat = points.reshape(-1, points.shape[-1])
        values = checked_values(call_at(self.function, flat, self.name), flat, self.name)
        if self._positive and (values <= 0).any():
            worst = values.argmin()
            raise InputError(
                f"{self.name} must be positive, but is {values[worst]:g} at "
                f"{format_point(flat[worst])}"
            )
        return values.reshape(points.shape[:-1])


def call_at(function: Callable[..., object], points: Floats, name: str) -> object:
    """Call a user's function with one array for each coordinate."""
    coordinates = [np.array(column) for column in points.T]
    try:
        with np.errstate(all="ignore"):  # a branch of `where` that is not taken may overflow
            return function(*coordinates)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        arguments = ", ".join("xyz"[: len(coordinates)])
        try:
            inspect.signature(function).bind(*coordinates)
            mend = "it must work on arrays (use numpy's functions, and np.where for `if`)"
        except (TypeError, ValueError):
            mend = f"it must take the arguments ({arguments})"
        raise InputError(f"the function for {name} failed ({error}): {mend}") from error


def _one_for_each(result: object, points: Floats, name: str) -> Floats:
    values = np.asarray(result)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),)):
        raise InputError(
            f"the function for {name} must return one real number for each point, not "
            f"{values.dtype} values of shape {values.shape} for {len(points)} points"
        )
    return np.broadcast_to(values.astype(float), len(points))


def checked_values(result: object, points: Floats, name: str) -> Floats:
    """What a user's function returned, as one finite float for each point."""
    values = _one_for_each(result, points, name)
    if not (finite := np.isfinite(values)).all():
        worst = finite.argmin()
        raise InputError(
            f"{name} must be finite, but is {values[worst]} at {format_point(points[worst])}"
        )
    return values
