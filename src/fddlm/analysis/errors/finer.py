"""Measure a solution against a finer one, where no exact solution is known.

The integrals run over the finer solution's cells, where both are smooth. The coarse solution is
evaluated by locating each point in its mesh. Start at `distance`.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from fddlm.analysis.errors.norms import Errors, as_errors, error_squares, finest_size
from fddlm.analysis.errors.quadrature.cut_cells import PointValues, point_values, values_in_material
from fddlm.analysis.errors.quadrature.graded import cell_rule
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

_GAUSS_COUNT = 3  # points to an axis, which integrate the square of a Q2 function exactly


def distance(solution: Solution, finer: Solution) -> Errors:
    """Return the norms of `Errors`, with `finer` in the place of the true solution.

    Slivers that only one of the two covers are left out.
    """
    if not isinstance(finer.u, ComposedField):
        u_squares = _squares(solution.u, _values_in_cells(finer.u))
        u2_squares = _squares(solution.u2, _values_in_cells(finer.u2))
        return as_errors(u_squares, u2_squares)[0]

    outer_squares = _squares(solution.u, _values_in_material(finer.u, inside=False))
    u2_squares = _squares(solution.u2, _values_in_material(finer.u, inside=True))
    if isinstance(solution.u, ComposedField):  # then u is u2 inside
        inner_squares = u2_squares
    else:
        inner_squares = _squares(solution.u, _values_in_material(finer.u, inside=True))
    return as_errors(outer_squares + inner_squares, u2_squares)[0]


def _values_in_cells(field: Field) -> Iterator[PointValues]:
    mesh = field.space.mesh
    no_corners = np.empty((0, mesh.dim))
    for batch in cell_rule(mesh, np.arange(mesh.cell_count), no_corners, _GAUSS_COUNT):
        yield point_values(field, batch)


def _values_in_material(u: ComposedField, inside: bool) -> Iterator[PointValues]:
    mesh = u.space.mesh
    no_corners = np.empty((0, mesh.dim))
    return values_in_material(u, inside, no_corners, _GAUSS_COUNT, finest_size(mesh))


def _squares(coarse: Field, fine_batches: Iterable[PointValues]) -> Floats:
    """Return the squared norms of the difference and of the finer function, as in `norms.py`."""
    total = np.zeros((2, 2))
    for fine in fine_batches:
        values = coarse.sample(fine.points, gradient=False)[:, 0]
        gradients = coarse.sample(fine.points, gradient=True)
        is_covered = ~np.isnan(values)
        true = fine.values[is_covered], fine.gradients[is_covered]
        approximation = values[is_covered], gradients[is_covered]
        total += error_squares(fine.weights[is_covered], true, [approximation])
    return total
