"""VTK's cells and lattices as blocks, for its legacy and its XML files alike."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.memory import require_memory
from fddlm.mesh.cells import HEXAHEDRON, LINE, QUAD
from fddlm.mesh.files.contents import Block, as_tags, damaged, runs

_POLY_LINE, _STRIP, _POLYGON = 4, 6, 7
# The types of the four lists of polygon data, in the order in which they share cell data.
POLY_TYPES = {"verts": 2, "lines": _POLY_LINE, "polys": _POLYGON, "strips": _STRIP}
_LINEAR = {3: ("line", 2), 5: ("triangle", 3), 8: ("quad", 4), 9: ("quad", 4), 10: ("tetra", 4)}
_LINEAR |= {11: ("hexahedron", 8), 12: ("hexahedron", 8)}
_OTHERS = {
    code: kind
    for kind, codes in {
        "line": (21, 35, 68, 75),
        "triangle": (22, 34, 69, 76),
        "quad": (23, 28, 30, 70, 77),
        "tetra": (24, 71, 78),
        "hexahedron": (25, 29, 33, 72, 79),
        "wedge": (13, 26, 31, 32, 73, 80),
        "pyramid": (14, 27, 37, 74, 81),
        "prism": (15, 16),
        "polyhedron": (41, 42),
    }.items()
    for code in codes
}
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels count along axes
GHOSTS = "vtkGhostType"
_HIDDEN_POINT, _HIDDEN_CELL = 2, 8 | 32  # bits of that array; 8 is a cell that finer ones replace


class Cells(NamedTuple):
    """Cell k has the `sizes[k]` nodes from `starts[k]` on."""

    nodes: Integers
    starts: Integers
    sizes: Integers
    types: Integers


def from_offsets(nodes: Integers, ends: Integers, types: Integers | int) -> Cells:
    sizes = np.diff(ends, prepend=0)
    if (sizes < 0).any() or sizes.sum() != len(nodes):
        raise damaged("the cells do not match their offsets")
    codes = np.full(len(ends), types) if isinstance(types, int) else types
    return Cells(nodes, ends - sizes, sizes, codes)


def joined(lists: Sequence[Cells]) -> Cells:
    if not lists:
        return Cells(*np.empty((4, 0), dtype=np.int64))
    shifts = np.cumsum([0, *(len(part.nodes) for part in lists)])
    moved = (p._replace(starts=p.starts + shift) for p, shift in zip(lists, shifts, strict=False))
    return Cells(*map(np.concatenate, zip(*moved, strict=True)))


def require_lattice(counts: Sequence[int]) -> None:
    if len(counts) != 3 or min(counts) < 1:
        raise damaged("its dimensions are not three positive numbers")
    # A few lines of text can ask for any size. Reading peaks at about 1.5 kB for each hexahedron.
    require_memory(1500.0 * math.prod(counts), "its lattice", "use fewer cells")


def lattice_points(axes: Sequence[np.ndarray]) -> np.ndarray:
    """With x running fastest."""
    require_lattice([len(axis) for axis in axes])
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def image_points(
    first: Integers, counts: Sequence[int], origin: Floats, spacing: Floats, direction: Floats
) -> Floats:
    steps = (first + lattice_points([np.arange(n) for n in counts])) * spacing
    return origin + steps @ direction.reshape(3, 3).T


def lattice_cells(counts: Sequence[int], point_count: int) -> Cells:
    """The cells between `counts` points along each axis."""
    require_lattice(counts)
    if math.prod(counts) != point_count:
        raise damaged("its points do not match its dimensions")
    numbers = np.arange(point_count).reshape([n for n in counts[::-1] if n > 1])
    if numbers.ndim == 0:
        return joined([])
    cell_type, code = ((LINE, 3), (QUAD, 9), (HEXAHEDRON, 12))[numbers.ndim - 1]
    steps = cell_type.vertices.astype(int) @ (np.array(numbers.strides[::-1]) // numbers.itemsize)
    nodes = numbers[(slice(-1),) * numbers.ndim].reshape(-1, 1) + steps
    return from_offsets(nodes.ravel(), len(steps) * np.arange(1, len(nodes) + 1), code)


def as_blocks(
    cells: Cells,
    point_count: int,
    cell_data: Mapping[str, np.ndarray],
    point_ghosts: np.ndarray | None = None,
) -> list[Block]:
    """In the file's order, without the cells that it hides."""
    count = len(cells.starts)
    if len(cells.types) != count or any(len(values) != count for values in cell_data.values()):
        raise damaged("the cells do not match their types or their data")
    tags = {n: t for n, values in cell_data.items() if (t := as_tags(n, values)) is not None}
    shown = cells.types > 2  # not empty, and no vertex
    if GHOSTS in cell_data:
        shown &= cell_data[GHOSTS].ravel().astype(int) & _HIDDEN_CELL == 0
    blocks, numbers = [], np.flatnonzero(shown)
    for run in runs(cells.types[numbers], cells.sizes[numbers]):
        own = numbers[run]
        code, size = int(cells.types[own[0]]), int(cells.sizes[own[0]])
        table = cells.nodes[cells.starts[own, None] + np.arange(size)]
        if size == 0 or table.min() < 0 or table.max() >= point_count:
            raise damaged("a cell names a node that is not there")
        if point_ghosts is not None:
            whole = ~(point_ghosts.ravel()[table].astype(int) & _HIDDEN_POINT).any(axis=1)
            table, own = table[whole], own[whole]
        if code in (_POLY_LINE, _STRIP):
            kind, width = ("line", 2) if code == _POLY_LINE else ("triangle", 3)
            windows = np.arange(max(0, size - width + 1))[:, None] + np.arange(width)
            table, own = table[:, windows].reshape(-1, width), np.repeat(own, len(windows))
            proper = (table != np.roll(table, 1, axis=1)).all(axis=1)  # a strip turns by a repeat
            table, own = table[proper], own[proper]
        elif code in _LINEAR:
            kind, corners = _LINEAR[code]
            if size != corners:
                raise damaged(f"a {kind} has {size} nodes")
            table = table[:, _ORDERS.get(code, slice(None))]
        elif code == _POLYGON:
            kind = "polygon"
        else:
            kind = f"{_OTHERS[code]}{size}" if code in _OTHERS else f"VTK type {code}'s"
        blocks.append(Block(kind, table, tags={name: t[own] for name, t in tags.items()}))
    return blocks
