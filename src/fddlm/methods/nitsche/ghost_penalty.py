"""The ghost penalty (Burman 2010), which keeps the method stable however small a piece is.

A piece is a connected part of a cut cell. A small one has next to no energy, so nothing would hold
its unknowns, and the penalty on its interface would have to be huge. The ghost penalty therefore
ties the function on each small piece K to that on a large neighbour, its *root* R:

    ghost(v, v) = sum over K of  gamma (beta grad d_K, grad d_K)  on K's whole cell
    d_K = v_K - P v_R

beta is the diffusion coefficient. P v_R is the polynomial of the element's degree that fits v_R
best, extended to K's cell. The term vanishes for such polynomials, so it keeps the order of
accuracy. Roots are as in Badia, Neiva and Verdugo (2022). A small piece in a narrow gap has no
large neighbour, and gets no penalty; `trace_constants.py` keeps that case solvable.

`stabilize` chooses the roots, builds the matrices, and finds each piece's trace constant C: the
least number with which its energy bounds its flux on the interface. For that, the energy of a root
is shared out, so that none is counted twice:

- A piece that is a root keeps half of its energy for its own interface, and lends the other half.
- A whole cell has no interface, and lends all of it.
- The small pieces of one root get equal shares. Each counts its own energy, plus the least that
  its ghost penalty and its share can be for any v_R.

`trace_constants.py` solves for C. Where an energy is below the rounding of the matrix, it also
returns a tiny *correction* that must be added to the piece's stiffness. The `limits` and the
`nonlinear_part` serve only to size that correction.

A *row* is an entry of `CutMesh.cells`, not of a matrix: a piece, or past those a whole cell next to
a piece.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import in_chunks
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.polynomials import monomials
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.methods.nitsche.space import CutSpace, incidence
from fddlm.methods.nitsche.trace_constants import (
    ROWS_PER_TASK,
    TraceConstants,
    mean_diagonals,
    piece_trace_constants,
)
from fddlm.overlap.cut.convex_cells import cell_corners
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.polygons import lengths

# The share of its cell from which a piece is large. It is under a half, so that a cell which is cut
# through its middle has a large piece whatever the rounding.
_LARGE_FRACTION = 0.47
# The trace constants adapt to gamma, so any positive value is stable. A larger one pulls harder
# towards the root's polynomial, and a smaller one raises the interface penalty. It is a choice, and
# not tuned.
_GAMMA = 0.05
_SHARE_KEPT_BY_A_ROOT = 0.5
# Candidates for a root that are equal by symmetry are told apart by a perturbation of this size, so
# that rounding does not choose between them. It is a fixed function of the cell's number.
_TIE_BREAKER = 1e-3


class GhostPenalty(NamedTuple):
    """The penalty's local matrices."""

    pieces: Integers  # the small pieces that have a root
    dofs: Integers  # for each, its own unknowns and then its root's
    matrices: Floats

    def energies(self, x: Floats) -> Floats:
        """Return ghost(u, u) on each of its pieces, for the unknowns `x`."""
        nodal = x[self.dofs]
        # The penalty does not see a constant, but its rounding would. That can also make it
        # negative.
        nodal = nodal - nodal[:, :1]
        return abs(np.einsum("pi,pij,pj->p", nodal, self.matrices, nodal))


class PieceMatrices(NamedTuple):
    """What `stabilize` needs to know of the pieces."""

    stiffness: Floats  # by row
    volume_fractions: Floats  # by row, of its cell
    uncut_stiffness: Floats  # by piece, that of its whole cell
    fluxes: Floats  # by piece, the matrix of <beta du/dn, dv/dn> on its interface
    # By piece, the C past which the interface penalty stops growing. That penalty follows the
    # lesser of C beta on the interface's two sides.
    limits: Floats


class Stabilization(NamedTuple):
    stiffness: Floats  # by piece, raised to the floors of `trace_constants.py`
    constants: Floats  # by piece
    ghost: GhostPenalty


def stabilize(
    cut: CutMesh, space: CutSpace, element: Element, given: PieceMatrices
) -> Stabilization:
    """Build the ghost penalty, and compute the trace constant of each piece.

    To save memory, `given.stiffness` is changed in place.
    """
    count = cut.piece_count
    stiffness = given.stiffness
    scales = mean_diagonals(given.uncut_stiffness)
    cell_sizes = (cut.volumes / given.volume_fractions[:count]) ** (1 / cut.mesh.dim)

    def trace_constants_of(pieces: Integers, energies: Floats) -> TraceConstants:
        return piece_trace_constants(
            given.fluxes[pieces],
            energies,
            scales[pieces],
            cell_sizes[pieces],
            given.limits[pieces],
            nonlinear_part=lambda indices: _nonlinear_part(cut, element, pieces[indices]),
        )

    small, roots = _choose_roots(cut, space, given.volume_fractions)
    kept_shares, lent_shares = _energy_shares(roots, count, len(stiffness))
    constants = np.empty(count)

    # Pieces without a root have only what they keep of their own energy.
    unrooted = np.setdiff1d(np.arange(count), small)
    result = trace_constants_of(unrooted, stiffness[unrooted])
    stiffness[unrooted] += result.corrections
    constants[unrooted] = result.constants / kept_shares[unrooted]

    # The others borrow from their roots through the penalty. Roots are among the pieces above, so
    # what they lend is their corrected stiffness.
    matrices, energies = _penalty_matrices(cut, element, given, scales, small, roots, lent_shares)
    result = trace_constants_of(small, energies)
    stiffness[small] += result.corrections
    constants[small] = result.constants

    # A piece with a tiny interface has a tiny C, and its penalty would be lost in rounding.
    constants = np.maximum(constants, 1 / cell_sizes)
    dofs = np.hstack([space.dofs[small], space.dofs[roots]])
    return Stabilization(stiffness[:count], constants, GhostPenalty(small, dofs, matrices))


