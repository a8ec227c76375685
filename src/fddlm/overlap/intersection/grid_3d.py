"""Exact integrals of a 3D grid's basis functions over the hexahedra of an immersed mesh.

A hexahedron counts as the polyhedron of 24 triangles, four around the centre of each face. Its
*moments* in a grid cell are the integrals of x^a y^b z^c over its part in that cell, in the cell's
reference coordinates. By the divergence theorem, a moment is the integral of

    F(x) y^b z^c dy dz

over the polyhedron's surface, within the cell's row along x. F is the antiderivative of x^a within
the cell, zero before the cell and constant after it. So only the surface triangles are cut along
the grid, into *fragments*. A fragment adds to the moments of its own cell. To the cells before it
in its row it adds that constant times the moments of its *projection* on the (y, z) plane. No
polyhedron is ever formed, and a face on a grid plane is no special case. This use of the theorem
is our own; Mirtich (1996) has it for whole polyhedra.

Start at `grid_integrals`. Lengths are in *grid units*, that is, divided by the grid's spacing.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import EPS, Floats, Integers, Selection
from fddlm.base.compiled import compiled
from fddlm.fem.elements import Element
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TRIANGLE
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.patterns import centred_tetrahedra, vertex_weights
from fddlm.overlap.intersection.polygon_clipping import XYZ, extent, new_polygons, split_off

# The levels of the array of polygons: a triangle is cut along z, then y, then x.
_TRIANGLE = 0
_SLAB = 1
_ROW = 2
_FRAGMENT = 3

# Moments are kept as `moments[slot, 1 + a, m]`, where the m-th entry of this list is (b, c).
# `moments[slot, 0, m]` has those of the projections.
_YZ_POWERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1), (0, 2), (1, 2), (2, 2)]
# A volume within so many roundings of the sums that give it counts as zero. Not tuned.
_ROUNDINGS = 16


class _Boxes(NamedTuple):
    """For each hexahedron, the box of grid cells around it. Each of those cells has a *slot*."""

    first_cell: Integers  # (hexahedra, 3): the indices of the box's lowest grid cell
    shape: Integers  # (hexahedra, 3): its cells along each axis
    shift: Floats  # (hexahedra, 3): from its lowest corner to that of the hexahedron's bounds
    starts: Integers  # box h has the slots from starts[h] to starts[h + 1], x running fastest


def grid_integrals(
    grid: Grid, mesh: Mesh, cells: Selection, element: Element
) -> tuple[Integers, Integers, Floats]:
    """Integrate the grid's basis functions over the hexahedra `cells`.

    For each pair that meets, return the hexahedron, counted within `cells`; the grid cell; and the
    integrals of that cell's basis functions over their intersection. What overhangs a grid plane
    by mere rounding counts with the cell that it comes from.
    """
    # Each hexahedron is measured from the lowest corner of its own bounds, to keep the digits.
    corners = mesh.offsets(cells) / grid.spacing
    lowest = corners.min(axis=1)
    corners -= lowest[:, None]
    sizes = corners.max(axis=1)
    positions = (mesh.origins(cells) - grid.lower) / grid.spacing + lowest
    boxes = _boxes_around(grid, positions, sizes)

    degree = element.degree
    rule = np.column_stack(gauss_rule(TRIANGLE, degree + 2))
    moments = np.zeros((boxes.starts[-1], degree + 2, (degree + 1) ** 2))
    _integrate_surfaces(_surface_triangles(mesh, corners), boxes, rule, moments)

    hexahedra, slots = _occupied_slots(boxes, sizes, volumes=moments[:, 1, 0])
    grid_cells = _grid_cells(grid, boxes, hexahedra, slots)
    yz_powers = [_YZ_POWERS.index((b, c)) for _, b, c in element.exponents]
    by_monomial = moments[slots][:, 1 + element.exponents[:, 0], yz_powers]
    integrals = by_monomial @ (np.prod(grid.spacing) * element.coefficients)
    return hexahedra.astype(np.int32), grid_cells.astype(np.int32), integrals


def _boxes_around(grid: Grid, positions: Floats, sizes: Floats) -> _Boxes:
    """Find the grid cells that the bounds from `positions` to `positions + sizes` reach into."""
    slack = grid.resolution / grid.spacing
    last_in_grid = np.array(grid.shape) - 1
    first = np.clip(np.floor(positions + slack), 0, last_in_grid).astype(np.int64)
    last = np.clip(np.floor(positions + sizes - slack), first, last_in_grid).astype(np.int64)
    shape = last - first + 1
    starts = np.append(0, np.cumsum(shape.prod(axis=1)))
    return _Boxes(first, shape, positions - first, starts)


def _surface_triangles(mesh: Mesh, corners: Floats) -> Floats:
    """Return the triangles (hexahedra, 24, vertex, coordinate), given each hexahedron's corners."""
    triangles = centred_tetrahedra()[:, 1:]  # without the hexahedron's centre
    weights = vertex_weights(mesh.cell_type, triangles).reshape(24 * 3, 8)
    return (weights @ corners).reshape(-1, 24, 3, 3)


