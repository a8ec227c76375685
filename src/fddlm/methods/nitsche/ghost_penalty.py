"""The ghost penalty, and the trace constants that make the matrix positive definite.

Each row K gets the least C with <beta (dv/dn)^2> <= C E(v), the integral being over its seams and
E its share of the energy. A small piece has next to no energy, so the ghost penalty lends it some:
it ties the piece's function to the polynomial of a large neighbour, its root. In a narrow gap there
is no root. C is then large, and the form takes the flux from the other side.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import in_chunks
from fddlm.fem.elements import lagrange, monomials
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.methods.nitsche.space import CutSpace, incidence
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, add_products
from fddlm.overlap.cut.convex_cells import cell_corners
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.polygons import lengths

# The share of its cell from which a piece can be a root. Under a half, so that a cell which is cut
# through its middle has one whatever the rounding.
_LARGE = 0.47
_GHOST = 0.05  # of a cell's stiffness. The trace constants adapt, so any value is stable
# A function that a sliver cannot tell from zero gets this much of a whole cell's energy, or this
# much of the penalty beside it, which keeps it clear of the rounding of both.
_FLOOR, _PENALTY_FLOOR = 1e-11, 2e-14
# What is not linear gets this many times as much: a gap's resistance does not depend on it.
_CURVATURE_FLOOR = 500


class GhostPenalty(NamedTuple):
    pieces: Integers
    dofs: Integers  # of a piece, and then of its root
    matrices: Floats

    def energies(self, x: Floats) -> Floats:
        """Give ghost(u, u) on each piece, for the unknowns `x`."""
        nodal = x[self.dofs]
        nodal = nodal - nodal[:, :1]  # the penalty does not see a constant, but its rounding would
        return abs(np.einsum("pi,pij,pj->p", nodal, self.matrices, nodal))


def flux_products(
    cell_set: CellSet, quadratures: Iterable[FacetQuadrature]
) -> tuple[Integers, Floats]:
    """The body's rows that have a seam, and for each the matrix of <beta du/dn, dv/dn>."""
    own = [
        (quadrature.weights, trace)
        for quadrature in quadratures
        for trace in quadrature.traces
        if trace.cell_set is cell_set
    ]
    rows = np.unique(np.concatenate([np.zeros(0, int), *(trace.rows for _, trace in own)]))

    def products(first: int, stop: int) -> tuple[Integers, Floats]:
        weights, trace = own[first]
        distinct, groups = np.unique(trace.rows, return_inverse=True)
        fluxes = trace.basis()[1] * np.sqrt(weights / trace.beta)[..., None]
        sums = np.zeros((len(distinct), *[fluxes.shape[2]] * 2))
        add_products(groups, fluxes, fluxes, sums)
        return distinct, sums

    total = np.zeros((len(rows), *[cell_set.dofs.shape[1]] * 2))
    for distinct, sums in in_chunks(products, len(own), 1):
        total[np.searchsorted(rows, distinct)] += sums
    return rows, total


def _by_rows(work: Callable[[slice], tuple[Floats, ...]], count: int) -> list[Floats]:
    parts = in_chunks(lambda first, stop: work(slice(first, stop)), count, 1000)
    return [np.concatenate(arrays) for arrays in zip(*parts or [work(slice(0, 0))], strict=True)]


def trace_constants(
    fluxes: Floats, energies: Floats, scales: Floats, floors: Floats | float = _FLOOR
) -> tuple[Floats, Floats]:
    """The largest quotient of the two forms in each row, and what must be added to the energy to
    lift it to its floor. `scales` is the size of a whole cell's entries."""
    least = floors * scales

    def solve(own: slice) -> tuple[Floats, Floats]:
        # Neither form sees a constant.
        levels, modes = np.linalg.eigh(energies[own] + scales[own, None, None] / energies.shape[1])
        raised = np.maximum(abs(levels), least[own, None])
        whitened = modes / np.sqrt(raised)[:, None]
        quotients = np.linalg.eigvalsh(whitened.swapaxes(1, 2) @ fluxes[own] @ whitened)
        return quotients[:, -1], (modes * (raised - levels)[:, None]) @ modes.swapaxes(1, 2)

    constants, repairs = _by_rows(solve, len(fluxes))
    return constants, repairs


def _roots(cut: CutMesh, space: CutSpace, fractions: Floats) -> tuple[Integers, Integers]:
    """Small pieces, each with the best of the large rows that share an unknown with it."""
    small, large = np.flatnonzero(fractions < _LARGE), np.flatnonzero(fractions >= _LARGE)
    held = incidence(space.dofs, space.size)
    own, others = (held[small] @ held[large].T).nonzero()
    own, others = small[own], large[others]
    middles = cell_corners(cut.mesh, cut.cells[cut.piece_count :], cut.origin).mean(axis=1)
    centres = np.concatenate([cut.centroids, middles])
    costs = lengths(centres[own] - centres[others]) / fractions[others] ** (1 / cut.mesh.dim)
    order = np.lexsort((costs * (1 + 1e-3 * np.sin(cut.cells[others])), own))  # no ties
    rooted, firsts = np.unique(own[order], return_index=True)
    return rooted, others[order[firsts]]


