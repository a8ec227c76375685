"""The fields of a solution, and their evaluation at arbitrary points.

A solution lives on two meshes. With a multiplier element, u is a plain `Field` on the background
and u2 an `InclusionField` on the immersed mesh. With a Nitsche element, u is a `ComposedField`,
which takes its value from one of three places:

    an uncut background cell   the background's nodal values
    a piece of a cut cell      the background's basis, with nodal values of the piece's own
    a fitted inclusion         the nodal values on the immersed mesh

A *piece* is a connected component of what is left of a cut cell. A *region* is an inclusion, by its
index, or the outer material (-1). A *fitted* inclusion has unknowns on its own mesh; an *unfitted*
one uses the background's cells and pieces, and a *void* has no solution.

Evaluation has two steps. `locate_in_solution` finds the cell or the piece of each point, and
`sample_at` evaluates there. Start at `locate_in_solution`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, Selection, ragged_range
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

# The kinds of place in which a point can lie.
NOWHERE = 0  # outside the domain
IN_BACKGROUND_CELL = 1
IN_PIECE = 2
IN_IMMERSED_CELL = 3
IN_VOID = 4

# A point counts as on the surface of a void within this fraction of a cell, which is more than
# curved facets deviate from the true surface,
_SURFACE_REACH = 1e-3
# or within this many times the mesh's tolerance, if that is more.
_SURFACE_TOLERANCES = 8
# Points are tested against the simplices of their cells this many at a time, to bound the memory.
_POINTS_PER_SEARCH = 2000


class InclusionField(Field):
    """A field on the immersed mesh, which extends from its facets out to the true curves."""

    def __init__(self, space: Space, values: Floats, inclusions: Inclusions) -> None:
        super().__init__(space, values, "the inclusions")
        self.inclusions = inclusions

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """Return the immersed cell of each point, or -1, and its reference coordinates."""
        inclusions = self.inclusions
        is_nested = inclusions.regions.depths.any()
        if isinstance(inclusions.mesh, CurvedMesh) or is_nested:
            return inclusions.locate(points)
        # The plain search is faster, and misses only what lies between a facet and its curve.
        cells, reference = locate(inclusions.mesh, points)
        is_missed = cells < 0
        if is_missed.any() and any(mesh.curve for mesh in inclusions.given):
            cells[is_missed], reference[is_missed] = inclusions.locate(points[is_missed])
        return cells, reference


class PieceValues(NamedTuple):
    """The solution on the pieces of cut cells, with one row for each piece."""

    cells: Integers  # the background cell that the piece is in
    regions: Integers
    centroids: Floats  # relative to the background's lower corner
    values: Floats  # (piece, node): the coefficients of that cell's basis functions


class ComposedField(Field):
    """The solution of a Nitsche element on the whole domain. It is NaN in a void.

    Attributes
    ----------
    outside
        The field on the background mesh. It is valid in the uncut cells.
    cell_regions
        For each background cell, the region that holds it whole; or `NOT_WHOLE` if it is cut or
        lies in a fitted inclusion or a void.
    pieces
        The solution on the pieces of cut cells.
    inside
        The field on the immersed mesh. It is valid in the fitted inclusions.
    unknowns
        The size of the linear system.
    """

    def __init__(
        self,
        outside: Field,
        cell_regions: Integers,
        pieces: PieceValues,
        inside: InclusionField,
        unknowns: int,
        cut: CutMesh | None = None,
    ) -> None:
        # `Field.__init__` is not called, because `values` is computed on first use.
        self.space = outside.space
        self.domain = outside.domain
        self.outside = outside
        self.cell_regions = cell_regions
        self.pieces = pieces
        self.inside = inside
        self.unknowns = unknowns
        self._cut = cut

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        """The solution at all nodes of the background, also at those inside the inclusions."""
        values = self.outside.values.copy()
        is_in_uncut_cell = _nodes_of(self.space, self.cell_regions != NOT_WHOLE)
        other_nodes = np.flatnonzero(~is_in_uncut_cell)
        values[other_nodes] = self(self.space.points_of(other_nodes))
        return values

    def values_in_use(self) -> Floats:
        """Return u at the nodes of uncut cells and of fitted inclusions, which takes no search.

        If there are no such nodes, return it at all nodes that are not in a void.
        """
        fitted_cells = self.inside.inclusions.regions.fitted_cells
        outer_values = self.outside.values[_nodes_of(self.space, self.cell_regions != NOT_WHOLE)]
        inner_values = self.inside.values[_nodes_of(self.inside.space, fitted_cells)]
        values = np.concatenate([outer_values, inner_values])
        if len(values) == 0:
            return self.values[~np.isnan(self.values)]
        return values

    @property
    def cut(self) -> CutMesh:
        """The geometry of the cut cells. It is not saved, so a loaded solution cuts them again."""
        if self._cut is None:
            inclusions = self.inside.inclusions
            self._cut = cut_out(self.space.mesh, inclusions.mesh, inclusions.regions)
        return self._cut

    @cached_property
    def rows(self) -> Integers:
        """For each piece of `cut`, its row in `pieces`, or -1 if it has none.

        A loaded solution is cut again, and the pieces may then come in another order. So each is
        matched with the row of the same cell and region whose centroid is nearest.
        """
        cut = self.cut
        cut_pieces, rows = _equal_pairs(cut.cells[: cut.piece_count], self.pieces.cells)
        is_same_region = cut.piece_regions[cut_pieces] == self.pieces.regions[rows]
        cut_pieces = cut_pieces[is_same_region]
        rows = rows[is_same_region]
        distances = lengths(cut.centroids[cut_pieces] - self.pieces.centroids[rows])
        return _best_candidates(cut.piece_count, cut_pieces, rows, scores=-distances)

    def on_inclusions(self) -> InclusionField:
        """Return the solution restricted to the inclusions, which is `Solution.u2`."""
        if self.inside.inclusions.regions.are_plain:  # all are fitted
            return self.inside
        return _RestrictionToInclusions(self)

    def pieces_at(self, cells: Integers, points: Floats, regions: Integers) -> Integers:
        """Return the row of `pieces` for points `(n, d)` whose cells and regions are known.

        A piece of the point's region goes before any other. If the cell has no piece, it is -1.
        """
        queries, rows = _equal_pairs(cells, self.pieces.cells)
        is_same_region = self.pieces.regions[rows] == regions[queries]
        result = _best_candidates(len(cells), queries, rows, scores=is_same_region)
        # Only a cell with several pieces of one region, as beside a crack, needs the geometry.
        ambiguous = np.flatnonzero(np.bincount(queries[is_same_region]) > 1)
        for chunk in chunks(len(ambiguous), _POINTS_PER_SEARCH):
            batch = ambiguous[chunk]
            result[batch] = self._pieces_by_geometry(cells[batch], points[batch], regions[batch])
        return result

    def _pieces_by_geometry(self, cells: Integers, points: Floats, regions: Integers) -> Integers:
        """Return the row of the piece with the simplex that holds each point, or is nearest."""
        cut = self.cut
        queries, simplices = _equal_pairs(cells, cut.cells[cut.simplex_pieces])
        is_same_region = cut.piece_regions[cut.simplex_pieces[simplices]] == regions[queries]
        queries = queries[is_same_region]
        simplices = simplices[is_same_region]
        corners_from_point = cut.simplices[simplices] - (points - cut.origin)[queries, None]
        depths = _depths_of_origin(corners_from_point)
        rows = self.rows[cut.simplex_pieces[simplices]]
        return _best_candidates(len(cells), queries, rows, scores=depths)

    def sample(self, points: Floats, gradient: bool) -> Floats:
        """Return a row with the value or the gradient for each point, or NaN where u has none."""
        return sample_at(self, self.inside, locate_in_solution(self, self.inside, points), gradient)

    def integral(self) -> float:
        """Integrate u over the whole domain, less the voids."""
        return self.integral_from(OUTER)

    def integral_from(self, first: int) -> float:
        """Integrate u over all regions (`first` is -1), or over the inclusions alone (it is 0)."""
        fitted_cells = self.inside.inclusions.regions.fitted_cells
        total = _integral_over_cells(self.outside, self.cell_regions >= first)
        total += _integral_over_cells(self.inside, fitted_cells)
        total += self._integral_over_pieces(first)
        return total

    def _integral_over_pieces(self, first_region: int) -> float:
        """Integrate by moment-fitted quadrature: each piece weights its cell's Gauss points."""
        cut = self.cut
        element = self.space.element
        gauss_points, _ = gauss_rule(cut.mesh.cell_type, moment_rule_size(element))
        is_counted = (self.rows >= 0) & (cut.piece_regions >= first_region)
        basis_integrals = moment_weights(cut, element)[is_counted] @ element.values(gauss_points)
        return float((basis_integrals * self.pieces.values[self.rows[is_counted]]).sum())


