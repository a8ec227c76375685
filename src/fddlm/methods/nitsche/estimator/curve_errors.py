"""The error that comes of replacing a curve by its facets.

A surface that moves by delta along its normal changes the solution as if u jumped there by
delta [du/dn], and its flux by the tangential divergence of delta [beta grad u] plus delta [f]. The
energy changes by the integral of delta times Hadamard's shape derivative.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.tensors import times
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, Trace
from fddlm.problem.placement.deviations import curve_deviations
from fddlm.problem.placement.inclusions import Inclusions

# The squared H1 error over delta^2 [grad u]^2 / h, per area. The Fourier series of a row of
# parabolic arcs gives 1.2 on a void, and the mean of delta adds about as much on a coarse disk.
_ARCS = 2.0


class CurveErrors(NamedTuple):
    """Each has an entry for every immersed cell."""

    squares: Floats  # of the H1 error
    energies: Floats  # the change of the energy, without its sign


class _Side(NamedTuple):
    """The solution at the quadrature points of an interface, on one side of it."""

    gradient: Floats
    flux: Floats
    normal_flux: Floats
    beta: Floats
    load: Floats

    @property
    def shape_derivative(self) -> Floats:
        return (self.flux * self.gradient).sum(axis=2) - 2 * self.normal_flux**2 / self.beta


def curve_errors(
    inclusions: Inclusions,
    quadratures: list[FacetQuadrature],
    x: Floats,
    mean_loads: dict[CellSet, Floats],
    depths: dict[CellSet, Floats],
) -> CurveErrors:
    """Estimate the errors for the unknowns `x`.

    For each row of each body, `mean_loads` has f, and `depths` the width of a narrow gap, or inf.
    """
    mesh, deviations = inclusions.mesh, curve_deviations(inclusions)
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    radii = (volumes / np.pi) ** (1 / mesh.dim)
    squares, energies = np.zeros((2, mesh.cell_count))
    for quadrature in quadratures:
        if quadrature.facets is None or not deviations.rms[quadrature.facets].any():
            continue
        assert quadrature.regions is not None
        mean, rms, size = (values[quadrature.facets, None] for values in deviations)
        for trace in quadrature.traces:  # in a thin coat the disturbance cannot spread
            size = np.minimum(size, depths[trace.cell_set][trace.rows, None])
        radius = radii[quadrature.regions[0], None]
        sides = [_side(trace, x, mean_loads[trace.cell_set]) for trace in quadrature.traces]
        behind, front = sides if len(sides) == 2 else (_void(sides[0]), sides[0])

        kink = ((behind.flux - front.flux) ** 2).sum(axis=2) / (behind.beta + front.beta) ** 2
        if len(sides) == 2:
            kink = np.maximum(kink, ((behind.gradient - front.gradient) ** 2).sum(axis=2))
        # Heat that a missing volume or area would have released has to leave through the front.
        lost_heat = abs(behind.load - front.load) + abs(quadrature.data) / radius
        density = _ARCS * rms**2 * kink / size + radius * (mean * lost_heat / front.beta) ** 2

        derivative = abs(front.shape_derivative - behind.shape_derivative)
        if len(sides) == 2:  # a resistance acts on an area, which changes too
            resistance = np.where(np.isinf(quadrature.resistance), 0, quadrature.resistance)
            derivative += resistance * front.normal_flux**2 / radius

        cells = mesh.boundary.cells[quadrature.facets]
        for total, values in ((squares, density), (energies, abs(mean) * derivative)):
            total += sums_by(cells, (quadrature.weights * values).sum(axis=1), len(total))
    return CurveErrors(squares, energies)


def _side(trace: Trace, x: Floats, mean_loads: Floats) -> _Side:
    cell_set, rows = trace.cell_set, trace.rows
    at = CellPoints(cell_set.space.mesh, cell_set.cells[rows], trace.reference)
    gradient = gradients_on(Field(cell_set.space, x), at, x[trace.dofs])
    flux = times(cell_set.beta.coefficient_at(rows, trace.reference), gradient)
    return _Side(gradient, flux, trace.of(x)[1], trace.beta, mean_loads[rows, None])


def _void(solid: _Side) -> _Side:
    """Give a side that carries no flux. Its beta is all but zero, so that it can divide."""
    return _Side(*(0 * values for values in solid))._replace(beta=1e-30 * solid.beta)
