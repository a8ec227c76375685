"""Evaluate a Nitsche solution at quadrature points on each side of its own interface.

Such a solution, a `ComposedField`, is smooth on each whole cell, on each cell of a fitted inclusion
and on each piece of a cut cell. So the first two take `cell_rule`, and a piece takes Gauss points
on the simplices that the cut has made of it. Start at `values_in_material`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.analysis.errors.quadrature.graded import cell_rule
from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.fields import Field, values_and_gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.overlap.cut.moment_fitting import piece_points, piece_reference
from fddlm.overlap.regions import NOT_WHOLE, OUTER
from fddlm.results.fields import ComposedField

# How many cell sizes the points stay away from the interface, so that the central differences of an
# exact solution do not cross it. It is small enough not to show in the errors, and was not tuned.
CLEARANCE = 3e-4
# By dimension, the Gauss points to an axis that a piece's simplices have beyond a whole cell's. In
# 2D they make up for the lack of grading at corners. In 3D a piece has many simplices.
_EXTRA_PIECE_POINTS = {2: 2, 3: -1}


class PointValues(NamedTuple):
    """A discrete function at a flat list of n quadrature points."""

    points: Floats  # (n, d)
    weights: Floats
    values: Floats
    gradients: Floats  # (n, d)
    regions: Integers | None = None  # the inclusion of each point, or `OUTER`


def point_values(field: Field, cell_points: CellPoints, nodal: Floats | None = None) -> PointValues:
    """Evaluate a field, with the `nodal` values `(cells, nodes)` in place of its own if given."""
    values, gradients = values_and_gradients_on(field, cell_points, nodal)
    dim = cell_points.mesh.dim
    return PointValues(
        points=cell_points.points.reshape(-1, dim),
        weights=np.broadcast_to(cell_points.weights, values.shape).ravel(),
        values=values.ravel(),
        gradients=gradients.reshape(-1, dim),
    )


def values_in_material(
    u: ComposedField, inside: bool, corners: Floats, count: int, h: float
) -> Iterator[PointValues]:
    """Yield u in batches that cover the inclusions if `inside`, and otherwise the outer material.

    Whole cells have `count` points to an axis, graded towards the `corners`. `h` is the size of the
    smallest cells.
    """
    regions = u.inside.inclusions.regions
    inclusion_numbers = regions.owners(np.arange(regions.starts[-1]))
    immersed_regions = np.where(regions.fitted_cells, inclusion_numbers, NOT_WHOLE)
    for field, cell_regions in ((u.outside, u.cell_regions), (u.inside, immersed_regions)):
        cells = np.flatnonzero(_is_wanted(cell_regions, inside))
        for batch in cell_rule(field.space.mesh, cells, corners, count):
            point_regions = np.repeat(cell_regions[batch.cells], batch.reference.shape[1])
            yield point_values(field, batch)._replace(regions=point_regions)
    yield from _values_in_pieces(u, inside, count, h)


def _values_in_pieces(
    u: ComposedField, inside: bool, count: int, h: float
) -> Iterator[PointValues]:
    cut = u.cut
    if not _is_wanted(cut.piece_regions, inside).any():
        return
    count += _EXTRA_PIECE_POINTS[cut.mesh.dim]
    for simplex_pieces, points, weights in piece_points(cut, count, CLEARANCE * h):
        has_values = u.rows[simplex_pieces] >= 0
        is_wanted = has_values & _is_wanted(cut.piece_regions[simplex_pieces], inside)
        if not is_wanted.any():
            continue
        pieces = simplex_pieces[is_wanted]
        reference = piece_reference(cut, pieces, points[is_wanted])
        batch = CellPoints(cut.mesh, cut.cells[pieces], reference)
        yield point_values(u, batch, u.pieces.values[u.rows[pieces]])._replace(
            weights=weights[is_wanted].ravel(),
            regions=np.repeat(cut.piece_regions[pieces], points.shape[1]),
        )


def _is_wanted(regions: Integers, inside: bool) -> Mask:
    """Tell which regions are inclusions, or the outer one. `NOT_WHOLE` is neither."""
    return regions >= 0 if inside else regions == OUTER