class _RestrictionToInclusions(InclusionField):
    """A `ComposedField` within the inclusions, where some of these are unfitted or are voids."""

    def __init__(self, composed: ComposedField) -> None:
        # `Field.__init__` is not called, because `values` is computed on first use.
        self._composed = composed
        self.inclusions = composed.inside.inclusions
        self.space = composed.inside.space
        self.domain = composed.inside.domain

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        """The solution at all nodes of the immersed mesh, also at those that carry no unknown."""
        values = self._composed.inside.values.copy()
        unfitted_nodes = np.unique(self.space.cell_dofs[~self.inclusions.regions.fitted_cells])
        points = self.space.points_of(unfitted_nodes)
        values[unfitted_nodes] = self._composed.sample(points, gradient=False)[:, 0]
        return values

    def sample(self, points: Floats, gradient: bool) -> Floats:
        """Return a row with the value or the gradient for each point, or NaN outside."""
        result = self._composed.sample(points, gradient)
        cells, _ = self.locate(points)
        result[cells < 0] = np.nan
        return result

    def integral(self) -> float:
        """Integrate u over the inclusions, less the voids."""
        return self._composed.integral_from(0)


# Locating and evaluating


class Places(NamedTuple):
    """Where each of n points lies."""

    kinds: Integers  # `IN_BACKGROUND_CELL`, `IN_PIECE` and so on
    rows: Integers  # by its kind: the background cell, the row of the piece, or the immersed cell
    reference: Floats  # (n, d): the coordinates in that cell, or in the piece's cell
    regions: Integers

    def take(self, selection: Selection) -> "Places":
        """Return the places of some of the points."""
        return Places(
            kinds=self.kinds[selection],
            rows=self.rows[selection],
            reference=self.reference[selection],
            regions=self.regions[selection],
        )


