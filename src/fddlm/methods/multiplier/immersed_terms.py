"""The terms of the equation for u2, in a form that stays solvable as beta2 approaches beta.

With delta = beta2 - beta and g = f2 - f, the equation is (delta grad u2, grad v) - (lambda, v) =
(g, v). Two things go wrong at delta = 0. A2 vanishes, so delta is kept a rounding error away from
zero. And lambda can balance only the cell means of g, so the rest of g would drive u2 like
1/delta. The means are therefore taken out of lambda beforehand, and the rest is faded out where
|delta| is below 1% of beta, which changes the load by O(h2^2) in the dual norm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import gauss_count, load_vector, stiffness_matrix
from fddlm.fem.geometry import CellPoints, gauss_points
from fddlm.methods.multiplier.discretization import Discretization

_LEAST_CONTRAST = 1e-13
_LEAST_WITHOUT_BUBBLES = 1e-9  # such a system is solved whole, and is ill-conditioned already
_FADE_BELOW = 0.01


@dataclass(frozen=True)
class ImmersedTerms:
    A2: csr_array
    mean_load: Floats  # of g, by cell: the solver's multiplier is lambda + mean_load
    remaining_load: Floats
    contrast: Floats  # the least and the greatest (beta2 - beta) / beta of each cell


def solvable_delta(setting: Discretization, at: CellPoints) -> tuple[Floats, Floats]:
    """delta, kept off zero, and beta."""
    beta = setting.beta_inside.on(at)
    delta = setting.beta2_samples.on(at) - beta
    least = beta * (_LEAST_CONTRAST if setting.V2.element.has_bubble else _LEAST_WITHOUT_BUBBLES)
    return np.where(abs(delta) < least, least, delta), beta


def immersed_terms(setting: Discretization) -> ImmersedTerms:
    V2, count = setting.V2, setting.immersed.cell_count
    contrast, mean_load, varying = np.empty((2, count)), np.empty(count), False

    def delta(at: CellPoints) -> Floats:
        values, beta = solvable_delta(setting, at)
        contrast[0, at.cells] = (values / beta).min(axis=1)
        contrast[1, at.cells] = (values / beta).max(axis=1)
        return values

    def remainder(at: CellPoints) -> Floats:
        fade = np.minimum(1, abs(contrast[:, at.cells]).min(axis=0) / _FADE_BELOW) ** 2
        return fade[:, None] * (setting.load_difference(at) - mean_load[at.cells, None])

    A2 = stiffness_matrix(V2, delta)
    for at in gauss_points(setting.immersed, gauss_count(V2)):
        g = setting.load_difference(at)
        mean_load[at.cells] = g[:, 0]
        if (g != g[:, :1]).any():
            varying = True
            mean_load[at.cells] = (g * at.weights).sum(axis=1) / at.weights.sum(axis=1)
    remaining_load = load_vector(V2, remainder) if varying else np.zeros(V2.size)
    return ImmersedTerms(A2, mean_load, remaining_load, contrast)
