"""Formulas of time, and the search for their switches and pulses by branch and bound."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import chunks
from fddlm.problem.time_dependence import Landmarks, resolution, uneven_times
from fddlm.problem_file.formulas.formula import Formula
from fddlm.problem_file.formulas.intervals import Enclosure

_FIRST_INTERVALS = 128
_MOST_INTERVALS = 400_000  # that may hold a switch
_MOST_BOUNDS = 50_000_000  # intervals times points in the search for pulses: some seconds
_BOUNDS_AT_ONCE = 200_000
# What may hide between samples: a part of the greatest value, and a part of the integral over the
# run, which is a tenth of what the steps may miss.
_HIDDEN_HEIGHT, _HIDDEN_AREA = 0.05, 1e-5


class Timed:
    """A function whose last argument is the time, with the signature that `evolve` looks for.

    It is one of `formulas`, or a tensor of them.
    """

    def __init__(self, function: Callable[..., Any], formulas: Sequence[Formula]) -> None:
        self._function = function
        self._formulas = [formula for formula in formulas if formula.uses_time]

    def __call__(self, *position: Any, t: float) -> Any:
        return self._function(*position, t)

    def history(self, columns: Floats, times: Floats) -> Any:
        """Give a row of values for each time, at the points whose coordinates are `columns`."""
        return self._function(*columns, times[:, None])

    def landmarks(self, points: Floats, end: float) -> Landmarks | None:
        """Find where to look up to the time `end`, or give up if there are too many such times."""
        switches, times = [], []
        for formula in self._formulas:
            if (own := _switches(formula, points, end)) is None:
                return None
            if (samples := _sample_times(formula, points, own, end)) is None:
                return None
            switches.append(own)
            times.append(samples)
        return Landmarks(np.concatenate(switches), np.concatenate(times))


def _switches(formula: Formula, points: Floats, end: float) -> Floats | None:
    """Halve the intervals that may hold a jump or a kink, until rounding cannot part their ends."""
    box = [Enclosure(axis.min(), axis.max(), is_spatial=True) for axis in points.T]
    lower, upper, found = np.zeros(1), np.full(1, end), []
    while len(lower):
        if len(lower) > _MOST_INTERVALS:
            return None
        breaks = np.broadcast_to(formula.enclose(*box, Enclosure(lower, upper)).breaks, len(lower))
        is_short = upper - lower <= resolution(upper, end)
        found.append(np.column_stack([lower, upper])[breaks & is_short])
        lower, upper = _halves(lower[breaks & ~is_short], upper[breaks & ~is_short])
    return np.concatenate(found)


def _sample_times(formula: Formula, points: Floats, switches: Floats, end: float) -> Floats | None:
    """Halve intervals until their bounds show that no pulse hides between their ends."""
    if not formula.uses_position:
        points = points[:1]
    times = np.union1d(uneven_times(end, _FIRST_INTERVALS), switches)
    lower, upper, found = times[:-1], times[1:], [times]
    done = np.empty((4, 0))  # the ends of settled intervals, what they may hide, and their level
    while len(lower):
        if sum(map(len, found)) > min(_MOST_BOUNDS // len(points), 4 * _MOST_INTERVALS):
            return None
        parts = chunks(len(lower), max(1, _BOUNDS_AT_ONCE // len(points)))
        measured = [_measured(formula, points, lower[part], upper[part]) for part in parts]
        done = np.hstack([done, np.vstack([lower, upper, np.hstack(measured)])])
        lower, upper, hidden, level = done
        widths = upper - lower
        is_high = hidden > _HIDDEN_HEIGHT * level.max()
        is_large = hidden * widths > _HIDDEN_AREA * (level @ widths)
        split = (is_high | is_large) & (widths > resolution(upper, end))
        found.append((lower[split] + upper[split]) / 2)
        lower, upper = _halves(lower[split], upper[split])
        done = done[:, ~split]
    return np.concatenate(found)


def _measured(formula: Formula, points: Floats, lower: Floats, upper: Floats) -> Floats:
    """By interval, how far the bounds exceed the values at its ends, and the size of those values.
    Both are means over the points."""
    position = [Enclosure(axis, axis, is_spatial=True) for axis in points.T]
    lower, upper = lower[:, None], upper[:, None]
    bounds, first, last = (
        formula.enclose(*position, Enclosure(*ends))
        for ends in ((lower, upper), (lower, lower), (upper, upper))
    )
    is_valid = np.isfinite(first.lower) & np.isfinite(last.lower)
    with np.errstate(all="ignore"):
        least, most = np.minimum(first.lower, last.lower), np.maximum(first.upper, last.upper)
        hidden = np.maximum(bounds.upper - most, least - bounds.lower)
        level = np.maximum(abs(least), abs(most))
        return np.array([np.where(is_valid, a, 0).mean(axis=1) for a in (hidden, level)])


def _halves(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    middle = (lower + upper) / 2
    return np.append(lower, middle), np.append(middle, upper)
