"""The compiled loops of the multifrontal method.

Each part of a dissection has a front: its separator's unknowns (the pivots), then the later ones
that they are coupled to (the border). With the front [[F11, F12], [F12', F22]], the factor keeps
the LU form of F11 and X = F11^-1 F12, and hands the update F22 - F12' X to the parent. Where F11
is positive definite it keeps U from F11 = U'U and X = U'^-1 F12 instead, and the update is
F22 - X'X. Dense blocks are stored by columns; of an update only the upper triangle is valid.
"""

from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.solvers.dissection import Dissection
from fddlm.solvers.sparse import Rows

_STRIPE = 128  # columns of an update in one product, so that little below the diagonal is computed


def _routine(library: str, name: str, arguments: int) -> Any:
    """One of scipy's, taking addresses. Linked by name, so that its callers can be cached."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"fddlm_{name}", address)
    return numba.types.ExternalFunction(f"fddlm_{name}", numba.void(*[numba.uintp] * arguments))


_dgemm, _dgemv = _routine("blas", "dgemm", 13), _routine("blas", "dgemv", 11)
_dgetrf, _dgetrs = _routine("lapack", "dgetrf", 6), _routine("lapack", "dgetrs", 9)
_dpotrf, _dsyrk = _routine("lapack", "dpotrf", 5), _routine("blas", "dsyrk", 10)
_dtrsm, _dtrsv = _routine("blas", "dtrsm", 11), _routine("blas", "dtrsv", 8)


class Arguments(NamedTuple):
    """Fortran takes every argument by address, so each thread has places to put them."""

    letters: Integers
    integers: Integers
    reals: Floats

    @classmethod
    def new(cls) -> "Arguments":
        letters = np.array(bytearray(b"NTUL"), dtype=np.uint8)
        return cls(letters, np.zeros(8, dtype=np.int32), np.array([-1.0, 1.0]))


class Factor(NamedTuple):
    border_begin: Integers  # by part
    border_end: Integers
    borders: Integers  # places, ascending within a part
    panel_begin: Integers  # by part: where its [LU, X] starts in `panels`
    panels: Floats
    interchanges: Integers  # by place; 0 in a definite front


@always_compiled
def find_borders(
    parts: Integers, rows: Rows, tree: Dissection
) -> tuple[Integers, Integers, Integers]:
    """`parts` are the non-empty ones, children first."""
    indptr, indices, _ = rows
    begins, ends = np.zeros(2 * len(tree.begin), np.int64), np.zeros(2 * len(tree.begin), np.int64)
    borders = np.empty(8 * len(tree.order), np.int32)
    seen_in = np.zeros(len(tree.order), np.int32)
    at = 0
    for part in parts:
        if len(borders) < at + len(seen_in):
            borders = np.concatenate((borders, borders))
        begins[part], end = at, tree.end[part]
        for child in (2 * part, 2 * part + 1):
            for k in range(begins[child], ends[child]):
                if borders[k] >= end and seen_in[borders[k]] != part:
                    seen_in[borders[k]], borders[at] = part, borders[k]
                    at += 1
        for v in tree.order[tree.middle[part] : end]:
            for p in range(indptr[v], indptr[v + 1]):
                place = tree.place[indices[p]]
                if place >= end and seen_in[place] != part:
                    seen_in[place], borders[at] = part, place
                    at += 1
        ends[part] = at
        borders[begins[part] : at].sort()
    return begins, ends, borders[:at].copy()


@always_compiled
def _add_update(
    update: Floats, local: Integers, pivots: int, panel: Floats, own: Floats, border: int
) -> None:
    """Add a child's update, whose unknowns are at `local` in the front."""
    size, split = len(local), 0
    while split < size and local[split] < pivots:
        split += 1
    for j in range(size):
        source, column = j * size, np.int64(local[j])
        for i in range(min(split, j + 1)):
            panel[np.uint64(column * pivots + local[i])] += update[np.uint64(source + i)]
        shift = (column - pivots) * border - pivots
        for i in range(split, j + 1):
            own[np.uint64(shift + local[np.uint64(i)])] += update[np.uint64(source + i)]


@always_compiled
def _eliminate(
    panel: Floats,
    interchanges: Integers,
    update: Floats,
    border: int,
    copy: Floats,
    call: Arguments,
) -> None:
    pivots = len(interchanges)
    for j in range(pivots):
        copy[j] = panel[j * pivots + j]
        for i in range(j):
            panel[i * pivots + j] = panel[j * pivots + i]
    n, t = call.letters.ctypes.data, call.letters[1:].ctypes.data
    u, left = call.letters[2:].ctypes.data, call.letters[3:].ctypes.data
    s, b, info = (
        call.integers.ctypes.data,
        call.integers[1:].ctypes.data,
        call.integers[2:].ctypes.data,
    )
    height, width = call.integers[3:].ctypes.data, call.integers[4:].ctypes.data
    minus, plus = call.reals.ctypes.data, call.reals[1:].ctypes.data
    lu, x = panel.ctypes.data, panel[pivots * pivots :].ctypes.data
    call.integers[0], call.integers[1] = pivots, border
    _dpotrf(u, s, lu, s, info)
    if call.integers[2] == 0:
        if border:
            _dtrsm(left, u, t, n, s, b, plus, lu, s, x, s)
            _dsyrk(u, t, b, s, minus, x, s, plus, update.ctypes.data, b)
        return
    for j in range(pivots):  # the attempt has left the lower triangle alone
        panel[j * pivots + j] = copy[j]
        for i in range(j):
            panel[j * pivots + i] = panel[i * pivots + j]
    for i in range(pivots * border):
        copy[np.uint64(i)] = panel[np.uint64(pivots * pivots + i)]
    _dgetrf(s, s, lu, s, interchanges.ctypes.data, info)
    if border:
        _dgetrs(n, s, b, lu, s, interchanges.ctypes.data, x, s, info)
    for first in range(0, border, _STRIPE):
        stop = min(first + _STRIPE, border)
        call.integers[3], call.integers[4] = stop, stop - first
        right, out = (
            panel[pivots * (pivots + first) :].ctypes.data,
            update[first * border :].ctypes.data,
        )
        _dgemm(t, n, height, width, s, minus, copy.ctypes.data, s, right, s, plus, out, b)


