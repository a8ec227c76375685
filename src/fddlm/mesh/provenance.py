"""What a mesh remembers of its source, above all the precision of its coordinates.

Coordinates that were once stored in single precision, or printed with six digits, are still only
that accurate in an array of doubles. Two nodes that should coincide then differ by far more than
the machine epsilon. So geometric tolerances follow a mesh's *rounding*: the step between
neighbouring values in the source's number format, at the size of the largest coordinate.

`rounding_of` infers that step from the values, by a heuristic of our own. `Provenance` carries it
through moves, refinement and saving.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fddlm.base.arrays import EPS, Floats, Mask

# Two copies of a point, each the result of a few rounded operations, differ by up to this many
# times the rounding.
ROUNDING_STEPS = 4
# The error that is allowed for geometry computed in double precision, as a fraction of the mesh's
# extent. It is some thousands of machine epsilons, and is not tuned.
RELATIVE_TOLERANCE = 1e-12

_SINGLE_EPS = float(np.finfo(np.float32).eps)
# A value with at most this many binary digits, such as 37/128, is taken to be exact. Single
# precision has 24, so one rounded value in 256 is that short by chance.
_EXACT_BITS = 16
# The numbers of decimal digits that are recognised: from C's %g, the shortest that programs write,
# to the most that single precision needs.
_PRINTED_DIGITS = range(6, 10)
# Rounding leaves one value in ten ending in a zero. If more than this share does, the values were
# typed, and are meant exactly.
_TYPED_SHARE = 0.75
# Values below this fraction of the largest may be the noise around a zero, and are ignored.
_NOISE = 1e-6
# The largest rounding as a fraction of an edge, so that `ROUNDING_STEPS` times it cannot span a
# cell.
_MAX_ROUNDING_PER_EDGE = 0.02
# At most this many points or cells are looked at, which bounds the cost. It is not tuned.
_SAMPLE_SIZE = 3000


@dataclass(frozen=True)
class Provenance:
    """The facts about a mesh that its points and cells do not show.

    The names of the fields are keys in saved solutions.
    """

    # The step between coordinates in their source, or 0 for double precision.
    rounding: float = 0.0
    # The names in the mesh file that cannot take boundary data, each with the reason.
    unusable_sides: Mapping[str, str] = field(default_factory=dict)
    # Whether the sides of the bounding box are offered beside the mesh's named groups.
    keeps_box: bool = False
    # Whether the mesh, as an inclusion, may stick out of the background.
    clipped: bool = False


def rounding_of(points: np.ndarray, text: bool = False) -> float:
    """Infer the rounding of coordinates. It is 0 if they are exact or in double precision.

    Single precision is known by the array's type, or by values that all fit it and need it.
    If the coordinates may have been stored as `text`, their decimal digits are judged too.
    """
    largest = float(abs(points).max(initial=0))
    if points.dtype.kind == "f" and points.dtype.itemsize <= 4:
        return _SINGLE_EPS * largest
    if not 1e-30 < largest < 1e30:  # the tests below would leave the range of single precision
        return 0.0
    values = np.unique(abs(_sample(points))).astype(float)
    values = values[values > _NOISE * largest]

    mantissas = np.frexp(values)[0]
    has_few_bits = np.ldexp(mantissas, _EXACT_BITS) % 1 == 0
    is_whole = values % 1 == 0
    if (has_few_bits | is_whole).all():
        return 0.0
    if (values.astype(np.float32) == values).all():
        return _SINGLE_EPS * largest
    return _decimal_rounding(values, largest) if text else 0.0


def _decimal_rounding(values: Floats, largest: float) -> float:
    """Return the rounding of positive values that were printed with a few digits, or else 0."""
    decades = 10.0 ** np.floor(np.log10(values))

    def fit_in(digits: int) -> Mask:
        scaled = values / decades * 10.0 ** (digits - 1)
        return np.asarray(abs(scaled - np.rint(scaled)) <= 8 * EPS * scaled)

    digits = next((count for count in _PRINTED_DIGITS if fit_in(count).all()), None)
    if digits is None:
        return 0.0
    last_digit = decades * 10.0 ** (1 - digits)
    # A printed single-precision number is within half a unit of the last digit of one. With fewer
    # than eight digits, that holds for nearly any value.
    may_be_single = (abs(values.astype(np.float32) - values) <= 0.51 * last_digit).all()
    if may_be_single and digits >= 8:
        return _SINGLE_EPS * largest
    if fit_in(_PRINTED_DIGITS[0] - 1).mean() > _TYPED_SHARE:
        return 0.0
    single_rounding = _SINGLE_EPS * largest if may_be_single else 0.0
    return max(float(last_digit.max()), single_rounding)


def within_edge_length(rounding: float, edge: float) -> float:
    """Limit the rounding to a small fraction of an edge's length."""
    return min(rounding, _MAX_ROUNDING_PER_EDGE * edge)


def within_median_edge(rounding: float, points: Floats, cells: np.ndarray) -> float:
    """Limit the rounding to a small fraction of the median length of the cells' first edges."""
    if rounding == 0:
        return 0.0
    ends = points[_sample(cells)[:, :2]]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return within_edge_length(rounding, float(np.median(lengths)))


def _sample(rows: np.ndarray) -> np.ndarray:
    """Return at most `_SAMPLE_SIZE` evenly spaced rows."""
    return rows[:: len(rows) // _SAMPLE_SIZE + 1]
