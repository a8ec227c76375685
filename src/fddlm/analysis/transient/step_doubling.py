"""Control of the error of the time steps, by step doubling.

Step doubling is Richardson's estimate (Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I, 1993, section II.4). An interval is crossed in n equal steps and again in 2 n. The
method is of second order, so the error of the finer result is about a third of the difference. If
that is above the tolerance, n is doubled. If doubling does not help, the interval is bisected.

Unlike the usual scheme, this one judges the end of a whole interval and not each step. Diffusion
wipes out the early errors of a rough start, which a test of each step would chase. And equal steps
share one matrix.

A second test guards the *heat input*: the steps' integral of each source over the interval must
agree with that of a Gauss rule. It costs no solve.

If the user has fixed the step, it is kept wherever it resolves the data. Step doubling then serves
only to warn of a large error.

Errors are in the maximum norm, relative to the range of u. An *error ratio* is an error divided by
its tolerance, so 1 or less passes. Start at `StepController.advance_to_output`.
"""

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fddlm.analysis.transient.schedule import Schedule
from fddlm.analysis.transient.time_profile import TimeProfile
from fddlm.base.arrays import Floats
from fddlm.methods.nitsche.transient.sdirk import TimeInterval, equal_steps
from fddlm.methods.nitsche.transient.stepping import State, Stepper

# The error that is allowed from one output time to the next. `evolve` documents it. This and the
# other tolerances here are choices of accuracy against cost, which no analysis fixes.
_TOLERANCE = 3e-5
# Where the next output time is far off, most of an error decays before it. So the tolerance grows
# with the time that is left, by up to this factor.
_MAX_RELAXATION = 30
# The same two for data with a moving edge. Their load changes by a percent or so at each quadrature
# point that the edge passes, and shorter steps would only follow that noise.
_MOVING_EDGE_TOLERANCE = 2e-3
_MOVING_EDGE_MAX_RELAXATION = 5
# A solution that has decayed is judged against this part of its greatest range so far.
_DECAYED_RANGE = 1e-3
# A solution that is nearly constant is judged against this part of its magnitude.
_CONSTANT_RANGE = 1e-4

# The coarse run across an interval has at least this many steps.
_MIN_STEPS = 2
# An interval whose fine run would need more steps than this is bisected, which grades the steps.
_MAX_STEPS = 128
# From this many coarse steps on, the error is expected to fall at its asymptotic rate.
_ASYMPTOTIC_STEPS = 16
# Doubling should then cut it fourfold. Below this factor, the data are taken not to be smooth.
_MIN_ERROR_REDUCTION = 2.5
# The depth of bisection at which the control gives up and warns: about 1e-6 of the interval.
_MAX_BISECTIONS = 20

# The relative error that is allowed in the heat input of a source.
_HEAT_TOLERANCE = 1e-4
# The same for a source with a moving edge.
_MOVING_EDGE_HEAT_TOLERANCE = 1e-3
# The same for fixed steps, if a single interval leads from one output time to the next.
_FIXED_STEP_HEAT_TOLERANCE = 2e-3
# This part of the heat input of the whole run is added to an interval's, so that an interval with
# next to none is not held to a tiny error.
_HEAT_FLOOR = 1e-2
# The average of a moving edge in time may use up this part of the heat input's tolerance.
_AVERAGING_ERROR_RATIO = 0.2
# It gets at most this many points in each stage to meet that, which limits its cost.
_MAX_AVERAGING_POINTS = 512
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)

# A fixed step is checked until this many have passed since a sudden change. After that its error
# falls with the square of their number.
_CHECKED_FIXED_STEPS = 8
# An error of a fixed step above this part of the range of u gives a warning.
_FIXED_STEP_WARNING_ERROR = 0.01


class _Failure(Enum):
    """The reasons for a warning. Only the first warning for each reason is kept."""

    FIXED_STEP_TOO_LONG = auto()
    TOLERANCE_NOT_MET = auto()


class _Attempt(NamedTuple):
    """The last pair of runs across an interval."""

    fine: State
    coarse_step_count: int
    error_ratio: float


