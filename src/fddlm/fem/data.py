"""A user's numbers and functions of position, evaluated and checked."""

import inspect
import reprlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Mask, format_point, real_number
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.points import CellPoints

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
        return self.on(at) if self.function is None else self(at.points, strict=False)

    def __call__(self, points: Floats, strict: bool = True) -> Floats:
        values = self._values(points.reshape(-1, points.shape[-1]), strict)
        return values.reshape(points.shape[:-1] + values.shape[1:])

    def _values(self, points: Floats, strict: bool) -> Floats:
        if self.function is None:
            return np.full(len(points), self.constant)
        return self._checked(call_at(self.function, points, self.name), points, strict)

    def _checked(self, result: object, points: Floats, strict: bool) -> Floats:
        values = np.asarray(result)
        if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),)):
            raise InputError(
                f"the function for {self.name} must return one real number for each point, not "
                f"{values.dtype} values of shape {values.shape} for {len(points)} points"
            )
        values = np.broadcast_to(values.astype(float), len(points))
        for demand, valid in self._demands(values):
            if valid.all():
                continue
            if strict:
                worst = valid.argmin() if demand == "finite" else values.argmin()
                place = format_point(points[worst])
                raise InputError(
                    f"{self.name} must be {demand}, but is {values[worst]:g} at {place}"
                )
            values = np.where(valid, values, np.nan)
        return values

    def _demands(self, values: Floats) -> Iterator[tuple[str, Mask]]:
        yield "finite", np.isfinite(values)
        if self._positive:
            yield "positive", values > 0


class Magnitude(Datum):
    """A datum that may be zero, but not negative."""

    def __init__(self, value: object, name: str) -> None:
        super().__init__(value, name)
        if self.constant is not None and self.constant < 0:
            raise InputError(f"{name} must be zero or positive, not {self.constant:g}")

    def _demands(self, values: Floats) -> Iterator[tuple[str, Mask]]:
        yield from super()._demands(values)
        yield "zero or positive", values >= 0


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
            if str(error).endswith("'t'"):
                mend += ", or the problem be given to `evolve`"
        raise InputError(f"the function for {name} failed ({error}): {mend}") from error
