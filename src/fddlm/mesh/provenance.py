"""What a mesh keeps from its source: how exact its coordinates are, and the names it took."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fddlm.base.arrays import EPS, Floats

_SINGLE = float(np.finfo(np.float32).eps)
# Two copies of a point, each the result of a few rounded operations, differ by up to this many
# steps of their precision.
STEPS = 4
# A value with fewer binary digits than this, such as 37/128, was not rounded.
_FEW_BITS = 16
# From C's %g, the shortest that programs write, to the most that single precision needs.
_DIGITS = range(6, 10)
_SAMPLE = 3000


@dataclass(frozen=True)
class Provenance:
    rounding: float = 0.0  # the step between coordinates in their source; 0 for double precision
    unusable_sides: Mapping[str, str] = field(default_factory=dict)  # name: why it takes no data
    keeps_box: bool = False  # whether the bounding box's sides stand beside named ones
    clipped: bool = False  # whether, as an inclusion, it may stick out of the background


def rounding_of(points: np.ndarray, text: bool = False) -> float:
    """The step between neighbouring values, at the size of the largest coordinate.

    Single precision is known by the array's type, or by values that all fit it and need it.
    Coordinates that may have been `text` are also judged by their decimal digits.
    """
    largest = float(abs(points).max(initial=0))
    if points.dtype.kind == "f" and points.dtype.itemsize <= 4:
        return _SINGLE * largest
    if not 1e-30 < largest < 1e30:
        return 0.0
    values = np.unique(abs(points[:: len(points) // _SAMPLE + 1])).astype(float)
    values = values[values > 1e-6 * largest]  # not the noise around a zero
    short = np.ldexp(np.frexp(values)[0], _FEW_BITS) % 1 == 0
    if (short | (values % 1 == 0)).all():
        return 0.0
    if (values.astype(np.float32) == values).all():
        return _SINGLE * largest
    return _decimal_step(values, largest) if text else 0.0


def _decimal_step(values: Floats, largest: float) -> float:
    decades = 10.0 ** np.floor(np.log10(values))

    def fit(digits: int) -> np.ndarray:
        scaled = values / decades * 10.0 ** (digits - 1)
        return np.asarray(abs(scaled - np.rint(scaled)) <= 8 * EPS * scaled)

    digits = next((count for count in _DIGITS if fit(count).all()), None)
    if digits is None:
        return 0.0
    units = decades * 10.0 ** (1 - digits)
    was_single = (abs(values.astype(np.float32) - values) <= 0.51 * units).all()
    if was_single and digits >= 8:
        return _SINGLE * largest
    # Rounding leaves most values long. A few long ones among short ones were typed, and meant.
    if fit(_DIGITS[0] - 1).mean() > 0.75:
        return 0.0
    return max(float(units.max()), _SINGLE * largest if was_single else 0.0)


def within_size(rounding: float, edge: float) -> float:
    """`rounding`, held to so small a part of an edge that `STEPS` of it cannot span a cell."""
    return min(rounding, 0.02 * edge)


def within_cells(rounding: float, points: Floats, cells: np.ndarray) -> float:
    """As `within_size`, for the usual edge of these cells."""
    if rounding == 0:
        return 0.0
    ends = points[cells[:: len(cells) // _SAMPLE + 1, :2]]
    return within_size(rounding, float(np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))))
