"""gmsh's own format, versions 2, 4.0 and 4.1, as text or binary.

Read here because meshio fails on elements that are in no group or have few tags, keeps only one
group for each entity, and takes memory by the largest label.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.text import decode
from fddlm.mesh.files.contents import Block, Contents, damaged, rows_by_tag
from fddlm.mesh.files.scanning import Labels, floats, integers, repeats, whole

# By shape: its dimension, and the number of nodes of each of gmsh's element types.
_TYPES = {
    "vertex": (0, {15: 1}),
    "line": (1, {1: 2, 8: 3, 26: 4, 27: 5, 28: 6} | {62 + k: 7 + k for k in range(5)}),
    "triangle": (
        2,
        {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
        | {36 + order: (order + 1) * (order + 2) // 2 for order in range(6, 11)},
    ),
    "quad": (
        2,
        {3: 4, 16: 8, 10: 9, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
        | {41 + order: (order + 1) ** 2 for order in range(6, 11)},
    ),
    "tetra": (
        3,
        {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16}
        | {65 + order: (order + 1) * (order + 2) * (order + 3) // 6 for order in range(6, 11)},
    ),
    "hexahedron": (
        3,
        {5: 8, 17: 20, 12: 27, 99: 32} | {89 + order: (order + 1) ** 3 for order in range(3, 10)},
    ),
    "wedge": (3, {6: 6, 18: 15, 13: 18, 90: 40, 91: 75}),
    "pyramid": (3, {7: 5, 19: 13, 14: 14, 118: 30, 119: 55}),
}
_ELEMENTS = {
    code: (shape + ("" if nodes == min(counts.values()) else str(nodes)), dim, nodes)
    for shape, (dim, counts) in _TYPES.items()
    for code, nodes in counts.items()
}
_HEXAHEDRON_EDGES = [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_TO_VTK = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON_EDGES,
    "hexahedron27": [*_HEXAHEDRON_EDGES, 22, 23, 21, 24, 20, 25, 26],
}
_REFUSED = {
    "PartitionedEntities": "holds a partitioned mesh: save it without partitions",
    "ParametricNodes": "has $ParametricNodes: save it with Mesh.SaveParametric = 0",
}
_START = re.compile(rb"\$(\w+)[ \t\r]*?(?:\n|\r(?!\n))")

Tagged = Iterator[tuple[int, Block]]  # each block with its dimension


class _Stream:
    """A section's numbers in order. `types` gives the binary type of each code, if it is binary:
    i for an integer, n for a count and d for a real."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self._name, self._types, self._place, self._body = name, types, 0, body
        if types is None:
            self._values = integers(body) if name == "Elements" else floats(body)

    def take(self, code: str, count: int, width: int = 1) -> np.ndarray:
        """`count` rows of `width` numbers."""
        if not 0 <= count * width <= len(values := self.rest(code)) or min(count, width) < 0:
            raise damaged(f"${self._name} ends early")
        self._place += count * width * (values.itemsize if self._types else 1)
        values = values[: count * width].reshape(count, width)
        return values if code == "d" else whole(values)

    def ints(self, codes: str) -> list[int]:
        return [int(self.take(code, 1)[0, 0]) for code in codes]

    def rest(self, code: str) -> np.ndarray:
        if self._types is None:
            return self._values[self._place :]
        kind = np.dtype(self._types[code])
        count = (len(self._body) - self._place) // kind.itemsize
        return np.frombuffer(self._body, kind, count, self._place)

    def count_line(self) -> int:
        """Version 2 gives its counts as text in a binary file too."""
        if self._types is None:
            return self.ints("i")[0]
        self._place = self._body.index(b"\n") + 1
        return int(self._body[: self._place])

    def labelled_points(self, count: int, extra: int = 0) -> tuple[Integers, Floats]:
        if self._types is None:
            table = self.take("d", count, 4 + extra)
            return whole(table[:, 0]), table[:, 1:4]
        raw = self.take("i", count, 7 + 2 * extra).astype(self._types["i"])
        return whole(raw[:, 0]), np.ascontiguousarray(raw[:, 1:7]).view(self._types["d"])

    def finish(self) -> None:
        if self._body[self._place :].strip() if self._types else len(self.rest("d")):
            raise damaged(f"${self._name} holds more than it declares")


def _sections(content: bytes) -> dict[str, list[bytes]]:
    """The bodies under each name; a name may come more than once."""
    sections, place = defaultdict(list), 0
    while start := _START.search(content, place):
        name = start[1].decode()
        end = content.find(b"$End" + start[1], start.end())
        if end < 0 and name.endswith("Data") and not name.startswith("End"):
            break  # in results, which follow the mesh
        if end < 0:
            raise damaged(f"${name} has no {'start' if name.startswith('End') else 'end'}")
        sections[name].append(content[start.end() : end])
        place = end + 4
    return sections


