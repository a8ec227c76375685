"""A field that has the kink built in, at the Gauss points of each material."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.analysis.errors.cut_rules import cell_rule
from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.fields import Field, gradients_on, values_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.overlap.cut.moment_fitting import piece_points, piece_reference
from fddlm.overlap.regions import NOT_WHOLE, OUTER
from fddlm.results.fields import ComposedField

# Of a cell: how far the points stay from the interface, so that a difference does not cross it.
CLEARANCE = 3e-4


class Batch(NamedTuple):
    points: Floats  # (n, d)
    weights: Floats
    values: Floats
    gradients: Floats
    regions: Integers | None = None


def batch(field: Field, at: CellPoints, nodal: Floats | None = None) -> Batch:
    values, dim = values_on(field, at, nodal), at.mesh.dim
    weights = np.broadcast_to(at.weights, values.shape)
    gradients = gradients_on(field, at, nodal).reshape(-1, dim)
    return Batch(at.points.reshape(-1, dim), weights.ravel(), values.ravel(), gradients)


def whole_batches(field: Field, corners: Floats, count: int) -> Iterator[Batch]:
    mesh = field.space.mesh
    return (batch(field, at) for at in cell_rule(mesh, np.arange(mesh.cell_count), corners, count))


def region_batches(
    u: ComposedField, inside: bool, corners: Floats, count: int, h: float
) -> Iterator[Batch]:
    """In the inclusions or outside them. `h` is the size of the smallest cells."""
    cut, regions = u.cut, u.inside.inclusions.regions
    owners = np.where(
        regions.fitted_cells, regions.owners(np.arange(regions.starts[-1])), NOT_WHOLE
    )

    def wanted(numbers: Integers) -> Mask:
        return numbers >= 0 if inside else numbers == OUTER

    for field, numbers in ((u.outside, u.cell_regions), (u.inside, owners)):
        for at in cell_rule(field.space.mesh, np.flatnonzero(wanted(numbers)), corners, count):
            yield batch(field, at)._replace(
                regions=np.repeat(numbers[at.cells], at.reference.shape[1])
            )
    if not wanted(cut.piece_regions).any():
        return
    # A piece has many simplices in 3D, and no grading at a corner in 2D.
    for pieces, points, weights in piece_points(
        cut, count + (2 if cut.mesh.dim == 2 else -1), CLEARANCE * h
    ):
        own = np.flatnonzero((u.rows[pieces] >= 0) & wanted(cut.piece_regions[pieces]))
        if len(pieces := pieces[own]):
            at = CellPoints(cut.mesh, cut.cells[pieces], piece_reference(cut, pieces, points[own]))
            numbers = np.repeat(cut.piece_regions[pieces], points.shape[1])
            yield batch(u, at, u.pieces.values[u.rows[pieces]])._replace(
                weights=weights[own].ravel(), regions=numbers
            )
