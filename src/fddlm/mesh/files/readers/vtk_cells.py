"""VTK's data model, which the readers of its legacy files and of its XML files share.

VTK has five types of data set. An *unstructured grid* lists cells of any type. *Polygon data* has
four lists: vertices, lines, polygons and triangle strips. The other three (image, rectilinear and
structured grid) are *lattices*, whose cells follow from the number of points along each axis.

A reader turns its data set into points and one `CellArray`, and `as_blocks` does the rest. Groups
come from the arrays of cell data.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.limits import require_memory
from fddlm.mesh.cells import HEXAHEDRON, LINE, QUAD
from fddlm.mesh.files.contents import (
    CellBlock,
    constant_runs,
    damaged,
    require_known_nodes,
    tag_arrays,
)

# VTK's numbers of the cell types. Types 0 to 2 are the empty cell and vertices.
VTK_POLY_VERTEX = 2
VTK_LINE = 3
VTK_POLY_LINE = 4
VTK_TRIANGLE = 5
VTK_TRIANGLE_STRIP = 6
VTK_POLYGON = 7
VTK_PIXEL = 8
VTK_QUAD = 9
VTK_TETRA = 10
VTK_VOXEL = 11
VTK_HEXAHEDRON = 12

# The kind of each linear type, and the columns that put its nodes in the usual order. Pixels and
# voxels count their nodes along the axes.
_LINEAR_TYPES = {
    VTK_LINE: ("line", [0, 1]),
    VTK_TRIANGLE: ("triangle", [0, 1, 2]),
    VTK_PIXEL: ("quad", [0, 1, 3, 2]),
    VTK_QUAD: ("quad", [0, 1, 2, 3]),
    VTK_TETRA: ("tetra", [0, 1, 2, 3]),
    VTK_VOXEL: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    VTK_HEXAHEDRON: ("hexahedron", [0, 1, 2, 3, 4, 5, 6, 7]),
}
# The types in which every two or three consecutive nodes make a cell.
_CHAIN_TYPES = {VTK_POLY_LINE: ("line", 2), VTK_TRIANGLE_STRIP: ("triangle", 3)}
# The types of higher order (quadratic, Lagrange and Bézier), and shapes that are refused by name.
_OTHER_TYPES_BY_SHAPE = {
    "line": (21, 35, 68, 75),
    "triangle": (22, 34, 69, 76),
    "quad": (23, 28, 30, 70, 77),
    "tetra": (24, 71, 78),
    "hexahedron": (25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "prism": (15, 16),
    "polyhedron": (41, 42),
}
_OTHER_SHAPES = {code: shape for shape, codes in _OTHER_TYPES_BY_SHAPE.items() for code in codes}

# The name of the array that marks hidden points and cells, and the bits in it that do.
GHOST_ARRAY = "vtkGhostType"
_HIDDEN_POINT = 2
_REFINED_CELL = 8  # finer cells replace it
_HIDDEN_CELL = 32

_BYTES_PER_LATTICE_CELL = 1500.0  # about the peak of reading, for each hexahedron


class CellArray(NamedTuple):
    """Cells of any types and sizes. Cell k has the `sizes[k]` nodes from `starts[k]` on."""

    nodes: Integers
    starts: Integers
    sizes: Integers
    types: Integers


def cells_from_offsets(nodes: Integers, offsets: Integers, types: Integers | int) -> CellArray:
    """Make cells from VTK's connectivity, and the offset in it at which each cell ends."""
    sizes = np.diff(offsets, prepend=0)
    if (sizes < 0).any() or sizes.sum() != len(nodes):
        raise damaged("the cells do not match their offsets")
    type_of_each = np.full(len(offsets), types) if isinstance(types, int) else types
    return CellArray(nodes, offsets - sizes, sizes, type_of_each)


def no_cells() -> CellArray:
    empty = np.empty(0, dtype=np.int64)
    return CellArray(empty, empty, empty, empty)


def concatenate_cells(arrays: Sequence[CellArray]) -> CellArray:
    """Put the cells of several arrays on the same points into one, in order."""
    if not arrays:
        return no_cells()
    shifts = np.cumsum([0, *(len(cells.nodes) for cells in arrays[:-1])])
    return CellArray(
        nodes=np.concatenate([cells.nodes for cells in arrays]),
        starts=np.concatenate(
            [cells.starts + shift for cells, shift in zip(arrays, shifts, strict=True)]
        ),
        sizes=np.concatenate([cells.sizes for cells in arrays]),
        types=np.concatenate([cells.types for cells in arrays]),
    )


def require_lattice(counts: Sequence[int]) -> None:
    """Check the numbers of points along the three axes. A few lines can ask for any size."""
    if len(counts) != 3 or min(counts) < 1:
        raise damaged("its dimensions are not three positive numbers")
    require_memory(_BYTES_PER_LATTICE_CELL * math.prod(counts), "its lattice", "use fewer cells")


