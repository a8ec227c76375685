"""Numbers and names as a reader sees them, in the LaTeX tables, the figures and the report."""

from collections.abc import Iterable

import pandas as pd

from fddlm.analysis.errors.norms import NORMS
from fddlm.study.experiments.examples import BUILT_IN
from fddlm.study.experiments.runs import ELEMENT_1, ELEMENT_2, FIVE_BLOCKS, UNSTRUCTURED

FAMILY_TITLES = {UNSTRUCTURED: "unstructured meshes", FIVE_BLOCKS: "five-block meshes"}
_ELEMENT_TITLES = {ELEMENT_1: "Element 1", ELEMENT_2: "Element 2"}

_SCIENTIFIC_COLUMNS = (
    *NORMS,
    "lambda_dual",
    "error_bound",
    "true_error",
    "smallest_error",
    "estimate",
    "integral_error",
    "u2_offset",
    "u_l2_relative",
    "u_h1_relative",
)
_INTEGER_COLUMNS = (
    "unknowns",
    "cells",
    "level",
    "grid",
    "case",
    "failed",
    "indefinite",
    "levels",
    "step",
    "steps",
    "points",
    "shift",
)
_TWO_DECIMAL_SUFFIXES = ("rate", "wobble", "effectivity", "spread")


def format_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the text of every cell, row by row."""
    return [
        [format_cell(column, value) for column, value in row.items()]
        for row in table.to_dict("records")
    ]


def format_cell(column: str, value: object) -> str:
    """Return the text of a table's cell. The column's name decides the digits of a number."""
    if pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if column in _INTEGER_COLUMNS:
        return f"{value:.0f}"
    if column.endswith(_TWO_DECIMAL_SUFFIXES):
        return f"{value:.2f}"
    if column in _SCIENTIFIC_COLUMNS:
        return f"{value:.2e}"
    if column == "integral":
        return f"{value:.8g}"
    return f"{value:.4g}"


def example_title(name: str) -> str:
    """Return the title of a built-in example, or the name of a user's problem as it is."""
    return BUILT_IN[name].title if name in BUILT_IN else name


def element_title(name: str) -> str:
    """Return what the paper calls an element, or else the element's own name."""
    return _ELEMENT_TITLES.get(name, name)


def list_text(items: Iterable[str]) -> str:
    """Join one or more items, as in "a, b and c"."""
    *leading, last = items
    return f"{', '.join(leading)} and {last}" if leading else last


def range_text(values: pd.Series, format_spec: str = ".2f") -> str:
    """Return the least and the greatest value, as in "0.48 to 0.68"."""
    return f"{values.min():{format_spec}} to {values.max():{format_spec}}"


def ratio_text(ratio: float) -> str:
    """Write a mesh ratio as a unit fraction, such as 1/4, if it is one."""
    if ratio < 1 and (1 / ratio).is_integer():
        return f"1/{1 / ratio:g}"
    return f"{ratio:g}"
