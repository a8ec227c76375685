"""The numerical phase of the multifrontal method (Duff and Reid 1983; see Liu 1992 for a survey).

It factors a sparse symmetric matrix as L D L'. Nested dissection has ordered the unknowns, and a
*position* is an index in that order. Each node of the elimination tree has a dense *frontal
matrix*, or *front*. Its rows are first the node's separator, which are the *pivots*, and then its
*update indices*: the later positions that the node's subtree is coupled to.

                     pivots   update_size
                   +--------+
          pivots   |  F11   |                 height = pivots + update_size
                   +--------+-----------+
     update_size   |  F21   |    F22    |
                   +--------+-----------+
                     panel   update matrix

The tree is numbered as a binary heap: the root is 1, and node k has the children 2k and 2k + 1. A
child that does not exist still has entries in the arrays, with no update indices.

Both parts are flat arrays, stored by columns, and only their lower triangles are valid. Entry
(i, j) is `panel[j * height + i]` or `update[j * update_size + i]`.

Start at `factor_nodes`, which takes each node through five stages, children before parents:

1. `_number_rows` finds the row of the front for each of its positions.
2. `_assemble` starts the front from the entries of the sparse matrix in the pivots' columns.
3. `_extend_add` adds the update matrix of each child, whose rows are some of the front's.
4. `elimination.py` turns the panel into columns of L, and F22 into the Schur complement
   F22 - F21 F11^-1 F21'. That is the node's update matrix, which waits on a stack for the parent.
5. `_store_columns` copies the columns into the `Factor`, in its precision.

Stage 4 tries Cholesky's method, which leaves the front as it was if it fails, and then the pivoting
of Bunch and Kaufman. Pivots are sought within F11 alone. A singular F11 is not detected here: it
leaves infinities in the factor, and `factorization.py` then turns to SuperLU or raises. The
caller's iterative refinement catches a nearly singular one.

Indices in inner loops are unsigned, which spares numba its test for negative ones. Unknowns and
positions fit in 32 bits, and offsets into a front need 64.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.base.csr import CsrArrays
from fddlm.solvers.direct.dissection import EliminationTree
from fddlm.solvers.direct.elimination import (
    Workspace,
    eliminate_by_cholesky,
    eliminate_with_pivoting,
)
from fddlm.solvers.direct.symbolic import UpdateIndices


class Factor(NamedTuple):
    """L, which has a unit diagonal, and the inverse of D, which has blocks of one and two rows."""

    update_indices: UpdateIndices
    # The columns of each panel from just below the diagonal, end to end. Single or double.
    columns: Floats
    column_begin: Integers  # by node: where its columns start
    # Pivoting permutes the pivots of a front. Entry k is the old position of the pivot that is now
    # k-th. The front's own columns of L, and its D, are in the new order.
    pivot_order: Integers
    inverse_diagonal: Floats  # by position
    inverse_subdiagonal: Floats  # by position k: entry (k + 1, k), zero unless a block starts at k
    greatest_height: int  # of any front


class UpdateStack(NamedTuple):
    """The update matrices that wait for their parents. Node k's starts at `offsets[k]`.

    The caller chooses the offsets so that a node's matrix overlaps none that is still waiting.
    """

    entries: Floats
    offsets: Integers


@always_compiled
def factor_nodes(
    nodes: Integers,
    matrix: CsrArrays,
    scale: Floats,
    tree: EliminationTree,
    factor: Factor,
    stack: UpdateStack,
    workspace: Workspace,
) -> None:
    """Fill in the part of `factor` that belongs to `nodes`, which are in postorder.

    The rows and the columns of the matrix are multiplied by `scale`. Children that are not among
    the nodes must have been factored already.
    """
    indices = factor.update_indices
    panel = workspace.panel
    row_of = np.empty(len(tree.order), np.int32)  # by position: its row in the current front
    child_rows = np.empty(factor.greatest_height, np.int32)
    for node in nodes:
        first, stop = tree.separator_begin[node], tree.end[node]  # of the pivots' positions
        pivots = stop - first
        update_size = indices.end[node] - indices.begin[node]
        update = stack.entries[stack.offsets[node] :]

        _number_rows(
            first, stop, indices.positions[indices.begin[node] : indices.end[node]], row_of
        )
        _assemble(matrix, scale, tree, node, row_of, update_size, panel, update)
        for child in (2 * node, 2 * node + 1):
            size = indices.end[child] - indices.begin[child]
            if size == 0:
                continue
            for k in range(size):
                child_rows[k] = row_of[indices.positions[indices.begin[child] + k]]
            child_update = stack.entries[stack.offsets[child] :]
            _extend_add(child_update, child_rows[:size], pivots, update_size, panel, update)
        if pivots == 0:  # the children's subtrees are not coupled, so their updates pass through
            continue

        for position in range(first, stop):  # as they are if nothing is interchanged
            factor.pivot_order[position] = position
            factor.inverse_subdiagonal[position] = 0.0
        inverse_diagonal = factor.inverse_diagonal[first:stop]
        # Both eliminations work on `workspace.panel`, in place.
        is_cholesky = eliminate_by_cholesky(pivots, update_size, update, workspace)
        if not is_cholesky:
            eliminate_with_pivoting(
                factor.pivot_order[first:stop],
                inverse_diagonal,
                factor.inverse_subdiagonal[first:stop],
                update_size,
                update,
                workspace,
            )
        columns = factor.columns[factor.column_begin[node] :]
        _store_columns(panel, pivots + update_size, is_cholesky, columns, inverse_diagonal)


@always_compiled
def _number_rows(first: int, stop: int, update_indices: Integers, row_of: Integers) -> None:
    """Give the front's rows to the pivots, from `first` to `stop`, and then the update indices."""
    pivots = stop - first
    for k in range(pivots):
        row_of[first + k] = k
    for k in range(len(update_indices)):
        row_of[update_indices[k]] = pivots + k


