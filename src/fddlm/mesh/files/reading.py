"""`read_mesh`: from a file of any format to a valid `Mesh`.

`formats.py` reads the file into `FileContents`. The stages after that are the same for all formats:

1. Select the cells of the group that is asked for, and of those the ones of highest dimension.
2. Keep their corner nodes, and drop the z coordinate of a plane mesh.
3. Merge coincident nodes, and remove collapsed edges and repeated cells.
4. If plane cells are of mixed types, split them all into quadrilaterals.
5. Attach the sides that the file names (`named_sides.py`).
6. Keep the mid-side nodes of a second-order file as the mesh's curve (`midside_nodes.py`).

A *table* here is an array of cells that have the same number of corners, one row for each.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError, MeshNotice, unknown_name, warn
from fddlm.mesh import checks
from fddlm.mesh.cells import CELL_TYPES, regular_polygon
from fddlm.mesh.files.contents import (
    CellBlock,
    CellShape,
    FileContents,
    constant_runs,
    corner_nodes,
    require_coordinates_in_range,
)
from fddlm.mesh.files.formats import read_contents
from fddlm.mesh.files.midside_nodes import is_quadratic, with_arcs
from fddlm.mesh.files.named_sides import find_named_sides
from fddlm.mesh.mesh import Mesh, checked_mesh
from fddlm.mesh.provenance import ROUNDING_STEPS, rounding_of, within_median_edge
from fddlm.mesh.refinement.refine import split_into_quads
from fddlm.mesh.topology import cyclic_edges, number_rows

# The range of z, over the extent in x and y, up to which a mesh is plane even if no rounding was
# detected. It allows for six printed digits.
_PLANE_TOLERANCE = 1e-6
# The relative thickness below which a refused surface is called a tilted plane. It picks only the
# error message, and is not tuned.
_TILTED_PLANE_TOLERANCE = 1e-5


def read_mesh(path: PathLike, group: str | int | None = None) -> Mesh:
    """Read the cells of highest dimension in a mesh file, or in one group of it.

    A change to the mesh gives a `MeshNotice`. The file's named parts of the boundary become the
    mesh's `sides`.

    Parameters
    ----------
    path
        A file of gmsh, VTK, Abaqus, Nastran or Medit, or in another of meshio's formats.
    group
        The name or number of a group of cells. By default all cells are read.

    Examples
    --------
    >>> lines = "*Node", "1,0,0", "2,1,0", "3,0,1", "*Element, type=CPS3, elset=core", "1,1,2,3"
    >>> _ = Path("core.inp").write_text("\\n".join(lines) + "\\n")
    >>> read_mesh("core.inp", group="core").measure
    0.5
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}")
    try:
        contents = read_contents(Path(path))
        mesh, notices = _build_mesh(contents, group)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for notice in contents.notices + notices:
        warn(f"{path}: {notice}", MeshNotice)
    return mesh


def _build_mesh(contents: FileContents, group: str | int | None) -> tuple[Mesh, list[str]]:
    """Run the stages that the module lists. Return the mesh, and notices of what was changed."""
    blocks = _blocks_of_highest_dimension(_blocks_in_group(contents, group), group)
    dim = blocks[0].dim
    notices = _higher_order_notices(blocks)

    tables, is_used = _corner_tables(blocks, len(contents.points))
    points, rounding = _coordinates(contents, is_used, tables, dim)
    tables = _merged_and_cleaned(points, tables, rounding)

    corner_counts = {table.shape[1] for table in tables}
    is_split = len(corner_counts) > 1 or (dim, *corner_counts) not in CELL_TYPES
    if not is_split:
        cells = np.concatenate(tables)
    elif dim == 2:
        notices.append("the cells are of mixed types, so every cell is split into quadrilaterals")
        points, cells = split_into_quads(points, _oriented_polygons(points, tables))
    else:
        raise InputError("mixes tetrahedra and hexahedra: mesh with one of them")
    mesh = checked_mesh(points, cells, rounding)

    sides = find_named_sides(mesh, contents, is_used, is_split)
    mesh.groups = sides.groups
    mesh.provenance = replace(
        mesh.provenance, unusable_sides=sides.unusable, keeps_box=sides.keeps_box
    )

    quadratic_blocks = [block for block in blocks if is_quadratic(block)]
    if quadratic_blocks:
        mesh = with_arcs(mesh, quadratic_blocks, contents.points[:, :dim].astype(float), is_split)
    return mesh, notices


