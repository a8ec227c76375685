"""Splitting of convex polygons by planes normal to an axis (Sutherland and Hodgman 1974).

A polygon is cut along a grid by one axis after another: a strip is split off it, and is cut along
the next axis, and so on. The polygons may lie in the plane or in space. So that nothing is
allocated, they share one array `polygons[level, vertex, coordinate]`, and the caller keeps their
numbers of vertices. Level 0 holds what is left of the first polygon, level 1 what is left of the
current strip, and level `dim` the part that lies in one grid cell. A last level is scratch space.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled

# A cell of the grid leaves at most 8 vertices of a quadrilateral in the plane, and 9 of a triangle
# in space. Rounding can dent a polygon and add a few, so there is ample room. Any more are dropped.
MOST_VERTICES = 24

# The axes of the plane and of space. numba knows a tuple's length when it compiles, so it makes a
# version of `split_off` for each, with the loops over coordinates unrolled.
XY = (0, 1)
XYZ = (0, 1, 2)


@compiled
def new_polygons(dim: int) -> Floats:
    """Allocate the array of polygons for a grid with `dim` axes."""
    return np.empty((dim + 2, MOST_VERTICES, dim))


@compiled
def extent(polygons: Floats, level: int, count: int, axis: int) -> tuple[float, float]:
    """Return the least and the greatest coordinate of a polygon with `count` vertices."""
    low = high = polygons[level, 0, axis]
    for k in range(1, count):
        low = min(low, polygons[level, k, axis])
        high = max(high, polygons[level, k, axis])
    return low, high


@compiled
def split_off(
    polygons: Floats, axes: tuple[int, ...], level: int, count: int, axis: int, plane: float
) -> tuple[int, int]:
    """Move the part of a polygon below a plane to the next level, and keep the part above.

    `axes` is `XY` or `XYZ`, and the plane lies at the coordinate `plane` along `axis`. If that is
    infinite, the whole polygon moves. Return the numbers of vertices below and above; one on the
    plane goes to both.
    """
    dim = len(axes)
    target = level + 1
    if plane == np.inf:
        for k in range(count):
            for i in range(dim):
                polygons[target, k, i] = polygons[level, k, i]
        return count, 0

    scratch = dim + 1  # which collects the part above
    below = 0
    above = 0
    previous = count - 1
    for current in range(count):
        previous_height = polygons[level, previous, axis] - plane
        height = polygons[level, current, axis] - plane
        edge_crosses = previous_height < 0 < height or height < 0 < previous_height
        if edge_crosses and max(below, above) < MOST_VERTICES - 1:
            fraction = previous_height / (previous_height - height)
            for i in range(dim):
                start = polygons[level, previous, i]
                end = polygons[level, current, i]
                crossing = start + fraction * (end - start)
                polygons[target, below, i] = crossing
                polygons[scratch, above, i] = crossing
            polygons[target, below, axis] = plane  # free of rounding
            polygons[scratch, above, axis] = plane
            below += 1
            above += 1
        if height <= 0 and below < MOST_VERTICES:
            for i in range(dim):
                polygons[target, below, i] = polygons[level, current, i]
            below += 1
        if height >= 0 and above < MOST_VERTICES:
            for i in range(dim):
                polygons[scratch, above, i] = polygons[level, current, i]
            above += 1
        previous = current
    for k in range(above):
        for i in range(dim):
            polygons[level, k, i] = polygons[scratch, k, i]
    return below, above
