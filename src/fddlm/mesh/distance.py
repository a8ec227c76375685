"""The unsigned distance from points to a set of facets: segments in 2D, and triangles in 3D.

`FacetDistance.distance` works in three steps. The nearest facet centre, from a k-d tree, bounds the
distance from above. A bounding volume hierarchy then lists the facets within that bound. Last,
the exact distance to each of those few is computed.
"""

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.threads import in_chunks
from fddlm.mesh.box_tree import BoxTree

_POINTS_PER_CHUNK = 10_000  # the work that a thread takes at a time; not tuned


class FacetDistance:
    """A set of facets, prepared for queries of distance.

    `corners` holds edges, with shape (n, 2, 2), or faces, with shape (n, 3 or 4, 3). A
    quadrilateral stands for the four triangles around its centre.
    """

    def __init__(self, corners: Floats) -> None:
        if corners.shape[1] == 4:
            centres = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
            corners = np.stack([centres, corners, np.roll(corners, -1, axis=1)], axis=2)
        dim = corners.shape[-1]
        self._simplices = corners.reshape(-1, dim, dim)
        self._box_tree = BoxTree(self._simplices.min(axis=1), self._simplices.max(axis=1))
        self._centre_tree = KDTree(self._simplices.mean(axis=1))

    def distance(self, points: Floats, reach: Floats | float) -> Floats:
        """Return each point's distance to the nearest facet, or `reach` if that is less."""
        distances = np.array(np.broadcast_to(reach, len(points)))

        def measure_chunk(start: int, stop: int) -> None:
            chunk = np.ascontiguousarray(points[start:stop])
            bounds = distances[start:stop]  # a view, which is lowered in place
            to_centre, _ = self._centre_tree.query(chunk, distance_upper_bound=bounds.max())
            np.minimum(bounds, to_centre, out=bounds)
            radii = bounds[:, None]
            pair_points, pair_simplices = self._box_tree.pairs(chunk - radii, chunk + radii)
            _lower_bounds(self._simplices, chunk, pair_points, pair_simplices, bounds)

        in_chunks(measure_chunk, len(points), _POINTS_PER_CHUNK)
        return distances


@compiled
def _lower_bounds(
    simplices: Floats,
    points: Floats,
    pair_points: Integers,
    pair_simplices: Integers,
    bounds: Floats,
) -> None:
    """Lower each point's bound to its distance from each simplex that it is paired with.

    The nearest point of a triangle is the foot of the perpendicular, if that is inside it, and
    else lies on an edge. Vectors are written out by component, so that the loop allocates nothing.
    """
    dim = points.shape[1]
    p = np.zeros((3, 3))  # the corners relative to the point, padded with zeros in 2D
    for pair, point in enumerate(pair_points):
        for corner in range(dim):
            for axis in range(dim):
                p[corner, axis] = (
                    simplices[pair_simplices[pair], corner, axis] - points[point, axis]
                )

        # The normal n is the cross product of the two edges a and b.
        ax, ay, az = p[1, 0] - p[0, 0], p[1, 1] - p[0, 1], p[1, 2] - p[0, 2]
        bx, by, bz = p[2, 0] - p[0, 0], p[2, 1] - p[0, 1], p[2, 2] - p[0, 2]
        nx, ny, nz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx

        is_foot_inside = dim == 3
        squared_distance = np.inf
        for start in range(dim):
            # The edge is (x, y, z) + t (ex, ey, ez), for t from 0 to 1.
            end = (start + 1) % dim
            x, y, z = p[start, 0], p[start, 1], p[start, 2]
            ex, ey, ez = p[end, 0] - x, p[end, 1] - y, p[end, 2] - z
            t = -(x * ex + y * ey + z * ez) / (ex * ex + ey * ey + ez * ez)
            t = min(max(t, 0.0), 1.0)
            squared_to_edge = (x + t * ex) ** 2 + (y + t * ey) ** 2 + (z + t * ez) ** 2
            squared_distance = min(squared_distance, squared_to_edge)
            # The triple product is positive if the foot is on the inner side of this edge.
            triple = (y * ez - z * ey) * nx + (z * ex - x * ez) * ny + (x * ey - y * ex) * nz
            is_foot_inside &= triple > 0
        if is_foot_inside:
            along_normal = p[0, 0] * nx + p[0, 1] * ny + p[0, 2] * nz
            squared_distance = along_normal**2 / (nx**2 + ny**2 + nz**2)
        bounds[point] = min(bounds[point], np.sqrt(squared_distance))
