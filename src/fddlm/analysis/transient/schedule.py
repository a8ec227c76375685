"""The run, parted into intervals that end at the switches and in which few steps see the data."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddlm.analysis.transient.course import Course
from fddlm.base.arrays import Floats
from fddlm.problem.times import Interval, TimedDatum, resolution

_MOST_STEPS = 32  # that the data may need in an interval, before it is halved
_SAME_TIME = 128  # times the resolution, or 1e-13: a problem file rounds its times to 14 digits


class _Stop(NamedTuple):
    """A time at which a step ends, with the times just before and after any switch there."""

    time: float
    before: float
    after: float
    is_reported: bool


class Schedule:
    """`times` are those of the results, and `step` is the longest step, if one is stated."""

    def __init__(self, data: list[TimedDatum], times: list[float], step: float | None) -> None:
        self._step, reported = step, np.union1d(times, [0.0])
        self.courses = {
            index: Course(datum, reported)
            for index, datum in enumerate(data)
            if len(datum.points) and reported[-1] > 0
        }
        self.warnings = [text for course in self.courses.values() for text in course.warnings]
        switches = [course.switches for course in self.courses.values()]
        self._stops = _stops(reported, np.vstack([np.empty((0, 2)), *switches]))

    def spans(self) -> Iterator[list[Interval]]:
        """Yield the intervals that lead to each time of the results after 0."""
        span: list[Interval] = []
        for start, stop in pairwise(self._stops):
            first, last = min(start.after, stop.time), max(stop.before, start.time)
            span += self._parted(Interval(start.time, stop.time, first, last))
            if stop.is_reported:
                yield span
                span = []

    def stated_steps(self, interval: Interval) -> int:
        if self._step is None:
            return 1
        return math.ceil((interval.end - interval.begin) / self._step * (1 - 1e-12))

    def onset(self, time: float) -> float:
        """Give the time of the last sudden change of any datum up to `time`, or 0."""
        return max((course.onset(time) for course in self.courses.values()), default=0.0)

    def _parted(self, whole: Interval) -> list[Interval]:
        """Halve until the data are resolved, and then join the neighbours that allow it."""
        parts: list[Interval] = []
        for part in self._halved(whole):
            joined = parts and self._planned(parts[-1]._replace(end=part.end, last=part.last))
            parts[len(parts) - bool(joined) :] = [joined or part]
        return parts

    def _halved(self, interval: Interval) -> list[Interval]:
        if planned := self._planned(interval):
            return [planned]
        middle = (interval.begin + interval.end) / 2
        if not interval.first < middle < interval.last:
            return [interval._replace(steps=1)]
        left = interval._replace(end=middle, last=middle)
        right = interval._replace(begin=middle, first=middle)
        return self._halved(left) + self._halved(right)

    def _planned(self, interval: Interval) -> Interval | None:
        """Give the interval with the steps that its data need, unless those are too many."""
        ends, steps = (interval.first, interval.last), self.stated_steps(interval)
        held, averaged = set(), set()
        for index, course in self.courses.items():
            if not course.is_resolved(*ends, steps) and course.is_negligible(*ends):
                held.add(index)
                continue
            while not course.is_resolved(*ends, steps):
                steps *= 2
                if steps > _MOST_STEPS:
                    return None
            if course.has_moving_edge(*ends) and not course.datum.may_be_tensor:
                averaged.add(index)
        return interval._replace(steps=steps, held=frozenset(held), averaged=frozenset(averaged))


def _stops(reported: Floats, switches: Floats) -> list[_Stop]:
    """Make one stop of times that differ by rounding alone, unless both are reported."""
    end = float(reported[-1])
    every = [_Stop(time, time, time, True) for time in reported.tolist()]
    every += [_Stop(after, before, after, False) for before, after in switches.tolist()]
    stops: list[_Stop] = []
    for stop in sorted(every, key=lambda stop: stop.before):
        is_apart = not stops or stop.before - stops[-1].after > _SAME_TIME * resolution(
            stop.time, end
        )
        if is_apart or (stop.is_reported and stops[-1].is_reported):
            stops.append(stop)
            continue
        kept = stop if stop.is_reported else stops[-1]
        stops[-1] = kept._replace(before=stops[-1].before, after=max(stop.after, stops[-1].after))
    return stops
