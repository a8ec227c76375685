"""Which boundary facets of an unstructured mesh lie on each side of its bounding box.

This gives such a mesh the sides `left`, `right` and so on, as a grid has. A facet that narrowly
misses a side was probably meant to be on it, and would silently get no boundary data. Such facets
are recorded, so that `problem/sides.py` can refuse data on that side. The facets of a rounded
corner also come near a side, and must not count. The rule that tells them apart is our own.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.mesh.checks import shortest_edges
from fddlm.mesh.grid import SIDES, side_position

# The four limits are distances from a side, as fractions of the facet's size.
# Within this, a facet is a near miss. It is not tuned.
_NEAR_MISS = 0.02
# A facet between `_NEAR_MISS` and this shows that the boundary curves away from the side. It is
# not tuned.
_CURVING_AWAY = 0.2
# The limit of a near miss beside such a curve. A rounded corner leaves its side faster than this,
# unless it has 1,500 facets to the quarter turn.
_NEAR_MISS_BESIDE_CURVE = 1e-3
# The most that is put down to rounded coordinates, so that a small facet that stands at an angle
# to a side does not count as on it.
_MAX_ROUNDING = 0.1


class BoxSide(NamedTuple):
    """The facets at one side of the bounding box, as masks over all boundary facets."""

    on_side: Mask
    near_miss: Mask


def is_unnamed(name: str) -> bool:
    """Tell whether a group has only a number in its file, and no name chosen by the user."""
    return name.removeprefix("-").isdigit()


def find_box_sides(corners: Floats, tolerance: float, rounding: float) -> dict[str, BoxSide]:
    """Sort the boundary facets by the sides of their bounding box.

    `corners` has shape (facets, vertices, dim). A facet within `tolerance` of a side is on it.
    The error `rounding` of the coordinates is allowed too, for facets that are much larger.
    """
    sizes = shortest_edges(corners)
    allowed = tolerance + np.minimum(rounding, _MAX_ROUNDING * sizes)
    sides = {}
    for side in SIDES[: 2 * corners.shape[-1]]:
        axis, is_upper = side_position(side)
        coordinates = corners[..., axis]
        position = coordinates.max() if is_upper else coordinates.min()
        distances = abs(coordinates - position).max(axis=1)

        curves_away = (distances > _NEAR_MISS * sizes) & (distances <= _CURVING_AWAY * sizes)
        limit = _NEAR_MISS_BESIDE_CURVE if curves_away.any() else _NEAR_MISS
        is_near = distances <= limit * sizes + 2 * allowed
        is_on_side = distances <= allowed
        sides[side] = BoxSide(is_on_side, is_near & ~is_on_side)
    return sides
