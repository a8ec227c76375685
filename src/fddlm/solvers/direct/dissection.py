"""Nested dissection by coordinates: an order of elimination with little fill.

A set of unknowns is halved by a plane, and the least set that covers all couplings across the
plane (by König's theorem) is its separator. Parts are numbered as a heap: part k has the halves
2k and 2k + 1. In the order, each part holds its two halves and then its separator.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays
from fddlm.base.threads import in_chunks, in_shares

_LEAF = 48  # unknowns that are not worth dividing
_FIRST, _SECOND, _SEPARATOR = 0, 1, 2


class Dissection(NamedTuple):
    order: Integers  # the unknown at each place
    place: Integers  # its inverse
    begin: Integers  # by part: it fills the places begin:end, and its separator middle:end
    middle: Integers
    end: Integers


@compiled
def _reaches(members: Integers, rows: CsrArrays, points: Floats, reach: Floats) -> None:
    """The greatest coordinates among each unknown's neighbours."""
    indptr, indices, _ = rows
    for row in members:
        for axis in range(points.shape[1]):
            greatest = points[row, axis]
            for p in range(indptr[row], indptr[row + 1]):
                greatest = max(greatest, points[indices[p], axis])
            reach[row, axis] = greatest


@compiled
def _select(values: Floats, k: int) -> float:
    """The k-th least value, by Hoare's method. Reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    return values[k]


@compiled
def _plane(members: Integers, points: Floats, reach: Floats) -> tuple[int, float]:
    """The axis and position of the median plane that the fewest unknowns reach across."""
    stride = int(np.sqrt(len(members)) / 4) | 1  # a sample this size leaves the fill as it is
    count = len(members) // stride
    values = np.empty(count)
    best_axis, best_cut, fewest = 0, 0.0, np.inf
    for axis in range(points.shape[1]):
        for i in range(count):
            values[i] = points[members[i * stride], axis]
        cut = _select(values, count // 2)
        below = crossing = 0
        for v in members:
            below += points[v, axis] < cut
            crossing += (points[v, axis] < cut) & (reach[v, axis] >= cut)
        cost = (crossing + 1) / (min(below, len(members) - below) + 1e-9)
        if cost < fewest:
            best_axis, best_cut, fewest = axis, cut, cost
    return best_axis, best_cut


@compiled
def _cover(sources: Integers, starts: Integers, targets: Integers, side: Integers) -> None:
    """Mark a least vertex cover of a bipartite graph as the separator."""
    partner = np.full(len(side), -1, np.int32)  # of a target: its place among the sources
    came_from = np.full(len(side), -1, np.int32)
    matched, queue = np.full(len(sources), -1, np.int32), np.empty(len(sources), np.int32)
    seen = np.empty(len(targets), np.int32)
    for root in range(len(sources)):
        queue[0], head, tail, visited, free = root, 0, 1, 0, -1
        while head < tail and free < 0:
            source = queue[head]
            head += 1
            for p in range(starts[source], starts[source + 1]):
                target = targets[p]
                if came_from[target] >= 0:
                    continue
                came_from[target], seen[visited] = source, target
                visited += 1
                if partner[target] < 0:
                    free = target
                    break
                queue[tail] = partner[target]
                tail += 1
        if free < 0:
            continue  # what a failed search saw can never help, and stays marked
        while free >= 0:
            claimant = came_from[free]
            released = int(matched[claimant])
            partner[free], matched[claimant] = claimant, free
            free = released
        for i in range(visited):
            came_from[seen[i]] = -1
    for k in range(len(sources)):
        mate = matched[k]
        if mate >= 0 and came_from[mate] >= 0:
            side[mate] = _SEPARATOR
        elif mate >= 0:
            side[sources[k]] = _SEPARATOR


@compiled
def _halve(
    first: int, stop: int, rows: CsrArrays, points: Floats, reach: Floats, tree: Dissection
) -> None:
    indptr, indices, _ = rows
    for part in range(first, stop):
        begin, count = tree.begin[part], tree.end[part] - tree.begin[part]
        if count <= _LEAF or 2 * part >= len(tree.begin):
            tree.middle[part] = begin
            continue
        members = tree.order[begin : begin + count].astype(np.uint32)
        axis, cut = _plane(members, points, reach)
        side, sources = np.empty(count, np.int32), np.empty(count, np.int32)
        found = room = 0
        for i in range(count):
            v = members[i]
            side[i] = _FIRST if points[v, axis] < cut else _SECOND
            if side[i] == _FIRST and reach[v, axis] >= cut:
                sources[found] = i
                found, room = found + 1, room + int(indptr[v + 1]) - int(indptr[v])
        starts, targets = np.zeros(found + 1, np.int32), np.empty(room, np.int32)
        links = 0
        for k in range(found):
            v = members[sources[k]]
            for p in range(indptr[v], indptr[v + 1]):
                i = tree.place[indices[p]] - begin
                if 0 <= i < count and side[i] == _SECOND:
                    targets[links] = i
                    links += 1
            starts[k + 1] = links
        _cover(sources[:found], starts, targets, side)
        at = begin
        for group in (_FIRST, _SECOND, _SEPARATOR):
            group_begin = at
            for i in range(count):
                if side[i] == group:
                    tree.order[at], tree.place[members[i]] = members[i], at
                    at += 1
            if group == _SEPARATOR:
                tree.middle[part] = group_begin
            else:
                tree.begin[2 * part + group], tree.end[2 * part + group] = group_begin, at


def dissect(rows: CsrArrays, points: Floats, chosen: Mask | None = None) -> Dissection:
    """Unknowns that are not `chosen` come last, and are in no part."""
    order, place = np.tile(np.arange(len(points), dtype=np.int32), (2, 1))
    size = len(points) if chosen is None else int(chosen.sum())
    if chosen is not None:
        order = np.concatenate([order[chosen], order[~chosen]])
        place[order] = place.copy()
    depth = (size // _LEAF).bit_length() + 2
    tree = Dissection(order, place, *np.zeros((3, 1 << depth), dtype=np.int64))
    tree.end[1] = size
    points, reach = np.array(points, dtype=float, order="C"), np.empty(points.shape)
    in_shares(
        lambda first, stop: _reaches(order[first:stop].view(np.uint32), rows, points, reach), size
    )
    for width in 1 << np.arange(depth):

        def halve(first: int, stop: int, width: int = int(width)) -> None:
            _halve(width + first, width + stop, rows, points, reach, tree)

        in_chunks(halve, int(width), int(width if size < 20_000 else max(1, width // 8)))
    return tree
