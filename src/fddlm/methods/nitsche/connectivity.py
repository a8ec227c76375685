"""Which unknowns exchange heat with which, as connected components of a graph.

Voids and infinite resistances can cut a part of the domain off from every Dirichlet and Robin side.
The steady problem is then singular, and `require_anchored` refuses it. A finite but huge resistance
leaves it nearly singular, and `weakly_coupled_parts` finds those parts for the solver's deflation.
"""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Integers, Mask, format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.spaces import Constraints
from fddlm.mesh.topology import component_labels
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.traces import FacetQuadrature
from fddlm.overlap.regions import VOID

# sigma R is about the resistance over that of one cell. Past this value a coupling counts as weak.
# It is a choice: deflation costs little, and is harmless where it is not yet needed.
_WEAK_COUPLING = 1e4


def _is_weak(assembly: Assembly, quadrature: FacetQuadrature) -> Mask:
    return form.parameters(quadrature, assembly.constants).boost > _WEAK_COUPLING


def weakly_coupled_parts(assembly: Assembly, fixed: Constraints) -> Integers | None:
    """Return for each free unknown its part between huge resistances, or None if there are none."""
    quadratures = assembly.quadratures.interfaces + assembly.quadratures.weak_boundaries
    with_resistance = (batch for batch in quadratures if np.any(batch.resistance))
    if not any(_is_weak(assembly, batch).any() for batch in with_resistance):
        return None
    # The basis has a column for each free unknown. This gives it one for every unknown.
    basis, free = fixed.basis, np.flatnonzero(fixed.free)
    size = basis.shape[0]
    constraint_matrix = csr_array((basis.data, free[basis.indices], basis.indptr), (size, size))
    return connected_unknowns(assembly, constraint_matrix, strongly=True)[free]


def can_fall_apart(assembly: Assembly) -> bool:
    """Tell whether there is a void or an infinite resistance."""
    is_insulated = any(
        np.isinf(batch.resistance).any() for batch in assembly.quadratures.interfaces
    )
    return is_insulated or bool((assembly.layout.cut.regions.roles == VOID).any())


def connected_unknowns(
    assembly: Assembly, constraint_matrix: csr_array | None, strongly: bool = False
) -> Integers:
    """Return the connected component of each unknown.

    Unknowns are connected through a cell, a constraint, or an interface of finite resistance. With
    `strongly`, an interface of huge resistance does not connect them.
    """
    layout = assembly.layout
    groups = [layout.whole_dofs, layout.piece_dofs, layout.inner_dofs[layout.fitted_cells]]
    for quadrature in assembly.quadratures.interfaces:
        if strongly:
            conducts = ~_is_weak(assembly, quadrature)
        else:
            conducts = np.isfinite(quadrature.resistance)
        part_conducts = np.broadcast_to(conducts, quadrature.weights.shape).any(axis=1)
        groups.append(quadrature.dofs[part_conducts][:, [0, -1]])  # one unknown of either side
    # The first unknown of each row of a group is joined to all others in that row.
    edge_lists = [(np.repeat(dofs[:, 0], dofs.shape[1]), dofs.ravel()) for dofs in groups]
    if constraint_matrix is not None:
        edge_lists.append(constraint_matrix.nonzero())
    edges = np.concatenate(edge_lists, axis=1)
    return component_labels(edges.T, layout.size)


def require_anchored(assembly: Assembly, fixed: Constraints) -> None:
    """Refuse a problem with a part that no Dirichlet or Robin side fixes the level of u in."""
    if not can_fall_apart(assembly):
        return
    layout = assembly.layout
    components = connected_unknowns(assembly, layout.constraint_matrix)
    is_prescribed = ~fixed.free
    if layout.constraint_matrix is not None:
        is_prescribed &= layout.constraint_matrix.diagonal() == 1  # and not just hanging
    has_boundary_term = assembly.row_sums != 0
    anchors = layout.active & (is_prescribed | has_boundary_term)
    isolated = np.flatnonzero(layout.active & ~np.isin(components, components[anchors]))
    if len(isolated) == 0:
        return
    first_part = isolated[components[isolated] == components[isolated[0]]]
    place = format_point(layout.node_points(first_part).mean(axis=0))
    raise InputError(
        f"voids or an infinite resistance cut the part around {place} off from every Dirichlet "
        "and Robin side, so u is known there only up to a constant: make the resistance "
        "finite, or make that part a void too"
    )
