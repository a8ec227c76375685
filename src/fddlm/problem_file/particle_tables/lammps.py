"""Particles from the text dumps and the data files of LAMMPS and LIGGGHTS.

A *dump* (`read_dump`) is a series of frames, each of which is made of items:

    ITEM: NUMBER OF ATOMS
    2
    ITEM: BOX BOUNDS pp pp pp           "pp" marks a periodic axis
    0 2                                 and so on, with a line for each axis
    ITEM: ATOMS id type x y z radius    the headings, and then a line for each atom

A *data file* (`read_data_file`) has a header with lines such as "2 atoms" and "0 2 xlo xhi", and
then sections. The section "Atoms" has no headings: its *atom style* implies them.
"""

import re
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, warn
from fddlm.problem_file.particle_tables.rows import ParticleRow, ParticleTable, cell_count_error

_ATOMS_ITEM = r"(?m)^ *ITEM: +ATOMS(?!\S)"
# The suffixes of a coordinate's heading, in order of preference: plain, "s" for scaled to the box
# (from 0 to 1), "u" for unwrapped (not brought back into a periodic box), and both.
_COORDINATE_SUFFIXES = ("", "s", "u", "su")
# The heading of a size, also with the prefix of a compute, a variable, a fix or a property.
_SIZE_HEADING = r"(?:[cvfd]_)?(radius|diameter)"
_HEADINGS_BY_ATOM_STYLE = {
    "sphere": "id type diameter density x y z",
    "granular": "id type diameter density x y z",
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id mol type x y z",
    "bond": "id mol type x y z",
    "full": "id mol type q x y z",
}
_IMAGE_FLAGS = ["ix", "iy", "iz"]  # which may follow in any atom style


class _Line(NamedTuple):
    """A line of the file that is not empty."""

    number: int
    words: list[str]


def is_dump(text: str) -> bool:
    """Tell whether a text is a dump."""
    return bool(re.search(_ATOMS_ITEM, text))


def is_data_file(text: str) -> bool:
    """Tell whether a text is a data file."""
    return bool(re.search(r"\sxlo\s+xhi\b", text) and re.search(r"(?m)^ *Atoms\b", text))


# Dumps


def read_dump(text: str, file_name: str) -> ParticleTable:
    """Read the last frame of a dump."""
    items = _last_frame(text, file_name)
    title, *atoms = items["ATOMS"]
    headings = title.words[2:]
    if len(items.get("NUMBER", ())) > 1:
        _require_count(items["NUMBER"][1], atoms)
    box = None
    periodic_axes: list[int] = []
    if "BOX" in items:
        box_title, *bounds = items["BOX"]
        box = _box(bounds)
        periodic_axes = _periodic_axes(box_title)
    return ParticleTable(_rows(headings, atoms, box, periodic_axes), box)


def _last_frame(text: str, file_name: str) -> dict[str, list[_Line]]:
    """Return the lines of each item, its title first, by the word that follows "ITEM:"."""
    atom_items = [match.start() for match in re.finditer(_ATOMS_ITEM, text)]
    start = 0
    if len(atom_items) > 1:
        warn(f"{file_name}: the last of its {len(atom_items):,} frames is read", UserWarning)
        start = text.index("\n", atom_items[-2])
    items: dict[str, list[_Line]] = {}
    current_item: list[_Line] = []  # at first it takes the previous frame's atoms, and is dropped
    for line in _lines(text[start:], lines_before=text.count("\n", 0, start)):
        if line.words[0] == "ITEM:":
            if "ATOMS" in items:
                raise InputError(f"line {line.number} starts a frame that has no atoms: remove it")
            name = line.words[1] if len(line.words) > 1 else ""
            current_item = []
            items[name] = current_item
        current_item.append(line)
    return items


def _periodic_axes(box_title: _Line) -> list[int]:
    """Return the axes with the boundary flag "pp", or all three if the title has no flags."""
    flags = [word for word in box_title.words if re.fullmatch("[pfsm]{2}", word)]
    if not flags:
        return [0, 1, 2]
    return [axis for axis, flag in enumerate(flags) if flag == "pp"]


# Data files


def read_data_file(text: str) -> ParticleTable:
    """Read the section "Atoms" of a data file, and the box from the lines above it."""
    lines = _lines(text)
    title_index = next(
        index for index, line in enumerate(lines) if line.words[0].partition("#")[0] == "Atoms"
    )
    headings = _headings_of_style(lines[title_index])
    header = _without_comments(lines[:title_index])
    atoms = _up_to_next_section(_without_comments(lines[title_index + 1 :]))
    for line in header:
        if line.words[1:] == ["atoms"]:
            _require_count(line, atoms)
        if line.words[3:] == ["xy", "xz", "yz"]:
            _require_no_tilt(line, _numbers(line, line.words[:3]))
    if atoms and len(atoms[0].words) == len(headings) + len(_IMAGE_FLAGS):
        headings += _IMAGE_FLAGS

    bounds = [
        _Line(line.number, line.words[:2])
        for axis in "xyz"
        for line in header
        if line.words[2:3] == [f"{axis}lo"]
    ]
    box = _box(bounds)
    return ParticleTable(_rows(headings, atoms, box, periodic_axes=[]), box)


