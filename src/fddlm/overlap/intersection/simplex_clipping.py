r"""Clipping of a triangle or a tetrahedron by a convex cell, with simplices as the result.

The simplex meets one plane of the cell after another. While it has a vertex on either side, the
edge between the two is split where it crosses the plane, which gives two simplices:

    outside      o                  o
                / \                / \
    - - - - - -/- -\- -    ->     x   \       the halves are (x, i, j) and (o, x, j)
              /     \            / `-. \
    inside   i-------j          i-------j

Halves with no vertex inside are dropped. That needs no topology, and keeps every volume. A vertex
within the distance `snap` of a plane counts as on it, so that shared faces give no slivers.

A *plane* is four numbers: its inward unit normal (with z = 0 in 2D) and a constant, which give the
signed distance of a point. Start at `clip_simplex`; `clip_triangles` is its numpy form in 2D.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled

# The planes of a hexahedron.
MOST_PLANES = 6
# A plane leaves at most three simplices of one.
MOST_SIMPLICES = 3**MOST_PLANES
# Each plane also leaves at most three waiting on the stack, so this is ample.
_STACK_SIZE = 32
# On the stack, a vertex has three coordinates and then its distance from the current plane.
_DISTANCE = 3


class Clipper(NamedTuple):
    """The memory that `clip_simplex` works in."""

    stack: Floats  # (simplex, vertex, 4): the simplices that are still to be clipped
    current_plane: Integers  # by entry of the stack: the plane that its distances are from
    result: Floats  # (simplex, vertex, coordinate)


@compiled
def new_clipper(dim: int) -> Clipper:
    return Clipper(
        np.zeros((_STACK_SIZE, 4, 4)),
        np.empty(_STACK_SIZE, np.int64),
        np.empty((MOST_SIMPLICES, dim + 1, dim)),
    )


@compiled
def jacobian(simplices: Floats, n: int, dim: int) -> float:
    """Return the determinant of the edges of simplex `n`: dim! times its signed volume."""
    v = simplices
    x1, y1 = v[n, 1, 0] - v[n, 0, 0], v[n, 1, 1] - v[n, 0, 1]
    x2, y2 = v[n, 2, 0] - v[n, 0, 0], v[n, 2, 1] - v[n, 0, 1]
    if dim == 2:
        return x1 * y2 - y1 * x2
    z1 = v[n, 1, 2] - v[n, 0, 2]
    z2 = v[n, 2, 2] - v[n, 0, 2]
    x3, y3, z3 = v[n, 3, 0] - v[n, 0, 0], v[n, 3, 1] - v[n, 0, 1], v[n, 3, 2] - v[n, 0, 2]
    return x1 * (y2 * z3 - z2 * y3) + y1 * (z2 * x3 - x2 * z3) + z1 * (x2 * y3 - y2 * x3)


@compiled
def facet_planes(corners: Floats, facets: Integers, sign: float, planes: Floats) -> None:
    """Write the plane of each facet of a convex cell. `sign` is -1 if the cell is inside out."""
    c = corners
    for f in range(len(facets)):
        p, q = facets[f, 0], facets[f, 1]
        if c.shape[1] == 2:
            x, y, z = c[p, 1] - c[q, 1], c[q, 0] - c[p, 0], 0.0
            offset = x * c[p, 0] + y * c[p, 1]
        else:
            # The normal is the cross product of v and u: a quadrilateral's two diagonals, or a
            # triangle's two edges from p.
            is_quadrilateral = facets.shape[1] == 4
            u_end = facets[f, 2] if is_quadrilateral else q
            v_start = q if is_quadrilateral else p
            v_end = facets[f, -1]
            ux = c[u_end, 0] - c[p, 0]
            uy = c[u_end, 1] - c[p, 1]
            uz = c[u_end, 2] - c[p, 2]
            vx = c[v_end, 0] - c[v_start, 0]
            vy = c[v_end, 1] - c[v_start, 1]
            vz = c[v_end, 2] - c[v_start, 2]
            x, y, z = uz * vy - uy * vz, ux * vz - uz * vx, uy * vx - ux * vy
            offset = x * c[p, 0] + y * c[p, 1] + z * c[p, 2]
        scale = sign / np.sqrt(x * x + y * y + z * z)
        planes[f, 0] = x * scale
        planes[f, 1] = y * scale
        planes[f, 2] = z * scale
        planes[f, 3] = -offset * scale


@compiled
def may_meet(simplices: Floats, n: int, planes: Floats, snap: float, stack: Floats) -> bool:
    """Put simplex `n` at the bottom of a clipper's stack, and tell if it needs to be clipped.

    It does not if some plane has none of its vertices inside, as holds for most.
    """
    dim = simplices.shape[2]
    for vertex in range(dim + 1):
        for axis in range(dim):
            stack[0, vertex, axis] = simplices[n, vertex, axis]
    for plane in range(len(planes)):
        inside, _ = _store_distances(stack, 0, dim, planes, plane, snap)
        if inside < 0:
            return False
    return True


@compiled
def clip_simplex(clipper: Clipper, planes: Floats, snap: float) -> int:
    """Clip the simplex that `may_meet` has put on the stack, and return the size of the result."""
    stack, current_plane, result = clipper
    dim = result.shape[2]
    count = 0
    top = 0
    current_plane[0] = -1
    while top >= 0:
        # Find a vertex on either side of the first plane that has one outside; -1 means none.
        inside = outside = -1
        if current_plane[top] >= 0:  # a half of a split simplex, with its distances already there
            for vertex in range(dim + 1):
                if stack[top, vertex, _DISTANCE] > 0:
                    inside = vertex
                if stack[top, vertex, _DISTANCE] < 0:
                    outside = vertex
        while outside < 0 and current_plane[top] < len(planes) - 1:
            current_plane[top] += 1
            inside, outside = _store_distances(stack, top, dim, planes, current_plane[top], snap)

        if outside < 0:  # it is inside all planes
            for vertex in range(dim + 1):
                for axis in range(dim):
                    result[count, vertex, axis] = stack[top, vertex, axis]
            count += 1
            top -= 1
        elif inside < 0:  # it is outside this one
            top -= 1
        else:
            _split_edge(stack, top, dim, inside, outside)
            current_plane[top + 1] = current_plane[top]
            top += 1
    return count


@compiled
def _store_distances(
    stack: Floats, top: int, dim: int, planes: Floats, plane: int, snap: float
) -> tuple[int, int]:
    """Store a simplex's distances from a plane. Return a vertex inside and one outside, or -1."""
    inside = outside = -1
    for vertex in range(dim + 1):
        distance = planes[plane, 3] + planes[plane, 0] * stack[top, vertex, 0]
        distance += planes[plane, 1] * stack[top, vertex, 1]
        distance += planes[plane, 2] * stack[top, vertex, 2]
        stack[top, vertex, _DISTANCE] = 0.0 if abs(distance) <= snap else distance
        if distance > snap:
            inside = vertex
        if distance < -snap:
            outside = vertex
    return inside, outside