def lattice_points(axes: Sequence[np.ndarray]) -> np.ndarray:
    """Return the points of a rectilinear grid with these coordinates, with x running fastest."""
    require_lattice([len(axis) for axis in axes])
    z, y, x = np.meshgrid(*reversed(axes), indexing="ij")
    return np.stack([x, y, z], axis=-1).reshape(-1, 3)


def image_points(
    first_index: Integers, counts: Sequence[int], origin: Floats, spacing: Floats, direction: Floats
) -> Floats:
    """Return an image's points, origin + direction (index * spacing), from `first_index` on."""
    indices = first_index + lattice_points([np.arange(count) for count in counts])
    return origin + (indices * spacing) @ direction.reshape(3, 3).T


def lattice_cells(counts: Sequence[int], point_count: int) -> CellArray:
    """Return the cells of a lattice. An axis with only one point adds no dimension."""
    require_lattice(counts)
    if math.prod(counts) != point_count:
        raise damaged("its points do not match its dimensions")
    shape = [count for count in counts if count > 1]
    dim = len(shape)
    if dim == 0:
        return no_cells()
    cell_type = (LINE, QUAD, HEXAHEDRON)[dim - 1]
    vtk_type = (VTK_LINE, VTK_QUAD, VTK_HEXAHEDRON)[dim - 1]

    strides = np.cumprod([1, *shape[:-1]])
    corner_steps = cell_type.vertices.astype(int) @ strides
    # A cell starts at every point that is not the last along some axis.
    point_numbers = np.arange(point_count).reshape(shape[::-1])
    first_corners = point_numbers[(slice(-1),) * dim].reshape(-1, 1)
    nodes = first_corners + corner_steps
    offsets = len(corner_steps) * np.arange(1, len(nodes) + 1)
    return cells_from_offsets(nodes.ravel(), offsets, vtk_type)


def as_blocks(
    cells: CellArray,
    point_count: int,
    cell_data: Mapping[str, np.ndarray],
    point_ghosts: np.ndarray | None = None,
) -> list[CellBlock]:
    """Split the cells into blocks of one type and size, in the order of the file.

    Vertices are left out. So are the cells that the `GHOST_ARRAY` hides, among the cell data or,
    as `point_ghosts`, at one of their points.
    """
    count = len(cells.starts)
    if len(cells.types) != count or any(len(values) != count for values in cell_data.values()):
        raise damaged("the cells do not match their types or their data")
    tags = tag_arrays(cell_data)
    is_visible = cells.types > VTK_POLY_VERTEX
    if GHOST_ARRAY in cell_data:
        ghost_bits = cell_data[GHOST_ARRAY].ravel().astype(int)
        is_visible &= (ghost_bits & (_REFINED_CELL | _HIDDEN_CELL)) == 0
    visible = np.flatnonzero(is_visible)

    blocks = []
    for run in constant_runs(cells.types[visible], cells.sizes[visible]):
        sources: Integers = visible[run]  # the number in the file of each cell of the block
        vtk_type = int(cells.types[sources[0]])
        size = int(cells.sizes[sources[0]])
        table = cells.nodes[cells.starts[sources, None] + np.arange(size)]
        require_known_nodes(table, point_count)
        if point_ghosts is not None:
            has_hidden_point = (point_ghosts.ravel()[table].astype(int) & _HIDDEN_POINT).any(axis=1)
            table = table[~has_hidden_point]
            sources = sources[~has_hidden_point]
        if vtk_type in _CHAIN_TYPES:
            kind, corners = _CHAIN_TYPES[vtk_type]
            table, sources = _split_chains(table, sources, corners)
        else:
            kind, table = _in_usual_order(vtk_type, table)
        block_tags = {name: values[sources] for name, values in tags.items()}
        blocks.append(CellBlock(kind, table, tags=block_tags))
    return blocks


def _split_chains(chains: Integers, sources: Integers, corners: int) -> tuple[Integers, Integers]:
    """Split polylines into lines, or strips into triangles. Each keeps its chain's `sources`."""
    cells_per_chain = max(0, chains.shape[1] - corners + 1)
    windows = np.arange(cells_per_chain)[:, None] + np.arange(corners)
    cells = chains[:, windows].reshape(-1, corners)
    sources = np.repeat(sources, cells_per_chain)
    # A strip changes direction by repeating a node, which makes a triangle with no area.
    is_proper = (cells != np.roll(cells, 1, axis=1)).all(axis=1)
    return cells[is_proper], sources[is_proper]


def _in_usual_order(vtk_type: int, table: Integers) -> tuple[str, Integers]:
    """Return the kind of these cells, and their nodes in the order that `CellBlock` asks for."""
    size = table.shape[1]
    if vtk_type in _LINEAR_TYPES:
        kind, columns = _LINEAR_TYPES[vtk_type]
        if size != len(columns):
            raise damaged(f"a {kind} has {size} nodes")
        return kind, (table if columns == sorted(columns) else table[:, columns])
    if vtk_type == VTK_POLYGON:
        return "polygon", table
    if vtk_type in _OTHER_SHAPES:
        return f"{_OTHER_SHAPES[vtk_type]}{size}", table
    return f"VTK type {vtk_type}'s", table  # which reads well in "holds ... cells"
