"""The facet terms of the Nitsche estimator, which treat all facets alike.

A facet has n = 2 sides, or n = 1 on a boundary. It has three residuals, all zero for the exact
solution:

    flux_jump    the jump of beta du/dn, less any source; on a Neumann boundary, flux less data
    value_jump   the jump of u, less what a resistance explains; on a Dirichlet side, u less data
    imbalance    the mean flux, less what a resistance lets through

Each side has a coefficient beta, a cell size h and a *depth* d, which is h, or the width of a
narrow gap. With the L2 norm |.| on the facet and the C of `residual.py`, the side's row gets

    n h |s flux_jump / beta|^2 / C  +  |t value_jump|^2 / d  +  d |imbalance / beta|^2 / C.

Here s is this side's share of the conductances beta / h, and t is the other side's share of the
conductances beta / d. On a boundary both are 1. So the stiffer side answers for the jump of the
flux, and the softer side for that of u.

`add_terms` is that formula. The other functions evaluate the residuals, each on one kind of facet.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import FacetPoints, facet_rule
from fddlm.fem.residual_terms import inner_facet_pairs
from fddlm.mesh.topology import Facets
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures
from fddlm.methods.nitsche.traces import CellSet, Trace
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import flat_rule, piece_reference

ByRow = dict[CellSet, Floats]  # a value for each row of each cell set

_FACETS_PER_CHUNK = 5000  # to bound the memory of the temporaries; not tuned
_LINK_POINTS = 2  # Gauss points to an axis on the facets of pieces, which is ample for an estimate


class FacetResiduals(NamedTuple):
    """The residuals at the quadrature points of some facets, with the axes (facet, point)."""

    weights: Floats
    traces: tuple[Trace, ...]  # one for each side
    flux_jump: Floats | float = 0.0
    value_jump: Floats | float = 0.0
    imbalance: Floats | float = 0.0


def add_terms(
    squares: ByRow, residuals: FacetResiduals, sizes: ByRow, depths: ByRow, C: int
) -> None:
    """Add the terms of some facets to the squared indicators of the rows on their sides."""
    traces = residuals.traces
    side_sizes = [sizes[trace.cell_set][trace.rows, None] for trace in traces]
    side_depths = [depths[trace.cell_set][trace.rows, None] for trace in traces]
    flux_shares = _conductance_shares(traces, side_sizes)
    value_shares = _conductance_shares(traces, side_depths)[::-1]
    n = len(traces)
    for side, trace in enumerate(traces):
        h = side_sizes[side]
        d = side_depths[side]
        flux_term = n * h * (flux_shares[side] * residuals.flux_jump / trace.beta) ** 2 / C
        value_term = (value_shares[side] * residuals.value_jump) ** 2 / d
        imbalance_term = d * (residuals.imbalance / trace.beta) ** 2 / C
        integrals = (residuals.weights * (flux_term + value_term + imbalance_term)).sum(axis=1)
        np.add.at(squares[trace.cell_set], trace.rows, integrals)


def _conductance_shares(traces: tuple[Trace, ...], lengths: list[Floats]) -> list[Floats]:
    """Return each side's share of the sum of beta / length."""
    conductances = [trace.beta / length for trace, length in zip(traces, lengths, strict=True)]
    total = sum(conductances)
    return [conductance / total for conductance in conductances]


def on_cut_surfaces(
    quadratures: FacetQuadratures, constants: form.Constants, x: Floats
) -> Iterator[FacetResiduals]:
    """Yield the residuals on interfaces, weakly imposed boundaries and Neumann boundaries."""
    for quadrature in quadratures.interfaces + quadratures.weak_boundaries:
        values = form.facet_values(quadrature, constants, x)
        yield FacetResiduals(
            quadrature.weights,
            quadrature.traces,
            flux_jump=values.flux_jump_residual,
            value_jump=values.jump_residual,
            imbalance=values.resistance_residual,
        )
    for quadrature in quadratures.neumann_boundaries:
        _, flux = quadrature.traces[0].of(x)
        yield FacetResiduals(
            quadrature.weights, quadrature.traces, flux_jump=flux - quadrature.data
        )


