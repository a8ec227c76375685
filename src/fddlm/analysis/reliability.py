"""Whether a solution's estimated error is a large part of the solution."""

import numpy as np

from fddlm.base.arrays import Mask, format_point
from fddlm.base.threads import chunks
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.methods.diagnostics.checks import REFINE, has_flow
from fddlm.methods.diagnostics.energy_error import (
    cell_centre,
    corners_of,
    energy_errors,
    estimator_of,
)
from fddlm.overlap.cut.moment_fitting import piece_reference
from fddlm.overlap.regions import NOT_WHOLE
from fddlm.problem.schemes import nitsche_scheme, scheme_named
from fddlm.results.fields import ComposedField
from fddlm.results.record import known_indicators
from fddlm.results.solution import Solution

# Set on the random problems of docs/verification.md. The first is for the H1 seminorm. The others
# are for the energy's bar, by degree: one who takes a first-order element expects fewer digits.
_MOST_ESTIMATE = 0.3
_MOST_ENERGY_ERROR = {1: 0.25, 2: 0.08}


def large_error_warning(solution: Solution) -> str | None:
    """Give the text of a warning, or None.

    The energy is judged too, as long as the solution's `estimate` has not been read.
    """
    errors = None
    if estimator := estimator_of(solution):
        corners = corners_of(estimator)
        errors = energy_errors(estimator, corners)
    indicators = known_indicators(solution)
    if indicators is None or not has_flow(solution):
        return None
    scheme = scheme_named(solution.element)
    seminorm = _seminorm(solution.u)
    if errors and errors.by_cell.sum() > _MOST_ENERGY_ERROR[scheme.degree] * solution.energy:
        finding = f"the energy may be off by {errors.by_cell.sum() / solution.energy:.0%}"
        worst = errors.by_cell.argmax()
    elif solution.estimate > _MOST_ESTIMATE * seminorm:
        finding = f"the estimated error is {solution.estimate / seminorm:.0%} of the gradient of u"
        worst = np.concatenate(indicators).argmax()
    else:
        return None
    place = cell_centre((solution.u.space.mesh, solution.u2.space.mesh), int(worst))
    best = nitsche_scheme(scheme.simplex, 2)
    remedy = REFINE if scheme == best else f"take element={best.name!r}, or {REFINE}"
    return f"{finding}, most of all near {format_point(place, digits=4)}: {remedy}"


def _seminorm(u: Field) -> float:
    """Give the H1 seminorm to a few percent. A piece of a cut cell counts by its centroid."""
    if not isinstance(u, ComposedField):
        return np.sqrt(_squared_gradients(u, np.ones(u.space.mesh.cell_count, dtype=bool)))
    cut, pieces = u.cut, np.arange(u.cut.piece_count)
    centroids = piece_reference(cut, pieces, cut.centroids[:, None])[:, 0]
    gradients = u.in_cells(cut.cells[pieces], centroids, True, u.pieces.values[u.rows])
    total = cut.volumes @ (gradients**2).sum(axis=1)
    total += _squared_gradients(u.outside, u.cell_regions != NOT_WHOLE)
    total += _squared_gradients(u.inside, cut.regions.fitted_cells)
    return np.sqrt(total)


def _squared_gradients(field: Field, chosen: Mask) -> float:
    mesh, cells, total = field.space.mesh, np.flatnonzero(chosen), 0.0
    nodes, rule = gauss_rule(mesh.cell_type, 2)
    for part in chunks(len(cells), 20_000):
        at = CellPoints(mesh, cells[part], nodes[None], rule)
        total += (at.weights[..., None] * gradients_on(field, at) ** 2).sum()
    return total
