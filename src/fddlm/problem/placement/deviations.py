"""The geometric error of the inclusions: how far their boundary facets lie from the true curves.

The error estimator and the check for narrow gaps use it. Start at `curve_deviations`.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.mapping.points import FacetPoints
from fddlm.problem.placement.inclusions import Inclusions

# Gauss points along each axis of a facet. A quadratic facet deviates from its curve like a quartic.
_GAUSS_POINTS = 4


class Deviations(NamedTuple):
    """The signed distance from the true curve, for each boundary facet of `Inclusions.mesh`."""

    mean: Floats  # positive where the facet lies outside the true curve
    rms: Floats  # the root mean square
    sizes: Floats  # the facet's length, or the square root of its area


def curve_deviations(inclusions: Inclusions) -> Deviations:
    """Measure each facet against its inclusion's curve. A mesh with no curve counts as exact."""
    mesh = inclusions.mesh
    if not any(given.curve for given in inclusions.given):
        zeros = np.zeros(len(mesh.boundary.cells))
        return Deviations(mean=zeros, rms=zeros, sizes=np.ones_like(zeros))
    quadrature = FacetPoints(mesh, mesh.boundary, _GAUSS_POINTS)
    distances = _signed_distances(inclusions, quadrature)
    weights = quadrature.weights
    areas = weights.sum(axis=1)
    return Deviations(
        mean=(weights * distances).sum(axis=1) / areas,
        rms=np.sqrt((weights * distances**2).sum(axis=1) / areas),
        sizes=areas ** (1 / (mesh.dim - 1)),
    )


def _signed_distances(inclusions: Inclusions, quadrature: FacetPoints) -> Floats:
    """Return how far each quadrature point lies outside its curve, with the axes (facet, point)."""
    mesh = inclusions.mesh
    distances = np.zeros(quadrature.weights.shape)
    # The boundary facets are sorted by cell, so each inclusion has a range of them.
    facet_starts = np.searchsorted(mesh.boundary.cells, inclusions.starts)
    for index, given in enumerate(inclusions.given):
        if given.curve is None:
            continue
        facets = slice(facet_starts[index], facet_starts[index + 1])
        points = quadrature.points[facets]
        distances[facets] = given.curve.gaps(points.reshape(-1, mesh.dim)).reshape(points.shape[:2])
    is_far_from_curve = ~np.isfinite(distances)  # a curve may describe only part of a boundary
    is_rounding = abs(distances) <= mesh.tolerance
    distances[is_far_from_curve | is_rounding] = 0
    return distances