@always_compiled
def factor_parts(
    parts: Integers,
    rows: Rows,
    scale: Floats,
    tree: Dissection,
    factor: Factor,
    slots: Integers,
    updates: Floats,
    copy: Floats,
    call: Arguments,
) -> None:
    """Part k leaves its update in `updates`, from `slots[k]` on."""
    indptr, indices, data = rows
    in_front, local = np.empty(len(tree.order), np.int32), np.empty(len(tree.order), np.int32)
    for part in parts:
        middle, pivots = tree.middle[part], tree.end[part] - tree.middle[part]
        border = factor.border_end[part] - factor.border_begin[part]
        panel, own = factor.panels[factor.panel_begin[part] :], updates[slots[part] :]
        for i in range(pivots * (pivots + border)):
            panel[np.uint64(i)] = 0.0  # adding to untouched pages would fault twice on each
        for k in range(pivots):
            in_front[middle + k] = k
        for j in range(border):
            in_front[factor.borders[factor.border_begin[part] + j]] = pivots + j
            for i in range(j + 1):
                own[np.uint64(j * border + i)] = 0.0
        for k in range(pivots):
            v = tree.order[middle + k]
            for p in range(indptr[v], indptr[v + 1]):
                place = tree.place[indices[p]]
                if place >= middle + k:
                    panel[in_front[place] * pivots + k] += data[p] * scale[v] * scale[indices[p]]
        for child in (2 * part, 2 * part + 1):
            size = factor.border_end[child] - factor.border_begin[child]
            if size:
                for k in range(size):
                    local[k] = in_front[factor.borders[factor.border_begin[child] + k]]
                _add_update(updates[slots[child] :], local[:size], pivots, panel, own, border)
        if pivots:
            _eliminate(
                panel, factor.interchanges[middle : middle + pivots], own, border, copy, call
            )


@always_compiled
def _addresses(call: Arguments) -> tuple[int, ...]:
    """Of the letters N, T and U, the numbers of pivots and of the border, 1, -1.0 and 1.0."""
    letters, integers, reals = call.letters, call.integers, call.reals
    integers[3] = 1
    return (
        letters.ctypes.data,
        letters[1:].ctypes.data,
        letters[2:].ctypes.data,
        integers.ctypes.data,
        integers[1:].ctypes.data,
        integers[3:].ctypes.data,
        reals.ctypes.data,
        reals[1:].ctypes.data,
    )


@always_compiled
def substitute_forwards(
    parts: Integers,
    tree: Dissection,
    factor: Factor,
    y: Floats,
    end: int,
    spilt: Floats,
    call: Arguments,
) -> None:
    """`y` is by place. What falls on places from `end` on is added to `spilt` instead."""
    n, t, u, s, b, one, minus, plus = _addresses(call)
    work, info = np.empty(len(y)), call.integers[2:].ctypes.data
    for part in parts:
        middle, pivots = tree.middle[part], tree.end[part] - tree.middle[part]
        if pivots == 0:
            continue
        places = factor.borders[factor.border_begin[part] : factor.border_end[part]]
        call.integers[0], call.integers[1] = pivots, len(places)
        panel, own = factor.panels[factor.panel_begin[part] :], y[middle:].ctypes.data
        head, x = panel.ctypes.data, panel[pivots * pivots :].ctypes.data
        if factor.interchanges[middle] == 0:
            _dtrsv(u, t, n, s, head, s, own, one)
        for k in range(len(places)):
            work[k] = 0.0
        _dgemv(t, s, b, minus, x, s, own, one, plus, work.ctypes.data, one)
        for k in range(len(places)):
            if places[k] < end:
                y[places[k]] += work[k]
            else:
                spilt[places[k]] += work[k]
        if factor.interchanges[middle] != 0:
            _dgetrs(n, s, one, head, s, factor.interchanges[middle:].ctypes.data, own, s, info)


@always_compiled
def substitute_backwards(
    parts: Integers, tree: Dissection, factor: Factor, y: Floats, call: Arguments
) -> None:
    n, _, u, s, b, one, minus, plus = _addresses(call)
    work = np.empty(len(y))
    for part in parts[::-1]:
        middle, pivots = tree.middle[part], tree.end[part] - tree.middle[part]
        if pivots == 0:
            continue
        places = factor.borders[factor.border_begin[part] : factor.border_end[part]]
        call.integers[0], call.integers[1] = pivots, len(places)
        panel, own = factor.panels[factor.panel_begin[part] :], y[middle:].ctypes.data
        for k in range(len(places)):
            work[k] = y[places[k]]
        x = panel[pivots * pivots :].ctypes.data
        _dgemv(n, s, b, minus, x, s, work.ctypes.data, one, plus, own, one)
        if factor.interchanges[middle] == 0:
            _dtrsv(u, n, n, s, panel.ctypes.data, s, own, one)
