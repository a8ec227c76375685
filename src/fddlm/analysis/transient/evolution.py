"""`evolve`, which solves a transient problem and yields its solution at given times.

This file checks the arguments, runs the loop over the output times and issues the warnings. A
`Schedule` splits the run at the breakpoints of the data, a `StepController` chooses the steps
within each part, and a `Stepper` takes them.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fddlm.analysis.transient.schedule import Schedule
from fddlm.analysis.transient.step_doubling import StepController
from fddlm.base.arrays import Floats, real_array, real_number
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.fem.data import Data, Datum
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.nitsche.transient.initial_values import InitialValues
from fddlm.methods.nitsche.transient.stepping import State, Stepper
from fddlm.methods.solution_warnings import issue_warning
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.statement import Problem, one_for_each
from fddlm.problem.time_dependence import at_time
from fddlm.results.solution import Solution

# More fixed steps than this would take hours on any mesh, and point to a mistake in the units.
_MAX_FIXED_STEPS = 10**7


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
        within 3e-5 of the range of u.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 8), shapes.rectangle((0.3, 0.3), (0.7, 0.7), 0.1)
    >>> *_, last = evolve(Problem(1, 5, dirichlet={}), grid, plate, (0, 100), [0.1, 2])
    >>> round(float(last.u([0.1, 0.1])), 2)
    16.0
    """
    require_arguments(problem, background)
    meshes = as_meshes(immersed)
    output_times = _checked_times(times)
    fixed_step = None if step is None else _checked_step(step, end=output_times[-1])
    initial_values = _initial_values(initial, len(meshes), background.dim)
    scheme = nitsche_only(element, background, meshes, 1, "a transient")
    # All this is outside the generator, so that bad input raises at the call.
    stepper = Stepper(problem, background, meshes, scheme)
    state = stepper.start(initial_values)
    return _solutions(stepper, state, initial_values, output_times, fixed_step)


def _checked_times(times: ArrayLike) -> list[float]:
    values = real_array(times, "times").reshape(-1)
    if np.ndim(times) > 1 or len(values) == 0 or values[0] < 0 or (np.diff(values) <= 0).any():
        raise InputError("times must be one or more rising numbers, from 0 on")
    return values.tolist()


def _checked_step(step: float, end: float) -> float:
    step = real_number(step, "step", positive=True)
    if end > _MAX_FIXED_STEPS * step:
        raise InputError(f"step is {step:g}, which takes over {_MAX_FIXED_STEPS:,} steps: raise it")
    return step


def _initial_values(initial: object, inclusion_count: int, dim: int) -> InitialValues:
    """Bring any form of the argument `initial` into one datum for each region."""
    restart = None
    if isinstance(initial, Solution):
        restart = initial
        initial = _as_function(restart)
    initial = at_time(initial, 0.0, dim)
    if isinstance(initial, list | tuple) and len(initial) == 2:
        outside, inside = initial
    else:
        outside = inside = initial

    outer = Datum(outside, "initial")
    if isinstance(inside, list | tuple):
        data = [Datum(item, f"initial[1][{index}]") for index, item in enumerate(inside)]
        return InitialValues(outer, one_for_each(data, "initial[1]", inclusion_count))
    return InitialValues(outer, [Datum(inside, "initial")] * inclusion_count, restart)


def _as_function(solution: Solution) -> Callable[..., Floats]:
    """Return a solution's u as a function of the coordinates."""
    lower, upper = solution.background.lower, solution.background.upper

    def u(*coordinates: Floats) -> Floats:
        # A point that has been shifted off a surface may lie just outside the domain.
        return solution.u(np.clip(np.stack(coordinates, axis=-1), lower, upper))

    return u


def _solutions(
    stepper: Stepper,
    state: State,
    initial: InitialValues,
    output_times: list[float],
    fixed_step: float | None,
) -> Iterator[Solution]:
    """Advance from the `state` at t = 0, and yield the solution at each output time.

    A solution lists every warning that applies to it, but each is issued only once.
    """
    schedule = Schedule(stepper.timed_problem.data, output_times, fixed_step)
    controller = StepController(stepper, schedule, fixed_step)
    intervals_by_output = schedule.intervals_by_output()
    if stepper.timed_problem.data:
        stepper.checks.check_whole_run(output_times[-1], stepper.background_at)

    issued: set[str] = set()
    has_warned_of_a_layer = False
    for index, time in enumerate(output_times):
        log.info("time %.6g, %d of %d", time, index + 1, len(output_times))
        if time == 0:
            solution, warning_at_this_time = stepper.initial_solution(state, initial)
        else:
            intervals = next(intervals_by_output)
            state = controller.advance_to_output(state, intervals)
            solution = stepper.solution(state)
            onset = schedule.onset(intervals[-1].data_end)
            warning_at_this_time = stepper.layer_warning(state, onset)
            if warning_at_this_time:
                if has_warned_of_a_layer:  # it differs from the first one only in its numbers
                    issued.add(warning_at_this_time)
                has_warned_of_a_layer = True

        texts = (*solution.info.warnings, *schedule.warnings, *controller.warnings)
        if warning_at_this_time:
            texts = (*texts, warning_at_this_time)
        for text in texts:
            if text not in issued:
                issued.add(text)
                issue_warning(text)
        info = dataclasses.replace(solution.info, warnings=texts)
        yield dataclasses.replace(solution, info=info)
