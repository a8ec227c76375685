"""Which format a mesh file is in: by its content where that tells, else by its name."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.text import decode, marked_encoding, read_bytes
from fddlm.mesh.files.contents import Contents, damaged
from fddlm.mesh.files.foreign import foreign_format
from fddlm.mesh.files.inp import read_inp
from fddlm.mesh.files.medit import read_medit
from fddlm.mesh.files.msh import read_msh
from fddlm.mesh.files.nastran import read_nastran
from fddlm.mesh.files.other_formats import format_by_name, read_other
from fddlm.mesh.files.vtk_legacy import read_vtk
from fddlm.mesh.files.vtk_xml import read_vtk_xml

_READERS: dict[str, Callable[[bytes, Path], Contents]] = {
    "msh": lambda content, folder: read_msh(content),
    "vtu": read_vtk_xml,
    "vtk": lambda content, folder: read_vtk(content),
    "mesh": lambda content, folder: read_medit(content),
    "inp": lambda content, folder: read_inp(decode(content), folder),
    "bdf": lambda content, folder: read_nastran(decode(content)),
}
_SIGNATURES = {
    "msh": rb"(?m)^[ \t]*\$MeshFormat",
    "vtu": rb"<VTKFile",
    "vtk": rb"(?i)\A\s*# vtk DataFile",
    "mesh": rb"(?im)^[ \t]*MeshVersionFormatted",
    "inp": rb"(?ims)\A(?!.*^\*KEYWORD).*?^[ \t]*\*(heading|node|part)\b",  # not LS-DYNA's
    "bdf": rb"(?im)^(BEGIN BULK|GRID\*?[ \t]*[, \t][ \t]*\d)",
}
_SUFFIXES = {f".{name}": name for name in _READERS} | {".nas": "bdf", ".fem": "bdf"}
_HEAD = 65536


def read_contents(path: Path) -> Contents:
    content = read_bytes(path)
    if marked_encoding(content):
        content = re.sub(rb'(?i)encoding="utf-16"', b"", decode(content).encode(), count=1)
    elif b"\n" not in content[:_HEAD] and content[:_HEAD].isascii():  # old Macs end lines in \r
        content = content.replace(b"\r", b"\n")
    if not content or content.isspace():
        raise InputError("is empty: export the mesh again")
    head, suffix = content[:_HEAD], path.suffix.lower()
    name = next((name for name, mark in _SIGNATURES.items() if re.search(mark, head)), None)
    if name is None:
        if suffix == ".msh" and head.lstrip().startswith(b"("):
            return read_other(path, "ansys", content)
        foreign = foreign_format(path, head[:4096])
        other = None if suffix in _SUFFIXES else format_by_name(path)
        if other not in (None, "svg") and not (foreign and other == "tetgen"):
            try:
                return read_other(path, str(other), content)
            except InputError as error:
                if foreign is None or other == "avsucd" or "needs the package" in str(error):
                    raise
        if foreign is not None:
            raise foreign
        if suffix == ".msh":
            raise InputError("is not a gmsh file of version 2 or 4: export it again")
        if (name := _SUFFIXES.get(suffix)) is None:
            raise InputError("is not in a known mesh format: use msh, vtu, vtk, inp, bdf or mesh")
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused later, by name
            return _READERS[name](content.removesuffix(b"\x1a"), path.parent)
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, RecursionError) as error:
        raise damaged(error) from error
