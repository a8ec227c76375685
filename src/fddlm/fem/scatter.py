"""Cell matrices summed into a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or, stays_plain
from fddlm.base.exceptions import InputError
from fddlm.base.threads import in_turns

Rows = tuple[Integers, Integers, Floats]  # indptr, indices, data
_SCIPY_PACE = 5e-8  # seconds for each entry that scipy sums into a matrix


@compiled
def _places_by_dof(dofs: Integers, size: int) -> tuple[Integers, Integers]:
    """Where each unknown stands in the flattened table of cell unknowns."""
    starts = np.zeros(size + 2, np.int32)
    for dof in dofs:
        starts[dof + 2] += 1
    for dof in range(size):
        starts[dof + 2] += starts[dof + 1]
    places = np.empty(len(dofs), np.int32)
    for place in range(len(dofs)):
        places[starts[dofs[place] + 1]] = place
        starts[dofs[place] + 1] += 1
    return starts, places


@compiled
def _count_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    starts: Integers,
    places: Integers,
    given: Rows,
    counts: Integers,
) -> None:
    width = np.int32(cell_dofs.shape[1])
    seen_in = np.full(len(counts), -1, np.int32)
    for row in range(first, stop):
        count = given[0][row + 1] - given[0][row]
        for p in range(given[0][row], given[0][row + 1]):
            seen_in[given[1][p]] = row
        for p in range(starts[row], starts[row + 1]):
            cell = places[p] // width
            for j in range(width):
                count += seen_in[cell_dofs[cell, j]] != row
                seen_in[cell_dofs[cell, j]] = row
        counts[row] = count


@compiled
def _fill_rows(
    first: int,
    stop: int,
    cell_dofs: Integers,
    starts: Integers,
    places: Integers,
    given: Rows,
    local: Floats,
    indptr: Integers,
    indices: Integers,
    data: Floats,
) -> None:
    width = np.int32(cell_dofs.shape[1])
    slot = np.full(len(indptr), -1, np.int32)
    for row in range(first, stop):
        begin = end = indptr[row]
        for p in range(given[0][row], given[0][row + 1]):
            slot[given[1][p]], indices[end], data[end] = end, given[1][p], given[2][p]
            end += 1
        for p in range(starts[row], starts[row + 1]):
            cell = places[p] // width
            i, source = places[p] - cell * width, min(cell, len(local) - 1)
            for j in range(width):
                column = cell_dofs[cell, j]
                if slot[column] < begin:
                    slot[column], indices[end], data[end] = end, column, 0.0
                    end += 1
                data[slot[column]] += local[source, i, j]
        for p in range(begin + 1, end):
            column, value = indices[p], data[p]
            while p > begin and indices[p - 1] > column:
                indices[p], data[p] = indices[p - 1], data[p - 1]
                p -= 1
            indices[p], data[p] = column, value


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
    given = np.asarray(start.indptr, np.int32), np.asarray(start.indices, np.int32), start.data
    graph = (cell_dofs, *_places_by_dof(cell_dofs.ravel(), size), given)
    indptr = np.zeros(size + 1, dtype=np.int32)
    in_turns(lambda first, stop: _count_rows(first, stop, *graph, indptr[1:]), size)
    if indptr.sum(dtype=np.int64) >= 2**31:
        raise InputError("the matrix would have more than 2^31 entries: use fewer cells")
    np.cumsum(indptr, out=indptr)
    indices, data = np.empty(indptr[-1], dtype=np.int32), np.empty(indptr[-1])
    in_turns(
        lambda first, stop: _fill_rows(first, stop, *graph, local, indptr, indices, data), size
    )
    return csr_array((data, indices, indptr), shape=(size, size))


def _scatter_at_once(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    np.add.at(total, cell_dofs.ravel(), np.broadcast_to(local, cell_dofs.shape).ravel())


@compiled_or(_scatter_at_once)
def scatter_vector(cell_dofs: Integers, local: Floats, total: Floats) -> None:
    """Add cell vectors `(cells, k)` to `total`; a single one stands for all cells."""
    for cell in range(len(cell_dofs)):
        source = min(cell, len(local) - 1)
        for j in range(cell_dofs.shape[1]):
            total[cell_dofs[cell, j]] += local[source, j]
