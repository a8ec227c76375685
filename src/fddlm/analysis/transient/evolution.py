"""Transients, with the error of the time steps under control."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fddlm.analysis.transient.control import Control
from fddlm.analysis.transient.schedule import Schedule
from fddlm.base.arrays import Floats, real_array, real_number
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.fem.data import Data, Datum
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.nitsche.transient.initial import Initial
from fddlm.methods.nitsche.transient.stepping import State, Stepper
from fddlm.methods.solution_warnings import issue_warning
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.statement import Problem, one_for_each
from fddlm.problem.time_dependence import at_time
from fddlm.results.solution import Solution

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

    A function of the problem that has a parameter named `t` gets the time. Steps land on its jumps
    and kinks, and follow its pulses. A pulse is sure to be found if it lasts 1e-4 of the last time,
    or if one of `times` lies within it.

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
        within 3e-5 of the spread of u.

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
    return _solutions(stepper, stepper.start(start), start, moments.tolist(), step)


def _initial(initial: object, count: int, dim: int) -> Initial:
    earlier = initial if isinstance(initial, Solution) else None
    if earlier is not None:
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
        return Initial(datum, one_for_each(data, "initial[1]", count))
    return Initial(datum, [Datum(inner, "initial")] * count, earlier)


def _solutions(
    stepper: Stepper, state: State, initial: Initial, times: list[float], step: float | None
) -> Iterator[Solution]:
    schedule = Schedule(stepper.timeline.data, times, step)
    control, spans = Control(stepper, schedule, step), schedule.spans()
    if stepper.timeline.data:
        stepper.checks.check_run(times[-1], stepper.background_at)
    given: set[str] = set()
    has_had_layer = False
    for index, time in enumerate(times):
        log.info("time %.6g, %d of %d", time, index + 1, len(times))
        if time == 0:
            solution, own = stepper.first_solution(state, initial)
        else:
            span = next(spans)
            state = control.cross(state, span)
            solution = stepper.solution(state)
            own = stepper.layer_warning(state, schedule.onset(span[-1].last))
            if own and has_had_layer:  # each such solution has it, but only the first one warns
                given.add(own)
            has_had_layer |= bool(own)
        lasting = (*solution.info.warnings, *schedule.warnings, *control.warnings.values())
        texts = (*lasting, own) if own else lasting
        for text in texts:
            if text not in given:
                given.add(text)
                issue_warning(text)
        yield dataclasses.replace(solution, info=dataclasses.replace(solution.info, warnings=texts))
