"""The reader of Abaqus input files (`.inp`), flat or with an assembly. Start at `read_abaqus`.

    *Part, name=Plate
    *Node
    1, 0., 0.                           label, coordinates
    ...
    *Element, type=CPS3, elset=Core
    1, 1, 2, 3                          label, nodes
    *End Part
    *Assembly, name=A
    *Instance, name=Plate-1, part=Plate
    5., 0., 0.                          a shift; a second line would give a rotation
    *End Instance
    *Surface, name=Heated
    Plate-1.Core, S2                    elements, and which of their faces
    *End Assembly

A *card* is a keyword line with its data lines. A *scope* is an instance of a part, or the top level
of the model. Each scope has its own labels and names of sets. Letter case never matters.

The file has a section for each stage:

1. Syntax: turn the text, with the files that it includes, into cards.
2. Scopes: give each instance the cards of its part.
3. Nodes and elements: read those of each scope, and place the instances.
4. Sets: resolve the node sets and element sets, which may refer to one another.
5. Groups and sides: publish the sets, instances, materials and surfaces under their names.

meshio is not used because it knows few of the plane element types, confuses the sets that element
blocks declare, drops all node blocks but the last, and does not place instances.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.limits import require_memory
from fddlm.base.text import decode, read_bytes
from fddlm.mesh.files.contents import (
    NO_FACETS,
    CellBlock,
    FileContents,
    axisymmetry_notices,
    constant_runs,
    damaged,
)
from fddlm.mesh.files.readers.coordinate_systems import orthonormal_axes, rotated
from fddlm.mesh.files.readers.scanning import LabelIndex, as_integers, integers
from fddlm.mesh.provenance import rounding_of

_TOP_LEVEL = ""  # the name of the scope that holds all that is in no instance
# An estimate of the memory for each character of data, once every instance has its own copy.
_BYTES_PER_CHARACTER = 10
_NO_INDICES: Integers = np.empty(0, dtype=np.int64)


def read_abaqus(text: str, folder: Path) -> FileContents:
    """Read the text of an input file. The files that it includes are looked for in `folder`."""
    cards_by_scope = _cards_by_scope(_split_deck(_cards(text, folder)))
    characters = sum(len(card.data) for cards in cards_by_scope.values() for card in cards)
    require_memory(_BYTES_PER_CHARACTER * characters, "placing its instances", "use fewer cells")
    scopes = _read_scopes(cards_by_scope)

    axisymmetric = {name for scope in scopes for name in scope.elements.axisymmetric_types}
    if "written by meshio" in text[:200]:  # meshio gives this type to every quadrilateral
        axisymmetric.discard("CAX4P")
    roundings = [scope.nodes.rounding for scope in scopes if scope.elements.blocks]
    contents = FileContents(
        np.concatenate([scope.nodes.points for scope in scopes]),
        [block for scope in scopes for block in scope.elements.blocks],
        rounding=max(roundings, default=0.0),
        ignores_case=True,
        notices=axisymmetry_notices(axisymmetric),
    )

    sets = _SetTable(scopes, contents.blocks)
    _add_sets(contents, sets)
    _add_surfaces(contents, sets)
    _add_instances_and_materials(scopes, sets)
    return contents


# 1. Syntax

# Includes that are nested deeper than this, or are more than this many, are taken for a circle.
_MAX_INCLUDE_DEPTH = 10
_MAX_INCLUDES = 1000
_KEYWORDS_WITH_INPUT = ("INCLUDE", "NODE", "ELEMENT", "NSET", "ELSET")
# These patterns start with the line end before their line, which is much quicker to search for
# than the start of a line.
_COMMENT_LINE = re.compile(r"\n[ \t]*\*\*.*")
_KEYWORD_START = re.compile(r"\n[ \t]*\*")
_KEYWORD_LINE = re.compile(r"\n[ \t]*\*(.*)")
# A keyword line that ends in a comma goes on, if the next line holds a parameter.
_CONTINUED_KEYWORD_LINE = re.compile(
    r"\n[ \t]*\*.*(?<![ \t])"
    r"(?:(?<=,)[ \t]*\n(?=[^\n*]*=|[ \t]*(?i:generate|internal|unsorted)\b).*)*"
)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')  # up to a comma that is not within quotes


class _Card(NamedTuple):
    """A keyword line, and the text of the data lines under it."""

    keyword: str  # in upper case and without spaces, as are the keys of the parameters
    parameters: dict[str, str]
    data: str

    def required(self, key: str) -> str:
        """Return the value of a parameter that the card must have."""
        if not self.parameters.get(key):
            raise damaged(f"*{self.keyword} lacks its parameter {key}")
        return self.parameters[key]

    def rows(self) -> list[list[str]]:
        """Return the fields of each data line, as text."""
        lines = (line.rstrip(", \t") for line in self.data.split("\n"))
        return [
            [text.strip().replace('"', "") for text in line.split(",")] for line in lines if line
        ]

    def integers(self) -> Integers:
        """Return all data as one list of whole numbers, wherever the lines break."""
        return integers(self.data.replace(",", " ").encode())

    def reals(self, width: int) -> Floats:
        """Return the first `width` numbers of each data line. One that is left out is zero."""
        if not self.data.strip():
            return np.zeros((0, width))
        try:
            table = np.loadtxt(self.data.split("\n"), delimiter=",", ndmin=2, comments=None)
        except ValueError:  # blank fields, Fortran's exponents, or lines of different lengths
            rows = [(row + [""] * width)[:width] for row in self.rows()]
            numbers = [[float(text.lower().replace("d", "e") or 0) for text in row] for row in rows]
            table = np.array(numbers).reshape(-1, width)
        table = table[:, :width]
        return np.pad(table, ((0, 0), (0, width - table.shape[1])))


def _cards(text: str, folder: Path) -> Iterator[_Card]:
    for card_text in _KEYWORD_START.split(_flattened(text, [folder], []))[1:]:
        keyword_line, _, data = card_text.partition("\n")
        keyword, parameters = _parse_keyword_line(keyword_line)
        yield _Card(keyword, parameters, data)


def _parse_keyword_line(line: str) -> tuple[str, dict[str, str]]:
    """Split a keyword line, without its star, into the keyword and its parameters."""

    def normalized(word: str) -> str:
        return "".join(word.split()).upper()

    keyword, *fields = _FIELD.findall(line) or [""]
    parameters = {}
    for field in fields:
        key, _, value = field.partition("=")
        parameters[normalized(key)] = value.strip().replace('"', "")
    return normalized(keyword), parameters


def _flattened(text: str, folders: list[Path], included: list[Path]) -> str:
    """Drop the comments, join continued keyword lines, and put each included file in its place.

    `folders` are those of the files that lead to this one. `included` collects all files read.
    """

    def with_input_file(line: re.Match[str]) -> str:
        keyword, parameters = _parse_keyword_line(line[1])
        if keyword not in _KEYWORDS_WITH_INPUT or "INPUT" not in parameters:
            return line[0]
        name = parameters["INPUT"].replace("\\", "/")
        path = next((folder / name for folder in folders if (folder / name).is_file()), None)
        if path is None:
            raise InputError(
                f"*{keyword} names the file {name}, which is not there: put it beside this one, "
                "or remove the line if it holds no part of the mesh"
            )
        included.append(path)
        if len(included) > _MAX_INCLUDES or len(folders) > _MAX_INCLUDE_DEPTH:
            raise InputError(f"*INCLUDE goes round in a circle at {name}: write one flat file")
        inner_text = _flattened(decode(read_bytes(path)), [*folders, path.parent], included)
        # The other keywords stay, and take the file as their data lines.
        return inner_text if keyword == "INCLUDE" else line[0] + inner_text

    text = _COMMENT_LINE.sub("", "\n" + text)
    text = _CONTINUED_KEYWORD_LINE.sub(lambda lines: "\n" + lines[0].replace("\n", ""), text)
    return _KEYWORD_LINE.sub(with_input_file, text)


# 2. Scopes

# The keywords that make, move or remove nodes or elements in ways that are not followed here. They
# are looked up without their spaces.
_REFUSED_KEYWORDS = {
    name.replace(" ", ""): name
    for name in (
        *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "INCLUDE"),
        *("SYMMETRIC MODEL GENERATION", "PARAMETER SHAPE VARIATION", "EXTERNAL MESH", "ADJUST"),
    )
}


class _Deck(NamedTuple):
    """The cards by where they stand. A part's or an instance's list starts with its own card."""

    parts: dict[str, list[_Card]]  # by name, in upper case
    instances: list[list[_Card]]
    top_level: list[_Card]  # with those of the assembly


def _split_deck(cards: Iterable[_Card]) -> _Deck:
    """Sort the cards into parts, instances and the rest, and check that each block is closed."""
    deck = _Deck(parts={}, instances=[], top_level=[])
    current = deck.top_level
    open_blocks: list[str] = []
    for card in cards:
        _require_supported(card)
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            if current is not deck.top_level:
                raise _unclosed_error(open_blocks[-1])
            open_blocks.append(card.keyword)

        if card.keyword == "PART":
            name = card.required("NAME")
            if name.upper() in deck.parts:
                raise damaged(f"the part {name} is defined twice")
            current = [card]
            deck.parts[name.upper()] = current
        elif card.keyword == "INSTANCE":
            current = [card]
            deck.instances.append(current)
        elif card.keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            block = card.keyword.removeprefix("END")
            if not open_blocks or open_blocks[-1] != block:
                raise damaged(f"*END {block} ends no *{block}")
            open_blocks.pop()
            current = deck.top_level
        else:
            current.append(card)
    if open_blocks:
        raise _unclosed_error(open_blocks[-1])
    return deck


def _unclosed_error(block: str) -> InputError:
    return damaged(f"*{block} has no *END {block}")


def _require_supported(card: _Card) -> None:
    if card.keyword in _REFUSED_KEYWORDS:
        raise InputError(
            f"uses *{_REFUSED_KEYWORDS[card.keyword]}, which is not read: list every node and "
            "element, as Abaqus/CAE does when it imports this file and writes it again"
        )
    if card.keyword in ("NODE", "ELEMENT", "INSTANCE", "SYSTEM") and "<" in card.data:
        raise InputError(f"uses a *PARAMETER in *{card.keyword}: write the number in its place")


def _cards_by_scope(deck: _Deck) -> dict[str, list[_Card]]:
    """Return the cards of each instance, with those of its part; and last those of the top level.

    An instance's list starts with its *INSTANCE card.
    """
    instances = deck.instances
    if not instances:  # parts that no assembly places stand where they are
        has_top_level_nodes = any(card.keyword == "NODE" for card in deck.top_level)
        if len(deck.parts) == 1 and not has_top_level_nodes:
            (part_cards,) = deck.parts.values()
            return {_TOP_LEVEL: part_cards + deck.top_level}
        names = [part_cards[0].required("NAME") for part_cards in deck.parts.values()]
        instances = [[_Card("INSTANCE", {"NAME": name, "PART": name}, "")] for name in names]

    scopes = {}
    for instance, *inner_cards in instances:
        name = instance.required("NAME")
        part = instance.parameters.get("PART", "")
        if not part:
            raise InputError(
                f"imports the *INSTANCE {name} from another model: write its mesh here"
            )
        if part.upper() not in deck.parts:
            raise damaged(f"the part {part} is used but not defined")
        scopes[name] = [instance, *deck.parts[part.upper()], *inner_cards]
    if len({name.upper() for name in scopes}) < len(instances):
        raise damaged("two instances have the same name")
    scopes[_TOP_LEVEL] = deck.top_level
    return scopes


# 3. Nodes and elements

# The kinds of cell by their number of nodes.
_LINE_KINDS = {2: "line", 3: "line3"}
_PLANE_KINDS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
_SOLID_KINDS = {
    4: "tetra",
    10: "tetra10",
    8: "hexahedron",
    20: "hexahedron20",
    27: "hexahedron27",
    5: "pyramid",
    6: "wedge",
    15: "wedge15",
}
# The start of an element type's name, as in C3D8R or DC2D4. The group is the number of nodes.
_ELEMENT_FAMILIES = {
    r"(?:(?:DC|[ADEF]|EM)?C3D|Q3D|COH3D|SC)(\d+)": _SOLID_KINDS,
    r"(?:T[23]D|DCC?1D|AC1D|R2D|RB[23]D|RAX)(\d)": _LINE_KINDS,
    r"(?:CP[SE]G?|(?:DC|[AD])?CG?AX|(?:DC|[AD]|EM)C2D|COH2D|(?:SF)?M3D|R3D|D?S|STRI)(\d)": (
        _PLANE_KINDS
    ),
}
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")  # the group is the order; only order 2 has 3 nodes
# Masses, springs, connectors and the like, which fill no space and are left out.
_WITHOUT_EXTENT = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|DCOUP|D?GAP|JOINT")


@dataclass
class _Numbering:
    """The nodes or the elements of one scope. Their *indices* count on through all scopes."""

    first_index: int
    labels: LabelIndex
    # The indices that each *NODE or *ELEMENT card defines, by its position in the scope's cards.
    indices_by_card: dict[int, Integers]

    def find(self, labels: Integers) -> Integers:
        """Return the index of each label, or -1 for one that the scope lacks."""
        rows = self.labels.find(labels)
        return np.where(rows < 0, -1, self.first_index + rows)


@dataclass
class _Nodes(_Numbering):
    """The nodes of one scope, with their points."""

    points: Floats
    rounding: float  # of the coordinates as they were written, before any were moved


@dataclass
class _Elements(_Numbering):
    """The elements of one scope, with a block for each *ELEMENT card."""

    blocks: list[CellBlock]  # whose cells hold the indices of nodes
    count: int
    axisymmetric_types: set[str]


class _Scope(NamedTuple):
    """An instance, or the top level, with its mesh."""

    name: str
    cards: list[_Card]
    nodes: _Nodes
    elements: _Elements

    def numbering(self, set_type: str) -> _Numbering:
        """Return the nodes for "NSET", and the elements for "ELSET"."""
        return self.nodes if set_type == "NSET" else self.elements


def _read_scopes(cards_by_scope: dict[str, list[_Card]]) -> list[_Scope]:
    scopes = []
    node_count = 0
    element_count = 0
    for name, cards in cards_by_scope.items():
        nodes = _read_nodes(cards, node_count)
        elements = _read_elements(cards, element_count, nodes)
        if name != _TOP_LEVEL:
            nodes.points = _placed(nodes.points, instance=cards[0])
        scopes.append(_Scope(name, cards, nodes, elements))
        node_count += len(nodes.points)
        element_count += elements.count
    return scopes


def _read_nodes(cards: Sequence[_Card], first_index: int) -> _Nodes:
    """Read the *NODE cards, each in the coordinates of the last *SYSTEM card before it."""
    tables = [np.empty((0, 4))]  # rows of a label and three coordinates
    indices_by_card: dict[int, Integers] = {}
    next_index = first_index
    rounding = 0.0
    origin = np.zeros(3)
    axes = np.eye(3)
    for position, card in enumerate(cards):
        if card.keyword == "SYSTEM":
            origin, axes = _local_system(card)
        elif card.keyword == "NODE":
            table = _node_table(card)
            rounding = max(rounding, rounding_of(table[:, 1:], text=True))
            table[:, 1:] = origin + table[:, 1:] @ axes
            tables.append(table)
            indices_by_card[position] = next_index + np.arange(len(table))
            next_index += len(table)
    table = np.concatenate(tables)
    labels = LabelIndex(as_integers(table[:, 0]), "node")
    return _Nodes(first_index, labels, indices_by_card, points=table[:, 1:], rounding=rounding)


def _node_table(card: _Card) -> Floats:
    system = card.parameters.get("SYSTEM", "R").upper()
    if system != "R":
        raise InputError(f"uses *NODE, SYSTEM={system}: give rectangular coordinates")
    table = card.reals(4)
    if len(table) and abs(table[:, 1:]).max() == 0 and "," not in card.data:
        raise damaged("the lines of *NODE have no commas")
    return table


def _local_system(card: _Card) -> tuple[Floats, Floats]:
    """Return the origin and the axes (as rows) of a *SYSTEM card.

    It gives up to three points: the origin, a point on the x axis, and on a second line a point in
    the xy plane.
    """
    lines = card.reals(6)
    if len(lines) == 0:
        return np.zeros(3), np.eye(3)
    origin = lines[0, :3]
    along_x = lines[0, 3:] - origin
    if len(lines) > 1:
        return origin, orthonormal_axes(along_x, lines[1, :3] - origin, "*SYSTEM")
    if len(card.rows()[0]) <= 3:
        return origin, np.eye(3)
    # With two points, the local z axis is the global one.
    return origin, orthonormal_axes(along_x * (1, 1, 0), np.cross((0, 0, 1), along_x), "*SYSTEM")


def _placed(points: Floats, instance: _Card) -> Floats:
    """Shift an instance's points by its first data line, and then rotate them by its second.

    The second line holds two points on the axis, and the angle in degrees.
    """
    lines = instance.reals(7)
    if len(lines) == 1 and lines[0, 3:].any():  # a rotation alone
        lines = np.vstack([np.zeros(7), lines])
    if len(lines) > 2 or lines[:1, 3:].any():
        raise damaged("*INSTANCE has data that are neither a shift nor a turn")
    if len(lines) >= 1:
        points = points + lines[0, :3]
    if len(lines) == 2 and lines[1, 6] != 0:
        rotation = lines[1]
        points = rotated(points, rotation[:3], rotation[3:6], rotation[6], "*INSTANCE")
    return points


def _read_elements(cards: Sequence[_Card], first_index: int, nodes: _Nodes) -> _Elements:
    """Read each *ELEMENT card into a block."""
    blocks = []
    labels = [_NO_INDICES]
    indices_by_card: dict[int, Integers] = {}
    count = 0
    axisymmetric_types = set()
    for position, card in enumerate(cards):
        if card.keyword != "ELEMENT":
            continue
        element_type = card.required("TYPE").upper()
        if _WITHOUT_EXTENT.match(element_type):
            continue
        kind, node_count = _cell_kind(element_type)
        if "AX" in element_type and kind in _PLANE_KINDS.values():
            axisymmetric_types.add(element_type)

        table = _element_table(card, kind, node_count)
        cells = nodes.labels.rows(table[:, 1:])
        if kind == "line3":
            cells = _with_ends_first(cells, nodes.points)
        blocks.append(CellBlock(kind, nodes.first_index + cells))
        labels.append(table[:, 0])
        indices_by_card[position] = first_index + count + np.arange(len(table))
        count += len(table)
    index = LabelIndex(np.concatenate(labels), "element")
    return _Elements(first_index, index, indices_by_card, blocks, count, axisymmetric_types)


def _cell_kind(element_type: str) -> tuple[str, int]:
    """Return the kind of cell, by meshio's name, and the number of nodes of an element type."""
    for pattern, kinds in _ELEMENT_FAMILIES.items():
        match = re.match(pattern, element_type)
        if match and int(match[1]) in kinds:
            node_count = int(match[1])
            return kinds[node_count], node_count
    beam = _BEAM.match(element_type)
    if beam:
        return ("line3", 3) if beam[1] == "2" else ("line", 2)
    raise InputError(
        f"holds elements of the unsupported type {element_type[:20]!r}: use CPS3, CPS4, C3D4 or "
        "C3D8"
    )


