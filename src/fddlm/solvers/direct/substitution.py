"""Forward and backward substitution with the multifrontal factor L D L' of `fronts.py`.

The vector y is indexed by position in the order of elimination. For each node, the entries of its
front (the pivots, then the update indices) are gathered into a dense vector, which meets the
node's columns of L, and are scattered back. Column k of a front holds `height - k - 1` entries:
first those of the later pivots, then those of the update indices.

The loops take L in either precision and sum in double, which BLAS does not offer.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.solvers.direct.dissection import EliminationTree
from fddlm.solvers.direct.fronts import Factor


@always_compiled
def substitute_forwards(
    nodes: Integers, tree: EliminationTree, factor: Factor, y: Floats, end: int, outside: Floats
) -> None:
    """Overwrite y by (L D)^-1 y, as far as the columns of `nodes` go, which are in postorder.

    What is due to positions from `end` on is added to `outside` instead. So threads that take
    different subtrees do not write to the same entries.
    """
    indices = factor.update_indices
    columns = factor.columns
    diagonal = factor.inverse_diagonal
    subdiagonal = factor.inverse_subdiagonal
    front = np.empty(factor.greatest_height + 1)  # the last pivot reads one entry past itself
    for node in nodes:
        first = tree.separator_begin[node]
        pivots = tree.end[node] - first
        first_index = indices.begin[node]
        update_size = indices.end[node] - first_index
        for k in range(pivots):
            front[k] = y[factor.pivot_order[first + k]]
        for k in range(update_size + 1):
            front[pivots + k] = 0.0

        column = np.uint64(factor.column_begin[node])
        from_previous = 0.0  # the term of the previous pivot, in a block of D with two rows
        for k in range(pivots):
            value = front[k]
            below = np.uint64(k + 1)
            length = np.uint64(pivots + update_size - k - 1)
            for i in range(length):
                front[below + i] -= columns[column + i] * value
            column += length
            coupling = subdiagonal[first + k]
            y[first + k] = from_previous + diagonal[first + k] * value + coupling * front[k + 1]
            from_previous = coupling * value

        for k in range(update_size):
            position = indices.positions[first_index + k]
            if position < end:
                y[position] += front[pivots + k]
            else:
                outside[position] += front[pivots + k]


@always_compiled
def substitute_backwards(nodes: Integers, tree: EliminationTree, factor: Factor, y: Floats) -> None:
    """Overwrite y by L'^-1 y, at the pivots of `nodes`. Their ancestors must have been done."""
    indices = factor.update_indices
    columns = factor.columns
    front = np.empty(factor.greatest_height)
    for node in nodes[::-1]:
        first = tree.separator_begin[node]
        pivots = tree.end[node] - first
        first_index = indices.begin[node]
        update_size = indices.end[node] - first_index
        for k in range(update_size):
            front[pivots + k] = y[indices.positions[first_index + k]]

        # The rows of the update indices come first, since they can be read in the order of
        # storage, which memory delivers faster.
        entry = np.uint64(factor.column_begin[node])
        below = np.uint64(pivots)
        for k in range(pivots):
            entry += np.uint64(pivots - k - 1)
            total = 0.0
            for i in range(np.uint64(update_size)):
                total += columns[entry + i] * front[below + i]
            front[k] = y[first + k] - total
            entry += np.uint64(update_size)

        # Then the triangle of the pivots, from its last column back.
        for k in range(pivots - 1, -1, -1):
            later_pivots = np.uint64(pivots - k - 1)
            entry -= later_pivots + np.uint64(update_size)
            below = np.uint64(k + 1)
            total = 0.0
            for i in range(later_pivots):
                total += columns[entry + i] * front[below + i]
            front[k] -= total

        for k in range(pivots):
            y[factor.pivot_order[first + k]] = front[k]