@compiled
def _split_edge(stack: Floats, top: int, dim: int, inside: int, outside: int) -> None:
    """Replace the top simplex by its halves, with the one that keeps `inside` above the other."""
    depth = stack[top, inside, _DISTANCE]
    fraction = depth / (depth - stack[top, outside, _DISTANCE])
    for i in range(4):
        for vertex in range(dim + 1):
            stack[top + 1, vertex, i] = stack[top, vertex, i]
        start = stack[top, inside, i]
        crossing = 0.0 if i == _DISTANCE else start + fraction * (stack[top, outside, i] - start)
        stack[top, inside, i] = crossing
        stack[top + 1, outside, i] = crossing


def edge_lines(corners: Floats, edges: Integers) -> Floats:
    """Return the lines of the edges of convex polygons, whose corners are (polygon, corner, 2).

    The result is (3, edge, polygon): the inward unit normal, and the constant.
    """
    start = corners[:, edges[:, 0]].T
    end = corners[:, edges[:, 1]].T
    x, y = start[1] - end[1], end[0] - start[0]
    return np.array([x, y, -(x * start[0] + y * start[1])]) * (1 / np.sqrt(x * x + y * y))


def clip_triangles(
    triangles: Floats, polygons: Integers, lines: Floats, snap: float
) -> tuple[Floats, Integers]:
    """Clip all triangles at once, each by the `edge_lines` of its entry of `polygons`.

    Triangles are (coordinate, vertex, triangle). Return the clipped ones and their polygons, in the
    order that `clip_simplex` gives.
    """

    def distances(triangles: Floats, polygons: Integers, edge: int) -> Floats:
        x, y, constant = lines[:, edge, polygons]
        distance = constant + x * triangles[0] + y * triangles[1]
        return np.where(abs(distance) <= snap, 0, distance)

    edges = range(lines.shape[1])
    reaches_inside = [(distances(triangles, polygons, edge) > 0).any(axis=0) for edge in edges]
    meets = np.all(reaches_inside, axis=0)
    triangles = triangles[..., meets]
    polygons = polygons[meets]
    for edge in edges:
        # The distance rides along as a third coordinate.
        triangles = np.concatenate([triangles[:2], distances(triangles, polygons, edge)[None]])
        while (triangles[2] < 0).any():
            triangles, polygons = _split_edges(triangles, polygons)
    return triangles[:2], polygons


def _split_edges(triangles: Floats, polygons: Integers) -> tuple[Floats, Integers]:
    """Drop the triangles that are outside, and split one edge of each that crosses the line."""
    has_inside = (triangles[2] > 0).any(axis=0)
    has_outside = (triangles[2] < 0).any(axis=0)
    crosses = has_inside & has_outside
    copies = np.where(has_outside, 0, 1)
    copies[crosses] = 2
    triangles = np.repeat(triangles, copies, axis=2)
    first_halves = np.cumsum(copies)[crosses] - 2

    # The last vertex on either side, as in the compiled loop.
    reversed_distances = triangles[2][::-1, first_halves]
    inside = 2 - (reversed_distances > 0).argmax(axis=0)
    outside = 2 - (reversed_distances < 0).argmax(axis=0)
    start = triangles[:, inside, first_halves]
    end = triangles[:, outside, first_halves]
    crossing = start + start[2] / (start[2] - end[2]) * (end - start)
    crossing[2] = 0
    triangles[:, outside, first_halves] = crossing
    triangles[:, inside, first_halves + 1] = crossing
    return triangles, np.repeat(polygons, copies)
