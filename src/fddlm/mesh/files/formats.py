"""Recognise the format of a mesh file, and hand it to its reader. Start at `read_contents`.

Endings are ambiguous (gmsh, Fluent and FreeFEM all write `.msh`), so these are tried in order:

1. The *signature*, a pattern near the start of the file, of one of the `_NATIVE_FORMATS`. Those are
   the ones that we read ourselves.
2. The ending of one of meshio's formats.
3. The signature or the ending of one of the `_FOREIGN_FORMATS`. Those are sound files that are not
   read, and the error says what the file is and how to convert it.
4. The ending of a native format, whose reader then says what is wrong.

To add a format, write a reader in `readers/` and list it in `_NATIVE_FORMATS`.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.text import decode, marked_encoding, read_bytes
from fddlm.mesh.files.contents import FileContents, damaged
from fddlm.mesh.files.readers.abaqus import read_abaqus
from fddlm.mesh.files.readers.gmsh_msh import read_msh
from fddlm.mesh.files.readers.medit import read_medit
from fddlm.mesh.files.readers.meshio_formats import meshio_format_of, read_with_meshio
from fddlm.mesh.files.readers.meshio_worker import MissingPackage
from fddlm.mesh.files.readers.nastran import read_nastran
from fddlm.mesh.files.readers.vtk_legacy import read_vtk_legacy
from fddlm.mesh.files.readers.vtk_xml import read_vtk_xml

# The bytes that are searched for a signature. A native one may follow a long comment. Neither
# length is tuned.
_NATIVE_HEAD = 65536
_FOREIGN_HEAD = 4096
_DOS_END_OF_FILE = b"\x1a"


class _NativeFormat(NamedTuple):
    """A format that has a reader of our own."""

    suffixes: tuple[str, ...]
    signature: bytes
    read: Callable[[bytes, Path], FileContents]  # takes the content, and the file's folder


class _ForeignFormat(NamedTuple):
    """A kind of file that is recognised only to be refused with advice."""

    description: str
    advice: str
    signature: bytes = b""
    suffixes: tuple[str, ...] = ()


_NATIVE_FORMATS = (
    _NativeFormat(
        (".msh",),
        rb"(?m)^[ \t]*\$MeshFormat",
        lambda content, folder: read_msh(content),
    ),
    _NativeFormat(
        (".vtu",),
        rb"<VTKFile",
        read_vtk_xml,
    ),
    _NativeFormat(
        (".vtk",),
        rb"(?i)\A\s*# vtk DataFile",
        lambda content, folder: read_vtk_legacy(content),
    ),
    _NativeFormat(
        (".mesh",),
        rb"(?im)^[ \t]*MeshVersionFormatted",
        lambda content, folder: read_medit(content),
    ),
    _NativeFormat(
        (".inp",),
        rb"(?ims)\A(?!.*^\*KEYWORD).*?^[ \t]*\*(heading|node|part)\b",  # *KEYWORD is LS-DYNA's
        lambda content, folder: read_abaqus(decode(content), folder),
    ),
    _NativeFormat(
        (".bdf", ".nas", ".fem"),
        rb"(?im)^(BEGIN BULK|GRID\*?[ \t]*[, \t][ \t]*\d)",
        lambda content, folder: read_nastran(decode(content)),
    ),
)

_CONVERT_IN_GMSH = "open it in gmsh and save it as msh"
_MESH_IN_GMSH = "mesh it in gmsh and save that as msh"
_PASS_OUTLINE = "pass its outline's vertices to shapes.polygon, or to `shape: polygon`"
_LOAD_MAP = "load it with shapely or geopandas, and pass the polygon to shapes.polygon"
_EXPORT = "export the mesh as Abaqus inp, Nastran bdf, msh or vtu"
_LEADING_COMMENTS = rb"\A(?:\s*#[^\n]*\n)*+\s*"
_NUMBER = rb"[-+.\deE]++"

# The first signature that matches wins, and else the first suffix.
_FOREIGN_FORMATS = (
    _ForeignFormat(
        "a Git LFS pointer", "fetch the file with `git lfs pull`", rb"\Aversion https://git-lfs"
    ),
    _ForeignFormat("a web page", "download the raw file", rb"(?i)\A\s*<(!doctype )?html"),
    _ForeignFormat(
        "an MFEM mesh", "convert it with MFEM's Mesh::PrintVTK or mesh-explorer", rb"\A\s*MFEM "
    ),
    _ForeignFormat("a gmsh file of version 1", _CONVERT_IN_GMSH, rb"\A\s*\$NOD\s"),
    _ForeignFormat(
        "an LS-DYNA keyword file", _EXPORT, rb"(?im)^\*KEYWORD\b", (".k", ".key", ".dyn")
    ),
    _ForeignFormat("an ANSYS archive", _EXPORT, rb"(?im)^(/PREP7|NBLOCK,)", (".cdb",)),
    _ForeignFormat("a Gambit neutral file", _CONVERT_IN_GMSH, rb"GAMBIT NEUTRAL", (".neu",)),
    _ForeignFormat("an I-DEAS universal file", _CONVERT_IN_GMSH, rb"\A\s*-1\s+\d+\s", (".unv",)),
    _ForeignFormat(
        "a COMSOL file",
        "export the mesh as Nastran",
        rb"Created by COMSOL",
        (".mphtxt", ".mphbin", ".mph"),
    ),
    _ForeignFormat(
        "an OpenFOAM file", "convert the case with foamToVTK", rb"FoamFile\s*\{", (".foam",)
    ),
    _ForeignFormat(
        "a STEP geometry without a mesh", _MESH_IN_GMSH, rb"\A\s*ISO-10303", (".step", ".stp")
    ),
    _ForeignFormat(
        "a CAD geometry without a mesh",
        _MESH_IN_GMSH,
        suffixes=(".iges", ".igs", ".brep", ".x_t", ".sat"),
    ),
    _ForeignFormat(
        "a gmsh geometry script",
        "mesh it with `gmsh -2` or `gmsh -3`",
        suffixes=(".geo", ".geo_unrolled"),
    ),
    _ForeignFormat(
        "an Abaqus database", "write an input file (inp) from Abaqus/CAE", suffixes=(".cae", ".odb")
    ),
    _ForeignFormat(
        "a VTKHDF file", "open it in ParaView and save it as vtu", suffixes=(".vtkhdf",)
    ),
    _ForeignFormat("an SVG drawing, not a mesh", _PASS_OUTLINE, rb"<svg[\s>]", (".svg",)),
    _ForeignFormat(
        "a DXF or DWG drawing, not a mesh", _PASS_OUTLINE, rb"\A\s*0\s+SECTION\s", (".dxf", ".dwg")
    ),
    _ForeignFormat(
        "an outline for Triangle or TetGen, not a mesh", _PASS_OUTLINE, suffixes=(".poly", ".smesh")
    ),
    _ForeignFormat(
        "a GeoJSON or other map file",
        _LOAD_MAP,
        rb'"(Multi)?Polygon"',
        (".geojson", ".shp", ".gpkg", ".kml"),
    ),
    _ForeignFormat("a WKT polygon, not a mesh", _LOAD_MAP, rb"\A\s*(MULTI)?POLYGON\b"),
    _ForeignFormat(
        "an image, not a mesh",
        "trace the outline, and pass its vertices to shapes.polygon",
        rb"\A(\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8)",
        (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp"),
    ),
    _ForeignFormat(
        "a compressed archive", "unpack it first", rb"\A(PK\x03\x04|\x1f\x8b|BZh|\xfd7zXZ)"
    ),
    _ForeignFormat(
        "an HDF5 file", "read the xdmf file that goes with it, or " + _EXPORT, rb"\A\x89HDF"
    ),
    _ForeignFormat(
        "an AVS UCD mesh, as deal.II writes",
        "give it the ending .avs, or convert it with `meshio convert -i avsucd`",
        # A line of five counts, and then a node's label and its first coordinate.
        _LEADING_COMMENTS + rb"(\d+[ \t]+){4}\d+\s*\n\s*\d+[ \t]+" + _NUMBER,
        (".ucd",),
    ),
    _ForeignFormat(
        "a FreeFEM mesh",
        'write it in Medit\'s format with savemesh(Th, "name.mesh")',
        # A line of three counts, and then a vertex with its label.
        rb"\A\s*(\d+[ \t]+){2}\d+\s*\n\s*(" + _NUMBER + rb"[ \t]+){2,3}-?\d+\s*\n",
    ),
    _ForeignFormat(
        "a list of points, not a mesh",
        _PASS_OUTLINE,
        # Three lines of two numbers.
        _LEADING_COMMENTS + rb"(" + _NUMBER + rb"[ \t,;]+" + _NUMBER + rb"\s*\n){3}",
    ),
)
# The program Triangle shares its endings with TetGen, which meshio reads. The first line tells them
# apart: it gives 2 dimensions in a .node file, and 3 or 6 nodes to a cell in an .ele file.
_TRIANGLE_FIRST_LINES = {".node": rb"\d+\s+2\s", ".ele": rb"\d+\s+[36]\s"}
_TRIANGLE = _ForeignFormat(
    "a plane mesh from the program Triangle",
    "load the .node and .ele tables with numpy, and pass them to fddlm.Mesh",
)


def read_contents(path: Path) -> FileContents:
    """Read a mesh file of any supported format, or raise an `InputError` that says what it is."""
    content = _normalized(read_bytes(path))
    if not content or content.isspace():
        raise InputError("is empty: export the mesh again")
    head = content[:_NATIVE_HEAD]
    for native in _NATIVE_FORMATS:
        if re.search(native.signature, head):
            return _read_native(native, path, content)
    return _read_by_ending(path, content)


def _normalized(content: bytes) -> bytes:
    """Convert text with a byte-order mark to UTF-8, and the line ends of old Macs to newlines."""
    if marked_encoding(content):
        # An XML parser would otherwise believe the declaration of the old encoding.
        return re.sub(rb'(?i)encoding="utf-16"', b"", decode(content).encode(), count=1)
    head = content[:_NATIVE_HEAD]
    if b"\n" not in head and head.isascii():
        return content.replace(b"\r", b"\n")
    return content


def _read_native(native: _NativeFormat, path: Path, content: bytes) -> FileContents:
    """Call one of our readers, and blame the file for what Python or numpy raise in it."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused later, by name
            return native.read(content.removesuffix(_DOS_END_OF_FILE), path.parent)
    except InputError:  # which is a ValueError too
        raise
    except (ValueError, LookupError, OverflowError, RecursionError) as error:
        raise damaged(error) from error


