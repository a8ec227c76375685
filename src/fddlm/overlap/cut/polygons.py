"""Sets of flat convex polygons in space, stored as two arrays. In 2D a polygon is a segment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, ragged_range
from fddlm.base.compiled import compiled


def area_vectors(corners: Floats) -> Floats:
    """Return the normals of segments or triangles `(n, d, d)`, scaled by their length or area."""
    first_edge = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return first_edge[:, ::-1] * (1, -1)
    return np.cross(first_edge, corners[:, 2] - corners[:, 0]) / 2


def lengths(vectors: Floats) -> Floats:
    """Return the Euclidean norms along the last axis, more quickly than `np.linalg.norm`."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


@compiled
def _boxes_and_areas(starts: Integers, vertices: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the lower and the upper corner of each polygon's bounding box, and its area."""
    count = len(starts) - 1
    dim = vertices.shape[1]
    lower = np.empty((count, dim))
    upper = np.empty((count, dim))
    areas = np.empty(count)
    for polygon in range(count):
        first, stop = starts[polygon], starts[polygon + 1]
        for i in range(dim):
            low = high = vertices[first, i]
            for k in range(first + 1, stop):
                low = min(low, vertices[k, i])
                high = max(high, vertices[k, i])
            lower[polygon, i] = low
            upper[polygon, i] = high
        # Twice the area vector is the sum of a x b, where a and b run from the first vertex to
        # two consecutive ones.
        sum_x = sum_y = sum_z = 0.0
        ax = ay = az = 0.0
        for k in range(first + 1, stop):
            bx = vertices[k, 0] - vertices[first, 0]
            by = vertices[k, 1] - vertices[first, 1]
            if dim == 2:
                sum_x, sum_y = 2 * bx, 2 * by
            else:
                bz = vertices[k, 2] - vertices[first, 2]
                sum_x = sum_x + ay * bz - az * by
                sum_y = sum_y + az * bx - ax * bz
                sum_z = sum_z + ax * by - ay * bx
                ax, ay, az = bx, by, bz
        areas[polygon] = np.sqrt(sum_x * sum_x + sum_y * sum_y + sum_z * sum_z) / 2
    return lower, upper, areas


class Polygons(NamedTuple):
    """Polygon p has the `vertices[starts[p]:starts[p + 1]]`, in order around it."""

    starts: Integers
    vertices: Floats

    @classmethod
    def of(cls, corners: Floats) -> "Polygons":
        """Make polygons of one size from an array with the axes (polygon, vertex, coordinate)."""
        count, size, dim = corners.shape
        return cls(size * np.arange(count + 1), np.ascontiguousarray(corners).reshape(-1, dim))

    @classmethod
    def concatenate(cls, sets: Sequence["Polygons"]) -> "Polygons":
        sizes = np.concatenate([polygons.sizes for polygons in sets])
        vertices = np.concatenate([polygons.vertices for polygons in sets])
        return cls(np.append(0, np.cumsum(sizes)), vertices)

    @property
    def sizes(self) -> Integers:
        """The number of vertices of each polygon."""
        return np.diff(self.starts)

    def take(self, which: Integers | Mask) -> "Polygons":
        sizes = self.sizes[which]
        places = ragged_range(self.starts[:-1][which], sizes)
        return Polygons(np.append(0, np.cumsum(sizes)), np.take(self.vertices, places, axis=0))

    def shifted(self, offsets: Floats) -> "Polygons":
        """Translate each polygon by its own offset."""
        return Polygons(self.starts, self.vertices + np.repeat(offsets, self.sizes, axis=0))

    def boxes(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper corners of the bounding boxes."""
        lower, upper, _ = _boxes_and_areas(self.starts, self.vertices)
        return lower, upper

    def simplices(self) -> tuple[Integers, Floats]:
        """Split each polygon into a fan of triangles; a segment stays as it is.

        Return the polygon of each simplex, and the corners `(n, d, d)`.
        """
        dim = self.vertices.shape[1]
        counts = self.sizes - dim + 1
        polygons = np.repeat(np.arange(len(counts)), counts)
        places = ragged_range(self.starts[:-1], counts)[:, None] + np.arange(dim)
        places[:, 0] = self.starts[polygons]
        return polygons, np.take(self.vertices, places, axis=0)

    def areas(self) -> Floats:
        """Return the area of each polygon, or the length of each segment."""
        _, _, areas = _boxes_and_areas(self.starts, self.vertices)
        return areas

    def widths(self) -> Floats:
        """Return each polygon's area over the diagonal of its box, or each segment's length."""
        lower, upper, areas = _boxes_and_areas(self.starts, self.vertices)
        if self.vertices.shape[1] == 2:
            return areas
        return areas / np.maximum(lengths(upper - lower), np.finfo(float).tiny)
