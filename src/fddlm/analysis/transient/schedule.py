"""The division of a run into intervals in which the data are smooth.

A Runge-Kutta step loses its order across a *breakpoint*, at which a datum jumps or has a kink, and
may pass over a short pulse altogether. So before any step is taken, a `Schedule`

1. collects the breakpoints of all data from their `TimeProfile`s;
2. splits the run at them and at the *output times*, for which the user wants solutions;
3. bisects each part until a few equal steps resolve the data in it; and
4. merges neighbours again where they are still resolved together.

It looks at the data alone. `step_doubling.py` then adds the steps that the solution needs.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddlm.analysis.transient.time_profile import TimeProfile
from fddlm.base.arrays import Floats
from fddlm.methods.nitsche.transient.sdirk import TimeInterval
from fddlm.problem.time_dependence import TimedDatum, time_resolution

# An interval is bisected if its data need more equal steps than this. It leaves room for error
# control to double them twice.
_MAX_STEPS_FOR_DATA = 32
# The next three are in units of `time_resolution`. Breakpoints this close are one, found twice.
_SAME_BREAKPOINT = 4
# A breakpoint this close to an output time is at it: a problem file rounds those to 14 digits.
_SAME_AS_OUTPUT_TIME = 128
# The length of a pulse that is shorter than this is not known to 0.1%.
_SHORTEST_ACCURATE_PULSE = 1000


class _Stop(NamedTuple):
    """A time at which a step must end: an output time, a breakpoint, or both."""

    time: float
    before: float  # the last time at which the data have their values from before a breakpoint
    after: float  # the first time at which they have those from after it
    is_output: bool


class Schedule:
    """The intervals of one run. `max_step` is the step that the user has fixed, if any.

    Attributes
    ----------
    profiles
        The profile of each datum that assembly uses, by its index in `data`.
    warnings
        The texts that tell of pulses which may be missed or be inaccurate.
    """

    def __init__(
        self, data: list[TimedDatum], output_times: list[float], max_step: float | None
    ) -> None:
        self._max_step = max_step
        times = np.union1d(output_times, [0.0])
        end = times[-1]
        self.profiles = {
            index: TimeProfile(datum, times)
            for index, datum in enumerate(data)
            if len(datum.points) and end > 0
        }
        profiles = self.profiles.values()
        breakpoints = np.vstack([np.empty((0, 2)), *(profile.breakpoints for profile in profiles)])
        breakpoints = _merge_breakpoints(breakpoints, end)
        self._stops = _stops(times, breakpoints)
        self.warnings = [text for profile in profiles for text in profile.warnings]
        if text := _short_pulse_warning(breakpoints, end):
            self.warnings.append(text)

    def intervals_by_output(self) -> Iterator[list[TimeInterval]]:
        """Yield for each output time after 0 the intervals that lead to it from the one before."""
        intervals: list[TimeInterval] = []
        for start, stop in pairwise(self._stops):
            data_begin = min(start.after, stop.time)
            data_end = max(stop.before, start.time)
            between_stops = TimeInterval(start.time, stop.time, data_begin, data_end)
            intervals += self._merge_neighbours(self._bisect_until_resolved(between_stops))
            if stop.is_output:
                yield intervals
                intervals = []

    def fixed_step_count(self, interval: TimeInterval) -> int:
        """Return the fewest equal steps that are no longer than the user's, or 1 without one."""
        if self._max_step is None:
            return 1
        # The factor keeps rounding from adding a step where the quotient is a whole number.
        return math.ceil(interval.length / self._max_step * (1 - 1e-12))

    def onset(self, time: float) -> float:
        """Return the time of the last sudden change of any datum up to `time`, or 0."""
        return max((profile.onset(time) for profile in self.profiles.values()), default=0.0)

    def _bisect_until_resolved(self, interval: TimeInterval) -> list[TimeInterval]:
        """Return parts of an interval, in order, in each of which few steps resolve the data."""
        planned = self._plan(interval)
        if planned is not None:
            return [planned]
        middle = interval.middle
        if not interval.data_begin < middle < interval.data_end:  # it is as short as rounding
            return [interval._replace(min_steps=1)]
        left = interval._replace(end=middle, data_end=middle)
        right = interval._replace(begin=middle, data_begin=middle)
        return self._bisect_until_resolved(left) + self._bisect_until_resolved(right)

    def _merge_neighbours(self, intervals: list[TimeInterval]) -> list[TimeInterval]:
        """Merge each interval into the one before it, if few steps resolve the two together."""
        merged = intervals[:1]
        for interval in intervals[1:]:
            union = self._plan(merged[-1]._replace(end=interval.end, data_end=interval.data_end))
            if union is None:
                merged.append(interval)
            else:
                merged[-1] = union
        return merged

    def _plan(self, interval: TimeInterval) -> TimeInterval | None:
        """Fill in the steps that an interval's data need, and how each datum is evaluated.

        Return None if they need too many steps.
        """
        start, stop = interval.data_begin, interval.data_end
        step_count = self.fixed_step_count(interval)
        frozen = set()
        averaged = set()
        for index, profile in self.profiles.items():
            is_resolved = profile.is_resolved(start, stop, step_count)
            if not is_resolved and profile.is_negligible(start, stop):
                frozen.add(index)
                continue
            while not is_resolved:
                step_count *= 2
                if step_count > _MAX_STEPS_FOR_DATA:
                    return None
                is_resolved = profile.is_resolved(start, stop, step_count)
            if profile.has_moving_edge(start, stop) and not profile.datum.may_be_tensor:
                averaged.add(index)
        return interval._replace(
            min_steps=step_count, frozen=frozenset(frozen), averaged=frozenset(averaged)
        )


