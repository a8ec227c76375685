"""The times and the initial values of a problem file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data
from fddlm.problem_file.entries import Entry
from fddlm.problem_file.inclusions import Inclusion

_MOST_TIMES = 100_000  # each is a file


@dataclass(frozen=True)
class Transient:
    times: list[float]
    initial: tuple[Data, list[Data]]  # outside, and by inclusion
    step: float | None


def read_transient(
    entries: Mapping[str, Entry], groups: Sequence[Sequence[Inclusion]]
) -> Transient | None:
    """`groups` has the inclusions that each entry of `inclusions` stands for."""
    if "times" not in entries:
        for key in ("initial", "step"):
            if key in entries:
                raise entries[key].fault("belongs to a transient: add `times`, or remove it")
        if any(part.initial is not None for group in groups for part in group):
            raise InputError("an inclusion has `initial`: add `times`, or remove it")
        return None
    if "initial" not in entries:
        raise entries["times"].fault("a transient needs `initial`, which is u at t = 0: add it")
    outer, by_group = _initial(entries["initial"], len(groups))
    inner = [
        shared if part.initial is None else part.initial
        for shared, group in zip(by_group, groups, strict=True)
        for part in group
    ]
    step = entries["step"].number(positive=True) if "step" in entries else None
    return Transient(_times(entries["times"]), (outer, inner), step)


def _initial(entry: Entry, count: int) -> tuple[Data, list[Data]]:
    if isinstance(entry.content, str) and not entry.is_list:
        return (value := entry.data()), [value] * count
    if not entry.is_list or len(entry.items()) != 2:
        raise entry.fault("give one value, or a pair [outside, inside]")
    outer, inner = entry.items()
    if not inner.is_list:
        return outer.data(), [inner.data()] * count
    if len(items := inner.items()) != count:
        raise inner.fault(f"has {len(items)} values: give one for each of the {count} inclusions")
    return outer.data(), [item.data() for item in items]


def _times(entry: Entry) -> list[float]:
    if isinstance(entry.content, dict):
        times = _range(entry)
    else:
        times = [item.number() for item in (entry.items() if entry.is_list else [entry])]
    if not times or times[0] < 0 or any(b <= a for a, b in pairwise(times)):
        raise entry.fault("must be one or more rising numbers, from 0 on")
    return times


def _range(entry: Entry) -> list[float]:
    """Both ends belong to it."""
    given = entry.mapping(("start", "stop", "count", "step"), ["stop"])
    if ("count" in given) == ("step" in given):
        raise entry.fault("give either `count` or `step`, as {stop: 10, count: 21}")
    start, stop = given["start"].number() if "start" in given else 0.0, given["stop"].number()
    if stop <= start:
        raise given["stop"].fault(f"must be after the start, {start:g}")
    if "count" in given:
        times = np.linspace(start, stop, given["count"].whole_number(2, _MOST_TIMES))
    else:
        step = given["step"].number(positive=True)
        if (spans := (stop - start) / step) > _MOST_TIMES:
            raise given["step"].fault(f"gives over {_MOST_TIMES:,} times: raise it")
        times = np.append(start + step * np.arange(math.ceil(spans * (1 - 1e-9))), stop)
    return [float(f"{time:.14g}") for time in times]  # 0.3, not 0.30000000000000004
