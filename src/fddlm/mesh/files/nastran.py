"""The grid points and elements of Nastran bulk data, in small, large or free fields.

Read here because meshio drops cards in lower case, and ignores coordinate systems.
"""

import re
from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import (
    Block,
    Contents,
    axisymmetry_notices,
    damaged,
    rows_by_tag,
    runs,
)
from fddlm.mesh.files.frames import frame
from fddlm.mesh.files.scanning import Labels
from fddlm.mesh.provenance import rounding_of

# The kind, its corners, and the most nodes that the card may list.
_ELEMENTS = {
    **dict.fromkeys(("CROD", "CBAR", "CBEAM", "CTUBE"), ("line", 2, 2)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRAX3", "CPLSTN3", "CPLSTS3"), ("triangle", 3, 3)),
    **dict.fromkeys(("CTRIA6", "CTRAX6", "CTRIAX", "CPLSTN6", "CPLSTS6"), ("triangle", 3, 6)),
    **dict.fromkeys(
        ("CQUAD4", "CQUADR", "CSHEAR", "CQUADX4", "CPLSTN4", "CPLSTS4"), ("quad", 4, 4)
    ),
    **dict.fromkeys(("CQUAD8", "CQUADX8", "CPLSTN8", "CPLSTS8"), ("quad", 4, 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9", "CQUADX"), ("quad", 4, 9)),
    **dict.fromkeys(("CPYRA", "CPYRAM"), ("pyramid", 5, 13)),
    "CTETRA": ("tetra", 4, 10),
    "CPENTA": ("wedge", 6, 15),
    "CHEXA": ("hexahedron", 8, 20),
}
_AXISYMMETRIC = {"CTRAX3", "CTRAX6", "CTRIAX", "CQUADX", "CQUADX4", "CQUADX8"}
_TO_VTK = {"hexahedron20": [*range(12), *range(16, 20), *range(12, 16)]}
# Elements start with C. These cards do too, but have no area or volume.
_HARMLESS = re.compile(
    r"C(ORD|ON[MRVT]|MASS|ELAS|DAMP|BUSH|GAP|VISC|HBDY|WELD|FAST|BARAO|SET|LOAD|AERO|REEP|END)"
)
_SHAPING = re.compile(r"C|INCLUDE|BEGIN|GRID[BFS]|EGRID|GRIDG|SPCG|[=*/]")
_EXPONENT = re.compile(r"(?<=[\d.])(?:D|(?=[-+]))")


def _cards(text: str) -> Iterator[list[str]]:
    """Each card's name and fields, with its continuation lines joined."""
    card: list[str] = []
    for line in text.split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        if "," in line[:72]:
            head, *fields = (part.strip() for part in line.split(","))
            count = 4 if "*" in head else 8
            if len(fields) == count + 1 and not fields[-1][:1].isdigit():
                fields.pop()  # the mark of a continuation
            fields += [""] * (count - len(fields))
        else:
            line = line.expandtabs(8)
            head = line[:8].strip()
            width = 16 if "*" in head else 8
            fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        if not head or head[0] in "+*":
            card += fields
            continue
        if card:
            yield card
        card = [head.rstrip("* "), *fields]
    if card:
        yield card


def _real(field: str) -> float:
    try:
        return float(field or 0)
    except ValueError:  # 1.5-3 and 1.5D-3
        return float(_EXPONENT.sub("E", field, count=1))


def _bulk(text: str) -> str:
    text = text.upper()
    start = re.search(r"(?m)^[ \t]*BEGIN[ \t]+BULK.*", text)  # gmsh leaves it out
    end = re.search(r"(?m)^[ \t]*ENDDATA", text)
    if end is None:
        raise InputError("has no ENDDATA, so it may be cut short: add that line if it is whole")
    return text[start.end() if start else 0 : end.start()]


def read_nastran(text: str) -> Contents:
    grids, kinds, elements, systems, default = [], [], [], {}, "0"
    card_names = set()
    for name, *fields in _cards(_bulk(text)):
        card_names.add(name)
        if "=" in "".join(fields) and (name == "GRID" or name in _ELEMENTS):
            raise InputError(f"repeats fields of {name} with =: write each card in full")
        if name == "GRID":
            grids.append(fields + [""] * 4)
        elif name in _ELEMENTS:
            kind, corners, most = _ELEMENTS[name]
            nodes = [int(field) for field in fields[2 : 2 + most] if field not in ("", "0")]
            if "" in fields[2 : 2 + corners] or len(nodes) < corners:
                raise damaged(f"{name} {fields[0]} lacks a corner")
            complete = len(nodes) == most > corners or (kind, len(nodes)) == ("quad", 8)
            kinds.append(f"{kind}{len(nodes)}" if complete else kind)
            elements.append([int(fields[1] or fields[0]), *nodes[: None if complete else corners]])
        elif name == "GRDSET":
            default = fields[1] or "0"
        elif name.startswith("CORD"):
            systems[int(fields[0])] = [name, *fields]
        elif _SHAPING.match(name) and not _HARMLESS.match(name):
            raise InputError(
                f"has the card {name[:20]}, which is not read: write one flat file of GRID, "
                "CTRIA3, CQUAD4, CTETRA or CHEXA cards"
            )
        elif re.match(r"GRID\s", name):
            raise damaged("a GRID card has its fields out of their columns")
    labels = Labels(np.array([int(grid[0]) for grid in grids], dtype=np.int64), "GRID")
    points = np.array([[_real(field) for field in grid[2:5]] for grid in grids]).reshape(-1, 3)
    contents = Contents(points, [], notices=axisymmetry_notices(card_names & _AXISYMMETRIC))
    for system, rows in rows_by_tag(np.array([int(g[1] or default) for g in grids])).items():
        if int(system):
            contents.rounding = contents.rounding or rounding_of(points, text=True)
            points[rows] = _in_basic(points[rows], int(system), systems)
    for run in runs(np.array(kinds)):
        kind, table = kinds[run.start], np.array(elements[run], dtype=np.int64)
        cells = labels.rows(table[:, 1:])[:, _TO_VTK.get(kind, slice(None))]
        contents.blocks.append(Block(kind, cells, rows_by_tag(table[:, 0])))
    return contents


def _in_basic(points: Floats, system: int, systems: dict[int, list[str]]) -> Floats:
    """Points given in a coordinate system, which may itself be given in another."""
    if system == 0:
        return points
    name, *fields = systems.get(system, ["no card"])
    if name not in ("CORD2R", "CORD2C", "CORD2S"):
        raise InputError(
            f"has GRID points in coordinate system {system}, which {name} defines: use CORD2R, "
            "CORD2C or CORD2S, or write the points in the basic system"
        )
    given = np.array([_real(field) for field in (fields + [""] * 3)[2:11]]).reshape(3, 3)
    others = {key: card for key, card in systems.items() if key != system}  # so no circle
    origin, on_z, in_xz = _in_basic(given, int(fields[1] or 0), others)
    z, x, y = frame(on_z - origin, in_xz - origin, name)
    r, first, second = points[:, 0], *np.radians(points[:, 1:]).T
    if name == "CORD2C":
        points = np.column_stack([r * np.cos(first), r * np.sin(first), points[:, 2]])
    elif name == "CORD2S":
        flat = r * np.sin(first)
        points = np.column_stack([flat * np.cos(second), flat * np.sin(second), r * np.cos(first)])
    return origin + points @ np.array([x, y, z])
