"""The error of the time steps, estimated by step doubling (Richardson) and held to a tolerance.

An interval is crossed in n equal steps and in 2 n, and a third of the difference is the error.
Judging only at its end lets diffusion wipe out the early errors of a rough start, which a check of
each step would chase. And equal steps share one matrix.
"""

from collections.abc import Hashable

import numpy as np

from fddlm.analysis.transient.course import Course
from fddlm.analysis.transient.schedule import Schedule
from fddlm.methods.nitsche.transient.stepping import State, Stepper, stages
from fddlm.problem.time_dependence import Interval

_TOLERANCE = 3e-5  # of the spread of u, from one time to the next
# Where the next result is far off, most of an error dies down before it. The tolerance then grows
# with the time that is left, by up to this factor.
_LOOSEST = 30
# The same two with an edge that moves. Its load changes by a percent or so at each quadrature point
# that it passes, and shorter steps would only follow that noise.
_EDGE_TOLERANCE, _EDGE_LOOSEST = 2e-3, 5
_FADED = 1e-3  # of the greatest spread so far: what has died down is followed no closer
_LEAST_STEPS, _MOST_STEPS = 2, 128  # of equal length. Where more are needed, an interval is halved
_DEEPEST = 20  # halvings
# Of a source's integral in time, how far the steps may miss it: in general; where it has a moving
# edge; and where they are the stated steps, and the data are smooth between two results.
_HEAT, _EDGE_HEAT, _STATED_HEAT = 1e-4, 1e-3, 2e-3
_SMALL_SHARE = 1e-2  # of the integral over the run: a lesser part is judged as one of that size
# A stated step is checked until so many have passed since a sudden change, as the error then falls
# with the square of their number; and this part of the spread of u gives a warning.
_CHECKED_STEPS, _CRUDE = 8, 0.01
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_WINDOW_POINTS = 512


