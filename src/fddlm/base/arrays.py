"""Array types, and the checks that turn a user's numbers into arrays."""

import numbers
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fddlm.base.exceptions import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Selection = slice | Integers

EPS = float(np.finfo(float).eps)


def real_array(value: object, name: str) -> Floats:
    """`value` as an array of finite floats."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {reprlib.repr(value)}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return np.asarray(array, dtype=float)


def real_vector(value: object, name: str, *lengths: int) -> Floats:
    """`value` as finite floats, as many as one of `lengths`."""
    array = real_array(value, name)
    if array.ndim != 1 or len(array) not in lengths:
        expected = " or ".join(map(str, lengths))
        raise InputError(f"{name} must be {expected} numbers, not {reprlib.repr(value)}")
    return array.copy()


def real_number(value: object, name: str, positive: bool = False) -> float:
    """`value` as one finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = np.inf
    if not np.isfinite(number) or (positive and number <= 0):
        demand = "positive and finite" if positive else "finite"
        raise InputError(f"{name} must be {demand}, not {reprlib.repr(value)}")
    return number


def sums_by(labels: Integers, values: Floats, count: int) -> Floats:
    """The sum of the values with each label from 0 to `count` - 1."""
    return np.asarray(np.bincount(labels, values, count), dtype=float)


def ragged_range(firsts: Integers, counts: Integers) -> Integers:
    """The ranges from each of `firsts`, of the lengths `counts`, end to end."""
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def format_point(point: Floats, digits: int = 10) -> str:
    """With fewer `digits` than the default, a coordinate that is only rounding is shown as 0."""
    if digits < 10:
        point = np.where(abs(point) < 10.0 ** -(2 * digits) * abs(point).max(), 0, point)
    return "(" + ", ".join(f"{x:.{digits}g}" for x in point) + ")"
