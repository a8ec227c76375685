"""The weak form of Nitsche's method, and its terms on the interface and the boundary.

It is the form of Hansbo, Hansbo and Larson (2003) for overlapping meshes, with the terms of
Juntunen and Stenberg (2009) for a contact resistance R. On a facet, n points from the inner to the
outer side, and

    [v] = v_inner - v_outer                    the jump
    q(v) = beta dv/dn                          the flux on one side
    {q} = w q_inner + (1 - w) q_outer          the weighted mean flux
    theta = 1 / (1 + sigma R)

Find u such that for all v:

    (beta grad u, grad v) + ghost(u, v)                                        in cells and pieces
    + theta (<sigma [u], [v]> - <{q(u)}, [v]> - <{q(v)}, [u]> - <R {q(u)}, {q(v)}>)      on facets
    = (f, v) + <Neumann data, v> + <g, (1 - a) v_inner + a v_outer> - theta <s, [v] + R {q(v)}>

The interface source g lies at the share a of R, which is 1/2 for a single surface, and
s = (w - a) g. On a weakly imposed boundary w is 1, v_outer is 0 and u_outer is the data. There R is
0 on a Dirichlet side and 1 / h on a Robin side.

`parameters` sets w and sigma. The other functions each give one term, on one `FacetQuadrature`:
the unknowns of its parts, and a matrix or a vector for each. `assembly.py` and `loads.py` sum them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, add_products

# Any factor above 1 makes the matrix positive definite, by the trace inequality and Young's. With 4
# the form keeps half of the energy and half of the penalty.
_PENALTY_FACTOR = 4.0
_GREATEST_BOOST = 1e100  # keeps sigma finite for an infinite resistance

Constants = Mapping[CellSet, Floats]  # the trace constant C of each row (`trace_constants.py`)


class Parameters(NamedTuple):
    """The form's parameters at each quadrature point."""

    flux_weights: tuple[Floats, ...]  # w and 1 - w; on a boundary, w alone
    sigma: Floats
    theta: Floats
    theta_R: Floats  # theta times R, which is finite also for an infinite R
    boost: Floats  # the factor by which a large R has raised sigma


def parameters(quadrature: FacetQuadrature, constants: Constants) -> Parameters:
    """Compute the weights and the penalty, from k = C beta on each side.

    The weights are w = k_outer / (k_inner + k_outer), and sigma = 4 w k_inner. So the side with the
    lesser k gives the flux and sets the penalty, which makes the method robust for any contrast
    and any cut (Annavarapu, Hautefeuille and Dolbow 2012).

    Past sigma R = 1, sigma grows with R. All terms then fall as 1 / R, and so does their rounding.
    """
    k = [
        constants[trace.cell_set][trace.rows, None] * trace.beta + np.finfo(float).tiny
        for trace in quadrature.traces
    ]
    flux_weights: tuple[Floats, ...]
    if len(k) == 1:
        flux_weights = (np.ones_like(k[0]),)
    else:
        k_inner, k_outer = k
        flux_weights = k_outer / (k_inner + k_outer), k_inner / (k_inner + k_outer)
    sigma = _PENALTY_FACTOR * k[0] * flux_weights[0]
    R = np.asarray(quadrature.resistance)
    with np.errstate(divide="ignore", over="ignore"):  # R may be 0 or infinite
        boost = np.clip(sigma * R, 1, _GREATEST_BOOST)
        sigma = sigma * boost
        theta = 1 / (1 + sigma * R)
        theta_R = 1 / (1 / R + sigma)
    return Parameters(flux_weights, sigma, theta, theta_R, boost)


def _jumps_and_mean_fluxes(quadrature: FacetQuadrature, p: Parameters) -> tuple[Floats, Floats]:
    """Return [v] and {q(v)}, with the axes (part, point, basis function of either side)."""
    jumps, mean_fluxes = [], []
    for trace, sign, weight in zip(quadrature.traces, (1, -1), p.flux_weights, strict=False):
        values, fluxes = trace.basis()
        jumps.append(sign * values)
        mean_fluxes.append(weight[..., None] * fluxes)
    return np.concatenate(jumps, axis=2), np.concatenate(mean_fluxes, axis=2)


