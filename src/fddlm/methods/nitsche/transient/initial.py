"""The initial values, and the fluxes that they have at t = 0.

The reactions of a projection say nothing about those fluxes, so they are integrated from the
initial values themselves. Where these disagree with the Dirichlet data, the flux is infinite.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.fem.assembly import gauss_count
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints, FacetPoints
from fddlm.fem.tensors import as_tensors
from fddlm.mesh.grid import Grid
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.traces import FacetQuadrature, Trace
from fddlm.problem.inclusion_data import ByRegion
from fddlm.results.fields import ComposedField, places, sample_at
from fddlm.results.flux import flux_in
from fddlm.results.solution import Solution

_DIFFERENCE = 1e-4  # of a cell: truncation and rounding then both leave about 1e-9
# Of the spread of u: what a function may miss the Dirichlet data by, as with 3.14 for pi; and what
# a solution may, where it met them only weakly or at other nodes.
_AGREEING, _ROUGHLY_AGREEING = 2e-3, 2e-2
_ROUNDING = 1e-9
_SAGITTA = 0.1  # of a cell: how far a facet may be from a curved boundary, with 8 to a full circle


class Initial(NamedTuple):
    outer: Datum
    inner: Sequence[Datum]
    earlier: Solution | None = None  # if the values are those of a solution


class Mismatch(NamedTuple):
    """The Dirichlet data less the initial values, where that is greatest on a side."""

    side: str
    difference: float
    point: Floats

    def __str__(self) -> str:
        return f"{self.side!r} (by {abs(self.difference):.3g} at {format_point(self.point)})"


class _Boundary(NamedTuple):
    """The initial values at the quadrature points of a side, in flat arrays."""

    weights: Floats
    points: Floats
    values: Floats
    fluxes: Floats  # beta du/dn
    earlier_fluxes: Floats  # the same with the beta of an earlier solution
    slopes: Floats  # about how much the values change across a cell
    is_weak: Floats  # whether Nitsche's method imposes the side there


def own_unknowns(layout: DofLayout, earlier: Solution) -> Floats | None:
    """Give the unknowns of a solution on these same meshes, which a projection would blur."""
    u, cut = earlier.u, layout.cut
    if not isinstance(u, ComposedField) or u.pieces.values.shape != layout.piece_dofs.shape:
        return None
    pairs = [
        (u.outside.space.cell_dofs, layout.V.cell_dofs),
        (u.inside.space.cell_dofs, layout.V2.cell_dofs),
        (u.outside.space.node_points(), layout.V.node_points()),
        (u.inside.space.node_points(), layout.V2.node_points()),
        (u.inside.inclusions.regions.roles, cut.regions.roles),
        (u.pieces.cells, cut.cells[: cut.piece_count]),
        (u.pieces.centroids, cut.centroids),
    ]
    if not all(np.array_equal(old, new) for old, new in pairs):
        return None
    x = np.concatenate([u.outside.values, np.zeros(len(layout.space.nodes)), u.inside.values])
    x[layout.piece_dofs] = u.pieces.values
    return np.where(layout.active, x, 0.0)


def initial_fluxes(
    assembly: Assembly, loads: Loads, initial: Initial, spread: float
) -> tuple[dict[str, float], list[Mismatch]]:
    """Give the fluxes of the Dirichlet and Robin sides, and the sides where they are infinite."""
    outer, earlier, fluxes, mismatches = loads.outer, initial.earlier, {}, []
    for side in outer.dirichlet:
        if (at := _boundary(assembly, loads, initial, side)) is None:
            continue
        if mismatch := _mismatch(assembly, loads, initial, side, at, spread):
            mismatches.append(mismatch)
            fluxes[side] = float(np.copysign(np.inf, mismatch.difference))
        elif earlier is not None and _has_flux(earlier, loads, side):
            # Its reactions are of higher order than its gradient.
            change = float(at.weights @ (at.fluxes - at.earlier_fluxes))
            fluxes[side] = earlier.fluxes[side] + change
        else:
            fluxes[side] = float(at.weights @ at.fluxes)
    for side in outer.transfer if earlier is None else ():
        if (at := _boundary(assembly, loads, initial, side)) is not None:
            differences = outer.ambient[side](at.points) - at.values
            fluxes[side] = float(at.weights @ (outer.transfer[side](at.points) * differences))
    return fluxes, mismatches


def _has_flux(earlier: Solution, loads: Loads, side: str) -> bool:
    old, new = earlier.background, loads.outer.given
    shift = abs(np.array([old.lower - new.lower, old.upper - new.upper])).max()
    is_alike = set(earlier.fluxes) == set(loads.outer.sides) and shift < 0.1 * new.h
    return bool(is_alike and np.isfinite(earlier.fluxes[side]))


def _mismatch(
    assembly: Assembly, loads: Loads, initial: Initial, side: str, at: _Boundary, spread: float
) -> Mismatch | None:
    data = loads.outer.dirichlet[side](at.points)
    spread = max(spread, np.ptp(data))
    rounding = _ROUNDING * max(abs(data).max(), abs(at.values).max())
    # Each candidate has points, the differences there, and the part of the spread that they may be.
    misses = data - at.values
    if not isinstance(loads.outer.given, Grid):
        misses -= np.clip(misses, -_SAGITTA * at.slopes, _SAGITTA * at.slopes)
    candidates = [(at.points, misses, _AGREEING)]
    if (earlier := initial.earlier) is not None:
        layout, candidates = assembly.layout, []
        if len(layout.whole_sides[side].cells):
            nodes, points = layout.V.facet_nodes(layout.whole_sides[side])
            own = loads.outer.dirichlet[side](points)
            is_shared = abs(own - loads.fixed.offset[nodes]) > rounding  # a corner takes a mean
            differences = np.where(is_shared, 0.0, own - initial.outer(points))
            has_same_nodes = earlier.u.space.size == layout.V.size
            allowed = _AGREEING if has_same_nodes else _ROUGHLY_AGREEING
            candidates.append((points, differences, allowed))
        if (weights := at.weights * at.is_weak).any():
            mean = np.array([weights @ misses / weights.sum()])
            candidates.append((at.points[[weights.argmax()]], mean, _ROUGHLY_AGREEING))
    for points, differences, allowed in candidates:
        worst = abs(differences).argmax()
        if abs(differences[worst]) > allowed * spread + rounding:
            return Mismatch(side, float(differences[worst]), points[worst])
    return None


def _seams(assembly: Assembly, loads: Loads, side: str) -> Iterator[FacetQuadrature]:
    layout = assembly.layout
    if len((facets := layout.whole_sides[side]).cells):
        at = FacetPoints(layout.V.mesh, facets, gauss_count(layout.V) + 1)
        yield FacetQuadrature(
            at.weights, at.points, (assembly.cells.trace(facets.cells, at.reference, at.normals),)
        )
    yield from (
        quadrature for quadrature in loads.quadratures.weak_boundaries if quadrature.side == side
    )


def _boundary(assembly: Assembly, loads: Loads, initial: Initial, side: str) -> _Boundary | None:
    """A side that voids cover has no points."""
    parts = []
    for quadrature in _seams(assembly, loads, side):
        trace, shape = quadrature.traces[0], quadrature.weights.shape
        if initial.earlier is None:
            columns = _differenced(trace, _regions(assembly, trace), initial)
        else:
            columns = _of_solution(trace, initial.earlier)
        slopes = abs(columns[1]) / np.linalg.norm(trace.directions, axis=-1)
        is_weak = np.full(shape, trace.cell_set is not assembly.cells)
        points = quadrature.points.reshape(-1, quadrature.points.shape[-1])
        parts.append(
            (quadrature.weights.ravel(), points, *(c.ravel() for c in (*columns, slopes, is_weak)))
        )
    return _Boundary(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _regions(assembly: Assembly, trace: Trace) -> Integers:
    cut = assembly.layout.cut
    if trace.cell_set is assembly.inner:
        return cut.regions.owners(trace.rows)
    return (cut.cell_regions if trace.cell_set is assembly.cells else cut.piece_regions)[trace.rows]


def _inwards(trace: Trace, count: int) -> tuple[list[Floats], Floats]:
    """Give `count` points along -beta n from each point, and their spacing over |beta n|."""
    cell_set, spacing = trace.cell_set, _DIFFERENCE / np.linalg.norm(trace.directions, axis=-1)
    step = spacing[..., None] * trace.directions
    cells = cell_set.cells[trace.rows]
    references = (trace.reference - k * step for k in range(1, count + 1))
    return [CellPoints(cell_set.space.mesh, cells, own).points for own in references], spacing


def _differenced(trace: Trace, regions: Integers, initial: Initial) -> tuple[Floats, ...]:
    """Extrapolate the parabola through three values within the domain to its boundary."""
    data, (points, spacing) = ByRegion([*initial.inner, initial.outer]), _inwards(trace, 3)
    first, second, third = (data(regions, own) for own in points)
    fluxes = (5 * (first - second) - 3 * (second - third)) / (2 * spacing)
    return 3 * (first - second) + third, fluxes, fluxes


def _of_solution(trace: Trace, earlier: Solution) -> tuple[Floats, ...]:
    (near, far), spacing = _inwards(trace, 2)
    conormals = (near - far) / spacing[..., None]
    beta = as_tensors(
        trace.cell_set.beta.coefficient_at(trace.rows, trace.reference), near.shape[2]
    )
    normals = np.linalg.solve(beta, conormals[..., None])[..., 0]
    flat = np.clip(
        near.reshape(-1, near.shape[2]), earlier.background.lower, earlier.background.upper
    )
    at = places(earlier.u, earlier.u2, flat)
    gradients = sample_at(earlier.u, earlier.u2, at, gradient=True).reshape(near.shape)
    fluxes = np.nan_to_num(gradients * conormals).sum(axis=2)
    values = earlier.u(flat).reshape(fluxes.shape) + spacing * fluxes
    if earlier._materials is None:
        return values, fluxes, fluxes
    return values, fluxes, (flux_in(earlier, at).reshape(near.shape) * normals).sum(axis=2)
