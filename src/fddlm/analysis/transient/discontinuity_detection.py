"""Detection of the jumps and kinks of a datum in time, by adaptive sampling.

The run is divided into *panels*. As in adaptive Simpson quadrature (Lyness, 1969), a panel has five
equally spaced samples. It is bisected if they do not lie near a parabola, as their third
differences show. Bisection ends in one of three ways:

- The panel has shrunk to rounding and is still not smooth. That is a jump.
- Both halves are smooth, and second differences around the panel grow in proportion to their
  width, and not to its square. That is a kink: a jump of the derivative.
- Both halves are smooth, and there is no kink.

A datum has a value at each of many points in space. To save memory, only a *signal* of three
numbers is kept for each time: the mean of the values, and two means with random signs. The latter
two show a change that leaves the mean as it is.

A discontinuity may also move in space, like the edge of a travelling heat source. Each point then
meets it at a different time, and the search stops early with `has_moving_discontinuity` set.

Start at `AdaptiveSampler.scan`.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.problem.time_dependence import VALUES_AT_ONCE, TimedDatum, time_resolution

# A change below this part of the values counts as rounding. They may be of single precision.
RELATIVE_NOISE = 1e-6
# So does a change below this part of the datum's amplitude over the whole run.
_AMPLITUDE_NOISE = 1e-12
# A panel is smooth if its third differences are below this part of its range. A sine then gets 30
# samples to a period.
_SMOOTHNESS = 1e-2
# A stencil 16 times as wide has 16 times the second difference at a kink, 256 times on a smooth
# function, and the same at a jump. A ratio between these two limits counts as a kink.
_MIN_KINK_RATIO = 10
_MAX_KINK_RATIO = 40
# A jump below this part of the amplitude may be a moving edge that passes a few points. A choice.
_PARTIAL_JUMP = 0.3
# The discontinuity counts as moving once such jumps or kinks have been seen on more different sets
# of points than this. A choice, which allows for a few heaters that switch independently.
_MAX_POINT_SETS = 24
# Bisection may add this many samples: enough for 5,000 jumps, or for 30,000 periods of a sine.
_MAX_SAMPLES = 1_000_000
_SIGNAL_SIZE = 3

# A heap of panels. An entry is (-third difference, start, stop), so the least smooth comes first.
_Queue = list[tuple[float, float, float]]


class Discontinuity(NamedTuple):
    """A jump or a kink, which lies between the times `before` and `after`."""

    before: float
    after: float
    jump: float  # its size, as a mean over the points; 0 for a kink


class SampleTable(NamedTuple):
    """All samples of a datum, in the order of their times."""

    times: Floats  # (n,)
    signal: Floats  # (n, 3)
    magnitudes: Floats  # (n,): the mean over the points of the absolute value


class AdaptiveSampler:
    """The samples of one datum at `points` (n, dim), in a run that lasts until `end`.

    Attributes
    ----------
    amplitude
        The greatest distance so far from the values at t = 0, as a mean over the points.
    discontinuities
        Those found so far, in no particular order.
    """

    def __init__(self, datum: TimedDatum, points: Floats, end: float) -> None:
        self._datum = datum
        self._points = points
        self._end = end
        self._values_at_start = self.values(0.0)
        self._projection = _signal_projection(len(points))
        self._samples: dict[float, list[float]] = {}  # by time: the signal, and then the magnitude
        self._point_sets: set[bytes] = set()  # where partial jumps and kinks were seen, as bits
        self.amplitude = 0.0
        self.discontinuities: list[Discontinuity] = []

    @property
    def has_moving_discontinuity(self) -> bool:
        """Whether a jump or a kink travels in space."""
        return len(self._point_sets) > _MAX_POINT_SETS

    def values(self, time: float) -> Floats:
        """Return the datum's value at each point."""
        return self._datum.history([time], self._points)[0]

    def table(self) -> SampleTable:
        """Return the samples that have been taken."""
        times = sorted(self._samples)
        rows = np.array([self._samples[time] for time in times])
        return SampleTable(np.array(times), rows[:, :_SIGNAL_SIZE], rows[:, _SIGNAL_SIZE])

    def scan(self, panel_ends: Floats) -> None:
        """Sample the panels between these rising times, and bisect those that are not smooth."""
        panels = np.column_stack([panel_ends[:-1], panel_ends[1:]])
        third_differences, needs_bisection = self._test_smoothness(panels.tolist())
        needs_bisection &= np.diff(panel_ends) > time_resolution(panel_ends[1:], self._end)
        priorities = (-third_differences[needs_bisection]).tolist()
        starts, stops = panels[needs_bisection].T.tolist()
        queue: _Queue = list(zip(priorities, starts, stops, strict=True))
        heapq.heapify(queue)

        max_samples = len(self._samples) + _MAX_SAMPLES
        while queue and not self.has_moving_discontinuity:
            _, start, stop = heapq.heappop(queue)
            self._bisect(start, stop, queue)
            if len(self._samples) > max_samples:
                raise InputError(
                    f"{self._datum.name} changes too often for steps to follow it, as near "
                    f"t = {start:.6g}: give its mean over a cycle, or end the run sooner"
                )

    def _bisect(self, start: float, stop: float, queue: _Queue) -> None:
        """Follow the less smooth half of a panel to its cause, and queue the other if need be."""
        while stop - start > time_resolution(stop, self._end):
            middle = (start + stop) / 2
            halves = [(start, middle), (middle, stop)]
            third_differences, needs_bisection = self._test_smoothness(halves)
            if not needs_bisection.any():
                self._record_if_kink(start, stop)
                return
            worse = int(np.argmax(np.where(needs_bisection, third_differences, 0)))
            if needs_bisection.all():
                better = 1 - worse
                heapq.heappush(queue, (-float(third_differences[better]), *halves[better]))
            start, stop = halves[worse]
        self._record_jump(start, stop)

    def _test_smoothness(self, panels: Sequence[Sequence[float]]) -> tuple[Floats, Mask]:
        """Return each panel's greatest third difference, and whether that calls for bisection."""
        samples = self._sample_panels(panels)
        signal = samples[..., :_SIGNAL_SIZE]
        magnitudes = samples[..., _SIGNAL_SIZE]
        third_differences = abs(np.diff(signal, 3, axis=1)).max(axis=(1, 2))
        smooth_limit = _SMOOTHNESS * np.ptp(signal, axis=1).max(axis=1)
        noise = RELATIVE_NOISE * magnitudes.max(axis=1) + _AMPLITUDE_NOISE * self.amplitude
        return third_differences, (third_differences > smooth_limit) & (third_differences > noise)

    def _sample_panels(self, panels: Sequence[Sequence[float]]) -> Floats:
        """Return the signal and the magnitude at five times in each panel: (panels, 5, 4)."""
        times = []
        for start, stop in panels:
            # Halving in turn gives a panel and its halves exactly the same times, to be reused.
            middle = (start + stop) / 2
            times += [start, (start + middle) / 2, middle, (middle + stop) / 2, stop]
        self._take_samples([time for time in dict.fromkeys(times) if time not in self._samples])
        return np.array([self._samples[time] for time in times]).reshape(len(panels), 5, -1)

    def _take_samples(self, times: list[float]) -> None:
        """Evaluate the datum at new times, store the samples, and update the amplitude."""
        for part in chunks(len(times), max(1, VALUES_AT_ONCE // len(self._points))):
            values = self._datum.history(times[part], self._points)
            distances = abs(values - self._values_at_start).mean(axis=1)
            self.amplitude = max(self.amplitude, float(distances.max()))
            rows = np.column_stack([values @ self._projection.T, abs(values).mean(axis=1)])
            self._samples.update(zip(times[part], rows.tolist(), strict=True))

    def _record_jump(self, before: float, after: float) -> None:
        changes = abs(self.values(after) - self.values(before))
        jump = float(changes.mean())
        self.discontinuities.append(Discontinuity(before, after, jump))
        if jump < _PARTIAL_JUMP * self.amplitude:
            self._record_point_set(changes)

    def _record_if_kink(self, start: float, stop: float) -> None:
        """Compare second differences of two widths around a panel, and record a kink they show."""
        middle = (start + stop) / 2
        narrow_step = 2 * (stop - start)
        wide_step = 16 * narrow_step
        if middle - wide_step < 0 or middle + wide_step > self._end:
            return
        centre = self.values(middle)

        def second_differences(step: float) -> Floats:
            return abs(self.values(middle - step) - 2 * centre + self.values(middle + step))

        narrow = second_differences(narrow_step)
        wide = second_differences(wide_step)
        if _MIN_KINK_RATIO * narrow.sum() < wide.sum() < _MAX_KINK_RATIO * narrow.sum():
            self.discontinuities.append(Discontinuity(start, stop, jump=0.0))
            self._record_point_set(narrow)

    def _record_point_set(self, changes: Floats) -> None:
        """Note which points take part in a discontinuity: those with a tenth of the most change."""
        takes_part = changes > changes.max() / 10
        self._point_sets.add(np.packbits(takes_part).tobytes())


def _signal_projection(point_count: int) -> Floats:
    """Return the matrix (3, points) that takes the values at the points to the signal."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SIGNAL_SIZE, point_count))
    signs[0] = 1
    return signs / point_count
