"""The keys of a problem file that make it a transient: `times`, `initial` and `step`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data
from fddlm.problem_file.entries import Entry
from fddlm.problem_file.inclusions import Inclusion

# The most times in a range. Each becomes a file, so more is probably a mistake.
_MOST_TIMES = 100_000
# A time within this fraction of a range's end is that end: an allowance for rounding.
_END_TOLERANCE = 1e-9
# A range's times are rounded to this many digits, to give 0.3 and not 0.30000000000000004.
_TIME_DIGITS = 14


@dataclass(frozen=True)
class Transient:
    """The arguments for `evolve`."""

    times: list[float]
    initial: tuple[Data, list[Data]]  # u at t = 0 in the outer material, and in each inclusion
    step: float | None


def read_transient(
    entries: Mapping[str, Entry], inclusions_by_item: Sequence[Sequence[Inclusion]]
) -> Transient | None:
    """Read the keys of a transient, or return None for a steady problem.

    `inclusions_by_item` has the inclusions for each item of the key `inclusions`, since a table or
    a packing stands for many.
    """
    if "times" not in entries:
        _refuse_transient_keys(entries, inclusions_by_item)
        return None
    if "initial" not in entries:
        raise entries["times"].error("a transient needs `initial`, which is u at t = 0: add it")
    outer, defaults = _read_initial(entries["initial"], len(inclusions_by_item))
    inner = []
    for default, inclusions in zip(defaults, inclusions_by_item, strict=True):
        for inclusion in inclusions:
            inner.append(default if inclusion.initial is None else inclusion.initial)
    step = entries["step"].number(positive=True) if "step" in entries else None
    return Transient(_read_times(entries["times"]), (outer, inner), step)


def _refuse_transient_keys(
    entries: Mapping[str, Entry], inclusions_by_item: Sequence[Sequence[Inclusion]]
) -> None:
    for key in ("initial", "step"):
        if key in entries:
            raise entries[key].error("belongs to a transient: add `times`, or remove it")
    for inclusions in inclusions_by_item:
        if any(inclusion.initial is not None for inclusion in inclusions):
            raise InputError("an inclusion has `initial`: add `times`, or remove it")


def _read_initial(entry: Entry, item_count: int) -> tuple[Data, list[Data]]:
    """Return the initial value outside, and that for each item of `inclusions`.

    The entry is `value`, `[outside, inside]` or `[outside, [inside, inside, ...]]`.
    """
    if isinstance(entry.content, str) and not entry.is_list:
        value = entry.data()
        return value, [value] * item_count
    if not entry.is_list or len(entry.items()) != 2:
        raise entry.error("give one value, or a pair [outside, inside]")
    outside, inside = entry.items()
    if not inside.is_list:
        return outside.data(), [inside.data()] * item_count
    items = inside.items()
    if len(items) != item_count:
        raise inside.error(
            f"has {len(items)} values: give one for each of the {item_count} inclusions"
        )
    return outside.data(), [item.data() for item in items]


def _read_times(entry: Entry) -> list[float]:
    """Read a range, a list of times or a single time."""
    if isinstance(entry.content, dict):
        times = _read_range(entry)
    elif entry.is_list:
        times = [item.number() for item in entry.items()]
    else:
        times = [entry.number()]
    is_rising = all(earlier < later for earlier, later in pairwise(times))
    if not times or times[0] < 0 or not is_rising:
        raise entry.error("must be one or more rising numbers, from 0 on")
    return times


def _read_range(entry: Entry) -> list[float]:
    """Read `{start, stop, count}` or `{start, stop, step}`. Both ends belong to the range."""
    keys = entry.mapping(("start", "stop", "count", "step"), required=["stop"])
    if ("count" in keys) == ("step" in keys):
        raise entry.error("give either `count` or `step`, as {stop: 10, count: 21}")
    start = keys["start"].number() if "start" in keys else 0.0
    stop = keys["stop"].number()
    if stop <= start:
        raise keys["stop"].error(f"must be after the start, {start:g}")
    if "count" in keys:
        times = np.linspace(start, stop, keys["count"].whole_number(2, _MOST_TIMES))
    else:
        step = keys["step"].number(positive=True)
        intervals = (stop - start) / step
        if intervals > _MOST_TIMES:
            raise keys["step"].error(f"gives over {_MOST_TIMES:,} times: raise it")
        count_before_stop = math.ceil(intervals * (1 - _END_TOLERANCE))
        times = np.append(start + step * np.arange(count_before_stop), stop)
    return [float(f"{time:.{_TIME_DIGITS}g}") for time in times]
