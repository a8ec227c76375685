"""Convex cells split again and again by the planes of the facets that run through them.

The leaves of such a tree are convex, and no facet runs through one. Nothing here needs a facet's
neighbours, so edges on grid lines, slivers and surfaces that touch are no special cases.

A plane (n, c) stands for the height n . x + c, which is positive in front of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.threads import in_chunks
from fddlm.overlap.cut.polygons import Polygons

_CHUNK = 2000  # cells or polygons: enough to pay for a thread


class Trees(NamedTuple):
    tops: Integers  # the first node of each convex cell, and last the number of nodes
    planes: Floats  # by node
    fronts: Integers  # by node: its child in front, which that behind follows; -1 for a leaf


class _Output(NamedTuple):
    """Polygons with two labels each. The last two `starts` hold their count and a flag for a
    lack of room, on which the caller starts again with more."""

    starts: Integers
    vertices: Floats
    labels: Integers


@compiled
def _clip(
    work: Floats, first: int, count: int, plane: Floats, sign: float, least: float, to: int
) -> int:
    """Copy the part of a polygon where `sign` times the height exceeds `least`; give its size."""
    dim, found, reaches = work.shape[1], 0, False
    before, previous = 0.0, first
    for k in range(0 if dim == 2 else -1, count):
        current = first + (k if k >= 0 else count - 1)
        now = float(plane[dim])
        for i in range(dim):
            now += plane[i] * work[current, i]
        now = sign * now - least
        if before * now < 0:
            share = before / (before - now)
            for i in range(dim):
                start = work[previous, i]
                work[to + found, i] = start + share * (work[current, i] - start)
            found += 1
        if now >= 0 and k >= 0:
            reaches |= now > 0
            for i in range(dim):
                work[to + found, i] = work[current, i]
            found += 1
        before, previous = now, current
    return found if reaches and found >= dim else 0


@compiled
def _move(work: Floats, first: int, count: int, to: int) -> None:
    for k in range(count):
        for i in range(work.shape[1]):
            work[to + k, i] = work[first + k, i]


@compiled
def _within(work: Floats, count: int, planes: Floats, sign: float, least: float) -> int:
    """Clip the polygon at the start of `work` by all the planes, in place."""
    for f in range(len(planes)):
        if count == 0 or 3 * count > len(work):
            return count
        kept = _clip(work, 0, count, planes[f], sign, least, count)
        _move(work, count, kept, 0)
        count = kept
    return count


@compiled
def _descend(
    work: Floats,
    stack: Integers,
    count: int,
    node: int,
    planes: Floats,
    fronts: Integers,
    least: float,
    label: int,
    out: _Output,
) -> None:
    """Share the polygon at the start of `work` out among the leaves below a node."""
    stack[0, 0], stack[0, 1], stack[0, 2] = node, 0, count
    depth = int(count > 0)
    while depth:
        depth -= 1
        node, first, count = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        n, end = out.starts[-2], first + count
        full = n == len(out.labels) or out.starts[n] + count > len(out.vertices)
        if full or end + 4 * count > len(work) or depth + 2 > len(stack):
            out.starts[-1] = 1
            return
        if fronts[node] < 0:
            for k in range(count):
                for i in range(work.shape[1]):
                    out.vertices[out.starts[n] + k, i] = work[first + k, i]
            out.labels[n, 0], out.labels[n, 1] = label, node
            out.starts[n + 1], out.starts[-2] = out.starts[n] + count, n + 1
            continue
        at = end
        for side in range(2):
            kept = _clip(work, first, count, planes[node], 1.0 - 2 * side, least, at)
            if kept:
                stack[depth, 0], stack[depth, 1] = fronts[node] + side, at - count
                stack[depth, 2] = kept
                depth, at = depth + 1, at + kept
        _move(work, end, at - end, first)


@compiled
def _load(polygons: Polygons, polygon: int, work: Floats) -> int:
    first, stop = polygons.starts[polygon], polygons.starts[polygon + 1]
    for k in range(min(stop - first, len(work))):
        for i in range(work.shape[1]):
            work[k, i] = polygons.vertices[first + k, i]
    return stop - first


@compiled
def _grow(
    walls: Floats,
    facets: Polygons,
    facet_planes: Floats,
    starts: Integers,
    members: Integers,
    snap: float,
    trees: Trees,
    work: Floats,
    stack: Integers,
    out: _Output,
) -> None:
    nodes = 0
    for cell in range(len(walls)):
        trees.tops[cell], nodes = nodes, nodes + 1
        for facet in members[starts[cell] : starts[cell + 1]]:
            count = _within(work, _load(facets, facet, work), walls[cell], 1.0, snap)
            out.starts[-2] = 0
            _descend(work, stack, count, trees.tops[cell], trees.planes, trees.fronts, snap, 0, out)
            if out.starts[-1] or nodes + 2 * out.starts[-2] + len(walls) > len(trees.fronts):
                out.starts[-1] = 1
                return
            for n in range(out.starts[-2]):
                for i in range(facet_planes.shape[1]):
                    trees.planes[out.labels[n, 1], i] = facet_planes[facet, i]
                trees.fronts[out.labels[n, 1]], nodes = nodes, nodes + 2
    trees.tops[len(walls)] = nodes


@compiled
def _section(plane: Floats, centre: Floats, reach: float, work: Floats) -> int:
    """A polygon in the plane that holds all of it within `reach` of the centre."""
    dim = work.shape[1]
    height = plane[dim]
    for i in range(dim):
        height += plane[i] * centre[i]
    x, y, z = plane[0], plane[1], plane[2] if dim == 3 else 0.0
    a, b, c = (-y, x, 0.0) if abs(z) < 0.7 else (0.0, -z, y)
    scale = reach / np.sqrt(a * a + b * b + c * c)
    along, across = (a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a)
    for k in range(2 * dim - 2):
        s, t = scale if k in (1, 2) else -scale, scale if k > 1 else -scale
        for i in range(dim):
            work[k, i] = centre[i] - height * plane[i] + s * along[i] + t * across[i]
    return 2 * dim - 2


@compiled
def _faces(
    cells: Integers,
    sides: Floats,
    walls: Floats,
    trees: Trees,
    work: Floats,
    stack: Integers,
    out: _Output,
) -> None:
    """The first label is twice the node of the face's plane, plus 1 behind it; or -1 - f for
    wall f. `sides` has the polygons of each cell's walls."""
    dim = work.shape[1]
    centre, parents = np.empty(dim), np.empty(len(trees.fronts), np.int64)
    for cell in cells:
        top, reach = trees.tops[cell], 0.0
        for i in range(dim):
            centre[i] = sides[cell, 0, 0, i]
        for f in range(sides.shape[1]):
            for k in range(sides.shape[2]):
                for i in range(dim):
                    work[k, i] = sides[cell, f, k, i]
                    reach = max(reach, 2 * abs(work[k, i] - centre[i]))
            _descend(work, stack, sides.shape[2], top, trees.planes, trees.fronts, 0.0, -1 - f, out)
        for node in range(top, trees.tops[cell + 1]):
            front = trees.fronts[node]
            for side in range(2 if front >= 0 else 0):
                parents[front + side], below = node, node
                count = _section(trees.planes[node], centre, reach, work)
                count = _within(work, count, walls[cell], 1.0, 0.0)
                while below != top:
                    above = parents[below]
                    sign = 1.0 if below == trees.fronts[above] else -1.0
                    count = _within(work, count, trees.planes[above : above + 1], sign, 0.0)
                    below = above
                label = 2 * node + side
                _descend(
                    work, stack, count, front + side, trees.planes, trees.fronts, 0.0, label, out
                )


