"""The reader of Medit's text format (`.mesh`). Start at `read_medit`.

    MeshVersionFormatted 2
    Dimension 2
    Vertices
    3               # the number of rows
    0 0 1           # x, y and a reference number
    1 0 1
    0 1 1
    Triangles
    1
    1 2 3 7         # the vertices, counted from 1, and a reference number
    End

A cell's reference number is its group. A keyword may end in an order, as in `TrianglesP2`, which
meshio refuses. Many programs leave out `End`.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import CellBlock, FileContents, damaged, rows_by_tag
from fddlm.mesh.files.readers.scanning import floats, integers


class _ElementType(NamedTuple):
    """The kind of cell under a keyword, and how many nodes it has at first and at second order."""

    kind: str
    corners: int
    quadratic_nodes: tuple[int, ...]


class _Section(NamedTuple):
    """A keyword as the file spells it, and the text up to the next keyword."""

    keyword: str
    body: bytes


_ELEMENT_TYPES = {
    "edges": _ElementType("line", 2, (3,)),
    "triangles": _ElementType("triangle", 3, (6,)),
    "quadrilaterals": _ElementType("quad", 4, (8, 9)),
    "tetrahedra": _ElementType("tetra", 4, (10,)),
    "hexahedra": _ElementType("hexahedron", 8, (20, 27)),
    "hexaedra": _ElementType("hexahedron", 8, (20, 27)),
    "prisms": _ElementType("wedge", 6, (15, 18)),
    "pentahedra": _ElementType("wedge", 6, (15, 18)),
    "pyramids": _ElementType("pyramid", 5, (13, 14)),
}
_MAX_NODES = 125  # those of a hexahedron of order 4
# Keywords that describe the geometry behind a mesh, or data on it, and leave its cells alone.
_IGNORED = re.compile(
    r"meshversion|dimension|corners|ridges|required|normal|tangen|h?osol|sol|isol|dsol|subdomain"
    r"|(vertex|vertices|edges?|triangles?|quadrilaterals?)on|geometry|identifier|angle|bounding"
    r"|parallel|meshsupport|hvertices|metric|time|iterations|periodic|cracked|equivalen|comments"
    r"|physics|maximal|references|\w+globalid"
)
_COMMENT_OR_STRING = re.compile(rb'#[^\r\n]*|"[^"\n]*"')
# A word that starts with three letters. Finding the letter first, and only then looking behind it
# for white space, is what makes this search quick.
_KEYWORD = re.compile(rb"([A-Za-z](?<!\S.)[A-Za-z]{2}\w*)")


def read_medit(content: bytes) -> FileContents:
    """Read the vertices and all sections of cells, and refuse a keyword that is not known."""
    text = _COMMENT_OR_STRING.sub(b"", content)
    sections, has_end = _sections(text)
    points = np.empty((0, 3))
    blocks = []
    for section in sections:
        name = re.sub(r"[pq]\d$", "", section.keyword.lower())  # without the order
        if name == "vertices":
            points = _table(section.keyword, floats(section.body), widths=(1, 2, 3))[:, :-1]
        elif name in _ELEMENT_TYPES:
            order = section.keyword[len(name) + 1 :]
            blocks.append(_cell_block(section, _ELEMENT_TYPES[name], order))
        elif not _IGNORED.match(name):
            is_last_word = section.keyword == sections[-1].keyword and not section.body.strip()
            if is_last_word and not has_end:
                raise damaged(f"it ends in {section.keyword[:30]!r}")
            raise InputError(
                f"has the keyword {section.keyword[:40]}, which is not read: remove that section "
                "if it holds no cells, or save the mesh as msh"
            )
    if not has_end:
        _require_complete(len(points), blocks, text)
    return FileContents(points, blocks)


def _sections(text: bytes) -> tuple[list[_Section], bool]:
    """Split the text at its keywords. Return the sections before `End`, and whether it has one."""
    parts = _KEYWORD.split(text)
    sections = [
        _Section(keyword.decode(), body)
        for keyword, body in zip(parts[1::2], parts[2::2], strict=True)
    ]
    keywords = [section.keyword.lower() for section in sections]
    has_end = "end" in keywords
    if has_end:
        end = keywords.index("end")
        if {"vertices", *_ELEMENT_TYPES} & set(keywords[end:]):
            raise InputError("goes on after End: keep one mesh to a file")
        sections = sections[:end]
    if keywords.count("vertices") != 1:
        raise damaged("it needs one section of Vertices")
    return sections, has_end


def _cell_block(section: _Section, element_type: _ElementType, order: str) -> CellBlock:
    """Read a section of cells. `order` is the digit at the end of its keyword, if there is one."""
    node_counts: Iterable[int]
    if order == "":  # gmsh writes second-order cells under the plain keyword too
        node_counts = (element_type.corners, *element_type.quadratic_nodes)
    elif order == "1":
        node_counts = (element_type.corners,)
    elif order == "2":
        node_counts = element_type.quadratic_nodes
    else:
        node_counts = range(element_type.quadratic_nodes[0] + 1, _MAX_NODES + 1)
    table = _table(section.keyword, integers(section.body), node_counts)
    cells = table[:, :-1] - 1
    kind = element_type.kind
    if cells.shape[1] > element_type.corners:
        kind += str(cells.shape[1])
    return CellBlock(kind, cells, rows_by_tag(table[:, -1]))


def _table(keyword: str, numbers: np.ndarray, widths: Iterable[int]) -> np.ndarray:
    """Shape a section's numbers, which start with the count of rows, into a table.

    A row has as many values as one of the `widths` says, and then a reference number.
    """
    if len(numbers):
        for width in widths:
            if numbers[0] == (len(numbers) - 1) / (width + 1):
                return numbers[1:].reshape(-1, width + 1)
    raise damaged(f"{keyword} does not hold as many rows as it declares")


def _require_complete(point_count: int, blocks: list[CellBlock], text: bytes) -> None:
    """Refuse a file without `End` that is cut short in a way that its counts do not show."""
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "holds only lines or points, and has no End, so it may be cut short: export a mesh "
            "with cells that have an area"
        )

    # A cut between sections. The extra last entry takes the node numbers that are out of range.
    is_used = np.zeros(point_count + 1, dtype=bool)
    for block in blocks:
        if block.dim == dim:
            is_used[np.clip(block.cells, -1, point_count)] = True
    if not is_used[:-1].all():
        raise InputError(
            "has no End, and has vertices that are in no cell, so it may be cut short: export it "
            "again, or add the line End if it is whole"
        )

    # A cut within the last reference number, which leaves the first digits of another group's.
    last_word = text[-20:].split()[-1].decode(errors="replace")
    may_be_cut = any(tag != last_word and tag.startswith(last_word) for tag in blocks[-1].groups)
    if may_be_cut and not text[-1:].isspace():
        raise damaged("it has no End, and stops within a line")