def _blocks_in_group(contents: FileContents, group: str | int | None) -> list[CellBlock]:
    """Return the cells of a group, or all cells, in blocks that are not empty.

    The group is a name, a number, or "array=number" for a value of a tag array.
    """
    blocks = [block for block in contents.blocks if len(block.cells)]
    if group is None:
        return blocks
    group_names = dict.fromkeys(
        name for block in blocks for name, rows in block.groups.items() if len(rows)
    )
    name = str(group)
    if contents.ignores_case and name not in group_names:
        name = next((known for known in group_names if known.upper() == name.upper()), name)
    if name in group_names:
        return [
            CellBlock(block.kind, block.cells[block.groups[name]])
            for block in blocks
            if len(block.groups.get(name, ()))
        ]

    array_names = list(dict.fromkeys(array for block in blocks for array in block.tags))
    array, _, number = (part.strip() for part in name.rpartition("="))
    if array in array_names and number.removeprefix("-").isdecimal():
        return _blocks_with_tag(blocks, array, number)
    if array_names and not group_names:
        raise InputError(
            f"the group {group!r} could be a value of {' or '.join(array_names)}: name the array, "
            f"as in '{array_names[0]}={number}'"
        )
    raise unknown_name("group", group, group_names)


def _blocks_with_tag(blocks: list[CellBlock], array: str, number: str) -> list[CellBlock]:
    """Return the cells at which a tag array has this number, in blocks that are not empty."""
    chosen = []
    for block in blocks:
        if array in block.tags:
            cells = block.cells[block.tags[array] == int(number)]
            if len(cells):
                chosen.append(CellBlock(block.kind, cells))
    if not chosen:
        raise InputError(f"no cell has {array} = {number}: choose another group")
    return chosen


def _supported_shape(block: CellBlock) -> CellShape:
    if block.shape is None:
        raise InputError(
            f"holds {block.kind.rstrip('0123456789')} cells: mesh with triangles, quadrilaterals, "
            "tetrahedra or hexahedra"
        )
    return block.shape


def _blocks_of_highest_dimension(
    blocks: list[CellBlock], group: str | int | None
) -> list[CellBlock]:
    """Keep the solid cells, or else the plane ones. Refuse a kind that is not supported."""
    dim = max((_supported_shape(block).dim for block in blocks), default=0)
    if dim < 2:
        subject = "" if group is None else f"group {group!r} "
        raise InputError(
            f"{subject}holds only lines or points, and no cells with an area: mesh the surface "
            "too, and in gmsh put it in a physical group"
        )
    return [block for block in blocks if block.dim == dim]


def _higher_order_notices(blocks: list[CellBlock]) -> list[str]:
    if any(is_quadratic(block) for block in blocks):
        return [
            "the cells are of higher order; a second-order Nitsche element follows the mid-side "
            "nodes on an inclusion's boundary, and otherwise only the corner nodes are used"
        ]
    if any(block.cells.shape[1] > _supported_shape(block).corners for block in blocks):
        return ["the cells are of higher order; only their corner nodes are used"]
    return []


def _corner_tables(blocks: list[CellBlock], point_count: int) -> tuple[list[Integers], Mask]:
    """Return each block's corners, renumbered without gaps, and which of the points they are."""
    tables = [corner_nodes(block, point_count) for block in blocks]
    is_used = np.zeros(point_count, dtype=bool)
    for table in tables:
        is_used[table] = True
    new_numbers = np.cumsum(is_used) - 1
    return [new_numbers[table] for table in tables], is_used


