"""Exact integrals of a 2D grid's basis functions over the cells of an immersed mesh.

1. `clip_to_grid` cuts each immersed cell, which is convex, into columns along the grid lines, and
   each column into polygons that lie in one grid cell. `polygon_clipping.py` does the cutting.
2. `basis_integrals` integrates over the polygons. By Green's theorem, the *moment* of x^a y^b is
   the integral of x^(a+1) y^b / (a+1) dy around the boundary, which Gauss points give exactly.

*Grid units* are lengths divided by the grid's spacing, so that grid lines lie at the integers.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.elements import Element
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import LINE
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.intersection.polygon_clipping import (
    MOST_VERTICES,
    XY,
    extent,
    new_polygons,
    split_off,
)

# About the seconds that Python takes to clip one cell of the grid's own size. It is charged to the
# budget of `base/compiled.py`, for which the order of magnitude is enough.
_PYTHON_SECONDS_PER_CELL = 1e-4

# The levels of the array of polygons.
_CELL = 0
_COLUMN = 1
_POLYGON = 2


class ClippedPolygons(NamedTuple):
    """Polygons that each lie in one cell of both meshes, sorted by immersed cell."""

    immersed: Integers  # by polygon: its cell
    background: Integers
    starts: Integers  # polygon p has vertices[starts[p] : starts[p + 1]], counter-clockwise
    vertices: Floats  # in the reference coordinates of the background cell


def clip_to_grid(grid: Grid, mesh: Mesh, cells: slice = slice(None)) -> ClippedPolygons:
    """Cut some immersed cells along the grid lines. They are numbered from the first of them.

    What overhangs a grid line by mere rounding stays with its polygon: no area is lost, and an
    edge on a grid line gives no slivers.
    """
    slack = grid.resolution / grid.spacing
    shape = np.array(grid.shape)
    return _clip(mesh.points, mesh.cells[cells], grid.lower, grid.spacing, shape, slack)


@compiled_or(seconds=lambda points, cells, *rest: _PYTHON_SECONDS_PER_CELL * len(cells))
def _clip(
    points: Floats, cells: Integers, lower: Floats, spacing: Floats, shape: Integers, slack: Floats
) -> ClippedPolygons:
    """Clip the cells. `slack` is, by axis, the overhang in grid units that counts as rounding."""
    capacity = _most_polygons(points, cells, spacing)
    immersed = np.empty(capacity, np.int32)
    background = np.empty(capacity, np.int32)
    starts = np.zeros(capacity + 1, np.int64)
    vertices = np.empty((8 * capacity + MOST_VERTICES, 2))  # 8 is the most but for rounding
    polygons = new_polygons(2)
    origin = np.empty(2, np.int64)  # the indices of a grid point near the current cell
    total = 0
    for cell in range(len(cells)):
        # Grid units from that point, so that rounding is relative to the cell's own size.
        for axis in range(2):
            first_vertex = points[cells[cell, 0], axis]
            position = (first_vertex - lower[axis]) / spacing[axis]
            origin[axis] = int(position)
            for k in range(cells.shape[1]):
                offset = (points[cells[cell, k], axis] - first_vertex) / spacing[axis]
                polygons[_CELL, k, axis] = offset + (position - origin[axis])

        in_cell = cells.shape[1]  # `in_cell`, `in_column` and `in_polygon` count vertices
        left, right = extent(polygons, _CELL, in_cell, 0)
        first_i, last_i = _intervals(left, right, slack[0], origin[0], shape[0])
        for i in range(first_i, last_i + 1):
            line = i + 1.0 if i < last_i else np.inf
            in_column, in_cell = split_off(polygons, XY, _CELL, in_cell, 0, line)
            if in_column < 3:
                continue
            bottom, top = extent(polygons, _COLUMN, in_column, 1)
            first_j, last_j = _intervals(bottom, top, slack[1], origin[1], shape[1])
            for j in range(first_j, last_j + 1):
                line = j + 1.0 if j < last_j else np.inf
                in_polygon, in_column = split_off(polygons, XY, _COLUMN, in_column, 1, line)
                start = starts[total]
                if in_polygon < 3 or total == capacity or start + in_polygon > len(vertices):
                    continue  # if this loses area, the check in `coupling.py` reports it
                for k in range(in_polygon):
                    vertices[start + k, 0] = polygons[_POLYGON, k, 0] - i
                    vertices[start + k, 1] = polygons[_POLYGON, k, 1] - j
                immersed[total] = cell
                background[total] = origin[0] + i + (origin[1] + j) * shape[0]
                total += 1
                starts[total] = start + in_polygon
    return ClippedPolygons(
        immersed[:total], background[:total], starts[: total + 1], vertices[: starts[total]]
    )


@compiled
def _most_polygons(points: Floats, cells: Integers, spacing: Floats) -> int:
    """Bound the number of polygons by the grid cells that each cell's bounding box can meet."""
    total = 0
    for cell in range(len(cells)):
        grid_cells = 1
        for axis in range(2):
            low = high = points[cells[cell, 0], axis]
            for k in range(1, cells.shape[1]):
                x = points[cells[cell, k], axis]
                low = min(low, x)
                high = max(high, x)
            grid_cells *= int((high - low) / spacing[axis]) + 2
        total += grid_cells
    return total