def read_msh(content: bytes) -> Contents:
    sections = _sections(content)
    for name in _REFUSED.keys() & sections.keys():
        raise InputError(_REFUSED[name])
    formats = sections["MeshFormat"]
    header = re.match(rb"\s*(\d(?:\.\d+)?)\s+([01])\s+(\d+)\s*?(?:\n|$)", b"".join(formats[:1]))
    if header is None or not sections["Nodes"] or not sections["Elements"]:
        raise damaged("no $MeshFormat, no $Nodes or no $Elements")
    version, types = float(header[1]), None
    if int(version) not in (2, 4):
        raise InputError(f"is a gmsh file of version {version:g}: save it as version 4.1 or 2.2")
    if header[2] == b"1":
        order = ">" if formats[0][header.end() :].startswith(b"\0") else "<"
        size = 4 if header[3] == b"4" else 8
        types = {"i": f"{order}i4", "n": f"{order}i{size}", "d": f"{order}f8"}

    def streams(name: str) -> Iterator[_Stream]:
        for body in dict.fromkeys(sections[name]):  # each view in a file may repeat the mesh
            yield (stream := _Stream(name, body, types))
            stream.finish()

    nodes = [part for stream in streams("Nodes") for part in _nodes(stream, version)]
    if not nodes:
        raise InputError("holds no nodes: generate the mesh before saving it")
    labels = Labels(np.concatenate([part[0] for part in nodes]), "node")
    if version < 4:
        tagged = [pair for s in streams("Elements") for pair in _elements_2(s, types is not None)]
    else:
        groups = {k: v for s in streams("Entities") for k, v in _entity_groups(s, version)}
        tagged = [pair for s in streams("Elements") for pair in _elements_4(s, version, groups)]
    names = defaultdict(list)
    listed = decode(b"\n".join(sections["PhysicalNames"]))
    for dim, tag, name in re.findall(r'(?m)^[ \t]*(\d+)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', listed):
        names[int(dim), tag].append(name)
    for dim, block in tagged:
        block.cells = labels.rows(block.cells[:, _TO_VTK.get(block.kind, slice(None))])
        block.groups.pop("0", None)  # gmsh's mark for no group
        named: dict[str, Integers] = {}
        for tag, rows in block.groups.items():
            for name in names.get((dim, tag), ()):
                named[name] = np.union1d(named[name], rows) if name in named else rows
        block.groups |= named
    contents = Contents(np.concatenate([part[1] for part in nodes]), [b for _, b in tagged])
    top = max((dim for dim, _ in tagged), default=0)
    for name in (name for (dim, _), own in names.items() if dim == top - 1 for name in own):
        contents.unusable[name] = "the file holds no facets of it"
    return contents


def _nodes(stream: _Stream, version: float) -> Iterator[tuple[Integers, Floats]]:
    if version < 4:
        yield stream.labelled_points(stream.count_line())
        return
    for _ in range(stream.ints("nn" if version == 4 else "nnnn")[0]):
        first, second, parametric, count = stream.ints("iiin")
        if version == 4:
            yield stream.labelled_points(count, second if parametric else 0)
        else:
            labels = stream.take("n", count)[:, 0]
            yield labels, stream.take("d", count, 3 + (first if parametric else 0))[:, :3]


def _element(code: int) -> tuple[str, int, int]:
    if code not in _ELEMENTS:
        raise InputError(
            f"holds elements of gmsh's type {code}: mesh with triangles, quadrilaterals, "
            "tetrahedra or hexahedra of a lower order"
        )
    return _ELEMENTS[code]


def _elements_2(stream: _Stream, binary: bool) -> Tagged:
    left = stream.count_line()
    while left > 0:
        if len(data := stream.rest("i")) < 3:
            raise damaged("$Elements ends early")
        head = data[:3].tolist()
        code, count, tags = head if binary else (head[1], 1, head[2])
        kind, dim, nodes = _element(code)
        if count < 1 or not 0 <= tags < len(data):
            raise damaged("$Elements has a wrong count")
        # Text has label, type, tag count, tags, nodes. Binary has a header for `count` elements.
        width = 3 + count * (1 + tags + nodes) if binary else 3 + tags + nodes
        records = repeats(data, width, slice(0 if binary else 1, 3))
        table = stream.take("i", records, width)[:, 3:].reshape(records * count, -1)
        groups = rows_by_tag(table[:, -nodes - tags]) if tags else {}
        yield dim, Block(kind, table[:, -nodes:], groups)
        left -= len(table)
    if left:
        raise damaged("$Elements holds more than it declares")


def _elements_4(
    stream: _Stream, version: float, groups: dict[tuple[int, int], list[int]]
) -> Tagged:
    blocks, left, *_ = stream.ints("nn" if version == 4 else "nnnn")
    for _ in range(blocks):
        first, second, code, count = stream.ints("iiin")
        kind, dim, nodes = _element(code)
        cells = stream.take("i" if version == 4 else "n", count, 1 + nodes)[:, 1:]
        tags = groups.get((dim, first if version == 4 else second), ())
        yield dim, Block(kind, cells, dict.fromkeys(map(str, tags), np.arange(count)))
        left -= count
    if left:
        raise damaged("$Elements does not hold as many elements as it declares")


def _entity_groups(stream: _Stream, version: float) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """The physical tags of each (dimension, entity)."""
    for dim, count in enumerate(stream.ints("nnnn")):
        for _ in range(count):
            (entity,) = stream.ints("i")
            stream.take("d", 6 if dim or version == 4 else 3)
            yield (dim, entity), abs(stream.take("i", *stream.ints("n"))[:, 0]).tolist()
            if dim:
                stream.take("i", *stream.ints("n"))