def locate_in_solution(u: Field, u2: InclusionField, points: Floats) -> Places:
    """Find where the solution is to be evaluated for each of the points `(n, d)`.

    A point on an interface counts as in the inclusion, unless that is a void.
    """
    inclusions = u2.inclusions
    rows, reference = locate(u.space.mesh, points)
    kinds = np.where(rows < 0, NOWHERE, IN_BACKGROUND_CELL)

    immersed_cells, immersed_reference = _locate_avoiding_voids(u2, points)
    regions = inclusions.regions.owners(immersed_cells)
    roles = inclusions.regions.role(regions)
    kinds[(roles == VOID) & (rows >= 0)] = IN_VOID
    is_fitted = roles == FITTED
    kinds[is_fitted] = IN_IMMERSED_CELL
    rows[is_fitted] = immersed_cells[is_fitted]
    reference[is_fitted] = immersed_reference[is_fitted]
    if not isinstance(u, ComposedField):
        return Places(kinds, rows, reference, regions)

    in_background = np.flatnonzero(kinds == IN_BACKGROUND_CELL)
    in_cut_cell = in_background[u.cell_regions[rows[in_background]] == NOT_WHOLE]
    kinds[in_cut_cell] = IN_PIECE
    rows[in_cut_cell] = u.pieces_at(rows[in_cut_cell], points[in_cut_cell], regions[in_cut_cell])

    # A gap between two surfaces may be too thin to have a piece. Its points go to an inclusion.
    in_gap = in_cut_cell[rows[in_cut_cell] < 0]
    fitted_cells = inclusions.regions.fitted_cells
    near_cells, near_reference, _ = nearest_cells(inclusions.mesh, points[in_gap], fitted_cells)
    is_near = near_cells >= 0
    kinds[in_gap] = np.where(is_near, IN_IMMERSED_CELL, NOWHERE)
    rows[in_gap[is_near]] = near_cells[is_near]
    reference[in_gap[is_near]] = near_reference[is_near]
    return Places(kinds, rows, reference, regions)