def facet_matrices(quadrature: FacetQuadrature, constants: Constants) -> tuple[Integers, Floats]:
    """Return the form's terms on facets, summed for each pair of an inner and an outer row."""
    p = parameters(quadrature, constants)
    jumps, mean_fluxes = _jumps_and_mean_fluxes(quadrature, p)
    inner_rows, outer_rows = quadrature.traces[0].rows, quadrature.traces[-1].rows
    pair_keys = inner_rows.astype(np.int64) << 32 | outer_rows
    _, first_parts, pairs = np.unique(pair_keys, return_index=True, return_inverse=True)

    # The matrix is symmetric, so it is computed as H + H' with one product for H.
    size = jumps.shape[2]
    H = np.zeros((len(first_parts), size, size))
    weights = (quadrature.weights * p.theta)[..., None]
    add_products(pairs, jumps, weights * (p.sigma[..., None] / 2 * jumps - mean_fluxes), H)
    if p.theta_R.any():
        weights = (-quadrature.weights * p.theta_R / 2)[..., None]
        add_products(pairs, mean_fluxes, weights * mean_fluxes, H)
    return quadrature.dofs[first_parts], H + H.swapaxes(1, 2)


def _integral(quadrature: FacetQuadrature, density: Floats | float, tests: Floats) -> Floats:
    """Return <density, test> for each part and each test function."""
    return np.asarray(np.einsum("pq,pqk->pk", quadrature.weights * density, tests))


def weak_boundary_loads(
    quadrature: FacetQuadrature, constants: Constants
) -> tuple[Integers, Floats]:
    """Return theta <data, sigma v - q(v)>, which is what u_outer = data puts on the right."""
    p = parameters(quadrature, constants)
    values, fluxes = _jumps_and_mean_fluxes(quadrature, p)
    loads = _integral(quadrature, p.theta * p.sigma * quadrature.data, values)
    loads += _integral(quadrature, -p.theta * quadrature.data, fluxes)
    return quadrature.dofs, loads


def neumann_loads(quadrature: FacetQuadrature) -> tuple[Integers, Floats]:
    """Return <data, v>, on a Neumann side or on the surface of a void."""
    values, _ = quadrature.traces[0].basis()
    return quadrature.dofs, _integral(quadrature, quadrature.data, values)


def _source_offset(quadrature: FacetQuadrature, p: Parameters) -> Floats:
    """Return s = (w - a) g. The quadrature's `moment` is (a - 1/2) g."""
    return (p.flux_weights[0] - 0.5) * quadrature.data - quadrature.moment


def source_loads(quadrature: FacetQuadrature, constants: Constants) -> tuple[Integers, Floats]:
    """Return the terms of the interface source g."""
    p = parameters(quadrature, constants)
    jumps, mean_fluxes = _jumps_and_mean_fluxes(quadrature, p)
    s = _source_offset(quadrature, p)
    # (1 - a) v_inner + a v_outer is the plain mean of the two, less (a - 1/2) [v].
    means = jumps * np.repeat([0.5, -0.5], jumps.shape[2] // 2)
    loads = _integral(quadrature, quadrature.data, means)
    loads += _integral(quadrature, -p.theta * s - quadrature.moment, jumps)
    loads += _integral(quadrature, -p.theta_R * s, mean_fluxes)
    return quadrature.dofs, loads


class FacetValues(NamedTuple):
    """What a solution gives at the points of a facet quadrature.

    The three residuals are zero for the exact solution.
    """

    flux: Floats  # the numerical flux: the mean of the two sides' q, as the form conserves it
    jump_residual: Floats  # about ([u] + R flux) / (1 + R beta / h)
    flux_jump_residual: Floats  # q_inner - q_outer - g
    resistance_residual: Floats  # {q} less the flux that a resistance lets through; 0 without one
    energy: Floats  # the density of the facet terms, less what the resistance takes up


def facet_values(quadrature: FacetQuadrature, constants: Constants, x: Floats) -> FacetValues:
    """Evaluate the numerical flux and the residuals for the unknowns `x`."""
    p = parameters(quadrature, constants)
    u_inner, q_inner = quadrature.traces[0].of(x)
    if len(quadrature.traces) == 1:
        jump = u_inner - quadrature.data
        mean_flux = q_inner
        flux_jump_residual = 0 * q_inner
    else:
        u_outer, q_outer = quadrature.traces[1].of(x)
        w_inner, w_outer = p.flux_weights
        jump = u_inner - u_outer
        mean_flux = w_inner * q_inner + w_outer * q_outer - _source_offset(quadrature, p)
        flux_jump_residual = q_inner - q_outer - quadrature.data
    residual = p.theta * jump + p.theta_R * mean_flux  # of the condition [u] + R {q} = 0
    flux = p.theta * (mean_flux - p.sigma * jump)
    return FacetValues(
        flux=flux,
        jump_residual=p.boost * residual,
        flux_jump_residual=flux_jump_residual,
        resistance_residual=(1 - p.theta) * (mean_flux - flux),
        energy=(p.sigma * residual - 2 * mean_flux) * residual,
    )
