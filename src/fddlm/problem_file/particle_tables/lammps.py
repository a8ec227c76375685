"""The text dumps and the data files of LAMMPS and LIGGGHTS."""

import re
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, warn
from fddlm.problem_file.particle_tables.rows import Row, Table, mismatch

# The endings of a coordinate's name: as it is, scaled to the box, unwrapped, and both.
_ENDINGS = ("", "s", "u", "su")
_SIZE = r"(?:[cvfd]_)?(radius|diameter)"  # also as a compute, a variable or a property
_ATOM_STYLES = {
    "sphere": "id type diameter density x y z",
    "granular": "id type diameter density x y z",
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id mol type x y z",
    "bond": "id mol type x y z",
    "full": "id mol type q x y z",
}


class _Line(NamedTuple):
    number: int
    words: list[str]


def is_dump(text: str) -> bool:
    return bool(re.search(r"(?m)^ *ITEM: +ATOMS\b", text))


def is_data_file(text: str) -> bool:
    return bool(re.search(r"\sxlo\s+xhi\b", text) and re.search(r"(?m)^ *Atoms\b", text))


def read_dump(text: str, source: str) -> Table:
    """Read the last frame. `source` names the file in a notice."""
    starts = [match.start() for match in re.finditer(r"(?m)^ *ITEM: +ATOMS\b", text)]
    start = 0
    if len(starts) > 1:
        warn(f"{source}: the last of its {len(starts):,} frames is read", UserWarning)
        start = text.index("\n", starts[-2])
    items: dict[str, list[_Line]] = {}  # by its first word, each with its own line first
    lines: list[_Line] = []
    for line in _lines(text[start:], text.count("\n", 0, start)):
        if line.words[0] == "ITEM:" and "ATOMS" in items:
            raise InputError(f"line {line.number} starts a frame that has no atoms: remove it")
        if line.words[0] == "ITEM:":
            lines = items["".join(line.words[1:2])] = []
        lines.append(line)
    heading, *atoms = items["ATOMS"]
    if len(items.get("NUMBER", ())) > 1:
        _require_count(items["NUMBER"][1], atoms)
    box, is_periodic = None, [False] * 3
    if "BOX" in items:
        title, *bounds = items["BOX"]
        box = _box(bounds)
        flags = [word for word in title.words if re.fullmatch("[pfsm]{2}", word)] or ["pp"] * 3
        is_periodic = [flag == "pp" for flag in flags]
    return Table(_rows(heading.words[2:], atoms, box, is_periodic), box)


def read_data_file(text: str) -> Table:
    lines = _lines(text, 0)
    start = next(k for k, line in enumerate(lines) if line.words[0].partition("#")[0] == "Atoms")
    style = " ".join(lines[start].words).partition("#")[2].strip().partition("/")[0]
    if style not in _ATOM_STYLES:
        raise InputError(
            f"line {lines[start].number} must name the atom style, as in `Atoms # sphere`: the "
            f"choices are {', '.join(_ATOM_STYLES)}. For another, write a dump"
        )
    lines = [_Line(n, " ".join(words).partition("#")[0].split()) for n, words in lines]
    above, atoms = [line for line in lines[:start] if line.words], []
    for line in (line for line in lines[start + 1 :] if line.words):
        if line.words[0][0].isalpha():  # the next section
            break
        atoms.append(line)
    for line in above:
        if line.words[1:] == ["atoms"]:
            _require_count(line, atoms)
        if line.words[3:] == ["xy", "xz", "yz"]:
            _require_upright(line, _numbers(line, line.words[:3]))
    ends = [_Line(n, w[:2]) for axis in "xyz" for n, w in above if w[2:3] == [f"{axis}lo"]]
    headings = _ATOM_STYLES[style].split()
    if atoms and len(atoms[0].words) == len(headings) + 3:
        headings += ["ix", "iy", "iz"]
    box = _box(ends)
    return Table(_rows(headings, atoms, box, [False] * 3), box)


def _lines(text: str, skipped: int) -> list[_Line]:
    numbered = enumerate(text.split("\n"), skipped + 1)
    return [_Line(number, line.split()) for number, line in numbered if line.strip()]


def _numbers(line: _Line, words: list[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError as error:
        raise InputError(f"line {line.number} must hold numbers ({error})") from error


def _require_count(stated: _Line, atoms: list[_Line]) -> None:
    if _numbers(stated, stated.words[:1]) != [len(atoms)]:
        raise InputError(
            f"line {stated.number} counts {stated.words[0]} atoms, but {len(atoms):,} rows "
            "follow: check that the file is whole"
        )


def _require_upright(line: _Line, tilts: list[float]) -> None:
    if any(tilts):
        raise InputError(f"line {line.number} tilts the box: use one whose sides are upright")


def _box(lines: list[_Line]) -> Floats:
    rows = [_numbers(line, line.words) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        _require_upright(line, row[2:])
    if len(rows) < 2 or any(len(row) < 2 or not row[0] < row[1] for row in rows):
        raise InputError("must give a lower and an upper bound of its box on each axis")
    return np.array([row[:2] for row in rows]).T


def _rows(
    headings: list[str], atoms: list[_Line], box: Floats | None, is_periodic: list[bool]
) -> list[Row]:
    """Only these few columns are read: one such as f_2 is a fix's, and not the load f2."""
    columns = {m[1]: name for name in headings if (m := re.fullmatch(_SIZE, name))}
    columns |= {"type": "type"} if "type" in headings else {}
    for axis in "xyz":
        names = [axis + ending for ending in _ENDINGS if axis + ending in headings]
        columns |= {axis: names[0]} if names else {}
    if not atoms:
        raise InputError("has no atoms")
    rows = []
    for line in atoms:
        if len(line.words) != len(headings):
            raise mismatch(line.number, len(line.words), headings)
        words = dict(zip(headings, line.words, strict=True))
        cells = {column: words[name] for column, name in columns.items()}
        for index, axis in enumerate("xyz"):
            if (name := columns.get(axis, axis)) != axis:
                (value,) = _numbers(line, [cells[axis]])
                cells[axis] = _in_box(
                    value, name, box, index, is_periodic[index : index + 1] == [True]
                )
        rows.append(Row(line.number, cells))
    return rows


def _in_box(value: float, name: str, box: Floats | None, axis: int, is_periodic: bool) -> str:
    """Undo the scaling and the unwrapping that the `name` of a coordinate tells of."""
    if box is None or axis >= box.shape[1]:
        if "s" in name:
            raise InputError(f"has {name}, which is scaled to the box, but no BOX BOUNDS: add them")
        return repr(value)
    lower, length = float(box[0, axis]), float(box[1, axis] - box[0, axis])
    offset = value * length if "s" in name else value - lower
    return repr(lower + (offset % length if "u" in name and is_periodic else offset))
