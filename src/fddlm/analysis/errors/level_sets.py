"""The true inclusions, by the signed distance from their boundary."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from fddlm.base.arrays import Floats
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.curved.curves import Sphere
from fddlm.mesh.distance import Surface
from fddlm.mesh.mesh import Mesh

# From points and a reach: the distance, negative inside. Beyond the reach only its sign counts.
Level = Callable[[Floats, Floats | float], Floats]


def plane_level(region: shapely.Geometry) -> Level:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(region)))
    surface = Surface(np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in rings]))
    shapely.prepare(region)
    return lambda points, reach: (
        surface.distance(points, reach) * np.where(shapely.contains_xy(region, *points.T), -1, 1)
    )


def solid_level(mesh: Mesh) -> Level:
    """Of the sphere if the mesh is of a ball, and else of the mesh itself."""
    if isinstance(sphere := mesh.curve, Sphere):
        return lambda points, reach: np.linalg.norm(points - sphere.center, axis=1) - sphere.radius
    surface = Surface(mesh.points[mesh.boundary_vertices])
    return lambda points, reach: (
        surface.distance(points, reach) * np.where(locate(mesh, points)[0] >= 0, -1, 1)
    )


def union(levels: Sequence[Level]) -> Level:
    return lambda points, reach: np.min([level(points, reach) for level in levels], axis=0)
