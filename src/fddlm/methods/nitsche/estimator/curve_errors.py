"""The error that comes of replacing a curve, or a curved surface, by its facets.

A surface that moves by delta along its normal changes the solution as if u jumped there by
delta [du/dn], and its flux by the tangential divergence of delta [beta grad u] plus delta [f]. Here
[.] is the jump across it. So we estimate, by integrals over each facet,

    the squared H1 error       A rms^2 |[grad u]|^2 / size  +  radius (mean lost_heat / beta)^2
    the change of the energy   |mean| (|[beta grad u . grad u - 2 q^2 / beta]| + R q^2 / radius)

`mean` and `rms` are those of delta on the facet, and `size` is the facet's. `radius` is about the
inclusion's, q = beta du/dn, R is the contact resistance, and A is `_ARC_CONSTANT`. `lost_heat` is
|[f]| + |surface source| / radius, the heat that the missing volume and area would have released.
The first estimate is our own, and the second is Hadamard's shape derivative of the energy.

Start at `curve_errors`.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.tensors import apply_coefficient
from fddlm.methods.nitsche.estimator.facet_residuals import ByRow
from fddlm.methods.nitsche.traces import FacetQuadrature, Trace
from fddlm.problem.placement.deviations import Deviations, curve_deviations
from fddlm.problem.placement.inclusions import Inclusions

# The Fourier series of a row of parabolic arcs gives 1.2 on a void, and the mean of delta adds
# about as much on a coarse disk.
_ARC_CONSTANT = 2.0
_VOID_BETA = 1e-30  # over its surroundings' beta: all but zero, so that it can still divide


class CurveErrors(NamedTuple):
    """The two estimates, each with an entry for every immersed cell."""

    squares: Floats  # of the H1 error
    energies: Floats  # the change of the energy, without its sign


class _Side(NamedTuple):
    """The solution on one side of a surface, with the leading axes (facet, point)."""

    gradient: Floats
    flux: Floats  # beta grad u
    normal_flux: Floats  # q
    beta: Floats  # along the normal
    load: Floats  # f

    @property
    def shape_derivative(self) -> Floats:
        """Return this side's term of the energy's shape derivative."""
        return (self.flux * self.gradient).sum(axis=2) - 2 * self.normal_flux**2 / self.beta


def curve_errors(
    inclusions: Inclusions,
    quadratures: list[FacetQuadrature],
    x: Floats,
    mean_loads: ByRow,
    gap_widths: ByRow,
) -> CurveErrors:
    """Estimate the errors of the solution `x`, from those `quadratures` that lie on a curve.

    `mean_loads` has f for each row, and `gap_widths` the width of a narrow gap, or inf.
    """
    mesh = inclusions.mesh
    deviations = curve_deviations(inclusions)
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    radii = (volumes / np.pi) ** (1 / mesh.dim)  # exact for a disk, and 10% high for a ball
    squares = np.zeros(mesh.cell_count)
    energies = np.zeros(mesh.cell_count)
    for quadrature in quadratures:
        facets = quadrature.facets
        if facets is None or not deviations.rms[facets].any():
            continue
        assert quadrature.regions is not None
        inclusion_numbers, _ = quadrature.regions
        radius = radii[inclusion_numbers, None]
        size = deviations.sizes[facets, None]
        for trace in quadrature.traces:  # in a thin coat the disturbance cannot spread
            size = np.minimum(size, gap_widths[trace.cell_set][trace.rows, None])
        delta = Deviations(deviations.mean[facets, None], deviations.rms[facets, None], size)

        sides = [_side(trace, x, mean_loads[trace.cell_set]) for trace in quadrature.traces]
        outer = sides[-1]
        inner = sides[0] if len(sides) == 2 else _void_beside(outer)

        cells = mesh.boundary.cells[facets]
        for total, density in (
            (squares, _squared_error(quadrature, inner, outer, delta, radius)),
            (energies, _energy_change(quadrature, inner, outer, delta, radius)),
        ):
            total += sums_by(cells, (quadrature.weights * density).sum(axis=1), len(total))
    return CurveErrors(squares, energies)


def _squared_error(
    quadrature: FacetQuadrature, inner: _Side, outer: _Side, delta: Deviations, radius: Floats
) -> Floats:
    """Return the integrand of the squared H1 error."""
    # The jump of the flux counts too, as the gradient that it drives through both materials.
    squared_jump = ((inner.flux - outer.flux) ** 2).sum(axis=2) / (inner.beta + outer.beta) ** 2
    if len(quadrature.traces) == 2:  # a void has no gradient
        of_gradient = ((inner.gradient - outer.gradient) ** 2).sum(axis=2)
        squared_jump = np.maximum(squared_jump, of_gradient)
    local_error = _ARC_CONSTANT * delta.rms**2 * squared_jump / delta.sizes
    # The lost heat would have left through the outer material, over a distance of about the radius.
    lost_heat = abs(inner.load - outer.load) + np.abs(quadrature.data) / radius
    return local_error + radius * (delta.mean * lost_heat / outer.beta) ** 2


def _energy_change(
    quadrature: FacetQuadrature, inner: _Side, outer: _Side, delta: Deviations, radius: Floats
) -> Floats:
    """Return the integrand of the change of the energy."""
    derivative = abs(outer.shape_derivative - inner.shape_derivative)
    if len(quadrature.traces) == 2:  # a resistance acts on an area, which changes too
        resistance = np.where(np.isinf(quadrature.resistance), 0, quadrature.resistance)
        derivative += resistance * outer.normal_flux**2 / radius
    return abs(delta.mean) * derivative


def _side(trace: Trace, x: Floats, mean_loads: Floats) -> _Side:
    cell_set = trace.cell_set
    cell_points = CellPoints(cell_set.space.mesh, cell_set.cells[trace.rows], trace.reference)
    gradient = gradients_on(Field(cell_set.space, x), cell_points, x[trace.dofs])
    flux = apply_coefficient(cell_set.beta.coefficient_at(trace.rows, trace.reference), gradient)
    _, normal_flux = trace.of(x)
    return _Side(gradient, flux, normal_flux, trace.beta, mean_loads[trace.rows, None])


def _void_beside(solid: _Side) -> _Side:
    """Return a side that carries no flux, with the shapes of `solid`."""
    zeros = _Side(*(np.zeros_like(values) for values in solid))
    return zeros._replace(beta=_VOID_BETA * solid.beta)
