"""The formats that meshio reads for us (SU2, Netgen, XDMF, MED, OBJ, PLY, STL and more).

meshio returns what it could read of a file, and may drop the rest in silence. So
`read_with_meshio` guards it on both sides:

1. Before: refuse features that meshio is known to skip, and a file without its end mark.
2. meshio runs in a worker process (`meshio_worker.py`), with a time limit.
3. After: refuse the result if meshio printed that it skipped something, or if it has fewer cells
   than the file states.

A `file_format` is meshio's name of one. A new guard is an entry in one of the tables below.
"""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.text import decode
from fddlm.base.worker import Worker, WorkerLost
from fddlm.mesh.files.contents import CellBlock, FileContents, damaged, group_by_tags, tag_arrays
from fddlm.mesh.files.readers import meshio_worker
from fddlm.mesh.files.readers.meshio_worker import MeshioMesh


class _SkippedFeature(NamedTuple):
    """What meshio passes over in silence, known by a pattern that occurs too often."""

    pattern: bytes
    allowed: int
    description: str


class _GroupName(NamedTuple):
    """A name that a file gives to a numbered group, for cells of one dimension or of any."""

    name: str
    number: int
    dim: int | None


_WORKER = Worker()
# Several readers loop for ever on a file that is cut short. The time limit is a fixed part, which
# is not tuned, and a part that grows with the file.
_SECONDS = 15.0
_SECONDS_PER_MB = 10.0  # the slowest reader takes 0.3
_GZIP_RATIO = 10  # a generous guess at how much gzip shrinks a mesh

_SKIPPED_FEATURES = {
    "tecplot": _SkippedFeature(rb"(?im)^[ \t]*ZONE\b", 1, "more than one ZONE"),
    "su2": _SkippedFeature(rb"(?m)^[ \t]*NELEM\b", 1, "more than one zone (NZONE)"),
    "obj": _SkippedFeature(
        rb"(?m)^[ \t]*(surf|call)\b", 0, "free-form surfaces (surf) or other files (call)"
    ),
    "ply": _SkippedFeature(rb"(?m)^element tristrips", 0, "triangle strips (tristrips)"),
    "dolfin-xml": _SkippedFeature(rb"<mesh\s", 1, "more than one mesh"),
}
# The warnings that mean that a part of the mesh is lost. meshio raises nothing for these, so its
# printed text is the only sign.
_PRINTED_LOSSES = re.compile(
    r"(?i)cannot handle|not closed|unsupported h5m|zone specification|could not parse|markers"
    r"|doesn't know \w*(edges|triangles|quadri|tetra|hexa|prism|pyramid|poly)"
)
# The lines that state a number of cells.
_CELL_COUNTS = {
    "ply": rb"(?m)^element[ \t]+face[ \t]+(\d+)",
    "su2": rb"(?m)^[ \t]*(?:NELEM|MARKER_ELEMS)[ \t]*=[ \t]*(\d+)",
}
# What messages call a format, where that is not meshio's name in capitals.
_TITLES = {"ansys": "Fluent", "medit": "binary Medit", "avsucd": "AVS UCD", "dolfin-xml": "DOLFIN"}

_STL_HEADER_BYTES = 84  # the last four hold the number of triangles
_STL_TRIANGLE_BYTES = 50
_PERMAS_END = rb"(?im)^[ \t]*\$(END|EXIT|FIN)"
_GZIP_SIGNATURE = b"\x1f\x8b"


@functools.cache
def _formats_by_suffix() -> dict[str, str]:
    # The first call imports meshio, which can be slow on a network file system.
    return _WORKER.call(10 * _SECONDS, meshio_worker.formats_by_suffix)


def meshio_format_of(path: Path) -> str | None:
    """Return meshio's format for the ending of a file's name, if it has one."""
    name = path.name.lower()
    for suffix, file_format in _formats_by_suffix().items():
        if name.endswith(suffix):
            return file_format
    return None


def read_with_meshio(path: Path, file_format: str, content: bytes) -> FileContents:
    """Read a file whole or refuse it. meshio opens `path`, and the guards look at `content`."""
    title = _TITLES.get(file_format, file_format.upper())
    skipped = _SKIPPED_FEATURES.get(file_format)
    if skipped is not None and len(re.findall(skipped.pattern, content)) > skipped.allowed:
        raise InputError(
            f"is a {title} file with {skipped.description}: save one mesh, as msh or vtu"
        )
    _require_end_mark(file_format, content)

    seconds = _time_limit(path, file_format, len(content))
    try:
        mesh, printed = _WORKER.call(seconds, meshio_worker.read, str(path.absolute()), file_format)
    except WorkerLost as error:
        raise damaged(f"meshio tried to read it as {title}, and {error}") from error
    printed = " ".join(printed.split())
    if mesh is None or _PRINTED_LOSSES.search(printed):
        raise InputError(
            f"is named as a {title} file, but meshio cannot read all of it "
            f"({printed[:200] or 'no reason given'}): if it is not cut short, save it as msh or vtu"
        )

    contents = _as_contents(mesh)
    _require_stated_cells(file_format, content, contents)
    if file_format == "obj":
        contents.notices += _obj_truncation_notices(content, contents)
    _add_group_names(contents, _group_names(mesh, file_format, content))
    return contents


