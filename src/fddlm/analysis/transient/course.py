"""The course of one datum over the run: its switches, and the steps that would resolve it."""

from itertools import pairwise

import numpy as np

from fddlm.analysis.transient.sampling import NOISE, Sampler, Singularity
from fddlm.base.arrays import Floats
from fddlm.problem.time_dependence import (
    Analysable,
    Landmarks,
    TimedDatum,
    resolution,
    uneven_times,
)

_PANELS = 2800  # of four gaps, for a Python function: no gap then exceeds 1e-4 of the run
_MOST_PANELS = 100_000  # when a shorter pulse has turned up: some seconds
# The points that are followed in a Python function and in a formula, which needs far fewer times:
# at least so many, and at least one in so many.
_FUNCTION_POINTS, _FORMULA_POINTS = (1024, 32), (4096, 8)
_CHORD = 0.02  # of the range in an interval: how far the datum may be from its chords
_NEGLIGIBLE_HEIGHT, _NEGLIGIBLE_AREA = 1e-9, 1e-6  # of its range, and of its integral
_STANDING_OUT = 5  # times the median jump of a moving edge: a greater one is a switch


class Course:
    """`switches` has the times just before and after each jump or kink that steps should land on.

    If the datum has an edge that moves, those are too many, and the steps average it instead.
    """

    def __init__(self, datum: TimedDatum, times: Floats) -> None:
        self.datum, self.warnings = datum, list[str]()
        sampler, known = self._scanned(times)
        found = sampler.singularities
        self._times, self._signal, self._sizes = sampler.table()
        self._range = sampler.range
        self._edge_jump, self._variation = 0.0, None
        if sampler.is_moving:
            self._edge_jump = float(np.median([point.jump for point in found]))
            least = min(_STANDING_OUT * self._edge_jump, self._range / 2)
            found = [point for point in found if point.jump > least]
        if self._edge_jump:
            self._variation = _variation(sampler, self._times)
        self.switches = np.vstack([known, *(_bracket(point, times) for point in found)])
        self.area = float(np.diff(self._times) @ (self._sizes[1:] + self._sizes[:-1]) / 2)
        self._onsets = self._find_onsets()

    def _scanned(self, times: Floats) -> tuple[Sampler, Floats]:
        """Give the samples, and the switches that are known without them."""
        datum, end = self.datum, float(times[-1])
        if isinstance(datum.function, Analysable):
            points = _spread_over(datum.points, *_FORMULA_POINTS)
            marks: Landmarks | None = datum.function.landmarks(points, end)
            if marks is not None:
                sampler = Sampler(datum, points, end)
                sampler.scan(np.union1d(marks.times, times))
                return sampler, marks.switches
            self.warnings.append(
                f"the formula for {datum.name} has too many switches or pulses to find them all, "
                f"so one shorter than {end / 1e4:.2g} may be missed: give its mean over a cycle, "
                "or simplify it"
            )
        sampler = self._sampled(times, _PANELS)
        pulse, start = _shortest_pulse(sampler, end)
        panels = 0.28 * end / pulse  # with gaps of at most that length
        if _PANELS < panels <= _MOST_PANELS:
            sampler = self._sampled(times, int(panels) + 1)
        elif panels > _MOST_PANELS and start > 0:
            self.warnings.append(
                f"{datum.name} has a pulse of length {pulse:.2g} at t = {start:.6g}, and others as "
                "short may have been missed: list a time within each pulse, or state the problem "
                "in a file, whose formulas are searched in full"
            )
        return sampler, np.empty((0, 2))

    def _sampled(self, times: Floats, panels: int) -> Sampler:
        end = float(times[-1])
        sampler = Sampler(self.datum, _spread_over(self.datum.points, *_FUNCTION_POINTS), end)
        early = end / 3**0.5 * 0.5 ** np.arange(7, 40, 0.25)  # pulses are most often at the start
        sampler.scan(np.unique(np.concatenate([uneven_times(end, panels), early, times])))
        return sampler

    def _window(self, first: float, last: float, table: Floats) -> tuple[Floats, Floats]:
        """Give the samples of a table from `first` to `last`, with both ends interpolated."""
        start, stop = np.searchsorted(self._times, [first, last])
        around = slice(max(start - 1, 0), stop + 1)
        times = np.concatenate([[first], self._times[start:stop], [last]])
        return times, _interpolated(times, self._times[around], table[around])

    def is_resolved(self, first: float, last: float, steps: int) -> bool:
        """Tell whether the ends of equal steps show all that the samples do."""
        ends = np.linspace(first, last, min(steps, 8 * len(self._times)) + 1)
        if self._variation is not None:
            passed = np.diff(np.interp(ends, self._times, self._variation))
            return bool(passed.max() <= self._range / 2 + _STANDING_OUT * self._edge_jump)
        times, signal = self._window(first, last, self._signal)
        chords = _interpolated(times, ends, _interpolated(ends, times, signal))
        noise = NOISE * self._window(first, last, self._sizes[:, None])[1].max()
        return bool(abs(signal - chords).max() <= _CHORD * np.ptp(signal, axis=0).max() + noise)

    def is_negligible(self, first: float, last: float) -> bool:
        """Tell whether the datum changes by next to nothing, compared with the rest of the run."""
        change = np.ptp(self._window(first, last, self._signal)[1], axis=0).max()
        is_low = change <= _NEGLIGIBLE_HEIGHT * self._range
        return bool(is_low and change * (last - first) <= _NEGLIGIBLE_AREA * self.area)

    def has_moving_edge(self, first: float, last: float) -> bool:
        if self._variation is None:
            return False
        return bool(np.ptp(np.interp([first, last], self._times, self._variation)) > 0)

    def _find_onsets(self) -> Floats:
        """A change that would cross the datum's range in a time d is like a jump d earlier."""
        changes = abs(np.diff(self._signal, axis=0)).max(axis=1)
        counts = changes > 1e-12 * self._sizes[1:]
        counts &= changes > _NEGLIGIBLE_HEIGHT * self._range
        onsets = np.zeros(len(self._times))
        durations = self._range / changes[counts] * np.diff(self._times)[counts]
        onsets[1:][counts] = self._times[1:][counts] - durations
        return np.maximum.accumulate(onsets)

    def onset(self, time: float) -> float:
        """Give the time of the last sudden change up to `time`, or 0."""
        return float(self._onsets[np.searchsorted(self._times, time, side="right") - 1])


