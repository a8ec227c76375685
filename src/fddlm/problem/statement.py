"""The data of an interface problem."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data, Datum, Magnitude
from fddlm.fem.tensors import Coefficient, is_tensor

Robin = tuple[Data, Data]


@dataclass(frozen=True)
class Problem:
    """-div(beta grad u) = f outside the inclusions, and -div(beta2 grad u) = f2 inside.

    Data are numbers or vectorised functions of `x, y[, z]`. Those of the inclusions may be lists,
    with one entry for each. n is the normal out of the domain, or out of an inclusion.

    Parameters
    ----------
    beta, beta2
        Positive numbers or symmetric positive definite (d, d) arrays. `beta2=0` is a void.
        A problem with no inclusion needs no `beta2`.
    f, f2
        The loads. For the paper's elements, `beta` and `f` must be defined inside too.
    dirichlet, neumann
        u, and beta du/dn. Each may be a dict by side: `left`, `right`, `bottom`, `top`, `back`,
        `front`, or the groups of a background mesh. One that is not a dict holds on the sides that
        no dict names. A side that is left over has zero flux.
    robin
        Pairs (h, ambient) by side, for beta du/dn = h (ambient - u).
    resistance
        R on an inclusion's boundary: u - u2 = R beta du/dn. It may be infinite.
    interface_source
        g = beta2 du2/dn - beta du/dn. It lies in the middle of a resistance.
    capacity, capacity2
        The factors of du/dt, for `evolve`.

    Examples
    --------
    >>> cooled = Problem(beta=1, beta2=50, f2=10, dirichlet={}, robin={"top": (5, 20)})
    """

    beta: Data | ArrayLike
    beta2: Data | ArrayLike | Sequence[Data | ArrayLike] = ()
    f: Data = 0.0
    f2: Data | Sequence[Data] = 0.0
    dirichlet: Data | Mapping[str, Data] | None = 0.0
    neumann: Data | Mapping[str, Data] | None = None
    _: KW_ONLY
    robin: Robin | Mapping[str, Robin] | None = None
    resistance: Data | Sequence[Data] = 0.0
    interface_source: Data | Sequence[Data] = 0.0
    capacity: Data = 1.0
    capacity2: Data | Sequence[Data] = 1.0

    def __post_init__(self) -> None:
        for name in _OUTER:
            outer_datum(self, name)
        for name in BY_INCLUSION:
            _listed(self, name)
        boundary_data(self, [*named_sides(self), ""])  # "" stands for the sides not named


def _resistance(value: object, name: str) -> Datum:
    if isinstance(value, numbers.Real) and value == np.inf:
        datum = Magnitude(1, name)
        datum.constant = np.inf
        return datum
    return Magnitude(value, name)


_Maker = Callable[[Any, str], Datum]
_OUTER: dict[str, _Maker] = {
    "beta": Coefficient,
    "f": Datum,
    "capacity": partial(Datum, positive=True),
}
BY_INCLUSION: dict[str, _Maker] = {
    "beta2": partial(Coefficient, void=True),
    "f2": Datum,
    "resistance": _resistance,
    "interface_source": Datum,
    "capacity2": Magnitude,
}


def outer_datum(problem: Problem, name: str) -> Datum:
    return _OUTER[name](getattr(problem, name), name)


def is_list(name: str, value: object) -> bool:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return listed and not (name == "beta2" and is_tensor(value))


def _listed(problem: Problem, name: str) -> list[Datum] | Datum:
    value, make = getattr(problem, name), BY_INCLUSION[name]
    if is_list(name, value):
        return [make(item, f"{name}[{index}]") for index, item in enumerate(value)]
    return make(value, name)


def by_inclusion(problem: Problem, name: str, count: int) -> list[Datum]:
    return one_for_each(_listed(problem, name), name, count)


def one_for_each(data: list[Datum] | Datum, name: str, count: int) -> list[Datum]:
    if data == [] and count:
        raise InputError(f"{name} is missing: give it for the inclusions")
    if isinstance(data, list) and len(data) != count:
        raise InputError(
            f"{name} has {len(data)} entries for {count} immersed mesh(es): give one for each"
        )
    return data if isinstance(data, list) else [data] * count


_CONDITIONS = ("dirichlet", "neumann", "robin")


def named_sides(problem: Problem) -> list[str]:
    """The sides that the boundary data name. A group may go by its number."""
    owners: dict[str, str] = {}
    for name in _CONDITIONS:
        data = getattr(problem, name)
        for side in map(str, data if isinstance(data, Mapping) else ()):
            if side in owners:
                raise InputError(
                    f"side {side!r} is in both {owners[side]} and {name}: keep one of them"
                )
            owners[side] = name
    return list(owners)


class Conditions(NamedTuple):
    """By side. A Robin side has its `transfer` coefficient h, and its `ambient` value."""

    dirichlet: dict[str, Datum]
    neumann: dict[str, Datum]
    transfer: dict[str, Datum]
    ambient: dict[str, Datum]


def boundary_data(problem: Problem, sides: Sequence[str]) -> Conditions:
    """`sides` include all that are named."""
    named = named_sides(problem)

    def by_side(name: str) -> dict[str, tuple[Any, str]]:
        data = getattr(problem, name)
        if isinstance(data, Mapping):
            data = {str(side): value for side, value in data.items()}
            return {side: (data[side], f"{name}[{side!r}]") for side in sides if side in data}
        return {} if data is None else {side: (data, name) for side in sides if side not in named}

    whole = [n for n in _CONDITIONS if not isinstance(getattr(problem, n), Mapping | None)]
    if len(whole) > 1:
        raise InputError(
            f"{whole[0]} and {whole[1]} both cover the whole boundary: give one of them by side, "
            "such as dirichlet={'left': 0}" + (", or dirichlet={}" if "robin" in whole else "")
        )
    dirichlet, neumann = (
        {s: Datum(*own) for s, own in by_side(n).items()} for n in _CONDITIONS[:2]
    )
    result = Conditions(dirichlet, neumann, {}, {})
    for side, (pair, name) in by_side("robin").items():
        if not is_list(name, pair) or len(pair) != 2:
            raise InputError(f"{name} must be a pair (h, ambient), not {pair!r}")
        result.transfer[side] = Magnitude(pair[0], f"h of {name}")
        result.ambient[side] = Datum(pair[1], f"the ambient value of {name}")
    return result
