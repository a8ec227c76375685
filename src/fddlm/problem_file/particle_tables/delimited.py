"""Particles from delimited text: cells that are separated by commas, semicolons, tabs or spaces.

Such files come from spreadsheets, numpy, pandas, ImageJ, Yade and packing generators, and nothing
in them declares the dialect. The rules for guessing it are our own. Where a guess could give wrong
numbers, the file is refused instead. Start at `read_delimited`, which has these stages:

1. Find the row of headings, which may follow a title or be written as a comment.
2. Find the delimiter of the rows below it, and split them into *records*: lists of cells.
3. Match the headings to the records, and find what each column means (`headings.py`).
4. Drop comments, and the summary that ImageJ appends.
5. Check the length of each record, and turn decimal commas into points.
"""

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
    LENGTH_COLUMNS,
    REMARK_NAMES,
    UNIT,
    are_headings,
    column_meanings,
    name_of,
)
from fddlm.problem_file.particle_tables.rows import (
    ParticleRow,
    TableContext,
    cell_count_error,
    is_number,
)

# These three limits bound the work of guessing. They were not tuned.
_MOST_TITLE_LINES = 1000  # above the headings
_MOST_HEADING_LINES = 20  # over which quoted headings with line breaks may go on
_RECORDS_TO_TRY = 20  # with each delimiter

# The order in which delimiters are tried on the headings,
_HEADING_DELIMITERS = ",;\t| "
# and on the rows, where a comma may be a decimal mark and so comes later.
_ROW_DELIMITERS = ";\t,| "
_SUFFIXES_WITH_COLUMNS = (".xyzr", ".xyzd", ".xyr", ".xyd")  # each letter is a heading
_COMMENT_MARK = r"(#+|%+|//|!)\s*"  # before headings that are written as a comment
_COMMENTED_NUMBER = r"#([-+.\d\s]|$)"  # the start of a row that is commented out
_SPREADSHEET_ERROR = r"#N/?[AV]|#[A-Z/0]+[!?]"  # as #N/A or #DIV/0!, in the place of a number
_YADE_HEADER = r"\s*#\s*format\s+(\w*x_y_z\w*)\s*$"  # as "#format x_y_z_r"
_IMAGEJ_SUMMARY = ("Mean", "SD", "Min", "Max")  # the labels of the rows that Summarize appends
_MAYBE_THOUSANDS = r"[-+]?[1-9]\d{0,2},\d{3}"  # as 1,250


class _Record(NamedTuple):
    """A row of the file that is not empty, split into cells."""

    line: int
    cells: list[str]

    @property
    def starts_with_hash(self) -> bool:
        return self.cells[0].startswith("#")


class _Header(NamedTuple):
    """The row of headings."""

    line: int  # its last line; 0 if the file has no headings, and these are implied
    headings: list[str]
    delimiter: str
    comment_mark: str = ""  # if the row is written as a comment


def read_delimited(text: str, path: Path, context: TableContext) -> list[ParticleRow]:
    """Read the `text` of the file at `path`."""
    header = _find_header(text) or _implied_header(text, path, context)
    delimiter = _row_delimiter(text, header)
    records = _records_below(text, header, delimiter)
    headings = _matched_headings(header, records)
    meanings = column_meanings(headings, context, path.name)

    records = [record for record in records if not _is_comment(record, header, meanings)]
    records = _without_imagej_summary(records)
    if not records:
        raise InputError("has no particles below its headings")
    _require_matching_lengths(records, headings, meanings, delimiter)
    rows = [_as_row(record, meanings) for record in records]
    _replace_decimal_commas(rows, delimiter)
    return rows


def _split(text: str, delimiter: str, lines_to_skip: int = 0) -> Iterator[_Record]:
    """Yield the records of a text. A space as the delimiter stands for any spaces and tabs."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    lines = islice(io.StringIO(text), lines_to_skip, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            cells = [cell.strip() for cell in raw_cells]
            if any(cells):
                yield _Record(lines_to_skip + reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {lines_to_skip + reader.line_num} is not CSV ({error})") from error


# Stage 1: the headings


def _find_header(text: str) -> _Header | None:
    """Find the last row of headings above the first row of numbers. All above it is a title."""
    lines = list(islice(io.StringIO(text), _MOST_TITLE_LINES))
    header = None
    for number, line in enumerate(lines, start=1):
        if header and number <= header.line:  # the headings go on over this line
            continue
        has_open_quote = line.count('"') % 2 == 1
        if has_open_quote:
            candidate = _as_header(
                "".join(lines[number - 1 : number + _MOST_HEADING_LINES]), number
            )
        else:
            candidate = _as_header(line, number)
        if candidate:
            header = candidate
        elif header and _is_row_of_numbers(line):
            break
    return header


def _is_row_of_numbers(line: str) -> bool:
    words = re.split(r"[,;|\s\"]+", line)
    return "#" not in line and sum(map(is_number, words)) > 1


def _as_header(text: str, line: int) -> _Header | None:
    """Read the first row of a text that starts on `line` as headings, or return None."""
    yade = re.match(_YADE_HEADER, text)
    if yade:
        return _Header(line, yade[1].split("_"), delimiter=" ", comment_mark="#")
    mark = re.match(_COMMENT_MARK, text.lstrip(" "))
    comment_mark = mark[1] if mark else ""
    for delimiter in _HEADING_DELIMITERS:
        record = next(_split(text, delimiter), None)
        if record is None:
            continue
        headings = _cleaned_headings(record.cells, delimiter, is_comment=bool(comment_mark))
        if are_headings(headings):
            return _Header(line + record.line - 1, headings, delimiter, comment_mark)
    return None


def _cleaned_headings(cells: list[str], delimiter: str, is_comment: bool) -> list[str]:
    """Remove a comment's mark and its label, and join each unit to the heading before it."""
    headings = list(cells)
    if is_comment:
        headings[0] = re.sub(rf"^{_COMMENT_MARK}", "", headings[0])
    if delimiter == " ":
        headings = _with_units_joined([word for word in headings if word])
    if is_comment and headings:
        headings[0] = re.sub(r"^\w+:(\s+|$)", "", headings[0])  # as in "# columns: x y r"
    return headings


