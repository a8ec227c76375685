"""Geometric nested dissection (George 1973): an order of elimination with little fill-in.

Two unknowns are *coupled* if the matrix has an entry for them. A *separator* of a set of unknowns
is a subset without which the rest falls into two halves that are not coupled. Both halves are
dissected in turn, and eliminated before the separator. The separators form the *elimination tree*,
whose nodes are numbered as in a binary heap: the root is 1, and k has the children 2k and 2k + 1.
An unknown's *position* is its index in the order. Each node's subtree fills a range of positions:

    begin                       separator_begin        end
      | first half | second half |     separator      |

A leaf has no halves: all its unknowns count as its separator.

Start at `dissect`. It needs a point in space for each unknown, and splits a node in three steps:

1. `_choose_plane` halves the points by a plane that is normal to an axis.
2. `_crossing_graph` collects the couplings across the plane, which form a bipartite graph.
3. `_mark_vertex_cover` takes a minimum vertex cover of that graph as the separator (Pothen and
   Fan 1990). It comes from a maximum matching, by König's theorem.

Poor points give large separators, but never a wrong order.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.csr import CsrArrays
from fddlm.base.threads import in_chunks, in_shares

# A node with at most so many unknowns is a leaf. Smaller leaves have less fill-in, but more of the
# fixed cost of a front. The value is a choice between the two, and was not tuned.
_LEAF_SIZE = 48
# Levels beyond those of an even tree, as room for halves of unequal size. Not tuned.
_SPARE_LEVELS = 2
# A matrix with fewer unknowns is not worth waking threads for. Not tuned.
LEAST_THREADED_SIZE = 20_000
# The tasks into which the threads divide one level of the tree. Not tuned.
_TASKS_PER_LEVEL = 8

# The groups of a node's unknowns. The halves of node k become the nodes 2k + group.
_FIRST_HALF = 0
_SECOND_HALF = 1
_SEPARATOR = 2


class EliminationTree(NamedTuple):
    """The order and its tree. A node that does not exist has `begin == end`."""

    order: Integers  # by position: the unknown
    position: Integers  # by unknown: the inverse of `order`
    begin: Integers  # by node: positions, as in the drawing above
    separator_begin: Integers
    end: Integers


class _BipartiteGraph(NamedTuple):
    """Edges from the first half to the second. Vertices are indices into the node's unknowns."""

    sources: Integers  # the vertices of the first half that may have edges
    starts: Integers  # source k has the edges to targets[starts[k] : starts[k + 1]]
    targets: Integers


