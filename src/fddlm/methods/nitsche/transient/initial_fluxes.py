"""The fluxes through the sides at t = 0.

At later times a side's flux is the reaction of the discrete equations. At t = 0 there is only a
projection, whose reactions say nothing about it. So the flux is integrated from the initial
values u0 themselves:

- On a Dirichlet side it is the integral of beta du0/dn. If u0 is a function, the derivative is a
  one-sided finite difference. If u0 is an earlier solution (a *restart*), it is that solution's.
- If u0 is incompatible with the Dirichlet data, the true flux is infinite. That is a `Mismatch`.
- On a Robin side it is the integral of h (ambient - u0).

Start at `initial_fluxes`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, format_point
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import CellPoints, FacetPoints
from fddlm.fem.tensors import as_tensors
from fddlm.mesh.grid import Grid
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.traces import FacetQuadrature, Trace
from fddlm.methods.nitsche.transient.initial_values import InitialValues
from fddlm.problem.inclusion_data import ByRegion
from fddlm.results.fields import locate_in_solution, sample_at
from fddlm.results.flux import flux_in
from fddlm.results.solution import Solution

# The step of the finite differences, in cells. Truncation and rounding then both leave about 1e-9.
_DIFFERENCE_STEP = 1e-4
# How far u0 may miss the Dirichlet data, relative to the range of u. This allows 3.14 for pi.
_TOLERANCE = 2e-3
# The same for a restart from a solution that met the data only weakly, or at other nodes.
_DISCRETIZATION_TOLERANCE = 2e-2
# A difference below this part of the values themselves counts as rounding.
_ROUNDING = 1e-9
# How far a facet may lie from a curved boundary, in cells. This is the sagitta of a circle that
# has 8 facets.
_MAX_SAGITTA = 0.1


class Mismatch(NamedTuple):
    """The place on a side at which the initial values are furthest from the Dirichlet data."""

    side: str
    difference: float  # the Dirichlet data less the initial values
    point: Floats

    def __str__(self) -> str:
        return f"{self.side!r} (by {abs(self.difference):.3g} at {format_point(self.point)})"


class _SideSamples(NamedTuple):
    """The initial values on a side. Each array has one row for each quadrature point."""

    weights: Floats
    points: Floats
    values: Floats
    fluxes: Floats  # beta du0/dn
    restart_fluxes: Floats  # the same with the beta of the solution that u0 is taken from
    change_per_cell: Floats  # about how much u0 changes across a cell, along the conormal
    is_weakly_imposed: Mask  # whether Nitsche's method imposes the side's condition there


class _TraceSamples(NamedTuple):
    """Three fields of `_SideSamples` on one facet quadrature, in the shape of its weights."""

    values: Floats
    fluxes: Floats
    restart_fluxes: Floats


class _Comparison(NamedTuple):
    """The Dirichlet data less the initial values, at some points of a side."""

    points: Floats
    differences: Floats
    tolerance: float  # relative to the range of u


def initial_fluxes(
    assembly: Assembly, loads: Loads, initial: InitialValues, u_range: float
) -> tuple[dict[str, float], list[Mismatch]]:
    """Return the fluxes at t = 0 by side, and the mismatches that make some of them infinite.

    `u_range` is the greatest initial value less the least. Sides that are left out keep the flux
    of the projected solution: Neumann sides, and Robin sides in a restart.
    """
    outer = loads.outer
    fluxes = {}
    mismatches = []
    for side in outer.dirichlet:
        samples = _sample_side(assembly, loads, initial, side)
        if samples is None:
            continue
        mismatch = _find_mismatch(assembly.layout, loads, initial, side, samples, u_range)
        if mismatch is None:
            fluxes[side] = _dirichlet_flux(loads, initial.restart, side, samples)
        else:
            fluxes[side] = float(np.copysign(np.inf, mismatch.difference))
            mismatches.append(mismatch)

    if initial.restart is None:
        for side, transfer in outer.transfer.items():
            samples = _sample_side(assembly, loads, initial, side)
            if samples is not None:
                differences = outer.ambient[side](samples.points) - samples.values
                fluxes[side] = float(samples.weights @ (transfer(samples.points) * differences))
    return fluxes, mismatches


def _dirichlet_flux(
    loads: Loads, restart: Solution | None, side: str, samples: _SideSamples
) -> float:
    """Return the flux through a Dirichlet side whose data agree with the initial values."""
    if restart is None or not _can_reuse_flux(restart, loads, side):
        return float(samples.weights @ samples.fluxes)
    # A solution's reactions are of higher order than its gradient. So its flux is kept, and only
    # the effect of a different beta is integrated.
    correction = float(samples.weights @ (samples.fluxes - samples.restart_fluxes))
    return restart.fluxes[side] + correction


def _can_reuse_flux(restart: Solution, loads: Loads, side: str) -> bool:
    """Tell whether a solution has the same domain and sides, and a finite flux through `side`."""
    old, new = restart.background, loads.outer.given
    shift = abs(np.array([old.lower - new.lower, old.upper - new.upper])).max()
    # Two meshes of one curved domain have bounding boxes that differ by up to a sagitta.
    is_same_domain = set(restart.fluxes) == set(loads.outer.sides) and shift < _MAX_SAGITTA * new.h
    return bool(is_same_domain and np.isfinite(restart.fluxes[side]))


def _find_mismatch(
    layout: DofLayout,
    loads: Loads,
    initial: InitialValues,
    side: str,
    samples: _SideSamples,
    u_range: float,
) -> Mismatch | None:
    """Return where the initial values differ from a side's Dirichlet data, or None if nowhere."""
    data = loads.outer.dirichlet[side](samples.points)
    u_range = max(u_range, np.ptp(data))
    rounding = _ROUNDING * max(abs(data).max(), abs(samples.values).max())

    differences = data - samples.values
    if not isinstance(loads.outer.given, Grid):
        # The two may agree on a curved boundary, and so not quite on its straight facets.
        allowance = _MAX_SAGITTA * samples.change_per_cell
        differences -= np.clip(differences, -allowance, allowance)

    if initial.restart is None:
        comparisons = [_Comparison(samples.points, differences, _TOLERANCE)]
    else:
        # A discrete solution meets its data at the nodes of whole cells, and elsewhere in the mean.
        comparisons = [
            *_compare_at_nodes(layout, loads, initial, side, rounding),
            *_compare_in_the_mean(samples, differences),
        ]
    for points, differences, tolerance in comparisons:
        worst = abs(differences).argmax()
        if abs(differences[worst]) > tolerance * u_range + rounding:
            return Mismatch(side, float(differences[worst]), points[worst])
    return None