def _element_table(card: _Card, kind: str, node_count: int) -> Integers:
    """Return a row for each element: its label, and those of its nodes."""
    width = 1 + node_count
    numbers = card.integers()
    if kind in _LINE_KINDS.values():
        rows = card.rows()
        if rows and len(rows[0]) == width + 1:  # a beam's extra node only orients its section
            return as_integers(card.reals(width))
    if len(numbers) % width:
        element_type = card.required("TYPE").upper()
        raise damaged(f"an element of type {element_type} does not have {node_count} nodes")
    return numbers.reshape(-1, width)


def _with_ends_first(cells: Integers, points: Floats) -> Integers:
    """Put the middle node of each quadratic line last.

    Abaqus lists it second, but some converters list it last. The end is the node that is further
    from the first.
    """
    distances = np.linalg.norm(points[cells[:, 1:]] - points[cells[:, :1]], axis=2)
    is_end_last = distances[:, 1:] > distances[:, :1]
    return np.where(is_end_last, cells[:, [0, 2, 1]], cells)


# 4. Sets

# The parameter of *NODE and *ELEMENT that puts all that the card defines into a set.
_SET_PARAMETERS = {"NODE": "NSET", "ELEMENT": "ELSET"}


class _SetKey(NamedTuple):
    """What identifies a set or a surface. All three are in upper case."""

    set_type: str  # NSET, ELSET or SURFACE
    scope: str
    name: str


