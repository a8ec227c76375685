"""Data that jump within a cell or a facet, or that lie between its quadrature points.

Each function is integrated by the element's own Gauss rule and by a far finer one.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.data import Datum
from fddlm.fem.elements import lagrange, monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import centred, interpolation
from fddlm.fem.tensors import mean_part
from fddlm.mesh.cells import CellType

MOST_POINTS = 250_000  # of the finer rule, for one datum: about 10 ms of a formula
_MOST_TO_AN_AXIS = {1: 200, 2: 48, 3: 16}
_NEGLIGIBLE = 1e-4  # of a cell's share of the whole integral
_SMOOTH = 0.05  # in the logarithm of a coefficient: a smaller misfit averages out in its cell


class Kind(Enum):
    LOAD = auto()
    COEFFICIENT = auto()
    LEVEL = auto()  # a value of u


class Cells(NamedTuple):
    """Cells or facets with straight edges."""

    cell_type: CellType
    corners: Floats
    measures: Floats

    def take(self, chosen: np.ndarray) -> "Cells":
        return Cells(self.cell_type, self.corners[chosen], self.measures[chosen])

    def points(self, reference: Floats) -> Floats:
        return lagrange(self.cell_type, 1).values(reference) @ self.corners


class Misfits(NamedTuple):
    """The cells on which a datum is not resolved."""

    points: Floats  # in each, those at which it was asked
    places: Floats  # in each, that of the greatest misfit
    errors: Floats  # of each cell's integral, as a share of the integral of all magnitudes

    def take(self, chosen: Mask | np.bool_) -> "Misfits":
        return Misfits(*(values[chosen] for values in self))

    @property
    def total(self) -> float:
        """Errors of both signs are not trusted to cancel beyond what chance would give."""
        return max(abs(float(self.errors.sum())), float(np.linalg.norm(self.errors)))


def misfits(
    datum: Datum, cells: Cells, count: int, kind: Kind, budget: int = MOST_POINTS
) -> Misfits:
    """Compare a rule of `count` points to an axis with a finer one, of `budget` points in all.

    A load counts by the error of its integral. A coefficient counts by its distance from a
    polynomial, in its logarithm, since the solution has a kink where it jumps. A value of u counts
    as a load does, but from its least, so that kelvins give the same result as degrees Celsius.
    """
    is_coefficient = kind is Kind.COEFFICIENT

    def values(points: Floats) -> Floats:
        own = mean_part(datum(points, strict=False))
        return np.log(own) if is_coefficient else own

    dim, whole = cells.cell_type.dim, cells
    most_cells = max(1, budget // (2 * count + 1) ** dim)
    others = 0.0
    if len(cells.measures) > most_cells:  # a jump that crosses a cell parts its vertices
        at_corners = np.nan_to_num(values(cells.corners))
        order = np.argpartition(-np.ptp(at_corners, axis=1), most_cells)
        others = (abs(at_corners).mean(axis=1) * cells.measures)[order[most_cells:]].sum()
        cells = cells.take(order[:most_cells])
    finer = min(_MOST_TO_AN_AXIS[dim], int((budget / len(cells.measures)) ** (1 / dim)))
    nodes, weights = gauss_rule(cells.cell_type, count)
    fine_nodes, fine_weights = gauss_rule(cells.cell_type, max(finer, count + 1))
    weights, fine_weights = weights / weights.sum(), fine_weights / fine_weights.sum()
    points, fine_points = cells.points(nodes), cells.points(fine_nodes)
    coarse, fine = values(points), values(fine_points)

    if kind is Kind.LEVEL:
        least = np.fmin.reduce(fine, axis=None)
        # What is left of a constant is rounding, which this keeps from counting.
        others = abs(others - abs(least) * (whole.measures.sum() - cells.measures.sum()))
        others += 1e-9 * abs(least) * whole.measures.sum()
        coarse, fine = coarse - least, fine - least

    powers, to_coefficients = interpolation(cells.cell_type, count)
    misfit = fine - coarse @ (monomials(centred(fine_nodes), powers) @ to_coefficients).T
    if is_coefficient:
        # A thin layer of high contrast matters by that contrast, and not by its logarithm.
        jumps = np.minimum(abs(misfit), np.ptp(fine, axis=1)[:, None])
        errors = np.expm1(np.where(jumps > _SMOOTH, jumps, 0)) @ fine_weights
        magnitude = whole.measures.sum()
    else:
        errors = coarse @ weights - fine @ fine_weights
        sizes = np.maximum(abs(coarse) @ weights, abs(fine) @ fine_weights)
        magnitude = np.nansum(sizes * cells.measures) + others
    errors = np.nan_to_num(errors) * cells.measures / (magnitude or 1)
    places = fine_points[np.arange(len(fine)), np.nan_to_num(abs(misfit)).argmax(axis=1)]
    found = Misfits(np.hstack([points, cells.corners]), places, errors)
    return found.take(abs(errors) > _NEGLIGIBLE * cells.measures / whole.measures.sum())
