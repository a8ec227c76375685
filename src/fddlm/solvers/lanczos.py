"""The largest eigenvalue mu of T v = mu K v, by the method of Lanczos (1950).

T is symmetric and K is positive definite. The method builds vectors v that are orthonormal in the
product of K, in which basis T is tridiagonal. The largest eigenvalue of that small matrix rises
towards mu with each step. Each v is carried along with K v, so that only solves with K are needed.

No eigenvector is sought. Where mu ends a continuous spectrum, eigenvectors, and so ARPACK,
converge slowly.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fddlm.base.arrays import Floats

Operator = Callable[[Floats], Floats]

# The least and the most steps. The first estimates can rest on a lower eigenvalue for a while, and
# so look settled. Neither was tuned.
_LEAST_STEPS = 20
_MOST_STEPS = 300
# A new vector this small, relative to the tridiagonal matrix, is rounding. Not tuned.
_BREAKDOWN = 1e-10


def largest_eigenvalue(
    apply: Operator, solve_metric: Operator, size: int, settled: Callable[[float, float], bool]
) -> float:
    """Estimate mu from below, given the product with T (`apply`) and the inverse of K.

    The iteration ends when `settled(estimate, error)` holds. The error is the estimate's rise over
    the last half of the steps, which bounds what is left even in a continuous spectrum.
    """
    K_v = np.random.default_rng(0).standard_normal(size)
    previous_K_v = np.zeros(size)
    diagonal: list[float] = []
    norms: list[float] = []  # from the second on, they are the subdiagonal
    estimates = [0.0]
    for step in range(1, min(size, _MOST_STEPS) + 1):
        v = solve_metric(K_v)
        norm = np.sqrt(max(float(K_v @ v), 0.0))
        if diagonal and norm <= _BREAKDOWN * max(map(abs, diagonal)):
            break  # the vectors so far span an invariant subspace
        v = v / norm
        K_v = K_v / norm
        T_v = apply(v)
        diagonal.append(float(T_v @ v))
        norms.append(norm)

        estimate = float(eigh_tridiagonal(diagonal, norms[1:], eigvals_only=True)[-1])
        estimates.append(estimate)
        rise = estimate - estimates[len(estimates) // 2]
        if step >= _LEAST_STEPS and settled(estimate, rise):
            break

        next_K_v = T_v - diagonal[-1] * K_v - norm * previous_K_v
        previous_K_v = K_v
        K_v = next_K_v
    return estimates[-1]
