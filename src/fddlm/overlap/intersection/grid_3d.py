"""Exact moments of polyhedra in each cell of a 3D grid.

By the divergence theorem, x^a y^b z^c integrates over a body to the surface integral of its
antiderivative in x, times dy dz. So only the surface triangles are cut along the grid. A fragment
adds to its own cell, and casts a shadow on the cells before it in its row along x. No polyhedron
is ever formed, and a face on a grid plane is no special case.
"""

import numpy as np

from fddlm.base.arrays import EPS, Floats, Integers, Selection
from fddlm.base.compiled import compiled
from fddlm.fem.elements import Element
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TRIANGLE
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.patterns import centred_tetrahedra, vertex_weights

# A fragment has at most 9 vertices. Rounding can dent it and add a few.
_ROOM = 24


@compiled
def _span(
    work: Floats, row: int, count: int, axis: int, shift: float, cells: int
) -> tuple[int, int]:
    """The first and last interval that a polygon reaches; interval i starts at i - `shift`."""
    low = high = work[row, 0, axis]
    for k in range(1, count):
        low, high = min(low, work[row, k, axis]), max(high, work[row, k, axis])
    first = min(max(int(low + shift), 0), cells - 1)
    return first, max(first, min(int(np.ceil(high + shift)) - 1, cells - 1))


@compiled
def _cut(work: Floats, source: int, count: int, axis: int, plane: float) -> tuple[int, int]:
    """Cut polygon `work[source]`: the part above the plane stays, that below goes two rows on."""
    spare, target = source + 1, source + 2
    below = above = 0
    previous = count - 1
    for current in range(count):
        before, now = work[source, previous, axis] - plane, work[source, current, axis] - plane
        if (before < 0 < now or now < 0 < before) and max(below, above) < _ROOM - 1:
            share = before / (before - now)
            for i in range(3):
                start = work[source, previous, i]
                crossing = start + share * (work[source, current, i] - start)
                work[target, below, i] = work[spare, above, i] = crossing
            work[target, below, axis] = work[spare, above, axis] = plane
            below, above = below + 1, above + 1
        if now <= 0 and below < _ROOM:
            for i in range(3):
                work[target, below, i] = work[source, current, i]
            below += 1
        if now >= 0 and above < _ROOM:
            for i in range(3):
                work[spare, above, i] = work[source, current, i]
            above += 1
        previous = current
    for k in range(above):
        for i in range(3):
            work[source, k, i] = work[spare, k, i]
    return below, above


@compiled
def _add_fragment(
    work: Floats,
    count: int,
    corner: tuple[float, float, float],
    rule: Floats,
    sums: Floats,
    slot: int,
) -> None:
    """Add polygon `work[6]`, in the grid cell that starts at `corner`.

    `sums[slot, 1 + a]` takes the moments with x^a, and `sums[slot, 0]` those of the shadow. The
    antiderivative starts where the body does, which keeps a tiny body accurate.
    """
    start = max(corner[0], 0.0)
    x0, quadratic = start - corner[0], sums.shape[1] > 3
    t1, y1, z1 = work[6, 0, 0] - start, work[6, 0, 1], work[6, 0, 2]
    for k in range(2, count):
        t2, y2, z2 = work[6, k - 1, 0] - start - t1, work[6, k - 1, 1] - y1, work[6, k - 1, 2] - z1
        t3, y3, z3 = work[6, k, 0] - start - t1, work[6, k, 1] - y1, work[6, k, 2] - z1
        area = y2 * z3 - z2 * y3
        for q in range(len(rule)):
            r, s, w = rule[q, 0], rule[q, 1], rule[q, 2] * area
            t = t1 + r * t2 + s * t3
            y, z = y1 - corner[1] + r * y2 + s * y3, z1 - corner[2] + r * z2 + s * z3
            x = x0 + t
            factors = (w, w * t, w * t * (x + x0) / 2, w * t * (x * x + x * x0 + x0 * x0) / 3)
            for a in range(sums.shape[1]):
                f = factors[a]
                sums[slot, a, 0] += f
                sums[slot, a, 1] += f * y
                sums[slot, a, 2] += f * z
                sums[slot, a, 3] += f * y * z
                if quadratic:
                    sums[slot, a, 4] += f * y * y
                    sums[slot, a, 5] += f * y * y * z
                    sums[slot, a, 6] += f * z * z
                    sums[slot, a, 7] += f * y * z * z
                    sums[slot, a, 8] += f * y * y * z * z


# The powers of y and z along the last axis of the sums.
_POWERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1), (0, 2), (1, 2), (2, 2)]


