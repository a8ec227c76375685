"""`Problem`, the user's statement of a diffusion problem, and the checked form of its data.

A `Problem` stores the values as the user gave them. The methods never read those directly. They
ask for each as a `Datum` (`fem/data.py`): a number or a function with a name for messages, which
checks its values whenever it is evaluated. There are three groups of data:

    outer material        `outer_datum(problem, "beta")`          one datum
    inclusions            `by_inclusion(problem, "beta2", n)`     a datum for each inclusion
    boundary conditions   `boundary_data(problem, sides)`         a datum for each side

To add a material property or a load, give `Problem` a field, and list it in `_OUTER_DATA` or in
`INCLUSION_DATA`. To add a kind of boundary condition, give `Problem` a field, list it in
`_CONDITION_NAMES`, and return its data from `boundary_data`. What a side is, and which facets it
has, is decided in `sides.py`.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InclusionError, InputError
from fddlm.fem.data import Data, Datum, Magnitude
from fddlm.fem.tensors import Coefficient, is_tensor

Robin = tuple[Data, Data]  # the transfer coefficient h, and the ambient value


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
        """Check all that can be checked without a mesh, by building every datum once."""
        for name in _OUTER_DATA:
            outer_datum(self, name)
        for name in INCLUSION_DATA:
            _shared_or_listed(self, name)
        any_other_side = ""
        boundary_data(self, [*named_sides(self), any_other_side])


# The outer material

# For each field of `Problem`, what makes its datum from the value and the name.
_OUTER_DATA: dict[str, Callable[[Any, str], Datum]] = {
    "beta": Coefficient,
    "f": Datum,
    "capacity": partial(Datum, positive=True),
}


def outer_datum(problem: Problem, name: str) -> Datum:
    """Return the outer material's `beta`, `f` or `capacity`."""
    make_datum = _OUTER_DATA[name]
    return make_datum(getattr(problem, name), name)


# The inclusions


class _InclusionDatum(Datum):
    """A datum of inclusions, whose errors carry the index of the inclusion that it belongs to."""

    inclusion: int | None = None  # None if all inclusions share the datum

    def __call__(self, points: Floats, strict: bool = True) -> Floats:
        try:
            return super().__call__(points, strict)
        except InputError as error:
            if self.inclusion is None:
                raise
            raise InclusionError(str(error), [self.inclusion]) from error


class _InclusionCoefficient(_InclusionDatum, Coefficient):
    """The coefficient of an inclusion."""


class _InclusionMagnitude(_InclusionDatum, Magnitude):
    """A datum of an inclusion that must not be negative."""


def _resistance(value: object, name: str) -> _InclusionDatum:
    """Return a contact resistance, which is the only datum that may be infinite."""
    if isinstance(value, numbers.Real) and value == np.inf:
        datum = _InclusionMagnitude(1, name)  # the constructor would refuse infinity
        datum.constant = np.inf
        return datum
    return _InclusionMagnitude(value, name)


# For each field of `Problem`, what makes its datum from the value and the name.
INCLUSION_DATA: dict[str, Callable[[Any, str], _InclusionDatum]] = {
    "beta2": partial(_InclusionCoefficient, void=True),
    "f2": _InclusionDatum,
    "resistance": _resistance,
    "interface_source": _InclusionDatum,
    "capacity2": _InclusionMagnitude,
}


def by_inclusion(problem: Problem, name: str, count: int) -> list[Datum]:
    """Return the datum `name`, such as "beta2", for each of `count` inclusions."""
    return one_for_each(_shared_or_listed(problem, name), name, count)


def one_for_each(data: list[Datum] | Datum, name: str, count: int) -> list[Datum]:
    """Repeat a shared datum `count` times, or check that a list has `count` entries."""
    if not isinstance(data, list):
        return [data] * count
    if count and not data:
        raise InputError(f"{name} is missing: give it for the inclusions")
    if len(data) != count:
        raise InputError(
            f"{name} has {len(data)} entries for {count} immersed mesh(es): give one for each"
        )
    return data


@dataclass(frozen=True)
class ImageValue:
    """An entry of a list by inclusion that belongs to a periodic image.

    An error then names the user's `inclusion`, and not the image's place in the list.
    """

    value: object
    inclusion: int


