"""Elimination of the pivots of one dense frontal matrix, by LAPACK and BLAS.

The symmetric frontal matrix has `pivots` rows to eliminate, and `update_size` rows that remain:

                    pivots  update_size
        pivots      | F11 |             F11 = L11 D L11'
        update_size | F21 | F22 |       L21 = F21 L11'^-1 D^-1
                     panel  update      F22 becomes F22 - L21 D L21', the Schur complement

The *panel* (F11 above F21) and the *update matrix* (F22) are flat arrays, stored by columns, and
only their lower triangles are valid. With height = pivots + update_size, entry (i, j) of the panel
is `panel[j * height + i]`. Both are overwritten: the panel by L, the update as above.

Try `eliminate_by_cholesky` first. If F11 is not positive definite, `eliminate_with_pivoting` uses
the symmetric pivoting of Bunch and Kaufman (1977), in which D has blocks of one and two rows.
Pivots are sought within F11 alone, so a singular F11 gives infinities.

Fortran takes even a number or a letter by its address. To call another routine, link it below,
and add its scalar arguments to `_SCALARS` and `Addresses`. Indices in inner loops are unsigned,
which spares numba its test for negative ones and lets it vectorize.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import always_compiled
from fddlm.solvers.direct.lapack import integer_type, routine

# Columns of the update matrix in one product: few, so that little above the diagonal is computed,
# but enough for BLAS to run at speed. It is a common block size of LAPACK, and was not tuned.
_BLOCK_COLUMNS = 64

_dgemm = routine("blas", "dgemm", 13)  # C = alpha A B + beta C
_dsyrk = routine("blas", "dsyrk", 10)  # C = alpha A A' + beta C, in one triangle
_dtrsm = routine("blas", "dtrsm", 11)  # a solve with a triangular matrix
_dpotrf = routine("lapack", "dpotrf", 5)  # Cholesky's factorization
_dsytrf = routine("lapack", "dsytrf", 8)  # that of Bunch and Kaufman
_dsyconv = routine("lapack", "dsyconv", 8)  # makes the result of dsytrf a true triangle L, and D

_INTEGER = integer_type()
_OPTIONS = {
    "as_is": "N",
    "transposed": "T",
    "lower": "L",
    "from_right": "R",
    "unit_diagonal": "U",
    "stored_diagonal": "N",
    "convert": "C",
}
_SIZES = ("pivots", "update_size", "height", "work_length", "block_rows", "block_columns")
# One record that holds the value of every scalar argument.
_SCALARS = np.dtype(
    [(name, np.uint8) for name in _OPTIONS]
    + [(name, _INTEGER) for name in (*_SIZES, "info")]
    + [(name, np.float64) for name in ("one", "minus_one")],
    align=True,
)


class Addresses(NamedTuple):
    """The address of each field of a `_SCALARS` record, which is what a routine is given."""

    as_is: np.uintp
    transposed: np.uintp
    lower: np.uintp
    from_right: np.uintp
    unit_diagonal: np.uintp
    stored_diagonal: np.uintp
    convert: np.uintp
    pivots: np.uintp
    update_size: np.uintp
    height: np.uintp
    work_length: np.uintp  # of dsytrf's work array
    block_rows: np.uintp  # of a block of the update matrix
    block_columns: np.uintp
    info: np.uintp  # LAPACK's status: 0 for success
    one: np.uintp
    minus_one: np.uintp


class Workspace(NamedTuple):
    """The memory in which one thread eliminates one front after another."""

    panel: Floats
    scratch: Floats
    interchanges: Integers  # LAPACK's IPIV
    scalars: np.ndarray  # one `_SCALARS` record
    addresses: Addresses


def new_workspace(pivots: Integers, update_sizes: Integers) -> Workspace:
    """Allocate a workspace that serves each of the fronts with these sizes."""
    scalars = np.zeros(1, _SCALARS)
    for name, letter in _OPTIONS.items():
        scalars[name] = ord(letter)
    scalars["one"] = 1.0
    scalars["minus_one"] = -1.0
    addresses = {name: np.uintp(scalars[name].ctypes.data) for name in Addresses._fields}
    heights = pivots + update_sizes
    return Workspace(
        panel=np.empty((pivots * heights).max(initial=0)),
        scratch=np.empty((pivots * (heights + _BLOCK_COLUMNS)).max(initial=0)),
        interchanges=np.empty(pivots.max(initial=0), _INTEGER),
        scalars=scalars,
        addresses=Addresses(**addresses),
    )


@always_compiled
def _set_sizes(scalars: np.ndarray, pivots: int, update_size: int) -> None:
    scalars[0]["pivots"] = pivots
    scalars[0]["update_size"] = update_size
    scalars[0]["height"] = pivots + update_size
    scalars[0]["work_length"] = pivots * _BLOCK_COLUMNS


@always_compiled
def eliminate_by_cholesky(
    pivots: int, update_size: int, update: Floats, workspace: Workspace
) -> bool:
    """Eliminate the pivots if F11 is positive definite, and return whether it is.

    If so, the panel holds Cholesky's columns, which are those of L times the root of D. If not,
    the front is left as it was.
    """
    panel = workspace.panel
    scratch = workspace.scratch
    arg = workspace.addresses
    height = pivots + update_size
    # dpotrf spoils its matrix when it fails, so it gets a copy of F11.
    for j in range(pivots):
        if not panel[j * height + j] > 0:
            return False
        for i in range(j, pivots):
            scratch[np.uint64(j * pivots + i)] = panel[np.uint64(j * height + i)]
    _set_sizes(workspace.scalars, pivots, update_size)
    F11 = scratch.ctypes.data
    _dpotrf(arg.lower, arg.pivots, F11, arg.pivots, arg.info)
    if workspace.scalars[0]["info"] != 0:
        return False
    if update_size > 0:
        F21 = panel[pivots:].ctypes.data
        F22 = update.ctypes.data
        # Each matrix is followed by its leading dimension.
        _dtrsm(  # F21 = F21 F11'^-1, with the factor that is in F11
            arg.from_right, arg.lower, arg.transposed, arg.stored_diagonal,
            arg.update_size, arg.pivots,
            arg.one, F11, arg.pivots, F21, arg.height,
        )  # fmt: skip
        _dsyrk(  # F22 = F22 - F21 F21'
            arg.lower, arg.as_is,
            arg.update_size, arg.pivots,
            arg.minus_one, F21, arg.height,
            arg.one, F22, arg.update_size,
        )  # fmt: skip
    for j in range(pivots):
        for i in range(j, pivots):
            panel[np.uint64(j * height + i)] = scratch[np.uint64(j * pivots + i)]
    return True


@always_compiled
def eliminate_with_pivoting(
    pivot_order: Integers,
    inverse_diagonal: Floats,
    inverse_subdiagonal: Floats,
    update_size: int,
    update: Floats,
    workspace: Workspace,
) -> None:
    """Eliminate the pivots of an indefinite front, and leave L below the panel's diagonal.

    The first three arrays have an entry for each pivot. `pivot_order` is permuted as the pivots
    are, and the other two receive the inverse of D.
    """
    panel = workspace.panel
    arg = workspace.addresses
    pivots = len(pivot_order)
    _set_sizes(workspace.scalars, pivots, update_size)
    F11 = panel.ctypes.data
    interchanges = workspace.interchanges.ctypes.data
    work = workspace.scratch.ctypes.data
    # This leaves L11 and the diagonal of D in F11, and the subdiagonal of D in `subdiagonal`.
    subdiagonal = inverse_subdiagonal.ctypes.data
    _dsytrf(arg.lower, arg.pivots, F11, arg.height, interchanges, work, arg.work_length, arg.info)
    _dsyconv(
        arg.lower, arg.convert, arg.pivots, F11, arg.height, interchanges, subdiagonal, arg.info
    )
    _apply_interchanges(workspace.interchanges, pivot_order, update_size, panel)
    if update_size > 0:
        F21 = panel[pivots:].ctypes.data
        _dtrsm(  # F21 = F21 L11'^-1, which is L21 D
            arg.from_right, arg.lower, arg.transposed, arg.unit_diagonal,
            arg.update_size, arg.pivots,
            arg.one, F11, arg.height, F21, arg.height,
        )  # fmt: skip
    _divide_by_d(inverse_diagonal, inverse_subdiagonal, update_size, workspace)
    _subtract_from_update(pivots, update_size, update, workspace)


@always_compiled
def _apply_interchanges(
    interchanges: Integers, pivot_order: Integers, update_size: int, panel: Floats
) -> None:
    """Permute `pivot_order` and the columns of F21 as dsytrf has permuted F11.

    LAPACK counts from 1. It marks a block of two rows by negative entries, and has then
    interchanged the second of them.
    """
    pivots = len(pivot_order)
    height = pivots + update_size
    j = 0
    while j < pivots:
        if interchanges[j] < 0:
            j += 1
        partner = abs(interchanges[j]) - 1
        if partner != j:
            pivot_order[j], pivot_order[partner] = pivot_order[partner], pivot_order[j]
            for i in range(pivots, height):
                here = np.uint64(j * height + i)
                there = np.uint64(partner * height + i)
                panel[here], panel[there] = panel[there], panel[here]
        j += 1


@always_compiled
def _divide_by_d(
    inverse_diagonal: Floats, inverse_subdiagonal: Floats, update_size: int, workspace: Workspace
) -> None:
    """Invert D block by block, copy L21 D from the panel to `scratch`, and leave L21 there.

    On entry `inverse_subdiagonal` holds the subdiagonal of D itself.
    """
    panel = workspace.panel
    scratch = workspace.scratch
    pivots = len(inverse_diagonal)
    height = pivots + update_size
    j = 0
    while j < pivots:
        column = np.uint64(j * height + pivots)  # where column j of F21 starts
        copy = np.uint64(j * update_size)
        d11 = panel[j * height + j]
        if workspace.interchanges[j] > 0:  # a block of one row
            inverse = 1 / d11
            inverse_diagonal[j] = inverse
            for i in range(np.uint64(update_size)):
                scratch[copy + i] = panel[column + i]
                panel[column + i] *= inverse
            j += 1
        else:  # a block of two rows
            d21 = inverse_subdiagonal[j]
            d22 = panel[(j + 1) * height + j + 1]
            determinant = d11 * d22 - d21 * d21
            inverse11 = d22 / determinant
            inverse21 = -d21 / determinant
            inverse22 = d11 / determinant
            inverse_diagonal[j] = inverse11
            inverse_subdiagonal[j] = inverse21
            inverse_diagonal[j + 1] = inverse22
            next_column = column + np.uint64(height)
            next_copy = copy + np.uint64(update_size)
            for i in range(np.uint64(update_size)):
                first = panel[column + i]
                second = panel[next_column + i]
                scratch[copy + i] = first
                scratch[next_copy + i] = second
                panel[column + i] = inverse11 * first + inverse21 * second
                panel[next_column + i] = inverse21 * first + inverse22 * second
            j += 2


@always_compiled
def _subtract_from_update(
    pivots: int, update_size: int, update: Floats, workspace: Workspace
) -> None:
    """Subtract L21 (L21 D)' from the update matrix, with the factors where `_divide_by_d` put them.

    BLAS has no such product for one triangle, so it goes by blocks of columns, each from the
    diagonal down.
    """
    arg = workspace.addresses
    for j in range(0, update_size, _BLOCK_COLUMNS):
        workspace.scalars[0]["block_rows"] = update_size - j
        workspace.scalars[0]["block_columns"] = min(_BLOCK_COLUMNS, update_size - j)
        L21 = workspace.panel[pivots + j :].ctypes.data
        L21_D = workspace.scratch[j:].ctypes.data
        block = update[j * update_size + j :].ctypes.data
        _dgemm(
            arg.as_is, arg.transposed,
            arg.block_rows, arg.block_columns, arg.pivots,
            arg.minus_one, L21, arg.height, L21_D, arg.update_size,
            arg.one, block, arg.update_size,
        )  # fmt: skip
