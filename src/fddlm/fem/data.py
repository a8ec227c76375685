"""Evaluate and check a user's data: numbers, and functions of position.

A `Datum` wraps either kind, with the name under which error messages speak of it. To demand more
of the values, subclass it and extend `_requirements`, as `Magnitude` does. Coefficients that may be
tensors are in `tensors.py`.
"""

import inspect
import reprlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Mask, format_point, real_number
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.points import CellPoints

Data = float | Callable[..., ArrayLike]


class _Requirement(NamedTuple):
    """A condition on a datum, checked at some points."""

    wording: str  # it completes "the datum must be ..."
    is_met: Mask
    is_lower_bound: bool  # if so, a message names the least value, and otherwise the first bad one


class Datum:
    """A number, or a vectorised function of x, y[, z].

    One of the attributes `constant` and `function` holds it, and the other is None.
    """

    def __init__(self, value: object, name: str, positive: bool = False) -> None:
        if isinstance(value, str | list | tuple | dict | None):
            raise InputError(
                f"{name} must be a number or a function of position, not {reprlib.repr(value)}"
            )
        self.name = name
        self._positive = positive
        self.function = value if callable(value) else None
        self.constant = None if callable(value) else real_number(value, name, positive)

    def on(self, cell_points: CellPoints) -> Floats:
        """Return the values with the axes (cell, point). A constant has length 1 on both."""
        if self.function is None:
            return np.full((1, 1), self.constant)
        return self(cell_points.points)

    def where_valid(self, cell_points: CellPoints) -> Floats:
        """Return the values like `on`, but with NaN in the place of one that `on` would refuse."""
        if self.function is None:
            return self.on(cell_points)
        return self(cell_points.points, strict=False)

    def __call__(self, points: Floats, strict: bool = True) -> Floats:
        """Return the values at points `(..., d)`.

        An invalid value raises `InputError` if `strict`, and otherwise becomes NaN.
        """
        values = self._values(points.reshape(-1, points.shape[-1]), strict)
        return values.reshape(points.shape[:-1] + values.shape[1:])

    def _values(self, points: Floats, strict: bool) -> Floats:
        """Return the values at points `(n, d)`."""
        if self.function is None:
            return np.full(len(points), self.constant)
        return self._checked(call_at(self.function, points, self.name), points, strict)

    def _checked(self, result: object, points: Floats, strict: bool) -> Floats:
        """Turn what the function returned into one valid float, or NaN, for each point."""
        values = np.asarray(result)
        if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),)):
            raise InputError(
                f"the function for {self.name} must return one real number for each point, not "
                f"{values.dtype} values of shape {values.shape} for {len(points)} points"
            )
        values = np.broadcast_to(values.astype(float), len(points))
        for requirement in self._requirements(values):
            if requirement.is_met.all():
                continue
            if strict:
                worst = (values if requirement.is_lower_bound else requirement.is_met).argmin()
                raise InputError(
                    f"{self.name} must be {requirement.wording}, but is {values[worst]:g} at "
                    f"{format_point(points[worst])}"
                )
            values = np.where(requirement.is_met, values, np.nan)
        return values

    def _requirements(self, values: Floats) -> Iterator[_Requirement]:
        yield _Requirement("finite", np.isfinite(values), is_lower_bound=False)
        if self._positive:
            yield _Requirement("positive", values > 0, is_lower_bound=True)


class Magnitude(Datum):
    """A datum that may be zero, but not negative."""

    def __init__(self, value: object, name: str) -> None:
        super().__init__(value, name)
        if self.constant is not None and self.constant < 0:
            raise InputError(f"{name} must be zero or positive, not {self.constant:g}")

    def _requirements(self, values: Floats) -> Iterator[_Requirement]:
        yield from super()._requirements(values)
        yield _Requirement("zero or positive", values >= 0, is_lower_bound=True)


def call_at(function: Callable[..., object], points: Floats, name: str) -> object:
    """Call a user's function with one array for each coordinate of points `(n, d)`."""
    coordinates = [np.array(column) for column in points.T]  # copies, which it may change
    try:
        with np.errstate(all="ignore"):  # a branch of `where` that is not taken may overflow
            return function(*coordinates)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        advice = _advice(function, len(coordinates))
        raise InputError(f"the function for {name} failed ({error}): {advice}") from error


def _advice(function: Callable[..., object], dim: int) -> str:
    """Tell from its signature what to change in a function that failed on `dim` coordinates."""
    axes = "xyz"[:dim]
    wrong_arguments = f"it must take the arguments ({', '.join(axes)})"
    try:
        signature = inspect.signature(function)
        supplied = signature.bind_partial(*axes).arguments
    except (TypeError, ValueError):  # it takes too few, or is a builtin with no signature
        return wrong_arguments
    missing = [
        name
        for name, parameter in signature.parameters.items()
        if name not in supplied and _is_required(parameter)
    ]
    if "t" in missing:
        return f"{wrong_arguments}, or the problem be given to `evolve`"
    if missing:
        return wrong_arguments
    return "it must work on arrays (use numpy's functions, and np.where for `if`)"


def _is_required(parameter: inspect.Parameter) -> bool:
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not is_variadic
