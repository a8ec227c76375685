"""The boundary data of a problem file."""

from collections.abc import Mapping
from typing import Any

from fddlm.fem.data import Data
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.sides import boundary_sides, require_side
from fddlm.problem.statement import Robin
from fddlm.problem_file.entries import Entry, about

_PAIR = ("h", "ambient")


def read_boundary(entries: Mapping[str, Entry], background: AnyMesh) -> dict[str, Any]:
    """`dirichlet`, `neumann` and `robin`, as `Problem` takes them."""
    data: dict[str, Any] = {
        k: _values(entries[k]) for k in ("dirichlet", "neumann") if k in entries
    }
    if "robin" in entries:
        data["robin"] = _robin(entries["robin"])
        if "dirichlet" not in data:
            _require_every_side(entries["robin"], list(data.values()), background)
            data["dirichlet"] = {}
    return data


def _values(entry: Entry) -> Data | dict[str, Data]:
    if isinstance(entry.content, dict):
        return {side: value.data() for side, value in entry.mapping().items()}
    return entry.data()


def _robin(entry: Entry) -> Robin | dict[str, Robin]:
    if isinstance(entry.content, dict):
        sides = entry.mapping()
        if all(s.is_list or isinstance(s.content, dict) for k, s in sides.items() if k in _PAIR):
            return {side: _pair(value) for side, value in sides.items()}
    return _pair(entry)


def _pair(entry: Entry) -> Robin:
    if isinstance(entry.content, dict):
        given = entry.mapping(_PAIR, _PAIR)
        return given["h"].magnitude(), given["ambient"].data()
    if not entry.is_list or len(items := entry.items()) != 2:
        raise entry.fault(
            "give a pair, as [5, 20] or {h: 5, ambient: 20}, "
            "and put a formula with commas in quotes"
        )
    return items[0].magnitude(), items[1].data()


def _require_every_side(robin: Entry, conditions: list[Any], background: AnyMesh) -> None:
    """The default u = 0 would quietly chill the sides that most users take to be insulated."""
    if not all(isinstance(condition, dict) for condition in conditions):
        return
    named = list(dict.fromkeys(side for condition in conditions for side in condition))
    with about(robin.place):
        for side in named:
            require_side(background, side)
        others = [side for side in boundary_sides(background, named) if side not in named]
    if others:
        raise robin.fault(
            f"say what holds on the other sides ({', '.join(others)}): add `dirichlet: {{}}` to "
            "insulate them, or `dirichlet: 0` to hold them at 0"
        )
