"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952), with the vector work on threads.

The symbols are the usual ones: x solves A x = b, r is the residual, z = M^-1 r the preconditioned
residual, and p the search direction. A step is

    beta = r'z / (the last r'z),    p = z + beta p,    q = w + beta q,
    alpha = r'z / p'q,              x += alpha p,      r -= alpha q.

The method never sees A. The preconditioner returns w = A z along with z, since a smoother has that
product half done, and q = A p follows by the same recurrence as p.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled
from fddlm.base.exceptions import SolverError
from fddlm.base.progress import log
from fddlm.base.threads import ceil_divide, in_chunks

# Called with (r, z, w), it reads r and writes z and w.
Preconditioner = Callable[[Floats, Floats, Floats], None]

# The rate of convergence is judged only after so many steps, and this share of the limit, since
# the first steps are often slower than the rest. Not tuned.
_LEAST_JUDGED_STEPS = 60
_JUDGED_SHARE = 1 / 8
# Vectors are cut into at most so many blocks, of a length that pays for a thread. The blocks are
# fixed, so that sums do not depend on the number of threads. Not tuned.
_MOST_BLOCKS = 8
_LEAST_BLOCK = 60_000


def conjugate_gradients(
    precondition: Preconditioner, b: Floats, reduction: float, floor: float, limit: int
) -> tuple[Floats, int]:
    """Solve from x = 0, and return x and the number of steps. `b` is overwritten.

    The iteration ends when the norm sqrt(r'z) has fallen by the factor `reduction`, or below
    `floor`. It raises `SolverError` as soon as it is plain that `limit` steps will not do.
    """
    size = len(b)
    block = _block_length(size)

    def on_blocks(kernel: Callable[..., Any], *arguments: object) -> list[Any]:
        return in_chunks(lambda first, stop: kernel(first, stop, *arguments), size, block)

    x = np.zeros(size)
    r = b
    p, q, z, w = np.zeros((4, size))
    norms: list[float] = []
    while True:
        steps = len(norms)
        precondition(r, z, w)
        norm = float(np.sqrt(abs(sum(on_blocks(_dot, r, z)))))
        norms.append(norm)
        target = max(reduction * norms[0], floor)
        if norm <= target:
            return x, steps
        if steps % 10 == 9:
            log.info("solve: step %d, residual down to %.0e", steps + 1, norm / norms[0])
        if not np.isfinite(norm) or _is_too_slow(norms, target, limit):
            raise SolverError(f"the iteration stalled after {steps} steps")

        beta = (norm / norms[-2]) ** 2 if steps > 0 else 0.0
        curvature = sum(on_blocks(_update_direction, beta, z, w, p, q))
        if not curvature > 0:
            raise SolverError("the iteration broke down: the system is not positive definite")
        alpha = norm**2 / curvature
        on_blocks(_update_solution, alpha, p, q, x, r)


def _block_length(size: int) -> int:
    if size <= 2 * _LEAST_BLOCK:
        return max(1, size)
    return max(_LEAST_BLOCK, ceil_divide(size, _MOST_BLOCKS))


def _is_too_slow(norms: list[float], target: float, limit: int) -> bool:
    """Tell whether the mean rate of convergence so far would miss `target` in `limit` steps."""
    steps = len(norms) - 1
    if steps >= limit:
        return True
    if steps < max(_LEAST_JUDGED_STEPS, int(_JUDGED_SHARE * limit)):
        return False
    rate = np.log(norms[0] / min(norms)) / steps
    return bool(rate * (limit - steps) < np.log(min(norms) / target))


@compiled
def _dot(first: int, stop: int, x: Floats, y: Floats) -> float:
    """Return x'y over a range, as two sums that the processor can work on at once."""
    even = 0.0
    odd = 0.0
    for i in range(first, stop - 1, 2):
        even += x[np.uint64(i)] * y[np.uint64(i)]
        odd += x[np.uint64(i + 1)] * y[np.uint64(i + 1)]
    total = even + odd
    if (stop - first) % 2 == 1:
        total += x[stop - 1] * y[stop - 1]
    return total


@compiled
def _update_direction(
    first: int, stop: int, beta: float, z: Floats, w: Floats, p: Floats, q: Floats
) -> float:
    """Update p and q over a range, and return p'q there."""
    curvature = 0.0
    for i in range(np.uint64(first), np.uint64(stop)):
        p[i] = z[i] + beta * p[i]
        q[i] = w[i] + beta * q[i]
        curvature += p[i] * q[i]
    return curvature


@compiled
def _update_solution(
    first: int, stop: int, alpha: float, p: Floats, q: Floats, x: Floats, r: Floats
) -> None:
    for i in range(np.uint64(first), np.uint64(stop)):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]
