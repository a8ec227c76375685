"""Tables whose cells are parted by commas, semicolons, tabs or spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fddlm.base.exceptions import InputError
from fddlm.base.yaml_files import as_number
from fddlm.problem_file.particle_tables.headings import (
    LENGTHS,
    REMARKS,
    UNIT,
    are_headings,
    plain,
    read_headings,
)
from fddlm.problem_file.particle_tables.rows import Row, Wanted, is_number, mismatch

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 1000
_MOST_WRAPS = 20  # line breaks within the quoted cells of the headings
_SUFFIXES = (".xyzr", ".xyzd", ".xyr", ".xyd")  # which spell out the columns
_COMMENT = r"#([-+.\d\s]|$)"
_SPREADSHEET_ERROR = r"#N/?[AV]|#[A-Z/0]+[!?]"  # which is left in the place of a number
_MARK = r"(#+|%+|//|!)\s*"  # before headings that are written as a comment
_SUMMARY = ["Mean", "SD", "Min", "Max"]  # the labels of the rows that ImageJ can append


class _Record(NamedTuple):
    line: int
    cells: list[str]


class _Header(NamedTuple):
    line: int  # 0 if the headings are not in the file
    headings: list[str]
    delimiter: str
    mark: str = ""  # that makes the line a comment


def read_delimited(text: str, path: Path, wanted: Wanted) -> list[Row]:
    header = _header(text) or _implied_header(text, path, wanted)
    delimiter, records = _body(text, header)
    headings = _completed(header, records)
    columns = read_headings(headings, wanted, path.name)
    records = [r for r in records if not _is_comment(r.cells, header, columns)]
    if len(records) > 4 and all(s in r.cells for s, r in zip(_SUMMARY, records[-4:], strict=True)):
        del records[-4:]
    least, rows = _least_cells(headings, columns, records), []
    for line, cells in records:
        extra = cells[len(columns) :]
        if any(extra) and not extra[0].startswith("#"):
            mend = "with decimal commas, part the cells by semicolons" if delimiter == "," else ""
            raise mismatch(line, len(cells), headings, mend)
        if len(cells) < least:
            raise mismatch(line, len(cells), headings)
        rows.append(Row(line, {c: v for c, v in zip(columns, cells, strict=False) if c and v}))
    if not rows:
        raise InputError("has no particles below its headings")
    return _with_decimal_points(rows, delimiter)


def _records(text: str, delimiter: str, skipped: int = 0) -> Iterator[_Record]:
    """Yield the rows that are not empty, after so many lines."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    lines = islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield _Record(skipped + reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num} is not CSV ({error})") from error


def _header(text: str) -> _Header | None:
    """Find the last row of headings above the first row of numbers. What is above it is a title."""
    found, lines = None, list(islice(io.StringIO(text), _MOST_TITLE_LINES))
    for number, line in enumerate(lines, 1):
        if found and number <= found.line:
            continue
        is_wrapped = line.count('"') % 2
        start = "".join(lines[number - 1 : number + _MOST_WRAPS]) if is_wrapped else line
        if header := _as_header(start, number):
            found = header
        elif found and sum(map(is_number, re.split(r"[,;|\s\"]+", line))) > 1 and "#" not in line:
            break
    return found


def _as_header(line: str, number: int) -> _Header | None:
    if yade := re.match(r"\s*#\s*format\s+(\w*x_y_z\w*)\s*$", line):
        return _Header(number, yade[1].split("_"), " ", "#")
    mark = re.match(_MARK, line.lstrip(" "))
    for delimiter in _DELIMITERS:
        record = next(_records(line, delimiter), _Record(0, [""]))
        cells = record.cells
        if mark:
            cells[0] = re.sub(rf"^{_MARK}", "", cells[0])
        if delimiter == " ":
            cells = _joined_units([cell for cell in cells if cell])
        if mark and cells:  # as in "# columns: x y r"
            cells[0] = re.sub(r"^\w+:(\s+|$)", "", cells[0])
        if are_headings(cells):
            return _Header(number + record.line - 1, cells, delimiter, mark[1] if mark else "")
    return None


