"""Signs that a file of one of meshio's formats is cut short, where meshio reads what is left."""

import re

import numpy as np

from fddlm.mesh.files.contents import Contents, damaged

_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes; the header ends with the number of triangles
_PERMAS_END = rb"(?im)^[ \t]*\$(END|EXIT|FIN)"
# By format, the lines that state a number of cells.
_CELL_COUNTS = {
    "ply": rb"(?m)^element[ \t]+face[ \t]+(\d+)",
    "su2": rb"(?m)^[ \t]*(?:NELEM|MARKER_ELEMS)[ \t]*=[ \t]*(\d+)",
}


def require_stated_cells(file_format: str, content: bytes, contents: Contents) -> None:
    if file_format in _CELL_COUNTS:
        stated = sum(map(int, re.findall(_CELL_COUNTS[file_format], content)))
        found = sum(len(block.cells) for block in contents.blocks)
        if found < stated:
            raise damaged(f"it states {stated} cells and holds {found}")


def require_end_mark(file_format: str, content: bytes) -> None:
    if file_format == "stl":
        _require_whole_stl(content)
    is_compressed = content.startswith(b"\x1f\x8b")  # gzip notices a cut itself
    if file_format == "permas" and not (is_compressed or re.search(_PERMAS_END, content)):
        raise damaged("it has no $END STRUCTURE")


def _require_whole_stl(content: bytes) -> None:
    """A binary file has the size that its header states, and a text file ends with `endsolid`."""
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    if len(content) == _STL_HEADER + count * _STL_TRIANGLE:
        return
    last_line = content.rstrip().rpartition(b"\n")[2]
    if not last_line.lstrip().lower().startswith(b"endsolid"):
        raise damaged("it neither ends with endsolid nor has the size that a binary header states")


def check_obj(content: bytes, contents: Contents) -> None:
    """An OBJ file has no counts and no end mark, so a cut leaves only signs.

    A whole file can show one of them, which gives a notice. A file with both is refused.
    """
    used = np.zeros(len(contents.points), dtype=bool)
    for block in contents.blocks:
        used |= np.isin(np.arange(len(used)), block.cells)
    signs = []
    if not used.all():
        signs.append(f"{(~used).sum()} of its {len(used)} vertices are in no face")
    if re.match(rb"\s*[fv]\b", content.rpartition(b"\n")[2]):
        signs.append("its last line has no line end")
    if len(signs) == 2:
        raise damaged(" and ".join(signs))
    contents.notices += [f"{sign}, so it may be cut short: check the mesh" for sign in signs]
