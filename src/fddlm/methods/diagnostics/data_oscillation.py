"""A measure of how much of a datum the quadrature of the elements misses.

Assembly sees a datum only at the Gauss points of each cell or facet. What it misses of a jump
within a cell, or of a spot between the points, is the *data oscillation* (Morin, Nochetto and
Siebert, 2000), which a residual error estimate leaves out. It is measured here by evaluating the
datum on a far finer Gauss rule too. The measure is our own, and depends on the datum's role:

- A density counts by the error of its integral, relative to the integral of its magnitude.
- A value of u counts like a density, but from its least value. Kelvins then give the same result
  as degrees Celsius.
- A conductivity counts by the distance of its logarithm from the polynomial that interpolates it
  at the element's Gauss points. A right integral is not enough, since u has a kink where it jumps.

Start at `data_oscillation`.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.data import Datum
from fddlm.fem.elements import lagrange
from fddlm.fem.polynomials import monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import centred, interpolation
from fddlm.fem.tensors import mean_eigenvalue
from fddlm.mesh.cells import CellType

# The points of the fine rule on all cells together, for one datum: about 10 ms of a formula.
MAX_POINTS = 250_000
# By the dimension of the cells, its points along an axis of one cell. This caps it on few cells.
_MAX_POINTS_PER_AXIS = {1: 200, 2: 48, 3: 16}
# A cell is left out of the result if its error is below this part of its share of the domain. All
# such cells together then stay far below the error that gives a warning.
_NEGLIGIBLE_ERROR = 1e-4
# A smaller deviation than this in the logarithm of a conductivity averages out in its cell.
_NEGLIGIBLE_LOG_DEVIATION = 0.05


class DataRole(Enum):
    """What a datum stands for, which decides how its oscillation is measured."""

    DENSITY = auto()  # a source, a flux, a capacity, a resistance or a transfer coefficient
    CONDUCTIVITY = auto()
    VALUE_OF_U = auto()  # Dirichlet, ambient or initial values


class StraightCells(NamedTuple):
    """Cells or facets with straight edges, on which a datum is checked."""

    cell_type: CellType
    corners: Floats  # (cells, vertices, dim)
    measures: Floats  # only their proportions matter

    def take(self, chosen: np.ndarray) -> "StraightCells":
        return StraightCells(self.cell_type, self.corners[chosen], self.measures[chosen])

    def points(self, reference: Floats) -> Floats:
        """Map points of the reference cell into each cell. The shape is (cells, points, dim)."""
        return lagrange(self.cell_type, 1).values(reference) @ self.corners


class Oscillation(NamedTuple):
    """The cells on which a datum is not resolved."""

    cell_points: Floats  # (cells, points, dim): the element's Gauss points, and the vertices
    worst_points: Floats  # (cells, dim): where the datum is furthest from its interpolant
    errors: Floats  # (cells,): each cell's signed part of the relative error

    def take(self, chosen: Mask | np.bool_) -> "Oscillation":
        return Oscillation._make(values[chosen] for values in self)

    @property
    def total(self) -> float:
        """The relative error. Opposite signs are trusted to cancel no more than by chance."""
        return max(abs(float(self.errors.sum())), float(np.linalg.norm(self.errors)))


class _RuleSamples(NamedTuple):
    """A datum at the points of one Gauss rule in each cell."""

    nodes: Floats  # (points, dim of the cell): in the reference cell
    weights: Floats  # (points,): they add up to 1
    points: Floats  # (cells, points, dim)
    values: Floats  # (cells, points): NaN where the datum is not valid


def data_oscillation(
    datum: Datum,
    all_cells: StraightCells,
    points_per_axis: int,
    role: DataRole,
    max_points: int = MAX_POINTS,
) -> Oscillation:
    """Compare the elements' Gauss rule with a finer one, of about `max_points` points in all."""

    def evaluate(points: Floats) -> Floats:
        values = mean_eigenvalue(datum(points, strict=False))
        return np.log(values) if role is DataRole.CONDUCTIVITY else values

    dim = all_cells.cell_type.dim
    total_measure = all_cells.measures.sum()
    max_cells = max(1, max_points // (2 * points_per_axis + 1) ** dim)
    cells, skipped_integral = _select_cells(evaluate, all_cells, max_cells)

    affordable = int((max_points / len(cells.measures)) ** (1 / dim))
    fine_points_per_axis = max(min(affordable, _MAX_POINTS_PER_AXIS[dim]), points_per_axis + 1)
    coarse = _sample(evaluate, cells, points_per_axis)
    fine = _sample(evaluate, cells, fine_points_per_axis)

    if role is DataRole.VALUE_OF_U:
        least = np.fmin.reduce(fine.values, axis=None)
        coarse = coarse._replace(values=coarse.values - least)
        fine = fine._replace(values=fine.values - least)
        skipped_measure = total_measure - cells.measures.sum()
        skipped_integral = abs(skipped_integral - abs(least) * skipped_measure)
        # All that is left of a constant is rounding, which this floor keeps from counting.
        skipped_integral += 1e-9 * abs(least) * total_measure

    deviations = _deviations_from_interpolant(cells.cell_type, points_per_axis, coarse, fine)
    if role is DataRole.CONDUCTIVITY:
        mean_errors = _conductivity_errors(deviations, fine)
        scale = total_measure
    else:
        mean_errors = coarse.values @ coarse.weights - fine.values @ fine.weights
        magnitudes = np.maximum(
            abs(coarse.values) @ coarse.weights, abs(fine.values) @ fine.weights
        )
        scale = np.nansum(magnitudes * cells.measures) + skipped_integral
    errors = np.nan_to_num(mean_errors) * cells.measures / (scale or 1)

    worst = np.nan_to_num(deviations).argmax(axis=1)
    oscillation = Oscillation(
        cell_points=np.hstack([coarse.points, cells.corners]),
        worst_points=fine.points[np.arange(len(worst)), worst],
        errors=errors,
    )
    return oscillation.take(abs(errors) > _NEGLIGIBLE_ERROR * cells.measures / total_measure)


def _select_cells(
    evaluate: Callable[[Floats], Floats], cells: StraightCells, max_cells: int
) -> tuple[StraightCells, float]:
    """Keep the cells whose vertices differ most in value, as they do if a jump crosses the cell.

    Also return an estimate of the integral of the datum's magnitude over the other cells.
    """
    if len(cells.measures) <= max_cells:
        return cells, 0.0
    at_vertices = np.nan_to_num(evaluate(cells.corners))
    order = np.argpartition(-np.ptp(at_vertices, axis=1), max_cells)
    integrals = abs(at_vertices).mean(axis=1) * cells.measures
    return cells.take(order[:max_cells]), integrals[order[max_cells:]].sum()


def _sample(
    evaluate: Callable[[Floats], Floats], cells: StraightCells, points_per_axis: int
) -> _RuleSamples:
    nodes, weights = gauss_rule(cells.cell_type, points_per_axis)
    points = cells.points(nodes)
    return _RuleSamples(nodes, weights / weights.sum(), points, evaluate(points))


def _deviations_from_interpolant(
    cell_type: CellType, points_per_axis: int, coarse: _RuleSamples, fine: _RuleSamples
) -> Floats:
    """Return how far each fine sample lies from the polynomial through the coarse samples."""
    exponents, to_coefficients = interpolation(cell_type, points_per_axis)
    coarse_to_fine = monomials(centred(fine.nodes), exponents) @ to_coefficients
    return abs(fine.values - coarse.values @ coarse_to_fine.T)


def _conductivity_errors(log_deviations: Floats, fine: _RuleSamples) -> Floats:
    """Return each cell's mean relative deviation of a conductivity from its interpolant."""
    # The interpolant of a jump overshoots, so a deviation is capped by the range in its cell.
    capped = np.minimum(log_deviations, np.ptp(fine.values, axis=1)[:, None])
    significant = np.where(capped > _NEGLIGIBLE_LOG_DEVIATION, capped, 0)
    # A thin layer of high contrast matters by that contrast, and not by its logarithm.
    return np.expm1(significant) @ fine.weights
