r"""The multifrontal factorization L D L' of a large symmetric matrix (Duff and Reid 1983).

Nested dissection splits the unknowns by *separators*, which form an *elimination tree*. Each node
of the tree has a dense *frontal matrix*, or *front*. Its rows are the node's separator (the
*pivots*) and the later unknowns that its subtree is coupled to (the *update indices*). Eliminating
the pivots gives columns of L, and leaves an *update matrix* that is added into the parent's front:

             1          the root's separator, eliminated last
           /   \        update matrices pass upwards
          2     3
         / \   / \      subtrees are independent, so threads take one each
        4   5 6   7

This file runs the stages, and deals with memory and threads. Start at `FrontalFactor`.

1. `dissection.py` orders the unknowns. An index in that order is a *position*.
2. `symbolic.py` finds the update indices, and so the size of every front.
3. `_factor_numerically` checks the memory, allocates it, and runs `fronts.py` on the subtrees.
4. `FrontalFactor.solve` runs `substitution.py` up the tree and down again.
"""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.csr import CsrArrays, csr_arrays
from fddlm.base.limits import require_memory
from fddlm.base.threads import in_chunks, single_threaded_blas, thread_count
from fddlm.solvers.direct.dissection import LEAST_THREADED_SIZE, EliminationTree, dissect
from fddlm.solvers.direct.elimination import new_workspace
from fddlm.solvers.direct.fronts import Factor, UpdateStack, factor_nodes
from fddlm.solvers.direct.substitution import substitute_backwards, substitute_forwards
from fddlm.solvers.direct.symbolic import (
    UpdateIndices,
    find_update_indices,
    partition,
    postorder,
    stack_offsets,
)

# The operations from which the top of the tree uses the threads of BLAS. Those spin for about
# 0.1 s afterwards and hold up ours, so the work has to take longer than that.
_LEAST_THREADED_BLAS_WORK = 1e10
# The levels above the subtrees of a solve, which has eight of them. The number is fixed, so that
# the order of a solve's sums does not depend on the number of threads.
_SOLVE_TOP_LEVELS = 3


class FrontalFactor:
    """The factor of a symmetric matrix whose rows and columns are multiplied by `scale`.

    `points` (unknowns, dim) place the unknowns in space, for the dissection. With
    `single_precision`, L is computed in double precision but kept in single. Pivots are chosen
    within a front, and a singular front shows as a solution that is not finite.
    """

    def __init__(
        self, matrix: csr_array, points: Floats, scale: Floats, single_precision: bool = False
    ) -> None:
        arrays = csr_arrays(matrix)
        self._tree = dissect(arrays, points)
        nodes = postorder(self._tree)
        is_threaded = len(points) > LEAST_THREADED_SIZE
        self._nodes = partition(nodes, _SOLVE_TOP_LEVELS if is_threaded else 0)
        indices = find_update_indices(arrays, self._tree, self._nodes)
        precision = np.dtype(np.float32 if single_precision else np.float64)
        self._factor = _factor_numerically(arrays, scale, self._tree, nodes, indices, precision)

    def solve(self, rhs: Floats) -> Floats:
        """Solve the scaled system."""
        y = np.take(rhs, self._tree.order).astype(float, copy=False)
        self._substitute_forwards(y)
        self._substitute_backwards(y)
        return np.take(y, self._tree.position)

    def _substitute_forwards(self, y: Floats) -> None:
        """Overwrite y by (L D)^-1 y: the subtrees at once, and then the top."""
        tree, factor = self._tree, self._factor
        indices = factor.update_indices

        def in_subtree(index: int, _: int) -> tuple[Integers, Floats]:
            """Return the positions in the top that the subtree adds to, and the amounts."""
            nodes = self._nodes.subtrees[index]
            root = nodes[-1]
            positions = indices.positions[indices.begin[root] : indices.end[root]]
            outside = np.empty(len(y))
            outside[positions] = 0
            substitute_forwards(nodes, tree, factor, y, tree.end[root], outside)
            return positions, outside[positions]

        for positions, amounts in in_chunks(in_subtree, len(self._nodes.subtrees), 1):
            y[positions] += amounts
        substitute_forwards(self._nodes.top, tree, factor, y, len(y), y)  # nothing is outside

    def _substitute_backwards(self, y: Floats) -> None:
        """Overwrite y by L'^-1 y: the top, and then the subtrees at once."""

        def in_subtree(index: int, _: int) -> None:
            substitute_backwards(self._nodes.subtrees[index], self._tree, self._factor, y)

        substitute_backwards(self._nodes.top, self._tree, self._factor, y)
        in_chunks(in_subtree, len(self._nodes.subtrees), 1)


