"""The factorization of large matrices: multifrontal block LDL^T in a nested-dissection order."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.memory import require_memory
from fddlm.base.threads import in_chunks, single_threaded_blas, thread_count
from fddlm.solvers.dissection import dissect
from fddlm.solvers.fronts import Arguments, Factor, factor_parts, find_borders, substitute
from fddlm.solvers.sparse import rows_of

_WORTH_THREADS = 20_000  # unknowns


class FrontalFactor:
    """Of the matrix with its rows and columns times `scale`. Pivots are chosen within a front."""

    def __init__(self, matrix: csr_array, points: Floats, scale: Floats) -> None:
        size, rows = matrix.shape[0], rows_of(matrix)
        tree = self._tree = dissect(rows, points)
        parts = np.flatnonzero(tree.end > tree.begin)
        parts = self._parts = parts[np.lexsort((-parts, tree.end[parts]))]  # children first
        begins, ends, borders = find_borders(parts, rows, tree)
        pivots, border = (tree.end - tree.middle)[parts], (ends - begins)[parts]

        # The subtrees below `top` levels are independent, and go to threads.
        top = (thread_count() - 1).bit_length() if size > _WORTH_THREADS else 0
        depth = np.frexp(parts)[1] - 1
        subtree = np.where(depth >= top, parts >> np.maximum(depth - top, 0), 0)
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
        factor = self._factor = Factor(
            begins, ends, borders, panel_begin, panels, np.zeros(size, np.int32)
        )

        def factor_subtree(root: int) -> None:
            own = parts[subtree == root]
            factor_parts(
                own,
                rows,
                scale,
                tree,
                factor,
                slots,
                updates,
                np.empty(copy_size),
                Arguments.new(),
            )

        with single_threaded_blas():
            in_chunks(lambda first, stop: factor_subtree(2**top + first), 2**top, 1)
        factor_subtree(0)

    def solve(self, rhs: Floats) -> Floats:
        y = rhs[self._tree.order]
        with single_threaded_blas():
            substitute(self._parts, self._tree, self._factor, y, np.empty(len(y)), Arguments.new())
        return y[self._tree.place]