class _SetTable:
    """The sets and surfaces of all scopes.

    The *members* of a set are indices of nodes or elements, with -1 for an undefined label. Sets
    are read in the order of the file, because a card may list earlier sets or add to one.
    """

    def __init__(self, scopes: Sequence[_Scope], blocks: Sequence[CellBlock]) -> None:
        self._scopes = {scope.name.upper(): scope for scope in scopes}
        self._blocks = blocks
        self._block_starts = np.cumsum([0, *(len(block.cells) for block in blocks)])
        self.element_count = self._block_starts[-1]
        self.surfaces: list[tuple[_SetKey, _Card]] = []
        self._member_lists: dict[_SetKey, list[Integers]] = {}
        # The scope and the name as the file first spells them.
        self._spellings: dict[_SetKey, tuple[str, str]] = {}
        # The scopes that have a set of each (type, name).
        self._owners: dict[tuple[str, str], list[str]] = {}
        for scope in scopes:
            for position, card in enumerate(scope.cards):
                self._read_card(scope, position, card)

    def _read_card(self, scope: _Scope, position: int, card: _Card) -> None:
        """Enter the set or the surface that a card defines, if it defines one."""
        if card.keyword == "SURFACE":
            self.surfaces.append((self._declare("SURFACE", scope, card.required("NAME")), card))
            return
        if card.keyword in ("NSET", "ELSET"):
            set_type = card.keyword
            members = self._listed_members(card, card.parameters.get("INSTANCE", scope.name))
        elif card.keyword in _SET_PARAMETERS and _SET_PARAMETERS[card.keyword] in card.parameters:
            set_type = _SET_PARAMETERS[card.keyword]
            members = [scope.numbering(set_type).indices_by_card.get(position, _NO_INDICES)]
        else:
            return
        key = self._declare(set_type, scope, card.required(set_type))
        self._member_lists.setdefault(key, []).extend(members)

    def _declare(self, set_type: str, scope: _Scope, name: str) -> _SetKey:
        """Return the key of a name, and record its spelling and its owner if it is new."""
        key = _SetKey(set_type, scope.name.upper(), name.upper())
        if key not in self._spellings:
            self._spellings[key] = scope.name, name
            self._owners.setdefault((set_type, key.name), []).append(key.scope)
        return key

    def _listed_members(self, card: _Card, scope_name: str) -> list[Integers]:
        """Return the members that a *NSET or *ELSET card lists, by the labels of that scope."""
        set_type = card.keyword
        scope_name = scope_name.upper()
        if scope_name not in self._scopes:
            raise damaged(f"*{set_type} names the instance {scope_name}, which is not defined")
        numbering = self._scopes[scope_name].numbering(set_type)

        if set_type == "NSET" and "ELSET" in card.parameters:  # the nodes of these elements
            elements = self.resolve("ELSET", scope_name, card.required("ELSET"))
            return [block.cells[rows].ravel() for block, rows in self.rows_by_block(elements)]
        if "GENERATE" in card.parameters:
            return [
                numbering.first_index + numbering.labels.rows_in_range(first, last, step or 1)
                for first, last, step in card.reals(3).astype(np.int64).tolist()
            ]
        has_only_labels = not re.search(r"[^\d,\s]", card.data)
        if has_only_labels:  # the usual case, which is parsed in bulk
            return [numbering.find(card.integers())]
        words = [word for row in card.rows() for word in row if word]
        return [self.resolve(set_type, scope_name, word) for word in words]

    def set_keys(self) -> list[_SetKey]:
        """List the node sets and the element sets, in the order of the file."""
        return list(self._member_lists)

    def has_set(self, key: _SetKey) -> bool:
        return key in self._member_lists

    def owners(self, set_type: str, name: str) -> list[str]:
        """List the scopes that have a set or a surface of this type and name."""
        return self._owners.get((set_type, name.upper()), [])

    def spelling(self, key: _SetKey) -> tuple[str, str]:
        """Return the names of the scope and of the set, in the file's own letter case."""
        return self._spellings[key]

    def members(self, key: _SetKey) -> Integers:
        """Return the members of a set, sorted and without repeats."""
        merged = np.unique(np.concatenate([_NO_INDICES, *self._member_lists[key]]))
        self._member_lists[key] = [merged]
        return merged

    def resolve(self, set_type: str, scope_name: str, word: str) -> Integers:
        """Return the members that a word stands for: a set or a label, perhaps after `Instance.`"""
        word = word.upper()
        key = _SetKey(set_type, scope_name, word)
        if self.has_set(key):
            return self.members(key)
        if word.isdigit():
            numbering = self._scopes[scope_name].numbering(set_type)
            return numbering.find(np.array([int(word)], dtype=np.int64))
        instance, _, rest = word.partition(".")
        if rest and instance in self._scopes:
            return self.resolve(set_type, instance, rest)
        if set_type == "NSET":  # it shapes no cell, so it matters only if it is used as a side
            return np.array([-1])
        raise damaged(f"the element set {word[:40]} is used but not defined")

    def rows_by_block(self, elements: Integers) -> Iterator[tuple[CellBlock, Integers]]:
        """Yield each block that holds some of these sorted elements, with their rows in it."""
        elements = elements[elements >= 0]
        block_numbers = np.searchsorted(self._block_starts, elements, side="right") - 1
        for run in constant_runs(block_numbers):
            number = block_numbers[run.start]
            yield self._blocks[number], elements[run] - self._block_starts[number]


