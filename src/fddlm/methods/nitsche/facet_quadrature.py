"""Quadrature on all the surfaces of a cut background that the weak form has terms on.

These are the interface, and the background's boundary wherever it does not belong to a whole cell:
there a piece or an inclusion lies against it. `facet_quadratures` covers both with Gauss points,
finds the cell or piece on each side, and sorts the batches by the terms that they get. Whole cells
need nothing here, as they take their boundary conditions in the usual way.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point, sums_by
from fddlm.base.exceptions import InputError
from fddlm.base.threads import in_chunks
from fddlm.fem.mapping.inverse_map import newton_steps
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, Trace
from fddlm.overlap.cut.cut_mesh import NONE, BoundaryPatches, CutMesh, Interface
from fddlm.overlap.cut.moment_fitting import flat_rule, piece_reference, surface_rule_size
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.cut.surface import FLAT, SurfacePoints, SurfaceTriangulation
from fddlm.overlap.regions import FITTED

_POINTS_PER_BATCH = 8000  # so that the tables of one batch stay in the processor's cache
_NEWTON_STEPS = 3  # from a point that is off by a sagitta, which is enough to reach rounding
_ROUNDING_OF_AREAS = 1e-6  # the share by which patches may exceed their simplex through the shift
_LEAST_COVERED = 0.99  # a facet with less of its area on the background leaves the background


class FacetQuadratures(NamedTuple):
    """All batches, by the terms of the form that they get."""

    interfaces: list[FacetQuadrature]  # with unknowns on both sides
    weak_boundaries: list[FacetQuadrature]  # on Dirichlet and Robin sides
    neumann_boundaries: list[FacetQuadrature]  # on the other sides, and on the surfaces of voids


def facet_quadratures(
    outer: Background, cut: CutMesh, pieces: CellSet, inner: CellSet
) -> FacetQuadratures:
    """Build the quadratures of a cut, whose `pieces` and immersed cells (`inner`) are given."""
    builder = _Builder(cut, pieces, inner)
    result = FacetQuadratures([], [], [])
    for quadrature in builder.on_interface():
        if len(quadrature.traces) == 2:
            result.interfaces.append(quadrature)
        else:
            result.neumann_boundaries.append(quadrature)

    boundary = _cut_boundary(outer, cut)
    _require_within(outer, cut, boundary)
    for index, side in enumerate(outer.sides):
        on_side = [batch._replace(side=side) for batch in builder.on_side(boundary, index)]
        if side in outer.dirichlet or side in outer.transfer:
            result.weak_boundaries.extend(on_side)
        else:
            result.neumann_boundaries.extend(on_side)
    return result


class _CutBoundary(NamedTuple):
    """The boundary facets of the cells that are not whole, and what lies against them."""

    surface: SurfaceTriangulation
    sides: Integers  # by simplex, the index of its side
    of_pieces: BoundaryPatches
    of_inclusions: BoundaryPatches
    weight_factors: Floats  # by simplex; see `_single_cover`


def _cut_boundary(outer: Background, cut: CutMesh) -> _CutBoundary:
    by_side = [facets.select(~cut.whole[facets.cells]) for facets in outer.sides.values()]
    facets = Facets(
        np.concatenate([side.cells for side in by_side]),
        np.concatenate([side.local for side in by_side]),
    )
    facet_sides = np.repeat(np.arange(len(by_side)), [len(side.cells) for side in by_side])
    surface = SurfaceTriangulation(outer.mesh, facets, cut.origin, of_background=True)
    of_pieces = cut.pieces_on(surface)
    of_inclusions = cut.inclusions_on(surface)
    factors = _single_cover(surface, of_pieces, of_inclusions)
    return _CutBoundary(surface, facet_sides[surface.facets], of_pieces, of_inclusions, factors)


def _single_cover(surface: SurfaceTriangulation, *covers: BoundaryPatches) -> Floats:
    """Return the factor that makes the patches on each boundary simplex add up to no more than it.

    Where a curve grazes a side within the meshes' tolerance, both it and the piece beside it lie
    against that side, and a flux there would be counted twice.
    """
    areas = surface.areas
    covered = sum(sums_by(cover.simplices, cover.polygons.areas(), len(areas)) for cover in covers)
    is_covered_twice = covered > (1 + _ROUNDING_OF_AREAS) * areas
    return np.where(is_covered_twice, areas / np.maximum(covered, areas), 1)


def _require_within(outer: Background, cut: CutMesh, boundary: _CutBoundary) -> None:
    """Refuse a fitted inclusion that leaves the background between its vertices.

    That can happen where the background is not convex, or has a hole.
    """
    if isinstance(outer.given, Grid):
        return
    surface, patches = cut.surface, boundary.of_inclusions
    on_boundary = sums_by(patches.sources, patches.polygons.areas(), len(surface.areas))
    is_uncovered = cut.covered_areas + on_boundary < _LEAST_COVERED * surface.areas
    facets_outside = surface.corners.mean(axis=1)[is_uncovered & surface.is_fitted]

    # A hole of the background may lie wholly within the inclusion, away from its facets.
    past_boundary = boundary.surface.corners.mean(axis=1)
    past_boundary += 2 * surface.reach * boundary.surface.normals
    is_in_fitted = cut.regions.role(surface.ray_caster.innermost(past_boundary)) == FITTED

    places = np.concatenate([facets_outside, past_boundary[is_in_fitted]])
    if len(places):
        raise InputError(
            f"an inclusion leaves the background near {format_point(places[0] + cut.origin)}: "
            "move the inclusion, or enlarge the background"
        )


class _Builder:
    """Puts Gauss points on polygons, and finds their traces."""

    def __init__(self, cut: CutMesh, pieces: CellSet, inner: CellSet) -> None:
        self._cut = cut
        self._pieces = pieces
        self._inner = inner
        self._rule_size = surface_rule_size(cut, inner.space.element)

    def on_interface(self) -> list[FacetQuadrature]:
        """Return the batches on the inclusions' surfaces."""
        interface = self._cut.interface
        # Within a batch, each side must be of one kind. So the parts are grouped by four bits.
        bits = [
            self._cut.surface.is_fitted[interface.simplices],
            interface.inner_pieces != NONE,
            interface.outer_pieces != NONE,
            interface.outer_simplices != NONE,
        ]
        kinds = np.array([1, 2, 4, 8]) @ np.array(bits)
        batches = []
        for kind in np.unique(kinds):
            parts = interface.take(kinds == kind)
            batches += self._in_batches(parts.polygons, partial(self._interface_batch, parts))
        return batches

    def on_side(self, boundary: _CutBoundary, side: int) -> list[FacetQuadrature]:
        """Return the batches on the side with this index."""
        batches = []
        for patches, build in (
            (boundary.of_pieces, self._piece_boundary_batch),
            (boundary.of_inclusions, self._inclusion_boundary_batch),
        ):
            on_side = patches.take(boundary.sides[patches.simplices] == side)
            batches += self._in_batches(on_side.polygons, partial(build, boundary, on_side))
        return batches

    def _in_batches(
        self, polygons: Polygons, build: Callable[[Integers, Floats], FacetQuadrature]
    ) -> list[FacetQuadrature]:
        """Split polygons into simplices, and call `build(polygon of each, corners)` on batches."""
        indices, corners = polygons.simplices()
        points_per_part = self._rule_size ** (self._cut.mesh.dim - 1)
        return in_chunks(
            lambda first, stop: build(indices[first:stop], corners[first:stop]),
            len(indices),
            max(1, _POINTS_PER_BATCH // points_per_part),
        )

    def _interface_batch(
        self, parts: Interface, indices: Integers, corners: Floats
    ) -> FacetQuadrature:
        surface = self._cut.surface
        simplices = parts.simplices[indices]
        inner_pieces = parts.inner_pieces[indices]
        outer_pieces = parts.outer_pieces[indices]
        outer_simplices = parts.outer_simplices[indices]
        at = surface.gauss_points(simplices, corners, self._rule_size)

        traces = []
        if surface.is_fitted[simplices[0]]:
            traces.append(self._inner.trace(surface.cells[simplices], at.reference, at.normals))
        elif inner_pieces[0] != NONE:
            traces.append(self._piece_trace(inner_pieces, at.points, at.normals))
        if outer_pieces[0] != NONE:
            # Around a void the piece is the only side, and the normal must point out of it.
            normals = at.normals if traces else -at.normals
            traces.append(self._piece_trace(outer_pieces, at.points, normals))
        elif outer_simplices[0] != NONE:
            traces.append(self._contact_trace(outer_simplices, at))
        return FacetQuadrature(
            weights=at.weights,
            points=at.points + self._cut.origin,
            traces=tuple(traces),
            regions=(surface.owners[simplices], parts.outer_regions[indices]),
            facets=surface.facets[simplices],
            normals=surface.normals[simplices, None],
        )

    def _piece_trace(self, pieces: Integers, points: Floats, normals: Floats) -> Trace:
        return self._pieces.trace(pieces, piece_reference(self._cut, pieces, points), normals)

    def _contact_trace(self, simplices: Integers, at: SurfacePoints) -> Trace:
        """Return the trace of a fitted inclusion that touches, in the cells of its `simplices`."""
        surface = self._cut.surface
        cells = surface.cells[simplices]
        reference = surface.reference_at(simplices, surface.projected(simplices, at.points))
        is_curved = (surface.kinds != FLAT).any() or surface.margins.max() > 2 * surface.shift
        if is_curved:  # then the two surfaces need not match, and the projection is only a guess
            points = at.points + self._cut.origin
            reference = newton_steps(surface.mesh, cells, reference, points, _NEWTON_STEPS)
        return self._inner.trace(cells, reference, at.normals)

    def _piece_boundary_batch(
        self, boundary: _CutBoundary, patches: BoundaryPatches, indices: Integers, corners: Floats
    ) -> FacetQuadrature:
        simplices = patches.simplices[indices]
        points, weights = flat_rule(boundary.surface.projected(simplices, corners), self._rule_size)
        normals = boundary.surface.normals[simplices, None]
        trace = self._piece_trace(patches.sources[indices], points, normals)
        weights = weights * boundary.weight_factors[simplices, None]
        return FacetQuadrature(weights, points + self._cut.origin, (trace,))

    def _inclusion_boundary_batch(
        self, boundary: _CutBoundary, patches: BoundaryPatches, indices: Integers, corners: Floats
    ) -> FacetQuadrature:
        surface = self._cut.surface
        simplices = patches.sources[indices]
        at = surface.gauss_points(simplices, corners, self._rule_size)
        trace = self._inner.trace(surface.cells[simplices], at.reference, at.normals)
        weights = at.weights * boundary.weight_factors[patches.simplices[indices], None]
        return FacetQuadrature(weights, at.points + self._cut.origin, (trace,))
