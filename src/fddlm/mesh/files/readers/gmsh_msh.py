"""The reader of gmsh's MSH format: versions 2, 4.0 and 4.1, text or binary. Start at `read_msh`.

A file is a list of sections. In version 2.2, a triangle in the physical group 7 is:

    $MeshFormat
    2.2 0 8             version, 0 for text or 1 for binary, size of a double
    $EndMeshFormat
    $PhysicalNames
    1
    2 7 "core"          dimension, physical tag, name
    $EndPhysicalNames
    $Nodes
    3
    1 0 0 0             label, x, y, z
    ...
    $EndNodes
    $Elements
    1
    1 2 2 7 1 1 2 3     label, element type, number of tags, the tags (physical first), nodes
    $EndElements

Version 4 lists the nodes and elements in blocks, one for each *entity* (a point, curve, surface or
volume of the geometry), and `$Entities` gives each entity's physical tags. A physical group is a
group under both its tag and its name.

meshio is not used because it fails on elements that are in no group or have few tags, keeps only
one group for each entity, and takes memory by the largest label.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.text import decode
from fddlm.mesh.files.contents import NO_FACETS, CellBlock, FileContents, damaged, rows_by_tag
from fddlm.mesh.files.readers.scanning import (
    LabelIndex,
    as_integers,
    floats,
    integers,
    leading_run,
)

Item = TypeVar("Item")

# For each shape, gmsh's numbers of its element types, with their numbers of nodes.
_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6} | {56 + order: order + 1 for order in range(6, 11)},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
    | {36 + order: (order + 1) * (order + 2) // 2 for order in range(6, 11)},
    "quad": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {41 + order: (order + 1) ** 2 for order in range(6, 11)},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16}
    | {65 + order: (order + 1) * (order + 2) * (order + 3) // 6 for order in range(6, 11)},
    "hexahedron": {5: 8, 17: 20, 12: 27, 99: 32}
    | {89 + order: (order + 1) ** 3 for order in range(3, 10)},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40, 91: 75},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30, 119: 55},
}
# The columns that put the nodes in VTK's order, where gmsh's differs.
_HEXAHEDRON20_ORDER = [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_TO_VTK_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON20_ORDER,
    "hexahedron27": [*_HEXAHEDRON20_ORDER, 22, 23, 21, 24, 20, 25, 26],
}
_REFUSED_SECTIONS = {
    "PartitionedEntities": "holds a partitioned mesh: save it without partitions",
    "ParametricNodes": "has $ParametricNodes: save it with Mesh.SaveParametric = 0",
}
_SECTION_START = re.compile(rb"\$(\w+)[ \t\r]*?(?:\n|\r(?!\n))")
_FORMAT_LINE = re.compile(
    rb"\s*(?P<version>\d(?:\.\d+)?)\s+(?P<binary>[01])\s+(?P<size>\d+)\s*?(?:\n|$)"
)
_PHYSICAL_NAME = re.compile(r'(?m)^[ \t]*(\d+)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$')

# The three types of number in a file, named as in gmsh's manual.
_INT = "int"
_SIZE = "size_t"
_DOUBLE = "double"


class _Format(NamedTuple):
    """What `$MeshFormat` says."""

    version: float
    binary_types: dict[str, str] | None  # numpy's type for each type of number; None for text


class _Nodes(NamedTuple):
    """A block of nodes, with points of shape (nodes, 3)."""

    labels: Integers
    points: Floats


class _SectionReader:
    """A cursor over the numbers of one section, which hides whether they are text or binary."""

    def __init__(self, name: str, body: bytes, file_format: _Format) -> None:
        self.version = file_format.version
        self.is_binary = file_format.binary_types is not None
        self._name = name
        self._body = body
        self._types = file_format.binary_types or {}
        self._position = 0  # in bytes of the body if binary, and else in parsed numbers
        if not self.is_binary:
            self._parsed = integers(body) if name == "Elements" else floats(body)

    def remaining(self, number_type: str) -> np.ndarray:
        """View all that is left as numbers of one type, without moving on."""
        if not self.is_binary:
            return self._parsed[self._position :]
        dtype = np.dtype(self._types[number_type])
        count = (len(self._body) - self._position) // dtype.itemsize
        return np.frombuffer(self._body, dtype, count, self._position)

    def table(self, number_type: str, rows: int, width: int = 1) -> np.ndarray:
        """Read `rows` rows of `width` numbers."""
        values = self.remaining(number_type)
        count = rows * width
        if rows < 0 or width < 0 or count > len(values):
            raise damaged(f"${self._name} ends early")
        self._position += count * values.itemsize if self.is_binary else count
        values = values[:count].reshape(rows, width)
        return values if number_type == _DOUBLE else as_integers(values)

    def integer(self, number_type: str) -> int:
        return int(self.table(number_type, 1)[0, 0])

    def leading_count(self) -> int:
        """Read the count that opens a section of version 2. It is text in a binary file too."""
        if not self.is_binary:
            return self.integer(_INT)
        self._position = self._body.index(b"\n") + 1
        return int(self._body[: self._position])

    def labelled_points(self, count: int, parameters: int = 0) -> _Nodes:
        """Read rows of a label, three coordinates, and parametric coordinates that are dropped."""
        if not self.is_binary:
            table = self.table(_DOUBLE, count, 4 + parameters)
            return _Nodes(as_integers(table[:, 0]), table[:, 1:4])
        # A row mixes an int with doubles. It is read as ints, two for each double.
        words = self.table(_INT, count, 1 + 2 * (3 + parameters)).astype(self._types[_INT])
        points = np.ascontiguousarray(words[:, 1:7]).view(self._types[_DOUBLE])
        return _Nodes(as_integers(words[:, 0]), points)

    def require_end(self) -> None:
        rest = self._body[self._position :].strip() if self.is_binary else self.remaining(_DOUBLE)
        if len(rest):
            raise damaged(f"${self._name} holds more than it declares")


def read_msh(content: bytes) -> FileContents:
    """Read the nodes, the elements and the physical groups. Other sections are ignored."""
    sections = _sections(content)
    for name, message in _REFUSED_SECTIONS.items():
        if name in sections:
            raise InputError(message)
    file_format = _file_format(sections)

    def read_all(name: str, read: Callable[[_SectionReader], Iterable[Item]]) -> list[Item]:
        items: list[Item] = []
        for body in dict.fromkeys(sections[name]):  # each view in a file may repeat the mesh
            section = _SectionReader(name, body, file_format)
            items.extend(read(section))
            section.require_end()
        return items

    if file_format.version < 4:
        nodes = read_all("Nodes", _nodes_v2)
        labels = _node_labels(nodes)
        blocks = read_all("Elements", _elements_v2)
    else:
        nodes = read_all("Nodes", _nodes_v4)
        labels = _node_labels(nodes)
        physical_tags = dict(read_all("Entities", _physical_tags))
        blocks = read_all("Elements", lambda section: _elements_v4(section, physical_tags))

    names = _physical_names(sections["PhysicalNames"])
    for block in blocks:
        block.cells = labels.rows(block.cells[:, _TO_VTK_ORDER.get(block.kind, slice(None))])
        block.groups.pop("0", None)  # gmsh's mark for no group
        block.groups |= _named_groups(block, names)

    facet_dim = max((block.dim for block in blocks), default=0) - 1
    side_names = [name for (dim, _), known in names.items() if dim == facet_dim for name in known]
    points = np.concatenate([block.points for block in nodes])
    return FileContents(points, blocks, unusable_sides=dict.fromkeys(side_names, NO_FACETS))


def _sections(content: bytes) -> dict[str, list[bytes]]:
    """Return the bodies of the sections by name. A name may come more than once, or not at all."""
    sections = defaultdict(list)
    start = _SECTION_START.search(content)
    while start is not None:
        name = start[1].decode()
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            if name.startswith("End"):
                raise damaged(f"${name} has no start")
            if name.endswith("Data"):  # the file is cut in the results, which follow the mesh
                break
            raise damaged(f"${name} has no end")
        sections[name].append(content[start.end() : end])
        start = _SECTION_START.search(content, end + len(b"$End"))
    return sections


def _file_format(sections: dict[str, list[bytes]]) -> _Format:
    """Read `$MeshFormat`, and check that the other necessary sections are there."""
    body = sections["MeshFormat"][0] if sections["MeshFormat"] else b""
    line = _FORMAT_LINE.match(body)
    if line is None or not sections["Nodes"] or not sections["Elements"]:
        raise damaged("no $MeshFormat, no $Nodes or no $Elements")
    version = float(line["version"])
    if int(version) not in (2, 4):
        raise InputError(f"is a gmsh file of version {version:g}: save it as version 4.1 or 2.2")
    if line["binary"] == b"0":
        return _Format(version, None)
    # The integer 1 follows, to show the byte order.
    order = ">" if body[line.end() :].startswith(b"\0") else "<"
    size = 4 if line["size"] == b"4" else 8
    return _Format(version, {_INT: f"{order}i4", _SIZE: f"{order}i{size}", _DOUBLE: f"{order}f8"})


def _node_labels(nodes: list[_Nodes]) -> LabelIndex:
    if not nodes:
        raise InputError("holds no nodes: generate the mesh before saving it")
    return LabelIndex(np.concatenate([block.labels for block in nodes]), "node")


@functools.cache
def _element_type(code: int) -> tuple[str, int]:
    """Return the kind of cell, by meshio's name, and the number of nodes of gmsh's type `code`."""
    for shape, node_counts in _NODE_COUNTS.items():
        if code in node_counts:
            node_count = node_counts[code]
            is_linear = node_count == min(node_counts.values())
            return (shape if is_linear else f"{shape}{node_count}"), node_count
    raise InputError(
        f"holds elements of gmsh's type {code}: mesh with triangles, quadrilaterals, "
        "tetrahedra or hexahedra of a lower order"
    )


def _nodes_v2(section: _SectionReader) -> list[_Nodes]:
    return [section.labelled_points(section.leading_count())]


def _elements_v2(section: _SectionReader) -> Iterator[CellBlock]:
    """Yield the elements of version 2, with node labels, in runs of one type and number of tags.

    In text, a record is one element: label, type, number of tags, tags, nodes. In binary, it is a
    header (type, number of elements, number of tags) and those elements: label, tags, nodes.
    """
    elements_left = section.leading_count()
    while elements_left > 0:
        data = section.remaining(_INT)
        if len(data) < 3:
            raise damaged("$Elements ends early")
        if section.is_binary:
            code, elements_per_record, tag_count = data[:3].tolist()
        else:
            _, code, tag_count = data[:3].tolist()
            elements_per_record = 1
        kind, node_count = _element_type(code)
        if elements_per_record < 1 or not 0 <= tag_count < len(data):
            raise damaged("$Elements has a wrong count")

        if section.is_binary:
            width = 3 + elements_per_record * (1 + tag_count + node_count)
            record_count = leading_run(data, width, columns=slice(0, 3))
        else:
            width = 3 + tag_count + node_count
            record_count = leading_run(data, width, columns=slice(1, 3))
        records = section.table(_INT, record_count, width)
        # Either way, an element's row ends in its tags and its nodes.
        elements = records[:, 3:].reshape(record_count * elements_per_record, -1)
        groups = rows_by_tag(elements[:, -node_count - tag_count]) if tag_count else {}
        yield CellBlock(kind, elements[:, -node_count:], groups)
        elements_left -= len(elements)
    if elements_left != 0:
        raise damaged("$Elements holds more than it declares")


class _BlockHeader(NamedTuple):
    """The line that opens a block of nodes or elements in version 4."""

    entity_dim: int
    entity: int
    code: int  # the element type, or for nodes whether they have parametric coordinates
    size: int


def _section_header_v4(section: _SectionReader) -> tuple[int, int]:
    """Read the number of blocks, and that of the nodes or elements in them all."""
    block_count = section.integer(_SIZE)
    total = section.integer(_SIZE)
    if section.version > 4:
        section.table(_SIZE, 2)  # the least and the greatest label
    return block_count, total


def _block_header_v4(section: _SectionReader) -> _BlockHeader:
    entity_dim, entity, code = section.table(_INT, 3).ravel().tolist()
    if section.version == 4:  # version 4.0 has these two the other way round
        entity_dim, entity = entity, entity_dim
    return _BlockHeader(entity_dim, entity, code, section.integer(_SIZE))


def _nodes_v4(section: _SectionReader) -> Iterator[_Nodes]:
    block_count, _ = _section_header_v4(section)
    for _ in range(block_count):
        header = _block_header_v4(section)
        parameters = header.entity_dim if header.code else 0
        if section.version == 4:
            yield section.labelled_points(header.size, parameters)
        else:  # version 4.1 lists all labels of a block first
            labels = section.table(_SIZE, header.size)[:, 0]
            yield _Nodes(labels, section.table(_DOUBLE, header.size, 3 + parameters)[:, :3])


def _elements_v4(
    section: _SectionReader, physical_tags: dict[tuple[int, int], list[int]]
) -> Iterator[CellBlock]:
    """Yield the blocks of elements of version 4, with node labels."""
    label_type = _INT if section.version == 4 else _SIZE
    block_count, elements_left = _section_header_v4(section)
    for _ in range(block_count):
        header = _block_header_v4(section)
        kind, node_count = _element_type(header.code)
        block = CellBlock(kind, section.table(label_type, header.size, 1 + node_count)[:, 1:])
        tags = physical_tags.get((block.dim, header.entity), ())
        block.groups = dict.fromkeys(map(str, tags), np.arange(header.size))
        yield block
        elements_left -= header.size
    if elements_left != 0:
        raise damaged("$Elements does not hold as many elements as it declares")


def _physical_tags(section: _SectionReader) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """Yield each (dimension, entity) in `$Entities` with its physical tags."""
    counts_by_dim = section.table(_SIZE, 4).ravel().tolist()
    for dim, count in enumerate(counts_by_dim):
        for _ in range(count):
            entity = section.integer(_INT)
            has_bounding_box = dim > 0 or section.version == 4  # or else only a point
            section.table(_DOUBLE, 6 if has_bounding_box else 3)
            tags = section.table(_INT, section.integer(_SIZE)).ravel().tolist()
            yield (dim, entity), [abs(tag) for tag in tags]  # the sign is an orientation
            if dim > 0:
                section.table(_INT, section.integer(_SIZE))  # the entities that bound it


def _physical_names(bodies: list[bytes]) -> dict[tuple[int, str], list[str]]:
    """Return the names of each (dimension, physical tag)."""
    names = defaultdict(list)
    for dim, tag, name in _PHYSICAL_NAME.findall(decode(b"\n".join(bodies))):
        names[int(dim), tag].append(name)
    return names


def _named_groups(block: CellBlock, names: dict[tuple[int, str], list[str]]) -> dict[str, Integers]:
    """Return a block's numbered groups under their names. Several tags may share a name."""
    dim = block.dim
    named: dict[str, Integers] = {}
    for tag, rows in block.groups.items():
        for name in names.get((dim, tag), ()):
            named[name] = np.union1d(named[name], rows) if name in named else rows
    return named
