"""Cell matrices summed into a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or, stays_plain
from fddlm.base.csr import CsrArrays, csr_arrays, unfilled
from fddlm.base.threads import in_turns

_SCIPY_PACE = 5e-8  # seconds for each entry that scipy sums into a matrix


@compiled
def _cells_by_dof(cell_dofs: Integers, size: int) -> tuple[Integers, Integers, Integers]:
    """For each unknown a range, of its cells and of its places within them."""
    starts = np.zeros(size + 2, np.uint32)
    after, later = starts[1:], starts[2:]
    for dof in cell_dofs.ravel():
        later[dof] += 1
    for k in range(size):
        later[k] += after[k]
    cells, places = np.empty(cell_dofs.size, np.uint32), np.empty(cell_dofs.size, np.uint16)
    for cell in range(len(cell_dofs)):
        for place in range(cell_dofs.shape[1]):
            dof = cell_dofs[cell, place]
            cells[after[dof]], places[after[dof]] = cell, place
            after[dof] += 1
    return starts, cells, places


@compiled
def _count_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    by_dof: tuple[Integers, ...],
    given: CsrArrays,
    counts: Integers,
) -> None:
    starts, cells, _ = by_dof
    seen_in = np.full(len(counts), -1, np.int32)
    for row in range(first, stop):
        count = np.int64(given[0][row + 1] - given[0][row])
        for p in range(given[0][row], given[0][row + 1]):
            seen_in[given[1][p]] = row
        for p in range(starts[row], starts[row + 1]):
            for j in range(cell_dofs.shape[1]):
                column = cell_dofs[cells[p], j]
                count += seen_in[column] != row
                seen_in[column] = row
        counts[row] = count


@compiled
def _fill_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    by_dof: tuple[Integers, ...],
    given: CsrArrays,
    local: Floats,
    out: CsrArrays,
) -> None:
    (starts, cells, places), (indptr, indices, data) = by_dof, out
    seen_in, sums = np.full(len(indptr), -1, np.int32), np.empty(len(indptr))
    last, one = np.uint32(len(local) - 1), np.uint64(1)
    for row in range(first, stop):
        begin = end = np.uint64(indptr[row])
        for p in range(given[0][row], given[0][row + 1]):
            column = indices[end] = given[1][p]
            seen_in[column], sums[column] = row, given[2][p]
            end += one
        for p in range(starts[row], starts[row + 1]):
            cell, i = cells[p], places[p]
            source = min(cell, last)
            for j in range(cell_dofs.shape[1]):
                column = cell_dofs[cell, j]
                if seen_in[column] == row:
                    sums[column] += local[source, i, j]
                else:
                    seen_in[column], sums[column], indices[end] = row, local[source, i, j], column
                    end += one
        for unsorted in range(begin + one, end):
            column, at = indices[unsorted], np.uint64(unsorted)
            while at > begin and indices[at - one] > column:
                indices[at] = indices[at - one]
                at -= one
            indices[at] = column
        for k in range(begin, end):
            data[k] = sums[indices[k]]


def scatter_matrix(
    cell_dofs: Integers, local: Floats, size: int, start: csr_array | None = None
) -> csr_array:
    """The sum of cell matrices `(cells, k, k)`, and `start`. A single one stands for all cells."""
    cell_dofs, local = np.ascontiguousarray(cell_dofs, np.int32), np.ascontiguousarray(local)
    if stays_plain(_SCIPY_PACE * cell_dofs.size * cell_dofs.shape[1]):
        entries = np.broadcast_arrays(local, cell_dofs[:, :, None], cell_dofs[:, None])
        values, rows, columns = (array.ravel() for array in entries)
        matrix = csr_array((values, (rows, columns)), shape=(size, size), dtype=float)
        return matrix if start is None else start + matrix
    start = csr_array((size, size)) if start is None else start
    dofs, given = cell_dofs.view(np.uint32), csr_arrays(start)
    graph, counts = (dofs, _cells_by_dof(dofs, size), given), np.empty(size, dtype=np.int32)
    in_turns(lambda first, stop: _count_rows(first, stop, *graph, counts), size)
    matrix = unfilled(counts, size)
    in_turns(lambda first, stop: _fill_rows(first, stop, *graph, local, csr_arrays(matrix)), size)
    return matrix


def _scatter_at_once(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    np.add.at(total, cell_dofs.ravel(), np.broadcast_to(local, cell_dofs.shape).ravel())


@compiled_or(_scatter_at_once)
def scatter_vector(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    """Add cell vectors `(cells, k)` to `total`; a single one stands for all cells."""
    for cell in range(len(cell_dofs)):
        source = min(cell, len(local) - 1)
        for j in range(cell_dofs.shape[1]):
            total[cell_dofs[cell, j]] += local[source, j]
