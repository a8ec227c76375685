"""CSV tables that a spreadsheet opens safely."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fddlm.base.atomic import write_text

Row = dict[str, Any]


def write_table(path: Path, rows: Sequence[Row]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    write_text(path, _line(columns) + "".join(_line(map(row.get, columns)) for row in rows))


def extend_table(path: Path, rows: Sequence[Row]) -> None:
    """With rows that have the columns of those before them."""
    heading = "" if path.exists() else _line(rows[0])
    with path.open("a", encoding="utf-8") as file:
        file.write(heading + "".join(_line(row.values()) for row in rows))


def _line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def _cell(value: object) -> str:
    """The csv module cannot be told to quote the semicolons and tabs at which spreadsheets split
    in many countries."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # An apostrophe keeps a spreadsheet from running what follows as a formula.
    text = re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-=+@])", r"\1'", value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text