class _FrontSizes(NamedTuple):
    """The rows of each node's front. A node that does not exist has none."""

    pivots: Integers
    update_sizes: Integers

    @property
    def heights(self) -> Integers:
        return self.pivots + self.update_sizes

    @property
    def factor_entries(self) -> Integers:
        """By node, the entries of L: a strict triangle, and the rectangle below it."""
        return self.pivots * (self.pivots - 1) // 2 + self.pivots * self.update_sizes


def _factor_numerically(
    matrix: CsrArrays,
    scale: Floats,
    tree: EliminationTree,
    nodes: Integers,
    indices: UpdateIndices,
    precision: np.dtype,
) -> Factor:
    """Compute the factor: a subtree on each thread, and then the top of the tree.

    `nodes` are all of the tree's, in postorder. Raise `InputError` if memory does not suffice.
    """
    size = len(tree.order)
    sizes = _FrontSizes(
        pivots=tree.end - tree.separator_begin,
        update_sizes=(indices.end - indices.begin)[: len(tree.end)],
    )
    # The fewest levels that have a subtree for each thread below them.
    top_levels = (thread_count() - 1).bit_length() if size > LEAST_THREADED_SIZE else 0
    shares = partition(nodes, top_levels)
    offsets, stack_length = stack_offsets(shares, sizes.update_sizes**2)

    needed = _bytes_needed(sizes, precision, stack_length, workspaces=2**top_levels)
    require_memory(needed, f"a direct solve of {size:,} unknowns", "use fewer cells")
    factor = _allocate_factor(size, nodes, sizes, indices, precision)
    stack = UpdateStack(np.empty(stack_length), offsets)

    def factor_share(share: Integers) -> None:
        workspace = new_workspace(sizes.pivots[share], sizes.update_sizes[share])
        factor_nodes(share, matrix, scale, tree, factor, stack, workspace)

    with single_threaded_blas():
        in_chunks(lambda index, _: factor_share(shares.subtrees[index]), len(shares.subtrees), 1)
    top_work = (sizes.pivots[shares.top] * sizes.heights[shares.top] ** 2.0).sum()
    with nullcontext() if top_work > _LEAST_THREADED_BLAS_WORK else single_threaded_blas():
        factor_share(shares.top)
    return factor


def _bytes_needed(
    sizes: _FrontSizes, precision: np.dtype, stack_length: int, workspaces: int
) -> float:
    """Estimate the peak memory: L, the update matrices, and two panels in each workspace."""
    largest_panel = (sizes.pivots * sizes.heights).max()
    doubles = stack_length + 2 * workspaces * largest_panel
    return float(precision.itemsize * sizes.factor_entries.sum() + 8 * doubles)


def _allocate_factor(
    size: int, nodes: Integers, sizes: _FrontSizes, indices: UpdateIndices, precision: np.dtype
) -> Factor:
    """Allocate a factor whose columns lie in the order of `nodes`, as a solve reads them."""
    entries = sizes.factor_entries[nodes]
    column_begin = np.zeros(len(sizes.pivots), np.int64)
    column_begin[nodes] = np.cumsum(entries) - entries
    return Factor(
        update_indices=indices,
        columns=np.empty(entries.sum(), precision),
        column_begin=column_begin,
        pivot_order=np.empty(size, np.int32),
        inverse_diagonal=np.empty(size),
        inverse_subdiagonal=np.empty(size),
        greatest_height=int(sizes.heights.max()),
    )
