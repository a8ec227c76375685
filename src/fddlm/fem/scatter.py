"""Sum cell matrices into a sparse matrix, and cell vectors into a vector.

A small matrix goes through scipy's list of triplets. A large one is built row by row, straight into
CSR storage, which needs no such list and lets threads take separate rows:

1. `_cells_by_dof` lists the cells around each dof.
2. `_count_rows` counts the distinct columns of each row, so that the matrix can be allocated.
3. `_fill_rows` sums each row in a dense work array, as in Gustavson's (1978) sparse product.

The loops use unsigned indices, which spares them numba's test for negative ones. Start at
`scatter_matrix`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or, stays_plain
from fddlm.base.csr import CsrArrays, allocate_csr, csr_arrays
from fddlm.base.threads import in_dynamic_chunks

# About the seconds that scipy takes to sum one triplet. It only decides when to start compiling.
_SCIPY_SECONDS_PER_ENTRY = 5e-8


class _Incidence(NamedTuple):
    """The cells around dof i are `cells[starts[i]:starts[i + 1]]`."""

    starts: Integers
    cells: Integers
    local_nodes: Integers  # which node of each of those cells the dof is


def scatter_matrix(
    cell_dofs: Integers, local: Floats, size: int, start: csr_array | None = None
) -> csr_array:
    """Return the sum of the cell matrices `local`, plus the matrix `start` if there is one.

    `cell_dofs` has the shape `(cells, k)`, and `local` has the shape `(cells or 1, k, k)`. The
    result has `size` rows and columns.
    """
    cell_dofs = np.ascontiguousarray(cell_dofs, np.int32)
    local = np.ascontiguousarray(local)
    if stays_plain(_SCIPY_SECONDS_PER_ENTRY * cell_dofs.size * cell_dofs.shape[1]):
        matrix = _sum_triplets(cell_dofs, local, size)
        return matrix if start is None else start + matrix
    if start is None:
        start = csr_array((size, size))
    return _sum_by_rows(cell_dofs.view(np.uint32), local, size, csr_arrays(start))


def _sum_triplets(cell_dofs: Integers, local: Floats, size: int) -> csr_array:
    values, rows, columns = np.broadcast_arrays(local, cell_dofs[:, :, None], cell_dofs[:, None])
    triplets = values.ravel(), (rows.ravel(), columns.ravel())
    return csr_array(triplets, shape=(size, size), dtype=float)


def _sum_by_rows(cell_dofs: Integers, local: Floats, size: int, start: CsrArrays) -> csr_array:
    incidence = _Incidence(*_cells_by_dof(cell_dofs, size))

    counts = np.empty(size, dtype=np.int32)
    in_dynamic_chunks(
        lambda first, stop: _count_rows(first, stop, cell_dofs, incidence, start, counts), size
    )

    matrix = allocate_csr(counts, size)
    out = csr_arrays(matrix)
    in_dynamic_chunks(
        lambda first, stop: _fill_rows(first, stop, cell_dofs, incidence, start, local, out), size
    )
    return matrix


@compiled
def _cells_by_dof(cell_dofs: Integers, size: int) -> tuple[Integers, Integers, Integers]:
    """Return the fields of `_Incidence`, by a counting sort."""
    # Three shifted views of one array. After the running sum, `cursors[i]` is where dof i starts.
    # The filling advances it to where dof i ends, which is the final value of `starts[i + 1]`.
    starts = np.zeros(size + 2, np.uint32)
    cursors = starts[1:]
    counts = starts[2:]
    for dof in cell_dofs.ravel():
        counts[dof] += 1
    for i in range(size):
        counts[i] += cursors[i]
    cells = np.empty(cell_dofs.size, np.uint32)
    local_nodes = np.empty(cell_dofs.size, np.uint16)
    for cell in range(len(cell_dofs)):
        for node in range(cell_dofs.shape[1]):
            dof = cell_dofs[cell, node]
            slot = cursors[dof]
            cells[slot] = cell
            local_nodes[slot] = node
            cursors[dof] += 1
    return starts, cells, local_nodes


@compiled
def _count_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    incidence: _Incidence,
    start: CsrArrays,
    counts: Integers,
) -> None:
    """Write the number of distinct columns of the rows from `first` to `stop` into `counts`."""
    starts, cells, _ = incidence
    start_indptr, start_indices, _ = start
    last_row_of = np.full(len(counts), -1, np.int32)  # the last row that had each column
    for row in range(first, stop):
        count = np.int64(start_indptr[row + 1] - start_indptr[row])
        for p in range(start_indptr[row], start_indptr[row + 1]):
            last_row_of[start_indices[p]] = row
        for p in range(starts[row], starts[row + 1]):
            for j in range(cell_dofs.shape[1]):
                column = cell_dofs[cells[p], j]
                if last_row_of[column] != row:
                    count += 1
                last_row_of[column] = row
        counts[row] = count


@compiled
def _fill_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    incidence: _Incidence,
    start: CsrArrays,
    local: Floats,
    out: CsrArrays,
) -> None:
    """Write the sorted columns and the values of the rows from `first` to `stop` into `out`."""
    starts, cells, local_nodes = incidence
    start_indptr, start_indices, start_data = start
    indptr, indices, data = out
    last_row_of = np.full(len(indptr), -1, np.int32)  # the last row that had each column
    sums = np.empty(len(indptr))  # the current row, by column
    last_matrix = np.uint32(len(local) - 1)
    one = np.uint64(1)  # a signed 1 would change the type of an unsigned index
    for row in range(first, stop):
        begin = np.uint64(indptr[row])
        end = begin

        # Copy the row of `start`.
        for p in range(start_indptr[row], start_indptr[row + 1]):
            column = start_indices[p]
            last_row_of[column] = row
            sums[column] = start_data[p]
            indices[end] = column
            end += one

        # Add one row of the matrix of each cell around the dof.
        for p in range(starts[row], starts[row + 1]):
            cell = cells[p]
            i = local_nodes[p]
            source = min(cell, last_matrix)  # a single matrix stands for all cells
            for j in range(cell_dofs.shape[1]):
                column = cell_dofs[cell, j]
                if last_row_of[column] == row:
                    sums[column] += local[source, i, j]
                else:
                    last_row_of[column] = row
                    sums[column] = local[source, i, j]
                    indices[end] = column
                    end += one

        # Sort the columns by insertion, which is quick for short rows.
        for unsorted in range(begin + one, end):
            column = indices[unsorted]
            slot = np.uint64(unsorted)
            while slot > begin and indices[slot - one] > column:
                indices[slot] = indices[slot - one]
                slot -= one
            indices[slot] = column

        for k in range(begin, end):
            data[k] = sums[indices[k]]


def _scatter_vector_numpy(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    np.add.at(total, cell_dofs.ravel(), np.broadcast_to(local, cell_dofs.shape).ravel())


@compiled_or(_scatter_vector_numpy)
def scatter_vector(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    """Add the cell vectors `local`, of shape `(cells or 1, k)`, to `total`."""
    for cell in range(len(cell_dofs)):
        source = min(cell, len(local) - 1)
        for j in range(cell_dofs.shape[1]):
            total[cell_dofs[cell, j]] += local[source, j]
