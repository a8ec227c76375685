"""The flux beta grad u of a solution at arbitrary points.

The gradient comes from `fields.py`, and beta is interpolated from the values at Gauss points that
the solution keeps. Start at `flux_at`, which is behind `Solution.flux`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Mask, format_point
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.fem.fields import at_points
from fddlm.fem.mapping.locate import locate
from fddlm.fem.samples import Samples
from fddlm.fem.tensors import apply_coefficient, mean_eigenvalue
from fddlm.mesh.mesh import Mesh
from fddlm.problem.schemes import nitsche_scheme
from fddlm.results.fields import (
    IN_BACKGROUND_CELL,
    IN_IMMERSED_CELL,
    IN_PIECE,
    IN_VOID,
    ComposedField,
    Places,
    axis_directions,
    locate_in_solution,
    sample_at,
)
from fddlm.results.record import Record

# At most about this many points are checked for a nearby interface, to bound the cost. Not tuned.
_MOST_CHECKED_POINTS = 20_000
# An interface across which beta changes by less than this fraction gives no warning. Not tuned.
_NOTABLE_JUMP = 0.1


def flux_at(solution: Record, points: ArrayLike) -> Floats:
    """Return the flux at a user's points, which must lie in the domain."""
    if solution._materials is None:
        raise InputError("this solution was saved without its coefficients: solve again")

    def flux_of_batch(batch: Floats) -> Floats:
        return flux_in(solution, locate_in_solution(solution.u, solution.u2, batch))

    result = at_points(points, solution.u, flux_of_batch, vector=True)
    if not isinstance(solution.u, ComposedField):
        dim = solution.background.dim
        _warn_near_interface(solution, np.asarray(points, dtype=float).reshape(-1, dim))
    return result


def flux_in(solution: Record, at: Places) -> Floats:
    """Return the flux `(n, d)` at known places. It is zero in a void."""
    vectors = sample_at(solution.u, solution.u2, at, gradient=True)  # multiplied by beta in place
    for samples, is_of_kind in _coefficient_samples(solution, at):
        beta = samples.coefficient_at(at.rows[is_of_kind], at.reference[is_of_kind, None])
        vectors[is_of_kind] = apply_coefficient(beta, vectors[is_of_kind, None])[:, 0]
    vectors[at.kinds == IN_VOID] = 0
    return vectors


def coefficients_at(solution: Record, points: Floats) -> Floats:
    """Return beta's mean eigenvalue, averaged over the cell of each point; NaN in a void."""
    at = locate_in_solution(solution.u, solution.u2, points)
    result = np.full(len(points), np.nan)
    for samples, is_of_kind in _coefficient_samples(solution, at):
        result[is_of_kind] = mean_eigenvalue(samples.rows(at.rows[is_of_kind])).mean(axis=1)
    return result


def _coefficient_samples(solution: Record, at: Places) -> Iterator[tuple[Samples, Mask]]:
    """Yield the samples of beta for each kind of place, with a mask of the points of that kind."""
    materials = solution._materials
    assert materials is not None
    samples_by_kind = {
        IN_BACKGROUND_CELL: materials.beta,
        IN_PIECE: materials.pieces,
        IN_IMMERSED_CELL: materials.beta2,
    }
    for kind, samples in samples_by_kind.items():
        is_of_kind = at.kinds == kind
        if samples is not None and is_of_kind.any():
            yield samples, is_of_kind


def _warn_near_interface(solution: Record, points: Floats) -> None:
    """Warn if a point lies within a cell of an interface across which beta jumps.

    The true solution has a kink there, which a multiplier element's u cannot have inside a
    background cell. An interface is found by a step of one cell each way along each axis.
    """
    mesh = solution.u.space.mesh
    points = points[:: 1 + len(points) // _MOST_CHECKED_POINTS]
    if isinstance(mesh, Mesh):
        cells, _ = locate(mesh, points)
        cell_sizes = mesh.cell_measures[cells] ** (1 / mesh.dim)
    else:
        cell_sizes = np.full(len(points), mesh.h)

    at = locate_in_solution(solution.u, solution.u2, points)
    beta = _scalar_coefficients(solution, at)
    for direction in axis_directions(mesh.dim):
        stepped = locate_in_solution(
            solution.u, solution.u2, points + cell_sizes[:, None] * direction
        )
        jumps = abs(_scalar_coefficients(solution, stepped) - beta)
        is_near_jump = (stepped.regions != at.regions) & (jumps > _NOTABLE_JUMP * beta)
        if is_near_jump.any():
            suggestion = nitsche_scheme(mesh.cell_type.is_simplex, 2).name
            warn(
                f"the point {format_point(points[is_near_jump.argmax()])} is within a cell of an "
                f"interface, where the flux of {solution.element} does not converge: use "
                f"element={suggestion!r}",
                StabilityWarning,
            )
            return


def _scalar_coefficients(solution: Record, at: Places) -> Floats:
    """Return beta at each place, or NaN outside. With a multiplier element it is no tensor."""
    result = np.full(len(at.kinds), np.nan)
    for samples, is_of_kind in _coefficient_samples(solution, at):
        beta = samples.coefficient_at(at.rows[is_of_kind], at.reference[is_of_kind, None])
        result[is_of_kind] = beta[:, 0]
    return result
