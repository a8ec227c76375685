"""The stability number, for inclusions that are softer than their surroundings.

With u2 and lambda eliminated, u solves (beta K + (beta2 - beta) T) u = b. K is the Laplacian,
and v'Tv is the least squared gradient norm of a function of V2h with the cell means of v. If mu
is the largest eigenvalue of T against K, the system is positive definite exactly when
mu < beta / (beta - beta2). Varying coefficients weight K and T, and set the limit where beta2 /
beta is least.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import SolverError
from fddlm.problem.schemes import Scheme, nitsche_scheme
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.lanczos import largest_eigenvalue
from fddlm.solvers.saddle_point.schur import eliminated_operator
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import galerkin_product

_LEAST_ROUGH = 50_000  # unknowns, from which a factor outgrows the processor's cache


class Stability(NamedTuple):
    mu: float
    limit: float


def stability_number(system: SaddleSystem, contrast: Floats) -> Stability | None:
    """None if beta2 >= beta everywhere, since the system is then definite on any meshes."""
    softening = -float(contrast.min())
    if softening <= 0:
        return None
    limit, size = 1 / softening, system.basis1.shape[1]
    rough = size > _LEAST_ROUGH
    try:
        eliminated = eliminated_operator(system, rough)
    except SolverError:  # some cell means are out of V2h's reach, at any cost
        return Stability(np.inf, limit)
    stiffness = Factorization(
        galerkin_product(system.A1, system.basis1), system.free_points1, rough=rough
    )

    def settled(mu: float, error: float) -> bool:
        return error <= min(0.005 * abs(mu), 0.3 * abs(limit - mu))

    mu = largest_eigenvalue(lambda v: -limit * eliminated(v), stiffness.solve, size, settled)
    return Stability(mu, limit)


def doubt_about(
    stability: Stability | None, contrast: Floats, starts: Integers, scheme: Scheme
) -> str | None:
    """Why the solution should not be trusted, and what to change; or None."""
    if stability is None:
        return None
    message = _sign_change_message(contrast, starts)
    if message or stability.mu < stability.limit:
        return message
    mends = [
        f"use element={nitsche_scheme(scheme.simplex, scheme.degree).name!r}",
        "make the immersed cells smaller (h2/h of 1/4 or less)",
        "improve their shape",
    ]
    if scheme.degree == 1:
        mends.insert(1, repr("P2-P2B-P0" if scheme.simplex else "Q2-Q2-P0"))
    return (
        f"with beta2 < beta these meshes give an indefinite system (stability number mu = "
        f"{stability.mu:.5g}, limit {stability.limit:.5g}), so the solution may be polluted by "
        f"resonance: {', or '.join(mends)}"
    )


def _sign_change_message(contrast: Floats, starts: Integers) -> str | None:
    """A warning if beta2 - beta has both signs within one inclusion, which no theory covers."""
    least = np.minimum.reduceat(contrast[0], starts[:-1])
    greatest = np.maximum.reduceat(contrast[1], starts[:-1])
    mixed = np.flatnonzero((least < -1e-9) & (greatest > 1e-9))
    if len(mixed) == 0:
        return None
    return (
        f"beta2 - beta changes sign within inclusion {mixed[0]}, so u2 may have spikes where it "
        "does: lower beta inside the inclusion, where it is only an extension, to below beta2"
    )