# 5. Groups and sides

# The corners of the faces S1, S2, ... of an element, by its (dimension, number of corners).
_FACES = {
    (2, 3): ((0, 1), (1, 2), (2, 0)),
    (2, 4): ((0, 1), (1, 2), (2, 3), (3, 0)),
    (3, 4): ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    (3, 8): ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
}
_FACET_KINDS = {2: "line", 3: "triangle", 4: "quad"}  # by the number of corners


def _publish_names(contents: FileContents, sets: _SetTable, key: _SetKey) -> list[str]:
    """Return the names by which the user can ask for a set or a surface.

    That of an instance is `Instance.Set`, and also plain `Set` if no other scope has one. A plain
    name that is ambiguous is recorded in `contents` as unusable.
    """
    scope, name = sets.spelling(key)
    if scope == _TOP_LEVEL:
        return [name]
    full_name = f"{scope}.{name}"
    owners = sets.owners(key.set_type, name)
    if len(owners) == 1:
        return [name, full_name]
    if _TOP_LEVEL not in owners:
        reason = f"several instances have one, so name the instance, as in {full_name}"
        contents.unusable_sides.setdefault(name, reason)
    return [full_name]


def _add_group(sets: _SetTable, name: str, elements: Integers) -> None:
    """Add these sorted elements to the groups of their blocks."""
    for block, rows in sets.rows_by_block(elements):
        block.groups[name] = rows