@compiled
def _intervals(low: float, high: float, slack: float, origin: int, count: int) -> tuple[int, int]:
    """Return the first and last of the grid's `count` intervals that a range reaches into.

    It has to do so by more than `slack`. The range and the result count from grid line `origin`.
    """
    last_in_grid = count - 1 - origin
    first = min(max(int(np.floor(low + slack)), -origin), last_in_grid)
    last = min(int(np.floor(high - slack)), last_in_grid)
    return first, max(first, last)


def basis_integrals(polygons: ClippedPolygons, element: Element, scale: float) -> Floats:
    """Return the integrals (polygons, basis functions) in grid units, times `scale`."""
    nodes, weights = gauss_rule(LINE, element.highest_power + 1)
    a, b = element.exponents.T
    coefficients = np.zeros((len(element.nodes), 3, 3))
    coefficients[:, a, b] = scale * element.coefficients.T / (a + 1)
    return _integrals(polygons.starts, polygons.vertices, nodes.ravel(), weights, coefficients)


@compiled
def _integrals(
    starts: Integers, vertices: Floats, nodes: Floats, weights: Floats, coefficients: Floats
) -> Floats:
    """Return, by polygon and j, the sum of `coefficients[j, a, b]` times m_ab.

    m_ab is the integral of x^(a+1) y^b dy around the polygon, by the Gauss rule `nodes`, `weights`
    on each edge. The nine are separate variables so that they stay in registers.
    """
    integrals = np.empty((len(starts) - 1, len(coefficients)))
    is_quadratic = len(nodes) > 2
    for polygon in range(len(integrals)):
        m00 = m10 = m01 = m11 = m20 = m21 = m02 = m12 = m22 = 0.0
        last = starts[polygon + 1] - 1
        x0, y0 = vertices[last, 0], vertices[last, 1]  # the start of the edge
        for k in range(starts[polygon], last + 1):
            dx, dy = vertices[k, 0] - x0, vertices[k, 1] - y0
            for q in range(len(nodes)):
                x, y = x0 + nodes[q] * dx, y0 + nodes[q] * dy
                w0 = weights[q] * dy * x  # w_a is the weight times x^(a+1) dy
                w1 = w0 * x
                m00 += w0
                m10 += w1
                m01 += w0 * y
                m11 += w1 * y
                if is_quadratic:
                    w2 = w1 * x
                    yy = y * y
                    m20 += w2
                    m21 += w2 * y
                    m02 += w0 * yy
                    m12 += w1 * yy
                    m22 += w2 * yy
            x0, y0 = vertices[k, 0], vertices[k, 1]
        c = coefficients
        for j in range(len(c)):
            total = m00 * c[j, 0, 0] + m10 * c[j, 1, 0]
            total += m01 * c[j, 0, 1] + m11 * c[j, 1, 1]
            if is_quadratic:
                total += m20 * c[j, 2, 0] + m21 * c[j, 2, 1] + m22 * c[j, 2, 2]
                total += m02 * c[j, 0, 2] + m12 * c[j, 1, 2]
            integrals[polygon, j] = total
    return integrals