def _occupied_slots(boxes: _Boxes, sizes: Floats, volumes: Floats) -> tuple[Integers, Integers]:
    """Return the hexahedron and the slot wherever the former has some volume.

    In a cell that a hexahedron misses, the projections of its two sides cancel only to rounding.
    """
    hexahedra = np.repeat(np.arange(len(sizes)), np.diff(boxes.starts))
    most_in_a_cell = np.minimum(sizes, 1).prod(axis=1)
    rounding = _ROUNDINGS * EPS * most_in_a_cell * np.maximum(sizes.max(axis=1), 1)
    slots = np.flatnonzero(abs(volumes) > rounding[hexahedra])
    return hexahedra[slots], slots


def _grid_cells(grid: Grid, boxes: _Boxes, hexahedra: Integers, slots: Integers) -> Integers:
    """Return the number of the grid cell that each slot stands for."""
    row, i = np.divmod(slots - boxes.starts[hexahedra], boxes.shape[hexahedra, 0])
    k, j = np.divmod(row, boxes.shape[hexahedra, 1])
    indices = boxes.first_cell[hexahedra].T + np.array([i, j, k])
    return np.ravel_multi_index(tuple(indices), grid.shape, order="F")


@compiled
def _integrate_surfaces(triangles: Floats, boxes: _Boxes, rule: Floats, moments: Floats) -> None:
    """Cut each hexahedron's triangles into fragments, and sum their moments by slot.

    Along an axis, cell i of a box starts at i - shift. The rows of `rule` are (r, s, weight).
    """
    polygons = new_polygons(3)
    for h in range(len(triangles)):
        nx, ny, nz = boxes.shape[h, 0], boxes.shape[h, 1], boxes.shape[h, 2]
        shift_x, shift_y, shift_z = boxes.shift[h, 0], boxes.shift[h, 1], boxes.shift[h, 2]
        first_slot = boxes.starts[h]
        for triangle in range(triangles.shape[1]):
            for vertex in range(3):
                for axis in range(3):
                    polygons[_TRIANGLE, vertex, axis] = triangles[h, triangle, vertex, axis]
            in_triangle = 3  # the variables `in_...` count the vertices that are left at a level
            first_k, last_k = _intervals(polygons, _TRIANGLE, in_triangle, 2, shift_z, nz)
            for k in range(first_k, last_k + 1):
                plane = k + 1 - shift_z if k < last_k else np.inf
                in_slab, in_triangle = split_off(polygons, XYZ, _TRIANGLE, in_triangle, 2, plane)
                first_j, last_j = _intervals(polygons, _SLAB, in_slab, 1, shift_y, ny)
                for j in range(first_j, last_j + 1):
                    plane = j + 1 - shift_y if j < last_j else np.inf
                    in_row, in_slab = split_off(polygons, XYZ, _SLAB, in_slab, 1, plane)
                    first_i, last_i = _intervals(polygons, _ROW, in_row, 0, shift_x, nx)
                    for i in range(first_i, last_i + 1):
                        plane = i + 1 - shift_x if i < last_i else np.inf
                        in_fragment, in_row = split_off(polygons, XYZ, _ROW, in_row, 0, plane)
                        slot = first_slot + i + nx * (j + ny * k)
                        corner = i - shift_x, j - shift_y, k - shift_z
                        _add_fragment(polygons, in_fragment, corner, rule, moments, slot)
        _add_projections(moments, first_slot, boxes.starts[h + 1], nx, shift_x)