def _headings_of_style(title: _Line) -> list[str]:
    """Return the headings that a title such as "Atoms # sphere" or "Atoms # sphere/kk" implies."""
    _, _, comment = " ".join(title.words).partition("#")
    style, _, _ = comment.strip().partition("/")
    if style not in _HEADINGS_BY_ATOM_STYLE:
        raise InputError(
            f"line {title.number} must name the atom style, as in `Atoms # sphere`: the choices "
            f"are {', '.join(_HEADINGS_BY_ATOM_STYLE)}. For another, write a dump"
        )
    return _HEADINGS_BY_ATOM_STYLE[style].split()


def _without_comments(lines: list[_Line]) -> list[_Line]:
    result = []
    for line in lines:
        content, _, _ = " ".join(line.words).partition("#")
        if content.strip():
            result.append(_Line(line.number, content.split()))
    return result


def _up_to_next_section(lines: list[_Line]) -> list[_Line]:
    for index, line in enumerate(lines):
        if line.words[0][0].isalpha():  # a title, such as "Velocities"
            return lines[:index]
    return lines


# What both formats share


def _lines(text: str, lines_before: int = 0) -> list[_Line]:
    numbered = enumerate(text.split("\n"), start=lines_before + 1)
    return [_Line(number, line.split()) for number, line in numbered if line.strip()]


def _numbers(line: _Line, words: list[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError as error:
        raise InputError(f"line {line.number} must hold numbers ({error})") from error


def _require_count(count_line: _Line, atoms: list[_Line]) -> None:
    (count,) = _numbers(count_line, count_line.words[:1])
    if count != len(atoms):
        raise InputError(
            f"line {count_line.number} counts {count_line.words[0]} atoms, but {len(atoms):,} "
            "rows follow: check that the file is whole"
        )


def _require_no_tilt(line: _Line, tilt_factors: list[float]) -> None:
    if any(tilt_factors):
        raise InputError(f"line {line.number} tilts the box: use one whose sides are upright")


def _box(lines: list[_Line]) -> Floats:
    """Return the box's corners `(2, d)`, from a line "lower upper [tilt]" for each axis."""
    bounds = [_numbers(line, line.words) for line in lines]
    for line, numbers in zip(lines, bounds, strict=True):
        _require_no_tilt(line, numbers[2:])
    are_intervals = all(len(numbers) >= 2 and numbers[0] < numbers[1] for numbers in bounds)
    if len(bounds) < 2 or not are_intervals:
        raise InputError("must give a lower and an upper bound of its box on each axis")
    return np.array([numbers[:2] for numbers in bounds]).T


def _rows(
    headings: list[str], atoms: list[_Line], box: Floats | None, periodic_axes: list[int]
) -> list[ParticleRow]:
    """Return a row for each atom, with plain coordinates in the place of any others."""
    if not atoms:
        raise InputError("has no atoms")
    heading_of = _headings_to_read(headings)
    rows = []
    for line in atoms:
        if len(line.words) != len(headings):
            raise cell_count_error(line.number, len(line.words), headings)
        word_under = dict(zip(headings, line.words, strict=True))
        cells = {column: word_under[heading] for column, heading in heading_of.items()}
        for axis, column in enumerate("xyz"):
            if column in cells and heading_of[column] != column:
                (value,) = _numbers(line, [cells[column]])
                value = _plain_coordinate(value, heading_of[column], axis, box, periodic_axes)
                cells[column] = repr(value)
        rows.append(ParticleRow(line.number, cells))
    return rows


def _headings_to_read(headings: list[str]) -> dict[str, str]:
    """Return the headings of the size, the type and the coordinates, by their meaning.

    No other column is read. One such as f_2 is the output of a fix, and not the load f2.
    """
    heading_of = {}
    for heading in headings:
        size = re.fullmatch(_SIZE_HEADING, heading)
        if size:
            heading_of[size[1]] = heading
    if "type" in headings:
        heading_of["type"] = "type"
    for axis in "xyz":
        present = [axis + suffix for suffix in _COORDINATE_SUFFIXES if axis + suffix in headings]
        if present:
            heading_of[axis] = present[0]
    return heading_of


def _plain_coordinate(
    value: float, heading: str, axis: int, box: Floats | None, periodic_axes: list[int]
) -> float:
    """Undo the scaling and the unwrapping that the suffix of a coordinate's heading stands for."""
    is_scaled = "s" in heading
    is_unwrapped = "u" in heading
    if box is None or axis >= box.shape[1]:
        if is_scaled:
            raise InputError(
                f"has {heading}, which is scaled to the box, but no BOX BOUNDS: add them"
            )
        return value
    lower, upper = box[:, axis].tolist()
    length = upper - lower
    offset = value * length if is_scaled else value - lower
    if is_unwrapped and axis in periodic_axes:
        offset %= length
    return float(lower + offset)