def _add_sets(contents: FileContents, sets: _SetTable) -> None:
    """Add the node sets to the contents, and the element sets as groups."""
    for key in sets.set_keys():
        members = sets.members(key)
        for name in _publish_names(contents, sets, key):
            if key.set_type == "NSET":
                contents.node_sets[name] = members
            else:
                _add_group(sets, name, members)


def _add_instances_and_materials(scopes: Sequence[_Scope], sets: _SetTable) -> None:
    """Add a group for each instance and each material, unless an element set has its name."""
    instances = {scope.name.upper(): scope for scope in scopes if scope.name != _TOP_LEVEL}
    groups: dict[str, list[Integers]] = defaultdict(list)
    for instance in instances.values():
        elements = instance.elements
        groups[instance.name].append(elements.first_index + np.arange(elements.count))

    material_spellings: dict[str, str] = {}
    for scope in scopes:
        for card in scope.cards:  # a section card gives a material to an element set
            material = card.parameters.get("MATERIAL", "")
            key = _SetKey("ELSET", scope.name.upper(), card.parameters.get("ELSET", "").upper())
            if material and sets.has_set(key) and material.upper() not in instances:
                name = material_spellings.setdefault(material.upper(), material)
                groups[name].append(sets.members(key))

    for name, member_lists in groups.items():
        if not sets.owners("ELSET", name):
            _add_group(sets, name, np.unique(np.concatenate(member_lists)))