@always_compiled
def _assemble(
    matrix: CsrArrays,
    scale: Floats,
    tree: EliminationTree,
    node: int,
    row_of: Integers,
    update_size: int,
    panel: Floats,
    update: Floats,
) -> None:
    """Set the panel to the scaled entries of the sparse matrix, and the update matrix to zero."""
    indptr, indices, data = matrix
    first = tree.separator_begin[node]
    pivots = tree.end[node] - first
    height = pivots + update_size
    for j in range(update_size):
        for i in range(np.uint64(j * update_size + j), np.uint64((j + 1) * update_size)):
            update[i] = 0.0
    for j in range(pivots):
        for i in range(np.uint64(j * height + j), np.uint64((j + 1) * height)):
            panel[i] = 0.0
        unknown = np.uint32(tree.order[first + j])
        # By symmetry, the unknown's row of the sparse matrix is its column.
        for entry in range(indptr[unknown], indptr[unknown + np.uint32(1)]):
            neighbour = indices[entry]
            position = tree.position[neighbour]
            if position >= first + j:  # in the lower triangle
                target = np.uint64(j * height + row_of[np.uint32(position)])
                panel[target] += data[entry] * scale[unknown] * scale[neighbour]


@always_compiled
def _extend_add(
    child_update: Floats,
    rows: Integers,
    pivots: int,
    update_size: int,
    panel: Floats,
    update: Floats,
) -> None:
    """Add entry (i, j) of a child's update matrix to entry (rows[i], rows[j]) of the front.

    `rows` ascends, so the lower triangle goes to the lower triangle.
    """
    size = len(rows)
    for j in range(size):
        column = np.int64(rows[j])
        source = np.uint64(j * size)
        if column < pivots:
            target = column * (pivots + update_size)
            for i in range(np.uint64(j), np.uint64(size)):
                panel[np.uint64(target + rows[i])] += child_update[source + i]
        else:  # the update matrix counts its rows and columns from the end of the pivots
            target = (column - pivots) * update_size - pivots
            for i in range(np.uint64(j), np.uint64(size)):
                update[np.uint64(target + rows[i])] += child_update[source + i]


@always_compiled
def _store_columns(
    panel: Floats, height: int, is_cholesky: bool, columns: Floats, inverse_diagonal: Floats
) -> None:
    """Copy what lies below the diagonal of an eliminated panel to the start of `columns`.

    Cholesky's columns are those of L times the root of D. They are divided by it on the way, and
    the inverse of D is written to `inverse_diagonal`.
    """
    target = np.uint64(0)
    for j in range(len(inverse_diagonal)):
        multiplier = 1.0
        if is_cholesky:
            multiplier = 1 / panel[j * height + j]
            inverse_diagonal[j] = multiplier * multiplier
        source = np.uint64(j * height + j + 1)
        length = np.uint64(height - j - 1)
        for i in range(length):
            columns[target + i] = multiplier * panel[source + i]
        target += length
