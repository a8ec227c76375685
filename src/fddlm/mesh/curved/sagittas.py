"""How far a smooth surface through a mesh's boundary vertices would stand off its facets."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.mesh import Mesh

_SMOOTH = np.radians(25)  # between a facet's normal and a vertex's; more is a corner


def sagittas(mesh: Mesh) -> Floats:
    """For each boundary facet, from the turns at its vertices. It is zero on a flat side."""
    rings = mesh.boundary_vertices
    corners = mesh.points[rings]
    corners = corners - corners[:, :1]
    if mesh.dim == 2:
        normals = corners[:, 1, ::-1] * (1, -1)
    else:
        normals = np.cross(
            corners[:, 2], corners[:, -1 if rings.shape[1] == 4 else 0] - corners[:, 1]
        )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    at_vertices = np.zeros_like(mesh.points)
    np.add.at(at_vertices, rings, normals[:, None])
    at_vertices = at_vertices[rings]
    along = np.einsum("fki,fi->fk", at_vertices, normals)
    across = np.linalg.norm(at_vertices - along[..., None] * normals[:, None], axis=2)
    turns = np.arctan2(across, along)
    smooth = np.where(turns < _SMOOTH, turns, 0).max(axis=1)
    return np.linalg.norm(corners, axis=2).max(axis=1) * smooth / 4