def _add_surfaces(contents: FileContents, sets: _SetTable) -> None:
    """Add each *SURFACE to the contents: as facets, as a node set, or as an unusable side."""
    for key, card in sets.surfaces:
        surface_type = card.parameters.get("TYPE", "ELEMENT").upper()
        unsupported: list[str] = [word for word in ("COMBINE", "CROP") if word in card.parameters]
        if surface_type not in ("ELEMENT", "NODE"):
            unsupported.append(f"TYPE={surface_type}")
        for name in _publish_names(contents, sets, key):
            if unsupported:
                contents.unusable_sides[name] = f"*SURFACE with {unsupported[0]} is not read"
                contents.node_sets.pop(name, None)
            elif surface_type == "NODE":
                nodes = [sets.resolve("NSET", key.scope, row[0]) for row in card.rows()]
                contents.node_sets[name] = np.concatenate([_NO_INDICES, *nodes])
            else:
                _add_element_surface(contents, sets, name, key.scope, card)


def _add_element_surface(
    contents: FileContents, sets: _SetTable, name: str, scope_name: str, card: _Card
) -> None:
    """Add a surface whose data lines each give elements and a face.

    No elements means the whole model, and no face means all faces that are on the boundary.
    """
    elements_by_face = defaultdict(list)
    for row in card.rows():
        face = row[1].upper() if len(row) > 1 else ""
        if row[0]:
            elements_by_face[face].append(sets.resolve("ELSET", scope_name, row[0]))
        else:
            elements_by_face[face].append(np.arange(sets.element_count))

    contents.unusable_sides[name] = NO_FACETS
    for face, element_lists in elements_by_face.items():
        elements = np.unique(np.concatenate(element_lists))
        if (elements < 0).any():
            raise damaged(f"the surface {name} names an element that is not defined")
        surfaces = contents.surfaces if face else contents.exterior_surfaces
        for block, rows in sets.rows_by_block(elements):
            for facets in _faces_of(block, rows, face, name):
                kind = _FACET_KINDS[facets.shape[1]]
                surfaces.append(CellBlock(kind, facets, {name: np.arange(len(facets))}))


def _faces_of(block: CellBlock, rows: Integers, face: str, surface: str) -> list[Integers]:
    """Return the corners of one face of the elements in `rows`, or a table for each face."""
    if block.shape is None:
        return []
    if face in ("SPOS", "SNEG") or block.shape not in _FACES:  # the shell or the line itself
        return [block.cells[rows, : block.shape.corners]]
    faces = _FACES[block.shape]
    if face not in ("", "EDGE"):
        if not re.fullmatch(rf"[SE][1-{len(faces)}]", face):
            raise damaged(f"the surface {surface} names the face {face[:20]} of a {block.kind}")
        faces = (faces[int(face[1]) - 1],)
    return [block.cells[rows][:, corners] for corners in faces]
