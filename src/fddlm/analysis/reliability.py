"""The warning that a solution's estimated error is a large part of the solution.

The command gives it after a solve; `solve` does not, since it takes an error estimate. There are
two tests: the energy's error bar against the energy, and the residual estimate against the H1
seminorm of u. Start at `large_error_warning`.
"""

import numpy as np

from fddlm.base.arrays import Mask, format_point
from fddlm.base.threads import chunks
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.methods.diagnostics.energy_error import (
    cell_centre,
    corners_of,
    energy_errors,
    estimator_of,
)
from fddlm.methods.diagnostics.geometry_checks import REFINEMENT_ADVICE
from fddlm.methods.diagnostics.solution_scales import has_nonzero_flux, range_of_u
from fddlm.overlap.cut.moment_fitting import piece_reference
from fddlm.overlap.regions import NOT_WHOLE
from fddlm.problem.schemes import nitsche_scheme, scheme_named
from fddlm.results.fields import ComposedField
from fddlm.results.record import known_indicators
from fddlm.results.solution import Solution

# Both limits were set on the random problems of docs/verification.md.
# The greatest estimate that passes, relative to the H1 seminorm of u.
_MAX_RELATIVE_ESTIMATE = 0.3
# The greatest error bar relative to the energy, by degree. A first-order element is expected to
# give fewer digits.
_MAX_ENERGY_ERROR = {1: 0.25, 2: 0.08}
# The cells in one batch of gradients, which limits the memory.
_CELLS_AT_ONCE = 20_000


def large_error_warning(solution: Solution) -> str | None:
    """Return the text of the warning, or None.

    The energy is judged only for a Nitsche solution whose `estimate` has not yet been read.
    """
    # This comes first, because reading the indicators drops the estimator.
    estimator = estimator_of(solution)
    errors = None if estimator is None else energy_errors(estimator, corners_of(estimator))
    indicators = known_indicators(solution)
    if indicators is None or not has_nonzero_flux(solution, range_of_u(solution)):
        return None

    scheme = scheme_named(solution.element)
    seminorm = _h1_seminorm(solution.u)
    max_energy_error = _MAX_ENERGY_ERROR[scheme.degree] * solution.energy
    if errors is not None and errors.by_cell.sum() > max_energy_error:
        finding = f"the energy may be off by {errors.by_cell.sum() / solution.energy:.0%}"
        worst_cell = errors.by_cell.argmax()
    elif solution.estimate > _MAX_RELATIVE_ESTIMATE * seminorm:
        finding = f"the estimated error is {solution.estimate / seminorm:.0%} of the gradient of u"
        worst_cell = np.concatenate(indicators).argmax()
    else:
        return None

    place = cell_centre((solution.u.space.mesh, solution.u2.space.mesh), int(worst_cell))
    second_order = nitsche_scheme(scheme.simplex, 2)
    advice = REFINEMENT_ADVICE
    if scheme != second_order:
        advice = f"take element={second_order.name!r}, or {advice}"
    return f"{finding}, most of all near {format_point(place, digits=4)}: {advice}"


def _h1_seminorm(u: Field) -> float:
    """Return the L2 norm of the gradient, to a few percent."""
    if not isinstance(u, ComposedField):
        every_cell = np.ones(u.space.mesh.cell_count, dtype=bool)
        return np.sqrt(_integrate_squared_gradient(u, every_cell))
    # A piece of a cut cell counts by the gradient at its centroid.
    cut = u.cut
    pieces = np.arange(cut.piece_count)
    centroids = piece_reference(cut, pieces, cut.centroids[:, None])[:, 0]
    gradients = u.in_cells(cut.cells[pieces], centroids, True, u.pieces.values[u.rows])
    total = cut.volumes @ (gradients**2).sum(axis=1)
    total += _integrate_squared_gradient(u.outside, u.cell_regions != NOT_WHOLE)
    total += _integrate_squared_gradient(u.inside, cut.regions.fitted_cells)
    return np.sqrt(total)


def _integrate_squared_gradient(field: Field, chosen_cells: Mask) -> float:
    mesh = field.space.mesh
    cells = np.flatnonzero(chosen_cells)
    nodes, weights = gauss_rule(mesh.cell_type, 2)
    total = 0.0
    for part in chunks(len(cells), _CELLS_AT_ONCE):
        points = CellPoints(mesh, cells[part], nodes[None], weights)
        total += (points.weights[..., None] * gradients_on(field, points) ** 2).sum()
    return total
