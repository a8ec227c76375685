"""CSV tables that a spreadsheet opens safely.

Names from the user's files end up in headings and cells. So text is quoted wherever a spreadsheet
might split it, and is kept from being run as a formula (CSV injection).
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fddlm.base.atomic import write_text

Row = dict[str, Any]  # the values by column

# The start of a cell, or of what a spreadsheet may take for one, if a formula could follow.
_BEFORE_A_FORMULA = r"(^|[;\t\r\n])(?=[ \"]*[-=+@])"
# Spreadsheets split at semicolons in many countries, and the csv module would not quote for those.
_NEEDS_QUOTES = r'[,;"\t\r\n]'


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write a table with every column that any row has. A row that lacks one has an empty cell."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [_line(columns)]
    lines += [_line(row.get(column) for column in columns) for row in rows]
    write_text(path, "".join(lines))


def extend_table(path: Path, rows: Sequence[Row]) -> None:
    """Append rows to a table, or start one. All rows must have the same columns in one order."""
    lines = [] if path.exists() else [_line(rows[0].keys())]
    lines += [_line(row.values()) for row in rows]
    with path.open("a", encoding="utf-8") as file:
        file.write("".join(lines))


def _line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return str(value)
    text = re.sub(_BEFORE_A_FORMULA, r"\1'", value)  # an apostrophe marks what follows as text
    if re.search(_NEEDS_QUOTES, text):
        return '"' + text.replace('"', '""') + '"'
    return text
