"""How one datum varies over the run: its breakpoints, and the time steps that would resolve it.

A *breakpoint* is a time at which the datum jumps or has a kink, and on which a step should land.
A *moving edge* is a jump that travels in space. It gives each point a breakpoint of its own, which
are too many to land on, so the steps average the datum in time instead.

A `TimeProfile` is built once, before the run, from one of two searches:

- A formula of a problem file finds its own breakpoints, and the times at which it must be sampled
  to show every pulse, by interval arithmetic.
- A Python function can only be sampled, by `discontinuity_detection.py`. The samples are dense
  enough to hit any pulse that lasts 1e-4 of the run, and denser if a shorter one turns up.

Either way the result is a table of samples, from which the methods of `TimeProfile` answer the
questions of `schedule.py`. The *signal* in that table stands for the values at all points.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddlm.analysis.transient.discontinuity_detection import (
    RELATIVE_NOISE,
    AdaptiveSampler,
    Discontinuity,
    SampleTable,
)
from fddlm.base.arrays import Floats
from fddlm.problem.time_dependence import Analysable, TimedDatum, jittered_times, time_resolution

# A Python function is sampled on this many panels. A panel has four gaps between its samples and up
# to 1.1 times the mean length, so no gap exceeds 1e-4 of the run.
_PANELS = 2800
# By the same count, n panels have no gap over this number times (the length of the run) / n.
_LONGEST_GAP = 0.28
# The limit on the panels once a shorter pulse has turned up. They take some seconds.
_MAX_PANELS = 100_000
# Steps resolve a datum if it stays this near to its linear interpolant between their ends, relative
# to its range in the interval. A choice: error control adds steps where the solution needs them.
_INTERPOLATION_TOLERANCE = 0.02
# A change is negligible if it is below this part of the datum's amplitude, and also small in area.
_NEGLIGIBLE_HEIGHT = 1e-9
# That area is relative to the datum's integral. Both are far below the tolerances of the steps.
_NEGLIGIBLE_AREA = 1e-6
# A jump of this many times the median jump of a moving edge is a breakpoint by itself. A choice.
_OUTLIER_FACTOR = 5


class _PointBudget(NamedTuple):
    """How many of a datum's points are watched: `minimum`, or one in `stride` if that is more."""

    minimum: int
    stride: int


# A formula needs far fewer times than a Python function, so it can afford more points.
_FUNCTION_POINTS = _PointBudget(minimum=1024, stride=32)
_FORMULA_POINTS = _PointBudget(minimum=4096, stride=8)


class _Search(NamedTuple):
    """The outcome of the search of a datum."""

    sampler: AdaptiveSampler
    exact_breakpoints: Floats  # (n, 2): those that a formula has found without sampling
    warnings: list[str]


