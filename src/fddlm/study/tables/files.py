"""The files of a table: CSV, which later stages read back, and LaTeX.

The name of a user's problem is the one cell that a user writes, so it is protected both ways. A
spreadsheet must not run it as a formula, and pandas must not read it as a number.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from fddlm.base.atomic import PathLike, write_text
from fddlm.study.tables.latex import latex_table

Tables = Mapping[str, pd.DataFrame]  # by the names in `names.py`

_TEXT_COLUMNS = ("example", "element", "family", "status", "reference")
# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe is put in
# front. A name that has such apostrophes already gets one more, so that it reads back as it was.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_table(
    table: pd.DataFrame,
    stem: Path,
    excerpt: pd.DataFrame | None = None,
    column_spec: str | None = None,
) -> None:
    """Write the whole table to `stem`.csv, and the `excerpt` that fits a page to `stem`.tex.

    `column_spec` is LaTeX's specification of the columns, such as "lrr".
    """
    text = _map_example_names(table, _add_apostrophe).to_csv(index=False, lineterminator="\n")
    write_text(stem.with_suffix(".csv"), text)
    latex = latex_table(table if excerpt is None else excerpt, column_spec)
    write_text(stem.with_suffix(".tex"), latex)


def read_table(path: PathLike) -> pd.DataFrame:
    """Read a CSV table. Names stay text, even those that look like a number or like NA."""
    table = pd.read_csv(path, dtype={"example": str}, keep_default_na=False, na_values=[""])
    return typed_if_empty(_map_example_names(table, _remove_apostrophe))


def read_tables(paths: Iterable[PathLike]) -> Tables:
    """Read CSV tables, and return them by the names of their files."""
    return {Path(path).stem: read_table(path) for path in paths}


def typed_if_empty(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table without rows the usual types of its columns.

    An experiment that did not run has no rows to take types from, and pandas refuses to merge
    columns of different types.
    """
    if len(table) > 0:
        return table
    return table.astype({column: str if column in _TEXT_COLUMNS else float for column in table})


def _map_example_names(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    if "example" not in table:
        return table
    return table.assign(example=table["example"].map(change))


def _add_apostrophe(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name


def _remove_apostrophe(name: str) -> str:
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
