"""How far the inclusions' discrete surfaces lie from their true curves."""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.mapping.points import FacetPoints
from fddlm.problem.placement.inclusions import Inclusions

_POINTS = 4  # to an axis: a quadratic facet deviates like a quartic


class Deviations(NamedTuple):
    """Each has an entry for every boundary facet of the inclusions' joined mesh."""

    mean: Floats  # positive where the facet lies outside the true curve
    rms: Floats  # the root mean square
    sizes: Floats  # the facet's length, or the root of its area


def curve_deviations(inclusions: Inclusions) -> Deviations:
    """Measure each facet against its inclusion's curve. Without a curve, the mesh is the truth."""
    mesh = inclusions.mesh
    if not any(given.curve for given in inclusions.given):
        zeros = np.zeros(len(mesh.boundary.cells))
        return Deviations(zeros, zeros, zeros + 1)
    at = FacetPoints(mesh, mesh.boundary, _POINTS)
    gaps = np.zeros(at.weights.shape)
    ends = np.searchsorted(mesh.boundary.cells, inclusions.starts)
    for given, first, stop in zip(inclusions.given, ends, ends[1:], strict=False):
        if given.curve is not None:
            points = at.points[first:stop].reshape(-1, mesh.dim)
            gaps[first:stop] = given.curve.gaps(points).reshape(stop - first, -1)
    gaps[~np.isfinite(gaps) | (abs(gaps) <= mesh.tolerance)] = 0
    areas = at.weights.sum(axis=1)
    mean = (at.weights * gaps).sum(axis=1) / areas
    rms = np.sqrt((at.weights * gaps**2).sum(axis=1) / areas)
    return Deviations(mean, rms, areas ** (1 / (mesh.dim - 1)))
