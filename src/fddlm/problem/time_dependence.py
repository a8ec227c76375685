"""Data that depend on time, and the problem that they state at a given time.

A function of a `Problem` depends on time if it has a parameter named `t` besides its coordinates.
Assembly knows only functions of position, so the time is bound into each such function first.

- `at_time` binds one time into any value.
- `TimedDatum` wraps one function of time, and evaluates it at many times at once.
- `TimeDependentProblem` finds all such functions of a problem, and states the problem at given
  times.

A *breakpoint* is a time at which a datum or its time derivative jumps. A function that can find
its own breakpoints, as a formula of a problem file can, follows the protocol `Analysable`.
"""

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

# The number of times, multiplied by that of points, in one batch. 0.8 MB stay in the cache.
VALUES_AT_ONCE = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2

# The fields of a `Problem`, by their part in the discrete system.
_CONDUCTIVITIES = ("beta", "beta2")
_MATRIX_COEFFICIENTS = (*_CONDUCTIVITIES, "resistance", "capacity", "capacity2")
_SOURCES = ("f", "f2", "neumann", "interface_source")

# For each datum of a `TimeDependentProblem`, the time at which it is evaluated, or several to
# average it over.
EvaluationTimes = Sequence[Sequence[float]]


class TimeAnalysis(NamedTuple):
    """What a search of a formula has found out about its behaviour in time."""

    breakpoints: Floats  # (n, 2): the times just before and just after each
    sample_times: Floats  # no pulse lies hidden between two neighbours among these


@runtime_checkable
class Analysable(Protocol):
    """A function of time whose breakpoints and pulses can be found without sampling it."""

    def analyse(self, points: Floats, end: float) -> TimeAnalysis | None:
        """Search the times from 0 to `end`. Return None if there is too much to find."""

    def history(self, coordinates: Floats, times: Floats) -> Any:
        """Return values that broadcast to (times, points). `coordinates` is (dim, points)."""


def time_resolution(time: Any, end: float) -> Any:
    """Return the shortest interval at `time` that counts as more than an instant.

    That is four units in the last place. Floating-point numbers crowd without limit near 0, so
    there the spacing is taken at 1e-9 of the run, which lasts until `end`.
    """
    return 4 * np.spacing(np.maximum(time, 1e-9 * end))


def jittered_times(end: float, count: int) -> Floats:
    """Return the ends of `count` intervals from 0 to `end`, of 0.9 to 1.1 times the mean length.

    Equally spaced samples could alias with periodic data. So each inner end is moved by a Weyl
    sequence, the fractional parts of the multiples of the golden ratio.
    """
    index = np.arange(1, count)
    jittered = index + 0.15 * (index * _GOLDEN_RATIO % 1 - 0.5)
    return np.concatenate([[0], jittered / count * end, [end]])


def takes_time(function: object, dim: int) -> bool:
    """Tell whether a function has a parameter `t` that is not one of its `dim` coordinates."""
    try:
        signature = inspect.signature(function)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    for position, parameter in enumerate(signature.parameters.values()):
        if parameter.name == "t":
            return position >= dim or parameter.kind is parameter.KEYWORD_ONLY
    return False


def at_time(value: Any, time: float, dim: int, replacements: dict[int, Any] | None = None) -> Any:
    """Bind `time` into each function of time in `value`, which may be a nested list or mapping.

    Return `value` itself if it holds no such function. `replacements` maps the `id` of a function
    to what takes its place. It grows on the way, so a function that is shared stays shared.
    """
    if replacements is None:
        replacements = {}
    if callable(value):
        if id(value) not in replacements:
            replacements[id(value)] = partial(value, t=time) if takes_time(value, dim) else value
        return replacements[id(value)]

    old_items = _items_of(value)
    new_items = [at_time(item, time, dim, replacements) for item in old_items]
    if all(old is new for old, new in zip(old_items, new_items, strict=True)):
        return value
    if isinstance(value, Mapping):
        return dict(zip(value, new_items, strict=True))
    return new_items