class TimeProfile:
    """The behaviour of one datum in time. `output_times` rise from 0 to the end of the run.

    Attributes
    ----------
    breakpoints
        Shape (n, 2): the times just before and just after each, in no particular order.
    integral
        The integral over the run of the datum's mean magnitude.
    warnings
        The texts that tell of pulses which the search may have missed.
    """

    def __init__(self, datum: TimedDatum, output_times: Floats) -> None:
        self.datum = datum
        search = _search(datum, output_times)
        sampler = search.sampler
        self.warnings = search.warnings
        self._table = sampler.table()
        self._amplitude = sampler.amplitude
        self._onsets = _onsets(self._table, self._amplitude)
        times, magnitudes = self._table.times, self._table.magnitudes
        self.integral = float(np.diff(times) @ (magnitudes[1:] + magnitudes[:-1]) / 2)

        # The typical jump as a moving edge passes a point. It is 0 if there is no such edge.
        self._edge_jump = 0.0
        discontinuities = sampler.discontinuities
        if sampler.has_moving_discontinuity:
            self._edge_jump = float(np.median([item.jump for item in discontinuities]))
            min_jump = min(_OUTLIER_FACTOR * self._edge_jump, self._amplitude / 2)
            discontinuities = [item for item in discontinuities if item.jump > min_jump]
        self._variation = _total_variation(sampler, times) if self._edge_jump else None
        sampled_breakpoints = [_as_breakpoint(item, output_times) for item in discontinuities]
        self.breakpoints = np.vstack([search.exact_breakpoints, *sampled_breakpoints])

    def is_resolved(self, start: float, stop: float, step_count: int) -> bool:
        """Tell whether equal steps from `start` to `stop` see all that the samples show."""
        step_count = min(step_count, 8 * len(self._table.times))  # more would see nothing new
        step_ends = np.linspace(start, stop, step_count + 1)
        if self._variation is not None:
            # Each step averages a moving edge, which serves if it does not move too far in one.
            variations = np.diff(np.interp(step_ends, self._table.times, self._variation))
            limit = self._amplitude / 2 + _OUTLIER_FACTOR * self._edge_jump
            return bool(variations.max() <= limit)

        times, signal = self._restrict(self._table.signal, start, stop)
        at_step_ends = _interpolate(step_ends, times, signal)
        interpolant = _interpolate(times, step_ends, at_step_ends)
        _, magnitudes = self._restrict(self._table.magnitudes[:, None], start, stop)
        signal_range = np.ptp(signal, axis=0).max()
        limit = _INTERPOLATION_TOLERANCE * signal_range + RELATIVE_NOISE * magnitudes.max()
        return bool(abs(signal - interpolant).max() <= limit)

    def is_negligible(self, start: float, stop: float) -> bool:
        """Tell whether the datum changes by next to nothing, compared with the rest of the run."""
        _, signal = self._restrict(self._table.signal, start, stop)
        change = np.ptp(signal, axis=0).max()
        is_low = change <= _NEGLIGIBLE_HEIGHT * self._amplitude
        return bool(is_low and change * (stop - start) <= _NEGLIGIBLE_AREA * self.integral)

    def has_moving_edge(self, start: float, stop: float) -> bool:
        """Tell whether the datum has a moving edge, and changes between these times."""
        if self._variation is None:
            return False
        return bool(np.ptp(np.interp([start, stop], self._table.times, self._variation)) > 0)

    def onset(self, time: float) -> float:
        """Return the time of the last sudden change up to `time`, or 0 if there was none."""
        index = np.searchsorted(self._table.times, time, side="right") - 1
        return float(self._onsets[index])

    def _restrict(self, columns: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
        """Return the times and rows of a table from `start` to `stop`, both ends interpolated."""
        all_times = self._table.times
        first, last = np.searchsorted(all_times, [start, stop])
        times = np.concatenate([[start], all_times[first:last], [stop]])
        around = slice(max(first - 1, 0), last + 1)
        return times, _interpolate(times, all_times[around], columns[around])


def _search(datum: TimedDatum, output_times: Floats) -> _Search:
    """Search a formula by interval arithmetic, and sample it if that fails or is not possible."""
    if not isinstance(datum.function, Analysable):
        return _search_by_sampling(datum, output_times)
    end = float(output_times[-1])
    points = _stratified_sample(datum.points, _FORMULA_POINTS)
    analysis = datum.function.analyse(points, end)
    if analysis is None:
        warning = (
            f"the formula for {datum.name} has too many switches or pulses to find them all, "
            f"so one shorter than {end / 1e4:.2g} may be missed: give its mean over a cycle, "
            "or simplify it"
        )
        search = _search_by_sampling(datum, output_times)
        return search._replace(warnings=[warning, *search.warnings])
    sampler = AdaptiveSampler(datum, points, end)
    sampler.scan(np.union1d(analysis.sample_times, output_times))
    return _Search(sampler, analysis.breakpoints, warnings=[])


def _search_by_sampling(datum: TimedDatum, output_times: Floats) -> _Search:
    """Sample a datum, and once more if it has pulses so short that others may have been missed."""
    end = float(output_times[-1])
    sampler = _scan(datum, output_times, _PANELS)
    pulse_length, pulse_start = _shortest_pulse(sampler, end)
    panels_needed = _LONGEST_GAP * end / pulse_length
    warnings = []
    if _PANELS < panels_needed <= _MAX_PANELS:
        sampler = _scan(datum, output_times, int(panels_needed) + 1)
    elif panels_needed > _MAX_PANELS and pulse_start > 0:  # one pulse at t = 0 suggests no others
        warnings.append(
            f"{datum.name} has a pulse of length {pulse_length:.2g} at t = {pulse_start:.6g}, and "
            "others as short may have been missed: list a time within each pulse, or state the "
            "problem in a file, whose formulas are searched in full"
        )
    return _Search(sampler, np.empty((0, 2)), warnings)


def _scan(datum: TimedDatum, output_times: Floats, panel_count: int) -> AdaptiveSampler:
    """Sample a datum on about `panel_count` panels, which also end at the output times."""
    end = float(output_times[-1])
    sampler = AdaptiveSampler(datum, _stratified_sample(datum.points, _FUNCTION_POINTS), end)
    # Pulses are most often at the start, so panels are graded geometrically towards it. The
    # irrational factor keeps their ends off round times.
    early_times = end / 3**0.5 * 0.5 ** np.arange(7, 40, 0.25)
    panel_ends = np.concatenate([jittered_times(end, panel_count), early_times, output_times])
    sampler.scan(np.unique(panel_ends))
    return sampler


def _shortest_pulse(sampler: AdaptiveSampler, end: float) -> tuple[float, float]:
    """Return the least time between two jumps, and the start of the last pulse about as short.

    The start of the run counts as a jump. A duty cycle may show only there and at the very end, so
    a pulse at the start is taken to recur if the datum jumps again at the end.
    """
    jump_times = np.sort([item.after for item in sampler.discontinuities if item.jump])
    if sampler.has_moving_discontinuity or len(jump_times) == 0:
        return np.inf, 0.0
    lengths = np.diff(jump_times, prepend=0.0)
    lengths[lengths <= 16 * time_resolution(jump_times, end)] = np.inf  # one jump, found twice
    last_short = int(np.flatnonzero(lengths <= 2 * lengths.min())[-1])
    jumps_at_the_end = jump_times[-1] > end - 16 * time_resolution(end, end)
    if last_short == 0 and jumps_at_the_end:
        return float(lengths.min()), end
    return float(lengths.min()), float(jump_times[last_short] - lengths[last_short])


def _stratified_sample(points: Floats, budget: _PointBudget) -> Floats:
    """Split the list of points into equal runs, and choose one point at random from each."""
    count = max(budget.minimum, len(points) // budget.stride)
    if len(points) <= count:
        return points
    offsets = np.random.default_rng(0).random(count)
    indices = (np.arange(count) + offsets) * len(points) / count
    return points[indices.astype(int)]


def _interpolate(times: Floats, known_times: Floats, columns: Floats) -> Floats:
    """Interpolate each column of a table linearly."""
    return np.column_stack([np.interp(times, known_times, column) for column in columns.T])


def _total_variation(sampler: AdaptiveSampler, times: Floats) -> Floats:
    """Return the datum's total variation from 0 up to each time, as a mean over the points."""
    values = map(sampler.values, times.tolist())
    changes = [abs(after - before).mean() for before, after in pairwise(values)]
    return np.cumsum([0.0, *changes])


def _onsets(table: SampleTable, amplitude: float) -> Floats:
    """Return for each sample the time of the last sudden change up to it.

    A change so fast that it would cover the amplitude in a time d counts as a jump d earlier.
    """
    changes = abs(np.diff(table.signal, axis=0)).max(axis=1)
    is_significant = changes > 1e-12 * table.magnitudes[1:]  # it is more than rounding
    is_significant &= changes > _NEGLIGIBLE_HEIGHT * amplitude
    durations = amplitude / changes[is_significant] * np.diff(table.times)[is_significant]
    onsets = np.zeros(len(table.times))
    onsets[1:][is_significant] = table.times[1:][is_significant] - durations
    return np.maximum.accumulate(onsets)


def _as_breakpoint(discontinuity: Discontinuity, output_times: Floats) -> tuple[float, float]:
    """Return the times just before and just after a discontinuity.

    A kink is located only roughly, so it is moved to an output time if one is that near.
    """
    before, after = discontinuity.before, discontinuity.after
    if discontinuity.jump:
        return before, after
    middle = (before + after) / 2
    nearest = float(output_times[abs(output_times - middle).argmin()])
    time = nearest if abs(nearest - middle) <= 2 * (after - before) else middle
    return time, time