def _compare_at_nodes(
    layout: DofLayout, loads: Loads, initial: InitialValues, side: str, rounding: float
) -> Iterator[_Comparison]:
    """Compare a restart with the data at the nodes that take them, if the side has any."""
    assert initial.restart is not None
    facets = layout.whole_sides[side]
    if len(facets.cells) == 0:
        return
    nodes, points = layout.V.facet_nodes(facets)
    data = loads.outer.dirichlet[side](points)
    # A node that two sides share takes the mean of their data, and so is no evidence.
    is_averaged = abs(data - loads.fixed.offset[nodes]) > rounding
    differences = np.where(is_averaged, 0.0, data - initial.outer(points))
    has_same_nodes = initial.restart.u.space.size == layout.V.size
    tolerance = _TOLERANCE if has_same_nodes else _DISCRETIZATION_TOLERANCE
    yield _Comparison(points, differences, tolerance)


def _compare_in_the_mean(samples: _SideSamples, differences: Floats) -> Iterator[_Comparison]:
    """Average the differences over the weakly imposed part of a side, if it has one."""
    weights = np.where(samples.is_weakly_imposed, samples.weights, 0.0)
    if weights.any():
        mean = np.array([weights @ differences / weights.sum()])
        yield _Comparison(samples.points[[weights.argmax()]], mean, _DISCRETIZATION_TOLERANCE)


def _sample_side(
    assembly: Assembly, loads: Loads, initial: InitialValues, side: str
) -> _SideSamples | None:
    """Evaluate the initial values and their flux on a side. Return None if voids cover it."""
    parts = [
        _sample_facets(assembly, quadrature, initial)
        for quadrature in _side_quadratures(assembly, loads, side)
    ]
    if not parts:
        return None
    return _SideSamples._make(map(np.concatenate, zip(*parts, strict=True)))


