"""A field that has the kink built in, at the Gauss points of each material."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.analysis.cut_rules import cell_rule
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field, gradients_on, values_on
from fddlm.fem.geometry import CellPoints
from fddlm.overlap.piece_rules import outer_points, piece_reference
from fddlm.results.fields import ComposedField

# Of a cell: how far the points stay from the interface, so that a difference does not cross it.
CLEARANCE = 3e-4


class Batch(NamedTuple):
    points: Floats  # (n, d)
    weights: Floats
    values: Floats
    gradients: Floats


def batch(field: Field, at: CellPoints, nodal: Floats | None = None) -> Batch:
    values, dim = values_on(field, at, nodal), at.mesh.dim
    weights = np.broadcast_to(at.weights, values.shape)
    gradients = gradients_on(field, at, nodal).reshape(-1, dim)
    return Batch(at.points.reshape(-1, dim), weights.ravel(), values.ravel(), gradients)


def whole_batches(field: Field, corners: Floats, count: int) -> Iterator[Batch]:
    mesh = field.space.mesh
    return (batch(field, at) for at in cell_rule(mesh, np.arange(mesh.cell_count), corners, count))


def outer_batches(u: ComposedField, corners: Floats, count: int, h: float) -> Iterator[Batch]:
    """Outside the inclusions. `h` is the size of the smallest cells."""
    mesh, cut = u.space.mesh, u.cut
    for at in cell_rule(mesh, np.flatnonzero(u.whole), corners, count):
        yield batch(u.outside, at)
    # A piece has many simplices in 3D, and no grading at a corner in 2D.
    for pieces, points, weights in outer_points(
        cut, count + (2 if mesh.dim == 2 else -1), CLEARANCE * h
    ):
        known = u.rows[pieces] >= 0
        pieces, points = pieces[known], points[known]
        at = CellPoints(mesh, cut.cells[pieces], piece_reference(cut, pieces, points))
        yield batch(u, at, u.pieces.values[u.rows[pieces]])._replace(weights=weights[known].ravel())
