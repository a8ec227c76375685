"""`BoxTree`, a bounding volume hierarchy: it finds which of many axis-aligned boxes meet a box.

The boxes are sorted by the Morton code of their centres, that is along a Z-order curve, as in the
linear BVH of Lauterbach et al. (2009). They are the leaves of a complete binary tree, in which
each node holds the bounding box of its two children.

The tree is stored like a binary heap. Node 1 is the root, node k has the children 2k and 2k + 1,
and the second half of the nodes are the leaves. Leaves that fill up to a power of two are empty
boxes, from +inf to -inf, which meet nothing.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or

_MORTON_BITS = 60  # fits a 64-bit integer, and divides evenly among 2 or 3 axes
_STACK_SIZE = 128  # a depth-first search holds one node for each level, and there are under 64


class BoxTree:
    """A search tree over the boxes with the corners `lower` and `upper`, of shape (boxes, dim)."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._leaf_boxes = np.argsort(_morton_codes(lower, upper))
        self._lower = _node_bounds(lower[self._leaf_boxes], np.minimum, empty=np.inf)
        self._upper = _node_bounds(upper[self._leaf_boxes], np.maximum, empty=-np.inf)

    def pairs(self, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
        """Find the stored boxes that meet or touch each of these query boxes.

        Returns the index of the query and that of the stored box for every pair, sorted by query.
        """
        counts, leaves = _search(
            self._lower, self._upper, np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        )
        return np.repeat(np.arange(len(lower)), counts), self._leaf_boxes[leaves]


def _morton_codes(lower: Floats, upper: Floats) -> Integers:
    """Round the centres of the boxes to integers, and interleave the bits of their coordinates."""
    count, dim = lower.shape
    bits_per_axis = _MORTON_BITS // dim
    origin = lower.min(axis=0, initial=np.inf)
    extent = (upper - origin).max(initial=0)
    centres = (((lower + upper) / 2 - origin) / extent * (2**bits_per_axis - 1)).astype(np.int64)
    codes = np.zeros(count, dtype=np.int64)
    for bit in range(bits_per_axis):
        for axis in range(dim):
            codes |= ((centres[:, axis] >> bit) & 1) << (dim * bit + axis)
    return codes


def _node_bounds(leaf_bounds: Floats, combine: np.ufunc, empty: float) -> Floats:
    """Return the lower or the upper corners of all nodes, from those of the leaves."""
    count, dim = leaf_bounds.shape
    first_leaf = 1 << (count - 1).bit_length()
    bounds = np.full((2 * first_leaf, dim), empty)
    bounds[first_leaf : first_leaf + count] = leaf_bounds
    level_start = first_leaf // 2  # a level has the nodes from its start to twice that
    while level_start > 0:
        children = bounds[2 * level_start : 4 * level_start]
        bounds[level_start : 2 * level_start] = combine(children[::2], children[1::2])
        level_start //= 2
    return bounds


def _search_by_levels(
    lower: Floats, upper: Floats, query_lower: Floats, query_upper: Floats
) -> tuple[Integers, Integers]:
    """Compute the result of `_search` with numpy, breadth first and for all queries at once."""
    first_leaf = len(lower) // 2
    queries = np.arange(len(query_lower))
    nodes = np.ones(len(query_lower), np.int64)
    for level in range(first_leaf.bit_length()):
        if level > 0:  # replace each node by its two children
            queries = np.repeat(queries, 2)
            nodes = np.repeat(2 * nodes, 2)
            nodes[1::2] += 1
        is_apart = np.zeros(len(nodes), dtype=bool)
        for axis in range(lower.shape[1]):
            is_apart |= lower[:, axis][nodes] > query_upper[:, axis][queries]
            is_apart |= upper[:, axis][nodes] < query_lower[:, axis][queries]
        meeting = np.flatnonzero(~is_apart)
        queries = queries[meeting]
        nodes = nodes[meeting]
    return np.bincount(queries, minlength=len(query_lower)), nodes - first_leaf


@compiled_or(_search_by_levels)
def _search(
    lower: Floats, upper: Floats, query_lower: Floats, query_upper: Floats
) -> tuple[Integers, Integers]:
    """Search the nodes, with the corners `lower` and `upper`, depth first for each query box.

    Returns how many leaves each query meets, and those leaves of all queries end to end.
    """
    first_leaf = len(lower) // 2
    counts = np.zeros(len(query_lower), np.int64)
    leaves = np.empty(4 * len(query_lower) + 16, np.int64)  # a first guess, doubled when full
    leaf_count = 0
    stack = np.empty(_STACK_SIZE, np.int64)
    for query in range(len(query_lower)):
        stack[0] = 1
        stack_height = 1
        while stack_height:
            stack_height -= 1
            node = stack[stack_height]
            is_apart = False
            for axis in range(lower.shape[1]):
                is_apart |= lower[node, axis] > query_upper[query, axis]
                is_apart |= upper[node, axis] < query_lower[query, axis]
            if is_apart:
                continue
            if node < first_leaf:
                stack[stack_height] = 2 * node + 1
                stack[stack_height + 1] = 2 * node
                stack_height += 2
                continue
            if leaf_count == len(leaves):
                leaves = np.concatenate((leaves, leaves))
            leaves[leaf_count] = node - first_leaf
            leaf_count += 1
            counts[query] += 1
    return counts, leaves[:leaf_count]
