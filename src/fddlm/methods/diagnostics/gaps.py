"""The narrowest place between two surfaces, and how far along them it stays narrow.

One surface is sampled by bisecting its facets wherever they may be near the other. Built-in
shapes are sampled on their true curves, so the result does not depend on the element.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.distance import Surface
from fddlm.overlap.cut.polygons import area_vectors, lengths

REACH = 0.3  # of a cell: a wider gap has quadrature points and unknowns of its own
_FINEST = 0.1  # of a cell: the size of the last simplices
_MOST_BISECTIONS = 30
# The children of a segment and of a triangle, by its vertices and then the middles of its edges.
_EDGES = {2: [[0, 1]], 3: [[0, 1], [1, 2], [2, 0]]}
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}

CellSizes = Callable[[Floats], Floats]  # at points: that of the background, or NaN outside it


class Boundary:
    """The surface of an inclusion, or a side, by the corners of its facets and its true curve."""

    def __init__(self, facets: Floats, curve: Curve | None = None) -> None:
        self.curve, self._facets = curve, facets
        is_quadrilateral = facets.shape[1] == 4
        pattern = [[0, 1, 2], [0, 2, 3]] if is_quadrilateral else [range(facets.shape[1])]
        self.simplices = facets[:, pattern].reshape(-1, facets.shape[2], facets.shape[2])
        self.sources = np.repeat(np.arange(len(facets)), len(pattern))  # each simplex's facet

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self._facets)

    def distances(self, points: Floats, reach: float) -> Floats:
        """Give the distances of points `(n, q, d)` from it, but no more than `reach`."""
        flat = points.reshape(-1, points.shape[2])
        if self.curve is None:
            return self._surface.distance(flat, reach).reshape(points.shape[:2])
        return np.minimum(abs(self.curve.gaps(flat)), reach).reshape(points.shape[:2])

    def bisected(self, simplices: Floats) -> Floats:
        """Give the children of each simplex, in order, with their new vertices on the curve."""
        dim = simplices.shape[2]
        edges = simplices[:, _EDGES[dim]].reshape(-1, 2, dim)
        middles = edges.mean(axis=1) if self.curve is None else self.curve.middles(edges)
        points = np.hstack([simplices, middles.reshape(len(simplices), -1, dim)])
        return points[:, _CHILDREN[dim]].reshape(-1, dim, dim)


class Samples(NamedTuple):
    """Simplices of one surface that lie near another."""

    corners: Floats
    facets: Integers  # the facet that each lies in
    gaps: Floats  # at each corner
    h: Floats  # the size of the background's cell there

    def take(self, chosen: np.ndarray) -> "Samples":
        return Samples(*(values[chosen] for values in self))

    def widths(self, floor: float) -> Floats:
        """Give the mean gap of each, with `floor` cells added."""
        return np.asarray(self.gaps.mean(axis=1) + floor * self.h)

    @property
    def sizes(self) -> Floats:
        return lengths(self.corners - np.roll(self.corners, 1, axis=1)).max(axis=1)


class Gap(NamedTuple):
    point: Floats  # of the narrowest place
    h: float  # the size of the background's cell there
    extent: float  # across the zone in which the gap is at most twice its least; 0 at a corner
    samples: Samples
    is_a_face: bool = False  # whether the two share part of a face, whose ends are mere corners


def narrowest_gap(
    own: Boundary, other: Boundary, sizes_at: CellSizes, floor: float, slack: float
) -> Gap | None:
    """Find where `own` comes nearest to `other`. Give None if it stays beyond reach.

    `floor` cells are added to every gap, for a gap below that no longer changes the solution.
    Surfaces within `slack` of each other touch.
    """
    finished = None
    waiting = _near(own.simplices, own.sources, other, sizes_at)
    for _ in range(_MOST_BISECTIONS):
        samples = _joined(finished, waiting)
        if len(samples.h) == 0:
            return None
        gap = _measured(samples, floor)
        if (samples.gaps.max(axis=1) <= slack).any():
            return gap._replace(is_a_face=True)
        is_coarse = waiting.sizes > _FINEST * waiting.h
        if gap.extent > 2 * gap.h or not is_coarse.any():
            break
        finished, coarse = _joined(finished, waiting.take(~is_coarse)), waiting.take(is_coarse)
        children = own.bisected(coarse.corners)
        facets = np.repeat(coarse.facets, len(children) // len(coarse.facets))
        waiting = _near(children, facets, other, sizes_at)
    return gap if (samples.gaps.min(axis=1) < REACH * samples.h).any() else None


def _near(corners: Floats, facets: Integers, other: Boundary, sizes_at: CellSizes) -> Samples:
    """Keep the simplices that may come within reach of the other surface, inside the domain."""
    points = np.hstack([corners, corners.mean(axis=1, keepdims=True)])
    h = sizes_at(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
    samples = Samples(corners, facets, corners[..., 0], np.fmin.reduce(h, axis=1))
    samples = samples.take(~np.isnan(samples.h))
    reach = REACH * samples.h + samples.sizes / 2
    samples = samples._replace(gaps=other.distances(samples.corners, 4 * reach.max(initial=0)))
    return samples.take(samples.gaps.min(axis=1) < reach)


def _joined(first: Samples | None, second: Samples) -> Samples:
    if first is None:
        return second
    return Samples._make(np.concatenate(pair) for pair in zip(first, second, strict=True))


def _measured(samples: Samples, floor: float) -> Gap:
    row, corner = np.unravel_index(samples.gaps.argmin(), samples.gaps.shape)
    h = float(samples.h[row])
    limit = 2 * samples.gaps[row, corner] + floor * h
    # A large simplex counts only if all of it is in the zone.
    is_fine = samples.sizes <= _FINEST * samples.h
    gaps = np.where(is_fine, samples.gaps.mean(axis=1), samples.gaps.max(axis=1))
    zone = samples.corners[gaps <= limit]
    extent = float(lengths(area_vectors(zone)).sum())
    if zone.shape[2] == 3 and len(zone):  # a strip along an edge counts by its width
        extent /= float(np.ptp(zone, axis=(0, 1)).max())
    return Gap(samples.corners[row, corner], h, extent, samples)
