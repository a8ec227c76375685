"""Parts that voids or insulating surfaces cut off from all that fixes the level of u."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Integers, Mask, format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.traces import FacetQuadrature
from fddlm.overlap.regions import VOID

_WEAK = 1e4  # sigma R


def _is_weak(assembly: Assembly, quadrature: FacetQuadrature) -> Mask:
    return form.weights(quadrature, assembly.constants).excess > _WEAK


def loose_parts(assembly: Assembly, fixed: Constraints) -> Integers | None:
    """By free unknown, its part between great resistances; or None if there are no such."""
    quadratures = (
        s
        for s in assembly.quadratures.interfaces + assembly.quadratures.weak_boundaries
        if np.any(s.resistance)
    )
    if not any(_is_weak(assembly, quadrature).any() for quadrature in quadratures):
        return None
    basis, free = fixed.basis, np.flatnonzero(fixed.free)
    constraint_matrix = csr_array(
        (basis.data, free[basis.indices], basis.indptr), (basis.shape[0],) * 2
    )
    return connected_unknowns(assembly, constraint_matrix, freely=True)[free]


def can_fall_apart(assembly: Assembly) -> bool:
    insulated = any(
        np.isinf(quadrature.resistance).any() for quadrature in assembly.quadratures.interfaces
    )
    return insulated or bool((assembly.layout.cut.regions.roles == VOID).any())


def connected_unknowns(
    assembly: Assembly, constraint_matrix: csr_array | None, freely: bool = False
) -> Integers:
    """For each unknown, the part that exchanges heat with it at all, or `freely`."""
    layout = assembly.layout
    tables = [layout.whole_dofs, layout.piece_dofs, layout.inner_dofs[layout.fitted_cells]]
    for quadrature in assembly.quadratures.interfaces:
        passing = ~_is_weak(assembly, quadrature) if freely else np.isfinite(quadrature.resistance)
        conducting = np.broadcast_to(passing, quadrature.weights.shape).any(axis=1)
        tables.append(quadrature.dofs[conducting][:, [0, -1]])
    pairs = [(np.repeat(dofs[:, 0], dofs.shape[1]), dofs.ravel()) for dofs in tables]
    links = np.concatenate(
        pairs if constraint_matrix is None else [*pairs, constraint_matrix.nonzero()], axis=1
    )
    graph = coo_array((np.ones(links.shape[1], dtype=bool), tuple(links)), (layout.size,) * 2)
    return connected_components(graph, directed=False)[1]


def require_anchored(assembly: Assembly, fixed: Constraints) -> None:
    if not can_fall_apart(assembly):
        return
    layout = assembly.layout
    parts = connected_unknowns(assembly, layout.constraint_matrix)
    is_tied = (
        np.zeros(layout.size, dtype=bool)
        if layout.constraint_matrix is None
        else layout.constraint_matrix.diagonal() != 1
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
