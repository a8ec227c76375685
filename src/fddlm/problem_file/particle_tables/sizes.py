"""The radius of a particle, from the sizes that its row gives."""

import math
from collections.abc import Mapping

from fddlm.base.exceptions import InputError

SIZES = ("radius", "diameter", "area", "volume", "major", "minor")
SHAPES = ("aspect", "round", "eccentricity")  # major / minor, its inverse, and the ellipse's
_ROUNDING = 0.01  # between a radius and a diameter of three digits
_ELONGATED = 1.15  # the longest axis over the diameter: pixels give a disk up to about 1.1


def radius_of(sizes: Mapping[str, float], shared: float | None) -> float:
    """A particle of another shape becomes the disk or the ball of the same measure."""
    if "radius" in sizes:
        if abs(sizes.get("diameter", 2 * sizes["radius"]) / sizes["radius"] / 2 - 1) > _ROUNDING:
            raise InputError("has both a radius and a diameter, which disagree: keep one")
        return sizes["radius"]
    if "diameter" in sizes:
        return sizes["diameter"] / 2
    if "area" in sizes:
        return math.sqrt(sizes["area"] / math.pi)
    if "volume" in sizes:
        return math.cbrt(sizes["volume"] * 3 / (4 * math.pi))
    if "major" in sizes:
        return math.sqrt(sizes["major"] * sizes.get("minor", sizes["major"])) / 2
    if shared is None:
        raise InputError("radius is missing: give it in a column, or as a key beside `table`")
    return shared


def is_elongated(shapes: Mapping[str, float]) -> bool:
    """Judge by the measures of shape that image analysis gives, where a row has one."""
    most = _ELONGATED**2
    return (
        shapes.get("aspect", 1) > most
        or shapes.get("round", 1) < 1 / most
        or shapes.get("eccentricity", 0) ** 2 > 1 - 1 / most**2
    )


def may_not_be_round(sizes: Mapping[str, float], radius: float) -> bool:
    """The longest axis alone says nothing about the others."""
    return set(sizes) == {"major"} or sizes.get("major", 0) > _ELONGATED * 2 * radius
