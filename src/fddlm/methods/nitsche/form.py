"""Nitsche's weak form (docs/method.md).

On a seam, n points from the side behind to that in front, [v] = v_behind - v_front, q(v) =
beta dv/dn, and {q} = w q_behind + (1 - w) q_front. With a resistance R,
theta = 1 / (1 + sigma R). For all v:

    (beta grad u, grad v) + ghost(u, v)                                        in cells and pieces
    + theta (<sigma [u], [v]> - <{q(u)}, [v]> - <{q(v)}, [u]> - <R {q(u)}, {q(v)}>)  on seams
    = (f, v) + <flux data, v> + <g, (1 - a) v_behind + a v_front> - theta <s, [v] + R {q(v)}>

where s = (w - a) g, and the source g lies at the share a of R, which is 1/2 for a single surface.
At a wall w is 1, v_front is 0 and u_front is the data; R is 0 on a Dirichlet side and 1 / h on a
Robin side.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, add_products

_PENALTY = 4.0  # any factor above 1 makes the matrix definite

Constants = Mapping[CellSet, Floats]  # the trace constant of each row


class Weights(NamedTuple):
    shares: tuple[Floats, ...]  # w, and 1 - w
    sigma: Floats
    theta: Floats
    theta_R: Floats
    excess: Floats  # the factor by which a large R has raised sigma


def weights(quadrature: FacetQuadrature, constants: Constants) -> Weights:
    """The side with the lesser k = C beta gives the flux, and sets sigma.

    Past sigma R = 1, sigma grows with R. All terms then fall as 1 / R, and so does their rounding.
    """
    k = [
        constants[t.cell_set][t.rows, None] * t.beta + np.finfo(float).tiny
        for t in quadrature.traces
    ]
    shares = (np.ones_like(k[0]),) if len(k) == 1 else (k[1] / (k[0] + k[1]), k[0] / (k[0] + k[1]))
    sigma, R = _PENALTY * k[0] * shares[0], np.asarray(quadrature.resistance)
    with np.errstate(divide="ignore", over="ignore"):  # R may be 0 or infinite
        excess = np.clip(sigma * R, 1, 1e100)
        sigma = sigma * excess
        return Weights(shares, sigma, 1 / (1 + sigma * R), 1 / (1 / R + sigma), excess)


def _basis(quadrature: FacetQuadrature, shares: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """[v] and {q(v)}, with the functions of both sides along the last axis."""
    sides = list(zip((trace.basis() for trace in quadrature.traces), (1, -1), shares, strict=False))
    jumps = np.concatenate([sign * v for (v, _), sign, _ in sides], axis=2)
    return jumps, np.concatenate([w[..., None] * q for (_, q), _, w in sides], axis=2)


def facet_matrices(quadrature: FacetQuadrature, constants: Constants) -> tuple[Integers, Floats]:
    """The unknowns and the matrix of each pair of rows."""
    shares, sigma, theta, theta_R, _ = weights(quadrature, constants)
    jumps, fluxes = _basis(quadrature, shares)
    pairs = quadrature.traces[0].rows.astype(np.int64) << 32 | quadrature.traces[-1].rows
    _, firsts, groups = np.unique(pairs, return_index=True, return_inverse=True)
    halves = np.zeros((len(firsts), *[jumps.shape[2]] * 2))
    tests = (quadrature.weights * theta)[..., None] * (sigma[..., None] / 2 * jumps - fluxes)
    add_products(groups, jumps, tests, halves)
    if theta_R.any():
        add_products(
            groups, fluxes, (-quadrature.weights * theta_R / 2)[..., None] * fluxes, halves
        )
    return quadrature.dofs[firsts], halves + halves.swapaxes(1, 2)


def _integrals(
    quadrature: FacetQuadrature, *terms: tuple[Floats | float, Floats]
) -> tuple[Integers, Floats]:
    return quadrature.dofs, sum(
        np.einsum("pq,pqk->pk", quadrature.weights * c, v) for c, v in terms
    )


def weak_boundary_loads(
    quadrature: FacetQuadrature, constants: Constants
) -> tuple[Integers, Floats]:
    shares, sigma, theta, *_ = weights(quadrature, constants)
    values, fluxes = _basis(quadrature, shares)
    return _integrals(
        quadrature, (theta * sigma * quadrature.data, values), (-theta * quadrature.data, fluxes)
    )


def neumann_loads(quadrature: FacetQuadrature) -> tuple[Integers, Floats]:
    return _integrals(quadrature, (quadrature.data, quadrature.traces[0].basis()[0]))


def _source_offset(quadrature: FacetQuadrature, shares: tuple[Floats, ...]) -> Floats:
    """Give s = (w - a) g."""
    return (shares[0] - 0.5) * quadrature.data - quadrature.moment


def source_loads(quadrature: FacetQuadrature, constants: Constants) -> tuple[Integers, Floats]:
    shares, _, theta, theta_R, _ = weights(quadrature, constants)
    jumps, fluxes = _basis(quadrature, shares)
    g, s = quadrature.data, _source_offset(quadrature, shares)
    means = jumps * np.repeat([0.5, -0.5], jumps.shape[2] // 2)
    return _integrals(
        quadrature, (g, means), (-theta * s - quadrature.moment, jumps), (-theta_R * s, fluxes)
    )


class FacetValues(NamedTuple):
    """Of a solution, at the points of a seam."""

    flux: Floats  # the mean of the two sides' q, as the form conserves it
    misfit: Floats  # about ([u] + R flux) / (1 + R beta / h), which the exact solution makes zero
    kink: Floats  # q_behind - q_front - g, likewise
    imbalance: Floats  # {q} less the flux that a resistance lets through, likewise; 0 without one
    energy: Floats  # the seam's terms, less what the resistance takes up


def facet_values(quadrature: FacetQuadrature, constants: Constants, x: Floats) -> FacetValues:
    shares, sigma, theta, theta_R, excess = weights(quadrature, constants)
    u, q = quadrature.traces[0].of(x)
    if len(shares) == 1:
        jump, mean, kink = u - quadrature.data, q, 0 * q
    else:
        u_front, q_front = quadrature.traces[1].of(x)
        jump, kink = u - u_front, q - q_front - quadrature.data
        mean = shares[0] * q + shares[1] * q_front - _source_offset(quadrature, shares)
    misfit = theta * jump + theta_R * mean
    flux = theta * (mean - sigma * jump)
    imbalance = (1 - theta) * (mean - flux)
    return FacetValues(flux, excess * misfit, kink, imbalance, (sigma * misfit - 2 * mean) * misfit)