def _read_by_ending(path: Path, content: bytes) -> FileContents:
    """Read a file that has no native signature, by steps 2 to 4 of the module's list."""
    suffix = path.suffix.lower()
    if suffix == ".msh" and content[:_NATIVE_HEAD].lstrip().startswith(b"("):  # from Fluent
        return read_with_meshio(path, "ansys", content)
    native = next((native for native in _NATIVE_FORMATS if suffix in native.suffixes), None)
    foreign = _foreign_format(suffix, content[:_FOREIGN_HEAD])

    meshio_format = _meshio_format_to_try(path, foreign) if native is None else None
    if meshio_format is not None:
        try:
            return read_with_meshio(path, meshio_format, content)
        except MissingPackage:
            raise  # the file may be fine, though it looks like a foreign HDF5 file
        except InputError:
            # The advice for a foreign UCD file is to give it the ending that it has already.
            if foreign is None or meshio_format == "avsucd":
                raise

    if foreign is not None:
        raise InputError(f"is {foreign.description}: {foreign.advice}")
    if suffix == ".msh":
        raise InputError("is not a gmsh file of version 2 or 4: export it again")
    if native is None:
        raise InputError("is not in a known mesh format: use msh, vtu, vtk, inp, bdf or mesh")
    return _read_native(native, path, content)


def _meshio_format_to_try(path: Path, foreign: _ForeignFormat | None) -> str | None:
    """Return meshio's format for the file's ending, unless meshio is known to fail on the file."""
    meshio_format = meshio_format_of(path)
    if meshio_format == "svg":  # meshio only writes it
        return None
    if meshio_format == "tetgen" and foreign is not None:  # the file is Triangle's
        return None
    return meshio_format


def _foreign_format(suffix: str, head: bytes) -> _ForeignFormat | None:
    """Recognise a foreign format by the start of a file or by its ending."""
    if suffix in _TRIANGLE_FIRST_LINES:
        is_triangle = re.match(_LEADING_COMMENTS + _TRIANGLE_FIRST_LINES[suffix], head)
        return _TRIANGLE if is_triangle else None
    for foreign in _FOREIGN_FORMATS:
        if foreign.signature and re.search(foreign.signature, head):
            return foreign
    return next((foreign for foreign in _FOREIGN_FORMATS if suffix in foreign.suffixes), None)
