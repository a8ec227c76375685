"""Convex polygons cut along the lines of a grid."""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.elements import Element
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import LINE
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh

# A convex piece has at most 8 vertices. Rounding can dent it and add a few.
_ROOM = 24


class ClippedPolygons(NamedTuple):
    """Polygons that each lie in one cell of both meshes, sorted by immersed cell."""

    immersed: Integers
    background: Integers
    starts: Integers  # piece p has vertices[starts[p]:starts[p + 1]], counter-clockwise
    vertices: Floats  # in the reference coordinates of the background cell


@compiled
def _split(work: Floats, source: int, count: int, axis: int, line: float) -> tuple[int, int]:
    """Cut polygon `work[source]`: the part above the line stays, that below goes two rows on."""
    below = above = 0
    other, spare, target = 1 - axis, source + 1, source + 2
    previous = count - 1
    for current in range(count):
        before, now = work[source, previous, axis] - line, work[source, current, axis] - line
        if (before < 0 < now or now < 0 < before) and max(below, above) < _ROOM - 1:
            start = work[source, previous, other]
            crossing = start + before / (before - now) * (work[source, current, other] - start)
            work[target, below, axis] = work[spare, above, axis] = line
            work[target, below, other] = work[spare, above, other] = crossing
            below, above = below + 1, above + 1
        x, y = work[source, current, 0], work[source, current, 1]
        if now <= 0 and below < _ROOM:
            work[target, below, 0], work[target, below, 1] = x, y
            below += 1
        if now >= 0 and above < _ROOM:
            work[spare, above, 0], work[spare, above, 1] = x, y
            above += 1
        previous = current
    for k in range(above):
        work[source, k, 0], work[source, k, 1] = work[spare, k, 0], work[spare, k, 1]
    return below, above


@compiled
def _span(
    work: Floats, row: int, count: int, axis: int, slack: float, base: int, cells: int
) -> tuple[int, int]:
    """The first and last grid interval that a polygon reaches into by more than `slack`."""
    low = high = work[row, 0, axis]
    for k in range(1, count):
        low, high = min(low, work[row, k, axis]), max(high, work[row, k, axis])
    first = min(max(int(np.floor(low + slack)), -base), cells - 1 - base)
    return first, max(first, min(int(np.floor(high - slack)), cells - 1 - base))


@compiled_or(seconds=lambda points, cells, *rest: 1e-4 * len(cells))
def _clip(
    points: Floats, cells: Integers, lower: Floats, spacing: Floats, shape: Integers, slack: Floats
) -> tuple[Integers, Integers, Integers, Floats]:
    corners = cells.shape[1]
    bound = 0
    for cell in range(len(cells)):
        boxes = 1
        for axis in range(2):
            low = high = points[cells[cell, 0], axis]
            for k in range(1, corners):
                x = points[cells[cell, k], axis]
                low, high = min(low, x), max(high, x)
            boxes *= int((high - low) / spacing[axis]) + 2
        bound += boxes
    owners, targets = np.empty(bound, np.int32), np.empty(bound, np.int32)
    starts = np.zeros(bound + 1, np.int64)
    vertices = np.empty((8 * bound + _ROOM, 2))
    work = np.empty((5, _ROOM, 2))  # the rest of the cell, spare, a column, spare, a piece
    base = np.empty(2, np.int64)
    found = 0
    for cell in range(len(cells)):
        # Grid units from a nearby grid point, so that rounding is relative to the cell.
        for axis in range(2):
            origin = points[cells[cell, 0], axis]
            position = (origin - lower[axis]) / spacing[axis]
            base[axis] = int(position)
            for k in range(corners):
                offset = (points[cells[cell, k], axis] - origin) / spacing[axis]
                work[0, k, axis] = offset + (position - base[axis])
        rest = corners
        first_i, last_i = _span(work, 0, rest, 0, slack[0], base[0], shape[0])
        for i in range(first_i, last_i + 1):
            column, rest = _split(work, 0, rest, 0, i + 1.0 if i < last_i else np.inf)
            if column < 3:
                continue
            first_j, last_j = _span(work, 2, column, 1, slack[1], base[1], shape[1])
            for j in range(first_j, last_j + 1):
                count, column = _split(work, 2, column, 1, j + 1.0 if j < last_j else np.inf)
                start = starts[found]
                if count < 3 or found == bound or start + count > len(vertices):
                    continue  # if this loses area, the check on the sum reports it
                for k in range(count):
                    vertices[start + k, 0] = work[4, k, 0] - i
                    vertices[start + k, 1] = work[4, k, 1] - j
                owners[found], targets[found] = cell, base[0] + i + (base[1] + j) * shape[0]
                found += 1
                starts[found] = start + count
    return owners[:found], targets[:found], starts[: found + 1], vertices[: starts[found]]


