"""A datum sampled in time, with bisection wherever it is not smooth.

As in adaptive Simpson quadrature, a panel has five equally spaced samples, and is halved if they
do not lie near a parabola. Halving ends at a smooth panel, at a jump, or at a kink.
"""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.problem.time_dependence import VALUES_AT_ONCE, TimedDatum, resolution

_ROUGH = 1e-2  # third differences over a panel's range: a sine then gets 30 samples to a period
# Changes that count as rounding: of the values at hand, which may be of single precision, and of
# the greatest in the run.
NOISE, _FAINT = 1e-6, 1e-12
_KINK_RATIO = 40  # 16 times the width gives 16 times the second difference; 256 if it is smooth
_PARTIAL = 0.3  # of the datum's range: a lesser jump may be an edge that passes some points
_MOST_PLACES = 24  # different sets of points with such a jump or a kink, before it counts as moving
_MOST_SAMPLES = 1_000_000  # added by halving: 5,000 jumps, or 30,000 periods of a sine


class Singularity(NamedTuple):
    before: float
    after: float
    jump: float  # the mean over the points; 0 at a kink


class Sampler:
    """The values at the points are kept as a signal: their mean, and two sums with random signs."""

    def __init__(self, datum: TimedDatum, points: Floats, end: float) -> None:
        self._datum, self._points, self._end = datum, points, end
        self._start = self.values(0.0)
        self._weights = np.random.default_rng(0).choice([-1.0, 1.0], (3, len(self._start)))
        self._weights[0] = 1
        self._weights /= len(self._start)
        self._samples: dict[float, list[float]] = {}
        self._places: set[bytes] = set()
        self.range = 0.0  # the greatest mean distance from the values at t = 0
        self.singularities: list[Singularity] = []

    @property
    def is_moving(self) -> bool:
        """Whether a jump or a kink travels, so that each point meets it at a time of its own."""
        return len(self._places) > _MOST_PLACES

    def values(self, time: float) -> Floats:
        return self._datum.history([time], self._points)[0]

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Give the times of all samples, their signal, and the size of their values."""
        times = sorted(self._samples)
        rows = np.array([self._samples[time] for time in times])
        return np.array(times), rows[:, :3], rows[:, 3]

    def scan(self, edges: Floats) -> None:
        """Sample the panels between `edges`, and halve the roughest first."""
        panels = np.column_stack([edges[:-1], edges[1:]])
        sizes, is_rough, exceeds_noise = self._judged(self._rows(panels.tolist()))
        is_long = np.diff(edges) > resolution(edges[1:], self._end)
        chosen = is_rough & exceeds_noise & is_long
        queue = list(zip((-sizes[chosen]).tolist(), *panels[chosen].T.tolist(), strict=True))
        heapq.heapify(queue)
        limit = len(self._samples) + _MOST_SAMPLES
        while queue and not self.is_moving:
            _, a, b = heapq.heappop(queue)
            self._follow(a, b, queue)
            if len(self._samples) > limit:
                raise InputError(
                    f"{self._datum.name} changes too often for steps to follow it, as near "
                    f"t = {a:.6g}: give its mean over a cycle, or end the run sooner"
                )

    def _rows(self, panels: Sequence[Sequence[float]]) -> Floats:
        """Give the five samples of each panel."""
        times = []
        for a, b in panels:
            middle = (a + b) / 2
            times += [a, (a + middle) / 2, middle, (middle + b) / 2, b]
        new = [time for time in dict.fromkeys(times) if time not in self._samples]
        for part in chunks(len(new), max(1, VALUES_AT_ONCE // len(self._points))):
            values = self._datum.history(new[part], self._points)
            self.range = max(self.range, float(abs(values - self._start).mean(axis=1).max()))
            rows = np.column_stack([values @ self._weights.T, abs(values).mean(axis=1)])
            self._samples.update(zip(new[part], rows.tolist(), strict=True))
        return np.array([self._samples[time] for time in times]).reshape(len(panels), 5, -1)

    def _judged(self, rows: Floats) -> tuple[Floats, Mask, Mask]:
        """By panel, give the third differences, and whether they exceed a smooth function's and
        those of rounding."""
        signal = rows[..., :3]
        sizes = abs(np.diff(signal, 3, axis=1)).max(axis=(1, 2))
        noise = NOISE * rows[..., 3].max(axis=1) + _FAINT * self.range
        return sizes, sizes > _ROUGH * np.ptp(signal, axis=1).max(axis=1), sizes > noise

    def _follow(self, a: float, b: float, queue: list[tuple[float, float, float]]) -> None:
        """Follow the rougher half down to its cause, and leave the other in the queue."""
        while b - a > resolution(b, self._end):
            halves = list(pairwise([a, (a + b) / 2, b]))
            sizes, is_rough, exceeds_noise = self._judged(self._rows(halves))
            remains = is_rough & exceeds_noise
            if not remains.any():
                self._note_kink(a, b)
                return
            worse = int(np.argmax(sizes * remains))
            if remains.all():
                heapq.heappush(queue, (-float(sizes[1 - worse]), *halves[1 - worse]))
            a, b = halves[worse]
        change = abs(self.values(b) - self.values(a))
        self.singularities.append(Singularity(a, b, float(change.mean())))
        if change.mean() < _PARTIAL * self.range:
            self._note_place(change)

    def _note_kink(self, a: float, b: float) -> None:
        middle, near, far = (a + b) / 2, 2 * (b - a), 32 * (b - a)
        if middle - far < 0 or middle + far > self._end:
            return
        centre = self.values(middle)
        narrow, wide = (
            abs(self.values(middle - d) - 2 * centre + self.values(middle + d)) for d in (near, far)
        )
        if _KINK_RATIO / 4 * narrow.sum() < wide.sum() < _KINK_RATIO * narrow.sum():
            self.singularities.append(Singularity(a, b, 0.0))
            self._note_place(narrow)

    def _note_place(self, change: Floats) -> None:
        self._places.add(np.packbits(change > change.max() / 10).tobytes())