class StepController:
    """The choice of the steps along one run. `fixed_step` is the user's step, if there is one."""

    def __init__(self, stepper: Stepper, schedule: Schedule, fixed_step: float | None) -> None:
        self._stepper = stepper
        self._schedule = schedule
        self._fixed_step = fixed_step
        self._greatest_range = 0.0  # of u, or of its change across an interval, so far
        self._step_counts: dict[Hashable, int] = {}  # the first guess, by `_similarity_key`
        self._warnings: dict[_Failure, str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the warnings so far. They hold for all later times too."""
        return tuple(self._warnings.values())

    def advance_to_output(self, state: State, intervals: list[TimeInterval]) -> State:
        """Cross the intervals that lead from one output time to the next."""
        output_time = intervals[-1].end
        is_only_interval = len(intervals) == 1
        for interval in intervals:
            interval = self._with_enough_averaging_points(interval)
            if self._can_keep_fixed_step(interval, is_only_interval):
                state = self._cross_with_fixed_step(state, interval, output_time)
            else:
                key = None if is_only_interval else _similarity_key(interval, output_time)
                guess = self._step_counts.get(key, _MIN_STEPS)
                state, next_guess = self._cross_with_control(state, interval, output_time, guess)
                self._step_counts[key] = next_guess
        return state

    def _with_enough_averaging_points(self, interval: TimeInterval) -> TimeInterval:
        """Average a moving edge over more and more times, until its heat input is right."""
        while interval.averaged and interval.averaging_points < _MAX_AVERAGING_POINTS:
            # An infinite tolerance leaves out the sources that are not averaged.
            error_ratio = self._heat_error_ratio(interval, interval.min_steps, tolerance=np.inf)
            if error_ratio <= _AVERAGING_ERROR_RATIO:
                break
            interval = interval._replace(averaging_points=2 * interval.averaging_points)
        return interval

    # Fixed steps

    def _can_keep_fixed_step(self, interval: TimeInterval, is_only_interval: bool) -> bool:
        """Tell whether the user has fixed a step, and it misses no part of the data."""
        if self._fixed_step is None:
            return False
        if interval.min_steps > self._schedule.fixed_step_count(interval):
            return False
        if not is_only_interval and interval.min_steps == 1:  # such as a pulse within one step
            return False
        tolerance = _FIXED_STEP_HEAT_TOLERANCE if is_only_interval else _HEAT_TOLERANCE
        return self._heat_error_ratio(interval, interval.min_steps, tolerance) <= 1

    def _cross_with_fixed_step(
        self, state: State, interval: TimeInterval, output_time: float
    ) -> State:
        """Take the user's steps. Soon after a sudden change, warn if their error is large."""
        step_count = interval.min_steps
        result = self._stepper.advance(state, interval, step_count)
        age = interval.end - self._schedule.onset(interval.data_end)
        is_settled = age > _CHECKED_FIXED_STEPS * interval.length / step_count
        if is_settled or _Failure.FIXED_STEP_TOO_LONG in self._warnings:
            return result

        fine = self._stepper.advance(state, interval, 2 * step_count)
        self._update_greatest_range(state, fine)
        # At second order, the coarse steps have four times the error of the fine ones.
        error = 4 * self._estimate_error(state, result, fine, min_range=self._greatest_range)
        if error > _FIXED_STEP_WARNING_ERROR * _relaxation(interval, output_time, _MAX_RELAXATION):
            self._warnings[_Failure.FIXED_STEP_TOO_LONG] = (
                f"step is {self._fixed_step:g}, which leaves an error of about {error:.0%} of the "
                f"range of u at t = {interval.end:.6g}: shorten it, or leave it out"
            )
        return result

    # Controlled steps

    def _cross_with_control(
        self, state: State, interval: TimeInterval, output_time: float, guess: int, depth: int = 0
    ) -> tuple[State, int]:
        """Cross an interval within the tolerance, from a `guess` of the number of coarse steps.

        Return the new state, and the guess for the next interval like it. `depth` counts the
        bisections that have led to this one.
        """
        attempt = self._double_steps(state, interval, output_time, guess)
        if attempt.error_ratio <= 1:
            return attempt.fine, _next_guess(attempt)
        if depth == _MAX_BISECTIONS:
            self._warnings.setdefault(
                _Failure.TOLERANCE_NOT_MET,
                f"near t = {interval.end:.6g} the error of the time steps stays "
                f"{attempt.error_ratio:.2g} times its tolerance: check the data there",
            )
            return attempt.fine, _MIN_STEPS
        guess = _MIN_STEPS
        for half in interval.halves():
            state, guess = self._cross_with_control(state, half, output_time, guess, depth + 1)
        return state, guess

    def _double_steps(
        self, state: State, interval: TimeInterval, output_time: float, guess: int
    ) -> _Attempt:
        """Double the number of steps until they meet the tolerance, or bisection promises more."""
        tolerance = self._tolerance(interval, output_time)
        step_count = max(guess, (interval.min_steps + 1) // 2)
        coarse = self._stepper.advance(state, interval, step_count)
        previous_ratio = np.inf
        while True:
            fine = self._stepper.advance(state, interval, 2 * step_count)
            self._update_greatest_range(state, fine)
            min_range = _DECAYED_RANGE * self._greatest_range
            error_ratio = max(
                self._estimate_error(state, coarse, fine, min_range) / tolerance,
                self._heat_error_ratio(interval, 2 * step_count, _HEAT_TOLERANCE),
            )
            if error_ratio <= 1 or _should_bisect(step_count, error_ratio, previous_ratio):
                return _Attempt(fine, step_count, error_ratio)
            coarse = fine
            step_count *= 2
            previous_ratio = error_ratio

    def _tolerance(self, interval: TimeInterval, output_time: float) -> float:
        """Return the error that is allowed across an interval."""
        start, stop = interval.data_begin, interval.data_end
        if any(
            profile.has_moving_edge(start, stop) for profile in self._schedule.profiles.values()
        ):
            relaxation = _relaxation(interval, output_time, _MOVING_EDGE_MAX_RELAXATION)
            return _MOVING_EDGE_TOLERANCE * relaxation
        return _TOLERANCE * _relaxation(interval, output_time, _MAX_RELAXATION)

    # The error of u

    def _values(self, state: State) -> Floats:
        """Return the unknowns that are values of u, and not of its extension beyond a piece."""
        return state.result.x[self._stepper.layout.physical_dofs]

    def _update_greatest_range(self, start: State, end: State) -> None:
        old, new = self._values(start), self._values(end)
        self._greatest_range = max(self._greatest_range, np.ptp(old), abs(new - old).max())

    def _estimate_error(self, start: State, coarse: State, fine: State, min_range: float) -> float:
        """Return Richardson's estimate of the error of `fine`, relative to the range of u."""
        u_fine = self._values(fine)
        # A body that heats up evenly has no range in space, so its change in time counts too.
        mean_change = abs(u_fine.mean() - self._values(start).mean())
        scale = max(np.ptp(u_fine), mean_change, min_range, _CONSTANT_RANGE * abs(u_fine).max())
        if scale == 0:
            return 0.0
        return float(abs(u_fine - self._values(coarse)).max() / 3 / scale)

    # The error of the heat input

    def _heat_error_ratio(self, interval: TimeInterval, step_count: int, tolerance: float) -> float:
        """Return the worst error ratio of the heat input, over all sources that depend on time."""
        data_count = len(self._stepper.timed_problem.data)
        worst = 0.0
        for index, profile in self._schedule.profiles.items():
            if not profile.datum.is_source:
                continue
            is_averaged = index in interval.averaged
            panel_count = step_count * (2 * interval.averaging_points if is_averaged else 1)
            error = _integration_error(
                profile,
                rule=_rule_of_the_steps(interval, step_count, index, data_count),
                reference=_composite_gauss_rule(interval, panel_count),
            )
            worst = max(worst, error / (_MOVING_EDGE_HEAT_TOLERANCE if is_averaged else tolerance))
        return worst


def _similarity_key(interval: TimeInterval, output_time: float) -> Hashable:
    """Return a key that is the same for intervals which should need about as many steps.

    Such are the "on" phases of a duty cycle, for example.
    """
    return f"{interval.length:.2g}", interval.min_steps, interval.end == output_time


def _relaxation(interval: TimeInterval, output_time: float, limit: float) -> float:
    """Return the time from an interval's start to the output, in its own lengths, up to `limit`."""
    return min((output_time - interval.begin) / interval.length, limit)


def _should_bisect(step_count: int, error_ratio: float, previous_ratio: float) -> bool:
    """Tell whether to stop doubling after a failure with `step_count` coarse steps."""
    if 2 * step_count >= _MAX_STEPS:
        return True
    if step_count < _ASYMPTOTIC_STEPS:
        return False
    converges_slowly = error_ratio > previous_ratio / _MIN_ERROR_REDUCTION
    steps_needed = 2 * step_count * error_ratio**0.5
    return converges_slowly or steps_needed > _MAX_STEPS


def _next_guess(attempt: _Attempt) -> int:
    """Return the coarse steps to try next after a success: fewer, if the error was far too small.

    Halving the steps multiplies the error by 4, and quartering them by 16.
    """
    step_count = min(attempt.coarse_step_count, _MAX_STEPS // 2)
    if attempt.error_ratio < 0.01:
        step_count //= 4
    elif attempt.error_ratio < 0.2:
        step_count //= 2
    return max(_MIN_STEPS, step_count)


class _TimeRule(NamedTuple):
    """A quadrature rule in time."""

    times: list[float]
    weights: Floats


def _rule_of_the_steps(
    interval: TimeInterval, step_count: int, datum_index: int, data_count: int
) -> _TimeRule:
    """Return the rule by which equal steps across an interval integrate one datum."""
    times: list[float] = []
    weights: list[float] = []
    for stages in equal_steps(interval, step_count, data_count):
        for stage in stages:
            stage_times = stage.evaluation_times[datum_index]
            times += stage_times
            weights += [stage.weight / len(stage_times)] * len(stage_times)
    return _TimeRule(times, np.array(weights))


def _composite_gauss_rule(interval: TimeInterval, panel_count: int) -> _TimeRule:
    """Return the three-point Gauss rule on equal panels of an interval."""
    width = interval.length / panel_count
    nodes = interval.begin + width * (np.arange(panel_count)[:, None] + (1 + _GAUSS_NODES) / 2)
    times = np.clip(nodes, interval.data_begin, interval.data_end).ravel().tolist()
    return _TimeRule(times, np.tile(width / 2 * _GAUSS_WEIGHTS, panel_count))


def _integration_error(profile: TimeProfile, rule: _TimeRule, reference: _TimeRule) -> float:
    """Return the relative difference between two rules' integrals of a source's spatial mean."""
    means, magnitudes = profile.datum.spatial_means(rule.times)
    reference_means, reference_magnitudes = profile.datum.spatial_means(reference.times)
    difference = means @ rule.weights - reference_means @ reference.weights
    scale = max(reference_magnitudes @ reference.weights, magnitudes @ rule.weights)
    scale += _HEAT_FLOOR * profile.integral
    return float(abs(difference) / scale) if scale else 0.0
