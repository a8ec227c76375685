"""beta grad u at a user's points."""

from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.fields import at_points
from fddlm.fem.tensors import times
from fddlm.results.fields import CELL, HOLLOW, INCLUSION, PIECE, Places, places, sample_at
from fddlm.results.record import Record


def flux_at(solution: Record, points: ArrayLike) -> Floats:
    if solution._materials is None:
        raise InputError("this solution was saved without its coefficients: solve again")
    u, u2 = solution.u, solution.u2
    return at_points(points, u, lambda part: flux_in(solution, places(u, u2, part)), vector=True)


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