def dissect(matrix: CsrArrays, points: Floats) -> EliminationTree:
    """Order the unknowns of a symmetric matrix, given their `points` (unknowns, dim)."""
    size = len(points)
    levels = (size // _LEAF_SIZE).bit_length() + _SPARE_LEVELS
    tree = EliminationTree(
        order=np.arange(size, dtype=np.int32),
        position=np.arange(size, dtype=np.int32),
        begin=np.zeros(2**levels, np.int64),
        separator_begin=np.zeros(2**levels, np.int64),
        end=np.zeros(2**levels, np.int64),
    )
    tree.end[1] = size
    points = np.array(points, dtype=float, order="C")
    reach = np.empty(points.shape)
    in_shares(partial(_find_reach, matrix, points, reach), size)
    for level in range(levels):
        width = 2**level  # the number of nodes on this level, and also the first of them
        chunk = width if size < LEAST_THREADED_SIZE else max(1, width // _TASKS_PER_LEVEL)
        in_chunks(partial(_split_nodes, matrix, points, reach, tree, width), width, chunk)
    return tree


@compiled
def _find_reach(matrix: CsrArrays, points: Floats, reach: Floats, first: int, stop: int) -> None:
    """Set `reach[unknown, axis]` to the greatest coordinate of the unknown and its neighbours.

    An unknown below a plane is then coupled across it only if its reach is not below it.
    """
    indptr, indices, _ = matrix
    for row in range(np.uint64(first), np.uint64(stop)):
        for axis in range(points.shape[1]):
            greatest = points[row, axis]
            for entry in range(indptr[row], indptr[row + np.uint64(1)]):
                greatest = max(greatest, points[indices[entry], axis])
            reach[row, axis] = greatest


@compiled
def _split_nodes(
    matrix: CsrArrays,
    points: Floats,
    reach: Floats,
    tree: EliminationTree,
    level_start: int,
    first: int,
    stop: int,
) -> None:
    """Split the nodes `first` to `stop` of a level, counted from its node `level_start`."""
    for node in range(level_start + first, level_start + stop):
        begin, end = tree.begin[node], tree.end[node]
        is_last_level = 2 * node >= len(tree.begin)
        if end - begin <= _LEAF_SIZE or is_last_level:
            tree.separator_begin[node] = begin
            continue
        unknowns = tree.order[begin:end].astype(np.uint32)
        axis, plane = _choose_plane(unknowns, points, reach)
        groups, sources = _halves(unknowns, points, reach, axis, plane)
        graph = _crossing_graph(matrix, tree.position, begin, unknowns, groups, sources)
        _mark_vertex_cover(graph, groups)
        _reorder(tree, node, unknowns, groups)


@compiled
def _choose_plane(unknowns: Integers, points: Floats, reach: Floats) -> tuple[int, float]:
    """Return the axis and the coordinate of the best of the median planes.

    That is the one with the fewest unknowns that reach across, for each one in the smaller half.
    """
    # The median is that of a sample, at whose size the fill-in stays as it is.
    stride = int(np.sqrt(len(unknowns)) / 4) | 1
    sample = np.empty(len(unknowns) // stride)
    best_axis = 0
    best_plane = 0.0
    least_cost = np.inf
    for axis in range(points.shape[1]):
        for i in range(len(sample)):
            sample[i] = points[unknowns[i * stride], axis]
        plane = _quickselect(sample, len(sample) // 2)
        below = 0
        crossing = 0
        for unknown in unknowns:  # counted without branches, which would be mispredicted
            is_below = points[unknown, axis] < plane
            below += int(is_below)
            crossing += int(is_below & (reach[unknown, axis] >= plane))
        smaller_half = min(below, len(unknowns) - below)
        cost = (crossing + 1) / (smaller_half + 1e-9)  # finite even if a half is empty
        if cost < least_cost:
            best_axis = axis
            best_plane = plane
            least_cost = cost
    return best_axis, best_plane


@compiled
def _quickselect(values: Floats, k: int) -> float:
    """Return the k-th least value, counted from 0 (Hoare 1961). Reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot = values[k]
        i, j = low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < k:
            low = i
        if k < i:
            high = j
    return values[k]


@compiled
def _halves(
    unknowns: Integers, points: Floats, reach: Floats, axis: int, plane: float
) -> tuple[Integers, Integers]:
    """Return each unknown's half, and the indices of those in the first that reach across."""
    groups = np.empty(len(unknowns), np.int32)
    sources = np.empty(len(unknowns), np.int32)
    count = 0
    for i in range(len(unknowns)):
        unknown = unknowns[i]
        groups[i] = _FIRST_HALF if points[unknown, axis] < plane else _SECOND_HALF
        if groups[i] == _FIRST_HALF and reach[unknown, axis] >= plane:
            sources[count] = i
            count += 1
    return groups, sources[:count]


@compiled
def _crossing_graph(
    matrix: CsrArrays,
    position: Integers,
    begin: int,
    unknowns: Integers,
    groups: Integers,
    sources: Integers,
) -> _BipartiteGraph:
    """Collect the couplings from `sources` to the second half. The node starts at `begin`."""
    indptr, indices, _ = matrix
    most_edges = 0
    for source in sources:
        row = unknowns[source]
        most_edges += int(indptr[row + 1]) - int(indptr[row])
    starts = np.zeros(len(sources) + 1, np.int32)
    targets = np.empty(most_edges, np.int32)
    edges = 0
    for k in range(len(sources)):
        row = unknowns[sources[k]]
        for entry in range(indptr[row], indptr[row + 1]):
            neighbour = position[indices[entry]] - begin
            if 0 <= neighbour < len(unknowns) and groups[neighbour] == _SECOND_HALF:
                targets[edges] = neighbour
                edges += 1
        starts[k + 1] = edges
    return _BipartiteGraph(sources, starts, targets)


@compiled
def _mark_vertex_cover(graph: _BipartiteGraph, groups: Integers) -> None:
    """Move a minimum vertex cover of the graph into the separator's group.

    By König's construction it has one end of each edge of a maximum matching: the target, if an
    alternating path leads there from an unmatched source, and else the source.
    """
    target_of, reached_from = _maximum_matching(graph, len(groups))
    for k in range(len(graph.sources)):
        target = target_of[k]
        if target < 0:
            continue
        if reached_from[target] >= 0:
            groups[target] = _SEPARATOR
        else:
            groups[graph.sources[k]] = _SEPARATOR


@compiled
def _maximum_matching(graph: _BipartiteGraph, vertex_count: int) -> tuple[Integers, Integers]:
    """Match sources to targets, by a breadth-first search for an augmenting path from each source.

    Return each source's target; and for each vertex, the source from which a failed search reached
    it. Sources are given by their index in `graph.sources`, and -1 means none.
    """
    sources, starts, targets = graph
    target_of = np.full(len(sources), -1, np.int32)
    source_of = np.full(vertex_count, -1, np.int32)
    reached_from = np.full(vertex_count, -1, np.int32)
    queue = np.empty(len(sources), np.int32)
    visited = np.empty(len(targets), np.int32)
    for root in range(len(sources)):
        # Follow alternating paths until one ends at a target that is not matched.
        queue[0] = root
        head, tail = 0, 1
        visited_count = 0
        free_target = -1
        while head < tail and free_target < 0:
            source = queue[head]
            head += 1
            for edge in range(starts[source], starts[source + 1]):
                target = targets[edge]
                if reached_from[target] >= 0:
                    continue
                reached_from[target] = source
                visited[visited_count] = target
                visited_count += 1
                if source_of[target] < 0:
                    free_target = target
                    break
                queue[tail] = source_of[target]
                tail += 1
        if free_target < 0:
            continue  # what a failed search reached can never help a later one, and stays marked

        # Walk the path back: each source takes the target that it reached, and frees its old one.
        while free_target >= 0:
            source = reached_from[free_target]
            old_target = int(target_of[source])
            source_of[free_target] = source
            target_of[source] = free_target
            free_target = old_target
        for i in range(visited_count):
            reached_from[visited[i]] = -1
    return target_of, reached_from


@compiled
def _reorder(tree: EliminationTree, node: int, unknowns: Integers, groups: Integers) -> None:
    """Sort a node's unknowns by group, and record the ranges of its children and its separator."""
    position = tree.begin[node]
    for group in (_FIRST_HALF, _SECOND_HALF, _SEPARATOR):
        group_begin = position
        for i in range(len(unknowns)):
            if groups[i] == group:
                tree.order[position] = unknowns[i]
                tree.position[unknowns[i]] = position
                position += 1
        if group == _SEPARATOR:
            tree.separator_begin[node] = group_begin
        else:
            tree.begin[2 * node + group] = group_begin
            tree.end[2 * node + group] = position
