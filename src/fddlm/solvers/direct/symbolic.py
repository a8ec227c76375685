"""Symbolic analysis for the multifrontal method: all that follows from the matrix's pattern alone.

It works on the elimination tree of `dissection.py`, in which node k has the children 2k and 2k + 1
and a *position* is an index in the order of elimination. A node's *update indices* are the
positions after its subtree that are coupled to the subtree. They are the rows of the factor below
the node's separator, and the rows and columns of the *update matrix* that it passes to its parent.

- `postorder` and `partition` give the order of the nodes, and the subtrees that threads can take.
- `find_update_indices` finds the update indices of all nodes.
- `stack_offsets` lays out the memory in which the update matrices wait.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.base.compiled import always_compiled
from fddlm.base.csr import CsrArrays
from fddlm.base.threads import in_chunks
from fddlm.solvers.direct.dissection import EliminationTree


class TreeSplit(NamedTuple):
    """The nodes of a tree, cut below its top levels. Each array is in postorder."""

    subtrees: list[Integers]  # independent of one another. The last node of each is its root
    top: Integers  # the nodes above them


class UpdateIndices(NamedTuple):
    """Node k has the update indices `positions[begin[k] : end[k]]`, in ascending order."""

    begin: Integers
    end: Integers
    positions: Integers


def postorder(tree: EliminationTree) -> Integers:
    """List the nodes that hold unknowns: the first child, the second, and then their parent."""
    nodes = np.flatnonzero(tree.end > tree.begin)
    # With an empty separator a node ends where its child does, and the child has the higher number.
    return nodes[np.lexsort((-nodes, tree.end[nodes]))]


def partition(nodes: Integers, top_levels: int) -> TreeSplit:
    """Cut the tree below its first `top_levels` levels. With 0 it is one subtree."""
    depths = _depths(nodes)
    is_top = depths < top_levels
    below = nodes[~is_top]
    roots = below >> (depths[~is_top] - top_levels)  # halving a number gives the parent's
    return TreeSplit([below[roots == root] for root in np.unique(roots)], nodes[is_top])


def _depths(nodes: Integers) -> Integers:
    """Return the level of each node, which is its binary logarithm, rounded down."""
    _, exponents = np.frexp(nodes)
    return exponents - 1


def find_update_indices(
    matrix: CsrArrays, tree: EliminationTree, nodes: TreeSplit
) -> UpdateIndices:
    """Find the update indices of the subtrees on all threads, and then those of the top."""
    # Twice the tree's length, so that the children that a leaf lacks have empty ranges.
    begin = np.zeros(2 * len(tree.begin), np.int64)
    end = np.zeros_like(begin)
    nothing_yet = UpdateIndices(begin, end, np.empty(0, np.int32))

    def of_subtree(index: int, _: int) -> Integers:
        return _append_update_indices(nodes.subtrees[index], matrix, tree, nothing_yet)

    lists = in_chunks(of_subtree, len(nodes.subtrees), 1)
    # Each subtree has counted from the start of its own list.
    offset = 0
    for subtree, positions in zip(nodes.subtrees, lists, strict=True):
        begin[subtree] += offset
        end[subtree] += offset
        offset += len(positions)
    below_top = UpdateIndices(begin, end, np.concatenate([nothing_yet.positions, *lists]))
    return UpdateIndices(begin, end, _append_update_indices(nodes.top, matrix, tree, below_top))


@always_compiled
def _append_update_indices(
    nodes: Integers, matrix: CsrArrays, tree: EliminationTree, known: UpdateIndices
) -> Integers:
    """Return `known.positions` followed by the update indices of `nodes`, and record their ranges.

    A node has those of its children, and the neighbours of its separator, that come after it.
    """
    indptr, indices, _ = matrix
    size = len(tree.order)
    listed_for = np.zeros(size, np.int32)  # by position: the last node that has listed it
    count = len(known.positions)
    positions = np.empty(count + 4 * size, np.int32)  # a first guess, which is doubled as needed
    for k in range(count):
        positions[k] = known.positions[k]
    for node in nodes:
        if len(positions) < count + size:
            positions = np.concatenate((positions, positions))
        known.begin[node] = count
        subtree_end = tree.end[node]
        for child in (2 * node, 2 * node + 1):
            for k in range(known.begin[child], known.end[child]):
                inherited = positions[k]
                if inherited >= subtree_end and listed_for[inherited] != node:
                    listed_for[inherited] = node
                    positions[count] = inherited
                    count += 1
        for k in range(tree.separator_begin[node], subtree_end):
            row = tree.order[k]
            for entry in range(indptr[row], indptr[row + 1]):
                neighbour = np.uint32(tree.position[indices[entry]])
                if neighbour >= subtree_end and listed_for[neighbour] != node:
                    listed_for[neighbour] = node
                    positions[count] = neighbour
                    count += 1
        known.end[node] = count
        positions[known.begin[node] : count].sort()
    return positions[:count]


def stack_offsets(nodes: TreeSplit, entries: Integers) -> tuple[Integers, int]:
    """Place the update matrices in one array. Return the offset of each node's, and the length.

    `entries` has, by node, the size of its update matrix. Such a matrix is needed from the
    elimination of its node until that of the parent. So a node's can lie where its grandparent's
    will, and only a second child's must lie behind its sibling's. Parent and children are needed
    at once, so even and odd levels have separate stacks; and so has each subtree, for its thread.
    """
    groups = [nodes.top, *nodes.subtrees]
    all_nodes = np.concatenate(groups)
    depths = _depths(all_nodes)
    offsets = np.zeros(len(entries), np.int64)
    for depth in np.unique(depths):
        level = all_nodes[depths == depth]
        is_second_child = level % 2 == 1
        offsets[level] = offsets[level // 4] + np.where(is_second_child, entries[level - 1], 0)

    length = 0
    for group in groups:
        is_odd_level = _depths(group) % 2 == 1
        for stack in (group[~is_odd_level], group[is_odd_level]):
            height = int((offsets[stack] + entries[stack]).max(initial=0))
            offsets[stack] += length
            length += height
    return offsets, length
