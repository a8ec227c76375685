"""The stability number, for inclusions that are softer than their surroundings (beta2 < beta).

With u2 and lambda eliminated, u solves (beta K + (beta2 - beta) T) u = b. K is the Laplacian, and
v'Tv is the least squared gradient norm of a function of V2 with the cell means of v. The *stability
number* mu is the largest eigenvalue of T against K. The system is positive definite exactly when

    mu < beta / (beta - beta2).

Varying coefficients weight K and T, and set the limit where beta2 / beta is least. The criterion is
our own. `stability_number` finds mu by Lanczos iteration, and `stability_warning` judges it.

Throughout, `contrast` has the shape `(2, immersed cells)`, and holds the least and the greatest
(beta2 - beta) / beta of each cell.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import SolverError
from fddlm.problem.schemes import Scheme, nitsche_scheme
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.lanczos import largest_eigenvalue
from fddlm.solvers.saddle_point.schur import schur_complement
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import galerkin_product

# Above so many unknowns a factor outgrows the processor's cache, so single precision is quicker.
_SINGLE_PRECISION_UNKNOWNS = 50_000
# Lanczos stops when its error is below both of these. They are choices that were not tuned.
_RELATIVE_ERROR = 0.005  # of mu, so that it is reported to about 1%
_ERROR_TO_MARGIN = 0.3  # of the distance from mu to the limit, so that the verdict is sure
NEGLIGIBLE_CONTRAST = 1e-9  # a smaller contrast has no sign


class Stability(NamedTuple):
    """The system is positive definite if `mu` is below `limit`."""

    mu: float
    limit: float


def stability_number(system: SaddleSystem, contrast: Floats) -> Stability | None:
    """Compute mu and its limit. Return None if beta2 >= beta, which is stable on any meshes."""
    least_contrast = float(contrast.min())
    if least_contrast >= 0:
        return None
    limit = -1 / least_contrast
    size = system.basis1.shape[1]
    single_precision = size > _SINGLE_PRECISION_UNKNOWNS
    try:
        eliminated = schur_complement(system, single_precision)  # it is (beta2 - beta) T
    except SolverError:  # no function of V2 has certain cell means, so T is unbounded
        return Stability(np.inf, limit)
    stiffness = galerkin_product(system.A1, system.basis1)  # it is beta K
    factor = Factorization(stiffness, system.free_points1, single_precision)
    del stiffness

    def beta_T(v: Floats) -> Floats:
        return -limit * eliminated(v)

    def has_converged(mu: float, error: float) -> bool:
        return error <= min(_RELATIVE_ERROR * abs(mu), _ERROR_TO_MARGIN * abs(limit - mu))

    return Stability(largest_eigenvalue(beta_T, factor.solve, size, has_converged), limit)


def stability_warning(
    stability: Stability | None, contrast: Floats, starts: Integers, scheme: Scheme
) -> str | None:
    """Say why the solution may be unstable and what to change, or return None.

    Inclusion i has the immersed cells from `starts[i]` to `starts[i + 1]`.
    """
    if stability is None:
        return None
    sign_change = _sign_change_warning(contrast, starts)
    if sign_change is not None:
        return sign_change
    if stability.mu < stability.limit:
        return None
    remedies = [f"use element={nitsche_scheme(scheme.simplex, scheme.degree).name!r}"]
    if scheme.degree == 1:
        remedies.append(repr("P2-P2B-P0" if scheme.simplex else "Q2-Q2-P0"))
    remedies.append("make the immersed cells smaller (h2/h of 1/4 or less)")
    remedies.append("improve their shape")
    return (
        f"with beta2 < beta these meshes give an indefinite system (stability number mu = "
        f"{stability.mu:.5g}, limit {stability.limit:.5g}), so the solution may be polluted by "
        f"resonance: {', or '.join(remedies)}"
    )


def _sign_change_warning(contrast: Floats, starts: Integers) -> str | None:
    """Warn if beta2 - beta has both signs within one inclusion, which no theory covers."""
    least = np.minimum.reduceat(contrast[0], starts[:-1])
    greatest = np.maximum.reduceat(contrast[1], starts[:-1])
    mixed = np.flatnonzero((least < -NEGLIGIBLE_CONTRAST) & (greatest > NEGLIGIBLE_CONTRAST))
    if len(mixed) == 0:
        return None
    return (
        f"beta2 - beta changes sign within inclusion {mixed[0]}, so u2 may have spikes where it "
        "does: lower beta inside the inclusion, where it is only an extension, to below beta2"
    )