def _choose_roots(cut: CutMesh, space: CutSpace, fractions: Floats) -> tuple[Integers, Integers]:
    """Return the small pieces that have a root, and the row of each one's root.

    The candidates are the large rows that share an unknown with the piece. The best is that with
    the least distance over its size, in cells, as extrapolation from it magnifies errors least.
    """
    small = np.flatnonzero(fractions < _LARGE_FRACTION)
    large = np.flatnonzero(fractions >= _LARGE_FRACTION)
    row_dofs = incidence(space.dofs, space.size)
    small_indices, large_indices = (row_dofs[small] @ row_dofs[large].T).nonzero()
    pieces, candidates = small[small_indices], large[large_indices]

    whole_cells = cut.cells[cut.piece_count :]
    whole_centres = cell_corners(cut.mesh, whole_cells, cut.origin).mean(axis=1)
    centres = np.concatenate([cut.centroids, whole_centres])
    distances = lengths(centres[pieces] - centres[candidates])
    costs = distances / fractions[candidates] ** (1 / cut.mesh.dim)
    costs *= 1 + _TIE_BREAKER * np.sin(cut.cells[candidates])
    by_piece_and_cost = np.lexsort((costs, pieces))
    rooted, firsts = np.unique(pieces[by_piece_and_cost], return_index=True)
    return rooted, candidates[by_piece_and_cost[firsts]]


def _energy_shares(roots: Integers, piece_count: int, row_count: int) -> tuple[Floats, Floats]:
    """Return two shares of energy: by row, what it keeps; by entry of `roots`, what is lent."""
    borrowers = np.bincount(roots, minlength=row_count)
    kept = np.where(borrowers > 0, _SHARE_KEPT_BY_A_ROOT, 1.0)
    kept[piece_count:] = 0  # whole cells
    return kept, (1 - kept[roots]) / borrowers[roots]


def _penalty_matrices(
    cut: CutMesh,
    element: Element,
    given: PieceMatrices,
    scales: Floats,
    small: Integers,
    roots: Integers,
    lent_shares: Floats,
) -> tuple[Floats, Floats]:
    """Return for each small piece the penalty's matrix, and the energy that the piece can count on.

    With G = gamma times the stiffness of the piece's whole cell, the penalty on (v_K, v_R) is

        |  G     -G P  |
        | -P'G   P'G P |

    The root's lent energy is added to the last block, and v_R is eliminated. The Schur complement
    that remains is the least energy for any v_R.
    """

    def of_chunk(first: int, stop: int) -> tuple[Floats, Floats]:
        piece, root = small[first:stop], roots[first:stop]
        P = _polynomial_extension(cut, element, element.degree, root, piece)
        G = _GAMMA * given.uncut_stiffness[piece]
        GP = G @ P
        PGP = P.swapaxes(1, 2) @ GP
        penalty = np.block([[G, -GP], [-GP.swapaxes(1, 2), PGP]])

        lent = lent_shares[first:stop, None, None] * given.stiffness[root]
        # A number added to every entry makes the block regular. It acts only on constant functions,
        # which G P does not see.
        root_block = lent + PGP + scales[piece, None, None] / G.shape[1]
        eliminated = GP @ np.linalg.solve(root_block, GP.swapaxes(1, 2))
        return penalty, given.stiffness[piece] + G - eliminated

    penalties, energies = zip(
        *(in_chunks(of_chunk, len(small), ROWS_PER_TASK) or [of_chunk(0, 0)]), strict=True
    )
    return np.concatenate(penalties), np.concatenate(energies)


def _polynomial_extension(
    cut: CutMesh, element: Element, degree: int, sources: Integers, targets: Integers
) -> Floats:
    """Return the matrices P from nodal values on the source rows' cells to those on the targets'.

    P fits a polynomial of this total degree in x to the source's values, by least squares, and
    evaluates it at the target's nodes.
    """
    mesh = cut.mesh
    source_nodes = CellPoints(mesh, cut.cells[sources], element.nodes[None])
    target_nodes = CellPoints(mesh, cut.cells[targets], element.nodes[None])
    reference_centre = mesh.cell_type.vertices.mean(axis=0)
    centre = CellPoints(mesh, source_nodes.cells, reference_centre[None, None])
    to_local_axes = centre.inverse_jacobians[:, 0].swapaxes(1, 2)
    powers = lagrange(TRIANGLE if mesh.dim == 2 else TETRA, degree).exponents

    def vandermonde(displacements: Floats) -> Floats:
        # The source cell's own axes keep the fit well conditioned on a stretched cell.
        return monomials((displacements - centre.displacements) @ to_local_axes, powers)

    cell_offsets = mesh.origins(target_nodes.cells) - mesh.origins(source_nodes.cells)
    at_source = vandermonde(source_nodes.displacements)
    at_target = vandermonde(target_nodes.displacements + cell_offsets[:, None])
    transposed = at_source.swapaxes(1, 2)
    return at_target @ np.linalg.solve(transposed @ at_source, transposed)


def _nonlinear_part(cut: CutMesh, element: Element, pieces: Integers) -> Floats:
    """Return the projections that remove from nodal values their best linear fit."""
    linear_fit = _polynomial_extension(cut, element, 1, pieces, pieces)
    return np.eye(len(element.nodes)) - linear_fit
