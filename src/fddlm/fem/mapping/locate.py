"""Find the cell that holds a physical point, and the point's reference coordinates.

On a grid that is a division. On any other mesh, a tree of bounding boxes gives the candidate cells,
the map of each is inverted, and a candidate holds the point if the point is within a tolerance of
it. Start at `locate`. The file also has the tree itself, and the local sizes of cells.
"""

import math
import weakref

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection, ragged_range
from fddlm.base.threads import chunks
from fddlm.fem.mapping.inverse_map import map_coefficients, reference_coordinates
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.cells import CellType
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.provenance import ROUNDING_STEPS, rounding_of, within_edge_length

_POINTS_PER_CHUNK = 50_000  # to bound the memory of the candidates; not tuned
# At a corner of 180 degrees, reference coordinates are known only to the root of the rounding
# error, about 1e-8. Those that are outside the cell by less than this count as inside.
_REFERENCE_ROUNDING = 1e-7

_TREES: "weakref.WeakKeyDictionary[Mesh, BoxTree]" = weakref.WeakKeyDictionary()


def locate(mesh: AnyMesh, points: Floats) -> tuple[Integers, Floats]:
    """Return a cell that holds each of the points `(n, d)`, or -1, and reference coordinates."""
    cells, reference = _locate_within(mesh, points, slack=0.0)
    missed = cells < 0
    if not missed.any():
        return cells, reference
    # The mesh or the points may have come in single precision. Only points that seem to be outside
    # get the slack for that, since inside it would blur the boundaries between the cells.
    point_rounding = rounding_of(points[missed])
    if point_rounding > 0:
        point_rounding = within_edge_length(point_rounding, mesh.h)
    rounding = max(mesh.provenance.rounding, point_rounding)
    if rounding > 0:
        slack = ROUNDING_STEPS / 2 * rounding
        cells[missed], reference[missed] = _locate_within(mesh, points[missed], slack)
    return cells, reference


def _locate_within(mesh: AnyMesh, points: Floats, slack: float) -> tuple[Integers, Floats]:
    """Locate points that may be outside the mesh by `slack`."""
    if isinstance(mesh, Grid):
        position = (points - mesh.lower) / mesh.spacing
        index = _grid_index(mesh, position)
        cells = np.ravel_multi_index(tuple(index.T), mesh.shape, order="F")
        return np.where(mesh.contains(points, slack), cells, -1), position - index
    cells = np.full(len(points), -1)
    reference = np.zeros_like(points)
    for part in chunks(len(points), _POINTS_PER_CHUNK):
        numbers, holders, coordinates = holding_cells(mesh, points[part], mesh.resolution + slack)
        # Of several cells that hold a point, the best one is written last.
        order = np.argsort(-overshoot(mesh.cell_type, coordinates), kind="stable")
        cells[part][numbers[order]] = holders[order]
        reference[part][numbers[order]] = coordinates[order]
    return cells, reference


def _grid_index(grid: Grid, position: Floats) -> Integers:
    """Return the index `(n, d)` of the nearest cell to positions in units of the grid's spacing."""
    return np.clip(np.floor(position), 0, np.array(grid.shape) - 1).astype(np.int64)


def holding_cells(
    mesh: Mesh, points: Floats, slack: float | None = None
) -> tuple[Integers, Integers, Floats]:
    """Find all cells that hold each point, to within `slack` or the mesh's tolerance.

    Return the point's number, the cell and the reference coordinates of every such pair.
    """
    if slack is None:
        slack = mesh.tolerance
    numbers, cells = cell_tree(mesh).pairs(points - slack, points + slack)
    if len(cells) == 0:
        return numbers, cells, points[:0]
    targets = (points[numbers] - mesh.origins(cells))[:, None]
    reference = reference_coordinates(map_coefficients(mesh, cells), np.arange(len(cells)), targets)
    reference, distances = clamp_to_cells(mesh, cells, reference, targets)
    holds = distances <= 2 * slack
    return numbers[holds], cells[holds], reference[holds, 0]


def clamp_to_cells(
    mesh: Mesh, cells: Integers, reference: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Move reference points `(n, 1, d)` onto their cells, and measure how far they miss `targets`.

    The targets are measured from the first vertex of each cell. Return the moved coordinates, and
    the distances `(n,)`.
    """
    clamped = mesh.cell_type.clamp(reference)
    clamped = np.where(abs(reference - clamped) < _REFERENCE_ROUNDING, reference, clamped)
    misses = targets - CellPoints(mesh, cells, clamped).displacements
    return clamped, np.linalg.norm(misses[:, 0], axis=1)


def overshoot(cell_type: CellType, reference: Floats) -> Floats:
    """Measure how far reference points `(n, d)` lie outside the reference cell."""
    return abs(reference - cell_type.clamp(reference)).max(axis=1)


def reference_in(mesh: AnyMesh, cells: Integers, displacements: Floats) -> Floats:
    """Return the reference coordinates of points `(n, q, d)` in or near known straight cells.

    The points are measured from the first vertex of their cell.
    """
    if isinstance(mesh, Grid):
        return displacements / mesh.spacing
    distinct, rows = np.unique(cells, return_inverse=True)
    return reference_coordinates(map_coefficients(mesh, distinct), rows, displacements)


def cell_tree(mesh: Mesh) -> BoxTree:
    """Return the tree of the cells' bounding boxes, which is built once for each mesh."""
    if mesh not in _TREES:
        _TREES[mesh] = BoxTree(*cell_boxes(mesh, slice(None)))
    return _TREES[mesh]


def cell_boxes(mesh: Mesh, cells: Selection) -> tuple[Floats, Floats]:
    """Return the lower and the upper corner of each cell's bounding box."""
    corners = np.take(mesh.points, mesh.cells[cells].T, axis=0)
    return corners.min(axis=0), corners.max(axis=0)


def cells_near(mesh: AnyMesh, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
    """Pair each of some boxes with every cell whose bounding box it meets.

    Return the box and the cell of each pair, sorted by box.
    """
    if not isinstance(mesh, Grid):
        return cell_tree(mesh).pairs(lower, upper)
    first = _grid_index(mesh, (lower - mesh.lower) / mesh.spacing)
    last = _grid_index(mesh, (upper - mesh.lower) / mesh.spacing)
    strides = np.cumprod([1, *mesh.shape[:-1]])
    # Each box starts with its first cell, and is then extended along one axis after the other.
    boxes = np.arange(len(lower))
    cells = first @ strides
    for axis, stride in enumerate(strides):
        counts = (last[:, axis] - first[:, axis] + 1)[boxes]
        cells = np.repeat(cells, counts) + stride * ragged_range(np.zeros_like(counts), counts)
        boxes = np.repeat(boxes, counts)
    return boxes, cells


def cell_sizes(mesh: AnyMesh, cells: Integers) -> Floats:
    """Return the side of a square or cube that is as large as each cell, or that splits into it."""
    if isinstance(mesh, Grid):
        return np.full(len(cells), mesh.h)
    cells_per_cube = math.factorial(mesh.dim) if mesh.cell_type.is_simplex else 1
    return (cells_per_cube * mesh.cell_measures[cells]) ** (1 / mesh.dim)


def largest_cell_size(mesh: AnyMesh) -> float:
    """Return the largest of the `cell_sizes`."""
    count = 1 if isinstance(mesh, Grid) else mesh.cell_count
    return float(cell_sizes(mesh, np.arange(count)).max())