def _side_quadratures(assembly: Assembly, loads: Loads, side: str) -> Iterator[FacetQuadrature]:
    """Yield the quadrature on a side's facets of whole cells, and then on the rest of the side."""
    layout = assembly.layout
    facets = layout.whole_sides[side]
    if len(facets.cells):
        rule = FacetPoints(layout.V.mesh, facets, gauss_count(layout.V) + 1)
        trace = assembly.cells.trace(facets.cells, rule.reference, rule.normals)
        yield FacetQuadrature(rule.weights, rule.points, (trace,))
    for quadrature in loads.quadratures.weak_boundaries:
        if quadrature.side == side:
            yield quadrature


def _sample_facets(
    assembly: Assembly, quadrature: FacetQuadrature, initial: InitialValues
) -> _SideSamples:
    """Evaluate the initial values and their flux at the points of one facet quadrature."""
    trace = quadrature.traces[0]
    if initial.restart is None:
        samples = _sample_function(trace, _regions_of(assembly, trace), initial)
    else:
        samples = _sample_solution(trace, initial.restart)
    change_per_cell = abs(samples.fluxes) / np.linalg.norm(trace.directions, axis=-1)
    return _SideSamples(
        weights=quadrature.weights.ravel(),
        points=quadrature.points.reshape(-1, quadrature.points.shape[-1]),
        values=samples.values.ravel(),
        fluxes=samples.fluxes.ravel(),
        restart_fluxes=samples.restart_fluxes.ravel(),
        change_per_cell=change_per_cell.ravel(),
        is_weakly_imposed=np.full(quadrature.weights.size, trace.cell_set is not assembly.cells),
    )


def _regions_of(assembly: Assembly, trace: Trace) -> Integers:
    """Return the region (an inclusion, or the outer one) in which each row of a trace lies."""
    cut = assembly.layout.cut
    if trace.cell_set is assembly.inner:
        return cut.regions.owners(trace.rows)
    if trace.cell_set is assembly.cells:
        return cut.cell_regions[trace.rows]
    return cut.piece_regions[trace.rows]


def _inward_stencil(trace: Trace, count: int) -> tuple[list[Floats], Floats]:
    """Return the points x - k s beta n for k = 1 to `count`, and s, for each point x of a trace.

    A difference of u between two neighbours, divided by s, approximates the flux beta du/dn.
    """
    spacing = _DIFFERENCE_STEP / np.linalg.norm(trace.directions, axis=-1)
    reference_step = spacing[..., None] * trace.directions
    mesh = trace.cell_set.space.mesh
    cells = trace.cell_set.cells[trace.rows]
    stencil = [
        CellPoints(mesh, cells, trace.reference - k * reference_step).points
        for k in range(1, count + 1)
    ]
    return stencil, spacing


def _sample_function(trace: Trace, regions: Integers, initial: InitialValues) -> _TraceSamples:
    """Extrapolate the parabola through three values inside the domain to the boundary.

    The function is not evaluated on the boundary itself, where it need not be valid.
    """
    u0 = ByRegion([*initial.inner, initial.outer])
    stencil, spacing = _inward_stencil(trace, 3)
    first, second, third = (u0(regions, points) for points in stencil)
    values = 3 * (first - second) + third
    fluxes = (5 * (first - second) - 3 * (second - third)) / (2 * spacing)
    return _TraceSamples(values, fluxes, restart_fluxes=fluxes)


def _sample_solution(trace: Trace, restart: Solution) -> _TraceSamples:
    """Evaluate a solution and its gradient just inside the boundary, and extrapolate linearly."""
    (near, far), spacing = _inward_stencil(trace, 2)
    dim = near.shape[2]
    conormals = (near - far) / spacing[..., None]  # beta n, with the present beta
    beta = as_tensors(trace.cell_set.beta.coefficient_at(trace.rows, trace.reference), dim)
    normals = np.linalg.solve(beta, conormals[..., None])[..., 0]

    points = np.clip(near.reshape(-1, dim), restart.background.lower, restart.background.upper)
    located = locate_in_solution(restart.u, restart.u2, points)
    gradients = sample_at(restart.u, restart.u2, located, gradient=True).reshape(near.shape)
    fluxes = np.nan_to_num(gradients * conormals).sum(axis=2)
    values = restart.u(points).reshape(fluxes.shape) + spacing * fluxes
    if restart._materials is None:  # its own beta is not known
        return _TraceSamples(values, fluxes, restart_fluxes=fluxes)
    restart_fluxes = (flux_in(restart, located).reshape(near.shape) * normals).sum(axis=2)
    return _TraceSamples(values, fluxes, restart_fluxes)
