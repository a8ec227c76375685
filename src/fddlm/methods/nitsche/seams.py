"""The surfaces of a cut background: the interface, the contacts and the walls."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, format_point, sums_by
from fddlm.base.exceptions import InputError
from fddlm.base.threads import in_chunks
from fddlm.fem.nearest import corrected
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.nitsche.traces import Body, Seam, Trace
from fddlm.overlap.cut import Cut, Patches
from fddlm.overlap.piece_rules import flat_rule, piece_reference, surface_count
from fddlm.overlap.skin import FLAT, Skin, SkinPoints

_POINTS_PER_SEAM = 8000  # so that the tables of one stay in the cache


class Seams(NamedTuple):
    interfaces: list[Seam]  # with an inclusion behind, and a piece or another inclusion in front
    dirichlet: list[Seam]
    neumann: list[Seam]  # sides without data too


def find_seams(outer: Background, cut: Cut, pieces: Body, inner: Body) -> Seams:
    skin, count = cut.skin, surface_count(cut, inner.space.element)

    def seams(
        patches: Patches, make: Callable[[np.ndarray, np.ndarray, Floats], Seam]
    ) -> list[Seam]:
        owners, corners = patches.polygons.simplices()
        behind, front = patches.behind[owners], patches.front[owners]
        size = max(1, _POINTS_PER_SEAM // count ** (cut.mesh.dim - 1))
        return in_chunks(
            lambda a, b: make(behind[a:b], front[a:b], corners[a:b]), len(owners), size
        )

    def from_inside(facets: np.ndarray, corners: Floats) -> tuple[SkinPoints, Trace]:
        on = skin.gauss_points(facets, corners, count)
        return on, inner.trace(skin.cells[facets], on.reference, on.normals)

    def interface(facets: np.ndarray, rows: np.ndarray, corners: Floats) -> Seam:
        on, behind = from_inside(facets, corners)
        return Seam(
            on.weights,
            behind,
            pieces.trace(rows, piece_reference(cut, rows, on.points), on.normals),
        )

    def contact(facets: np.ndarray, others: np.ndarray, corners: Floats) -> Seam:
        on, behind = from_inside(facets, corners)
        cells = skin.cells[others]
        reference = skin.reference_at(others, skin.projected(others, on.points))
        if (skin.kinds != FLAT).any() or cut.margins.max() > 2 * cut.shift:  # they may not match
            reference = corrected(inner.space.mesh, cells, reference, on.points + cut.origin, 3)  # type: ignore[arg-type]
        return Seam(on.weights, behind, inner.trace(cells, reference, on.normals))

    result = Seams(seams(cut.interface, interface) + seams(cut.contacts, contact), [], [])
    wall, names = _wall(outer, cut)
    of_pieces, of_inclusions = cut.against(wall)
    _require_within(outer, cut, wall, of_inclusions)
    for index, side in enumerate(outer.sides):

        def walled(weights: Floats, behind: Trace, points: Floats, side: str = side) -> Seam:
            datum = (outer.dirichlet | outer.neumann).get(side)
            return Seam(
                weights, behind, None, datum(points + cut.origin) if datum else 0 * weights, side
            )

        def piece_wall(rows: np.ndarray, facets: np.ndarray, corners: Floats) -> Seam:
            points, weights = flat_rule(wall.projected(facets, corners), count)
            behind = pieces.trace(
                rows, piece_reference(cut, rows, points), wall.normals[facets, None]
            )
            return walled(weights, behind, points)

        def inner_wall(facets: np.ndarray, _: np.ndarray, corners: Floats) -> Seam:
            on, behind = from_inside(facets, corners)
            return walled(on.weights, behind, on.points)

        for patches, make in ((of_pieces, piece_wall), (of_inclusions, inner_wall)):
            found = seams(patches.take(names[patches.front] == index), make)
            (result.dirichlet if side in outer.dirichlet else result.neumann).extend(found)
    return result


def _wall(outer: Background, cut: Cut) -> tuple[Skin, np.ndarray]:
    """The boundary of the cells that are not whole, and the side of each of its simplices."""
    parts = [facets.select(~cut.whole[facets.cells]) for facets in outer.sides.values()]
    wall = Skin(
        outer.mesh, Facets(*map(np.concatenate, zip(*parts, strict=True))), cut.origin, wall=True
    )
    return wall, np.repeat(np.arange(len(parts)), [len(part.cells) for part in parts])[wall.source]


def _require_within(outer: Background, cut: Cut, wall: Skin, walled: Patches) -> None:
    """All its vertices can be inside while an inclusion reaches out, or over a hole."""
    if isinstance(outer.given, Grid):
        return
    skin = cut.skin
    found = cut.covered + sums_by(walled.behind, walled.polygons.areas(), len(skin.areas))
    beyond = wall.corners.mean(axis=1) + 2 * cut.reach * wall.normals
    for places, outside in (
        (skin.corners.mean(axis=1), found < 0.99 * skin.areas),
        (beyond, cut.enclosures.holders(beyond) >= 0),
    ):
        if outside.any():
            raise InputError(
                "an inclusion leaves the background near "
                f"{format_point(places[outside.argmax()] + cut.origin)}: move the inclusion, or "
                "enlarge the background"
            )
