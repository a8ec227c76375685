"""beta grad u at a user's points."""

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.fields import at_points
from fddlm.results.fields import CELL, INCLUSION, PIECE, places, sample_at
from fddlm.results.record import Record


def flux_at(solution: Record, points: ArrayLike) -> Floats:
    materials, u, u2 = solution._materials, solution.u, solution.u2
    if materials is None:
        raise InputError("this solution was saved without its coefficients: solve again")

    def sample(part: Floats) -> Floats:
        at, beta = places(u, u2, part), np.ones((len(part), 1))
        by_kind = {CELL: materials.beta, PIECE: materials.pieces, INCLUSION: materials.beta2}
        for kind, samples in by_kind.items():
            if samples is not None and (own := at.kinds == kind).any():
                beta[own] = samples.coefficient_at(at.rows[own], at.reference[own, None])
        return beta * sample_at(u, u2, at, gradient=True)

    return at_points(points, u, sample, vector=True)
