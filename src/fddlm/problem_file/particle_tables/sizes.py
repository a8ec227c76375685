"""The radius of a particle, from whichever sizes its row gives; and whether it is round.

Every particle becomes a disk or a ball. One of another shape keeps its area or its volume.
"""

import math
from collections.abc import Mapping

from fddlm.base.exceptions import InputError

# The columns that give a size. "major" and "minor" are the full axes of a fitted ellipse.
SIZE_COLUMNS = ("radius", "diameter", "area", "volume", "major", "minor")
# The columns that give that ellipse's shape: major / minor, minor / major, and its eccentricity.
SHAPE_COLUMNS = ("aspect", "round", "eccentricity")

# A radius and a diameter agree within this fraction, which allows for rounding to three digits.
_SIZE_TOLERANCE = 0.01
# A particle is elongated if its major axis exceeds its diameter by more than this factor. A disk
# that is measured in pixels gives up to about 1.1.
_ELONGATION = 1.15


def radius_of(sizes: Mapping[str, float], default: float | None) -> float:
    """Return the radius from the first of `SIZE_COLUMNS` that `sizes` has, or else `default`."""
    if "radius" in sizes:
        radius = sizes["radius"]
        if "diameter" in sizes and abs(sizes["diameter"] / radius / 2 - 1) > _SIZE_TOLERANCE:
            raise InputError("has both a radius and a diameter, which disagree: keep one")
        return radius
    if "diameter" in sizes:
        return sizes["diameter"] / 2
    if "area" in sizes:
        return math.sqrt(sizes["area"] / math.pi)
    if "volume" in sizes:
        return math.cbrt(sizes["volume"] * 3 / (4 * math.pi))
    if "major" in sizes:
        minor = sizes.get("minor", sizes["major"])
        return math.sqrt(sizes["major"] * minor) / 2
    if default is None:
        raise InputError("radius is missing: give it in a column, or as a key beside `table`")
    return default


def may_not_be_round(sizes: Mapping[str, float], shape: Mapping[str, float], radius: float) -> bool:
    """Tell whether a row's sizes or its measures of shape point to an elongated particle."""
    if set(sizes) == {"major"}:  # the longest axis alone says nothing about the others
        return True
    # The diameter is the geometric mean of the axes, so major / minor is the elongation squared.
    largest_aspect = _ELONGATION**2
    return (
        sizes.get("major", 0) > _ELONGATION * 2 * radius
        or shape.get("aspect", 1) > largest_aspect
        or shape.get("round", 1) < 1 / largest_aspect
        or shape.get("eccentricity", 0) ** 2 > 1 - 1 / largest_aspect**2
    )
