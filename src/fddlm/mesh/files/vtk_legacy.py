"""VTK's legacy format, as text or binary, up to version 5.1.

Read here because meshio refuses polygon data, voxels and several names of types.
"""

import re
from urllib.parse import unquote

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.mesh.files import vtk_cells
from fddlm.mesh.files.contents import Contents, damaged, group_by_tags
from fddlm.mesh.files.scanning import end_of_words, floats, integers, record_starts, whole
from fddlm.mesh.files.vtk_cells import GHOSTS, POLY_TYPES, Cells

_TYPES = {"float": "f4", "double": "f8", "char": "i1", "signed_char": "i1", "vtkidtype": "i4"}
for _name, _size in {"char": 1, "short": 2, "int": 4, "long": 8, "long_long": 8}.items():
    _TYPES |= {_name: f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
_LISTS = {"VERTICES": "verts", "LINES": "lines", "POLYGONS": "polys", "TRIANGLE_STRIPS": "strips"}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1)
_DATASETS = (
    "UNSTRUCTURED_GRID",
    "POLYDATA",
    "STRUCTURED_POINTS",
    "STRUCTURED_GRID",
    "RECTILINEAR_GRID",
)
_WORD, _REST_OF_LINE = re.compile(rb"\s*(\S*)"), re.compile(rb"[^\n]*\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


class _Scanner:
    def __init__(self, content: bytes) -> None:
        header = re.match(
            rb"(?i)\s*#[^\n]*\n(?:[^\n]*\n)??\s*(ASCII|BINARY)\s+(?=DATASET|FIELD)", content
        )
        if header is None:
            raise damaged("its header does not say ASCII or BINARY, and then DATASET")
        self._content, self._place = content, header.end()
        self._width = 1  # of the last array
        self.binary = header[1].upper() == b"BINARY"

    def _match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        match = pattern.search(self._content, self._place)
        assert match is not None  # each pattern matches at the end of the file
        self._place = match.end()
        return match

    def word(self) -> str:
        """The next one, passing over the notes that may follow any array."""
        while (word := self._match(_WORD)[1].decode(errors="replace")).upper() == "METADATA":
            self._match(_REST_OF_LINE)
            if self._content.startswith(b"COMPONENT_NAMES", self._place):
                for _ in range(
                    min(self._width, 1000)
                ):  # a component without a name has a blank line
                    self._match(_REST_OF_LINE)
                self._match(_REST_OF_LINE)
            self._place -= 1
            self._match(_BLANK_LINE)
        return word

    def number(self) -> int:
        if not (word := self.word()).isdigit():
            raise damaged(f"a count is {word[:20]!r}")
        return int(word)

    def skip(self, keyword: str) -> bool:
        """Pass the next word if it is this one."""
        place = self._place
        if not (found := self.word().upper() == keyword):
            self._place = place
        return found

    def optional_number(self) -> int | None:
        match = re.compile(rb"[ \t]+(\d+)").match(self._content, self._place)
        self._place = match.end() if match else self._place
        return int(match[1]) if match else None

    def array(self, rows: int, type_name: str, width: int = 1, wanted: bool = True) -> np.ndarray:
        """All in one row. Unless they are `wanted`, text is passed over without being parsed."""
        name, count, self._width = type_name.lower(), rows * width, width
        if name.endswith("string"):
            return self._strings(count)
        sized = re.fullmatch(r"(?:vtktype)?(u?int|float)(8|16|32|64)(?:_t)?", name)
        kind = np.dtype(
            sized[1] + sized[2] if sized else "u1" if name == "bit" else _TYPES.get(name, "V")
        )
        if kind.kind == "V":
            raise damaged(f"an array has the unknown type {type_name[:20]!r}")
        if self.binary:
            self._match(_REST_OF_LINE)
            end = self._place + (-(-count // 8) if name == "bit" else count * kind.itemsize)
        else:
            end = end_of_words(self._content, self._place, count)
        if end > len(self._content):
            raise damaged("an array ends early")
        data, self._place = self._content[self._place : end], end
        if self.binary:
            values = np.frombuffer(data, kind.newbyteorder(">")).astype(kind)
            return np.unpackbits(values)[:count] if name == "bit" else values
        if not wanted:
            return np.empty(0)
        return floats(data).astype(kind) if kind.kind == "f" else integers(data)

    def _strings(self, count: int) -> np.ndarray:
        self._match(_REST_OF_LINE)
        for _ in range(min(count, len(self._content))):
            if not self.binary:
                self._match(_REST_OF_LINE)
                continue
            size = 8 >> (self._content[self._place] >> 6)  # the top bits size the length itself
            length = int.from_bytes(self._content[self._place : self._place + size])
            self._place += size + length % (1 << (8 * size - 2))
        return np.empty(0)


def read_vtk(content: bytes) -> Contents:
    scanner = _Scanner(content)
    dataset = scanner.word().upper() if scanner.skip("DATASET") else "FIELD"
    if dataset not in _DATASETS:
        raise InputError(
            f"holds VTK's {dataset[:30]}, which is not read: save an unstructured grid"
        )
    arrays: dict[str, np.ndarray] = {}
    lists: dict[str, Cells] = {}
    data: dict[str, dict[str, np.ndarray]] = {"": {}, "CELL_DATA": {}, "POINT_DATA": {}}
    section, count = "", 0
    while keyword := scanner.word().upper():
        if keyword in arrays or keyword in lists:
            raise damaged(f"it has {keyword} twice")
        if keyword == "POINTS":
            arrays[keyword] = scanner.array(scanner.number(), scanner.word(), 3).reshape(-1, 3)
        elif keyword in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            arrays[keyword] = scanner.array(scanner.number(), scanner.word())
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO", "EXTENT", "DIRECTION"):
            words = range({"EXTENT": 6, "DIRECTION": 9}.get(keyword, 3))
            arrays[keyword] = np.array([float(scanner.word()) for _ in words])
        elif keyword == "CELLS" or keyword in _LISTS:
            lists[keyword] = _cell_list(scanner, POLY_TYPES.get(_LISTS.get(keyword, ""), 0))
        elif keyword == "CELL_TYPES":
            arrays[keyword] = scanner.array(scanner.number(), "int")
        elif keyword in data:
            section, count = keyword, scanner.number()
        else:
            data[section] |= _attributes(scanner, keyword, count, section == "CELL_DATA")
    try:
        points, cells = _geometry(dataset, arrays, lists)
    except KeyError as error:
        raise damaged(f"it has no {error.args[0]}") from error
    ghosts = data["POINT_DATA"].get(GHOSTS)
    blocks = vtk_cells.as_blocks(cells, len(points), data["CELL_DATA"], ghosts)
    group_by_tags(blocks)
    return Contents(points, blocks)


def _cell_list(scanner: _Scanner, code: int) -> Cells:
    count, size = scanner.number(), scanner.number()
    if scanner.skip("OFFSETS"):
        ends = whole(scanner.array(count, scanner.word()))[1:]
        if not scanner.skip("CONNECTIVITY"):
            raise damaged("OFFSETS has no CONNECTIVITY")
        return vtk_cells.from_offsets(whole(scanner.array(size, scanner.word())), ends, code)
    records = whole(scanner.array(size, "int"))
    starts = record_starts(records, count)
    return Cells(records, starts + 1, records[starts], np.full(count, code))


def _attributes(
    scanner: _Scanner, keyword: str, count: int, on_cells: bool
) -> dict[str, np.ndarray]:
    """The arrays of one value to a cell that this keyword brings, and the one that hides points."""

    def read(name: str, rows: int, width: int, type_name: str) -> dict[str, np.ndarray]:
        wanted = width == 1 and (on_cells or name == GHOSTS)
        values = scanner.array(rows, type_name, width, wanted)
        return {unquote(name): values} if wanted and len(values) else {}

    name, colour = scanner.word(), "unsigned_char" if scanner.binary else "float"
    if keyword == "SCALARS":
        type_name, width = scanner.word(), scanner.optional_number() or 1
        if scanner.skip("LOOKUP_TABLE"):
            scanner.word()
        return read(name, count, width, type_name)
    if keyword == "FIELD":
        arrays: dict[str, np.ndarray] = {}
        for _ in range(scanner.number()):
            if (name := scanner.word()) != "NULL_ARRAY":
                width, rows = scanner.number(), scanner.number()
                arrays |= read(name, rows, width, scanner.word())
        return arrays
    if keyword in _WIDTHS:
        scanner.array(count, scanner.word(), _WIDTHS[keyword], wanted=False)
    elif keyword == "TEXTURE_COORDINATES":
        width = scanner.number()
        scanner.array(count, scanner.word(), width, wanted=False)
    elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        size = scanner.number() * (count if keyword == "COLOR_SCALARS" else 4)
        scanner.array(size, colour, wanted=False)
    elif keyword[0].isalpha() and name:
        raise InputError(f"has the keyword {keyword[:30]!r}, which is not read: save it as vtu")
    else:
        raise damaged(f"{keyword[:30]!r} stands where a keyword should")
    return {}


def _geometry(
    dataset: str, arrays: dict[str, np.ndarray], lists: dict[str, Cells]
) -> tuple[np.ndarray, Cells]:
    if dataset == "UNSTRUCTURED_GRID":
        return arrays["POINTS"], lists["CELLS"]._replace(types=whole(arrays["CELL_TYPES"]))
    if dataset == "POLYDATA":
        return arrays["POINTS"], vtk_cells.joined([lists[key] for key in _LISTS if key in lists])
    if "EXTENT" in arrays:
        first, last = whole(arrays["EXTENT"]).reshape(3, 2).T
    else:
        first, last = np.zeros(3, dtype=int), whole(arrays["DIMENSIONS"]) - 1
    vtk_cells.require_lattice(counts := (last - first + 1).tolist())
    if dataset == "STRUCTURED_GRID":
        points = arrays["POINTS"]
    elif dataset == "RECTILINEAR_GRID":
        points = vtk_cells.lattice_points([arrays[f"{axis}_COORDINATES"] for axis in "XYZ"])
    else:
        spacing = arrays.get("SPACING", arrays.get("ASPECT_RATIO", np.ones(3)))
        origin, direction = arrays.get("ORIGIN", np.zeros(3)), arrays.get("DIRECTION", np.eye(3))
        points = vtk_cells.image_points(first, counts, origin, spacing, direction)
    return points, vtk_cells.lattice_cells(counts, len(points))
