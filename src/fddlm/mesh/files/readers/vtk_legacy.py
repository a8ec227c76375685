"""The reader of VTK's legacy format (`.vtk`), up to version 5.1. Start at `read_vtk_legacy`.

    # vtk DataFile Version 4.2
    any title
    ASCII                       or BINARY, for big-endian arrays between lines of text
    DATASET UNSTRUCTURED_GRID
    POINTS 3 double
    0 0 0  1 0 0  0 1 0
    CELLS 1 4                   the number of cells, and of the integers that follow
    3 0 1 2                     for each cell, its size and its nodes
    CELL_TYPES 1
    5
    CELL_DATA 1
    SCALARS material int
    LOOKUP_TABLE default
    7

Version 5 gives the cells as two arrays, OFFSETS and CONNECTIVITY. The arrays after CELL_DATA or
POINT_DATA are *attributes*. Nothing marks the end of an array, so even one that is not needed must
be understood to be skipped. `vtk_cells.py` describes the types of data set.

meshio is not used because it refuses polygon data, voxels and several names of types.
"""

import re
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import FileContents, damaged, group_by_tags
from fddlm.mesh.files.readers import vtk_cells
from fddlm.mesh.files.readers.scanning import (
    as_integers,
    end_of_words,
    floats,
    integers,
    record_starts,
)
from fddlm.mesh.files.readers.vtk_cells import GHOST_ARRAY, CellArray

_DATASET_TYPES = (
    "UNSTRUCTURED_GRID",
    "POLYDATA",
    "STRUCTURED_POINTS",
    "STRUCTURED_GRID",
    "RECTILINEAR_GRID",
)
# The four lists of polygon data with their cell types, in the order in which they share cell data.
_POLYDATA_LISTS = {
    "VERTICES": vtk_cells.VTK_POLY_VERTEX,
    "LINES": vtk_cells.VTK_POLY_LINE,
    "POLYGONS": vtk_cells.VTK_POLYGON,
    "TRIANGLE_STRIPS": vtk_cells.VTK_TRIANGLE_STRIP,
}
# The keywords that place a lattice, with the count of the numbers that follow each.
_LATTICE_KEYWORDS = {
    "DIMENSIONS": 3,
    "ORIGIN": 3,
    "SPACING": 3,
    "ASPECT_RATIO": 3,  # an old name of SPACING
    "EXTENT": 6,
    "DIRECTION": 9,
}
# The attributes that have a fixed number of components.
_COMPONENT_COUNTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
# numpy's codes for VTK's names of types. Bits are packed into bytes.
_DTYPES = {
    "bit": "u1",
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "vtkidtype": "i4",
    "long": "i8",
    "unsigned_long": "u8",
    "long_long": "i8",
    "unsigned_long_long": "u8",
    "float": "f4",
    "double": "f8",
}
# Names that state their size, such as vtktypeint64. The group is numpy's name.
_SIZED_TYPE = re.compile(r"(?:vtktype)?(u?int(?:8|16|32|64)|float(?:16|32|64))(?:_t)?")

# The version line, a title that may be missing, and the encoding.
_HEADER = re.compile(rb"(?i)\s*#[^\n]*\n(?:[^\n]*\n)??\s*(ASCII|BINARY)\s+(?=DATASET|FIELD)")
_NUMBER_ON_THIS_LINE = re.compile(rb"[ \t]+(\d+)")
# These three match at the end of the file too.
_WORD = re.compile(rb"\s*(\S*)")
_REST_OF_LINE = re.compile(rb"[^\n]*\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")
_MAX_COMPONENT_NAMES = 1000  # bounds a loop whose count comes from a file that may be damaged


