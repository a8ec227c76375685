"""From the contents of a file to a valid mesh."""

import itertools
import os
from pathlib import Path

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError, MeshNotice, unknown_name, warn
from fddlm.mesh import checks
from fddlm.mesh.cells import CELL_TYPES
from fddlm.mesh.files.boundary_groups import corner_nodes, name_sides
from fddlm.mesh.files.contents import Block, Contents
from fddlm.mesh.files.formats import read_contents
from fddlm.mesh.files.midsides import is_quadratic, with_arcs
from fddlm.mesh.mesh import Mesh, checked_mesh
from fddlm.mesh.provenance import STEPS, rounding_of, within_cells
from fddlm.mesh.refinement.refine import split_into_quads
from fddlm.mesh.topology import number_rows


def read_mesh(path: PathLike, group: str | int | None = None) -> Mesh:
    """The cells of highest dimension in a mesh file, or in one group of it.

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
        notices = list(contents.notices)
        mesh = _as_mesh(contents, group, notices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for notice in notices:
        warn(f"{path}: {notice}", MeshNotice)
    return mesh


def _shape(block: Block) -> tuple[int, int]:
    """The dimension, and the number of corners."""
    if block.shape is None:
        raise InputError(
            f"holds {block.kind.rstrip('0123456789')} cells: mesh with triangles, quadrilaterals, "
            "tetrahedra or hexahedra"
        )
    return block.shape


def _selected(contents: Contents, group: str | int | None) -> list[Block]:
    blocks = [block for block in contents.blocks if len(block.cells)]
    if group is None:
        return blocks
    names = {name: None for b in blocks for name, rows in b.groups.items() if len(rows)}
    name = str(group)
    if contents.any_case and name not in names:
        name = next((own for own in names if own.upper() == name.upper()), name)
    array, _, number = (part.strip() for part in name.rpartition("="))
    arrays = list({array: None for block in blocks for array in block.tags})
    if name in names:
        chosen = [Block(b.kind, b.cells[b.groups[name]]) for b in blocks if name in b.groups]
    elif array in arrays and number.removeprefix("-").isdecimal():
        tagged = (block for block in blocks if array in block.tags)
        chosen = [Block(b.kind, b.cells[b.tags[array] == int(number)]) for b in tagged]
        if not any(len(block.cells) for block in chosen):
            raise InputError(f"no cell has {array} = {number}: choose another group")
    elif arrays and not names:
        raise InputError(
            f"the group {group!r} could be a value of {' or '.join(arrays)}: name the array, as "
            f"in '{arrays[0]}={number}'"
        )
    else:
        raise unknown_name("group", group, names)
    return [block for block in chosen if len(block.cells)]


def _as_mesh(contents: Contents, group: str | int | None, notices: list[str]) -> Mesh:
    blocks = _selected(contents, group)
    dim = max((_shape(block)[0] for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            f"{'' if group is None else f'group {group!r} '}holds only lines or points, and no "
            "cells with an area: mesh the surface too, and in gmsh put it in a physical group"
        )
    blocks = [block for block in blocks if _shape(block)[0] == dim]
    if quadratic := [block for block in blocks if is_quadratic(block)]:
        notices.append(
            "the cells are of higher order; a second-order Nitsche element follows the mid-side "
            "nodes on an inclusion's boundary, and otherwise only the corner nodes are used"
        )
    elif any(block.cells.shape[1] > _shape(block)[1] for block in blocks):
        notices.append("the cells are of higher order; only their corner nodes are used")
    tables = [corner_nodes(block, len(contents.points)) for block in blocks]
    used = np.zeros(len(contents.points), dtype=bool)
    for table in tables:
        used[table] = True
    numbers = np.cumsum(used) - 1
    tables = [numbers[table] for table in tables]
    points, rounding = _coordinates(contents, used, tables, dim)
    links = np.concatenate([checks.ring_links(table) for table in tables])
    first = checks.first_copies(points, links, STEPS * rounding)
    tables = [first[table] for table in tables]
    if dim == 2:
        tables = [run for table in tables for run in _without_collapsed_edges(table)]
    tables = _without_repeats(tables)
    widths = {table.shape[1] for table in tables}
    if len(widths) == 1 and (dim, *widths) in CELL_TYPES:
        mesh, halved = checked_mesh(points, np.concatenate(tables), rounding), False
    elif dim == 3:
        raise InputError("mixes tetrahedra and hexahedra: mesh with one of them")
    else:
        notices.append("the cells are of mixed types, so every cell is split into quadrilaterals")
        mesh, halved = checked_mesh(*_split(points, tables), rounding), True
    name_sides(mesh, contents, used, halved)
    if quadratic:
        return with_arcs(mesh, quadratic, contents.points[:, :dim].astype(float), halved)
    return mesh


def _split(points: Floats, tables: list[Integers]) -> tuple[Floats, Integers]:
    starts = np.cumsum([0, *map(len, tables)])
    tables = [
        checks.oriented_polygons(points, t, int(s)) for t, s in zip(tables, starts, strict=False)
    ]
    return split_into_quads(points, tables)


def _coordinates(
    contents: Contents, used: np.ndarray, tables: list[Integers], dim: int
) -> tuple[Floats, float]:
    """The points that are `used`, in `dim` dimensions, and the step of their precision."""
    given = contents.points[used]
    with np.errstate(invalid="ignore"):
        points = given.astype(float)
    if not (abs(points) <= 1e75).all():
        raise InputError("a node has a coordinate that is huge or not finite: export it again")
    if points.ndim != 2 or points.shape[1] < dim:
        raise InputError(f"its {dim}D cells have nodes with too few coordinates: export it again")

    def rounding(columns: slice) -> float:
        step = contents.rounding
        step = rounding_of(given[:, columns], text=True) if step is None else step
        return within_cells(step, points, max(tables, key=len))

    if points.shape[1] > dim:
        extents = np.ptp(points[:, :3], axis=0)
        if extents[2] > 1e-6 * extents[:2].max() + STEPS * rounding(slice(3)):
            raise _not_plane(points, tables)
    return points[:, :dim], rounding(slice(dim))


def _not_plane(points: Floats, tables: list[Integers]) -> InputError:
    spread = np.linalg.svd(points[:, :3] - points[:, :3].mean(axis=0), compute_uv=False)
    if spread[-1] <= 1e-5 * spread[0]:
        return InputError("the cells do not lie in a plane z = constant: turn the mesh into one")
    links = np.concatenate([checks.ring_links(table) for table in tables])
    closed = np.bincount(number_rows(checks.first_copies(points, links)[links])[0]).min() > 1
    return InputError(
        f"holds {'the closed surface of a solid' if closed else 'a curved surface'}, not cells "
        "that fill a volume or lie in a plane z = constant: mesh the volume with tetrahedra, for "
        "instance in gmsh, and save that as msh"
    )


def _without_collapsed_edges(table: Integers) -> list[Integers]:
    """Runs of polygons, with a quadrilateral that repeats a vertex taken as a triangle."""
    keep = table != np.roll(table, 1, axis=1)
    keep[keep.sum(axis=1) < 3] = True  # nothing to save: the checks will name the cell
    sizes = keep.sum(axis=1)
    ends = [0, *(np.flatnonzero(np.diff(sizes)) + 1), len(table)]
    return [table[a:b][keep[a:b]].reshape(b - a, -1) for a, b in itertools.pairwise(ends)]


def _without_repeats(tables: list[Integers]) -> list[Integers]:
    """Some formats list a cell once for each group that holds it."""
    result = list(tables)
    for width in {table.shape[1] for table in tables}:
        places = [k for k, table in enumerate(tables) if table.shape[1] == width]
        numbers = number_rows(np.concatenate([tables[k] for k in places]))[0]
        is_first = np.zeros(len(numbers), dtype=bool)
        is_first[np.unique(numbers, return_index=True)[1]] = True
        masks = np.split(is_first, np.cumsum([len(tables[k]) for k in places])[:-1])
        for k, mask in zip(places, masks, strict=True):
            result[k] = tables[k][mask]
    return [table for table in result if len(table)]
