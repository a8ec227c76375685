"""The run, parted into intervals that end at the switches and in which few steps see the data."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddlm.analysis.transient.course import Course
from fddlm.base.arrays import Floats
from fddlm.problem.time_dependence import Interval, TimedDatum, resolution

_MOST_STEPS = 32  # that the data may need in an interval, before it is halved
# In units of the resolution: two switches that are one; a switch and a time of the results that are
# one, as a problem file rounds those to 14 digits; and a pulse whose length is known to 0.1%.
_SAME_SWITCH, _SAME_TIME, _WELL_KNOWN = 4, 128, 1000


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
        merged = _merged(np.vstack([np.empty((0, 2)), *switches]), reported[-1])
        self._stops = _stops(reported, merged)
        gaps = merged[1:, 0] - merged[:-1, 1]
        if (is_blurred := gaps < _WELL_KNOWN * resolution(merged[1:, 0], reported[-1])).any():
            self.warnings.append(
                f"a pulse at t = {merged[is_blurred.argmax(), 1]:.6g} is so short that rounding "
                "changes its length: spread its heat over a longer time"
            )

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


def _merged(switches: Floats, end: float) -> Floats:
    """Make one of the switches that differ by rounding alone, and sort them."""
    merged: list[list[float]] = []
    for before, after in sorted(switches.tolist()):
        if merged and before - merged[-1][1] <= _SAME_SWITCH * resolution(after, end):
            merged[-1][1] = max(after, merged[-1][1])
        else:
            merged.append([before, after])
    return np.array(merged).reshape(-1, 2)


def _stops(reported: Floats, switches: Floats) -> list[_Stop]:
    """A time of the results takes the place of the nearest switch, if that is very near."""
    stops, is_free = [], np.ones(len(switches), dtype=bool)
    for time in reported.tolist():
        before = after = time
        index = int(np.searchsorted(switches[:, 1], time))
        beside = [k for k in (index - 1, index) if 0 <= k < len(switches) and is_free[k]]
        gaps = {k: max(switches[k, 0] - time, time - switches[k, 1]) for k in beside}
        if gaps and min(gaps.values()) <= _SAME_TIME * resolution(time, reported[-1]):
            nearest = min(gaps, key=gaps.__getitem__)
            before, after = min(time, switches[nearest, 0]), max(time, switches[nearest, 1])
            is_free[nearest] = False
        stops.append(_Stop(time, float(before), float(after), True))
    stops += [_Stop(after, before, after, False) for before, after in switches[is_free].tolist()]
    return sorted(stops)