@compiled
def _intervals(
    polygons: Floats, level: int, count: int, axis: int, shift: float, cells: int
) -> tuple[int, int]:
    """Return the first and last of a box's `cells` along an axis that a polygon reaches into."""
    if count < 3:
        return 0, -1  # none
    low, high = extent(polygons, level, count, axis)
    first = min(max(int(low + shift), 0), cells - 1)
    last = min(int(np.ceil(high + shift)) - 1, cells - 1)
    return first, max(first, last)


@compiled
def _add_fragment(
    polygons: Floats,
    count: int,
    corner: tuple[float, float, float],
    rule: Floats,
    moments: Floats,
    slot: int,
) -> None:
    """Add the fragment, which has `count` vertices, to the grid cell that starts at `corner`.

    The fragment is a fan of triangles around its first vertex. The antiderivative F starts at x0,
    where the cell or else the hexahedron does, which keeps a tiny hexahedron accurate. With
    t = x - x0, it is t, t (x + x0) / 2 and t (x^2 + x x0 + x0^2) / 3 for a = 0, 1 and 2.
    """
    is_quadratic = moments.shape[1] > 3
    start = max(corner[0], 0.0)
    x0 = start - corner[0]
    t1 = polygons[_FRAGMENT, 0, 0] - start
    y1 = polygons[_FRAGMENT, 0, 1]
    z1 = polygons[_FRAGMENT, 0, 2]
    for k in range(2, count):
        # The two edges from the first vertex.
        t2 = polygons[_FRAGMENT, k - 1, 0] - start - t1
        y2 = polygons[_FRAGMENT, k - 1, 1] - y1
        z2 = polygons[_FRAGMENT, k - 1, 2] - z1
        t3 = polygons[_FRAGMENT, k, 0] - start - t1
        y3 = polygons[_FRAGMENT, k, 1] - y1
        z3 = polygons[_FRAGMENT, k, 2] - z1
        jacobian = y2 * z3 - z2 * y3  # of the projection, with its sign
        for q in range(len(rule)):
            r, s = rule[q, 0], rule[q, 1]
            w = rule[q, 2] * jacobian
            t = t1 + r * t2 + s * t3
            x = x0 + t
            y = y1 - corner[1] + r * y2 + s * y3
            z = z1 - corner[2] + r * z2 + s * z3
            # The weight times 1, for the projection, and times each F.
            factors = (w, w * t, w * t * (x + x0) / 2, w * t * (x * x + x * x0 + x0 * x0) / 3)
            for n in range(moments.shape[1]):
                f = factors[n]
                moments[slot, n, 0] += f
                moments[slot, n, 1] += f * y
                moments[slot, n, 2] += f * z
                moments[slot, n, 3] += f * y * z
                if is_quadratic:
                    moments[slot, n, 4] += f * y * y
                    moments[slot, n, 5] += f * y * y * z
                    moments[slot, n, 6] += f * z * z
                    moments[slot, n, 7] += f * y * z * z
                    moments[slot, n, 8] += f * y * y * z * z


@compiled
def _add_projections(moments: Floats, first: int, stop: int, nx: int, shift_x: float) -> None:
    """Add to each slot of one box the terms of all fragments after it in its row of `nx` slots."""
    for row in range(first, stop, nx):
        for i in range(nx - 2, -1, -1):
            x0 = max(shift_x, 0.0) if i == 0 else 0.0
            # F at the end of the cell, for each a.
            F = (1 - x0, (1 - x0) * (1 + x0) / 2, (1 - x0) * (1 + x0 + x0 * x0) / 3)
            for m in range(moments.shape[2]):
                projection = moments[row + i + 1, 0, m]  # which has those after it added already
                moments[row + i, 0, m] += projection
                for a in range(moments.shape[1] - 1):
                    moments[row + i, 1 + a, m] += F[a] * projection
