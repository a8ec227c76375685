"""The nodes and elements of one Abaqus instance, or of a model that has none."""

import re
from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.mesh.files.contents import Block, damaged
from fddlm.mesh.files.frames import frame, turned
from fddlm.mesh.files.inp_cards import Card
from fddlm.mesh.files.scanning import Labels, integers, whole
from fddlm.mesh.provenance import rounding_of

_PLANE = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
_SOLID = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"}
_SOLID |= {5: "pyramid", 6: "wedge", 15: "wedge15"}
# The group of each pattern is the number of nodes.
_FAMILIES = (
    (r"(?:(?:DC|[ADEF]|EM)?C3D|Q3D|COH3D|SC)(\d+)", _SOLID),
    (r"(?:T[23]D|DCC?1D|AC1D|R2D|RB[23]D|RAX)(\d)", {2: "line", 3: "line3"}),
    (r"(?:CP[SE]G?|(?:DC|[AD])?CG?AX|(?:DC|[AD]|EM)C2D|COH2D|(?:SF)?M3D|R3D|D?S|STRI)(\d)", _PLANE),
)
_WITHOUT_EXTENT = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|DCOUP|D?GAP|JOINT")


def _cell_kind(name: str) -> tuple[str, int]:
    for pattern, kinds in _FAMILIES:
        if (match := re.match(pattern, name)) and int(match[1]) in kinds:
            return kinds[int(match[1])], int(match[1])
    if beam := re.match(r"(?:B|PIPE)[23]([123])", name):
        return ("line3", 3) if beam[1] == "2" else ("line", 2)
    raise InputError(
        f"holds elements of the unsupported type {name[:20]!r}: use CPS3, CPS4, C3D4 or C3D8"
    )


class Body:
    """Nodes and elements are numbered on from `first_node` and `first_element`, over all bodies."""

    def __init__(self, cards: Sequence[Card], first_node: int, first_element: int) -> None:
        self.cards, self.first = cards, {"NSET": first_node, "ELSET": first_element}
        self.rounding = 0.0
        self.defined: dict[int, Integers] = {}  # what each *NODE or *ELEMENT card holds, by place
        nodes = self._read_nodes()
        self.labels = {"NSET": Labels(nodes, "node")}
        self.blocks: list[Block] = []
        self.axisymmetric: set[str] = set()  # the names of such element types
        self.labels["ELSET"] = Labels(self._read_elements(), "element")

    def _read_nodes(self) -> Integers:
        tables, count = [np.empty((0, 4))], self.first["NSET"]
        origin, axes = np.zeros(3), np.eye(3)
        for place, card in enumerate(self.cards):
            if card.keyword == "SYSTEM":
                origin, axes = _system(card)
            elif card.keyword == "NODE":
                if (system := card.parameters.get("SYSTEM", "R").upper()) != "R":
                    raise InputError(f"uses *NODE, SYSTEM={system}: give rectangular coordinates")
                table = card.reals(4)
                if len(table) and abs(table[:, 1:]).max() == 0 and "," not in card.data:
                    raise damaged("the lines of *NODE have no commas")
                self.rounding = max(self.rounding, rounding_of(table[:, 1:], text=True))
                table[:, 1:] = origin + table[:, 1:] @ axes
                tables.append(table)
                self.defined[place] = count + np.arange(len(table))
                count += len(table)
        table = np.concatenate(tables)
        self.points = table[:, 1:]
        return whole(table[:, 0])

    def _read_elements(self) -> Integers:
        labels: list[Integers] = [np.empty(0, dtype=np.int64)]
        count = self.first["ELSET"]
        for place, card in enumerate(self.cards):
            if card.keyword != "ELEMENT":
                continue
            self.defined[place] = labels[0]
            if _WITHOUT_EXTENT.match(name := card.name("TYPE").upper()):
                continue
            kind, nodes = _cell_kind(name)
            if "AX" in name and kind in _PLANE.values():
                self.axisymmetric.add(name)
            numbers = integers(card.data.replace(",", " ").encode())
            if kind.startswith("line") and card.rows() and len(card.rows()[0]) == nodes + 2:
                numbers = whole(card.reals(nodes + 1)).ravel()  # a beam's last node only aims it
            if len(numbers) % (nodes + 1):
                raise damaged(f"an element of type {name} does not have {nodes} nodes")
            table = numbers.reshape(-1, nodes + 1)
            cells = self.labels["NSET"].rows(table[:, 1:])
            if kind == "line3":
                cells = _ends_first(cells, self.points)
            self.blocks.append(Block(kind, cells + self.first["NSET"]))
            labels.append(table[:, 0])
            self.defined[place] = count + np.arange(len(table))
            count += len(table)
        return np.concatenate(labels)

    def place(self, instance: Card) -> None:
        """An instance is shifted by its first data line, and then turned by its second."""
        lines = instance.reals(7)
        if len(lines) == 1 and lines[0, 3:].any():  # a turn alone
            lines = np.vstack([np.zeros(7), lines])
        if len(lines) > 2 or lines[:1, 3:].any():
            raise damaged("*INSTANCE has data that are neither a shift nor a turn")
        if len(lines):
            self.points = self.points + lines[0, :3]
        if len(lines) == 2 and lines[1, 6]:
            self.points = turned(self.points, lines[1, :3], lines[1, 3:6], lines[1, 6], "*INSTANCE")


def _system(card: Card) -> tuple[Floats, Floats]:
    """The origin and the axes. With two points, the local z axis is the global one."""
    lines = card.reals(6)
    if len(lines) == 0:
        return np.zeros(3), np.eye(3)
    origin, along = lines[0, :3], lines[0, 3:] - lines[0, :3]
    if len(lines) > 1:
        return origin, frame(along, lines[1, :3] - origin, "*SYSTEM")
    if len(card.rows()[0]) <= 3:
        return origin, np.eye(3)
    return origin, frame(along * (1, 1, 0), np.cross((0, 0, 1), along), "*SYSTEM")


def _ends_first(cells: Integers, points: Floats) -> Integers:
    """Abaqus lists the middle of a line second, but some converters list it last."""
    reach = np.linalg.norm(points[cells[:, 1:]] - points[cells[:, :1]], axis=2)
    return np.where(reach[:, 1:] > reach[:, :1], cells[:, [0, 2, 1]], cells)