class Control:
    """`warnings` has the first of each kind. They hold for all later times too."""

    def __init__(self, stepper: Stepper, schedule: Schedule, step: float | None) -> None:
        self._stepper, self._schedule, self._step = stepper, schedule, step
        self._spread = 0.0
        self._counts: dict[Hashable, int] = {}  # that served last, for each kind of interval
        self.warnings: dict[str, str] = {}

    def cross(self, state: State, span: list[Interval]) -> State:
        """Advance to the next time of the results."""
        time, is_whole = span[-1].end, len(span) == 1
        for interval in map(self._well_averaged, span):
            if self._keeps_stated_steps(interval, is_whole):
                state = self._stated(state, interval, time)
                continue
            length = f"{interval.end - interval.begin:.2g}"
            kind = None if is_whole else (length, interval.steps, interval.end == time)
            count = self._counts.get(kind, _LEAST_STEPS)
            state, self._counts[kind] = self._controlled(state, interval, time, count)
        return state

    def _well_averaged(self, interval: Interval) -> Interval:
        """Average a moving edge over more times until the heat is right, which costs no solve."""
        while interval.averaged and interval.window_points < _MOST_WINDOW_POINTS:
            if self._heat_excess(interval, interval.steps, np.inf) <= 0.2:
                break
            interval = interval._replace(window_points=2 * interval.window_points)
        return interval

    def _keeps_stated_steps(self, interval: Interval, is_whole: bool) -> bool:
        """The stated steps stand unless they would miss a part of the data."""
        if self._step is None or interval.steps > self._schedule.stated_steps(interval):
            return False
        if not is_whole and interval.steps == 1:
            return False
        return self._heat_excess(interval, interval.steps, _STATED_HEAT if is_whole else _HEAT) <= 1

    def _stated(self, state: State, interval: Interval, time: float) -> State:
        count, length = interval.steps, interval.end - interval.begin
        result = self._stepper.advance(state, interval, count)
        age = interval.end - self._schedule.onset(interval.last)
        if age > _CHECKED_STEPS * length / count or "step" in self.warnings:
            return result
        finer = self._stepper.advance(state, interval, 2 * count)
        error = 4 * self._error(state, result, finer, faded=1.0)
        if error > _CRUDE * min(_remoteness(interval, time), _LOOSEST):
            self.warnings["step"] = (
                f"step is {self._step:g}, which leaves an error of about {error:.0%} of the spread "
                f"of u at t = {interval.end:.6g}: shorten it, or leave it out"
            )
        return result

    def _controlled(
        self, state: State, interval: Interval, time: float, count: int, depth: int = 0
    ) -> tuple[State, int]:
        """Start with `count` steps. Give the new state, and the count for the next of its kind."""
        stepper, tolerance, before = self._stepper, self._tolerance(interval, time), np.inf
        count = max(count, (interval.steps + 1) // 2)
        coarse = stepper.advance(state, interval, count)
        while True:
            fine = stepper.advance(state, interval, 2 * count)
            excess = self._error(state, coarse, fine, _FADED) / tolerance
            excess = max(excess, self._heat_excess(interval, 2 * count, _HEAT))
            if excess <= 1:
                spare = 4 if excess < 0.01 else 2 if excess < 0.2 else 1
                return fine, max(_LEAST_STEPS, min(count, _MOST_STEPS // 2) // spare)
            # Second order would cut it fourfold. If not, the data jump or the steps are too long.
            hopeless = count >= 16 and (
                excess > before / 2.5 or 2 * count * excess**0.5 > _MOST_STEPS
            )
            if hopeless or 2 * count >= _MOST_STEPS:
                break
            coarse, count, before = fine, 2 * count, excess
        if depth == _DEEPEST:
            self.warnings.setdefault(
                "tolerance",
                f"near t = {interval.end:.6g} the error of the time steps stays {excess:.2g} times "
                "its tolerance: check the data there",
            )
            return fine, _LEAST_STEPS
        count = _LEAST_STEPS
        for half in interval.halves():
            state, count = self._controlled(state, half, time, count, depth + 1)
        return state, count

    def _tolerance(self, interval: Interval, time: float) -> float:
        courses = self._schedule.courses.values()
        if any(course.has_moving_edge(interval.first, interval.last) for course in courses):
            return _EDGE_TOLERANCE * min(_remoteness(interval, time), _EDGE_LOOSEST)
        return _TOLERANCE * min(_remoteness(interval, time), _LOOSEST)

    def _error(self, start: State, coarse: State, fine: State, faded: float) -> float:
        """Estimate the error of the `fine` steps, as a part of the spread of u."""
        old, rough, new = (
            s.result.x[self._stepper.layout.physical_dofs] for s in (start, coarse, fine)
        )
        self._spread = max(self._spread, np.ptp(old), abs(new - old).max())
        scale = max(
            np.ptp(new), abs(new.mean() - old.mean()), faded * self._spread, 1e-4 * abs(new).max()
        )
        return float(abs(new - rough).max() / 3 / scale) if scale else 0.0

    def _heat_excess(self, interval: Interval, count: int, tolerance: float) -> float:
        """Give the worst miss of the heat that the steps put in, over its tolerance."""
        excess = 0.0
        for index, course in self._schedule.courses.items():
            if course.datum.is_source:
                allowed = _EDGE_HEAT if index in interval.averaged else tolerance
                excess = max(excess, self._heat_error(index, course, interval, count) / allowed)
        return excess

    def _heat_error(self, index: int, course: Course, interval: Interval, count: int) -> float:
        """Compare the steps' integral of a source, at all its points, with a Gauss rule's."""
        times, weights = list[float](), list[float]()
        for step in stages(interval, count, len(self._stepper.timeline.data)):
            for weight, instants in step.stages:
                times += instants[index]
                weights += [weight / len(instants[index])] * len(instants[index])
        stepped, stepped_size = (means @ weights for means in course.datum.means(times))
        panels = count * (2 * interval.window_points if index in interval.averaged else 1)
        width = (interval.end - interval.begin) / panels
        nodes = interval.begin + width * (np.arange(panels)[:, None] + (1 + _NODES) / 2)
        times = np.clip(nodes, interval.first, interval.last).ravel().tolist()
        rule = np.tile(width / 2 * _WEIGHTS, panels)
        exact, size = (means @ rule for means in course.datum.means(times))
        size = max(size, stepped_size) + _SMALL_SHARE * course.area
        return float(abs(stepped - exact) / size) if size else 0.0


def _remoteness(interval: Interval, time: float) -> float:
    """Give the time from the interval's start to the next result, in lengths of the interval."""
    return (time - interval.begin) / (interval.end - interval.begin)
