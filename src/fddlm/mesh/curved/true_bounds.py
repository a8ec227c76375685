"""A bounding box of the shape that a mesh stands for, which reaches beyond its points."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.curved.curves import Sphere, StarCurve, round_radius
from fddlm.mesh.mesh import Mesh

_MARGIN = 0.1  # of a cell: more than a quadratic facet, or a sampled curve, misses the true one by


def true_bounds(mesh: Mesh) -> tuple[Floats, Floats]:
    """Give the lower and the upper corner. With a curve they have a small margin."""
    curve = mesh.curve
    if curve is None:
        return mesh.lower, mesh.upper
    if isinstance(curve, Sphere) or np.isfinite(round_radius(curve)):
        offsets = round_radius(curve) * np.array([[-1.0] * mesh.dim, [1.0] * mesh.dim])
    elif isinstance(curve, StarCurve):
        offsets = curve.offsets(np.linspace(0, 2 * np.pi, 512))
    else:
        offsets = curve.nodes.reshape(-1, mesh.dim)
    points = curve.center + offsets
    lower = np.minimum(points.min(axis=0), mesh.lower)
    upper = np.maximum(points.max(axis=0), mesh.upper)
    # The largest cells count, which on a refined mesh are far above the mean.
    margin = _MARGIN * np.ptp(mesh.points[mesh.cells[mesh.boundary.cells]], axis=1).max()
    return lower - margin, upper + margin
