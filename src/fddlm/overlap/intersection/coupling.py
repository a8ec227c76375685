"""The coupling matrix C1, integrated on the intersection of the two meshes."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import EPS, Floats, Integers, format_point
from fddlm.base.compiled import compiled
from fddlm.base.csr import row_starts
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.threads import in_chunks, single_threaded_blas
from fddlm.fem.mapping.locate import cell_tree
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import HEXAHEDRON
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.overlap.intersection.grid_2d import basis_integrals, clip_to_grid
from fddlm.overlap.intersection.grid_3d import grid_integrals
from fddlm.overlap.intersection.quadrature import mesh_integrals
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

_PIECES_PER_CHUNK = 30_000


@compiled
def _sum_rows(
    owners: Integers, targets: Integers, integrals: Floats, cell_dofs: Integers, values: Floats
) -> tuple[Integers, Integers, Floats, Floats, Floats]:
    """Sparse rows from the pieces' integrals: lengths, columns, entries and row sums. Last, the
    integral of `values` over each piece."""
    counts, sums = np.zeros(len(values), np.int32), np.zeros(len(values))
    amounts = np.zeros(len(owners))
    indices, data = np.empty(integrals.size, np.int32), np.empty(integrals.size)
    begin = end = 0
    for piece in range(len(owners)):
        row = owners[piece]
        if counts[row] == 0:
            begin = end
        for j in range(cell_dofs.shape[1]):
            column, value = cell_dofs[targets[piece], j], integrals[piece, j]
            sums[row] += value
            amounts[piece] += value * values[row]
            # Rows are short, so insertion keeps them sorted at little cost.
            place = end
            while place > begin and indices[place - 1] > column:
                place -= 1
            if place > begin and indices[place - 1] == column:
                data[place - 1] += value
                continue
            for k in range(end, place, -1):
                indices[k], data[k] = indices[k - 1], data[k - 1]
            indices[place], data[place] = column, value
            end += 1
        counts[row] = end - begin
    return counts, indices[:end].copy(), data[:end].copy(), sums, amounts


def coupling_matrix(space: Space, immersed: Mesh) -> csr_array:
    """The integral of every background basis function (column) over every immersed cell (row)."""
    return couple(space, immersed, np.zeros(immersed.cell_count))[0]


def couple(space: Space, immersed: Mesh, values: Floats) -> tuple[csr_array, Floats]:
    """The coupling matrix, and the mean over each background cell of `values`, which are given
    by immersed cell and are zero outside."""
    background = space.mesh

    def rows(first: int, stop: int) -> tuple[np.ndarray, ...]:
        owners, targets, integrals = _piece_integrals(space, immersed, first, stop)
        return *_sum_rows(owners, targets, integrals, space.cell_dofs, values[first:stop]), targets

    if isinstance(background, Mesh):
        cell_tree(background)  # before the threads would each build it
    with single_threaded_blas():
        parts = in_chunks(rows, immersed.cell_count, chunk_size(background, immersed))
    counts, indices, data, sums, amounts, targets = map(np.concatenate, zip(*parts, strict=True))
    indptr = row_starts(counts)
    if isinstance(background, Grid):
        _require_whole_cells(background, immersed, sums)
        measures: Floats | float = float(np.prod(background.spacing))
    else:
        _require_covered_cells(background, immersed, sums)
        # What rounding lost is given back, so that a constant meets the constraint.
        data *= np.repeat(immersed.cell_measures / sums, counts)
        measures = background.cell_measures
    matrix = csr_array((data, indices, indptr), shape=(immersed.cell_count, space.size))
    return matrix, np.bincount(targets, amounts, background.cell_count) / measures


def chunk_size(background: AnyMesh, immersed: Mesh) -> int:
    """How many immersed cells to intersect at a time."""
    pieces = (1 + immersed.h / background.h) ** background.dim
    if isinstance(background, Mesh):  # each piece is several simplices
        pieces *= 50 if immersed.cell_type is HEXAHEDRON else 5
    return max(1, int(_PIECES_PER_CHUNK / pieces))


def _piece_integrals(
    space: Space, immersed: Mesh, first: int, stop: int
) -> tuple[Integers, Integers, Floats]:
    """For each pair of cells that meet: the immersed one, counted from `first`; the background
    one; and the integrals of its basis functions over their intersection."""
    background, element = space.mesh, space.element
    if isinstance(background, Mesh):
        pairs = candidate_pairs(background, immersed, np.arange(first, stop))
        overlap = intersect(background, immersed, pairs)
        met = np.flatnonzero(np.bincount(overlap.pair))
        integrals = mesh_integrals(background, immersed, overlap, element)[met]
        return (pairs[0][met] - first).astype(np.int32), pairs[1][met].astype(np.int32), integrals
    if background.dim == 3:
        return grid_integrals(background, immersed, slice(first, stop), element)
    pieces = clip_to_grid(background, immersed, slice(first, stop))
    integrals = basis_integrals(pieces, element, float(np.prod(background.spacing)))
    return pieces.immersed, pieces.background.copy(), integrals


def _require_covered_cells(background: Mesh, immersed: Mesh, sums: Floats) -> None:
    """As `_require_whole_cells`. On an unstructured background the likely cause is the input."""
    measures = immersed.cell_measures
    suspects = np.flatnonzero(~(abs(sums - measures) <= 1e-11 * measures))
    extent = abs(immersed.offsets(suspects)).max(axis=(1, 2))
    rounding = 16 * background.tolerance * extent ** (background.dim - 1)
    shares = sums[suspects] / measures[suspects]
    wrong = ~(abs(shares - 1) <= np.minimum(rounding / measures[suspects], 1e-3))
    if wrong.any():
        cell, share = suspects[wrong][0], shares[wrong][0]
        place = format_point(immersed.points[immersed.cells[cell]].mean(axis=0))
        if share > 1:
            raise InputError(f"the background's cells overlap near {place}: remesh it there")
        raise InputError(
            f"an inclusion leaves the background near {place}, where {1 - share:.2g} of a cell is "
            "outside it: move the inclusion, or enlarge the background"
        )


def _require_whole_cells(grid: Grid, immersed: Mesh, sums: Floats) -> None:
    """The basis adds up to 1, so each row must add up to the measure of its cell."""
    measures = immersed.cell_measures
    error = abs(sums - measures)
    suspects = np.flatnonzero(~(error <= 1e-11 * measures))
    if len(suspects) == 0:
        return
    # A sliver's measure is known only to the rounding of its coordinates in grid units.
    extent = abs(immersed.offsets(suspects) / grid.spacing).max(axis=(1, 2))
    rounding = 64 * EPS * extent ** (grid.dim - 1) * (1 + extent) * np.prod(grid.spacing)
    wrong = suspects[~(error[suspects] <= np.minimum(rounding, 1e-3 * measures[suspects]))]
    if len(wrong):
        cell = wrong[0]
        raise SolverError(
            f"the pieces of immersed cell {cell} add up to {sums[cell]:.15g}, not to its measure "
            f"{measures[cell]:.15g}: the cell is too thin beside the background's; remesh there"
        )
