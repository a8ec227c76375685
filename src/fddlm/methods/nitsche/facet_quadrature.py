"""The surfaces of a cut background: the interface, the contacts and the walls."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point, sums_by
from fddlm.base.exceptions import InputError
from fddlm.base.threads import in_chunks
from fddlm.fem.mapping.nearest import corrected
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, Trace
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import flat_rule, piece_reference, surface_rule_size
from fddlm.overlap.cut.patches import Interface, Patches
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.cut.surface import FLAT, SurfaceTriangulation
from fddlm.overlap.regions import FITTED

_POINTS_PER_SEAM = 8000  # so that the tables of one stay in the cache


class FacetQuadratures(NamedTuple):
    interfaces: list[FacetQuadrature]  # between two bodies
    weak_boundaries: list[FacetQuadrature]  # on Dirichlet and Robin sides
    neumann_boundaries: list[FacetQuadrature]  # on the other sides, and round voids


class _Finder:
    def __init__(self, cut: CutMesh, pieces: CellSet, inner: CellSet) -> None:
        self._cut, self._pieces, self._inner = cut, pieces, inner
        self._count = surface_rule_size(cut, inner.space.element)

    def quadratures(
        self, polygons: Polygons, make: Callable[[Integers, Floats], FacetQuadrature]
    ) -> list[FacetQuadrature]:
        owners, corners = polygons.simplices()
        size = max(1, _POINTS_PER_SEAM // self._count ** (self._cut.mesh.dim - 1))
        return in_chunks(lambda a, b: make(owners[a:b], corners[a:b]), len(owners), size)

    def _in_pieces(self, rows: Integers, points: Floats, normals: Floats) -> Trace:
        return self._pieces.trace(rows, piece_reference(self._cut, rows, points), normals)

    def on_skin(self, parts: Interface, own: Integers, corners: Floats) -> FacetQuadrature:
        """All `parts` have the same kinds of side."""
        cut, skin, (facets, beyond, behind, front, partners) = (
            self._cut,
            self._cut.surface,
            (a[own] for a in parts[1:]),
        )
        on, traces = skin.gauss_points(facets, corners, self._count), []
        if cut.is_fitted[facets[0]]:
            traces.append(self._inner.trace(skin.cells[facets], on.reference, on.normals))
        elif behind[0] >= 0:
            traces.append(self._in_pieces(behind, on.points, on.normals))
        if front[0] >= 0:
            traces.append(self._in_pieces(front, on.points, on.normals if traces else -on.normals))
        elif partners[0] >= 0:
            cells = skin.cells[partners]
            reference = skin.reference_at(partners, skin.projected(partners, on.points))
            if (
                skin.kinds != FLAT
            ).any() or cut.margins.max() > 2 * cut.shift:  # they may not match
                reference = corrected(skin.mesh, cells, reference, on.points + cut.origin, 3)
            traces.append(self._inner.trace(cells, reference, on.normals))
        regions = cut.owners[facets], beyond
        points, normals = on.points + cut.origin, skin.normals[facets, None]
        return FacetQuadrature(
            on.weights, points, tuple(traces), regions, skin.source[facets], normals
        )

    def piece_wall(
        self,
        wall: SurfaceTriangulation,
        shares: Floats,
        patches: Patches,
        own: Integers,
        corners: Floats,
    ) -> FacetQuadrature:
        facets = patches.front[own]
        points, weights = flat_rule(wall.projected(facets, corners), self._count)
        trace = self._in_pieces(patches.behind[own], points, wall.normals[facets, None])
        return FacetQuadrature(weights * shares[facets, None], points + self._cut.origin, (trace,))

    def inner_wall(
        self,
        wall: SurfaceTriangulation,
        shares: Floats,
        patches: Patches,
        own: Integers,
        corners: Floats,
    ) -> FacetQuadrature:
        skin, facets = self._cut.surface, patches.behind[own]
        on = skin.gauss_points(facets, corners, self._count)
        trace = self._inner.trace(skin.cells[facets], on.reference, on.normals)
        weights = on.weights * shares[patches.front[own], None]
        return FacetQuadrature(weights, on.points + self._cut.origin, (trace,))


def facet_quadratures(
    outer: Background, cut: CutMesh, pieces: CellSet, inner: CellSet
) -> FacetQuadratures:
    finder, result, found = _Finder(cut, pieces, inner), FacetQuadratures([], [], []), cut.interface
    sides = cut.is_fitted[found.facets], found.behind >= 0, found.front >= 0, found.partners >= 0
    kinds = np.array([1, 2, 4, 8]) @ np.array(sides)
    for kind in np.unique(kinds):
        parts = found.take(kinds == kind)
        for quadrature in finder.quadratures(parts.polygons, partial(finder.on_skin, parts)):
            (
                result.interfaces if len(quadrature.traces) == 2 else result.neumann_boundaries
            ).append(quadrature)
    wall, names = _wall(outer, cut)
    of_pieces, of_inclusions = cut.against(wall)
    _require_within(outer, cut, wall, of_inclusions)
    shares = _single_cover(wall, of_pieces, of_inclusions)
    for index, side in enumerate(outer.sides):
        target = (
            result.weak_boundaries
            if side in outer.dirichlet | outer.transfer
            else result.neumann_boundaries
        )
        for patches, make in ((of_pieces, finder.piece_wall), (of_inclusions, finder.inner_wall)):
            own = patches.take(names[patches.front] == index)
            target += [
                s._replace(side=side)
                for s in finder.quadratures(own.polygons, partial(make, wall, shares, own))
            ]
    return result


def _single_cover(wall: SurfaceTriangulation, *covers: Patches) -> Floats:
    """Give the factor that makes the patches on each boundary simplex add up to no more than it.

    Where a curve grazes a side within the meshes' tolerance, both it and the piece beside it lie
    against that side, and a flux there would be counted twice.
    """
    covered = sum(sums_by(own.front, own.polygons.areas(), len(wall.areas)) for own in covers)
    return np.where(
        covered > (1 + 1e-6) * wall.areas, wall.areas / np.maximum(covered, wall.areas), 1
    )


def _wall(outer: Background, cut: CutMesh) -> tuple[SurfaceTriangulation, Integers]:
    """The boundary of the cells that are not whole, and the side of each of its simplices."""
    parts = [facets.select(~cut.whole[facets.cells]) for facets in outer.sides.values()]
    facets = Facets(*map(np.concatenate, zip(*parts, strict=True)))
    wall = SurfaceTriangulation(outer.mesh, facets, cut.origin, wall=True)
    return wall, np.repeat(np.arange(len(parts)), [len(part.cells) for part in parts])[wall.source]


def _require_within(
    outer: Background, cut: CutMesh, wall: SurfaceTriangulation, walled: Patches
) -> None:
    """All its vertices can be inside while an inclusion reaches out, or over a hole."""
    if isinstance(outer.given, Grid):
        return
    skin = cut.surface
    found = cut.covered + sums_by(walled.behind, walled.polygons.areas(), len(skin.areas))
    beyond = wall.corners.mean(axis=1) + 2 * cut.reach * wall.normals
    for places, outside in (
        (skin.corners.mean(axis=1), (found < 0.99 * skin.areas) & cut.is_fitted),
        (beyond, cut.regions.role(cut.ray_caster.holders(beyond)) == FITTED),
    ):
        if outside.any():
            raise InputError(
                "an inclusion leaves the background near "
                f"{format_point(places[outside.argmax()] + cut.origin)}: move the inclusion, or "
                "enlarge the background"
            )
