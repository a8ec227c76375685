"""Data that depend on time: functions with a parameter named t."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import chunks
from fddlm.fem.data import Datum
from fddlm.fem.tensors import Coefficient
from fddlm.problem.statement import Problem

VALUES_AT_ONCE = 100_000  # times by points, so that they stay in the cache
_GOLDEN = (5**0.5 - 1) / 2
_CONDUCTIVITIES = ("beta", "beta2")
_SOURCES = ("f", "f2", "neumann", "interface_source")

Instants = Sequence[Sequence[float]]  # for each timed datum, the times over which it is averaged


class Interval(NamedTuple):
    """A part of the run that holds no switch, and how its steps ask the data.

    The data are asked from `first` to `last`, so on its own side of a switch at either end.
    """

    begin: float
    end: float
    first: float
    last: float
    steps: int = 1  # the fewest equal ones that resolve the data
    held: frozenset[int] = frozenset()  # data whose change is negligible, such as a pulse's tail
    averaged: frozenset[int] = frozenset()  # data with a jump that moves in space
    window_points: int = 8  # of the midpoint rule that averages those, in each stage

    def instants(self, count: int, time: float, window: tuple[float, float]) -> Instants:
        """Tell when each of `count` data is asked, for a stage that stands for a `window`."""
        result: list[Sequence[float]] = [[min(max(time, self.first), self.last)]] * count
        for index in self.held:
            result[index] = [(self.first + self.last) / 2]
        for index in self.averaged:
            times = np.linspace(*window, 2 * self.window_points + 1)[1::2]
            result[index] = np.clip(times, self.first, self.last).tolist()
        return result

    def halves(self) -> tuple["Interval", "Interval"]:
        middle, steps = (self.begin + self.end) / 2, (self.steps + 1) // 2
        return self._replace(end=middle, steps=steps), self._replace(begin=middle, steps=steps)


class Landmarks(NamedTuple):
    """What the text of a formula tells of its course in time."""

    switches: Floats  # (n, 2): the times just before and after each jump or kink
    times: Floats  # no pulse hides between two of these


@runtime_checkable
class Analysable(Protocol):
    """A function of time that can be searched without sampling it."""

    def landmarks(self, points: Floats, end: float) -> Landmarks | None: ...

    def history(self, columns: Floats, times: Floats) -> Any: ...


def resolution(time: Any, end: float) -> Any:
    """The shortest interval that is told from an instant, in a run that lasts until `end`."""
    return 4 * np.spacing(np.maximum(time, 1e-9 * end))


def uneven_times(end: float, count: int) -> Floats:
    """Part the run into intervals of 0.9 to 1.1 times the mean length.

    A Weyl sequence moves their ends, so that they miss round times and keep step with no period.
    """
    index = np.arange(1, count)
    inner = index + 0.15 * (index * _GOLDEN % 1 - 0.5)
    return np.concatenate([[0], inner / count * end, [end]])


def takes_time(function: object, dim: int) -> bool:
    """A coordinate that is called t does not count."""
    try:
        parameters = list(inspect.signature(function).parameters.values())  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    return any(
        p.name == "t" and (k >= dim or p.kind is p.KEYWORD_ONLY) for k, p in enumerate(parameters)
    )


def at_time(value: Any, time: float, dim: int, made: dict[int, Any] | None = None) -> Any:
    """`value` with the time given to its functions; the same object if none takes it."""
    made = {} if made is None else made  # what inclusions share stays shared
    if callable(value):
        if id(value) not in made:
            made[id(value)] = partial(value, t=time) if takes_time(value, dim) else value
        return made[id(value)]
    if not isinstance(value, Mapping | list | tuple):
        return value
    old = list(value.values() if isinstance(value, Mapping) else value)
    new = [at_time(item, time, dim, made) for item in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return value
    return dict(zip(value, new, strict=True)) if isinstance(value, Mapping) else new


def _timed_functions(value: Any, dim: int) -> Iterator[Callable[..., Any]]:
    if callable(value) and takes_time(value, dim):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _timed_functions(item, dim)


def _as_number(rows: Any) -> Any:
    """Add up the entries of a tensor, with weights that let no change cancel."""
    entries = (entry for row in rows for entry in row)
    return sum(_GOLDEN ** (index / 3) * entry for index, entry in enumerate(entries))


class TimedDatum:
    """A function of time, with the `points` at which the discretization asks it."""

    def __init__(self, function: Callable[..., Any], name: str, dim: int) -> None:
        self.function, self.name, self.points = function, name, np.empty((0, dim))
        self.is_source = name in _SOURCES
        self.may_be_tensor = name in _CONDUCTIVITIES

    def values(self, time: float, points: Floats) -> Floats:
        """Give one number for each point, or NaN where it is not valid."""
        kind = Coefficient if self.may_be_tensor else Datum
        values = kind(partial(self.function, t=time), self.name)(points, strict=False)
        return values if values.ndim == 1 else _as_number(np.moveaxis(values, 0, -1))

    def history(self, times: Sequence[float], points: Floats) -> Floats:
        """Give a row of values for each time, with 0 for what is not finite."""
        rows = np.concatenate(list(self._batches(times, np.ascontiguousarray(points.T))))
        rows[~np.isfinite(rows)] = 0
        return rows

    def means(self, times: Sequence[float]) -> tuple[Floats, Floats]:
        """Give by time the mean of the values at all its points, and that of their sizes."""
        parts = chunks(len(times), max(1, VALUES_AT_ONCE // len(self.points)))
        batches = (self.history(times[part], self.points) for part in parts)
        means, sizes = np.hstack([[rows.mean(axis=1), abs(rows).mean(axis=1)] for rows in batches])
        return means, sizes

    def averaged(self, times: Sequence[float]) -> Callable[..., Any]:
        """Give the function of position that is the mean over some times."""
        if len(times) == 1:
            return partial(self.function, t=times[0])

        def mean(*x: Floats) -> Floats:
            sums = [rows.sum(axis=0) for rows in self._batches(times, np.array(x))]
            return np.sum(sums, axis=0) / len(times)

        return mean

    def _batches(self, times: Sequence[float], columns: Floats) -> Iterator[Floats]:
        """Yield the values at a few times at once, as rows.

        This skips the checks of `values` where it can, as they cost more than a plain function.
        """
        count = columns.shape[1]
        for part in chunks(len(times), max(1, VALUES_AT_ONCE // max(count, 1))):
            rows = np.empty((len(times[part]), count))
            with np.errstate(all="ignore"):
                if isinstance(self.function, Analysable) and not self.may_be_tensor:
                    rows[:] = self.function.history(columns, np.array(times[part]))
                else:
                    for row, time in zip(rows, times[part], strict=True):
                        self._fill(row, time, columns)
            yield rows

    def _fill(self, row: Floats, time: float, columns: Floats) -> None:
        try:
            result = self.function(*columns.copy(), t=time)
            if self.may_be_tensor and isinstance(result, list | tuple):
                result = _as_number(result)
            is_plain = np.ndim(result) < 2 and np.asarray(result).dtype.kind in "biuf"
            row[:] = result if is_plain else self.values(time, columns.T)
        except (TypeError, ValueError):
            row[:] = self.values(time, columns.T)  # which reads a tensor, or names the fault


class Timeline:
    """A problem at any time."""

    def __init__(self, problem: Problem, dim: int) -> None:
        self._problem, self._dim, self.changing = problem, dim, set[str]()
        by_identity: dict[int, TimedDatum] = {}
        for field in dataclasses.fields(problem):
            for function in _timed_functions(getattr(problem, field.name), dim):
                self.changing.add(field.name)
                by_identity.setdefault(id(function), TimedDatum(function, field.name, dim))
        self.data = list(by_identity.values())
        pairs = problem.robin.values() if isinstance(problem.robin, Mapping) else [problem.robin]
        coefficients = [pair[0] for pair in pairs if pair is not None]
        for name in (*_CONDUCTIVITIES, "resistance", "capacity", "capacity2"):
            coefficients.append(getattr(problem, name))
        in_matrices = {id(function) for function in _timed_functions(coefficients, dim)}
        self.in_matrices = [id(datum.function) in in_matrices for datum in self.data]

    def __call__(self, instants: Instants) -> Problem:
        pairs = zip(self.data, instants, strict=True)
        return self.substituted([datum.averaged(times) for datum, times in pairs])

    def substituted(self, functions: Sequence[Callable[..., Any]]) -> Problem:
        """Give the problem with a function of position in the place of each timed datum."""
        made = {id(d.function): f for d, f in zip(self.data, functions, strict=True)}
        own = {n: at_time(getattr(self._problem, n), 0.0, self._dim, made) for n in self.changing}
        return dataclasses.replace(self._problem, **own) if own else self._problem

    def find_points(self, assemble: Callable[[Problem], object]) -> None:
        """Note where `assemble` asks each datum, in the problem at t = 0."""
        asked: list[list[Floats]] = [[datum.points] for datum in self.data]

        def noting(index: int, *x: Floats) -> Any:
            asked[index].append(np.column_stack(x))
            return self.data[index].function(*x, t=0.0)

        assemble(self.substituted([partial(noting, index) for index in range(len(self.data))]))
        for datum, parts in zip(self.data, asked, strict=True):
            datum.points = np.concatenate(parts)
