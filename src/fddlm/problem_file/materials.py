"""Coefficients, and the other properties of an inclusion."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from fddlm.fem.data import Data
from fddlm.fem.tensors import Coefficient
from fddlm.problem_file.entries import Entry
from fddlm.problem_file.formulas.timed import Timed

INFINITE = ("inf", ".inf", "+.inf", "infinity", "infinite", "np.inf", "math.inf", "∞")


def coefficient(entry: Entry, void: bool = False) -> Any:
    """A number, a formula, or the rows of a tensor."""
    if not entry.is_list:
        return entry.magnitude("positive, or 0 for a void") if void else entry.data(positive=True)
    dim, rows = len(entry.coordinates.removesuffix("t")), entry.items()
    if len(rows) != dim or not all(row.is_list and len(row.items()) == dim for row in rows):
        example = [[(i == j) * (i + 1) for j in range(dim)] for i in range(dim)]
        raise entry.fault(
            f"give one value, with a point for decimals, or a tensor of {dim} rows, as {example}"
        )
    values = [[item.data() for item in row.items()] for row in rows]
    if not any(callable(value) for row in values for value in row):
        Coefficient(values, entry.place)  # its checks
        return values
    formulas = [[item.formula() for item in row.items()] for row in rows]

    def tensor(*position: Any) -> Any:
        return [[formula(*position) for formula in row] for row in formulas]

    entries = [formula for row in formulas for formula in row]
    return Timed(tensor, entries) if any(formula.uses_time for formula in entries) else tensor


def _resistance(entry: Entry) -> Data:
    word = entry.text().strip()
    is_infinite = word.lower() in INFINITE and word not in entry.definitions
    return math.inf if is_infinite else entry.magnitude()


PROPERTIES: dict[str, Callable[[Entry], Any]] = {
    "beta2": lambda entry: coefficient(entry, void=True),
    "f2": Entry.data,
    "resistance": _resistance,
    "interface_source": Entry.data,
    "capacity2": Entry.magnitude,
    "initial": Entry.data,
    "exact": Entry.data,
    "clip": Entry.flag,
}


def read_properties(given: Mapping[str, Entry]) -> dict[str, Any]:
    return {key: read(given[key]) for key, read in PROPERTIES.items() if key in given}
