"""The formats that meshio reads for us, with guards for what it drops."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.text import decode
from fddlm.base.worker import Worker, WorkerLost
from fddlm.mesh.files import meshio_call
from fddlm.mesh.files.contents import Block, Contents, as_tags, damaged, group_by_tags
from fddlm.mesh.files.truncation import check_obj, require_end_mark, require_stated_cells

_WORKER = Worker()
# Several readers loop for ever on a file that is cut short. The slowest reads 1 MB in 0.3 s.
_SECONDS, _SECONDS_PER_MB = 15.0, 10.0
# meshio only prints these, and returns what it has.
_LOSSES = re.compile(
    r"(?i)cannot handle|not closed|unsupported h5m|zone specification|could not parse|markers"
    r"|doesn't know \w*(edges|triangles|quadri|tetra|hexa|prism|pyramid|poly)"
)
# What a reader passes over without a word: a pattern, how often it may occur, and what it is.
_UNREAD = {
    "tecplot": (rb"(?im)^[ \t]*ZONE\b", 1, "more than one ZONE"),
    "su2": (rb"(?m)^[ \t]*NELEM\b", 1, "more than one zone (NZONE)"),
    "obj": (rb"(?m)^[ \t]*(surf|call)\b", 0, "free-form surfaces (surf) or other files (call)"),
    "ply": (rb"(?m)^element tristrips", 0, "triangle strips (tristrips)"),
    "dolfin-xml": (rb"<mesh\s", 1, "more than one mesh"),
}
_TITLES = {"ansys": "Fluent", "medit": "binary Medit", "avsucd": "AVS UCD", "dolfin-xml": "DOLFIN"}


@functools.cache
def _formats() -> dict[str, str]:
    return _WORKER.call(10 * _SECONDS, meshio_call.formats_by_suffix)


def format_by_name(path: Path) -> str | None:
    return next((name for end, name in _formats().items() if path.name.lower().endswith(end)), None)


def read_other(path: Path, file_format: str, content: bytes) -> Contents:
    title = _TITLES.get(file_format, file_format.upper())
    pattern, most, what = _UNREAD.get(file_format, (b"", 0, ""))
    if pattern and len(re.findall(pattern, content)) > most:
        raise InputError(f"is a {title} file with {what}: save one mesh, as msh or vtu")
    require_end_mark(file_format, content)
    size = len(content)
    if file_format in ("xdmf", "tetgen"):  # their data lie in other files
        size = sum(p.stat().st_size for p in path.parent.iterdir() if p.stem == path.stem)
    seconds = _SECONDS + _SECONDS_PER_MB * size / 1e6 * (10 if path.suffix == ".gz" else 1)
    try:
        mesh, printed = _WORKER.call(seconds, meshio_call.read, str(path.absolute()), file_format)
    except WorkerLost as error:
        raise damaged(f"meshio tried to read it as {title}, and {error}") from error
    printed = " ".join(printed.split())
    if mesh is None or _LOSSES.search(printed):
        raise InputError(
            f"is named as a {title} file, but meshio cannot read all of it "
            f"({printed[:200] or 'no reason given'}): if it is not cut short, save it as msh or vtu"
        )
    contents = _as_contents(mesh)
    require_stated_cells(file_format, content, contents)
    if file_format == "obj":
        check_obj(content, contents)
    _name_numbered_groups(contents, _group_names(mesh, file_format, content))
    return contents


def _as_contents(mesh: dict[str, Any]) -> Contents:
    blocks = [
        Block(kind, np.zeros((len(cells), 0), int) if "polyhedron" in kind else np.asarray(cells))
        for kind, cells in mesh["cells"]
    ]
    for name, members in mesh["cell_sets"].items():
        if not name.startswith("gmsh:") and len(members) == len(blocks):
            for block, chosen in zip(blocks, members, strict=True):
                block.groups[name] = np.flatnonzero(np.isin(np.arange(len(block.cells)), chosen))
    for name, arrays in mesh["cell_data"].items():
        for block, values in zip(blocks, arrays, strict=False):
            if (tags := as_tags(name, np.asarray(values))) is not None:
                block.tags[name] = tags
    group_by_tags(blocks)
    node_sets = {name: np.asarray(rows, dtype=int) for name, rows in mesh["point_sets"].items()}
    return Contents(np.asarray(mesh["points"]), blocks, node_sets=node_sets)


def _group_names(
    mesh: dict[str, Any], file_format: str, content: bytes
) -> list[tuple[str, int, int | None]]:
    """Each name that the file gives to a group's number, with the dimension if that is known."""
    names: list[tuple[str, int, int | None]] = []
    if file_format == "su2":  # meshio numbers a named marker on from the one before
        number = 0
        for tag in re.findall(r"MARKER_TAG[ \t]*=[ \t]*(\S+)", decode(content)):
            number = int(tag) if tag.isdigit() else number + 1
            names.append((tag, number, mesh["points"].shape[1] - 1))
    for name, value in mesh["field_data"].items():
        if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu":
            names.append((name, int(value[0]), int(value[1])))
    return names + [(name, tag, None) for tag, own in mesh["cell_tags"].items() for name in own]


def _name_numbered_groups(contents: Contents, names: list[tuple[str, int, int | None]]) -> None:
    top = max((block.shape[0] for block in contents.blocks if block.shape), default=0)
    for block in contents.blocks:
        own = (block.shape or (3, 0))[0]
        named: dict[str, np.ndarray] = {}
        for name, number, dim in names:
            if dim in (None, own) and (rows := block.groups.get(str(number))) is not None:
                named[name] = np.union1d(named.get(name, rows), rows)
        if own == top:
            block.groups |= named
        else:
            contents.surfaces.append(Block(block.kind, block.cells, named))
