"""The reader of Nastran bulk data (`.bdf`, `.nas`, `.fem`). Start at `read_nastran`.

    BEGIN BULK
    $       label   system  x       y       z
    GRID    1               0.      0.      0.
    GRID    2               1.5-3   0.      0.
    GRID,3,,0.,1.,0.
    $       label   PID     nodes
    CTRIA3  1       7       1       2       3
    ENDDATA

A *card* is a name and its fields. A line holds eight *small* fields of 8 characters, or four
*large* ones of 16 if the name has a `*`, or *free* fields between commas. A line that starts with
`+`, `*` or a blank field continues the card before it. An element's property id (PID) is its group.
A grid point may be given in a local coordinate system; system 0 is the *basic* one.

meshio is not used because it drops cards in lower case, and ignores coordinate systems.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import (
    CellBlock,
    FileContents,
    axisymmetry_notices,
    constant_runs,
    damaged,
    rows_by_tag,
)
from fddlm.mesh.files.readers.coordinate_systems import orthonormal_axes
from fddlm.mesh.files.readers.scanning import LabelIndex
from fddlm.mesh.provenance import rounding_of


class _ElementType(NamedTuple):
    """The kind of cell that a card makes, and how many nodes the card must and may list."""

    kind: str
    corners: int
    max_nodes: int


_CARDS_BY_TYPE = {
    _ElementType("line", 2, 2): "CROD CBAR CBEAM CTUBE",
    _ElementType("triangle", 3, 3): "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3",
    _ElementType("triangle", 3, 6): "CTRIA6 CTRAX6 CTRIAX CPLSTN6 CPLSTS6",
    _ElementType("quad", 4, 4): "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4",
    _ElementType("quad", 4, 8): "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8",
    _ElementType("quad", 4, 9): "CQUAD CQUAD9 CQUADX",
    _ElementType("pyramid", 5, 13): "CPYRA CPYRAM",
    _ElementType("tetra", 4, 10): "CTETRA",
    _ElementType("wedge", 6, 15): "CPENTA",
    _ElementType("hexahedron", 8, 20): "CHEXA",
}
_ELEMENT_TYPES = {
    name: element_type for element_type, names in _CARDS_BY_TYPE.items() for name in names.split()
}
_AXISYMMETRIC = {"CTRAX3", "CTRAX6", "CTRIAX", "CQUADX", "CQUADX4", "CQUADX8"}
# The columns that put the nodes in VTK's order, where Nastran's differs.
_TO_VTK_ORDER = {"hexahedron20": [*range(12), *range(16, 20), *range(12, 16)]}
# The cards that may add to the mesh, and so are refused if unknown. All elements start with C.
_MAY_CHANGE_MESH = re.compile(r"C|INCLUDE|BEGIN|GRID[BFS]|EGRID|GRIDG|SPCG|[=*/]")
# Those among them that have no area or volume.
_IGNORED = re.compile(
    r"C(ORD|ON[MRVT]|MASS|ELAS|DAMP|BUSH|GAP|VISC|HBDY|WELD|FAST|BARAO|SET|LOAD|AERO|REEP|END)"
)
# The place of the E that is missing in 1.5-3 or 1.5D-3.
_EXPONENT = re.compile(r"(?<=[\d.])(?:D|(?=[-+]))")
# The columns of a line that hold data fields. The card's name comes before them.
_DATA_START = 8
_DATA_END = 72


class _Card(NamedTuple):
    """A card with its continuation lines joined. A field that is left out is ""."""

    name: str
    fields: list[str]


@dataclass
class _BulkData:
    """The cards that make up the mesh, sorted by their role."""

    # The fields of each GRID: its label, its coordinate system, and three coordinates.
    grids: list[list[str]] = field(default_factory=list)
    element_kinds: list[str] = field(default_factory=list)
    elements: list[list[int]] = field(default_factory=list)  # a PID, and the labels of the nodes
    systems: dict[int, _Card] = field(default_factory=dict)  # the CORD cards, by their number
    default_system: str = "0"  # for a GRID that names none
    card_names: set[str] = field(default_factory=set)


def read_nastran(text: str) -> FileContents:
    """Read the grid points, in the basic system, and the elements, grouped by property id."""
    bulk = _sort_cards(_cards(_bulk_section(text)))
    labels = LabelIndex(np.array([int(grid[0]) for grid in bulk.grids], dtype=np.int64), "GRID")
    points, rounding = _grid_points(bulk)
    blocks = []
    for run in constant_runs(np.array(bulk.element_kinds)):
        kind = bulk.element_kinds[run.start]
        table = np.array(bulk.elements[run], dtype=np.int64)
        cells = labels.rows(table[:, 1:])[:, _TO_VTK_ORDER.get(kind, slice(None))]
        blocks.append(CellBlock(kind, cells, rows_by_tag(table[:, 0])))
    notices = axisymmetry_notices(bulk.card_names & _AXISYMMETRIC)
    return FileContents(points, blocks, rounding=rounding, notices=notices)


def _bulk_section(text: str) -> str:
    """Return the text between BEGIN BULK and ENDDATA, in upper case."""
    text = text.upper()
    start = re.search(r"(?m)^[ \t]*BEGIN[ \t]+BULK.*", text)  # gmsh leaves it out
    end = re.search(r"(?m)^[ \t]*ENDDATA", text)
    if end is None:
        raise InputError("has no ENDDATA, so it may be cut short: add that line if it is whole")
    return text[start.end() if start else 0 : end.start()]


def _cards(text: str) -> Iterator[_Card]:
    """Yield the cards of the bulk data, without comments."""
    card = None
    for line in text.split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        head, fields = _split_line(line)
        is_continuation = not head or head[0] in "+*"
        if not is_continuation:
            if card is not None:
                yield card
            card = _Card(head.rstrip("* "), fields)
        elif card is not None:
            card.fields.extend(fields)
        else:  # there is no card to continue, so the first data field is taken for a name
            card = _Card(fields[0], fields[1:])
    if card is not None:
        yield card


def _split_line(line: str) -> tuple[str, list[str]]:
    """Return the first field of a line, and its data fields, of which blank ones are kept."""
    if "," in line[:_DATA_END]:
        head, *fields = (part.strip() for part in line.split(","))
        count = 4 if "*" in head else 8
        if len(fields) == count + 1 and not fields[-1][:1].isdigit():
            fields.pop()  # the mark of a continuation
        return head, fields + [""] * (count - len(fields))
    line = line.expandtabs(8)
    head = line[:_DATA_START].strip()
    width = 16 if "*" in head else 8
    starts = range(_DATA_START, _DATA_END, width)
    return head, [line[start : start + width].strip() for start in starts]


def _sort_cards(cards: Iterator[_Card]) -> _BulkData:
    """Collect the cards that make up the mesh, and refuse unknown ones that could change it."""
    bulk = _BulkData()
    for card in cards:
        name, fields = card
        bulk.card_names.add(name)
        if (name == "GRID" or name in _ELEMENT_TYPES) and "=" in "".join(fields):
            raise InputError(f"repeats fields of {name} with =: write each card in full")
        if name == "GRID":
            bulk.grids.append(fields + [""] * 4)  # one line of large fields ends before z
        elif name in _ELEMENT_TYPES:
            kind, row = _element(card)
            bulk.element_kinds.append(kind)
            bulk.elements.append(row)
        elif name == "GRDSET":
            bulk.default_system = fields[1] or "0"
        elif name.startswith("CORD"):
            bulk.systems[int(fields[0])] = card
        elif _MAY_CHANGE_MESH.match(name) and not _IGNORED.match(name):
            raise InputError(
                f"has the card {name[:20]}, which is not read: write one flat file of GRID, "
                "CTRIA3, CQUAD4, CTETRA or CHEXA cards"
            )
        elif re.match(r"GRID\s", name):
            raise damaged("a GRID card has its fields out of their columns")
    return bulk


def _element(card: _Card) -> tuple[str, list[int]]:
    """Return an element's kind, and a row of its PID and its nodes' labels.

    Mid-side nodes are optional one by one. An element that lacks some keeps only its corners.
    """
    element_type = _ELEMENT_TYPES[card.name]
    corners = element_type.corners
    label = card.fields[0]
    node_fields = card.fields[2 : 2 + element_type.max_nodes]
    nodes = [int(text) for text in node_fields if text not in ("", "0")]
    if "" in node_fields[:corners] or len(nodes) < corners:
        raise damaged(f"{card.name} {label} lacks a corner")
    property_id = int(card.fields[1] or label)

    has_all_nodes = len(nodes) == element_type.max_nodes
    is_serendipity_quad = element_type.kind == "quad" and len(nodes) == 8
    if len(nodes) > corners and (has_all_nodes or is_serendipity_quad):
        return f"{element_type.kind}{len(nodes)}", [property_id, *nodes]
    return element_type.kind, [property_id, *nodes[:corners]]


def _real(text: str) -> float:
    """Parse a real field, which may be blank or have an exponent without an E."""
    try:
        return float(text or 0)
    except ValueError:
        return float(_EXPONENT.sub("E", text, count=1))


def _grid_points(bulk: _BulkData) -> tuple[Floats, float | None]:
    """Return the grid points in the basic system, and their rounding if any had to be moved."""
    points = np.array([[_real(text) for text in grid[2:5]] for grid in bulk.grids]).reshape(-1, 3)
    systems = np.array([int(grid[1] or bulk.default_system) for grid in bulk.grids])
    rounding = None
    for system, rows in rows_by_tag(systems).items():
        if int(system) != 0:
            rounding = rounding or rounding_of(points, text=True)
            points[rows] = _in_basic_system(points[rows], int(system), bulk.systems)
    return points, rounding


def _in_basic_system(points: Floats, system: int, systems: dict[int, _Card]) -> Floats:
    """Convert points from a coordinate system to the basic one.

    A CORD2 card has its number, the number of the system in which it is itself given, and three
    points: its origin, one on its z axis, and one in its xz plane.
    """
    if system == 0:
        return points
    card = systems.get(system, _Card("no card", []))
    if card.name not in ("CORD2R", "CORD2C", "CORD2S"):
        raise InputError(
            f"has GRID points in coordinate system {system}, which {card.name} defines: use "
            "CORD2R, CORD2C or CORD2S, or write the points in the basic system"
        )
    coordinates = (card.fields + [""] * 3)[2:11]
    defining_points = np.array([_real(text) for text in coordinates]).reshape(3, 3)
    parent_system = int(card.fields[1] or 0)
    # Leaving this system out makes a circular definition end in the error above.
    other_systems = {number: other for number, other in systems.items() if number != system}
    origin, on_z, in_xz = _in_basic_system(defining_points, parent_system, other_systems)
    z, x, y = orthonormal_axes(on_z - origin, in_xz - origin, card.name)
    return origin + _as_rectangular(points, card.name) @ np.array([x, y, z])


def _as_rectangular(points: Floats, card_name: str) -> Floats:
    """Convert cylindrical (r, theta, z) or spherical (r, theta, phi) coordinates, in degrees."""
    r = points[:, 0]
    theta = np.radians(points[:, 1])
    if card_name == "CORD2C":
        return np.column_stack([r * np.cos(theta), r * np.sin(theta), points[:, 2]])
    if card_name == "CORD2S":
        phi = np.radians(points[:, 2])
        from_axis = r * np.sin(theta)
        return np.column_stack(
            [from_axis * np.cos(phi), from_axis * np.sin(phi), r * np.cos(theta)]
        )
    return points