def clip_to_grid(grid: Grid, mesh: Mesh, cells: slice = slice(None)) -> ClippedPolygons:
    """The pieces of some immersed cells, numbered from the first of them.

    What overhangs a grid line by mere rounding stays with its piece: no area is lost, and an
    edge on a grid line gives no slivers.
    """
    slack = grid.resolution / grid.spacing
    shape = np.array(grid.shape)
    return ClippedPolygons(
        *_clip(mesh.points, mesh.cells[cells], grid.lower, grid.spacing, shape, slack)
    )


# Exact integrals of polynomials over polygons.


@compiled
def _integrals(
    starts: Integers, vertices: Floats, nodes: Floats, weights: Floats, table: Floats
) -> Floats:
    """By Green's theorem, x^a y^b integrates to the boundary integral of x^(a+1) y^b / (a+1) dy.

    The sums are spelt out so that they stay in registers. `table` holds the divisions.
    """
    result = np.empty((len(starts) - 1, len(table)))
    quadratic = len(nodes) > 2
    for piece in range(len(result)):
        m00 = m10 = m01 = m11 = m20 = m21 = m02 = m12 = m22 = 0.0
        x0, y0 = vertices[starts[piece + 1] - 1, 0], vertices[starts[piece + 1] - 1, 1]
        for k in range(starts[piece], starts[piece + 1]):
            dx, dy = vertices[k, 0] - x0, vertices[k, 1] - y0
            for q in range(len(nodes)):
                x, y = x0 + nodes[q] * dx, y0 + nodes[q] * dy
                w0 = weights[q] * dy * x
                w1 = w0 * x
                m00, m10, m01, m11 = m00 + w0, m10 + w1, m01 + w0 * y, m11 + w1 * y
                if quadratic:
                    w2, yy = w1 * x, y * y
                    m20, m21 = m20 + w2, m21 + w2 * y
                    m02, m12, m22 = m02 + w0 * yy, m12 + w1 * yy, m22 + w2 * yy
            x0, y0 = vertices[k, 0], vertices[k, 1]
        for j in range(len(table)):
            total = m00 * table[j, 0, 0] + m10 * table[j, 1, 0]
            total += m01 * table[j, 0, 1] + m11 * table[j, 1, 1]
            if quadratic:
                total += m20 * table[j, 2, 0] + m21 * table[j, 2, 1] + m22 * table[j, 2, 2]
                total += m02 * table[j, 0, 2] + m12 * table[j, 1, 2]
            result[piece, j] = total
    return result


def basis_integrals(pieces: ClippedPolygons, element: Element, scale: float) -> Floats:
    """The integral of each basis function over each piece, times `scale`."""
    nodes, weights = gauss_rule(LINE, element.highest_power + 1)
    a, b = element.exponents.T
    table = np.zeros((len(element.nodes), 3, 3))
    table[:, a, b] = scale * element.coefficients.T / (a + 1)
    return _integrals(pieces.starts, pieces.vertices, nodes.ravel(), weights, table)
