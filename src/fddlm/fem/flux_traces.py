"""The divergence and the normal traces of a field's flux, on quadrilaterals or hexahedra.

The flux is pulled back to the reference cell by Piola's map and interpolated at the Gauss points.
So neither the coefficient nor the cell's map is differentiated, and a coefficient that jumps on a
facet is taken from the right side.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from fddlm.base.arrays import Floats
from fddlm.fem.elements import lagrange
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import LINE, CellType


def gauss_to_powers(count: int) -> Floats:
    """From values at `count` Gauss points of the unit interval to a polynomial's coefficients."""
    nodes = gauss_rule(LINE, count)[0][:, 0]
    return np.asarray(np.linalg.inv(np.vander(nodes, increasing=True)), dtype=float)


def line_interpolation(count: int, points: Floats, derivative: int = 0) -> Floats:
    """From values at `count` Gauss points of the unit interval to `points`, on a new last axis."""
    coefficients = polynomial.polyder(gauss_to_powers(count), derivative)
    return np.asarray(polynomial.polyvander(points, len(coefficients) - 1) @ coefficients, float)


def cell_interpolation(count: int, points: Floats, by_axis: int | None = None) -> Floats:
    """The same in a cell, for points `(n, d)`; differentiated along one axis on request."""
    table = np.ones((len(points), 1))
    for axis, column in enumerate(points.T):
        line = line_interpolation(count, column, int(axis == by_axis))
        table = (table[:, :, None] * line[:, None]).reshape(len(points), -1)
    return table


@functools.cache
def _tables(cell_type: CellType, count: int) -> tuple[Floats, Floats]:
    """From the pulled-back flux, flattened over (point, axis): its divergence and its traces."""
    assert cell_type.facet_type is not None
    points, axes = gauss_rule(cell_type, count)[0], range(cell_type.dim)
    divergence = np.stack([cell_interpolation(count, points, axis).T for axis in axes], axis=1)
    along = lagrange(cell_type.facet_type, 1).values(gauss_rule(cell_type.facet_type, count)[0])
    traces = [
        cell_interpolation(count, along @ corners).T[:, None]
        * (2 * corners.mean(axis=0) - 1)[:, None]
        for corners in cell_type.vertices[np.array(cell_type.facets)]
    ]
    size = points.size
    return divergence.reshape(size, -1), np.concatenate(traces, axis=2).reshape(size, -1)


class FluxTraces(NamedTuple):
    divergence: Floats  # (cells, Gauss points)
    normal: Floats  # (cells, facets, their Gauss points): outwards, times the facet's measure


def flux_traces(field: Field, coefficient: Floats, at: CellPoints, count: int) -> FluxTraces:
    """Of `coefficient` times the gradient, given at the `count` Gauss points to an axis of `at`."""
    cell_type = at.mesh.cell_type
    jacobians, gradients = at.weights / gauss_rule(cell_type, count)[1], gradients_on(field, at)
    pulled = sum(at.inverse_jacobians[..., i] * gradients[..., i, None] for i in range(at.mesh.dim))
    flat = (pulled * (coefficient * jacobians)[..., None]).reshape(len(gradients), -1)
    divergence, traces = _tables(cell_type, count)
    normal = (flat @ traces).reshape(len(flat), len(cell_type.facets), -1)
    return FluxTraces(flat @ divergence / jacobians, normal)
