"""The narrowest place between two surfaces, and how far along them the gap stays narrow.

One surface is split into simplices: segments in 2D, and triangles in 3D. Those that may be near the
other surface are subdivided again and again, and the rest are dropped. The distance from the other
surface is measured at the vertices. A built-in shape is sampled on its true curve, so the result
does not depend on the element.

The *narrow zone* is the part of the surface on which the gap is at most twice its least width. Its
*extent* is its length in 2D, and its width in 3D. Start at `narrowest_gap`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.distance import FacetDistance
from fddlm.overlap.cut.polygons import area_vectors, lengths

# The widest gap that can be unresolved, in cells. A wider one has unknowns and quadrature points of
# its own.
MAX_GAP = 0.3
# Simplices are subdivided down to this size, in cells. It is a sixth of the extent that matters.
_FINEST_SIMPLEX = 0.1
# A narrow zone that extends over this many cells is plainly resolved, which ends the search early.
_RESOLVED_EXTENT = 2
# A safeguard, which allows for facets 1e8 times as large as the cells.
_MAX_SUBDIVISIONS = 30
# By dimension of the space, the edges of a simplex and its children. The nodes are numbered with
# the vertices first, and then the midpoints of these edges.
_EDGES = {2: [[0, 1]], 3: [[0, 1], [1, 2], [2, 0]]}
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}

# A function that returns the size of the background's cell at points (n, dim), or NaN outside it.
CellSizesAt = Callable[[Floats], Floats]


class TrueSurface:
    """The surface of an inclusion or a side, with the exact curve behind it if there is one.

    `facets` has the shape (facets, vertices, dim).
    """

    def __init__(self, facets: Floats, curve: Curve | None = None) -> None:
        self.curve = curve
        self._facets = facets
        facet_count, vertex_count, dim = facets.shape
        is_quadrilateral = vertex_count == 4
        split = [[0, 1, 2], [0, 2, 3]] if is_quadrilateral else [list(range(vertex_count))]
        self.simplices = facets[:, split].reshape(-1, dim, dim)
        self.facet_of_simplex = np.repeat(np.arange(facet_count), len(split))

    @cached_property
    def _faceted_surface(self) -> FacetDistance:
        return FacetDistance(self._facets)

    def distances(self, points: Floats, limit: float) -> Floats:
        """Return the distances (n, k) of points (n, k, dim) from the surface, up to `limit`."""
        flat = points.reshape(-1, points.shape[2])
        if self.curve is None:
            distances = self._faceted_surface.distance(flat, limit)
        else:
            distances = np.minimum(abs(self.curve.gaps(flat)), limit)
        return distances.reshape(points.shape[:2])

    def subdivide(self, simplices: Floats) -> Floats:
        """Return the children of each simplex in turn, with their new vertices on the curve."""
        dim = simplices.shape[2]
        edges = simplices[:, _EDGES[dim]].reshape(-1, 2, dim)
        midpoints = edges.mean(axis=1) if self.curve is None else self.curve.middles(edges)
        nodes = np.hstack([simplices, midpoints.reshape(len(simplices), -1, dim)])
        return nodes[:, _CHILDREN[dim]].reshape(-1, dim, dim)


class GapSamples(NamedTuple):
    """Simplices of one surface that lie near another surface."""

    corners: Floats  # (n, vertices, dim)
    facets: Integers  # (n,): the facet that each is a part of
    gaps: Floats  # (n, vertices): the distance from the other surface
    h: Floats  # (n,): the size of the background's cell there

    def take(self, chosen: Mask) -> "GapSamples":
        return GapSamples._make(values[chosen] for values in self)

    def followed_by(self, more: "GapSamples") -> "GapSamples":
        return GapSamples._make(np.concatenate(pair) for pair in zip(self, more, strict=True))

    def effective_widths(self, added_width: float) -> Floats:
        """Return the mean gap over each simplex, with `added_width` cells added."""
        return np.asarray(self.gaps.mean(axis=1) + added_width * self.h)

    @property
    def is_fine(self) -> Mask:
        """Whether each simplex is too small to be subdivided further."""
        return _longest_edges(self.corners) <= _FINEST_SIMPLEX * self.h


class Gap(NamedTuple):
    """The narrowest place between two surfaces."""

    point: Floats
    h: float  # the size of the background's cell there
    extent: float  # of the narrow zone; 0 where a corner touches
    samples: GapSamples  # all that lie near the other surface, within the zone or not
    is_shared_face: bool = False  # whether the surfaces coincide on a whole simplex


def narrowest_gap(
    sampled: TrueSurface,
    opposite: TrueSurface,
    cell_sizes_at: CellSizesAt,
    added_width: float,
    touching_distance: float,
) -> Gap | None:
    """Find where one surface comes nearest to another. Return None if no gap is below `MAX_GAP`.

    Every gap counts as `added_width` cells wider than it is, since narrowing it below that no
    longer changes the solution. Surfaces within `touching_distance` of each other coincide.
    """
    newest = _sample_near(sampled.simplices, sampled.facet_of_simplex, opposite, cell_sizes_at)
    finished = newest.take(np.zeros(len(newest.h), dtype=bool))
    for _ in range(_MAX_SUBDIVISIONS):
        samples = finished.followed_by(newest)
        if len(samples.h) == 0:
            return None
        gap = _measure_gap(samples, added_width)
        if (samples.gaps.max(axis=1) <= touching_distance).any():
            return gap._replace(is_shared_face=True)
        is_fine = newest.is_fine
        if gap.extent > _RESOLVED_EXTENT * gap.h or is_fine.all():
            break

        finished = finished.followed_by(newest.take(is_fine))
        coarse = newest.take(~is_fine)
        children = sampled.subdivide(coarse.corners)
        facets = np.repeat(coarse.facets, len(children) // len(coarse.facets))
        newest = _sample_near(children, facets, opposite, cell_sizes_at)
    is_narrow = samples.gaps.min(axis=1) < MAX_GAP * samples.h
    return gap if is_narrow.any() else None


def _sample_near(
    corners: Floats, facets: Integers, opposite: TrueSurface, cell_sizes_at: CellSizesAt
) -> GapSamples:
    """Measure the gaps at the simplices in the domain, and keep those that may be narrow."""
    points = np.hstack([corners, corners.mean(axis=1, keepdims=True)])
    sizes = cell_sizes_at(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
    h = np.fmin.reduce(sizes, axis=1)
    is_in_domain = ~np.isnan(h)
    corners, facets, h = corners[is_in_domain], facets[is_in_domain], h[is_in_domain]

    # Between its vertices, a simplex may come nearer by about half its longest edge.
    reach = MAX_GAP * h + _longest_edges(corners) / 2
    gaps = opposite.distances(corners, limit=4 * reach.max(initial=0))
    return GapSamples(corners, facets, gaps, h).take(gaps.min(axis=1) < reach)


def _longest_edges(corners: Floats) -> Floats:
    return lengths(corners - np.roll(corners, 1, axis=1)).max(axis=1)


def _measure_gap(samples: GapSamples, added_width: float) -> Gap:
    """Locate the narrowest place among the samples, and measure the narrow zone around it."""
    simplex, vertex = np.unravel_index(samples.gaps.argmin(), samples.gaps.shape)
    h = float(samples.h[simplex])
    # At this width the gap, with `added_width` included, is twice its least.
    max_width = 2 * samples.gaps[simplex, vertex] + added_width * h
    # A large simplex counts only if all of it is in the zone.
    widths = np.where(samples.is_fine, samples.gaps.mean(axis=1), samples.gaps.max(axis=1))
    zone = samples.corners[widths <= max_width]
    extent = float(lengths(area_vectors(zone)).sum())
    if zone.shape[2] == 3 and len(zone):  # the area over the length, so a strip counts by its width
        extent /= float(np.ptp(zone, axis=(0, 1)).max())
    return Gap(samples.corners[simplex, vertex], h, extent, samples)
