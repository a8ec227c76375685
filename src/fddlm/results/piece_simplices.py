"""The solution on the pieces of cut cells, as a mesh of plain simplices that a viewer can draw.

A *piece* is a connected component of what is left of a cut cell. The cut mesh already divides each
piece into simplices. `piece_simplices` orients these, merges the nodes that they share within a
piece, moves the nodes on the interface onto its true curve, and evaluates u at the nodes. Different
pieces share no node, so a jump of u across a crack stays visible.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.elements import lagrange
from fddlm.mesh.cells import TETRA, TRIANGLE, CellType
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import piece_reference
from fddlm.overlap.cut.surface import FLAT
from fddlm.results.fields import ComposedField

# Nodes are merged on a lattice of this spacing, in units of `CutMesh.shift`, which is a few times
# the rounding of the coordinates. Not tuned.
_MERGE_SPACING = 10
# u is evaluated at about this many nodes at a time, to bound the memory.
_NODES_PER_BATCH = 50_000


class PieceSimplices(NamedTuple):
    """A mesh of the pieces, with u at its nodes."""

    cell_name: str  # the type of its cells, as meshio names it
    points: Floats  # (node, axis)
    cells: Integers  # (simplex, node)
    values: Floats  # u at each node
    rows: Integers  # for each simplex, its piece's row in `ComposedField.pieces`


def piece_simplices(u: ComposedField) -> PieceSimplices:
    """Return a mesh of all pieces. In 3D its cells are linear, as they are many and small."""
    cut = u.cut
    if u.space.mesh.dim == 2:
        simplex = TRIANGLE
        degree = u.space.element.degree
    else:
        simplex = TETRA
        degree = 1
    has_values = u.rows[cut.simplex_pieces] >= 0
    pieces = cut.simplex_pieces[has_values]

    nodes = _lagrange_nodes(cut.simplices[has_values], simplex, degree)
    points, point_pieces, cells = _merge_nodes(nodes, pieces, _MERGE_SPACING * cut.surface.shift)
    points = _onto_true_surface(cut, points)
    return PieceSimplices(
        cell_name="triangle6" if degree == 2 else simplex.name,
        points=points + cut.origin,
        cells=cells,
        values=_values_in_pieces(u, point_pieces, points),
        rows=u.rows[pieces],
    )


def _lagrange_nodes(corners: Floats, simplex: CellType, degree: int) -> Floats:
    """Orient simplices positively, in place, and return their nodes as (simplex, node, axis)."""
    is_inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[is_inverted] = corners[is_inverted][:, simplex.mirrored]
    barycentric = lagrange(simplex, 1).values(lagrange(simplex, degree).nodes)
    return barycentric @ corners


def _merge_nodes(
    nodes: Floats, pieces: Integers, spacing: float
) -> tuple[Floats, Integers, Integers]:
    """Merge the nodes of one piece that round to the same point of a lattice.

    Return the distinct points, the piece of each, and the points' indices for each simplex.
    """
    simplex_count, nodes_per_simplex, dim = nodes.shape
    points = nodes.reshape(-1, dim)
    point_pieces = np.repeat(pieces, nodes_per_simplex)
    keys = np.column_stack([point_pieces, np.rint(points / spacing).astype(np.int64)])
    # A row viewed as one string of bytes sorts faster than it does with `np.unique(axis=0)`.
    row_bytes = keys.view(f"V{keys.itemsize * (dim + 1)}")[:, 0]
    _, distinct, indices = np.unique(row_bytes, return_index=True, return_inverse=True)
    cells = indices.reshape(simplex_count, nodes_per_simplex)
    return points[distinct], point_pieces[distinct], cells


def _onto_true_surface(cut: CutMesh, points: Floats) -> Floats:
    """Move, in place, the points that lie on the flat surface triangulation onto the true surface.

    Otherwise they would lie inside a convex inclusion, and the viewer would show an overlap.
    """
    surface = cut.surface
    if (surface.kinds == FLAT).all() or len(points) == 0:
        return points
    candidates, facets = surface.tree.pairs(points - cut.surface.snap, points + cut.surface.snap)
    is_on_facet = abs(surface.heights(facets, points[candidates, None])[:, 0]) <= cut.surface.shift
    on_surface = candidates[is_on_facet]
    facets = facets[is_on_facet]

    # A point may lie on several facets. The last assignment stands, so the nearest goes last.
    lifted = surface.lifted(facets, points[on_surface, None])[:, 0]
    distances = np.linalg.norm(surface.corners[facets].mean(axis=1) - points[on_surface], axis=1)
    farthest_first = np.argsort(-distances)
    points[on_surface[farthest_first]] = lifted[farthest_first]
    return points


def _values_in_pieces(u: ComposedField, pieces: Integers, points: Floats) -> Floats:
    """Evaluate each piece's polynomial at a point, which is relative to `CutMesh.origin`."""
    cut = u.cut
    values = np.empty(len(points))
    for batch in np.array_split(np.arange(len(points)), 1 + len(points) // _NODES_PER_BATCH):
        batch_pieces = pieces[batch]
        reference = piece_reference(cut, batch_pieces, points[batch, None])[:, 0]
        nodal = u.pieces.values[u.rows[batch_pieces]]
        values[batch] = u.in_cells(cut.cells[batch_pieces], reference, False, nodal)[:, 0]
    return values
