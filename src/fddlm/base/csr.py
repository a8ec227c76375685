"""Sparse matrices as compiled loops take them.

Indices are viewed as unsigned, which spares the loops a test for negative ones.
"""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError

CsrArrays = tuple[Integers, Integers, Floats]  # indptr, indices, data


def csr_arrays(matrix: csr_array) -> CsrArrays:
    indptr, indices = (np.asarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
    return indptr.view(np.uint32), indices.view(np.uint32), matrix.data


def row_starts(counts: Integers) -> Integers:
    if counts.sum(dtype=np.int64) >= 2**31:
        raise InputError("a matrix would have more than 2^31 entries: use fewer cells")
    indptr = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=indptr[1:])
    return indptr


def unfilled(counts: Integers, width: int) -> csr_array:
    """A matrix with so many entries in each row, for a loop to write its `csr_arrays`."""
    indptr = row_starts(counts)
    entries = np.empty(indptr[-1]), np.empty(indptr[-1], np.int32), indptr
    return csr_array(entries, shape=(len(counts), width))