def _locate_avoiding_voids(u2: InclusionField, points: Floats) -> tuple[Integers, Floats]:
    """Locate points in the immersed mesh, and count a void's surface with the material beside it.

    A point in a void takes a small step each way along each axis. If one leads out of the void,
    the point gets the immersed cell there, or -1 for the outer material.
    """
    regions = u2.inclusions.regions
    mesh = u2.inclusions.mesh
    reach = max(_SURFACE_TOLERANCES * mesh.tolerance, _SURFACE_REACH * mesh.h)
    cells, reference = u2.locate(points)
    for step in reach * axis_directions(mesh.dim):
        in_void = np.flatnonzero(regions.role(regions.owners(cells)) == VOID)
        if len(in_void) == 0:
            break
        stepped_cells, stepped_reference = u2.locate(points[in_void] + step)
        has_left_void = regions.role(regions.owners(stepped_cells)) != VOID
        cells[in_void[has_left_void]] = stepped_cells[has_left_void]
        reference[in_void[has_left_void]] = stepped_reference[has_left_void]
    return cells, reference


def sample_at(u: Field, u2: Field, at: Places, gradient: bool) -> Floats:
    """Evaluate the solution at known places: u outside the inclusions, and u2 inside.

    The result has the shape `(n, 1)`, or `(n, d)` for the gradient, and is NaN where u has none.
    """
    count, dim = at.reference.shape
    result = np.full((count, dim if gradient else 1), np.nan)
    if isinstance(u, ComposedField):
        fields = {IN_BACKGROUND_CELL: u.outside, IN_IMMERSED_CELL: u.inside}
        in_piece = at.kinds == IN_PIECE
        rows = at.rows[in_piece]
        result[in_piece] = u.in_cells(
            u.pieces.cells[rows], at.reference[in_piece], gradient, u.pieces.values[rows]
        )
    else:
        fields = {IN_BACKGROUND_CELL: u, IN_IMMERSED_CELL: u2}
    for kind, field in fields.items():
        is_of_kind = at.kinds == kind
        result[is_of_kind] = field.in_cells(at.rows[is_of_kind], at.reference[is_of_kind], gradient)
    return result


# Array helpers


def axis_directions(dim: int) -> Floats:
    """Return the unit vectors along the axes, and then their opposites."""
    return np.concatenate([np.eye(dim), -np.eye(dim)])


def _nodes_of(space: Space, cells: Mask) -> Mask:
    """Mark the nodes that belong to any of the marked cells."""
    is_used = np.zeros(space.size, dtype=bool)
    is_used[space.cell_dofs[cells]] = True
    return is_used


def _integral_over_cells(field: Field, cells: Mask) -> float:
    basis_integrals = cell_loads(field.space)  # a single row if all cells are alike
    if len(basis_integrals) != 1:
        basis_integrals = basis_integrals[cells]
    nodal_values = field.values[field.space.cell_dofs[cells]]
    return float((nodal_values * basis_integrals).sum())


def _equal_pairs(left: Integers, right: Integers) -> tuple[Integers, Integers]:
    """Return the indices (i, j) of all pairs with `left[i] == right[j]`."""
    order = np.argsort(right, kind="stable")
    sorted_right = right[order]
    starts = np.searchsorted(sorted_right, left, side="left")
    counts = np.searchsorted(sorted_right, left, side="right") - starts
    return np.repeat(np.arange(len(left)), counts), order[ragged_range(starts, counts)]


def _best_candidates(
    query_count: int, queries: Integers, candidates: Integers, scores: np.ndarray
) -> Integers:
    """Return for each query its candidate with the highest score, or -1 if it has none.

    The three arrays have an entry for each pair of a query and one of its candidates.
    """
    rising = np.argsort(scores, kind="stable")
    result = np.full(query_count, -1)
    result[queries[rising]] = candidates[rising]  # of several assignments, the last stands
    return result


def _depths_of_origin(corners: Floats) -> Floats:
    """Return how far the origin lies inside each simplex `(n, d + 1, d)`; below 0 if outside.

    That is its least signed distance from a facet's plane, and -inf for a degenerate simplex.
    """
    dim = corners.shape[2]
    # Facet k has all corners but corner k. Below, s is the simplex and i the axis.
    facet_corners = (np.arange(dim + 1)[:, None] + np.arange(1, dim + 1)) % (dim + 1)
    facets = corners[:, facet_corners]
    point_on_facet = facets[:, :, 0]
    normals = area_vectors(facets.reshape(-1, dim, dim)).reshape(corners.shape)
    inward_signs = np.sign(np.einsum("ski,ski->sk", corners - point_on_facet, normals))
    scaled_distances = -inward_signs * np.einsum("ski,ski->sk", point_on_facet, normals)
    distances = np.full(inward_signs.shape, -np.inf)
    np.divide(scaled_distances, lengths(normals), out=distances, where=inward_signs != 0)
    return distances.min(axis=1)
