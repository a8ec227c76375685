"""The contact resistance and the surface source of an interface.

An interface may stand for several surfaces at once: those of two inclusions that touch, and those
of their parents where a child is flush with its parent. The resistances are then in series, and
each source lies in the middle of its own surface's resistance.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.methods.nitsche.traces import FacetQuadrature
from fddlm.overlap.regions import OUTER, Regions
from fddlm.problem.inclusion_data import ByRegion

_HUGE = 1e200  # stands for an infinite resistance, where shares of a sum are taken


class InterfaceData:
    """Evaluates the inclusions' resistances and sources on facet quadratures."""

    def __init__(self, regions: Regions, bodies: Integers, resistances: ByRegion) -> None:
        """Take inclusions with one number in `bodies` as one body, with no surface between them."""
        self._regions = regions
        self._resistances = resistances
        self._bodies = np.append(bodies, OUTER)

    def resistance(self, quadrature: FacetQuadrature) -> Floats | float:
        """Return the total resistance R at each quadrature point."""
        if self._resistances.is_zero:
            return 0.0
        return self._by_surface(self._resistances, quadrature).sum(axis=0)

    def with_source(self, quadrature: FacetQuadrature, sources: ByRegion) -> FacetQuadrature:
        """Set the total source g at each quadrature point, and its moment about the middle of R."""
        if sources.is_zero:
            return quadrature
        strengths = self._by_surface(sources, quadrature)
        quadrature = quadrature._replace(data=strengths.sum(axis=0))
        if not np.any(quadrature.resistance):
            return quadrature
        resistances = np.minimum(self._by_surface(self._resistances, quadrature), _HUGE)
        middles = np.cumsum(resistances, axis=0) - resistances / 2
        total = resistances.sum(axis=0)
        shares = np.divide(middles, total, out=np.full(middles.shape, 0.5), where=total > 0)
        return quadrature._replace(moment=(strengths * (shares - 0.5)).sum(axis=0))

    def _by_surface(self, data: ByRegion, quadrature: FacetQuadrature) -> Floats:
        """Evaluate a datum with the axes (surface, part, point), from the inner side outwards."""
        surfaces = self._surfaces_crossed(quadrature)
        values = np.zeros((len(surfaces), *quadrature.weights.shape))
        for on_surface, inclusions in zip(values, surfaces, strict=True):
            exists = inclusions != OUTER
            on_surface[exists] = data(inclusions[exists], quadrature.points[exists])
        return values

    def _surfaces_crossed(self, quadrature: FacetQuadrature) -> Integers:
        """List the inclusions that one leaves and then enters in crossing each part outwards.

        The axes are (surface, part), and `OUTER` pads the list.
        """
        assert quadrature.regions is not None
        inner_regions, outer_regions = quadrature.regions
        around_inner = self._regions.ancestors(inner_regions)
        around_outer = self._regions.ancestors(outer_regions)
        # A body that holds both sides is neither left nor entered.
        is_same = self._bodies[around_inner][:, :, None] == self._bodies[around_outer][:, None, :]
        left = np.where(is_same.any(axis=2), OUTER, around_inner)
        entered = np.where(is_same.any(axis=1), OUTER, around_outer)
        return np.hstack([left, entered[:, ::-1]]).T