def _spread_over(points: Floats, least: int, stride: int) -> Floats:
    """Choose one point at random from each run of neighbours."""
    count = max(least, len(points) // stride)
    if len(points) <= count:
        return points
    places = (np.arange(count) + np.random.default_rng(0).random(count)) * len(points) / count
    return points[places.astype(int)]


def _interpolated(times: Floats, known: Floats, table: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in table.T])


def _variation(sampler: Sampler, times: Floats) -> Floats:
    """Give the total variation up to each time, as a mean over the points."""
    pairs = pairwise(map(sampler.values, times.tolist()))
    return np.cumsum([0.0, *(abs(b - a).mean() for a, b in pairs)])


def _bracket(point: Singularity, times: Floats) -> tuple[float, float]:
    """A kink is known only roughly, so it is put at a time of the results if one is that near."""
    if point.jump:
        return point.before, point.after
    middle = (point.before + point.after) / 2
    nearest = float(times[abs(times - middle).argmin()])
    time = nearest if abs(nearest - middle) <= 2 * (point.after - point.before) else middle
    return time, time


def _shortest_pulse(sampler: Sampler, end: float) -> tuple[float, float]:
    """Give the least time between two jumps, and the start of the last pulse that is as short.

    The start and the end of the run count as jumps, since a duty cycle may show only there.
    """
    jumps = np.sort([point.after for point in sampler.singularities if point.jump])
    if sampler.is_moving or not len(jumps):
        return np.inf, 0.0
    lengths = np.diff(jumps, prepend=0.0)
    lengths[lengths <= 16 * resolution(jumps, end)] = np.inf
    shortest = int(np.flatnonzero(lengths <= 2 * lengths.min())[-1])
    recurs = jumps[-1] > end - 16 * resolution(end, end)
    start = end if recurs and shortest == 0 else jumps[shortest] - lengths[shortest]
    return float(lengths.min()), float(start)