def _merge_breakpoints(breakpoints: Floats, end: float) -> Floats:
    """Sort rows of (before, after), and merge those that differ by rounding alone."""
    merged: list[list[float]] = []
    for before, after in sorted(breakpoints.tolist()):
        if merged and before - merged[-1][1] <= _SAME_BREAKPOINT * time_resolution(after, end):
            merged[-1][1] = max(after, merged[-1][1])
        else:
            merged.append([before, after])
    return np.array(merged).reshape(-1, 2)


def _short_pulse_warning(breakpoints: Floats, end: float) -> str | None:
    """Return a warning if rounding blurs the distance between two of the sorted breakpoints."""
    pulse_starts = breakpoints[:-1, 1]
    pulse_ends = breakpoints[1:, 0]
    shortest = _SHORTEST_ACCURATE_PULSE * time_resolution(pulse_ends, end)
    is_too_short = pulse_ends - pulse_starts < shortest
    if not is_too_short.any():
        return None
    return (
        f"a pulse at t = {pulse_starts[is_too_short.argmax()]:.6g} is so short that rounding "
        "changes its length: spread its heat over a longer time"
    )


def _stops(output_times: Floats, breakpoints: Floats) -> list[_Stop]:
    """List the stops in order. An output time absorbs a breakpoint that is very near it."""
    befores, afters = breakpoints.T
    is_absorbed = np.zeros(len(breakpoints), dtype=bool)
    stops = []
    for time in output_times.tolist():
        following = int(np.searchsorted(afters, time))
        distances = {
            index: max(befores[index] - time, time - afters[index])
            for index in (following - 1, following)
            if 0 <= index < len(breakpoints) and not is_absorbed[index]
        }
        reach = _SAME_AS_OUTPUT_TIME * time_resolution(time, output_times[-1])
        before = after = time
        if distances and min(distances.values()) <= reach:
            nearest = min(distances, key=distances.__getitem__)
            is_absorbed[nearest] = True
            before = min(time, befores[nearest])
            after = max(time, afters[nearest])
        stops.append(_Stop(time, float(before), float(after), is_output=True))
    for before, after in breakpoints[~is_absorbed].tolist():
        stops.append(_Stop(after, before, after, is_output=False))
    return sorted(stops)
