"""An estimate of how far a smooth surface through the boundary vertices stands off the facets."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.mesh import Mesh

# A vertex is a corner, and no sample of a smooth surface, if its normal differs by this much from
# that of a facet. So a regular polygon counts as smooth from eight sides on. It is not tuned.
_CORNER_ANGLE = np.radians(25)


def sagittas(mesh: Mesh) -> Floats:
    """Estimate the sagitta of each boundary facet from the mesh alone. It is 0 on a flat side.

    The sagitta is the height of an arc above its chord. A circular arc that meets a chord of
    length L at a small angle t has the sagitta L t / 4. Here t is the largest angle between the
    facet's normal and the mean normal at one of its vertices, with corners left out.
    """
    facets = mesh.boundary_vertices
    corners = mesh.points[facets]
    offsets = corners - corners[:, :1]
    facet_normals = _unit_normals(offsets)

    normal_sums = np.zeros_like(mesh.points)
    np.add.at(normal_sums, facets, facet_normals[:, None])
    vertex_normals = normal_sums[facets]
    along = np.einsum("fki,fi->fk", vertex_normals, facet_normals)
    across = np.linalg.norm(vertex_normals - along[..., None] * facet_normals[:, None], axis=2)
    angles = np.arctan2(across, along)

    smooth_angles = np.where(angles < _CORNER_ANGLE, angles, 0).max(axis=1)
    lengths = np.linalg.norm(offsets, axis=2).max(axis=1)
    return lengths * smooth_angles / 4


def _unit_normals(offsets: Floats) -> Floats:
    """Return the outward normals of facets, from their vertices relative to the first one."""
    vertices_per_facet = offsets.shape[1]
    if vertices_per_facet == 2:
        normals = offsets[:, 1, ::-1] * (1, -1)
    elif vertices_per_facet == 3:
        normals = np.cross(offsets[:, 1], offsets[:, 2])
    else:  # the two diagonals of a quadrilateral
        normals = np.cross(offsets[:, 2], offsets[:, 3] - offsets[:, 1])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
