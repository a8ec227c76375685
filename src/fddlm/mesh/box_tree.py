"""A spatial index: which of many boxes meet a given box."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or


def _search_by_levels(
    lower: Floats, upper: Floats, query_lower: Floats, query_upper: Floats
) -> tuple[Integers, Integers]:
    first_leaf = len(lower) // 2
    queries, nodes = np.arange(len(query_lower)), np.ones(len(query_lower), np.int64)
    for level in range(first_leaf.bit_length()):
        if level:
            queries, nodes = np.repeat(queries, 2), np.repeat(2 * nodes, 2)
            nodes[1::2] += 1
        apart = np.zeros(len(nodes), dtype=bool)
        for axis in range(lower.shape[1]):
            apart |= lower[:, axis][nodes] > query_upper[:, axis][queries]
            apart |= upper[:, axis][nodes] < query_lower[:, axis][queries]
        meeting = np.flatnonzero(~apart)
        queries, nodes = queries[meeting], nodes[meeting]
    return np.bincount(queries, minlength=len(query_lower)), nodes - first_leaf


@compiled_or(_search_by_levels)
def _search(
    lower: Floats, upper: Floats, query_lower: Floats, query_upper: Floats
) -> tuple[Integers, Integers]:
    first_leaf = len(lower) // 2
    counts = np.zeros(len(query_lower), np.int64)
    leaves = np.empty(4 * len(query_lower) + 16, np.int64)
    stack = np.empty(128, np.int64)
    found = 0
    for query in range(len(query_lower)):
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            apart = False
            for axis in range(lower.shape[1]):
                apart |= lower[node, axis] > query_upper[query, axis]
                apart |= upper[node, axis] < query_lower[query, axis]
            if apart:
                continue
            if node < first_leaf:
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
                continue
            if found == len(leaves):
                leaves = np.concatenate((leaves, leaves))
            leaves[found] = node - first_leaf
            found += 1
            counts[query] += 1
    return counts, leaves[:found]


class BoxTree:
    """A binary tree of bounding boxes over leaves sorted along a Z-order curve."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        count, dim = lower.shape
        bits = 60 // dim
        corner = lower.min(axis=0, initial=np.inf)
        span = (upper - corner).max(initial=0)
        scaled = (((lower + upper) / 2 - corner) / span * (2**bits - 1)).astype(np.int64)
        code = np.zeros(count, dtype=np.int64)
        for bit in range(bits):
            for axis in range(dim):
                code |= ((scaled[:, axis] >> bit) & 1) << (dim * bit + axis)
        self._order = np.argsort(code)
        width = 1 << (count - 1).bit_length()
        self._lower = np.full((2 * width, dim), np.inf)
        self._upper = np.full((2 * width, dim), -np.inf)
        self._lower[width : width + count] = lower[self._order]
        self._upper[width : width + count] = upper[self._order]
        while width := width // 2:
            for bounds, join in ((self._lower, np.minimum), (self._upper, np.maximum)):
                children = bounds[2 * width : 4 * width]
                bounds[width : 2 * width] = join(children[::2], children[1::2])

    def pairs(self, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
        """The query and the stored box of every pair that meets, sorted by query."""
        counts, leaves = _search(
            self._lower, self._upper, np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        )
        return np.repeat(np.arange(len(lower)), counts), self._order[leaves]