@compiled
def _moments(
    triangles: Floats, shifts: Floats, boxes: Integers, starts: Integers, rule: Floats, sums: Floats
) -> None:
    """Body c has its least corner at 0, and lies in `boxes[c]` unit cells from -`shifts[c]` on.
    Their sums are from `starts[c]` on, x running fastest."""
    work = np.empty((7, _ROOM, 3))  # for each axis what is left to cut, and a spare; a fragment
    for c in range(len(triangles)):
        nx, ny, nz = boxes[c, 0], boxes[c, 1], boxes[c, 2]
        sx, sy, sz = shifts[c, 0], shifts[c, 1], shifts[c, 2]
        for triangle in range(triangles.shape[1]):
            for k in range(3):
                for i in range(3):
                    work[0, k, i] = triangles[c, triangle, k, i]
            rest = 3
            first_k, last_k = _span(work, 0, rest, 2, sz, nz)
            for k in range(first_k, last_k + 1):
                slab, rest = _cut(work, 0, rest, 2, k + 1 - sz if k < last_k else np.inf)
                first_j, last_j = _span(work, 2, slab, 1, sy, ny) if slab > 2 else (0, -1)
                for j in range(first_j, last_j + 1):
                    bar, slab = _cut(work, 2, slab, 1, j + 1 - sy if j < last_j else np.inf)
                    first_i, last_i = _span(work, 4, bar, 0, sx, nx) if bar > 2 else (0, -1)
                    for i in range(first_i, last_i + 1):
                        count, bar = _cut(work, 4, bar, 0, i + 1 - sx if i < last_i else np.inf)
                        slot = starts[c] + i + nx * (j + ny * k)
                        _add_fragment(work, count, (i - sx, j - sy, k - sz), rule, sums, slot)
        for row in range(starts[c], starts[c + 1], nx):
            for i in range(nx - 2, -1, -1):
                x0 = max(sx, 0.0) if i == 0 else 0.0
                whole = (1 - x0, (1 - x0) * (1 + x0) / 2, (1 - x0) * (1 + x0 + x0 * x0) / 3)
                for m in range(sums.shape[2]):
                    shadow = sums[row + i + 1, 0, m]
                    sums[row + i, 0, m] += shadow
                    for a in range(1, sums.shape[1]):
                        sums[row + i, a, m] += whole[a - 1] * shadow


def grid_integrals(
    grid: Grid, mesh: Mesh, cells: Selection, element: Element
) -> tuple[Integers, Integers, Floats]:
    """For each pair that meets: the hexahedron, counted within `cells`; the grid's cell; and the
    integrals of that cell's basis functions over their intersection.

    What overhangs a grid plane by mere rounding stays with its piece.
    """
    offsets = mesh.offsets(cells) / grid.spacing
    least = offsets.min(axis=1)
    offsets -= least[:, None]
    extent, position = (
        offsets.max(axis=1),
        (mesh.origins(cells) - grid.lower) / grid.spacing + least,
    )
    slack, top = grid.resolution / grid.spacing, np.array(grid.shape) - 1
    first = np.clip(np.floor(position + slack), 0, top).astype(np.int64)
    boxes = np.clip(np.floor(position + extent - slack), first, top).astype(np.int64) - first + 1
    starts = np.append(0, np.cumsum(boxes.prod(axis=1)))

    degree = element.degree
    surface = vertex_weights(mesh.cell_type, centred_tetrahedra()[:, 1:]).reshape(72, 8)
    rule = np.column_stack(gauss_rule(TRIANGLE, degree + 2))
    sums = np.zeros((starts[-1], degree + 2, (degree + 1) ** 2))
    _moments((surface @ offsets).reshape(-1, 24, 3, 3), position - first, boxes, starts, rule, sums)

    # In a cell that the body misses, the shadows of its two sides cancel to rounding.
    owners = np.repeat(np.arange(len(boxes)), np.diff(starts))
    noise = 16 * EPS * np.minimum(extent, 1).prod(axis=1) * np.maximum(extent.max(axis=1), 1)
    slots = np.flatnonzero(abs(sums[:, 1, 0]) > noise[owners])
    owners = owners[slots]
    rest, i = np.divmod(slots - starts[owners], boxes[owners, 0])
    k, j = np.divmod(rest, boxes[owners, 1])
    targets = np.ravel_multi_index(
        tuple(first[owners].T + np.array([i, j, k])), grid.shape, order="F"
    )
    across = [_POWERS.index((b, c)) for _, b, c in element.exponents]
    moments = sums[slots][:, 1 + element.exponents[:, 0], across]
    integrals = moments @ (np.prod(grid.spacing) * element.coefficients)
    return owners.astype(np.int32), targets.astype(np.int32), integrals
