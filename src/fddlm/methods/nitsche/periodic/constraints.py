"""Periodic boundary conditions, as master-slave constraints on the unknowns.

Unknowns that lie a whole period apart form a group. The one with the lowest index is the group's
*master*, and the others are its *slaves*, which take its value. Position alone does not decide
this where cells are cut, since a node there has one unknown for each side of a crack or a void. So
two such unknowns are paired only if their pieces touch across the side of the periodic cell.

A periodic solution is known only up to a constant, so one master in each connected part of the
material is fixed at zero. Start at `periodic_constraints`.
"""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.spaces import Constraints
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import component_labels
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.connectivity import can_fall_apart, connected_unknowns
from fddlm.methods.nitsche.layout import DofLayout


def periodic_constraints(assembly: Assembly, points: Floats, grid: Grid) -> Constraints:
    """Return the constraints whose admissible vectors are periodic in the grid's box.

    `points` has the position of each unknown, measured from the centre of the box.
    """
    layout = assembly.layout
    constraint_matrix = _copy_from_masters(_masters(layout, points, grid))
    if layout.constraint_matrix is not None:
        # No hanging node lies on a side, so none is a slave, and the two kinds compose.
        constraint_matrix = csr_array(layout.constraint_matrix @ constraint_matrix)
    prescribed = np.where(layout.active, np.nan, 0)
    prescribed[_one_master_of_each_part(assembly, constraint_matrix)] = 0
    return Constraints.prescribing(prescribed, constraint_matrix)


def _masters(layout: DofLayout, points: Floats, grid: Grid) -> Integers:
    """Return the master of each unknown. One that has no periodic partner is its own."""
    sites = _lattice_sites(layout, points, grid)
    pairs = np.hstack([_pairs_of_whole_cells(layout, sites), _pairs_of_pieces(layout, sites)])
    groups = component_labels(pairs.T, layout.size)
    _, first_of_group = np.unique(groups, return_index=True)
    return first_of_group[groups]


def _lattice_sites(layout: DofLayout, points: Floats, grid: Grid) -> Integers:
    """Number the positions of the background's unknowns, with one number for all a period apart.

    Every node lies on the lattice of the smallest cells' nodes, so rounding to it is exact.
    """
    periods = grid.upper - grid.lower
    smallest_widths = np.ptp(layout.V.mesh.offsets(slice(None)), axis=1).min(axis=0)
    site_counts = layout.V.element.degree * np.rint(periods / smallest_widths).astype(np.int64)
    fractions = points[: layout.space.size] / periods + 0.5
    indices = np.rint(fractions * site_counts).astype(np.int64)
    sites = np.zeros(len(indices), dtype=np.int64)
    for index, count in zip(indices.T, site_counts, strict=True):
        # Renumbering after each axis keeps the numbers small on a deeply refined mesh.
        _, sites = np.unique(sites * count + index % count, return_inverse=True)
    return sites


def _pairs_of_whole_cells(layout: DofLayout, sites: Integers) -> Integers:
    """Pair each unknown of the uncut cells with one representative of its site: (2, pairs)."""
    dofs = np.flatnonzero(layout.space.active[: layout.V.size])
    representatives = np.zeros(len(sites), dtype=int)
    representatives[sites[dofs]] = dofs
    return np.array([dofs, representatives[sites[dofs]]])


def _pairs_of_pieces(layout: DofLayout, sites: Integers) -> Integers:
    """Pair the unknowns at equal sites of a piece and what it touches across a side: (2, pairs)."""
    piece_rows, opposite_rows = layout.cut.periodic_links
    piece_dofs = layout.space.dofs[piece_rows]
    opposite_dofs = layout.space.dofs[opposite_rows]
    is_same_site = sites[piece_dofs][:, :, None] == sites[opposite_dofs][:, None]
    contact, node, opposite_node = np.nonzero(is_same_site)
    return np.array([piece_dofs[contact, node], opposite_dofs[contact, opposite_node]])


def _copy_from_masters(masters: Integers) -> csr_array:
    """Return the matrix that gives each unknown the value of its master."""
    size = len(masters)
    row_starts = np.arange(size + 1, dtype=np.int32)
    return csr_array((np.ones(size), masters.astype(np.int32), row_starts), shape=(size, size))


def _one_master_of_each_part(assembly: Assembly, constraint_matrix: csr_array) -> Integers:
    """Choose one independent unknown in each part that voids or insulating surfaces leave."""
    layout = assembly.layout
    independent = np.flatnonzero(layout.active & (constraint_matrix.diagonal() == 1))
    if not can_fall_apart(assembly):
        return independent[:1]
    parts = connected_unknowns(assembly, constraint_matrix)
    _, first_of_part = np.unique(parts[independent], return_index=True)
    return independent[first_of_part]
