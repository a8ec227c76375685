"""Distances from a finer solution, where no exact one is known."""

import numpy as np

from fddlm.analysis.norms import Errors, as_errors
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field, gradients_on, values_on
from fddlm.fem.geometry import CellPoints, gauss_points
from fddlm.fem.locate import locate
from fddlm.results.solution import Solution


def distance(solution: Solution, finer: Solution) -> Errors:
    """The norms of `Errors`, with `finer` in the place of the truth."""
    return as_errors(_squares(solution.u, finer.u), _squares(solution.u2, finer.u2))[0]


def _squares(coarse: Field, fine: Field) -> Floats:
    """On the fine cells, where both are smooth. Slivers that only one mesh covers are left out."""
    sums = np.zeros((2, 2))
    mesh = fine.space.mesh
    for at in gauss_points(mesh, 3):
        cells, reference = locate(coarse.space.mesh, at.points.reshape(-1, mesh.dim))
        there = CellPoints(coarse.space.mesh, np.maximum(cells, 0), reference[:, None])
        weights = at.weights * (cells >= 0).reshape(at.points.shape[:2])
        values, gradients = values_on(fine, at), gradients_on(fine, at)
        value_gap = values - values_on(coarse, there).reshape(values.shape)
        gradient_gap = gradients - gradients_on(coarse, there).reshape(gradients.shape)
        for row, (value, gradient) in enumerate([(value_gap, gradient_gap), (values, gradients)]):
            sums[row] += np.sum(weights * value**2), np.sum(weights[..., None] * gradient**2)
    return sums