def _with_units_joined(words: list[str]) -> list[str]:
    """Turn ["x", "[mm]", "y", "[mm]"] into ["x [mm]", "y [mm]"]."""
    headings: list[str] = []
    for word in words:
        if headings and re.match(UNIT, word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _implied_header(text: str, path: Path, context: TableContext) -> _Header:
    """Return headings for a file that has none, if its suffix tells or it holds centres alone.

    Any other is refused: its last column could be a radius or a diameter, and its first an index.
    """
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES_WITH_COLUMNS:
        return _Header(0, list(suffix[1:]), delimiter=" ", comment_mark="#")
    axes = "xyz"[: context.dim]
    header = _Header(0, list(axes), delimiter=" ", comment_mark="#")
    records = _records_below(text, header, _row_delimiter(text, header))
    lengths = {len(record.cells) for record in records if not record.starts_with_hash}
    if context.has_radius and lengths == {context.dim}:
        return header
    raise InputError(
        f"has no row of headings, so its columns are not known: add a first row such as "
        f"{','.join(axes)},radius, or end its name in .{axes}r for radii or .{axes}d for diameters"
    )


# Stage 2: the records


def _row_delimiter(text: str, header: _Header) -> str:
    """Return the first likely delimiter that splits the rows into more than one cell.

    It need not be that of the headings, which `numpy.savetxt` writes just as they are given.
    """
    if header.line == 0:
        candidates = _ROW_DELIMITERS
    elif header.delimiter != " ":
        candidates = header.delimiter + _ROW_DELIMITERS
    elif re.search(r"\d,\s", text):  # as in "0.5, 0.25", so the comma is no decimal mark
        candidates = ";, |"
    else:
        candidates = "; ,|"
    for delimiter in candidates:
        first_records = list(islice(_split(text, delimiter, header.line), _RECORDS_TO_TRY))
        if any(len(record.cells) > 1 and not record.starts_with_hash for record in first_records):
            return delimiter
    return header.delimiter


def _records_below(text: str, header: _Header, delimiter: str) -> list[_Record]:
    """Return the records below the headings, less a first one that only counts the particles.

    Packing generators write such a count, and it is checked.
    """
    records = list(_split(text, delimiter, header.line))
    uncommented = [record for record in records if not record.starts_with_hash]
    if not uncommented:
        return records
    first = uncommented[0]
    is_count = re.fullmatch("[0-9]{1,9}", first.cells[0]) and not any(first.cells[1:])
    if not is_count:
        return records
    count = int(first.cells[0])
    following = len(uncommented) - 1
    if count != following:
        raise InputError(
            f"line {first.line} counts {count:,} particles, but {following:,} rows follow: check "
            "that the file is whole, and has no other rows"
        )
    return [record for record in records if record is not first]


# Stage 3: a heading for each column


def _matched_headings(header: _Header, records: list[_Record]) -> list[str]:
    """Add or drop headings where the rows below show that they do not line up as they stand."""
    rows = [record.cells for record in records if not record.starts_with_hash]
    headings = list(header.headings)
    # An empty heading at the end is left by a trailing delimiter, unless an index stands below it.
    while not headings[-1] and not _is_index_column(rows, len(headings) - 1):
        headings.pop()
    if not rows or not header.comment_mark:
        return headings

    column_count = len(rows[0])
    if headings[-1] == "attrs":  # Yade's name for any number of further columns
        named = headings[:-1]
        return named + [""] * (column_count - len(named))
    if not headings[0] and column_count < len(headings) and header.delimiter in " \t":
        return headings[1:]  # the comment's mark or label stood in a cell of its own

    # In "# name x y r", the # may itself be the heading of an index, unless another column is one.
    has_one_more_column = all(len(cells) == len(headings) + 1 and cells[-1] for cells in rows)
    may_be_heading = header.delimiter == " " and name_of(headings[0]) not in ("id", "x")
    if has_one_more_column and may_be_heading and _is_index_column(rows, 0):
        return ["#", *headings]
    return headings


def _is_index_column(rows: list[list[str]], column: int) -> bool:
    """Tell whether a column counts the rows, from 0 or from 1."""
    if not rows or any(column >= len(cells) for cells in rows):
        return False
    values = [cells[column] for cells in rows]
    counting = [str(number) for number in range(len(rows) + 1)]
    return values in (counting[:-1], counting[1:])


# Stage 4: records that are no particles


def _is_comment(record: _Record, header: _Header, meanings: list[str | None]) -> bool:
    """Tell whether a record is a comment. One that starts with # may also be a particle's row."""
    first, *others = record.cells
    if header.comment_mark not in ("", "#") and first.startswith(header.comment_mark):
        return True
    if not record.starts_with_hash or re.fullmatch(_SPREADSHEET_ERROR, first):
        return False
    if first == "#" or not any(map(is_number, others)):
        return True
    if not re.match(_COMMENTED_NUMBER, first):
        return False
    # "#1,0.5,..." is a row that is commented out, unless the first column may hold labels as #1.
    hash_marks_comments = header.comment_mark != "" and header.headings[0] != ""
    return hash_marks_comments or meanings[0] in LENGTH_COLUMNS


def _without_imagej_summary(records: list[_Record]) -> list[_Record]:
    count = len(_IMAGEJ_SUMMARY)
    if len(records) <= count:
        return records
    last_records = zip(_IMAGEJ_SUMMARY, records[-count:], strict=True)
    if all(label in record.cells for label, record in last_records):
        return records[:-count]
    return records


# Stage 5: the rows


def _require_matching_lengths(
    records: list[_Record], headings: list[str], meanings: list[str | None], delimiter: str
) -> None:
    """Refuse a record whose cells may have shifted: one with too many, or too few."""
    fewest = _fewest_cells(records, headings, meanings)
    for line, cells in records:
        extra_cells = cells[len(headings) :]
        has_too_many = any(extra_cells) and not extra_cells[0].startswith("#")
        if has_too_many and delimiter == ",":
            advice = "with decimal commas, separate the cells by semicolons"
            raise cell_count_error(line, len(cells), headings, advice)
        if has_too_many or len(cells) < fewest:
            raise cell_count_error(line, len(cells), headings)


def _fewest_cells(records: list[_Record], headings: list[str], meanings: list[str | None]) -> int:
    """Return how many cells a record needs.

    It may leave out the last columns if these hold only words, as a word that shifted into a column
    of numbers would be noticed.
    """
    last = len(headings) - 1
    while meanings[last] == "material" or name_of(headings[last]) in REMARK_NAMES:
        if any(is_number(record.cells[last]) for record in records if last < len(record.cells)):
            break
        last -= 1
    return last + 1


def _as_row(record: _Record, meanings: list[str | None]) -> ParticleRow:
    pairs = zip(meanings, record.cells, strict=False)
    return ParticleRow(record.line, {meaning: cell for meaning, cell in pairs if meaning and cell})


class _Cell(NamedTuple):
    """A reference to one cell of a row."""

    row: ParticleRow
    column: str

    @property
    def text(self) -> str:
        return self.row.cells[self.column]

    def __str__(self) -> str:
        return f"{self.text} on line {self.row.line}"


def _replace_decimal_commas(rows: list[ParticleRow], delimiter: str) -> None:
    """Turn decimal commas into points, in place. Refuse marks that may separate thousands."""
    with_comma = _numbers_with(",", rows)
    if not with_comma:
        return
    with_point = _numbers_with(".", rows)
    if with_point:
        raise InputError(
            f"has {with_comma[0]} and {with_point[0]}: use one decimal mark, and no marks between "
            "thousands"
        )
    # Semicolons between the cells show that the file is from a locale with decimal commas.
    if delimiter != ";" and all(re.fullmatch(_MAYBE_THOUSANDS, cell.text) for cell in with_comma):
        raise InputError(
            f"has {with_comma[0]}, which may be a decimal or thousands: write decimals with a "
            "point, and thousands with no comma"
        )
    for cell in with_comma:
        cell.row.cells[cell.column] = cell.text.replace(",", ".")


def _numbers_with(decimal_mark: str, rows: list[ParticleRow]) -> list[_Cell]:
    """Return the cells that have this mark, and are numbers if it is the decimal mark."""
    cells = []
    for row in rows:
        for column, text in row.cells.items():
            if column in ("material", "type") or decimal_mark not in text:
                continue
            if not isinstance(as_number(text.replace(decimal_mark, ".")), str):
                cells.append(_Cell(row, column))
    return cells
