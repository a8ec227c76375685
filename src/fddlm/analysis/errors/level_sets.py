"""Describe the true inclusions by the signed distance from their boundary."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.curved.curves import Sphere
from fddlm.mesh.distance import FacetDistance
from fddlm.mesh.mesh import Mesh

# It takes points (n, d) and a reach, and gives their distance, which is negative inside. Beyond the
# reach only the sign has to be right, which saves most of the search for the nearest facet.
SignedDistance = Callable[[Floats, Floats | float], Floats]


def plane_signed_distance(region: shapely.Geometry) -> SignedDistance:
    """Return the signed distance from the boundary of a plane region."""
    segments = []
    for ring in shapely.get_rings(shapely.get_parts(region)):
        vertices = shapely.get_coordinates(ring)
        segments.append(np.stack([vertices[:-1], vertices[1:]], axis=1))
    shapely.prepare(region)

    def is_inside(points: Floats) -> Mask:
        return shapely.contains_xy(region, *points.T)

    return _signed_distance(FacetDistance(np.concatenate(segments)), is_inside)


def solid_signed_distance(mesh: Mesh) -> SignedDistance:
    """Return the signed distance from a ball's true sphere, or else from the mesh's boundary."""
    curve = mesh.curve
    if isinstance(curve, Sphere):
        return lambda points, reach: np.linalg.norm(points - curve.center, axis=1) - curve.radius

    def is_inside(points: Floats) -> Mask:
        cells, _ = locate(mesh, points)
        return cells >= 0

    return _signed_distance(FacetDistance(mesh.points[mesh.boundary_vertices]), is_inside)


def _signed_distance(surface: FacetDistance, is_inside: Callable[[Floats], Mask]) -> SignedDistance:
    def level(points: Floats, reach: Floats | float) -> Floats:
        distances = surface.distance(points, reach)
        return np.where(is_inside(points), -distances, distances)

    return level


def union(levels: Sequence[SignedDistance]) -> SignedDistance:
    """Return the signed distance from the union of inclusions that do not overlap."""
    return lambda points, reach: np.min([level(points, reach) for level in levels], axis=0)
