"""Which closed surface holds a point, by ray casting.

A ray leaves the point along the first axis. Each facet that it passes through counts +1 on the way
out of the surface and -1 on the way in. The sum is the winding number: 1 inside, and 0 outside.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.base.threads import chunks
from fddlm.mesh.box_tree import BoxTree
from fddlm.overlap.cut.surface import SurfaceTriangulation

_POINTS_PER_CHUNK = 50_000  # bounds the memory of the pairs of rays and facets


def _generic_rotation(dim: int) -> Floats:
    """Return a fixed orthogonal matrix with which no real mesh is aligned."""
    arbitrary = np.sin(np.arange(1, dim * dim + 1) ** 2).reshape(dim, dim)
    return np.linalg.qr(arbitrary)[0]


def _is_hit(corners: Floats, normals: Floats) -> Mask:
    """Tell which segments or triangles the positive half of the first axis passes through."""
    y = corners[..., 1]
    if corners.shape[2] == 3:
        # Seen along the axis, the origin lies on the same side of all three edges.
        following = np.roll(corners, -1, axis=1)
        turns = y * following[..., 2] - corners[..., 2] * following[..., 1]
        is_on_line = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
    else:
        is_on_line = (y[:, 0] > 0) != (y[:, 1] > 0)
    is_on_positive_half = np.einsum("pi,pi->p", corners[:, 0], normals) * normals[:, 0] > 0
    return np.asarray(is_on_line & is_on_positive_half)


class RayCaster:
    """A point-in-polyhedron test for many closed surfaces at once.

    It works in rotated coordinates, so that rays do not run along the edges of a regular mesh.
    """

    def __init__(
        self, surface: SurfaceTriangulation, owners: Integers, depths: Integers | None = None
    ) -> None:
        """Prepare the test.

        `owners` has the number of the closed surface of each simplex, in ascending order. `depths`
        has, by closed surface, the number of others that it lies in.
        """
        self._depths = np.zeros(owners[-1] + 1, dtype=int) if depths is None else depths
        self._owners = owners
        self._rotation = _generic_rotation(surface.mesh.dim)
        self._corners = surface.corners @ self._rotation
        self._normals = surface.normals @ self._rotation
        lower, upper = self._corners.min(axis=1), self._corners.max(axis=1)
        self._simplex_boxes = BoxTree(lower, upper)
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        self._box_owners = owners[firsts]
        self._box_uppers = np.maximum.reduceat(upper, firsts)
        self._surface_boxes = BoxTree(np.minimum.reduceat(lower, firsts), self._box_uppers)

    def pairs(self, points: Floats) -> tuple[Integers, Integers]:
        """List each point with each closed surface that holds it."""
        rotated = points @ self._rotation
        # There is one ray for each point and each surface whose box holds it, to the box's end.
        ray_points, boxes = self._surface_boxes.pairs(rotated, rotated)
        ray_surfaces = self._box_owners[boxes]
        starts = rotated[ray_points]
        ends = np.column_stack([self._box_uppers[boxes, 0], starts[:, 1:]])

        rays, simplices = self._simplex_boxes.pairs(starts, ends)
        is_of_surface = self._owners[simplices] == ray_surfaces[rays]
        rays, simplices = rays[is_of_surface], simplices[is_of_surface]
        normals = self._normals[simplices]
        is_hit = _is_hit(self._corners[simplices] - starts[rays, None], normals)
        crossings = np.where(is_hit, np.sign(normals[:, 0]), 0)
        is_inside = sums_by(rays, crossings, len(ray_points)) > 0.5
        return ray_points[is_inside], ray_surfaces[is_inside]

    def innermost(self, points: Floats) -> Integers:
        """Return the innermost closed surface that holds each point, or -1 if none does."""
        result = np.full(len(points), -1)
        for chunk in chunks(len(points), _POINTS_PER_CHUNK):
            held, surfaces = self.pairs(points[chunk])
            outermost_first = np.lexsort((surfaces, self._depths[surfaces]))
            result[chunk][held[outermost_first]] = surfaces[outermost_first]  # the last one stays
        return result