def between_cells(cell_set: CellSet, cells: Integers, x: Floats) -> Iterator[FacetResiduals]:
    """Yield the residuals on the facets between any two of `cells`, in a set of uncut cells."""
    mesh = cell_set.space.mesh
    count = cell_set.space.element.degree + 1
    pairs = inner_facet_pairs(mesh)
    neighbour_reference, _ = facet_rule(mesh.cell_type, pairs.neighbour_corners, count)
    is_used = np.zeros(mesh.cell_count, dtype=bool)
    is_used[cells] = True
    used_pairs = np.flatnonzero(is_used[pairs.facets.cells] & is_used[pairs.neighbours])
    for part in chunks(len(used_pairs), _FACETS_PER_CHUNK):
        chunk = pairs.select(used_pairs[part])
        facet_points = FacetPoints(mesh, chunk.facets, count)
        normals = facet_points.normals
        first = cell_set.trace(chunk.facets.cells, facet_points.reference, normals)
        second = cell_set.trace(chunk.neighbours, neighbour_reference[chunk.placements], normals)
        yield _within_a_material(facet_points.weights, first, second, x)


def beside_pieces(
    cut: CutMesh, pieces: CellSet, whole: CellSet, x: Floats
) -> Iterator[FacetResiduals]:
    """Yield the residuals where a piece meets a piece of the next cell, or a whole cell.

    These contacts are the `cut.links`. Each is a polygon, which is split into simplices.
    """
    links = cut.links
    simplex_links, corners = links.polygons.simplices()
    neighbour_rows = links.rows[simplex_links]  # in `cut.cells`, which has the pieces first
    meets_a_piece = neighbour_rows < links.pieces[simplex_links]  # of two mutual links, one counts
    meets_a_whole_cell = neighbour_rows >= cut.piece_count
    for neighbour_set, is_wanted in ((pieces, meets_a_piece), (whole, meets_a_whole_cell)):
        wanted = np.flatnonzero(is_wanted)
        for part in chunks(len(wanted), _FACETS_PER_CHUNK):
            simplices = wanted[part]
            chunk = simplex_links[simplices]
            normals = links.normals[chunk, None]
            # The cut has moved the polygons off the facet by its `shift`, which is undone here.
            points, weights = flat_rule(
                corners[simplices] - cut.surface.shift * normals, _LINK_POINTS
            )

            rows = links.pieces[chunk]
            first = pieces.trace(rows, piece_reference(cut, rows, points), normals)

            neighbours = links.rows[chunk]
            reference = piece_reference(cut, neighbours, points)
            if neighbour_set is whole:
                neighbours = cut.cells[neighbours]
            second = neighbour_set.trace(neighbours, reference, normals)
            yield _within_a_material(weights, first, second, x)


def _within_a_material(weights: Floats, first: Trace, second: Trace, x: Floats) -> FacetResiduals:
    """Return the residuals of facets across which u is continuous by construction."""
    _, first_flux = first.of(x)
    _, second_flux = second.of(x)
    return FacetResiduals(weights, (first, second), flux_jump=first_flux - second_flux)


def on_side(
    whole: CellSet, facets: Facets, data: Floats | float, is_dirichlet: bool, x: Floats
) -> FacetResiduals:
    """Return the residuals on boundary facets of whole cells, whose `data` are u or its flux."""
    facet_points = FacetPoints(whole.space.mesh, facets, gauss_count(whole.space))
    trace = whole.trace(facets.cells, facet_points.reference, facet_points.normals)
    u, flux = trace.of(x)
    if is_dirichlet:
        return FacetResiduals(facet_points.weights, (trace,), value_jump=u - data)
    return FacetResiduals(facet_points.weights, (trace,), flux_jump=flux - data)
