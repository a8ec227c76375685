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
from fddlm.fem.assembly import (
    cell_integral_matrix,
    conductances,
    gauss_count,
    gradient_products,
    on_threads,
    summed_loads,
)
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.scatter import scatter_matrix
from fddlm.methods.multiplier.discretization import Discretization

_LEAST_CONTRAST = 1e-13
_LEAST_WITHOUT_BUBBLES = 1e-9  # such a system is solved whole, and is ill-conditioned already
_FADE_BELOW = 0.01


@dataclass(frozen=True)
class ImmersedTerms:
    A2: csr_array
    cell_integrals: csr_array  # C2, for a multiplier in P0
    mean_load: Floats  # of g, by cell: the solver's multiplier is lambda + mean_load
    remaining_load: Floats
    contrast: Floats  # the least and the greatest (beta2 - beta) / beta of each cell


def immersed_terms(setting: Discretization) -> ImmersedTerms:
    """In one pass over the cells, whose Jacobians take most of the time."""
    V2, count = setting.V2, setting.immersed.cell_count
    reference = gauss_rule(V2.mesh.cell_type, gauss_count(V2))[0]
    values, products = (
        V2.element.values(reference),
        gradient_products(V2.element.gradients(reference)),
    )
    size = values.shape[1]
    # The user's functions are asked here, and not on the threads.
    outer, _, f, f2 = (
        setting.beta_inside,
        setting.beta2_samples,
        setting.f_inside,
        setting.f2_samples,
    )
    least = _LEAST_CONTRAST if V2.element.has_bubble else _LEAST_WITHOUT_BUBBLES
    stiffness, integrals = np.empty((count, size * size)), np.empty((count, size))
    contrast, mean_load = np.empty((2, count)), np.empty(count)
    varies = max(f.values.shape[1], f2.values.shape[1]) > 1
    remainders = np.zeros((count if varies else 1, size))

    def integrate(at: CellPoints) -> None:
        cells, beta, g = at.cells, outer.on(at), setting.load_difference(at)
        delta = setting.delta(at)
        delta = np.where(abs(delta) < least * beta, least * beta, delta)
        ratios = np.ascontiguousarray((delta / beta).T)  # numpy is slow over a short last axis
        contrast[:, cells] = ratios.min(axis=0), ratios.max(axis=0)
        metrics = conductances(at.inverse_jacobians, at.weights, delta)
        np.matmul(metrics, products, out=stiffness[cells])
        np.matmul(at.weights, values, out=integrals[cells])
        mean_load[cells] = g[:, 0]
        if varies:
            rest = g - g[:, :1]  # so that a constant leaves nothing, not even rounding
            mean = np.einsum("cq,cq->c", rest, at.weights) / np.einsum("cq->c", at.weights)
            fade = np.minimum(1, abs(contrast[:, cells]).min(axis=0) / _FADE_BELOW) ** 2
            mean_load[cells] += mean
            remainders[cells] = fade[:, None] * ((at.weights * (rest - mean[:, None])) @ values)

    on_threads(integrate, setting.gauss_points())
    A2 = scatter_matrix(V2.cell_dofs, stiffness.reshape(count, size, size), V2.size)
    C2 = cell_integral_matrix(V2, integrals)
    return ImmersedTerms(A2, C2, mean_load, summed_loads(V2, remainders), contrast)
