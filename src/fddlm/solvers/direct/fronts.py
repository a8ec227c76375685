"""The compiled loops that factor a matrix as L D L', front by front.

Each part of a dissection has a front: its separator's unknowns (the pivots), then the later ones
that they are coupled to (the border). Of the front [[F11, F21'], [F21, F22]], the pivots' columns
are its panel. They become columns of L, and the update F22 - F21 F11^-1 F21' goes to the parent.
Dense blocks are stored by columns, and only their lower triangles are valid.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.base.csr import CsrArrays
from fddlm.solvers.direct.dissection import Dissection
from fddlm.solvers.direct.lapack import integer_type, routine

_STRIPE = 64  # columns of an update in one product, so that little below the diagonal is computed
_INTEGER = integer_type()
_dgemm, _dsyrk = routine("blas", "dgemm", 13), routine("blas", "dsyrk", 10)
_dtrsm, _dpotrf = routine("blas", "dtrsm", 11), routine("lapack", "dpotrf", 5)
_dsytrf, _dsyconv = routine("lapack", "dsytrf", 8), routine("lapack", "dsyconv", 8)


class Workspace(NamedTuple):
    """What one thread works in. Fortran takes every argument by address."""

    panel: Floats
    spare: Floats
    interchanges: Integers
    letters: Integers
    integers: Integers
    reals: Floats
    addresses: tuple[np.uintp, ...]  # of the letters, the integers and the reals, one by one

    @classmethod
    def new(cls, pivots: Integers, border: Integers) -> "Workspace":
        """For fronts of these sizes."""
        panel, spare = (
            np.empty((pivots * (pivots + n)).max(initial=0)) for n in (border, border + _STRIPE)
        )
        letters = np.array(bytearray(b"NTLRUC"), dtype=np.uint8)
        arguments = letters, np.zeros(6, dtype=_INTEGER), np.array([-1.0, 1.0])
        addresses = tuple(np.uintp(a[k:].ctypes.data) for a in arguments for k in range(len(a)))
        return cls(panel, spare, np.empty(pivots.max(initial=0), _INTEGER), *arguments, addresses)


class Factor(NamedTuple):
    border_begin: Integers  # by part
    border_end: Integers
    borders: Integers  # places, ascending within a part
    column_begin: Integers  # by part: where its columns start
    columns: Floats  # of L, below its unit diagonal
    sources: Integers  # by place: the place of the same front that pivoting moved there
    inverse: Floats  # of D, which has blocks of one and two rows: its diagonal, and the one below
    height: int  # of the tallest front


@always_compiled
def find_borders(
    parts: Integers,
    rows: CsrArrays,
    tree: Dissection,
    begins: Integers,
    ends: Integers,
    known: Integers,
) -> Integers:
    """The `known` borders, and then those of `parts`: non-empty ones, children first."""
    indptr, indices, _ = rows
    seen_in, at = np.zeros(len(tree.order), np.int32), len(known)
    borders = np.empty(at + 4 * len(seen_in), np.int32)
    for k in range(at):
        borders[k] = known[k]
    for part in parts:
        if len(borders) < at + len(seen_in):
            borders = np.concatenate((borders, borders))
        begins[part], end = at, tree.end[part]
        for child in (2 * part, 2 * part + 1):
            for k in range(begins[child], ends[child]):
                if borders[k] >= end and seen_in[borders[k]] != part:
                    seen_in[borders[k]], borders[at] = part, borders[k]
                    at += 1
        for k in range(tree.middle[part], end):
            v = tree.order[k]
            for p in range(indptr[v], indptr[v + 1]):
                place = np.uint32(tree.place[indices[p]])
                if place >= end and seen_in[place] != part:
                    seen_in[place], borders[at] = part, place
                    at += 1
        ends[part] = at
        borders[begins[part] : at].sort()
    return borders[:at]


@always_compiled
def _add_update(
    update: Floats, local: Integers, pivots: int, panel: Floats, own: Floats, border: int
) -> None:
    """Add a child's update, whose unknowns are at `local` in the front."""
    size = len(local)
    for j in range(size):
        column, source = np.int64(local[j]), np.uint64(j * size)
        if column < pivots:
            shift = column * (pivots + border)
            for i in range(np.uint64(j), np.uint64(size)):
                panel[np.uint64(shift + local[i])] += update[source + i]
        else:
            shift = (column - pivots) * border - pivots
            for i in range(np.uint64(j), np.uint64(size)):
                own[np.uint64(shift + local[i])] += update[source + i]


@always_compiled
def _by_cholesky(pivots: int, border: int, update: Floats, bench: Workspace) -> bool:
    """If F11 is not positive definite, the front stays as it is."""
    panel, spare, height = bench.panel, bench.spare, pivots + border
    for j in range(pivots):
        if not panel[j * height + j] > 0:
            return False
        for i in range(j, pivots):
            spare[np.uint64(j * pivots + i)] = panel[np.uint64(j * height + i)]
    bench.integers[0], bench.integers[1], bench.integers[2] = pivots, border, height
    n, t, lower, right, _, _, p, b, h, info, _, _, minus, plus = bench.addresses
    head, foot = spare.ctypes.data, panel[pivots:].ctypes.data
    _dpotrf(lower, p, head, p, info)
    if bench.integers[3] != 0:
        return False
    if border:
        _dtrsm(right, lower, t, n, b, p, plus, head, p, foot, h)
        _dsyrk(lower, n, b, p, minus, foot, h, plus, update.ctypes.data, b)
    for j in range(pivots):
        for i in range(j, pivots):
            panel[np.uint64(j * height + i)] = spare[np.uint64(j * pivots + i)]
    return True