@compiled
def _distribute(
    polygons: Polygons,
    which: Integers,
    cells: Integers,
    walls: Floats,
    tops: Integers,
    trees: Trees,
    work: Floats,
    stack: Integers,
    out: _Output,
) -> None:
    for pair in range(len(which)):
        count = _within(work, _load(polygons, which[pair], work), walls[cells[pair]], 1.0, 0.0)
        _descend(work, stack, count, tops[pair], trees.planes, trees.fronts, 0.0, pair, out)


def _with_room(
    run: Callable[[Floats, Integers, _Output], None], dim: int, room: int
) -> tuple[Polygons, Integers]:
    while True:
        starts, labels = np.zeros(room + 3, np.int64), np.empty((room, 2), np.int64)
        out = _Output(starts, np.empty((5 * room, dim)), labels)
        run(np.empty((room, dim)), np.empty((room, 3), np.int64), out)
        if not starts[-1]:
            starts = starts[: starts[-2] + 1]
            return Polygons(starts, out.vertices[: starts[-1]]), labels[: len(starts) - 1]
        room *= 4


def _gathered(
    work: Callable[[int, int], tuple[Polygons, Integers]], count: int
) -> tuple[Polygons, Integers, Integers]:
    parts, labels = zip(*(in_chunks(work, count, _CHUNK) or [work(0, 0)]), strict=True)
    first, second = np.concatenate(labels).T
    return Polygons.concatenate(parts), first, second


