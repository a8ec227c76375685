"""Transients, with the error of the time steps under control."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, real_array, real_number
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.base.progress import log
from fddlm.fem.data import Data, Datum
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.nitsche.stepping import State, Stepper
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement import as_meshes
from fddlm.problem.statement import Problem, one_for_each
from fddlm.problem.times import at_time
from fddlm.results.solution import Solution

_TOLERANCE = 3e-5  # of the spread of u, from one time to the next
_FADED = 1e-3  # of the greatest spread so far: what has died down is followed no closer
_LEAST_STEPS, _MOST_STEPS = 2, 128  # of equal length. Where more are needed, the span is halved
_DEEPEST = 20  # halvings
_MOST_FIXED_STEPS = 10**7


def evolve(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    initial: Data | Solution | tuple[Data, Data | Sequence[Data]],
    times: ArrayLike,
    element: str | None = None,
    step: float | None = None,
) -> Iterator[Solution]:
    """Solve capacity du/dt - div(beta grad u) = f from t = 0, and yield a solution at each time.

    A function of the problem that has a parameter named `t` gets the time.

    Parameters
    ----------
    problem, background, immersed
        As for `solve`. No side needs Dirichlet or Robin data.
    initial
        u at t = 0: a number, a function, a `Solution`, or a pair of what holds outside the
        inclusions and inside.
    times
        Rising, from 0 on. Each solution has its `.time`.
    element
        A Nitsche element; by default the first-order one.
    step
        The longest step. Without it, steps are chosen to keep the error from one time to the next
        within 3e-5 of the spread of u. Data are then asked at least four times in each span, so
        list a time within any pulse that is shorter than that.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 8), shapes.rectangle((0.3, 0.3), (0.7, 0.7), 0.1)
    >>> *_, last = evolve(Problem(1, 5, dirichlet={}), grid, plate, (0, 100), [0.1, 2])
    >>> round(float(last.u([0.1, 0.1])), 2)
    16.0
    """
    require_arguments(problem, background)
    meshes, moments = as_meshes(immersed), real_array(times, "times").reshape(-1)
    if np.ndim(times) > 1 or len(moments) == 0 or moments[0] < 0 or (np.diff(moments) <= 0).any():
        raise InputError("times must be one or more rising numbers, from 0 on")
    if step is not None:
        step = real_number(step, "step", positive=True)
        if moments[-1] > _MOST_FIXED_STEPS * step:
            raise InputError(
                f"step is {step:g}, which takes over {_MOST_FIXED_STEPS:,} steps: raise it"
            )
    start = _initial(initial, len(meshes), background.dim)
    stepper = Stepper(
        problem, background, meshes, nitsche_only(element, background, meshes, 1, "a transient")
    )
    return _solutions(stepper, stepper.start(*start), moments.tolist(), step)


def _initial(initial: object, count: int, dim: int) -> tuple[Datum, list[Datum]]:
    if isinstance(earlier := initial, Solution):
        # A point that is moved off a surface may leave the domain by a hair.
        lower, upper = earlier.background.lower, earlier.background.upper

        def initial(*x: Floats) -> Floats:
            return earlier.u(np.clip(np.stack(x, axis=-1), lower, upper))

    initial = at_time(initial, 0.0, dim)
    outer, inner = (
        initial if isinstance(initial, list | tuple) and len(initial) == 2 else [initial] * 2
    )
    datum = Datum(outer, "initial")
    if isinstance(inner, list | tuple):
        data = [Datum(item, f"initial[1][{index}]") for index, item in enumerate(inner)]
        return datum, one_for_each(data, "initial[1]", count)
    return datum, [Datum(inner, "initial")] * count


def _solutions(
    stepper: Stepper, state: State, times: list[float], step: float | None
) -> Iterator[Solution]:
    control = _Control(stepper)
    for index, time in enumerate(times):
        log.info("time %.6g, %d of %d", time, index + 1, len(times))
        if time > state.time and step is None:
            state = control.advance(state, time)
        elif time > state.time and step is not None:
            state = stepper.advance(
                state, time, math.ceil((time - state.time) / step * (1 - 1e-12))
            )
        yield stepper.solution(state)


class _Control:
    """A span is crossed in n equal steps and in 2 n, and a third of the difference is the error.

    Judging only at its end lets diffusion wipe out the early errors of a rough start, which a check
    of each step would chase. And equal steps share one matrix.
    """

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._count, self._spread = stepper, _LEAST_STEPS, 0.0

    def advance(self, state: State, time: float, depth: int = 0) -> State:
        stepper, count, before = self._stepper, self._count, np.inf
        coarse = stepper.advance(state, time, count)
        while True:
            fine = stepper.advance(state, time, 2 * count)
            excess = self._excess(state, coarse, fine)
            if excess <= 1:
                self._count = max(_LEAST_STEPS, count // 2 if excess < 0.2 else count)
                return fine
            # Second order would cut it fourfold. If not, the data jump or the steps are too long.
            hopeless = count >= 16 and (
                excess > before / 2.5 or 2 * count * excess**0.5 > _MOST_STEPS
            )
            if hopeless or 2 * count >= _MOST_STEPS:
                break
            coarse, count, before = fine, 2 * count, excess
        if depth == _DEEPEST:
            warn(
                f"near t = {time:.6g} the error of the time steps stays {excess:.2g} times its "
                "tolerance: check the data there",
                StabilityWarning,
            )
            return fine
        self._count = _LEAST_STEPS
        return self.advance(
            self.advance(state, (state.time + time) / 2, depth + 1), time, depth + 1
        )

    def _excess(self, start: State, coarse: State, fine: State) -> float:
        old, rough, new = (s.result.x[self._stepper.layout.telling] for s in (start, coarse, fine))
        self._spread = max(self._spread, np.ptp(old), abs(new - old).max())
        scale = max(
            np.ptp(new), abs(new.mean() - old.mean()), _FADED * self._spread, 1e-4 * abs(new).max()
        )
        return float(abs(new - rough).max() / 3 / (_TOLERANCE * scale)) if scale else 0.0
