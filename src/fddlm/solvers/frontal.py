"""The factorization of large matrices: multifrontal block LDL^T in a nested-dissection order."""

from contextlib import nullcontext

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.memory import require_memory
from fddlm.base.threads import in_chunks, single_threaded_blas, thread_count
from fddlm.solvers.dissection import dissect
from fddlm.solvers.fronts import (
    Arguments,
    Factor,
    factor_parts,
    find_borders,
    substitute_backwards,
    substitute_forwards,
)
from fddlm.solvers.sparse import Rows, rows_of

_WORTH_THREADS = 20_000  # unknowns
_WORTH_BLAS_THREADS = 1e10  # operations. They spin for about 0.1 s after it, and hold up ours
_SERIAL_LEVELS = 3  # of a solve. Fixed, so that its sums do not depend on the number of threads


def _subtrees(parts: Integers, levels: int) -> Integers:
    """For each part, its ancestor just below the top levels; 0 within those."""
    depth = np.frexp(parts)[1] - 1
    return np.where(depth >= levels, parts >> np.maximum(depth - levels, 0), 0)


class FrontalFactor:
    """Of the matrix with its rows and columns times `scale`. Pivots are chosen within a front.

    If only some unknowns are `eliminated`, `rim` lists the others that they are coupled to, and
    `update` is what their elimination adds to the matrix there.
    """

    def __init__(
        self, matrix: csr_array, points: Floats, scale: Floats, eliminated: Mask | None = None
    ) -> None:
        rows = rows_of(matrix)
        tree = self._tree = dissect(rows, points, eliminated)
        parts = np.flatnonzero(tree.end > tree.begin)
        parts = parts[np.lexsort((-parts, tree.end[parts]))]  # children first
        self._factor, update = self._factored(parts, rows, scale)
        self.rim = tree.order[self._border(1)]
        half = update[: len(self.rim) ** 2].reshape(2 * self.rim.shape)
        self.update = np.where(np.tri(len(half), dtype=bool), half, half.T)
        levels = _SERIAL_LEVELS * int(tree.end[1] > _WORTH_THREADS)
        subtree = _subtrees(parts, levels)
        self._top = parts[subtree == 0]
        self._below = [parts[subtree == root] for root in np.unique(subtree[subtree > 0])]

    def _factored(self, parts: Integers, rows: Rows, scale: Floats) -> tuple[Factor, Floats]:
        tree, size = self._tree, int(self._tree.end[1])
        begins, ends, borders = find_borders(parts, rows, tree)
        pivots, border = (tree.end - tree.middle)[parts], (ends - begins)[parts]

        # The subtrees below `top` levels are independent, and go to threads.
        top = (thread_count() - 1).bit_length() if size > _WORTH_THREADS else 0
        depth, subtree = np.frexp(parts)[1], _subtrees(parts, top)
        # Parts of one subtree, depth and side are never pending at once, so they share a slot.
        slot = np.unique((subtree * 64 + depth) * 2 + parts % 2, return_inverse=True)[1]
        slot_sizes = np.zeros(len(parts), dtype=np.int64)
        np.maximum.at(slot_sizes, slot, border**2)
        panel_sizes, copy_size = pivots * (pivots + border), (pivots * (border + 1)).max(initial=0)
        entries = panel_sizes.sum() + slot_sizes.sum() + copy_size * 2**top
        require_memory(8.0 * entries, f"a direct solve of {size:,} unknowns", "use fewer cells")

        panel_begin, slots = np.zeros((2, len(begins)), dtype=np.int64)
        panel_begin[parts] = np.cumsum(panel_sizes) - panel_sizes
        slots[parts] = (np.cumsum(slot_sizes) - slot_sizes)[slot]
        panels, updates = np.empty(panel_sizes.sum()), np.empty(slot_sizes.sum())
        factor = Factor(begins, ends, borders, panel_begin, panels, np.zeros(size, np.int32))

        def factor_subtree(root: int) -> None:
            own, copy = parts[subtree == root], np.empty(copy_size)
            factor_parts(own, rows, scale, tree, factor, slots, updates, copy, Arguments.new())

        with single_threaded_blas():
            in_chunks(lambda first, stop: factor_subtree(2**top + first), 2**top, 1)
        work = (pivots * (pivots + border) ** 2.0)[subtree == 0].sum()
        with nullcontext() if work > _WORTH_BLAS_THREADS else single_threaded_blas():
            factor_subtree(0)
        return factor, updates[slots[1] :]

    def _border(self, part: int) -> Integers:
        factor = self._factor
        return factor.borders[factor.border_begin[part] : factor.border_end[part]]

    def forwards(self, rhs: Floats) -> Floats:
        """The first half of a solve, in the factor's order: the `rim` has its reduced load."""
        tree, factor, y = self._tree, self._factor, rhs[self._tree.order]

        def below(index: int, _: int) -> tuple[Integers, Floats]:
            parts, spilt = self._below[index], np.empty(len(y))
            border, end = self._border(parts[-1]), tree.end[parts[-1]]
            spilt[border] = 0
            substitute_forwards(parts, tree, factor, y, end, spilt, Arguments.new())
            return border, spilt[border]

        with single_threaded_blas():
            for border, load in in_chunks(below, len(self._below), 1):
                y[border] += load
            substitute_forwards(self._top, tree, factor, y, len(y), y, Arguments.new())
        return y

    def on_rim(self, y: Floats) -> Floats:
        return y[self._border(1)]

    def backwards(self, y: Floats, on_rim: Floats | float = 0.0) -> Floats:
        """The second half, given the solution on the rim. It holds for the eliminated unknowns."""

        def run(parts: Integers) -> None:
            substitute_backwards(parts, self._tree, self._factor, y, Arguments.new())

        y[self._border(1)] = on_rim
        with single_threaded_blas():
            run(self._top)
            in_chunks(lambda index, _: run(self._below[index]), len(self._below), 1)
        return y[self._tree.place]

    def solve(self, rhs: Floats) -> Floats:
        return self.backwards(self.forwards(rhs))
