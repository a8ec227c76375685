"""Matrices in compressed sparse row (CSR) form, as compiled loops read and write them.

A loop that builds a matrix runs twice: it counts the entries of each row, and then fills the
matrix that `allocate_csr` makes from those counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError


class CsrArrays(NamedTuple):
    """scipy's three arrays: row i has the entries from `indptr[i]` up to `indptr[i + 1]`.

    The integers are unsigned, which spares a compiled loop its test for a negative index.
    """

    indptr: Integers
    indices: Integers  # the column of each entry
    data: Floats  # its value


def csr_arrays(matrix: csr_array) -> CsrArrays:
    """Return the arrays of a matrix. They are views of it, if its indices have 32 bits."""
    indptr = np.asarray(matrix.indptr, np.int32)
    indices = np.asarray(matrix.indices, np.int32)
    return CsrArrays(indptr.view(np.uint32), indices.view(np.uint32), matrix.data)


def row_starts(counts: Integers) -> Integers:
    """Return the `indptr` of rows with `counts` entries. Refuse more than 32 bits can count."""
    if counts.sum(dtype=np.int64) >= 2**31:
        raise InputError("a matrix would have more than 2^31 entries: use fewer cells")
    indptr = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=indptr[1:])
    return indptr


def allocate_csr(counts: Integers, width: int) -> csr_array:
    """Allocate a matrix with `counts` entries in its rows, for a loop to write its `csr_arrays`."""
    indptr = row_starts(counts)
    data = np.empty(indptr[-1])
    indices = np.empty(indptr[-1], np.int32)
    return csr_array((data, indices, indptr), shape=(len(counts), width))
