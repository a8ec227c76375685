"""The boundary conditions of a problem file: the keys `dirichlet`, `neumann` and `robin`.

Each is one value for the whole boundary, or a mapping from sides to values. A Robin value is a
pair, typed as `[5, 20]` or `{h: 5, ambient: 20}`. Start at `read_boundary`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from fddlm.fem.data import Data
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.sides import boundary_sides, require_side
from fddlm.problem.statement import Robin
from fddlm.problem_file.entries import Entry, prefixing_errors

_ROBIN_KEYS = ("h", "ambient")


def read_boundary(entries: Mapping[str, Entry], background: AnyMesh) -> dict[str, Any]:
    """Return the file's boundary conditions as keyword arguments for `Problem`."""
    conditions: dict[str, Any] = {}
    for key in ("dirichlet", "neumann"):
        if key in entries:
            conditions[key] = _read_values(entries[key])
    if "robin" in entries:
        conditions["robin"] = _read_robin(entries["robin"])
        if "dirichlet" not in conditions:
            _require_every_side(entries["robin"], conditions.values(), background)
            conditions["dirichlet"] = {}
    return conditions


def _read_values(entry: Entry) -> Data | dict[str, Data]:
    if isinstance(entry.content, dict):
        return {side: value.data() for side, value in entry.mapping().items()}
    return entry.data()


def _read_robin(entry: Entry) -> Robin | dict[str, Robin]:
    if _is_by_side(entry):
        return {side: _read_robin_pair(value) for side, value in entry.mapping().items()}
    return _read_robin_pair(entry)


def _is_by_side(robin: Entry) -> bool:
    """Tell `{top: [5, 20]}` from `{h: 5, ambient: 20}`. A side may itself be called "h"."""
    if not isinstance(robin.content, dict):
        return False
    for key, value in robin.mapping().items():
        is_single_value = not value.is_list and not isinstance(value.content, dict)
        if key in _ROBIN_KEYS and is_single_value:
            return False
    return True


def _read_robin_pair(entry: Entry) -> Robin:
    if isinstance(entry.content, dict):
        pair = entry.mapping(_ROBIN_KEYS, required=_ROBIN_KEYS)
        return pair["h"].nonnegative_data(), pair["ambient"].data()
    if not entry.is_list or len(entry.items()) != 2:
        raise entry.error(
            "give a pair, as [5, 20] or {h: 5, ambient: 20}, "
            "and put a formula with commas in quotes"
        )
    h, ambient = entry.items()
    return h.nonnegative_data(), ambient.data()


def _require_every_side(robin: Entry, conditions: Iterable[Any], background: AnyMesh) -> None:
    """Refuse a file with `robin` and no `dirichlet`, if it leaves any side without a condition.

    Such a side would get the default u = 0, where most users would expect it to be insulated.
    """
    named: dict[str, None] = {}  # a set that keeps its order
    for condition in conditions:
        if not isinstance(condition, dict):  # it holds on all sides that are not named
            return
        named |= dict.fromkeys(condition)
    with prefixing_errors(robin.location):
        for side in named:
            require_side(background, side)
        left_over = [side for side in boundary_sides(background, list(named)) if side not in named]
    if left_over:
        raise robin.error(
            f"say what holds on the other sides ({', '.join(left_over)}): add `dirichlet: {{}}` "
            "to insulate them, or `dirichlet: 0` to hold them at 0"
        )