def _items_of(value: Any) -> Sequence[Any]:
    """Return the values in a mapping, a list or a tuple. Anything else holds none."""
    if isinstance(value, Mapping):
        return list(value.values())
    return value if isinstance(value, list | tuple) else ()


def _functions_of_time(value: Any, dim: int) -> Iterator[Callable[..., Any]]:
    """Yield the functions of time in a value, which may be a nested list or mapping."""
    if callable(value) and takes_time(value, dim):
        yield value
    else:
        for item in _items_of(value):
            yield from _functions_of_time(item, dim)


def _tensor_as_scalar(rows: Any) -> Any:
    """Add up a tensor's entries, with irrational weights so that their changes do not cancel."""
    entries = (entry for row in rows for entry in row)
    return sum(_GOLDEN_RATIO ** (index / 3) * entry for index, entry in enumerate(entries))


class TimedDatum:
    """One function of position and time, from the field `name` of a problem.

    `points` (n, dim) are those at which assembly evaluates it; `TimeDependentProblem.record_points`
    sets them. The methods that return values serve to detect changes in time, so they reduce a
    tensor to one number. Assembly uses `function_of_position`.
    """

    def __init__(self, function: Callable[..., Any], name: str, dim: int) -> None:
        self.function = function
        self.name = name
        self.points = np.empty((0, dim))
        self.is_source = name in _SOURCES
        self.may_be_tensor = name in _CONDUCTIVITIES

    def values(self, time: float, points: Floats) -> Floats:
        """Return one number for each point, or NaN where the datum is not valid."""
        wrapper = Coefficient if self.may_be_tensor else Datum
        datum = wrapper(partial(self.function, t=time), self.name)
        values = datum(points, strict=False)
        if values.ndim == 1:
            return values
        return _tensor_as_scalar(np.moveaxis(values, 0, -1))

    def history(self, times: Sequence[float], points: Floats) -> Floats:
        """Return the values with shape (times, points), and 0 for those that are not finite."""
        coordinates = np.ascontiguousarray(points.T)
        values = np.concatenate(list(self._batches(times, coordinates)))
        values[~np.isfinite(values)] = 0
        return values

    def spatial_means(self, times: Sequence[float]) -> tuple[Floats, Floats]:
        """Return for each time the mean over `points` of the values, and of their magnitudes."""
        means = np.empty(len(times))
        magnitudes = np.empty(len(times))
        for part in chunks(len(times), max(1, VALUES_AT_ONCE // len(self.points))):
            values = self.history(times[part], self.points)
            means[part] = values.mean(axis=1)
            magnitudes[part] = abs(values).mean(axis=1)
        return means, magnitudes

    def function_of_position(self, times: Sequence[float]) -> Callable[..., Any]:
        """Return the datum at one time, or its mean over several."""
        if len(times) == 1:
            return partial(self.function, t=times[0])

        def mean(*coordinates: Floats) -> Floats:
            sums = [values.sum(axis=0) for values in self._batches(times, np.array(coordinates))]
            return np.sum(sums, axis=0) / len(times)

        return mean

    def _batches(self, times: Sequence[float], coordinates: Floats) -> Iterator[Floats]:
        """Yield the values (times, points) for a few times at once."""
        point_count = coordinates.shape[1]
        for part in chunks(len(times), max(1, VALUES_AT_ONCE // max(point_count, 1))):
            values = np.empty((len(times[part]), point_count))
            with np.errstate(all="ignore"):
                if isinstance(self.function, Analysable) and not self.may_be_tensor:
                    values[:] = self.function.history(coordinates, np.array(times[part]))
                else:
                    for row, time in zip(values, times[part], strict=True):
                        self._evaluate_into(row, time, coordinates)
            yield values

    def _evaluate_into(self, row: Floats, time: float, coordinates: Floats) -> None:
        """Write the values at one time into `row`.

        The checks of `values` cost more than a simple function does, so they are run only if the
        result is unusual. They then read a tensor, or raise an error that names the fault.
        """
        try:
            result = self.function(*coordinates.copy(), t=time)
            if self.may_be_tensor and isinstance(result, list | tuple):
                result = _tensor_as_scalar(result)
            is_real_scalar = np.ndim(result) < 2 and np.asarray(result).dtype.kind in "biuf"
            row[:] = result if is_real_scalar else self.values(time, coordinates.T)
        except (TypeError, ValueError):
            row[:] = self.values(time, coordinates.T)


class TimeDependentProblem:
    """A problem whose data may depend on time, from which that at any time can be stated.

    Attributes
    ----------
    data
        Each distinct function of time, once. Other modules refer to a datum by its index here.
    changing
        The names of the problem's fields that hold such a function.
    enters_matrix
        For each of `data`, whether the matrices depend on it, and not the loads alone.
    """

    def __init__(self, problem: Problem, dim: int) -> None:
        self._problem = problem
        self._dim = dim
        self.time_dependent_fields: set[str] = set()
        data_by_id: dict[int, TimedDatum] = {}
        for field in dataclasses.fields(problem):
            for function in _functions_of_time(getattr(problem, field.name), dim):
                self.time_dependent_fields.add(field.name)
                data_by_id.setdefault(id(function), TimedDatum(function, field.name, dim))
        self.data = list(data_by_id.values())

        coefficients = _matrix_coefficients(problem)
        coefficient_ids = {id(function) for function in _functions_of_time(coefficients, dim)}
        self.enters_matrix = [id(datum.function) in coefficient_ids for datum in self.data]

    def all_at(self, time: float) -> EvaluationTimes:
        """Return the evaluation times that take every datum at this one time."""
        return [[time]] * len(self.data)

    def problem_at(self, evaluation_times: EvaluationTimes) -> Problem:
        """State the problem with each datum taken at its own time, or averaged over its times."""
        pairs = zip(self.data, evaluation_times, strict=True)
        return self._with_functions([datum.function_of_position(times) for datum, times in pairs])

    def record_points(self, assemble: Callable[[Problem], object]) -> None:
        """Set the `points` of each datum, by watching where `assemble` evaluates it at t = 0."""
        recorded: list[list[Floats]] = [[datum.points] for datum in self.data]

        def recording(index: int, *coordinates: Floats) -> Any:
            recorded[index].append(np.column_stack(coordinates))
            return self.data[index].function(*coordinates, t=0.0)

        recorders = [partial(recording, index) for index in range(len(self.data))]
        assemble(self._with_functions(recorders))
        for datum, batches in zip(self.data, recorded, strict=True):
            datum.points = np.concatenate(batches)

    def _with_functions(self, functions: Sequence[Callable[..., Any]]) -> Problem:
        """State the problem with a function of position in the place of each of `data`."""
        if not self.time_dependent_fields:
            return self._problem
        pairs = zip(self.data, functions, strict=True)
        replacements = {id(datum.function): function for datum, function in pairs}
        # Every function of time has a replacement, so the time given here is never used.
        fields = {
            name: at_time(getattr(self._problem, name), 0.0, self._dim, replacements)
            for name in self.time_dependent_fields
        }
        return dataclasses.replace(self._problem, **fields)


def _matrix_coefficients(problem: Problem) -> list[Any]:
    """List the data that enter the matrices. Of a Robin pair (h, ambient), only h does."""
    robin = problem.robin
    robin_pairs = robin.values() if isinstance(robin, Mapping) else [robin]
    transfer_coefficients = [pair[0] for pair in robin_pairs if pair is not None]
    return transfer_coefficients + [getattr(problem, name) for name in _MATRIX_COEFFICIENTS]
