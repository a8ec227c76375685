"""How far the exact shape that a mesh approximates can reach beyond the mesh."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.curved.curves import Curve, Sphere, StarCurve, round_radius
from fddlm.mesh.mesh import Mesh

# The margin of the box, as a fraction of a cell. It is more than the distance by which a quadratic
# facet, or a sampled curve, misses the exact curve.
_MARGIN = 0.1
_CURVE_SAMPLES = 512  # not tuned; the margin covers what lies between the samples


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
