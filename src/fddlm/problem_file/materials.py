"""The coefficients of a problem file, and the other properties of an inclusion.

A new property gets a reader in `PROPERTY_READERS`, and a field of that name in `Inclusion`.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fddlm.fem.data import Data
from fddlm.fem.tensors import Coefficient
from fddlm.problem_file.entries import Entry
from fddlm.problem_file.formulas.breakpoint_search import TimeDependentFormula
from fddlm.problem_file.formulas.formula import Formula

INFINITY_SPELLINGS = ("inf", ".inf", "+.inf", "infinity", "infinite", "np.inf", "math.inf", "∞")


def read_coefficient(entry: Entry, may_be_void: bool = False) -> Any:
    """Read `beta` or `beta2`: a number, a formula, or a tensor of either, by rows."""
    if entry.is_list:
        return _read_tensor(entry)
    if may_be_void:
        return entry.nonnegative_data("positive, or 0 for a void")
    return entry.data(positive=True)


def _read_tensor(entry: Entry) -> Any:
    """Return the rows of a constant tensor, or a function that returns the rows."""
    dim = len(entry.coordinates.removesuffix("t"))
    rows = entry.items()
    if len(rows) != dim or not all(row.is_list and len(row.items()) == dim for row in rows):
        example = np.diag(range(1, dim + 1)).tolist()
        raise entry.error(
            f"give one value, with a point for decimals, or a tensor of {dim} rows, as {example}"
        )
    values = [[item.data() for item in row.items()] for row in rows]
    if any(callable(value) for row in values for value in row):
        return _tensor_function([[item.formula() for item in row.items()] for row in rows])
    Coefficient(values, entry.location)  # raises unless it is symmetric positive definite
    return values


def _tensor_function(rows: list[list[Formula]]) -> Callable[..., Any]:
    def tensor(*position: Any) -> Any:
        return [[formula(*position) for formula in row] for row in rows]

    formulas = [formula for row in rows for formula in row]
    if any(formula.uses_time for formula in formulas):
        return TimeDependentFormula(tensor, formulas)
    return tensor


def _read_resistance(entry: Entry) -> Data:
    """Read a contact resistance. `inf` insulates, unless the file has a definition of that name."""
    word = entry.text().strip()
    if word.lower() in INFINITY_SPELLINGS and word not in entry.definitions:
        return math.inf
    return entry.nonnegative_data()


# The keys of an inclusion besides its geometry, and how each is read.
PROPERTY_READERS: dict[str, Callable[[Entry], Any]] = {
    "beta2": partial(read_coefficient, may_be_void=True),
    "f2": Entry.data,
    "resistance": _read_resistance,
    "interface_source": Entry.data,
    "capacity2": Entry.nonnegative_data,
    "initial": Entry.data,
    "exact": Entry.data,
    "clip": Entry.flag,
}


def read_properties(entries: Mapping[str, Entry]) -> dict[str, Any]:
    """Read those of the entries that are properties of an inclusion, and ignore the others."""
    return {key: read(entries[key]) for key, read in PROPERTY_READERS.items() if key in entries}