class _Scanner:
    """A cursor over the words and the arrays of a file, which starts after its header."""

    def __init__(self, content: bytes) -> None:
        header = _HEADER.match(content)
        if header is None:
            raise damaged("its header does not say ASCII or BINARY, and then DATASET")
        self.is_binary = header[1].upper() == b"BINARY"
        self._content = content
        self._position = header.end()
        self._last_components = 1  # those of the last array, which its metadata may name

    def _advance(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        """Move past the next match of a pattern that also matches at the end of the file."""
        match = pattern.search(self._content, self._position)
        assert match is not None
        self._position = match.end()
        return match

    def word(self) -> str:
        """Read the next word, or "" at the end. The metadata after any array are passed over."""
        while True:
            word = self._advance(_WORD)[1].decode(errors="replace")
            if word.upper() != "METADATA":
                return word
            self._skip_metadata()

    def _skip_metadata(self) -> None:
        """Move past the blank line that ends a block of metadata."""
        self._advance(_REST_OF_LINE)
        if self._content.startswith(b"COMPONENT_NAMES", self._position):
            self._advance(_REST_OF_LINE)
            # These lines are counted, because a component without a name has a blank one.
            for _ in range(min(self._last_components, _MAX_COMPONENT_NAMES)):
                self._advance(_REST_OF_LINE)
        self._position -= 1  # back to the line end, with which the pattern starts
        self._advance(_BLANK_LINE)

    def count(self) -> int:
        word = self.word()
        if not word.isdigit():
            raise damaged(f"a count is {word[:20]!r}")
        return int(word)

    def optional_count(self) -> int | None:
        """Read a count if one follows on the same line."""
        match = _NUMBER_ON_THIS_LINE.match(self._content, self._position)
        if match is None:
            return None
        self._position = match.end()
        return int(match[1])

    def accept(self, keyword: str) -> bool:
        """Move past the next word if it is this keyword, and return whether it was."""
        start = self._position
        if self.word().upper() == keyword:
            return True
        self._position = start
        return False

    def array(
        self, rows: int, type_name: str, components: int = 1, wanted: bool = True
    ) -> np.ndarray:
        """Read an array, flattened. It may come back empty if it is of strings or not `wanted`."""
        self._last_components = components
        count = rows * components
        if type_name.lower().endswith("string"):
            self._skip_strings(count)
            return np.empty(0)
        dtype = _dtype(type_name)
        if not self.is_binary:
            text = self._read_to(end_of_words(self._content, self._position, count))
            if not wanted:
                return np.empty(0)
            return floats(text).astype(dtype) if dtype.kind == "f" else integers(text)

        self._advance(_REST_OF_LINE)
        is_bits = type_name.lower() == "bit"
        size = (count + 7) // 8 if is_bits else count * dtype.itemsize
        data = self._read_to(self._position + size)
        values = np.frombuffer(data, dtype.newbyteorder(">")).astype(dtype)
        return np.unpackbits(values)[:count] if is_bits else values

    def _read_to(self, end: int) -> bytes:
        if end > len(self._content):
            raise damaged("an array ends early")
        data = self._content[self._position : end]
        self._position = end
        return data

    def _skip_strings(self, count: int) -> None:
        """Move past strings. In text each has a line, and in binary its length comes before it."""
        self._advance(_REST_OF_LINE)
        for _ in range(min(count, len(self._content))):
            if not self.is_binary:
                self._advance(_REST_OF_LINE)
                continue
            # The two top bits say whether the length takes 8, 4, 2 or 1 bytes, themselves included.
            prefix_size = 8 >> (self._content[self._position] >> 6)
            prefix = int.from_bytes(self._content[self._position : self._position + prefix_size])
            length = prefix % (1 << (8 * prefix_size - 2))
            self._position += prefix_size + length


def _dtype(type_name: str) -> np.dtype:
    name = type_name.lower()
    sized = _SIZED_TYPE.fullmatch(name)
    if sized is not None:
        return np.dtype(sized[1])
    if name not in _DTYPES:
        raise damaged(f"an array has the unknown type {type_name[:20]!r}")
    return np.dtype(_DTYPES[name])


class _Sections(NamedTuple):
    """What follows the DATASET line."""

    arrays: dict[str, np.ndarray]  # the points, the cell types and a lattice's numbers, by keyword
    cell_lists: dict[str, CellArray]  # by keyword
    cell_data: dict[str, np.ndarray]  # the attributes that are kept, by name
    point_data: dict[str, np.ndarray]


def read_vtk_legacy(content: bytes) -> FileContents:
    """Read a data set of any of the five types, with the groups that its cell data hold."""
    scanner = _Scanner(content)
    dataset_type = scanner.word().upper() if scanner.accept("DATASET") else "FIELD"
    if dataset_type not in _DATASET_TYPES:
        raise InputError(
            f"holds VTK's {dataset_type[:30]}, which is not read: save an unstructured grid"
        )
    sections = _read_sections(scanner)
    try:
        points, cells = _points_and_cells(dataset_type, sections)
    except KeyError as missing:
        raise damaged(f"it has no {missing.args[0]}") from missing
    point_ghosts = sections.point_data.get(GHOST_ARRAY)
    blocks = vtk_cells.as_blocks(cells, len(points), sections.cell_data, point_ghosts)
    group_by_tags(blocks)
    return FileContents(points, blocks)


def _read_sections(scanner: _Scanner) -> _Sections:
    """Read keywords and their data to the end of the file."""
    sections = _Sections(arrays={}, cell_lists={}, cell_data={}, point_data={})
    arrays = sections.arrays
    attributes_of = ""  # CELL_DATA or POINT_DATA; before either, they belong to the whole data set
    attribute_rows = 0
    for word in iter(scanner.word, ""):
        keyword = word.upper()
        if keyword in arrays or keyword in sections.cell_lists:
            raise damaged(f"it has {keyword} twice")
        if keyword == "POINTS":
            arrays[keyword] = scanner.array(scanner.count(), scanner.word(), 3).reshape(-1, 3)
        elif keyword in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            arrays[keyword] = scanner.array(scanner.count(), scanner.word())
        elif keyword in _LATTICE_KEYWORDS:
            numbers = [float(scanner.word()) for _ in range(_LATTICE_KEYWORDS[keyword])]
            arrays[keyword] = np.array(numbers)
        elif keyword == "CELL_TYPES":
            arrays[keyword] = scanner.array(scanner.count(), "int")
        elif keyword == "CELLS":
            sections.cell_lists[keyword] = _read_cells(scanner, vtk_type=0)  # see CELL_TYPES
        elif keyword in _POLYDATA_LISTS:
            sections.cell_lists[keyword] = _read_cells(scanner, _POLYDATA_LISTS[keyword])
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            attributes_of = keyword
            attribute_rows = scanner.count()
        else:
            on_cells = attributes_of == "CELL_DATA"
            attributes = _read_attribute(scanner, keyword, attribute_rows, on_cells)
            if on_cells:
                sections.cell_data.update(attributes)
            elif attributes_of == "POINT_DATA":
                sections.point_data.update(attributes)
    return sections


def _read_cells(scanner: _Scanner, vtk_type: int) -> CellArray:
    """Read a list of cells in either form, and give them all this type."""
    count = scanner.count()
    size = scanner.count()
    if scanner.accept("OFFSETS"):  # then `count` is that of the offsets, which start with a 0
        offsets = as_integers(scanner.array(count, scanner.word()))[1:]
        if not scanner.accept("CONNECTIVITY"):
            raise damaged("OFFSETS has no CONNECTIVITY")
        nodes = as_integers(scanner.array(size, scanner.word()))
        return vtk_cells.cells_from_offsets(nodes, offsets, vtk_type)
    records = as_integers(scanner.array(size, "int"))
    starts = record_starts(records, count)
    return CellArray(records, starts + 1, records[starts], np.full(count, vtk_type))


def _read_attribute(
    scanner: _Scanner, keyword: str, rows: int, on_cells: bool
) -> dict[str, np.ndarray]:
    """Read one attribute. Return its arrays that may hold groups or hide points, by name."""

    def read(name: str, rows: int, type_name: str, components: int) -> dict[str, np.ndarray]:
        wanted = components == 1 and (on_cells or name == GHOST_ARRAY)
        values = scanner.array(rows, type_name, components, wanted)
        return {unquote(name): values} if wanted and len(values) else {}

    name = scanner.word()
    if keyword == "SCALARS":
        type_name = scanner.word()
        components = scanner.optional_count() or 1
        if scanner.accept("LOOKUP_TABLE"):
            scanner.word()
        return read(name, rows, type_name, components)
    if keyword == "FIELD":
        arrays: dict[str, np.ndarray] = {}
        for _ in range(scanner.count()):
            array_name = scanner.word()
            if array_name != "NULL_ARRAY":
                components = scanner.count()
                array_rows = scanner.count()
                arrays |= read(array_name, array_rows, scanner.word(), components)
        return arrays
    _skip_attribute(scanner, keyword, name, rows)
    return {}


def _skip_attribute(scanner: _Scanner, keyword: str, name: str, rows: int) -> None:
    """Move past an attribute that cannot hold groups, of which the name has been read."""
    colour_type = "unsigned_char" if scanner.is_binary else "float"
    if keyword in _COMPONENT_COUNTS:
        scanner.array(rows, scanner.word(), _COMPONENT_COUNTS[keyword], wanted=False)
    elif keyword == "TEXTURE_COORDINATES":
        components = scanner.count()
        scanner.array(rows, scanner.word(), components, wanted=False)
    elif keyword == "COLOR_SCALARS":
        scanner.array(rows * scanner.count(), colour_type, wanted=False)
    elif keyword == "LOOKUP_TABLE":  # red, green, blue and alpha for each entry
        scanner.array(4 * scanner.count(), colour_type, wanted=False)
    elif keyword[0].isalpha() and name:
        raise InputError(f"has the keyword {keyword[:30]!r}, which is not read: save it as vtu")
    else:
        raise damaged(f"{keyword[:30]!r} stands where a keyword should")


def _points_and_cells(dataset_type: str, sections: _Sections) -> tuple[np.ndarray, CellArray]:
    """Assemble a data set. A `KeyError` names a keyword that it needs and lacks."""
    arrays = sections.arrays
    cell_lists = sections.cell_lists
    if dataset_type == "UNSTRUCTURED_GRID":
        points = arrays["POINTS"]
        return points, cell_lists["CELLS"]._replace(types=as_integers(arrays["CELL_TYPES"]))
    if dataset_type == "POLYDATA":
        lists = [cell_lists[keyword] for keyword in _POLYDATA_LISTS if keyword in cell_lists]
        return arrays["POINTS"], vtk_cells.concatenate_cells(lists)

    if "EXTENT" in arrays:
        first_index, last_index = as_integers(arrays["EXTENT"]).reshape(3, 2).T
        counts = (last_index - first_index + 1).tolist()
    else:
        first_index = np.zeros(3, dtype=int)
        counts = as_integers(arrays["DIMENSIONS"]).tolist()
    vtk_cells.require_lattice(counts)
    if dataset_type == "STRUCTURED_GRID":
        points = arrays["POINTS"]
    elif dataset_type == "RECTILINEAR_GRID":
        points = vtk_cells.lattice_points([arrays[f"{axis}_COORDINATES"] for axis in "XYZ"])
    else:
        points = vtk_cells.image_points(
            first_index,
            counts,
            origin=arrays.get("ORIGIN", np.zeros(3)),
            spacing=arrays.get("SPACING", arrays.get("ASPECT_RATIO", np.ones(3))),
            direction=arrays.get("DIRECTION", np.eye(3)),
        )
    return points, vtk_cells.lattice_cells(counts, len(points))
