"""Sound files that are not meshes we read: what each is, and how to get one from it."""

import re
from pathlib import Path

from fddlm.base.exceptions import InputError

_IN_GMSH = "open it in gmsh and save it as msh"
_MESH_IT = "mesh it in gmsh and save that as msh"
_OUTLINE = "pass its outline's vertices to shapes.polygon, or to `shape: polygon`"
_MAP = "load it with shapely or geopandas, and pass the polygon to shapes.polygon"
_EXPORT = "export the mesh as Abaqus inp, Nastran bdf, msh or vtu"
_COMMENTS = rb"\A(?:\s*#[^\n]*\n)*+\s*"
_NUMBER = rb"[-+.\deE]++"

# A pattern in the start of the file, or endings of its name; what it is; and what to do.
_FOREIGN: tuple[tuple[bytes, str, str, str], ...] = (
    (rb"\Aversion https://git-lfs", "", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (rb"(?i)\A\s*<(!doctype )?html", "", "a web page", "download the raw file"),
    (rb"\A\s*MFEM ", "", "an MFEM mesh", "convert it with MFEM's Mesh::PrintVTK or mesh-explorer"),
    (rb"\A\s*\$NOD\s", "", "a gmsh file of version 1", _IN_GMSH),
    (rb"(?im)^\*KEYWORD\b", ".k .key .dyn", "an LS-DYNA keyword file", _EXPORT),
    (rb"(?im)^(/PREP7|NBLOCK,)", ".cdb", "an ANSYS archive", _EXPORT),
    (rb"GAMBIT NEUTRAL", ".neu", "a Gambit neutral file", _IN_GMSH),
    (rb"\A\s*-1\s+\d+\s", ".unv", "an I-DEAS universal file", _IN_GMSH),
    (rb"Created by COMSOL", ".mphtxt .mphbin .mph", "a COMSOL file", "export the mesh as Nastran"),
    (rb"FoamFile\s*\{", ".foam", "an OpenFOAM file", "convert the case with foamToVTK"),
    (rb"\A\s*ISO-10303", ".step .stp", "a STEP geometry without a mesh", _MESH_IT),
    (b"", ".iges .igs .brep .x_t .sat", "a CAD geometry without a mesh", _MESH_IT),
    (b"", ".geo .geo_unrolled", "a gmsh geometry script", "mesh it with `gmsh -2` or `gmsh -3`"),
    (b"", ".cae .odb", "an Abaqus database", "write an input file (inp) from Abaqus/CAE"),
    (b"", ".vtkhdf", "a VTKHDF file", "open it in ParaView and save it as vtu"),
    (rb"<svg[\s>]", ".svg", "an SVG drawing, not a mesh", _OUTLINE),
    (rb"\A\s*0\s+SECTION\s", ".dxf .dwg", "a DXF or DWG drawing, not a mesh", _OUTLINE),
    (b"", ".poly .smesh", "an outline for Triangle or TetGen, not a mesh", _OUTLINE),
    (rb'"(Multi)?Polygon"', ".geojson .shp .gpkg .kml", "a GeoJSON or other map file", _MAP),
    (rb"\A\s*(MULTI)?POLYGON\b", "", "a WKT polygon, not a mesh", _MAP),
    (
        rb"\A(\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8)",
        ".png .jpg .jpeg .tif .tiff .bmp",
        "an image, not a mesh",
        "trace the outline, and pass its vertices to shapes.polygon",
    ),
    (rb"\A(PK\x03\x04|\x1f\x8b|BZh|\xfd7zXZ)", "", "a compressed archive", "unpack it first"),
    (rb"\A\x89HDF", "", "an HDF5 file", "read the xdmf file that goes with it, or " + _EXPORT),
    (
        _COMMENTS + rb"(\d+[ \t]+){4}\d+\s*\n\s*\d+[ \t]+" + _NUMBER,
        ".ucd",
        "an AVS UCD mesh, as deal.II writes",
        "give it the ending .avs, or convert it with `meshio convert -i avsucd`",
    ),
    (
        rb"\A\s*(\d+[ \t]+){2}\d+\s*\n\s*(" + _NUMBER + rb"[ \t]+){2,3}-?\d+\s*\n",
        "",
        "a FreeFEM mesh",
        'write it in Medit\'s format with savemesh(Th, "name.mesh")',
    ),
    (
        _COMMENTS + rb"(" + _NUMBER + rb"[ \t,;]+" + _NUMBER + rb"\s*\n){3}",
        "",
        "a list of points, not a mesh",
        _OUTLINE,
    ),
)
_TRIANGLE = {".node": rb"\d+\s+2\s", ".ele": rb"\d+\s+[36]\s"}


def _refusal(what: str, mend: str) -> InputError:
    return InputError(f"is {what}: {mend}")


def foreign_format(path: Path, head: bytes) -> InputError | None:
    """The error for a file that starts with `head`, if we know what it is."""
    suffix = path.suffix.lower()
    if suffix in _TRIANGLE:
        if re.match(_COMMENTS + _TRIANGLE[suffix], head):
            mend = "load the .node and .ele tables with numpy, and pass them to fddlm.Mesh"
            return _refusal("a plane mesh from the program Triangle", mend)
        return None
    for pattern, _, what, mend in _FOREIGN:
        if pattern and re.search(pattern, head):
            return _refusal(what, mend)
    for _, suffixes, what, mend in _FOREIGN:
        if suffix in suffixes.split():
            return _refusal(what, mend)
    return None
