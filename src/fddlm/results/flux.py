"""beta grad u at a user's points."""

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.fem.fields import at_points
from fddlm.fem.mapping.locate import locate
from fddlm.fem.tensors import mean_part, times
from fddlm.mesh.mesh import Mesh
from fddlm.problem.schemes import nitsche_scheme
from fddlm.results.fields import (
    CELL,
    HOLLOW,
    INCLUSION,
    PIECE,
    ComposedField,
    Places,
    places,
    sample_at,
)
from fddlm.results.record import Record

_MOST_CHECKED = 20_000  # points


def flux_at(solution: Record, points: ArrayLike) -> Floats:
    if solution._materials is None:
        raise InputError("this solution was saved without its coefficients: solve again")
    u, u2 = solution.u, solution.u2
    result = at_points(points, u, lambda part: flux_in(solution, places(u, u2, part)), vector=True)
    if not isinstance(u, ComposedField):  # it then has the kink within its cells
        _warn_near_interface(solution, np.asarray(points, float).reshape(-1, u.space.mesh.dim))
    return result


def _warn_near_interface(solution: Record, points: Floats) -> None:
    u, u2, materials = solution.u, solution.u2, solution._materials
    assert materials is not None

    def betas(points: Floats) -> tuple[Floats, Integers]:
        at, result = places(u, u2, points), np.full(len(points), np.nan)
        for kind, samples in ((CELL, materials.beta), (INCLUSION, materials.beta2)):
            if (own := at.kinds == kind).any():
                result[own] = samples.coefficient_at(at.rows[own], at.reference[own, None])[:, 0]
        return result, at.regions

    mesh = u.space.mesh
    points = points[:: 1 + len(points) // _MOST_CHECKED]
    sizes = np.full(len(points), mesh.h)
    if isinstance(mesh, Mesh):
        sizes = mesh.cell_measures[locate(mesh, points)[0]] ** (1 / mesh.dim)
    here, regions = betas(points)
    for step in np.concatenate([np.eye(mesh.dim), -np.eye(mesh.dim)]):
        there, others = betas(points + sizes[:, None] * step)
        if (near := (others != regions) & (abs(there - here) > 0.1 * here)).any():
            better = nitsche_scheme(mesh.cell_type.is_simplex, 2).name
            warn(
                f"the point {format_point(points[near.argmax()])} is within a cell of an "
                f"interface, where the flux of {solution.element} does not converge: use "
                f"element={better!r}",
                StabilityWarning,
            )
            return


def coefficients_at(solution: Record, points: Floats) -> Floats:
    """Give the mean eigenvalue of beta in the cell of each point, and NaN in a void."""
    at, result = places(solution.u, solution.u2, points), np.full(len(points), np.nan)
    assert solution._materials is not None
    for kind, samples in zip((CELL, INCLUSION, PIECE), solution._materials, strict=True):
        if samples is not None and (own := at.kinds == kind).any():
            result[own] = mean_part(samples.rows(at.rows[own])).mean(axis=1)
    return result


def flux_in(solution: Record, at: Places) -> Floats:
    materials, result = solution._materials, sample_at(solution.u, solution.u2, at, gradient=True)
    assert materials is not None
    by_kind = {CELL: materials.beta, PIECE: materials.pieces, INCLUSION: materials.beta2}
    for kind, samples in by_kind.items():
        if samples is not None and (own := at.kinds == kind).any():
            beta = samples.coefficient_at(at.rows[own], at.reference[own, None])
            result[own] = times(beta, result[own, None])[:, 0]
    result[at.kinds == HOLLOW] = 0
    return result
