"""Array types, the checks that turn a user's numbers into arrays, and a few array operations.

Each check raises an `InputError` that calls the value by the given `name`.
"""

import numbers
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fddlm.base.exceptions import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Selection = slice | Integers  # picks rows of an array

# The machine epsilon of double precision.
EPS = float(np.finfo(float).eps)
# Digits of a point in a message: enough to find it in a file, and too few to show rounding.
_POINT_DIGITS = 10


def real_array(value: object, name: str) -> Floats:
    """Return `value` as an array of finite floats."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # such as rows of different lengths
        array = None
    if array is None or array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {reprlib.repr(value)}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return np.asarray(array, dtype=float)


def real_vector(value: object, name: str, *lengths: int) -> Floats:
    """Return `value` as a new vector of finite floats, whose length is one of `lengths`."""
    array = real_array(value, name)
    if array.ndim != 1 or len(array) not in lengths:
        expected = " or ".join(map(str, lengths))
        raise InputError(f"{name} must be {expected} numbers, not {reprlib.repr(value)}")
    return array.copy()


def real_number(value: object, name: str, positive: bool = False) -> float:
    """Return `value` as one finite float. A bool is refused."""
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
    """Return the sum of the values with each label from 0 to `count` - 1."""
    return np.asarray(np.bincount(labels, values, count), dtype=float)


def ragged_range(firsts: Integers, counts: Integers) -> Integers:
    """Concatenate the ranges that start at `firsts` and have the lengths `counts`.

    For firsts [5, 0] and counts [2, 3], that is [5, 6, 0, 1, 2].
    """
    starts_in_result = np.cumsum(counts) - counts
    return np.repeat(firsts - starts_in_result, counts) + np.arange(counts.sum())


def format_point(point: Floats, digits: int = _POINT_DIGITS) -> str:
    """Format a point as "(x, y)" or "(x, y, z)" for a message.

    With fewer `digits` than the default, a coordinate that is only rounding is shown as 0.
    """
    if digits < _POINT_DIGITS:
        negligible = 10.0 ** -(2 * digits) * abs(point).max()
        point = np.where(abs(point) < negligible, 0, point)
    return "(" + ", ".join(f"{x:.{digits}g}" for x in point) + ")"