@always_compiled
def _by_pivoting(
    sources: Integers,
    diagonal: Floats,
    below: Floats,
    border: int,
    update: Floats,
    bench: Workspace,
) -> None:
    """After Bunch and Kaufman. `diagonal` and `below` take the inverse of D."""
    panel, spare, swaps, pivots = bench.panel, bench.spare, bench.interchanges, len(sources)
    height, values = pivots + border, bench.integers
    values[0], values[1], values[2], values[4] = pivots, border, height, pivots * _STRIPE
    n, t, lower, right, unit, convert, p, b, h, info, rows, width, minus, plus = bench.addresses
    head = panel.ctypes.data
    _dsytrf(lower, p, head, h, swaps.ctypes.data, spare.ctypes.data, rows, info)
    _dsyconv(lower, convert, p, head, h, swaps.ctypes.data, below.ctypes.data, info)
    j = 0
    while j < pivots:  # the border's rows follow the interchanges; a block swaps its second
        j += swaps[j] < 0
        other = abs(swaps[j]) - 1
        if other != j:
            sources[j], sources[other] = sources[other], sources[j]
            for i in range(pivots, height):
                here, there = np.uint64(j * height + i), np.uint64(other * height + i)
                panel[here], panel[there] = panel[there], panel[here]
        j += 1
    if border:
        _dtrsm(right, lower, t, unit, b, p, plus, head, h, panel[pivots:].ctypes.data, h)
    j = 0
    while j < pivots:  # the border's rows of L D go to `spare`, and those of L stay
        first, at, to = panel[j * height + j], np.uint64(j * height + pivots), np.uint64(j * border)
        if swaps[j] > 0:
            first = diagonal[j] = 1 / first
            for i in range(np.uint64(border)):
                spare[to + i] = panel[at + i]
                panel[at + i] *= first
            j += 1
            continue
        across, second = below[j], panel[(j + 1) * (height + 1)]
        determinant = first * second - across * across
        first, across, second = second / determinant, -across / determinant, first / determinant
        diagonal[j], below[j], diagonal[j + 1] = first, across, second
        at_next, to_next = at + np.uint64(height), to + np.uint64(border)
        for i in range(np.uint64(border)):
            x, y = spare[to + i], spare[to_next + i] = panel[at + i], panel[at_next + i]
            panel[at + i], panel[at_next + i] = first * x + across * y, across * x + second * y
        j += 2
    for j in range(0, border, _STRIPE):
        values[4], values[5] = border - j, min(_STRIPE, border - j)
        left, out = panel[pivots + j :].ctypes.data, update[j * (border + 1) :].ctypes.data
        _dgemm(n, t, rows, width, p, minus, left, h, spare[j:].ctypes.data, b, plus, out, b)


@always_compiled
def _assemble(
    part: int,
    rows: CsrArrays,
    scale: Floats,
    tree: Dissection,
    in_front: Integers,
    height: int,
    panel: Floats,
) -> None:
    indptr, indices, data = rows
    middle = tree.middle[part]
    for k in range(tree.end[part] - middle):
        for i in range(np.uint64(k * height + k), np.uint64((k + 1) * height)):
            panel[i] = 0.0
        v = np.uint32(tree.order[middle + k])
        for p in range(indptr[v], indptr[v + np.uint32(1)]):
            place = tree.place[indices[p]]
            if place >= middle + k:
                at = np.uint64(k * height + in_front[np.uint32(place)])
                panel[at] += data[p] * scale[v] * scale[indices[p]]


@always_compiled
def _keep(panel: Floats, first: int, stop: int, factor: float, columns: Floats, at: int) -> None:
    start, to = np.uint64(first), np.uint64(at)
    for i in range(np.uint64(stop - first)):
        columns[to + i] = factor * panel[start + i]


@always_compiled
def factor_parts(
    parts: Integers,
    rows: CsrArrays,
    scale: Floats,
    tree: Dissection,
    factor: Factor,
    slots: Integers,
    updates: Floats,
    bench: Workspace,
) -> None:
    """Part k leaves its update in `updates`, from `slots[k]` on."""
    in_front, local = np.empty(len(tree.order), np.int32), np.empty(factor.height, np.int32)
    panel, diagonal, below = bench.panel, factor.inverse[0], factor.inverse[1]
    for part in parts:
        middle, end = tree.middle[part], tree.end[part]
        pivots, border = end - middle, factor.border_end[part] - factor.border_begin[part]
        own, height = updates[slots[part] :], pivots + border
        for k in range(pivots):
            in_front[middle + k], factor.sources[middle + k], below[middle + k] = k, middle + k, 0.0
        for j in range(border):
            in_front[factor.borders[factor.border_begin[part] + j]] = pivots + j
            for i in range(np.uint64(j * border + j), np.uint64((j + 1) * border)):
                own[i] = 0.0
        _assemble(part, rows, scale, tree, in_front, height, panel)
        for child in (2 * part, 2 * part + 1):
            size = factor.border_end[child] - factor.border_begin[child]
            if size:
                for k in range(size):
                    local[k] = in_front[factor.borders[factor.border_begin[child] + k]]
                _add_update(updates[slots[child] :], local[:size], pivots, panel, own, border)
        is_definite = pivots == 0 or _by_cholesky(pivots, border, own, bench)
        if not is_definite:
            _by_pivoting(
                factor.sources[middle:end],
                diagonal[middle:end],
                below[middle:end],
                border,
                own,
                bench,
            )
        at = factor.column_begin[part]
        for k in range(pivots):
            by = 1.0
            if is_definite:  # Cholesky's columns hold the root of D
                by = 1 / panel[k * height + k]
                diagonal[middle + k] = by * by
            _keep(panel, k * height + k + 1, (k + 1) * height, by, factor.columns, at)
            at += height - k - 1
