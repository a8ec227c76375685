"""Formulas that depend on time, and the search for their breakpoints and pulses.

A time step must not straddle a *breakpoint*, at which a formula or its time derivative jumps, and
must not pass over a short pulse. Sampling can miss both. So they are searched for by interval
branch and bound (Moore, Interval Analysis, 1966): `intervals.py` bounds the formula over an
interval of time, and the interval is either discarded or bisected.

Start at `TimeDependentFormula.analyse`. It runs two such searches for each formula:

1. `_find_breakpoints` bisects each interval that may hold a breakpoint, down to rounding.
2. `_find_sample_times` bisects each interval on which the bounds go well beyond the values at its
   two ends, as they do if a pulse lies between them.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.base.threads import chunks
from fddlm.problem.time_dependence import TimeAnalysis, jittered_times, time_resolution
from fddlm.problem_file.formulas.formula import Formula
from fddlm.problem_file.formulas.intervals import Enclosure

# The search for pulses starts from this many intervals. It refines them, so any number would do.
_INITIAL_INTERVALS = 128
# The searches give up past these limits, which keep them to some seconds: on the intervals that may
# hold a breakpoint, on the sample times, and on the sample times multiplied by the points.
_MAX_INTERVALS = 400_000
_MAX_SAMPLE_TIMES = 4 * _MAX_INTERVALS
_MAX_ENCLOSURES = 50_000_000
# Intervals multiplied by points in one batch, which limits the memory.
_ENCLOSURES_AT_ONCE = 200_000
# The height of a pulse that may stay hidden, relative to the formula's greatest value. A choice.
_HIDDEN_HEIGHT = 0.05
# Its area, relative to the integral over the run. This is a tenth of what the time steps may miss.
_HIDDEN_AREA = 1e-5


class TimeDependentFormula:
    """A formula of time, or a tensor of formulas, as a function that `evolve` accepts.

    `function` takes the coordinates and then the time, and `formulas` are those that it evaluates.
    The class follows the protocol `Analysable` of `problem/time_dependence.py`.
    """

    def __init__(self, function: Callable[..., Any], formulas: Sequence[Formula]) -> None:
        self._function = function
        self._formulas = [formula for formula in formulas if formula.uses_time]

    def __call__(self, *position: Any, t: float) -> Any:
        return self._function(*position, t)

    def history(self, coordinates: Floats, times: Floats) -> Any:
        """Return values that broadcast to (times, points). `coordinates` is (dim, points)."""
        return self._function(*coordinates, times[:, None])

    def analyse(self, points: Floats, end: float) -> TimeAnalysis | None:
        """Find the breakpoints and the sample times up to `end`, at these points (n, dim).

        Return None if there are too many of either.
        """
        all_breakpoints = []
        all_sample_times = []
        for formula in self._formulas:
            breakpoints = _find_breakpoints(formula, points, end)
            if breakpoints is None:
                return None
            sample_times = _find_sample_times(formula, points, breakpoints, end)
            if sample_times is None:
                return None
            all_breakpoints.append(breakpoints)
            all_sample_times.append(sample_times)
        return TimeAnalysis(np.concatenate(all_breakpoints), np.concatenate(all_sample_times))


def _find_breakpoints(formula: Formula, points: Floats, end: float) -> Floats | None:
    """Return the times (n, 2) just before and after each breakpoint, or None if too many."""
    bounding_box = [Enclosure(axis.min(), axis.max(), is_spatial=True) for axis in points.T]
    lower = np.zeros(1)
    upper = np.full(1, end)
    brackets = []
    while len(lower):
        if len(lower) > _MAX_INTERVALS:
            return None
        enclosure = formula.enclose(*bounding_box, Enclosure(lower, upper))
        may_break = np.broadcast_to(enclosure.may_break, len(lower))
        is_instant = upper - lower <= time_resolution(upper, end)
        brackets.append(np.column_stack([lower, upper])[may_break & is_instant])
        to_bisect = may_break & ~is_instant
        lower, upper = _bisect(lower[to_bisect], upper[to_bisect])
    return np.concatenate(brackets)


class _Intervals(NamedTuple):
    """Intervals of time, each with two measures of a formula that are means over the points."""

    lower: Floats
    upper: Floats
    overshoot: Floats  # how far the bounds go beyond the values at the two ends
    magnitude: Floats  # the greater magnitude of those two values

    def take(self, chosen: Mask) -> "_Intervals":
        return _Intervals._make(values[chosen] for values in self)


def _find_sample_times(
    formula: Formula, points: Floats, breakpoints: Floats, end: float
) -> Floats | None:
    """Return unsorted times between which no pulse is hidden, or None if it takes too many."""
    if not formula.uses_position:
        points = points[:1]
    max_times = min(_MAX_ENCLOSURES // len(points), _MAX_SAMPLE_TIMES)
    batch_size = max(1, _ENCLOSURES_AT_ONCE // len(points))

    times = np.union1d(jittered_times(end, _INITIAL_INTERVALS), breakpoints)
    sample_times = [times]
    lower, upper = times[:-1], times[1:]
    accepted = _Intervals._make(np.empty((4, 0)))
    while len(lower):
        if sum(map(len, sample_times)) > max_times:
            return None
        batches = [
            _measure(formula, points, lower[part], upper[part])
            for part in chunks(len(lower), batch_size)
        ]
        # Accepted intervals are judged again, since the scales change with each new sample.
        intervals = _Intervals._make(map(np.concatenate, zip(accepted, *batches, strict=True)))
        to_bisect = _may_hide_a_pulse(intervals, end)
        accepted = intervals.take(~to_bisect)
        rejected = intervals.take(to_bisect)
        sample_times.append((rejected.lower + rejected.upper) / 2)
        lower, upper = _bisect(rejected.lower, rejected.upper)
    return np.concatenate(sample_times)


def _may_hide_a_pulse(intervals: _Intervals, end: float) -> Mask:
    """Tell which intervals leave room for a high or a large pulse. They must cover the run."""
    lengths = intervals.upper - intervals.lower
    is_high = intervals.overshoot > _HIDDEN_HEIGHT * intervals.magnitude.max()
    is_large = intervals.overshoot * lengths > _HIDDEN_AREA * (intervals.magnitude @ lengths)
    return (is_high | is_large) & (lengths > time_resolution(intervals.upper, end))


def _measure(formula: Formula, points: Floats, lower: Floats, upper: Floats) -> _Intervals:
    """Compare the formula's bounds over each interval with its values at the two ends."""
    position = [Enclosure(axis, axis, is_spatial=True) for axis in points.T]

    def enclose(start: Floats, stop: Floats) -> Enclosure:
        return formula.enclose(*position, Enclosure(start[:, None], stop[:, None]))

    bounds = enclose(lower, upper)
    at_start = enclose(lower, lower)
    at_stop = enclose(upper, upper)
    is_valid = np.isfinite(at_start.lower) & np.isfinite(at_stop.lower)
    with np.errstate(all="ignore"):
        least = np.minimum(at_start.lower, at_stop.lower)
        greatest = np.maximum(at_start.upper, at_stop.upper)
        overshoot = np.maximum(bounds.upper - greatest, least - bounds.lower)
        magnitude = np.maximum(abs(least), abs(greatest))
        return _Intervals(
            lower,
            upper,
            overshoot=np.where(is_valid, overshoot, 0).mean(axis=1),
            magnitude=np.where(is_valid, magnitude, 0).mean(axis=1),
        )


def _bisect(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the ends of all left halves, followed by those of all right halves."""
    middle = (lower + upper) / 2
    return np.append(lower, middle), np.append(middle, upper)
