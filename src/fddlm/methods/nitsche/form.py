"""Nitsche's weak form (docs/method.md).

On a seam, n points to the front, [v] = v_behind - v_front, q(v) = beta dv/dn, and
{q} = w q_behind + (1 - w) q_front. For all v:

    (beta grad u, grad v) + g(u, v)                      in every cell and piece
      - <{q(u)}, [v]> - <{q(v)}, [u]> + <sigma [u], [v]>  on every seam
      = (f, v) + <flux data, v>

At a Dirichlet wall, u_front is the data, v_front is 0 and w is 1. g is the ghost penalty.
"""

from collections.abc import Mapping

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.methods.nitsche.traces import Body, Seam, add_products

# Any factor above 1 makes the matrix definite. The error is least, and level, from 3 to 6.
_PENALTY = 4.0

Constants = Mapping[Body, Floats]  # the trace constant of each row


def weights(seam: Seam, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """w, 1 - w and sigma. The side with the lesser k = C beta gives the flux, and sets sigma."""
    k = [constants[t.body][t.rows, None] * t.beta + np.finfo(float).tiny for t in seam.traces]
    if len(k) == 1:
        return np.ones_like(k[0]), 0 * k[0], _PENALTY * k[0]
    w = k[1] / (k[0] + k[1])
    return w, k[0] / (k[0] + k[1]), _PENALTY * k[0] * w


def _jumps_and_fluxes(seam: Seam, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """[v], {q(v)} and sigma, with the basis functions of both sides along the last axis."""
    *shares, sigma = weights(seam, constants)
    bases = [trace.basis() for trace in seam.traces]
    jumps = np.concatenate([sign * v for (v, _), sign in zip(bases, (1, -1), strict=False)], axis=2)
    fluxes = np.concatenate([w[..., None] * q for (_, q), w in zip(bases, shares, strict=False)], 2)
    return jumps, fluxes, sigma[..., None]


def seam_matrices(seam: Seam, constants: Constants) -> tuple[Integers, Floats]:
    """The unknowns and the matrix of each pair of rows."""
    jumps, fluxes, sigma = _jumps_and_fluxes(seam, constants)
    pairs = seam.behind.rows.astype(np.int64) << 32 | seam.traces[-1].rows
    _, firsts, groups = np.unique(pairs, return_index=True, return_inverse=True)
    halves = np.zeros((len(firsts), *[jumps.shape[2]] * 2))
    add_products(groups, jumps, seam.weights[..., None] * (sigma / 2 * jumps - fluxes), halves)
    return np.hstack([t.dofs[firsts] for t in seam.traces]), halves + halves.swapaxes(1, 2)


def dirichlet_loads(seam: Seam, constants: Constants, data: Floats | float) -> Floats:
    """<sigma v - q(v), data> on each part."""
    values, fluxes, sigma = _jumps_and_fluxes(seam, constants)
    return np.einsum("pq,pqk->pk", seam.weights * data, sigma * values - fluxes)


def neumann_loads(seam: Seam, data: Floats | float) -> Floats:
    return np.einsum("pq,pqk->pk", seam.weights * data, seam.behind.basis()[0])


def crossing(seam: Seam, constants: Constants, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the solution: [u], {q(u)}, and the flux {q(u)} - sigma [u], which is conserved."""
    w, w_front, sigma = weights(seam, constants)
    u, q = seam.behind.of(x)
    u_front, q_front = seam.front.of(x) if seam.front else (seam.data, 0.0)
    jump, mean = u - u_front, w * q + w_front * q_front
    return jump, mean, mean - sigma * jump
