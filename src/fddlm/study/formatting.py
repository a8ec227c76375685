"""Table cells and names, as a reader sees them."""

from collections.abc import Iterable

import pandas as pd

from fddlm.analysis.errors.norms import NORMS
from fddlm.study.examples import BUILT_IN
from fddlm.study.runs import ELEMENT_1, ELEMENT_2, FIVE_BLOCKS, UNSTRUCTURED

FAMILY_TITLES = {UNSTRUCTURED: "unstructured meshes", FIVE_BLOCKS: "five-block meshes"}

_SCIENTIFIC = (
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
_COUNTS = (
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


def format_cell(column: str, value: object) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if column in _COUNTS:
        return f"{value:.0f}"
    if column.endswith(("rate", "wobble", "effectivity", "spread")):
        return f"{value:.2f}"
    if column in _SCIENTIFIC:
        return f"{value:.2e}"
    return f"{value:.8g}" if column == "integral" else f"{value:.4g}"


def example_title(name: str) -> str:
    return BUILT_IN[name].title if name in BUILT_IN else name


def element_title(name: str) -> str:
    return {ELEMENT_1: "Element 1", ELEMENT_2: "Element 2"}.get(name, name)


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def ratio_text(ratio: float) -> str:
    return f"1/{1 / ratio:g}" if ratio < 1 and (1 / ratio).is_integer() else f"{ratio:g}"
