"""Sets of flat convex polygons in space. In 2D a polygon is a segment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, ragged_range
from fddlm.base.compiled import compiled


def area_vectors(corners: Floats) -> Floats:
    """Of segments or triangles `(n, d, d)`: normal to them, and as long as they are large."""
    first = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return first[:, ::-1] * (1, -1)
    return np.cross(first, corners[:, 2] - corners[:, 0]) / 2


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


@compiled
def _measured(starts: Integers, vertices: Floats) -> tuple[Floats, Floats, Floats]:
    """The corners of each polygon's bounding box, and its area."""
    count, dim = len(starts) - 1, vertices.shape[1]
    lower, upper, areas = np.empty((count, dim)), np.empty((count, dim)), np.empty(count)
    for p in range(count):
        first, stop = starts[p], starts[p + 1]
        for i in range(dim):
            low = high = vertices[first, i]
            for k in range(first + 1, stop):
                low, high = min(low, vertices[k, i]), max(high, vertices[k, i])
            lower[p, i], upper[p, i] = low, high
        x = y = z = a = b = c = 0.0
        for k in range(first + 1, stop):
            d, e = vertices[k, 0] - vertices[first, 0], vertices[k, 1] - vertices[first, 1]
            if dim == 2:
                x, y = 2 * d, 2 * e
            else:
                f = vertices[k, 2] - vertices[first, 2]
                x, y, z = x + b * f - c * e, y + c * d - a * f, z + a * e - b * d
                a, b, c = d, e, f
        areas[p] = np.sqrt(x * x + y * y + z * z) / 2
    return lower, upper, areas


class Polygons(NamedTuple):
    starts: Integers  # polygon p has vertices[starts[p]:starts[p + 1]], in order around it
    vertices: Floats

    @classmethod
    def of(cls, corners: Floats) -> "Polygons":
        count, size, dim = corners.shape
        return cls(size * np.arange(count + 1), np.ascontiguousarray(corners).reshape(-1, dim))

    @classmethod
    def concatenate(cls, parts: Sequence["Polygons"]) -> "Polygons":
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(np.append(0, np.cumsum(sizes)), np.concatenate([p.vertices for p in parts]))

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    def take(self, which: Integers | Mask) -> "Polygons":
        sizes = self.sizes[which]
        places = ragged_range(self.starts[:-1][which], sizes)
        return Polygons(np.append(0, np.cumsum(sizes)), np.take(self.vertices, places, axis=0))

    def shifted(self, offsets: Floats) -> "Polygons":
        return Polygons(self.starts, self.vertices + np.repeat(offsets, self.sizes, axis=0))

    def boxes(self) -> tuple[Floats, Floats]:
        return _measured(*self)[:2]

    def simplices(self) -> tuple[Integers, Floats]:
        """The segments, or fans of triangles: the polygon of each, and its corners."""
        dim, counts = self.vertices.shape[1], self.sizes - self.vertices.shape[1] + 1
        owners = np.repeat(np.arange(len(counts)), counts)
        places = ragged_range(self.starts[:-1], counts)[:, None] + np.arange(dim)
        places[:, 0] = self.starts[owners]
        return owners, np.take(self.vertices, places, axis=0)

    def areas(self) -> Floats:
        return _measured(*self)[2]

    def widths(self) -> Floats:
        """A segment's length; a polygon's area over its extent."""
        lower, upper, areas = _measured(*self)
        if self.vertices.shape[1] == 2:
            return areas
        return areas / np.maximum(lengths(upper - lower), np.finfo(float).tiny)
