"""A CSV table of particles, as spreadsheets and people write it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fddlm.base.exceptions import InputError, warn
from fddlm.base.text import decode, read_bytes
from fddlm.base.yaml_files import as_number

_LARGEST_FILE = 2**26
_LENGTHS = ("x", "y", "z", "radius", "diameter")
PROPERTY_COLUMNS = ("beta2", "f2", "resistance", "interface_source", "capacity2", "initial")
_CENTRES = ("{}", "center{}", "centre{}", "{}center", "{}centre", "c{}", "{}c")
# By the heading in lower case, without its unit, spaces and punctuation.
_COLUMNS = {
    **{form.format(axis): axis for form in _CENTRES for axis in "xyz"},
    **{name.replace("_", ""): name for name in (*_LENGTHS, *PROPERTY_COLUMNS, "material")},
    "r": "radius",
}
_LABELS = ("", "id", "index", "no", "number", "name", "label", "note", "notes", "comment")
_COMMENT = r"#([-+.\d\s]|$)"  # but not #N/A or #REF!, which a spreadsheet leaves for a number
_UNIT = r"[(\[](.*)[)\]]\s*$"


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # by column, without the empty ones; decimals have a point


def read_table(path: Path) -> list[Row]:
    content = read_bytes(path, _LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(f"is larger than {_LARGEST_FILE >> 20} MB: check the path")
    text = decode(content).replace("\N{NO-BREAK SPACE}", " ")
    for delimiter in ",;\t| ":
        records = _records(text, delimiter)
        for _, headings in records:  # what stands above the headings is a title
            if {"x", "y"} <= set(map(_column, headings)):
                return _with_decimal_points(_rows(headings, records, delimiter, path), delimiter)
    raise InputError("has no row of headings: save it as CSV, with a first row such as x,y,radius")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[# ]*#(?= *x )", "", text)  # numpy's headings
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error})") from error


def _plain(heading: str) -> str:
    return re.sub(r"[\s_#.-]", "", re.sub(_UNIT, "", heading)).lower()


def _column(heading: str) -> str | None:
    return _COLUMNS.get(_plain(heading))


def _rows(
    headings: list[str], records: Iterator[tuple[int, list[str]]], delimiter: str, path: Path
) -> list[Row]:
    while not headings[-1]:
        headings.pop()
    columns, rows = _columns(headings, path), []
    for line, cells in records:
        if not any(cells) or (re.match(_COMMENT, cells[0]) and columns[0] in _LENGTHS):
            continue
        if any(cells[len(columns) :]):
            mend = ": with decimal commas, part the cells by semicolons" if delimiter == "," else ""
            raise InputError(f"line {line} has more cells than there are headings{mend}")
        rows.append(Row(line, {c: v for c, v in zip(columns, cells, strict=False) if c and v}))
    if not rows:
        raise InputError("has no particles below its headings")
    return rows


def _columns(headings: list[str], path: Path) -> list[str | None]:
    columns, units = [_column(heading) for heading in headings], set()
    for heading, column in zip(headings, columns, strict=True):
        if column is None and _plain(heading) not in _LABELS:
            warn(f"{path.name}: the column {heading!r} is not used", UserWarning)
        if column is not None and columns.count(column) > 1:
            raise InputError(f"has two columns for {column}: keep one")
        if column in _LENGTHS and (unit := re.search(_UNIT, heading)):
            units.add(unit[1].strip().lower())
    if len(units) > 1:
        raise InputError(
            f"has lengths in {' and '.join(sorted(units))}, and units are not converted: give all "
            "in those of the box"
        )
    if "radius" in columns and "diameter" in columns:
        raise InputError("has both a radius and a diameter: keep one")
    return columns


def _with_decimal_points(rows: list[Row], delimiter: str) -> list[Row]:
    """A mark that could also part thousands is never guessed at."""
    commas, points = (
        [
            (row, column)
            for row in rows
            for column, cell in row.cells.items()
            if column != "material"
            and mark in cell
            and not isinstance(as_number(cell.replace(mark, ".")), str)
        ]
        for mark in ",."
    )

    def quoted(row: Row, column: str) -> str:
        return f"{row.cells[column]} on line {row.line}"

    if commas and points:
        raise InputError(
            f"has {quoted(*commas[0])} and {quoted(*points[0])}: use one decimal mark, and no "
            "marks between thousands"
        )
    grouped = (re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", row.cells[c]) for row, c in commas)
    if commas and delimiter != ";" and all(grouped):
        raise InputError(
            f"has {quoted(*commas[0])}, which may be a decimal or thousands: write decimals with a "
            "point, and thousands with no comma"
        )
    for row, column in commas:
        row.cells[column] = row.cells[column].replace(",", ".")
    return rows