def _time_limit(path: Path, file_format: str, size: int) -> float:
    """Return the seconds that meshio gets for a file of `size` bytes."""
    if file_format in ("xdmf", "tetgen"):  # their data lie in other files of the same stem
        size = sum(file.stat().st_size for file in path.parent.iterdir() if file.stem == path.stem)
    if path.suffix == ".gz":
        size *= _GZIP_RATIO
    return _SECONDS + _SECONDS_PER_MB * size / 1e6


def _as_contents(mesh: MeshioMesh) -> FileContents:
    """Convert meshio's mesh. Its cell sets and its tag arrays become groups."""
    blocks = []
    for kind, cells in mesh.cells:
        # Polyhedra are ragged lists. Only their kind and their count matter, to refuse them.
        table = np.zeros((len(cells), 0), int) if "polyhedron" in kind else np.asarray(cells)
        blocks.append(CellBlock(kind, table))
    for name, rows_by_block in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and len(rows_by_block) == len(blocks):
            for block, rows in zip(blocks, rows_by_block, strict=True):
                block.groups[name] = np.flatnonzero(np.isin(np.arange(len(block.cells)), rows))
    for name, values_by_block in mesh.cell_data.items():
        for block, values in zip(blocks, values_by_block, strict=False):
            block.tags |= tag_arrays({name: np.asarray(values)})
    group_by_tags(blocks)
    node_sets = {name: np.asarray(nodes, dtype=int) for name, nodes in mesh.point_sets.items()}
    return FileContents(np.asarray(mesh.points), blocks, node_sets=node_sets)


def _group_names(mesh: MeshioMesh, file_format: str, content: bytes) -> list[_GroupName]:
    """Collect the names of numbered groups, which each format keeps in a place of its own."""
    names = []
    if file_format == "su2":
        # meshio drops the name of a marker, and numbers it on from the one before.
        facet_dim = mesh.points.shape[1] - 1
        number = 0
        for marker in re.findall(r"MARKER_TAG[ \t]*=[ \t]*(\S+)", decode(content)):
            number = int(marker) if marker.isdigit() else number + 1
            names.append(_GroupName(marker, number, facet_dim))
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu":
            names.append(_GroupName(name, number=int(value[0]), dim=int(value[1])))
    for number, tag_names in mesh.cell_tags.items():
        names += [_GroupName(name, number, dim=None) for name in tag_names]
    return names


def _add_group_names(contents: FileContents, names: list[_GroupName]) -> None:
    """Add the names as groups for cells of the highest dimension, and as surfaces for others."""
    mesh_dim = max((block.dim for block in contents.blocks if block.shape), default=0)
    for block in contents.blocks:
        named: dict[str, np.ndarray] = {}
        for group in names:
            rows = block.groups.get(str(group.number))
            if rows is not None and group.dim in (None, block.dim):
                named[group.name] = np.union1d(named.get(group.name, rows), rows)
        if block.dim == mesh_dim:
            block.groups |= named
        else:
            contents.surfaces.append(CellBlock(block.kind, block.cells, named))


# The signs that a file is cut short, where meshio would read what is left.


def _require_end_mark(file_format: str, content: bytes) -> None:
    if file_format == "stl":
        _require_complete_stl(content)
    if file_format == "permas":
        is_compressed = content.startswith(_GZIP_SIGNATURE)  # gzip notices a cut itself
        if not is_compressed and not re.search(_PERMAS_END, content):
            raise damaged("it has no $END STRUCTURE")


def _require_complete_stl(content: bytes) -> None:
    """Check that a binary file has the size in its header, or a text file ends in `endsolid`."""
    count = int.from_bytes(content[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    if len(content) == _STL_HEADER_BYTES + count * _STL_TRIANGLE_BYTES:
        return
    last_line = content.rstrip().rpartition(b"\n")[2]
    if not last_line.lstrip().lower().startswith(b"endsolid"):
        raise damaged("it neither ends with endsolid nor has the size that a binary header states")


def _require_stated_cells(file_format: str, content: bytes, contents: FileContents) -> None:
    if file_format in _CELL_COUNTS:
        stated = sum(map(int, re.findall(_CELL_COUNTS[file_format], content)))
        read = sum(len(block.cells) for block in contents.blocks)
        if read < stated:
            raise damaged(f"it states {stated} cells and holds {read}")


def _obj_truncation_notices(content: bytes, contents: FileContents) -> list[str]:
    """Look for the two signs of a cut in an OBJ file, which has no counts and no end mark.

    A complete file can show one of them, which gives a notice. A file with both is refused.
    """
    is_used = np.zeros(len(contents.points), dtype=bool)
    for block in contents.blocks:
        is_used |= np.isin(np.arange(len(is_used)), block.cells)
    signs = []
    if not is_used.all():
        signs.append(f"{(~is_used).sum()} of its {len(is_used)} vertices are in no face")
    after_last_newline = content.rpartition(b"\n")[2]
    if re.match(rb"\s*[fv]\b", after_last_newline):
        signs.append("its last line has no line end")
    if len(signs) == 2:
        raise damaged(" and ".join(signs))
    return [f"{sign}, so it may be cut short: check the mesh" for sign in signs]
