"""Data that depend on time: functions with a parameter named t."""

import dataclasses
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from fddlm.problem.statement import Problem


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


class Timeline:
    """A problem at any time."""

    def __init__(self, problem: Problem, dim: int) -> None:
        self._problem, self._dim = problem, dim
        values = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
        self.changing = {name for name, v in values.items() if at_time(v, 0.0, dim) is not v}
        pairs = problem.robin.values() if isinstance(problem.robin, Mapping) else [problem.robin]
        transfer = any(pair is not None and takes_time(pair[0], dim) for pair in pairs)
        coefficients = {"beta", "beta2", "resistance", "capacity", "capacity2"}
        self.changes_matrices = transfer or bool(self.changing & coefficients)

    def __call__(self, time: float) -> Problem:
        own = {
            name: at_time(getattr(self._problem, name), time, self._dim) for name in self.changing
        }
        return dataclasses.replace(self._problem, **own) if own else self._problem
