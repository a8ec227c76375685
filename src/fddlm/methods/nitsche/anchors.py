"""Parts that voids or insulating surfaces cut off from all that fixes the level of u."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Integers, format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.overlap.regions import VOID


def can_fall_apart(assembly: Assembly) -> bool:
    insulated = any(np.isinf(seam.resistance).any() for seam in assembly.seams.interfaces)
    return insulated or bool((assembly.layout.cut.regions.roles == VOID).any())


def connected_unknowns(assembly: Assembly, ties: csr_array | None) -> Integers:
    """For each unknown, the number of the part that can exchange heat with it."""
    layout = assembly.layout
    tables = [layout.V.cell_dofs[layout.whole], layout.piece_dofs, layout.inner_dofs[layout.meshed]]
    for seam in assembly.seams.interfaces:
        conducting = np.broadcast_to(np.isfinite(seam.resistance), seam.weights.shape).any(axis=1)
        tables.append(seam.dofs[conducting][:, [0, -1]])
    pairs = [(np.repeat(dofs[:, 0], dofs.shape[1]), dofs.ravel()) for dofs in tables]
    links = np.concatenate(pairs if ties is None else [*pairs, ties.nonzero()], axis=1)
    graph = coo_array((np.ones(links.shape[1], dtype=bool), tuple(links)), (layout.size,) * 2)
    return connected_components(graph, directed=False)[1]


def require_anchored(assembly: Assembly, fixed: Constraints) -> None:
    if not can_fall_apart(assembly):
        return
    layout = assembly.layout
    parts = connected_unknowns(assembly, layout.ties)
    is_tied = (
        np.zeros(layout.size, dtype=bool) if layout.ties is None else layout.ties.diagonal() != 1
    )
    anchors = layout.active & ((~fixed.free & ~is_tied) | (assembly.row_sums != 0))
    if len(adrift := np.flatnonzero(layout.active & ~np.isin(parts, parts[anchors]))):
        place = format_point(
            layout.node_points(adrift[parts[adrift] == parts[adrift[0]]]).mean(axis=0)
        )
        raise InputError(
            f"voids or an infinite resistance cut the part around {place} off from every Dirichlet "
            "and Robin side, so u is known there only up to a constant: make the resistance "
            "finite, or make that part a void too"
        )
