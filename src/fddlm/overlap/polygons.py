"""Sets of flat convex polygons in space. In 2D a polygon is a segment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, ragged_range, sums_by


def area_vectors(corners: Floats) -> Floats:
    """Of segments or triangles `(n, d, d)`: normal to them, and as long as they are large."""
    first = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return first[:, ::-1] * (1, -1)
    return np.cross(first, corners[:, 2] - corners[:, 0]) / 2


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


class Polygons(NamedTuple):
    starts: Integers  # polygon p has vertices[starts[p]:starts[p + 1]], in order around it
    vertices: Floats

    @classmethod
    def of(cls, corners: Floats) -> "Polygons":
        count, size, dim = corners.shape
        return cls(size * np.arange(count + 1), np.ascontiguousarray(corners).reshape(-1, dim))

    @classmethod
    def joined(cls, parts: Sequence["Polygons"]) -> "Polygons":
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(np.append(0, np.cumsum(sizes)), np.concatenate([p.vertices for p in parts]))

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    def take(self, which: Integers | Mask) -> "Polygons":
        sizes = self.sizes[which]
        places = ragged_range(self.starts[:-1][which], sizes)
        return Polygons(np.append(0, np.cumsum(sizes)), self.vertices[places])

    def shifted(self, offsets: Floats) -> "Polygons":
        return Polygons(self.starts, self.vertices + np.repeat(offsets, self.sizes, axis=0))

    def boxes(self) -> tuple[Floats, Floats]:
        if len(self.vertices) == 0:
            return self.vertices, self.vertices
        first = self.starts[:-1]
        return np.minimum.reduceat(self.vertices, first), np.maximum.reduceat(self.vertices, first)

    def simplices(self) -> tuple[Integers, Floats]:
        """The segments, or fans of triangles: the polygon of each, and its corners."""
        dim, counts = self.vertices.shape[1], self.sizes - self.vertices.shape[1] + 1
        owners = np.repeat(np.arange(len(counts)), counts)
        places = ragged_range(self.starts[:-1], counts)[:, None] + np.arange(dim)
        places[:, 0] = self.starts[owners]
        return owners, np.take(self.vertices, places, axis=0)

    def areas(self) -> Floats:
        owners, corners = self.simplices()
        return sums_by(owners, lengths(area_vectors(corners)), len(self.starts) - 1)

    def widths(self) -> Floats:
        """A segment's length; a polygon's area over its extent."""
        if self.vertices.shape[1] == 2:
            return self.areas()
        lower, upper = self.boxes()
        return self.areas() / np.maximum(lengths(upper - lower), np.finfo(float).tiny)
