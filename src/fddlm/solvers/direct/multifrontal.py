"""The factorization of large matrices: multifrontal block LDL^T in a nested-dissection order."""

from contextlib import nullcontext

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.csr import CsrArrays, csr_arrays
from fddlm.base.memory import require_memory
from fddlm.base.threads import in_chunks, single_threaded_blas, thread_count
from fddlm.solvers.direct.dissection import dissect
from fddlm.solvers.direct.fronts import Factor, Workspace, factor_parts, find_borders
from fddlm.solvers.direct.substitution import substitute_backwards, substitute_forwards

_WORTH_THREADS = 20_000  # unknowns
_WORTH_BLAS_THREADS = 1e10  # operations. They spin for about 0.1 s after it, and hold up ours
_SERIAL_LEVELS = 3  # of a solve. Fixed, so that its sums do not depend on the number of threads


def _subtrees(parts: Integers, levels: int) -> Integers:
    """For each part, its ancestor just below the top levels; 0 within those."""
    depth = np.frexp(parts)[1] - 1
    return np.where(depth >= levels, parts >> np.maximum(depth - levels, 0), 0)


def _slots(parts: Integers, sizes: Integers, subtree: Integers) -> tuple[Integers, int]:
    """By part, where its update waits for the parent; and the room that all take.

    Each subtree has two stacks, for even and odd depths. A part's update goes where its
    grandparent's will, or after its elder sibling's.
    """
    by_part, offsets = np.zeros((2, parts.max(initial=0) + 2), dtype=np.int64)
    by_part[parts], depth = sizes, np.frexp(parts)[1]
    for own in (parts[depth == level] for level in np.unique(depth)):
        offsets[own] = offsets[own // 4] + own % 2 * by_part[own - 1]
    stack = np.unique(2 * subtree + depth % 2, return_inverse=True)[1]
    room = np.zeros(stack.max(initial=0) + 1, dtype=np.int64)
    np.maximum.at(room, stack, offsets[parts] + sizes)
    offsets[parts] += (np.cumsum(room) - room)[stack]
    return offsets, int(room.sum())


class FrontalFactor:
    """Of the matrix with its rows and columns times `scale`. Pivots are chosen within a front.

    `unknowns` lists those that are `eliminated`, by default all, in that order. `rim` lists the
    others that they are coupled to, and the lower triangle of `update` is what their elimination
    adds to the matrix there. A `rough` factor is computed in double precision, but kept in single.
    """

    def __init__(
        self,
        matrix: csr_array,
        points: Floats,
        scale: Floats,
        rough: bool = False,
        eliminated: Mask | None = None,
    ) -> None:
        rows = csr_arrays(matrix)
        tree = self._tree = dissect(rows, points, eliminated)
        parts = np.flatnonzero(tree.end > tree.begin)
        parts = parts[np.lexsort((-parts, tree.end[parts]))]  # children first
        subtree = _subtrees(parts, _SERIAL_LEVELS * int(tree.end[1] > _WORTH_THREADS))
        self._top = parts[subtree == 0]
        self._below = [parts[subtree == root] for root in np.unique(subtree[subtree > 0])]
        self._factor, update = self._factored(parts, rows, scale, np.dtype("f4" if rough else "f8"))
        self.unknowns, self.rim = tree.order[: tree.end[1]], tree.order[self._border(1)]
        self.update = update[: len(self.rim) ** 2].reshape(2 * self.rim.shape, order="F").copy("F")

    def _borders(self, rows: CsrArrays) -> tuple[Integers, Integers, Integers]:
        begins, ends = np.zeros((2, 2 * len(self._tree.begin)), dtype=np.int64)

        def found(parts: Integers, known: Integers) -> Integers:
            return find_borders(parts, rows, self._tree, begins, ends, known)

        lists: list[Integers] = [np.empty(0, np.int32)]
        lists += in_chunks(lambda k, _: found(self._below[k], lists[0]), len(self._below), 1)
        for parts, shift in zip(self._below, np.cumsum([*map(len, lists)]), strict=False):
            begins[parts] += shift
            ends[parts] += shift
        return begins, ends, found(self._top, np.concatenate(lists))

    def _factored(
        self, parts: Integers, rows: CsrArrays, scale: Floats, kind: np.dtype
    ) -> tuple[Factor, Floats]:
        tree, size = self._tree, int(self._tree.end[1])
        begins, ends, borders = self._borders(rows)
        pivots, border = (tree.end - tree.middle)[parts], (ends - begins)[parts]

        # The subtrees below `top` levels are independent, and go to threads.
        top = (thread_count() - 1).bit_length() if size > _WORTH_THREADS else 0
        subtree = _subtrees(parts, top)
        slots, room = _slots(parts, border**2, subtree)
        counts = pivots * border + pivots * (pivots - 1) // 2
        benches = 2 ** (top + 1) * (pivots * (pivots + border)).max(initial=0)
        needed = float(kind.itemsize * counts.sum() + 8 * (room + benches))
        require_memory(needed, f"a direct solve of {size:,} unknowns", "use fewer cells")

        column_begin = np.zeros_like(begins)
        column_begin[parts] = np.cumsum(counts) - counts
        kept = np.empty(counts.sum(), kind), np.empty(size, np.int32), np.empty((2, size))
        height, updates = int((pivots + border).max(initial=0)), np.empty(room)
        factor = Factor(begins, ends, borders, column_begin, *kept, height)

        def factor_subtree(root: int) -> None:
            own = subtree == root
            bench = Workspace.new(pivots[own], border[own])
            factor_parts(parts[own], rows, scale, tree, factor, slots, updates, bench)

        with single_threaded_blas():
            in_chunks(lambda first, stop: factor_subtree(2**top + first), 2**top, 1)
        work = (pivots * (pivots + border) ** 2.0)[subtree == 0].sum()
        with nullcontext() if work > _WORTH_BLAS_THREADS else single_threaded_blas():
            factor_subtree(0)
        return factor, updates[slots[1] :]

    def _border(self, part: int) -> Integers:
        factor = self._factor
        return factor.borders[factor.border_begin[part] : factor.border_end[part]]

    def forwards(self, rhs: Floats) -> tuple[Floats, Floats]:
        """The first half of a solve, from the load of the `unknowns`: what `backwards` takes, and
        the load that falls on the rim."""
        tree, factor, y = self._tree, self._factor, np.empty(len(self._tree.order))
        y[: len(rhs)], y[self._border(1)] = rhs, 0

        def below(index: int, _: int) -> tuple[Integers, Floats]:
            parts, spilt = self._below[index], np.empty(len(y))
            border, end = self._border(parts[-1]), tree.end[parts[-1]]
            spilt[border] = 0
            substitute_forwards(parts, tree, factor, y, end, spilt)
            return border, spilt[border]

        for border, load in in_chunks(below, len(self._below), 1):
            y[border] += load
        substitute_forwards(self._top, tree, factor, y, len(y), y)
        return y, y[self._border(1)]

    def backwards(self, y: Floats, on_rim: Floats | float = 0.0) -> Floats:
        """The second half: the solution for the `unknowns`, given that on the rim."""

        def run(parts: Integers) -> None:
            substitute_backwards(parts, self._tree, self._factor, y)

        y[self._border(1)] = on_rim
        run(self._top)
        in_chunks(lambda index, _: run(self._below[index]), len(self._below), 1)
        return y[: len(self.unknowns)]

    def solve(self, rhs: Floats) -> Floats:
        y = self.backwards(self.forwards(np.take(rhs, self.unknowns))[0])
        return np.take(y, self._tree.place)
