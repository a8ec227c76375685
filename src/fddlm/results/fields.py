"""The fields of a solution: that on the inclusions, and one put together from both meshes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, ragged_range
from fddlm.base.threads import chunks
from fddlm.fem.assembly import cell_loads
from fddlm.fem.fields import Field
from fddlm.fem.locate import locate
from fddlm.fem.nearest import nearest_cells
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.spaces import Space
from fddlm.mesh.curved import CurvedMesh
from fddlm.overlap.cut import Cut
from fddlm.overlap.piece_rules import piece_count, piece_weights
from fddlm.overlap.polygons import area_vectors, lengths
from fddlm.problem.placement import Inclusions

NOWHERE, CELL, PIECE, INCLUSION = range(4)


class InclusionField(Field):
    """It takes points out to the true curve of an inclusion."""

    def __init__(self, space: Space, values: Floats, inclusions: Inclusions) -> None:
        super().__init__(space, values, "the inclusions")
        self.inclusions = inclusions

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        mesh = self.inclusions.mesh
        if isinstance(mesh, CurvedMesh):
            return self.inclusions.locate(points)
        cells, reference = locate(mesh, points)
        if (missed := cells < 0).any() and any(m.curve for m in self.inclusions.given):
            cells[missed], reference[missed] = self.inclusions.locate(points[missed])
        return cells, reference


class Places(NamedTuple):
    """Where points lie: in a cell of the background, a piece of one, or an immersed cell."""

    kinds: Integers
    rows: Integers
    reference: Floats


def places(u: Field, u2: InclusionField, points: Floats) -> Places:
    """A point on the interface counts as in the inclusion."""
    rows, reference = locate(u.space.mesh, points)
    result = Places(np.where(rows < 0, NOWHERE, CELL), rows, reference)

    def enter(which: Integers, cells: Integers, inner: Floats) -> None:
        own, found = which[cells >= 0], cells >= 0
        result.kinds[own], rows[own], reference[own] = INCLUSION, cells[found], inner[found]

    enter(np.arange(len(points)), *u2.locate(points))
    if isinstance(u, ComposedField):
        own = np.flatnonzero(result.kinds == CELL)
        own = own[~u.whole[rows[own]]]
        result.kinds[own], rows[own] = PIECE, u.pieces_at(rows[own], points[own])
        strays = own[rows[own] < 0]  # in a hairline between surfaces
        result.kinds[strays] = NOWHERE
        enter(strays, *nearest_cells(u2.inclusions.mesh, points[strays])[:2])
    return result


class Pieces(NamedTuple):
    """The parts of cut cells that lie outside the inclusions, each with a function of its own."""

    cells: Integers
    centroids: Floats  # from the background's least corner
    values: Floats  # at the nodes of the cell


class ComposedField(Field):
    """The solution on the whole domain: by the background's functions in its `whole` cells and
    its `pieces`, and `inside` in the inclusions. `values` has it at the background's nodes."""

    def __init__(
        self,
        outside: Field,
        whole: Mask,
        pieces: Pieces,
        inside: InclusionField,
        unknowns: int,
        cut: Cut | None = None,
    ) -> None:
        self.space, self.domain = outside.space, outside.domain
        self.outside, self.whole, self.pieces, self.inside = outside, whole, pieces, inside
        self.unknowns, self._cut = unknowns, cut  # those outside the inclusions

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        values, others = self.outside.values.copy(), np.ones(self.space.size, dtype=bool)
        others[self.space.cell_dofs[self.whole]] = False
        values[others] = self(self.space.node_points()[others])
        return values

    @property
    def cut(self) -> Cut:
        if self._cut is None:  # it was loaded
            inclusions = self.inside.inclusions
            self._cut = Cut(self.space.mesh, inclusions.mesh, inclusions.starts)
        return self._cut

    @cached_property
    def rows(self) -> Integers:
        """For each piece of `cut`, the one of `pieces` in its cell that is nearest; or -1."""
        cut = self.cut
        own, others = self._pairs(cut.cells[: cut.count])
        gaps = lengths(cut.centroids[own] - self.pieces.centroids[others])
        return _best(cut.count, own, others, -gaps)

    def _pairs(self, cells: Integers) -> tuple[Integers, Integers]:
        return _matches(cells, self.pieces.cells)

    def pieces_at(self, cells: Integers, points: Floats) -> Integers:
        """The piece of its cell that holds each point, or comes nearest to; or -1."""
        own, others = self._pairs(cells)
        result = _best(len(cells), own, others, 0 * own)
        if len(shared := np.flatnonzero(np.bincount(own) > 1)) == 0:
            return result
        cut = self.cut
        for part in chunks(len(shared), 2000):
            own, near = _matches(cells[shared[part]], cut.cells[cut.simplex_pieces])
            corners = cut.simplices[near] - (points[shared[part]] - cut.origin)[own, None]
            rows = self.rows[cut.simplex_pieces[near]]
            result[shared[part]] = _best(len(shared[part]), own, rows, _depths(corners))
        return result

    def sample(self, points: Floats, gradient: bool) -> Floats:
        return sample_at(self, self.inside, places(self, self.inside, points), gradient)

    def integral(self) -> float:
        space, cut = self.space, self.cut
        loads, nodal = cell_loads(space), self.outside.values[space.cell_dofs[self.whole]]
        whole = (nodal * (loads if len(loads) == 1 else loads[self.whole])).sum()
        table = space.element.values(gauss_rule(cut.mesh.cell_type, piece_count(space.element))[0])
        known = self.rows >= 0
        pieces = (piece_weights(cut, space.element) @ table)[known] * self.pieces.values[
            self.rows[known]
        ]
        return float(whole + pieces.sum() + self.inside.integral())


def sample_at(u: Field, u2: Field, at: Places, gradient: bool) -> Floats:
    """As `Field.sample`: from u outside the inclusions, and from u2 inside."""
    kinds, rows, reference = at
    result = np.full((len(rows), reference.shape[1] if gradient else 1), np.nan)
    for kind, field in ((CELL, u.outside if isinstance(u, ComposedField) else u), (INCLUSION, u2)):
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
