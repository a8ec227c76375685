"""The data of an interface problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data, Datum
from fddlm.fem.geometry import CellPoints


@dataclass(frozen=True)
class Problem:
    """-div(beta grad u) = f outside the inclusions, and -div(beta2 grad u) = f2 inside.

    Data are numbers or vectorised functions of `x, y[, z]`. `beta` and `f` must be defined inside
    the inclusions too. With several inclusions, `beta2` and `f2` may be lists.

    `dirichlet` gives u and `neumann` gives beta du/dn, with n the outward normal. Either may be
    a dict by side (`left`, `right`, `bottom`, `top`, `back`, `front`), or by the named groups of
    a background mesh. One that is not a dict holds on all sides that the other does not name. A
    side that is left over has zero flux.
    """

    beta: Data
    beta2: Data | Sequence[Data]
    f: Data = 0.0
    f2: Data | Sequence[Data] = 0.0
    dirichlet: Data | Mapping[str, Data] | None = 0.0
    neumann: Data | Mapping[str, Data] | None = None

    def __post_init__(self) -> None:
        Datum(self.beta, "beta", positive=True)
        Datum(self.f, "f")
        _listed(self.beta2, "beta2", positive=True)
        _listed(self.f2, "f2")
        boundary_data(self, [*named_sides(self), ""])  # "" stands for the sides not named


def _listed(value: object, name: str, positive: bool = False) -> list[Datum] | Datum:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [Datum(item, f"{name}[{index}]", positive) for index, item in enumerate(value)]
    return Datum(value, name, positive)


def by_inclusion(value: object, name: str, count: int, positive: bool = False) -> list[Datum]:
    data = _listed(value, name, positive)
    if isinstance(data, list) and len(data) != count:
        raise InputError(
            f"{name} has {len(data)} entries for {count} immersed mesh(es): give one for each"
        )
    return data if isinstance(data, list) else [data] * count


class InclusionData:
    """One datum for each inclusion, on the mesh that holds their cells from `starts` on."""

    def __init__(self, value: object, name: str, starts: Integers, positive: bool = False) -> None:
        data = by_inclusion(value, name, len(starts) - 1, positive)
        self._data, self._starts = data[:1] if data[0] is data[-1] else data, starts
        self._constants = np.array([datum.constant for datum in self._data], dtype=float)

    def on(self, at: CellPoints) -> Floats:
        if len(self._data) == 1:
            return self._data[0].on(at)
        cells = at.cells
        numbers = (
            np.arange(*cells.indices(at.mesh.cell_count)) if isinstance(cells, slice) else cells
        )
        inclusions = np.searchsorted(self._starts, numbers, side="right") - 1
        values = self._constants[inclusions, None]
        if np.isnan(self._constants).any():  # some are functions
            values = values.repeat(at.points.shape[1], axis=1)
            for inclusion in np.unique(inclusions[np.isnan(values[:, 0])]):
                own = inclusions == inclusion
                values[own] = self._data[inclusion](at.points[own])
        return values


def named_sides(problem: Problem) -> list[str]:
    """The sides that the boundary data name. A group may go by its number."""
    given = (problem.dirichlet, problem.neumann)
    named = [str(side) for data in given if isinstance(data, Mapping) for side in data]
    for side in named:
        if named.count(side) > 1:
            raise InputError(f"side {side!r} is in both dirichlet and neumann: keep one of them")
    return named


def boundary_data(
    problem: Problem, sides: Sequence[str]
) -> tuple[dict[str, Datum], dict[str, Datum]]:
    """The Dirichlet data and the flux data, each by side. `sides` include all that are named."""
    named = named_sides(problem)

    def by_side(name: str) -> dict[str, Datum]:
        data = getattr(problem, name)
        if isinstance(data, Mapping):
            data = {str(side): value for side, value in data.items()}
            return {side: Datum(data[side], f"{name}[{side!r}]") for side in sides if side in data}
        return {} if data is None else {s: Datum(data, name) for s in sides if s not in named}

    dirichlet, neumann = by_side("dirichlet"), by_side("neumann")
    if dirichlet.keys() & neumann.keys():
        raise InputError(
            "dirichlet and neumann both cover the whole boundary: give one of them by side, "
            "such as dirichlet={'left': 0}"
        )
    if not dirichlet:
        raise InputError(
            "no side has Dirichlet data, so u is known only up to a constant: give dirichlet on "
            "at least one side"
        )
    return dirichlet, neumann
