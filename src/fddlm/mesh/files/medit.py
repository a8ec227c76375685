"""Medit's text format. Read here because meshio refuses its second-order keywords."""

import re
from collections.abc import Iterable

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import Block, Contents, damaged, rows_by_tag
from fddlm.mesh.files.scanning import floats, integers

# The kind, and how many nodes it may have: the corners alone, then at second order.
_KINDS = {
    "edges": ("line", (2, 3)),
    "triangles": ("triangle", (3, 6)),
    "quadrilaterals": ("quad", (4, 8, 9)),
    "tetrahedra": ("tetra", (4, 10)),
    "hexahedra": ("hexahedron", (8, 20, 27)),
    "hexaedra": ("hexahedron", (8, 20, 27)),
    "prisms": ("wedge", (6, 15, 18)),
    "pentahedra": ("wedge", (6, 15, 18)),
    "pyramids": ("pyramid", (5, 13, 14)),
}
# Keywords that describe the geometry behind a mesh, or data on it, and leave its cells alone.
_HARMLESS = re.compile(
    r"meshversion|dimension|corners|ridges|required|normal|tangen|h?osol|sol|isol|dsol|subdomain"
    r"|(vertex|vertices|edges?|triangles?|quadrilaterals?)on|geometry|identifier|angle|bounding"
    r"|parallel|meshsupport|hvertices|metric|time|iterations|periodic|cracked|equivalen|comments"
    r"|physics|maximal|references|\w+globalid"
)


def read_medit(content: bytes) -> Contents:
    text = re.sub(rb'#[^\r\n]*|"[^"\n]*"', b"", content)
    # Finding the letter first, and looking behind it after, is what makes this search quick.
    parts = re.split(rb"([A-Za-z](?<!\S.)[A-Za-z]{2}\w*)", text)
    sections = list(zip((word.decode() for word in parts[1::2]), parts[2::2], strict=True))
    keywords = [keyword.lower() for keyword, _ in sections]
    if has_end := "end" in keywords:
        if {"vertices", *_KINDS} & set(keywords[keywords.index("end") :]):
            raise InputError("goes on after End: keep one mesh to a file")
        sections = sections[: keywords.index("end")]
    if keywords.count("vertices") != 1:
        raise damaged("it needs one section of Vertices")
    points, blocks = np.empty((0, 3)), []
    for keyword, body in sections:
        shape = re.sub(r"[pq]\d$", "", keyword.lower())
        order = keyword[len(shape) + 1 :]
        if shape == "vertices":
            points = _table(keyword, floats(body), (1, 2, 3))[:, :-1]
        elif shape in _KINDS:
            kind, counts = _KINDS[shape]
            widths = {"": counts, "1": counts[:1], "2": counts[1:]}.get(
                order, range(counts[1] + 1, 126)
            )
            rows = _table(keyword, integers(body), widths)
            nodes = rows.shape[1] - 1
            name = f"{kind}{nodes if nodes > counts[0] else ''}"
            blocks.append(Block(name, rows[:, :-1] - 1, rows_by_tag(rows[:, -1])))
        elif not _HARMLESS.match(shape):
            if not has_end and keyword == sections[-1][0] and not body.strip():
                raise damaged(f"it ends in {keyword[:30]!r}")
            raise InputError(
                f"has the keyword {keyword[:40]}, which is not read: remove that section if it "
                "holds no cells, or save the mesh as msh"
            )
    if not has_end:
        _require_whole(len(points), blocks, text)
    return Contents(points, blocks)


def _table(keyword: str, numbers: np.ndarray, widths: Iterable[int]) -> np.ndarray:
    """After their count, rows of one of these `widths` and a reference number."""
    if len(numbers):
        for width in widths:
            if numbers[0] == (len(numbers) - 1) / (width + 1):
                return numbers[1:].reshape(-1, width + 1)
    raise damaged(f"{keyword} does not hold as many rows as it declares")


def _require_whole(point_count: int, blocks: list[Block], text: bytes) -> None:
    """Many programs leave out `End`. Their counts show most cuts, and these checks the rest."""
    top = max((block.shape or (3, 0))[0] for block in blocks) if blocks else 0
    used = np.zeros(point_count + 1, dtype=bool)
    for block in blocks:
        if (block.shape or (3, 0))[0] == top:
            used[np.clip(block.cells, -1, point_count)] = True
    if top < 2:
        raise InputError(
            "holds only lines or points, and has no End, so it may be cut short: export a mesh "
            "with cells that have an area"
        )
    if not used[:-1].all():
        raise InputError(
            "has no End, and has vertices that are in no cell, so it may be cut short: export it "
            "again, or add the line End if it is whole"
        )
    last = text[-20:].split()[-1].decode(errors="replace")
    if not text[-1:].isspace() and any(t != last and t.startswith(last) for t in blocks[-1].groups):
        raise damaged("it has no End, and stops within a line")
