"""The fields of a solution: that on the inclusions, and one put together from both meshes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection, ragged_range
from fddlm.base.threads import chunks
from fddlm.fem.assembly import cell_loads
from fddlm.fem.fields import Field
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.nearest import nearest_cells
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.spaces import Space
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.cutting import cut_out
from fddlm.overlap.cut.moment_fitting import moment_rule_size, moment_weights
from fddlm.overlap.cut.polygons import area_vectors, lengths
from fddlm.overlap.regions import FITTED, NOT_WHOLE, OUTER, VOID
from fddlm.problem.placement.inclusions import Inclusions

NOWHERE, CELL, PIECE, INCLUSION, HOLLOW = range(5)
_SURFACE = 1e-3  # of a cell: more than curved facets stray from the true surface


class InclusionField(Field):
    """It takes points out to the true curve of an inclusion."""

    def __init__(self, space: Space, values: Floats, inclusions: Inclusions) -> None:
        super().__init__(space, values, "the inclusions")
        self.inclusions = inclusions

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        mesh = self.inclusions.mesh
        if isinstance(mesh, CurvedMesh) or self.inclusions.regions.depths.any():
            return self.inclusions.locate(points)
        cells, reference = locate(mesh, points)
        if (missed := cells < 0).any() and any(m.curve for m in self.inclusions.given):
            cells[missed], reference[missed] = self.inclusions.locate(points[missed])
        return cells, reference


class Places(NamedTuple):
    """Where points lie: in a cell of the background, a piece of one, an immersed cell or a void."""

    kinds: Integers
    rows: Integers
    reference: Floats
    regions: Integers

    def take(self, own: Selection) -> "Places":
        return Places(self.kinds[own], self.rows[own], self.reference[own], self.regions[own])


def places(u: Field, u2: InclusionField, points: Floats) -> Places:
    """A point on the interface counts as in the inclusion, unless that is a void."""
    regions, (rows, reference) = u2.inclusions.regions, locate(u.space.mesh, points)
    cells, inner = _beside_voids(u2, points)
    result = Places(np.where(rows < 0, NOWHERE, CELL), rows, reference, regions.owners(cells))

    def enter(own: Integers, cells: Integers, inner: Floats) -> None:
        result.kinds[own], rows[own], reference[own] = INCLUSION, cells, inner

    roles = regions.role(result.regions)
    result.kinds[(roles == VOID) & (rows >= 0)] = HOLLOW
    enter(np.flatnonzero(roles == FITTED), cells[roles == FITTED], inner[roles == FITTED])
    if isinstance(u, ComposedField):
        own = np.flatnonzero(result.kinds == CELL)
        own = own[u.cell_regions[rows[own]] == NOT_WHOLE]
        result.kinds[own], rows[own] = (
            PIECE,
            u.pieces_at(rows[own], points[own], result.regions[own]),
        )
        strays = own[rows[own] < 0]  # in a hairline between surfaces
        result.kinds[strays] = NOWHERE
        cells, inner, _ = nearest_cells(u2.inclusions.mesh, points[strays], regions.fitted_cells)
        enter(strays[cells >= 0], cells[cells >= 0], inner[cells >= 0])
    return result


def _beside_voids(u2: InclusionField, points: Floats) -> tuple[Integers, Floats]:
    """As `locate`. A point on the surface of a void goes where a point next to it lies."""
    regions, mesh, (cells, reference) = u2.inclusions.regions, u2.inclusions.mesh, u2.locate(points)
    reach = max(8 * mesh.tolerance, _SURFACE * mesh.h)
    for step in reach * np.concatenate([np.eye(mesh.dim), -np.eye(mesh.dim)]):
        if len(own := np.flatnonzero(regions.role(regions.owners(cells)) == VOID)):
            others, inner = u2.locate(points[own] + step)
            solid = regions.role(regions.owners(others)) != VOID
            cells[own[solid]], reference[own[solid]] = others[solid], inner[solid]
    return cells, reference


class PieceValues(NamedTuple):
    """The parts of cut cells that have functions of the background, each with one of its own."""

    cells: Integers
    regions: Integers
    centroids: Floats  # from the background's least corner
    values: Floats  # at the nodes of the cell


class ComposedField(Field):
    """The solution on the whole domain: by the background's functions in its whole cells and its
    `pieces`, and `inside` in the meshed inclusions. `values` has it at the background's nodes. It
    is NaN in a void."""

    def __init__(
        self,
        outside: Field,
        cell_regions: Integers,
        pieces: PieceValues,
        inside: InclusionField,
        unknowns: int,
        cut: CutMesh | None = None,
    ) -> None:
        self.space, self.domain, self.unknowns = outside.space, outside.domain, unknowns
        self.outside, self.cell_regions, self.pieces, self.inside = (
            outside,
            cell_regions,
            pieces,
            inside,
        )
        self._cut = cut

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        values, others = self.outside.values.copy(), np.ones(self.space.size, dtype=bool)
        others[self.space.cell_dofs[self.cell_regions != NOT_WHOLE]] = False
        values[others] = self(self.space.points_of(np.flatnonzero(others)))
        return values

    def values_in_use(self) -> Floats:
        """Give u at the nodes of whole cells and of meshed inclusions, which takes no search.

        Where there are none, it is at all nodes.
        """
        meshed = self.inside.inclusions.regions.fitted_cells
        parts = []
        for field, cells in ((self.outside, self.cell_regions != NOT_WHOLE), (self.inside, meshed)):
            is_used = np.zeros(field.space.size, dtype=bool)
            is_used[field.space.cell_dofs[cells]] = True
            parts.append(field.values[is_used])
        values = np.concatenate(parts)
        return values if len(values) else self.values[~np.isnan(self.values)]

    @property
    def cut(self) -> CutMesh:
        if self._cut is None:  # it was loaded
            inclusions = self.inside.inclusions
            self._cut = cut_out(self.space.mesh, inclusions.mesh, inclusions.regions)
        return self._cut

    @cached_property
    def rows(self) -> Integers:
        """For each piece of `cut`, the nearest one of `pieces` in its cell and region; or -1."""
        cut = self.cut
        own, others = _matches(cut.cells[: cut.piece_count], self.pieces.cells)
        same = cut.piece_regions[own] == self.pieces.regions[others]
        gaps = lengths(cut.centroids[own] - self.pieces.centroids[others])
        return _best(cut.piece_count, own[same], others[same], -gaps[same])

    def on_inclusions(self) -> InclusionField:
        return self.inside if self.inside.inclusions.regions.are_plain else _Inside(self)

    def pieces_at(self, cells: Integers, points: Floats, regions: Integers) -> Integers:
        """The piece of its cell and region that holds each point, or comes nearest to; or -1."""
        own, others = _matches(cells, self.pieces.cells)
        same = self.pieces.regions[others] == regions[own]
        result = _best(len(cells), own, others, same)
        if len(shared := np.flatnonzero(np.bincount(own[same]) > 1)) == 0:
            return result
        cut = self.cut
        for chosen in (shared[part] for part in chunks(len(shared), 2000)):
            own, near = _matches(cells[chosen], cut.cells[cut.simplex_pieces])
            same = cut.piece_regions[cut.simplex_pieces[near]] == regions[chosen][own]
            own, near = own[same], near[same]
            corners = cut.simplices[near] - (points[chosen] - cut.origin)[own, None]
            result[chosen] = _best(
                len(chosen), own, self.rows[cut.simplex_pieces[near]], _depths(corners)
            )
        return result

    def sample(self, points: Floats, gradient: bool) -> Floats:
        return sample_at(self, self.inside, places(self, self.inside, points), gradient)

    def integral(self) -> float:
        """Over all but the voids."""
        return self.integral_from(OUTER)

    def integral_from(self, first: int) -> float:
        """Over the regions from that number on."""
        space, cut, total = self.space, self.cut, 0.0
        meshed = self.inside.inclusions.regions.fitted_cells
        for field, cells in ((self.outside, self.cell_regions >= first), (self.inside, meshed)):
            loads, nodal = cell_loads(field.space), field.values[field.space.cell_dofs[cells]]
            total += (nodal * (loads if len(loads) == 1 else loads[cells])).sum()
        table = space.element.values(
            gauss_rule(cut.mesh.cell_type, moment_rule_size(space.element))[0]
        )
        own = (self.rows >= 0) & (cut.piece_regions >= first)
        loads = moment_weights(cut, space.element)[own] @ table
        return float(total + (loads * self.pieces.values[self.rows[own]]).sum())


class _Inside(InclusionField):
    """The solution within the inclusions, some of which do not use their own meshes."""

    def __init__(self, whole: ComposedField) -> None:
        self._whole, self.inclusions = whole, whole.inside.inclusions
        self.space, self.domain = whole.inside.space, whole.inside.domain

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        values = self._whole.inside.values.copy()
        others = np.unique(self.space.cell_dofs[~self.inclusions.regions.fitted_cells])
        values[others] = self._whole.sample(self.space.points_of(others), gradient=False)[:, 0]
        return values

    def sample(self, points: Floats, gradient: bool) -> Floats:
        result = self._whole.sample(points, gradient)
        result[self.locate(points)[0] < 0] = np.nan
        return result

    def integral(self) -> float:
        return self._whole.integral_from(0)


def sample_at(u: Field, u2: Field, at: Places, gradient: bool) -> Floats:
    """As `Field.sample`: from u outside the inclusions, and from u2 inside."""
    kinds, rows, reference, _ = at
    result = np.full((len(rows), reference.shape[1] if gradient else 1), np.nan)
    for kind, field in (
        (CELL, u.outside if isinstance(u, ComposedField) else u),
        (INCLUSION, u.inside if isinstance(u, ComposedField) else u2),
    ):
        own = kinds == kind
        result[own] = field.in_cells(rows[own], reference[own], gradient)
    if isinstance(u, ComposedField):
        own = kinds == PIECE
        cells, nodal = u.pieces.cells[rows[own]], u.pieces.values[rows[own]]
        result[own] = u.in_cells(cells, reference[own], gradient, nodal)
    return result


def _matches(keys: Integers, others: Integers) -> tuple[Integers, Integers]:
    """The places of all pairs of equal entries."""
    order = np.argsort(others, kind="stable")
    first, stop = (np.searchsorted(others[order], keys, side=side) for side in ("left", "right"))
    return np.repeat(np.arange(len(keys)), stop - first), order[ragged_range(first, stop - first)]


def _best(count: int, owners: Integers, choices: Integers, scores: np.ndarray) -> Integers:
    result, order = np.full(count, -1), np.argsort(scores, kind="stable")
    result[owners[order]] = choices[order]
    return result


def _depths(corners: Floats) -> Floats:
    """How far the origin lies within each simplex; below 0 if it is outside."""
    dim = corners.shape[2]
    facets = corners[:, (np.arange(dim + 1)[:, None] + np.arange(1, dim + 1)) % (dim + 1)]
    normals = area_vectors(facets.reshape(-1, dim, dim)).reshape(corners.shape)
    sides = np.sign(np.einsum("ski,ski->sk", corners - facets[:, :, 0], normals))
    heights = -sides * np.einsum("ski,ski->sk", facets[:, :, 0], normals)
    depths = np.divide(
        heights, lengths(normals), out=np.full(sides.shape, -np.inf), where=sides != 0
    )
    return depths.min(axis=1)
