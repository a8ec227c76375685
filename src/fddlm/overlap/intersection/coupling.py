"""The coupling matrix C1 of the multiplier method, integrated on the intersection of the meshes.

C1[k, j] is the integral of the background's basis function j over the immersed cell k. Start at
`couple`, which gives chunks of immersed cells to the threads:

1. `_pair_integrals` integrates over the intersection of each pair of cells, in the way that suits
   the background: a 2D grid, a 3D grid, or an unstructured mesh.
2. `_sum_rows` adds those integrals into sparse rows.
3. The basis adds up to 1, so each row must add up to the measure of its cell. That is checked.
"""

from typing import NamedTuple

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

# About the polygons or simplices in a chunk, whose arrays then take a few megabytes. Not tuned.
_SHAPES_PER_CHUNK = 30_000
# About the simplices in a pair of unstructured cells. These guesses only size the chunks.
_SIMPLICES_PER_HEXAHEDRON_PAIR = 50
_SIMPLICES_PER_OTHER_PAIR = 5
# A row may miss its cell's measure by this share, which is ample for rounding. A sliver's row may
# miss by the rounding of its coordinates, but never by more than the second share. Not tuned.
_ROW_SUM_TOLERANCE = 1e-11
_SLIVER_TOLERANCE = 1e-3


class _PairIntegrals(NamedTuple):
    """The pairs of cells that meet, sorted by immersed cell."""

    immersed: Integers  # counted from the first of the chunk
    background: Integers
    integrals: Floats  # (pairs, the background cell's basis functions)


class _Rows(NamedTuple):
    """Consecutive rows of C1, and a weighted measure of each of their pairs."""

    lengths: Integers
    indices: Integers
    data: Floats
    sums: Floats
    pair_cells: Integers  # by pair: its background cell
    pair_amounts: Floats  # by pair: its measure, times the value of its immersed cell


def coupling_matrix(space: Space, immersed: Mesh) -> csr_array:
    """Return C1, with a row for each immersed cell and a column for each unknown of `space`."""
    return couple(space, immersed, np.zeros(immersed.cell_count))[0]


def couple(space: Space, immersed: Mesh, values: Floats) -> tuple[csr_array, Floats]:
    """Return C1, and the mean over each background cell of a function.

    The function has the given `values` on the immersed cells, and is zero outside them.
    """
    background = space.mesh

    def chunk_rows(first: int, stop: int) -> _Rows:
        pairs = _pair_integrals(space, immersed, first, stop)
        return _sum_rows(pairs, space.cell_dofs, values[first:stop])

    if isinstance(background, Mesh):
        cell_tree(background)  # before the threads would each build it
    with single_threaded_blas():
        chunks = in_chunks(chunk_rows, immersed.cell_count, chunk_size(background, immersed))
    rows = _Rows(*map(np.concatenate, zip(*chunks, strict=True)))
    indptr = row_starts(rows.lengths)

    data = rows.data
    if isinstance(background, Grid):
        _check_sums_on_grid(background, immersed, rows.sums)
        measures: Floats | float = float(np.prod(background.spacing))
    else:
        _check_sums_on_mesh(background, immersed, rows.sums)
        # What rounding lost is given back, so that a constant meets the constraint.
        data *= np.repeat(immersed.cell_measures / rows.sums, rows.lengths)
        measures = background.cell_measures
    matrix = csr_array((data, rows.indices, indptr), shape=(immersed.cell_count, space.size))
    means = np.bincount(rows.pair_cells, rows.pair_amounts, background.cell_count) / measures
    return matrix, means


def chunk_size(background: AnyMesh, immersed: Mesh) -> int:
    """Return how many immersed cells to intersect at a time."""
    shapes_per_cell = (1 + immersed.h / background.h) ** background.dim  # one for each pair
    if isinstance(background, Mesh):
        is_hexahedral = immersed.cell_type is HEXAHEDRON
        shapes_per_cell *= (
            _SIMPLICES_PER_HEXAHEDRON_PAIR if is_hexahedral else _SIMPLICES_PER_OTHER_PAIR
        )
    return max(1, int(_SHAPES_PER_CHUNK / shapes_per_cell))