def _coordinates(
    contents: FileContents, is_used: Mask, tables: list[Integers], dim: int
) -> tuple[Floats, float]:
    """Return the points that are used, with `dim` coordinates, and the rounding of those."""
    as_stored = contents.points[is_used]
    with np.errstate(invalid="ignore"):  # a signalling NaN would warn, and is refused next
        points = as_stored.astype(float)
    require_coordinates_in_range(points)
    if points.ndim != 2 or points.shape[1] < dim:
        raise InputError(f"its {dim}D cells have nodes with too few coordinates: export it again")

    def rounding_of_first(axis_count: int) -> float:
        rounding = contents.rounding
        if rounding is None:
            rounding = rounding_of(as_stored[:, :axis_count], text=True)
        return within_median_edge(rounding, points, max(tables, key=len))

    if points.shape[1] > dim:
        extents = np.ptp(points[:, :3], axis=0)
        if extents[2] > _PLANE_TOLERANCE * extents[:2].max() + ROUNDING_STEPS * rounding_of_first(
            3
        ):
            raise _not_plane_error(points, tables)
    return points[:, :dim], rounding_of_first(dim)


def _not_plane_error(points: Floats, tables: list[Integers]) -> InputError:
    """Tell the user whether surface cells lie in a tilted plane, enclose a solid, or neither."""
    centred = points[:, :3] - points[:, :3].mean(axis=0)
    spreads = np.linalg.svd(centred, compute_uv=False)
    if spreads[-1] <= _TILTED_PLANE_TOLERANCE * spreads[0]:
        return InputError("the cells do not lie in a plane z = constant: turn the mesh into one")
    edges = _edges(tables)
    edge_numbers, _ = number_rows(checks.first_copies(points, edges)[edges])
    is_closed = np.bincount(edge_numbers).min() > 1
    surface = "the closed surface of a solid" if is_closed else "a curved surface"
    return InputError(
        f"holds {surface}, not cells that fill a volume or lie in a plane z = constant: mesh the "
        "volume with tetrahedra, for instance in gmsh, and save that as msh"
    )


def _edges(tables: list[Integers]) -> Integers:
    """Return the pairs of consecutive corners, which for plane cells are the edges."""
    return np.concatenate([cyclic_edges(table) for table in tables])


def _merged_and_cleaned(points: Floats, tables: list[Integers], rounding: float) -> list[Integers]:
    """Make the cells use one copy of each point, and drop collapsed edges and repeated cells."""
    first_copy = checks.first_copies(points, _edges(tables), ROUNDING_STEPS * rounding)
    tables = [first_copy[table] for table in tables]
    if points.shape[1] == 2:
        tables = [part for table in tables for part in _without_collapsed_edges(table)]
    return _without_repeated_cells(tables)


def _without_collapsed_edges(table: Integers) -> list[Integers]:
    """Drop each vertex that repeats the one before, so a collapsed quadrilateral is a triangle.

    The cells keep their order, in a new table wherever the number of corners changes.
    """
    keep = table != np.roll(table, 1, axis=1)
    keep[keep.sum(axis=1) < 3] = True  # such a cell is left for the checks, which will name it
    sizes = keep.sum(axis=1)
    return [table[run][keep[run]].reshape(-1, sizes[run.start]) for run in constant_runs(sizes)]


def _without_repeated_cells(tables: list[Integers]) -> list[Integers]:
    """Keep the first copy of each cell. Some formats list a cell once for each of its groups."""
    result = list(tables)
    for width in {table.shape[1] for table in tables}:
        indices = [k for k, table in enumerate(tables) if table.shape[1] == width]
        numbers, _ = number_rows(np.concatenate([tables[k] for k in indices]))
        is_first = np.zeros(len(numbers), dtype=bool)
        is_first[np.unique(numbers, return_index=True)[1]] = True
        table_ends = np.cumsum([len(tables[k]) for k in indices])
        for k, keep in zip(indices, np.split(is_first, table_ends[:-1]), strict=True):
            result[k] = tables[k][keep]
    return [table for table in result if len(table)]


def _oriented_polygons(points: Floats, tables: list[Integers]) -> list[Integers]:
    """Check and orient plane cells before the split, so that an error names the file's cell."""
    result = []
    first_cell = 0
    for table in tables:
        result.append(checks.oriented(points, table, regular_polygon(table.shape[1]), first_cell))
        first_cell += len(table)
    return result
