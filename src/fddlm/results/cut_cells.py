"""A field on cut cells, as plain simplices for a viewer."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.elements import lagrange
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import piece_reference
from fddlm.overlap.cut.surface import FLAT
from fddlm.results.fields import ComposedField


def piece_simplices(u: ComposedField) -> tuple[str, Floats, Integers, Floats, Integers]:
    """The kind of cell, the points, the simplices, u at the points, and each simplex's piece.

    In 3D they are many and small, so they are linear.
    """
    cut, dim = u.cut, u.space.mesh.dim
    degree = u.space.element.degree if dim == 2 else 1
    simplex, known = TRIANGLE if dim == 2 else TETRA, u.rows[cut.simplex_pieces] >= 0
    corners, pieces = cut.simplices[known], cut.simplex_pieces[known]
    mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[mirrored] = corners[mirrored][:, simplex.mirrored]
    nodes = lagrange(simplex, 1).values(lagrange(simplex, degree).nodes) @ corners
    points, owners = nodes.reshape(-1, dim), np.repeat(pieces, nodes.shape[1])
    keys = np.column_stack([owners, np.rint(points / (10 * cut.surface.shift)).astype(np.int64)])
    records = keys.view(f"V{8 * (dim + 1)}")[:, 0]
    _, firsts, numbers = np.unique(records, return_index=True, return_inverse=True)
    points, owners = _onto_curves(cut, points[firsts]), owners[firsts]
    values = np.empty(len(points))
    for part in np.array_split(np.arange(len(points)), 1 + len(points) // 50_000):
        reference = piece_reference(cut, owners[part], points[part, None])[:, 0]
        nodal = u.pieces.values[u.rows[owners[part]]]
        values[part] = u.in_cells(cut.cells[owners[part]], reference, False, nodal)[:, 0]
    kind = "triangle6" if degree == 2 else simplex.name
    return kind, points + cut.origin, numbers.reshape(nodes.shape[:2]), values, u.rows[pieces]


def _onto_curves(cut: CutMesh, points: Floats) -> Floats:
    """Points of the flat facets go to the true surface, lest they lie within an inclusion."""
    skin = cut.surface
    if (skin.kinds == FLAT).all() or len(points) == 0:
        return points
    own, facets = skin.tree.pairs(points - cut.surface.snap, points + cut.surface.snap)
    on = abs(skin.heights(facets, points[own, None])[:, 0]) <= cut.surface.shift
    own, facets = own[on], facets[on]
    apart = np.linalg.norm(skin.corners[facets].mean(axis=1) - points[own], axis=1)
    order = np.argsort(-apart)
    points[own[order]] = skin.lifted(facets, points[own, None])[order, 0]
    return points