def _extensions(
    cut: CutMesh, cell_set: CellSet, rooted: Integers, roots: Integers, degree: int
) -> Floats:
    """From a root's values to those of its best polynomial at the nodes of the piece's cell."""
    mesh, element = cut.mesh, cell_set.space.element
    own, other = (
        CellPoints(mesh, cut.cells[rows], element.nodes[None]) for rows in (rooted, roots)
    )
    centre = CellPoints(mesh, other.cells, mesh.cell_type.vertices.mean(axis=0)[None, None])
    frames = centre.inverse_jacobians[:, 0].swapaxes(1, 2)
    apart = (mesh.origins(own.cells) - mesh.origins(other.cells))[:, None]
    powers = lagrange(TRIANGLE if mesh.dim == 2 else TETRA, degree).exponents
    there, here = (
        monomials((x - centre.displacements) @ frames, powers)
        for x in (other.displacements, own.displacements + apart)
    )
    return here @ np.linalg.solve(there.swapaxes(1, 2) @ there, there.swapaxes(1, 2))


def stabilize(
    cut: CutMesh,
    space: CutSpace,
    cell_set: CellSet,
    stiffness: Floats,
    uncut: Floats,
    fractions: Floats,
    fluxes: Floats,
    limits: Floats,
) -> tuple[Floats, GhostPenalty]:
    """The trace constant of each piece, and the penalty.

    `stiffness` and `fractions` are by row of `cut.cells`, and the first is repaired in place.
    `uncut` has the stiffness of each piece's whole cell, and `fluxes` its `flux_products`.
    `limits` is the constant past which the other side of its seams sets the penalty.
    """
    rooted, roots = _roots(cut, space, fractions)
    scales, constants = np.einsum("cii->c", uncut) / uncut.shape[1], np.empty(cut.piece_count)
    sizes = (cut.volumes / fractions[: cut.piece_count]) ** (1 / cut.mesh.dim)
    borrowers = np.bincount(roots, minlength=len(fractions))
    kept = np.where(np.arange(len(fractions)) < cut.piece_count, np.where(borrowers, 0.5, 1), 0)

    def settle(rows: Integers, energies: Floats) -> None:
        constants[rows], repairs = trace_constants(fluxes[rows], energies, scales[rows])
        floors = _PENALTY_FLOOR * np.minimum(constants[rows], limits[rows]) * sizes[rows]
        floors = np.minimum(floors, np.sqrt(_PENALTY_FLOOR))
        if (again := floors > _FLOOR).any():
            own = rows[again]
            bends = np.eye(energies.shape[1]) - _extensions(cut, cell_set, own, own, 1)
            bends *= (_CURVATURE_FLOOR * floors[again] * scales[own])[:, None, None]
            lower, added = trace_constants(
                fluxes[own], energies[again] + bends, scales[own], floors[again]
            )
            # At a wall the penalty must come down. Elsewhere the flux stays with the other side.
            constants[own] = np.where(
                np.isinf(limits[own]), lower, np.maximum(lower, constants[own])
            )
            repairs[again] = added + bends
        stiffness[rows] += repairs

    free = np.setdiff1d(np.arange(cut.piece_count), rooted)
    settle(free, stiffness[free])
    constants[free] /= kept[free]

    def penalty(own: slice) -> tuple[Floats, Floats]:
        piece, root = rooted[own], roots[own]
        E, K = (
            _extensions(cut, cell_set, piece, root, cell_set.space.element.degree),
            _GHOST * uncut[piece],
        )
        KE = K @ E
        EKE = E.swapaxes(1, 2) @ KE
        lent = ((1 - kept[root]) / borrowers[root])[:, None, None] * stiffness[root]
        held = lent + EKE + scales[piece, None, None] / K.shape[1]
        energies = stiffness[piece] + K - KE @ np.linalg.solve(held, KE.swapaxes(1, 2))
        return np.block([[K, -KE], [-KE.swapaxes(1, 2), EKE]]), energies

    matrices, energies = _by_rows(penalty, len(rooted))
    settle(rooted, energies)
    constants = np.maximum(constants, 1 / sizes)  # or a speck would hang by less than rounding
    return constants, GhostPenalty(
        rooted, np.hstack([space.dofs[rooted], space.dofs[roots]]), matrices
    )