def grow_trees(
    walls: Floats, facets: Polygons, planes: Floats, pairs: tuple[Integers, Integers], snap: float
) -> Trees:
    """`walls` has the planes of each convex cell, facing inwards. `pairs` are the facets and the
    cells that they may run through. A facet within `snap` of a plane lies in it."""
    dim, order = walls.shape[2] - 1, np.argsort(pairs[1], kind="stable")
    starts = np.searchsorted(pairs[1][order], np.arange(len(walls) + 1))
    members = pairs[0][order].astype(np.int64)

    def grow(first: int, stop: int) -> Trees:
        tried = []

        def run(work: Floats, stack: Integers, out: _Output) -> None:
            tops, fronts = np.zeros(stop - first + 1, np.int64), np.full(len(work), -1)
            tried.append(Trees(tops, np.zeros((len(work), dim + 1)), fronts))
            given = walls[first:stop], facets, planes, starts[first : stop + 1], members
            _grow(*given, snap, tried[-1], work, stack, out)

        _with_room(run, dim, 256 + 2 * (stop - first) + 4 * int(starts[stop] - starts[first]))
        tops, node_planes, fronts = tried[-1]
        return Trees(tops, node_planes[: tops[-1]], fronts[: tops[-1]])

    parts = in_chunks(grow, len(walls), _CHUNK) or [grow(0, 0)]
    shifts = np.cumsum([0, *(part.tops[-1] for part in parts)])
    shifted = list(zip(parts, shifts, strict=False))
    return Trees(
        np.concatenate([*(part.tops[:-1] + shift for part, shift in shifted), shifts[-1:]]),
        np.concatenate([part.planes for part in parts]),
        np.concatenate([np.where(p.fronts < 0, -1, p.fronts + shift) for p, shift in shifted]),
    )


def leaf_faces(
    trees: Trees, sides: Floats, walls: Floats, cells: Integers
) -> tuple[Polygons, Integers, Floats]:
    """The faces of all leaves of some cells, the leaf of each, and its outward normal."""
    dim = sides.shape[3]

    def faces(first: int, stop: int) -> tuple[Polygons, Integers]:
        own = cells[first:stop].astype(np.int64)
        room = 256 + 3 * dim * int((trees.tops[own + 1] - trees.tops[own]).sum())
        return _with_room(lambda *space: _faces(own, sides, walls, trees, *space), dim, room)

    polygons, source, leaves = _gathered(faces, len(cells))
    holders = np.searchsorted(trees.tops, leaves, side="right") - 1
    on_wall = -walls[holders, np.maximum(-1 - source, 0), :dim]
    inner = trees.planes[np.maximum(source, 0) // 2, :dim] * (2 * (source % 2) - 1)[:, None]
    return polygons, leaves, np.where(source[:, None] < 0, on_wall, inner)


def distribute(
    polygons: Polygons, pairs: tuple[Integers, Integers], walls: Floats, trees: Trees | None = None
) -> tuple[Polygons, Integers, Integers]:
    """For pairs of a polygon and a convex cell, the parts of the one in the leaves of the other;
    without trees, in the whole cell. With each part, its pair and its leaf."""
    dim = polygons.vertices.shape[1]
    which, cells = (np.ascontiguousarray(numbers, np.int64) for numbers in pairs)
    tops = np.zeros_like(cells) if trees is None else trees.tops[cells]
    forest = trees or Trees(np.arange(2), np.zeros((1, dim + 1)), np.full(1, -1))

    def parts(first: int, stop: int) -> tuple[Polygons, Integers]:
        given = polygons, which[first:stop], cells[first:stop], walls, tops[first:stop], forest
        room = 256 + 3 * (stop - first)
        found, labels = _with_room(lambda *space: _distribute(*given, *space), dim, room)
        return found, labels + np.array([first, 0])

    return _gathered(parts, len(which))
