"""The compiled loops that solve with a factor L D L'. Vectors are by place.

They take L in either precision and sum in double, which BLAS does not offer.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.solvers.direct.dissection import Dissection
from fddlm.solvers.direct.fronts import Factor


@always_compiled
def substitute_forwards(
    parts: Integers, tree: Dissection, factor: Factor, y: Floats, end: int, spilt: Floats
) -> None:
    """y becomes (L D)^-1 y. What falls on places from `end` on is added to `spilt` instead."""
    work, columns, diagonal, below = (
        np.empty(factor.height + 1),
        factor.columns,
        factor.inverse[0],
        factor.inverse[1],
    )
    for part in parts:
        middle, pivots = tree.middle[part], tree.end[part] - tree.middle[part]
        first, border = (
            factor.border_begin[part],
            factor.border_end[part] - factor.border_begin[part],
        )
        for k in range(pivots):
            work[k] = y[factor.sources[middle + k]]
        for k in range(border + 1):
            work[pivots + k] = 0.0
        at, before = np.uint64(factor.column_begin[part]), 0.0
        for k in range(pivots):
            own, rest, count = work[k], np.uint64(k + 1), np.uint64(pivots + border - k - 1)
            for i in range(count):
                work[rest + i] -= columns[at + i] * own
            at += count
            y[middle + k] = before + diagonal[middle + k] * own + below[middle + k] * work[k + 1]
            before = below[middle + k] * own
        for k in range(border):
            place = factor.borders[first + k]
            if place < end:
                y[place] += work[pivots + k]
            else:
                spilt[place] += work[pivots + k]


@always_compiled
def substitute_backwards(parts: Integers, tree: Dissection, factor: Factor, y: Floats) -> None:
    """y becomes L'^-1 y."""
    work, columns = np.empty(factor.height), factor.columns
    for part in parts[::-1]:
        middle, pivots = tree.middle[part], tree.end[part] - tree.middle[part]
        first, border = (
            factor.border_begin[part],
            factor.border_end[part] - factor.border_begin[part],
        )
        for k in range(border):
            work[pivots + k] = y[factor.borders[first + k]]
        # The border's share first, in the order of storage, which memory delivers faster.
        at, rest = np.uint64(factor.column_begin[part]), np.uint64(pivots)
        for k in range(pivots):
            total, at = 0.0, at + np.uint64(pivots - k - 1)
            for i in range(np.uint64(border)):
                total += columns[at + i] * work[rest + i]
            work[k], at = y[middle + k] - total, at + np.uint64(border)
        for k in range(pivots - 1, -1, -1):
            total, rest, count = 0.0, np.uint64(k + 1), np.uint64(pivots - k - 1)
            at -= count + np.uint64(border)
            for i in range(count):
                total += columns[at + i] * work[rest + i]
            work[k] -= total
        for k in range(pivots):
            y[factor.sources[middle + k]] = work[k]