def _pair_integrals(space: Space, immersed: Mesh, first: int, stop: int) -> _PairIntegrals:
    """Integrate the basis over the intersections of the immersed cells `first` to `stop`."""
    background = space.mesh
    element = space.element
    if isinstance(background, Mesh):
        candidates = candidate_pairs(background, immersed, np.arange(first, stop))
        overlap = intersect(background, immersed, candidates)
        meeting = np.flatnonzero(np.bincount(overlap.pair))
        return _PairIntegrals(
            immersed=(overlap.immersed[meeting] - first).astype(np.int32),
            background=overlap.background[meeting].astype(np.int32),
            integrals=mesh_integrals(background, immersed, overlap, element)[meeting],
        )
    if background.dim == 3:
        return _PairIntegrals(*grid_integrals(background, immersed, slice(first, stop), element))
    polygons = clip_to_grid(background, immersed, slice(first, stop))
    return _PairIntegrals(
        immersed=polygons.immersed,
        background=polygons.background.copy(),  # it is kept, and is a view of a longer array
        integrals=basis_integrals(polygons, element, float(np.prod(background.spacing))),
    )


@compiled
def _sum_rows(pairs: _PairIntegrals, cell_dofs: Integers, values: Floats) -> _Rows:
    """Add the integrals into rows with sorted columns. `values` has an entry for each row."""
    immersed, background, integrals = pairs
    lengths = np.zeros(len(values), np.int32)
    sums = np.zeros(len(values))
    amounts = np.zeros(len(immersed))
    indices = np.empty(integrals.size, np.int32)
    data = np.empty(integrals.size)
    begin = end = 0  # of the current row's entries
    for pair in range(len(immersed)):
        row = immersed[pair]
        if lengths[row] == 0:
            begin = end
        for j in range(cell_dofs.shape[1]):
            column = cell_dofs[background[pair], j]
            integral = integrals[pair, j]
            sums[row] += integral
            amounts[pair] += integral * values[row]
            # Rows are short, so insertion keeps them sorted at little cost.
            slot = end
            while slot > begin and indices[slot - 1] > column:
                slot -= 1
            if slot > begin and indices[slot - 1] == column:
                data[slot - 1] += integral
                continue
            for k in range(end, slot, -1):
                indices[k] = indices[k - 1]
                data[k] = data[k - 1]
            indices[slot] = column
            data[slot] = integral
            end += 1
        lengths[row] = end - begin
    return _Rows(lengths, indices[:end].copy(), data[:end].copy(), sums, background, amounts)


def _suspect_cells(immersed: Mesh, sums: Floats) -> Integers:
    """Return the cells whose rows miss their measure, as only a sliver's may, or are not finite."""
    measures = immersed.cell_measures
    return np.flatnonzero(~(abs(sums - measures) <= _ROW_SUM_TOLERANCE * measures))


def _check_sums_on_grid(grid: Grid, immersed: Mesh, sums: Floats) -> None:
    """Raise `SolverError` if a row does not add up. The cells are known to lie in the grid."""
    suspects = _suspect_cells(immersed, sums)
    if len(suspects) == 0:
        return
    measures = immersed.cell_measures[suspects]
    # A sliver's measure is known only to its surface times the rounding of its coordinates in grid
    # units. The factor 64 is a margin.
    sizes = abs(immersed.offsets(suspects) / grid.spacing).max(axis=(1, 2))
    rounding = 64 * EPS * sizes ** (grid.dim - 1) * (1 + sizes) * np.prod(grid.spacing)
    allowed = np.minimum(rounding, _SLIVER_TOLERANCE * measures)
    wrong = suspects[~(abs(sums[suspects] - measures) <= allowed)]
    if len(wrong):
        cell = wrong[0]
        raise SolverError(
            f"the parts of immersed cell {cell} add up to {sums[cell]:.15g}, not to its measure "
            f"{immersed.cell_measures[cell]:.15g}: the cell is too thin beside the background's; "
            "remesh there"
        )


def _check_sums_on_mesh(background: Mesh, immersed: Mesh, sums: Floats) -> None:
    """Raise `InputError` if a row does not add up: here the likely cause is the meshes."""
    suspects = _suspect_cells(immersed, sums)
    measures = immersed.cell_measures[suspects]
    # A cell may stick out of the background by its tolerance. The factor 16 is a margin.
    sizes = abs(immersed.offsets(suspects)).max(axis=(1, 2))
    rounding = 16 * background.tolerance * sizes ** (background.dim - 1)
    shares = sums[suspects] / measures
    is_wrong = ~(abs(shares - 1) <= np.minimum(rounding / measures, _SLIVER_TOLERANCE))
    if not is_wrong.any():
        return
    cell = suspects[is_wrong][0]
    share = shares[is_wrong][0]
    place = format_point(immersed.points[immersed.cells[cell]].mean(axis=0))
    if share > 1:
        raise InputError(f"the background's cells overlap near {place}: remesh it there")
    raise InputError(
        f"an inclusion leaves the background near {place}, where {1 - share:.2g} of a cell is "
        "outside it: move the inclusion, or enlarge the background"
    )
