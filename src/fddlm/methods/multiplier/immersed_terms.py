"""The terms of the equation for u2, in a form that stays solvable as beta2 approaches beta.

With delta = beta2 - beta and g = f2 - f, the equation is

    (delta grad u2, grad v2) - (lambda, v2) = (g, v2).

The *contrast* is delta / beta. Two things go wrong where it is zero, and both remedies are our own.

- A2 vanishes. So the contrast is kept a rounding error away from zero.
- lambda can balance only the cell means of g, and the rest of g would drive u2 like 1 / delta. So
  the means are moved into the unknown, which becomes lambda + mean(g), and the rest is faded out
  at a small contrast. That changes the load by O(h2^2) in the dual norm.

Start at `immersed_terms`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import (
    cell_integral_matrix,
    gauss_count,
    gradient_products,
    on_threads,
    stiffness_factors,
    summed_loads,
)
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.scatter import scatter_matrix
from fddlm.methods.multiplier.discretization import Discretization

# The least size of the contrast: some hundreds of rounding errors of beta.
_LEAST_CONTRAST = 1e-13
# The same without bubbles. Such a system is solved whole, and is ill-conditioned already.
_LEAST_CONTRAST_WITHOUT_BUBBLES = 1e-9
# Below this contrast, the varying part of g is faded out. It is a choice that was not tuned.
_FADING_CONTRAST = 0.01


@dataclass(frozen=True)
class ImmersedTerms:
    """The integrals over the immersed mesh alone."""

    A2: csr_array
    cell_integrals: csr_array  # C2, for a multiplier in P0
    mean_load: Floats  # the mean of g on each cell
    remaining_load: Floats  # the load vector of g less those means, faded
    contrast: Floats  # (2, cells): the least and the greatest on each cell


def immersed_terms(discretization: Discretization) -> ImmersedTerms:
    """Assemble all terms in one pass over the cells, since the Jacobians take most time."""
    V2 = discretization.V2
    cell_count, node_count = V2.cell_dofs.shape
    reference, _ = gauss_rule(V2.mesh.cell_type, gauss_count(V2))
    basis = V2.element.values(reference)
    stiffness_table = gradient_products(V2.element.gradients(reference))
    least_contrast = _LEAST_CONTRAST if V2.element.has_bubble else _LEAST_CONTRAST_WITHOUT_BUBBLES

    # The first use of samples calls the user's functions, which must not happen on the threads.
    beta = discretization.beta_inside
    beta2 = discretization.beta2_samples
    f = discretization.f_inside
    f2 = discretization.f2_samples
    load_varies = max(f.values.shape[1], f2.values.shape[1]) > 1

    stiffness = np.empty((cell_count, node_count * node_count))
    integrals = np.empty((cell_count, node_count))
    contrast = np.empty((2, cell_count))
    mean_load = np.empty(cell_count)
    remaining_loads = np.zeros((cell_count if load_varies else 1, node_count))

    def integrate(batch: CellPoints) -> None:
        """Fill the batch's rows of the arrays above."""
        cells = batch.cells
        outer_beta = beta.on(batch)
        delta = _away_from_zero(beta2.on(batch) - outer_beta, least_contrast * outer_beta)
        by_point = np.ascontiguousarray((delta / outer_beta).T)  # numpy is slow over a short axis
        contrast[0, cells] = by_point.min(axis=0)
        contrast[1, cells] = by_point.max(axis=0)

        factors = stiffness_factors(batch.inverse_jacobians, batch.weights, delta)
        np.matmul(factors, stiffness_table, out=stiffness[cells])
        np.matmul(batch.weights, basis, out=integrals[cells])

        g = f2.on(batch) - f.on(batch)
        if load_varies:
            mean_load[cells], variation = _mean_and_variation(g, batch.weights)
            fading = _fading(contrast[:, cells])
            remaining_loads[cells] = fading[:, None] * ((batch.weights * variation) @ basis)
        else:
            mean_load[cells] = g[:, 0]

    on_threads(integrate, discretization.gauss_points())
    cell_matrices = stiffness.reshape(cell_count, node_count, node_count)
    return ImmersedTerms(
        A2=scatter_matrix(V2.cell_dofs, cell_matrices, V2.size),
        cell_integrals=cell_integral_matrix(V2, integrals),
        mean_load=mean_load,
        remaining_load=summed_loads(V2, remaining_loads),
        contrast=contrast,
    )


def _away_from_zero(delta: Floats, least: Floats) -> Floats:
    return np.where(abs(delta) < least, least, delta)


def _mean_and_variation(g: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Split values `(cells, q)` into the mean on each cell and the rest."""
    shifted = g - g[:, :1]  # so that a constant leaves no rest, not even rounding
    mean = np.einsum("cq,cq->c", shifted, weights) / np.einsum("cq->c", weights)
    return g[:, 0] + mean, shifted - mean[:, None]


def _fading(contrast: Floats) -> Floats:
    """Return each cell's factor for the varying load. It falls like delta^2, so u2 stays small."""
    return np.minimum(1, abs(contrast).min(axis=0) / _FADING_CONTRAST) ** 2