def is_list(name: str, value: object) -> bool:
    """Tell whether the value of the field `name` is a list of values, and not a single one."""
    if name == "beta2" and is_tensor(value):
        return False
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple)


def _shared_or_listed(problem: Problem, name: str) -> list[Datum] | Datum:
    """Return one datum for all inclusions, or a list if the user gave a list."""
    value = getattr(problem, name)
    make_datum = INCLUSION_DATA[name]
    if not is_list(name, value):
        return make_datum(value, name)
    data: list[Datum] = []
    for position, item in enumerate(value):
        index = position
        if isinstance(item, ImageValue):
            index, item = item.inclusion, item.value
        try:
            datum = make_datum(item, f"{name}[{index}]")
        except InputError as error:
            raise InclusionError(str(error), [index]) from error
        datum.inclusion = index
        data.append(datum)
    return data


# The boundary conditions

# The fields of `Problem`. Each is None, a mapping by side, or one value for all sides that no
# mapping names.
_CONDITION_NAMES = ("dirichlet", "neumann", "robin")


class BoundaryConditions(NamedTuple):
    """The boundary data by side. A side that is in none of these has zero flux."""

    dirichlet: dict[str, Datum]
    neumann: dict[str, Datum]
    transfer: dict[str, Datum]  # the coefficient h of each Robin side
    ambient: dict[str, Datum]  # the ambient value of each Robin side


class _SideValue(NamedTuple):
    """The value that the user gave for a side, and what messages call it."""

    value: Any
    label: str


def named_sides(problem: Problem) -> list[str]:
    """Return the sides that the boundary data name, and refuse one that has two conditions."""
    condition_of: dict[str, str] = {}
    for condition in _CONDITION_NAMES:
        values = getattr(problem, condition)
        if not isinstance(values, Mapping):
            continue
        for side in map(str, values):  # a group of a mesh file may go by its number
            if side in condition_of:
                raise InputError(
                    f"side {side!r} is in both {condition_of[side]} and {condition}: keep one of "
                    "them"
                )
            condition_of[side] = condition
    return list(condition_of)


def boundary_data(problem: Problem, sides: Sequence[str]) -> BoundaryConditions:
    """Assign the boundary data to `sides`, which must include all of `named_sides(problem)`."""
    named = named_sides(problem)
    _require_one_default_condition(problem)
    conditions = BoundaryConditions(dirichlet={}, neumann={}, transfer={}, ambient={})
    for side, (value, label) in _values_by_side(problem, "dirichlet", sides, named).items():
        conditions.dirichlet[side] = Datum(value, label)
    for side, (value, label) in _values_by_side(problem, "neumann", sides, named).items():
        conditions.neumann[side] = Datum(value, label)
    for side, (pair, label) in _values_by_side(problem, "robin", sides, named).items():
        if not is_list("robin", pair) or len(pair) != 2:
            raise InputError(f"{label} must be a pair (h, ambient), not {pair!r}")
        conditions.transfer[side] = Magnitude(pair[0], f"h of {label}")
        conditions.ambient[side] = Datum(pair[1], f"the ambient value of {label}")
    return conditions


def _require_one_default_condition(problem: Problem) -> None:
    """Refuse two conditions that would both hold on the sides that no mapping names."""
    defaults = [
        name for name in _CONDITION_NAMES if not isinstance(getattr(problem, name), Mapping | None)
    ]
    if len(defaults) > 1:
        alternative = ", or dirichlet={}" if "robin" in defaults else ""
        raise InputError(
            f"{defaults[0]} and {defaults[1]} both cover the whole boundary: give one of them by "
            f"side, such as dirichlet={{'left': 0}}{alternative}"
        )


def _values_by_side(
    problem: Problem, condition: str, sides: Sequence[str], named: Sequence[str]
) -> dict[str, _SideValue]:
    """Return the value of one kind of condition on each of the `sides` where it holds."""
    given = getattr(problem, condition)
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return {side: _SideValue(given, condition) for side in sides if side not in named}
    values = {str(side): value for side, value in given.items()}
    return {
        side: _SideValue(values[side], f"{condition}[{side!r}]") for side in sides if side in values
    }