def _joined_units(words: list[str]) -> list[str]:
    headings: list[str] = []
    for word in words:
        if headings and re.match(UNIT, word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _implied_header(text: str, path: Path, wanted: Wanted) -> _Header:
    """Without headings, a last column could be a radius or a diameter, and a first one a number."""
    if path.suffix.lower() in _SUFFIXES:
        return _Header(0, list(path.suffix.lower()[1:]), " ", "#")
    header = _Header(0, list("xyz"[: wanted.dim]), " ", "#")
    records = [r for r in _body(text, header)[1] if not r.cells[0].startswith("#")]
    if wanted.has_radius and records and all(len(r.cells) == wanted.dim for r in records):
        return header
    axes = "xyz"[: wanted.dim]
    raise InputError(
        f"has no row of headings, so its columns are not known: add a first row such as "
        f"{','.join(axes)},radius, or end its name in .{axes}r for radii or .{axes}d for diameters"
    )


def _body(text: str, header: _Header) -> tuple[str, list[_Record]]:
    """Give the rows and their delimiter. numpy takes the headings as typed, whatever that is."""

    def fits(delimiter: str) -> bool:
        records = _records(text, delimiter, header.line)
        sizes = [len(r.cells) for r in islice(records, 20) if not r.cells[0].startswith("#")]
        return max(sizes, default=0) > 1

    choices = ";\t,| " if header.line == 0 else header.delimiter + ";\t,| "
    if header.delimiter == " " and header.line:
        choices = "; ,|" if not re.search(r"\d,\s", text) else ";, |"
    delimiter = next(filter(fits, choices), header.delimiter)
    records = list(_records(text, delimiter, header.line))
    return delimiter, _without_count(records)


def _without_count(records: list[_Record]) -> list[_Record]:
    """Packing generators put the number of particles on a line of its own, at the top."""
    rows = [record for record in records if not record.cells[0].startswith("#")]
    if not rows or any(rows[0].cells[1:]) or not re.fullmatch("[0-9]{1,9}", rows[0].cells[0]):
        return records
    if (count := int(rows[0].cells[0])) != len(rows) - 1:
        raise InputError(
            f"line {rows[0].line} counts {count:,} particles, but {len(rows) - 1:,} rows follow: "
            "check that the file is whole, and has no other rows"
        )
    return [record for record in records if record is not rows[0]]


def _completed(header: _Header, records: list[_Record]) -> list[str]:
    """Settle what the headings leave open, by the rows below them."""
    headings = list(header.headings)
    rows = [record.cells for record in records if not record.cells[0].startswith("#")]
    while not headings[-1] and not _is_index(rows, len(headings) - 1):
        headings.pop()
    if not rows or not header.mark:
        return headings
    if headings[-1] == "attrs":  # Yade's further columns
        return headings[:-1] + [""] * (len(rows[0]) - len(headings) + 1)
    if not headings[0] and len(rows[0]) < len(headings) and header.delimiter in " \t":
        return headings[1:]
    # A lone # may be the heading of the rows' numbers, unless another column could be those.
    has_more = all(len(cells) == len(headings) + 1 and cells[-1] for cells in rows)
    is_lone = header.delimiter == " " and plain(headings[0]) not in ("id", "x")
    return ["#", *headings] if has_more and is_lone and _is_index(rows, 0) else headings


def _is_index(rows: list[list[str]], column: int) -> bool:
    """Tell whether a column counts the rows, from 0 or from 1."""
    cells = ["".join(row[column : column + 1]) for row in rows]
    counts = ([str(first + k) for k in range(len(rows))] for first in (0, 1))
    return bool(rows) and cells in counts


def _is_comment(cells: list[str], header: _Header, columns: list[str | None]) -> bool:
    """A first column of labels may hold #1, #2 and so on."""
    if header.mark not in ("", "#") and cells[0].startswith(header.mark):
        return True
    if not cells[0].startswith("#") or re.fullmatch(_SPREADSHEET_ERROR, cells[0]):
        return False
    if cells[0] == "#" or not any(map(is_number, cells[1:])):
        return True
    is_commented = header.mark != "" and header.headings[0] != ""
    return bool(re.match(_COMMENT, cells[0])) and (is_commented or columns[0] in LENGTHS)


def _least_cells(headings: list[str], columns: list[str | None], records: list[_Record]) -> int:
    """A row may leave out its last cells if those are words, which cannot shift into a number."""
    count = len(columns)
    while columns[count - 1] == "material" or plain(headings[count - 1]) in REMARKS:
        if any(is_number(cell) for record in records for cell in record.cells[count - 1 : count]):
            break
        count -= 1
    return count


def _with_decimal_points(rows: list[Row], delimiter: str) -> list[Row]:
    """A mark that could also part thousands is never guessed at."""
    commas, points = (
        [
            (row, column)
            for row in rows
            for column, cell in row.cells.items()
            if column not in ("material", "type")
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
