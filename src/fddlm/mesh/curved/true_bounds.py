"""How far the exact shape that a mesh approximates can reach beyond the mesh."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.curved.curves import Curve, Sphere, StarCurve, round_radius
from fddlm.mesh.mesh import Mesh

# The margin of the box, as a fraction of a cell. It is more than the distance by which a quadratic
# facet, or a sampled curve, misses the exact curve.
_MARGIN = 0.1
_CURVE_SAMPLES = 512  # not tuned; the margin covers what lies between the samples
# A vertex is a corner, and no sample of a smooth surface, if its normal differs by this much from
# that of a facet. So a regular polygon counts as smooth from eight sides on. It is not tuned.
_CORNER_ANGLE = np.radians(25)


def true_bounds(mesh: Mesh) -> tuple[Floats, Floats]:
    """Return the lower and the upper corner of a box that holds the mesh and its curve.

    For a mesh with a curve, the box has a small margin.
    """
    if mesh.curve is None:
        return mesh.lower, mesh.upper
    points = mesh.curve.center + _outermost_offsets(mesh.curve, mesh.dim)
    lower = np.minimum(points.min(axis=0), mesh.lower)
    upper = np.maximum(points.max(axis=0), mesh.upper)
    # The largest boundary cell counts, which on a locally refined mesh is far larger than h.
    boundary_cells = mesh.points[mesh.cells[mesh.boundary.cells]]
    margin = _MARGIN * np.ptp(boundary_cells, axis=1).max()
    return lower - margin, upper + margin


def _outermost_offsets(curve: Curve, dim: int) -> Floats:
    """Return points, relative to the centre, that have about the same bounding box as the curve."""
    radius = round_radius(curve)
    if isinstance(curve, Sphere) or np.isfinite(radius):
        return radius * np.array([[-1.0] * dim, [1.0] * dim])
    if isinstance(curve, StarCurve):
        return curve.offsets(np.linspace(0, 2 * np.pi, _CURVE_SAMPLES))
    return curve.nodes.reshape(-1, dim)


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
