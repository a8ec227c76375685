"""Preconditioned conjugate gradients, with the vector work fused and on threads."""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled
from fddlm.base.exceptions import SolverError
from fddlm.base.progress import log
from fddlm.base.threads import in_chunks

# From a residual r, writes the preconditioned z and its image A z. A smoother has that half done.
Preconditioner = Callable[[Floats, Floats, Floats], None]

_PATIENCE = 60  # steps before the pace is judged


@compiled
def _dot(first: int, stop: int, x: Floats, y: Floats) -> float:
    even = odd = 0.0
    for i in range(first, stop - 1, 2):
        even += x[np.uint64(i)] * y[np.uint64(i)]
        odd += x[np.uint64(i + 1)] * y[np.uint64(i + 1)]
    return even + odd + (x[stop - 1] * y[stop - 1] if (stop - first) % 2 else 0.0)


@compiled
def _step(first: int, stop: int, alpha: float, p: Floats, q: Floats, x: Floats, r: Floats) -> None:
    for i in range(np.uint64(first), np.uint64(stop)):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]


@compiled
def _turn(first: int, stop: int, beta: float, z: Floats, w: Floats, p: Floats, q: Floats) -> float:
    """The next direction p, its image q, and their product."""
    curvature = 0.0
    for i in range(np.uint64(first), np.uint64(stop)):
        p[i], q[i] = z[i] + beta * p[i], w[i] + beta * q[i]
        curvature += p[i] * q[i]
    return curvature


def conjugate_gradients(
    precondition: Preconditioner, b: Floats, reduction: float, floor: float, limit: int
) -> tuple[Floats, int]:
    """The solution and the steps taken, once the preconditioned residual norm has fallen by
    `reduction` or below `floor`. It uses `b` up, and raises `SolverError` as soon as `limit` steps
    will not do."""
    size = len(b)
    # Fixed blocks, so that sums do not depend on the number of threads.
    block = max(60_000, -(-size // 8)) if size > 120_000 else max(1, size)

    def run(kernel: Callable[..., float | None], *arguments: object) -> float:
        return sum(filter(None, in_chunks(lambda i, j: kernel(i, j, *arguments), size, block)))

    x, r = np.zeros(size), b
    p, q, z, w = np.zeros((4, size))
    norms: list[float] = []
    while True:
        precondition(r, z, w)
        norms.append(float(np.sqrt(abs(run(_dot, r, z)))))
        steps, target = len(norms) - 1, max(reduction * norms[0], floor)
        if norms[-1] <= target:
            return x, steps
        if steps % 10 == 9:
            log.info("solve: step %d, residual down to %.0e", steps + 1, norms[-1] / norms[0])
        if not np.isfinite(norms[-1]) or _too_slow(norms, target, limit):
            raise SolverError(f"the iteration stalled after {steps} steps")
        curvature = run(_turn, (norms[-1] / norms[-2]) ** 2 if steps else 0.0, z, w, p, q)
        if not curvature > 0:
            raise SolverError("the iteration broke down: the system is not positive definite")
        run(_step, norms[-1] ** 2 / curvature, p, q, x, r)


def _too_slow(norms: list[float], target: float, limit: int) -> bool:
    steps = len(norms) - 1
    if steps >= limit or steps < max(_PATIENCE, limit // 8):
        return steps >= limit
    pace = np.log(norms[0] / min(norms)) / steps
    return bool(pace * (limit - steps) < np.log(min(norms) / target))
