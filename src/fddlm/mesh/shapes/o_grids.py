"""Block-structured O-grids (butterfly meshes) of the unit disk and the unit ball, without gmsh.

An O-grid has a *core*, which is a structured grid on a square or a cube with rounded sides. Around
it lie *layers* of cells, rings in 2D and shells in 3D, which join the core's boundary to the circle
or the sphere along straight lines. The choice of the counts and proportions is our own.

Start at `unit_disk` or `unit_ball`. In the plane, points are complex numbers x + iy until the end.
"""

import functools

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import HEXAHEDRON
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import boundary_facets, cyclic_edges, facet_vertices

# The disk. The next six come from a search for the best angles and side ratios, over radii of 2 to
# 20 cells.
_DISK_ROUNDNESS = 0.3  # 0 leaves the core a rectangle, and 1 makes it a disk
_RING_CELL_AREA = 1.15  # the area of a cell in the rings, over the mean area
# The depth of the outermost ring over that of the others. The error of the multiplier method is in
# proportion to it.
_LAST_RING_DEPTH = 0.87
_SMOOTHING_SWEEPS = 2  # more would shrink the cells at the core's corners
_COLUMNS_PER_RING = 4.5  # this gives about as many boundary edges as gmsh does
_SIZE_TOLERANCE = 0.02  # a relative error in h that is not worth a worse layout
# The weights of two penalties beside the error in h, when a layout is chosen. They are small so
# that they decide only between layouts of about the right size.
_RING_COUNT_PENALTY = 0.03
_OBLONG_PENALTY = 0.1
_MIN_CORE_SHARE = 0.25  # of the disk's area; it keeps the core of a coarse disk from vanishing
# The smallest layouts have 5, 9 and 12 cells. These limits are the geometric means between them.
_FIVE_CELLS_UP_TO = 6.7
_NINE_CELLS_BELOW = 10.4

# The ball. The *core radius* is the core's reach along an axis.
_BALL_ROUNDNESS = 0.35  # 0 leaves the core a cube, and 1 makes it a ball
_MEAN_CORE_RADIUS = 1.145  # the mean over all directions, over the core radius, at that roundness
# These two give the least stretched cells.
_SHELLS_DEPTH = 0.43  # the mean depth of all shells together
_SHELL_THICKNESS = 1.15  # that of one shell, over h
# The upper limit keeps the core's corners well inside the sphere. Neither is tuned.
_MIN_CORE_RADIUS = 0.35
_MAX_CORE_RADIUS = 0.58


def unit_disk(cell_count: float) -> tuple[Floats, Integers]:
    """Return the points and about `cell_count` quadrilaterals of the unit disk.

    The boundary points are evenly spaced on the circle.
    """
    if cell_count <= _FIVE_CELLS_UP_TO:
        return _disk_with_rectangular_core(1, 1, 1)
    if cell_count < _NINE_CELLS_BELOW:
        return _disk_with_hexagonal_core()
    return _disk_with_rectangular_core(*_best_disk_layout(cell_count))


def _best_disk_layout(cell_count: float) -> tuple[int, int, int]:
    """Choose the columns and rows of the core, and the number of rings, by trying them all."""
    counts = np.arange(2, int(np.sqrt(cell_count)) + 3)
    candidates = np.meshgrid(counts, [0, 1], counts - 1)
    columns, extra_rows, rings = (axis.ravel() for axis in candidates)
    rows = columns + extra_rows

    cells = columns * rows + 2 * (columns + rows) * rings
    size_error = abs(np.log(cells / cell_count)) / 2
    ring_count_error = abs(np.log(_COLUMNS_PER_RING * rings / columns))
    cost = (
        np.maximum(size_error, _SIZE_TOLERANCE)
        + _RING_COUNT_PENALTY * ring_count_error
        + _OBLONG_PENALTY * extra_rows / columns**2
    )
    best = cost.argmin()
    return int(columns[best]), int(rows[best]), int(rings[best])


def _disk_with_hexagonal_core() -> tuple[Floats, Integers]:
    """Return the mesh of nine cells: three rhombi that form a hexagon, and one ring."""
    circle = np.exp(1j * np.pi / 3 * np.arange(6))
    core = np.append(circle, 0)
    core_cells = np.array([[6, 0, 1, 2], [6, 2, 3, 4], [6, 4, 5, 0]])
    return _with_rings(core, core_cells, np.arange(6), circle, rings=1)


@functools.cache
def _disk_with_rectangular_core(columns: int, rows: int, rings: int) -> tuple[Floats, Integers]:
    """Return the mesh whose core has `columns` x `rows` cells.

    The core is a blend of the rectangle inscribed in the circle and of the Coons patch (the
    transfinite interpolation) between the four arcs over its sides.
    """
    numbers = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, -1)
    bottom, right, top, left = numbers[0], numbers[:, -1], numbers[-1], numbers[:, 0]
    core_boundary = np.concatenate([bottom[:-1], right[:-1], top[:0:-1], left[:0:-1]])
    count = len(core_boundary)
    # The middle of the core's bottom side faces the point -i.
    circle = -1j * np.exp(2j * np.pi * (np.arange(count) - columns / 2) / count)

    x, y = np.meshgrid(np.linspace(-1, 1, columns + 1), np.linspace(-1, 1, rows + 1))
    half_arc_x = np.pi * columns / count
    half_arc_y = np.pi * rows / count
    rectangle = x * np.sin(half_arc_x) + 1j * y * np.sin(half_arc_y)
    # The Coons patch is the sum of the ruled surfaces between opposite arcs, less the rectangle.
    ruled_x = np.sin(half_arc_x * x) + x * np.cos(half_arc_y * y)
    ruled_y = np.sin(half_arc_y * y) + y * np.cos(half_arc_x * x)
    core = rectangle + _DISK_ROUNDNESS * (ruled_x + 1j * ruled_y - 2 * rectangle)
    return _with_rings(core.ravel(), _structured_cells(numbers), core_boundary, circle, rings)


def _structured_cells(numbers: Integers) -> Integers:
    """Return the quadrilaterals between the points of a two-dimensional array of point numbers."""
    corners = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _with_rings(
    core: np.ndarray, core_cells: Integers, core_boundary: Integers, circle: np.ndarray, rings: int
) -> tuple[Floats, Integers]:
    """Shrink the core, and join each point of its boundary to the same point of the `circle`."""
    ring_cell_count = len(circle) * rings
    cell_count = len(core_cells) + ring_cell_count
    ring_depths = np.ones(rings)
    if rings > 1:
        ring_depths[-1] = _LAST_RING_DEPTH
    levels = np.cumsum(ring_depths)

    rings_share = _RING_CELL_AREA * len(circle) * levels[-1] / cell_count
    core_share = max(1 - rings_share, _MIN_CORE_SHARE)
    core = core * np.sqrt(core_share * _polygon_area(circle) / _polygon_area(core[core_boundary]))
    inner = core[core_boundary]
    ring_points = inner + (levels / levels[-1])[:, None] * (circle - inner)
    points = np.append(core, ring_points)

    ring_numbers = len(core) + np.arange(ring_cell_count).reshape(rings, -1)
    spokes = np.vstack([core_boundary, ring_numbers]).T  # a row from the core to the circle
    ring_cells = _structured_cells(np.vstack([spokes, spokes[:1]]))
    cells = np.concatenate([core_cells, ring_cells])
    if cell_count > 9:  # the two smallest layouts are left as they are
        points = _laplacian_smoothed(points, cells, fixed_count=len(circle))
    return np.stack([points.real, points.imag], axis=1), cells


def _laplacian_smoothed(points: np.ndarray, cells: Integers, fixed_count: int) -> np.ndarray:
    """Move all but the last `fixed_count` points halfway to the mean of their neighbours."""
    points = points.copy()
    starts, ends = cyclic_edges(cells).T
    valences = np.bincount(starts)
    for _ in range(_SMOOTHING_SWEEPS):
        edges = points[ends] - points[starts]
        edge_sums = np.bincount(starts, edges.real) + 1j * np.bincount(starts, edges.imag)
        points[:-fixed_count] += (0.5 * edge_sums / valences)[:-fixed_count]
    return points


def _polygon_area(vertices: np.ndarray) -> float:
    return float((vertices.conj() * np.roll(vertices, -1)).imag.sum() / 2)


def unit_ball(cell_count: float) -> tuple[Floats, Integers]:
    """Return the points and about `cell_count` hexahedra of the unit ball.

    The error of a solve goes with the thickness of the outermost cells. So that is kept in
    proportion to h, and the core's size makes up for the rounding of the number of shells.
    """
    h = (4 / 3 * np.pi / max(cell_count, 1)) ** (1 / 3)
    thickness = _SHELL_THICKNESS * h
    shells = max(1, round(_SHELLS_DEPTH / thickness))
    core_radius = (1 - shells * thickness) / _MEAN_CORE_RADIUS
    core_radius = np.clip(core_radius, _MIN_CORE_RADIUS, _MAX_CORE_RADIUS)

    divisions = np.arange(1, cell_count ** (1 / 3) + 2)  # the candidates, for an edge of the core
    cell_counts = divisions**3 + 6 * divisions**2 * shells
    cube = Grid((-1, -1, -1), (1, 1, 1), int(divisions[abs(cell_counts - cell_count).argmin()]))

    cube_points = cube.points
    level = abs(cube_points).max(axis=1, keepdims=True)  # 0 at the centre, and 1 on the faces
    # The equiangular cubed sphere: seen from the centre, a face's grid lines are evenly spaced.
    directions = np.tan(np.pi / 4 * cube_points / np.where(level > 0, level, 1))
    directions /= np.maximum(1, np.linalg.norm(directions, axis=1, keepdims=True))
    to_sphere = level * directions - cube_points
    core = core_radius * (cube_points + _BALL_ROUNDNESS * level**2 * to_sphere)
    return _with_shells(core, cube.cells, directions, shells)


def _with_shells(
    core: Floats, core_cells: Integers, directions: Floats, shells: int
) -> tuple[Floats, Integers]:
    """Join each boundary point of the core to the unit sphere's point in its direction."""
    faces = facet_vertices(core_cells, HEXAHEDRON, boundary_facets(core_cells, HEXAHEDRON))
    core_boundary, faces_in_layer = np.unique(faces, return_inverse=True)
    inner = core[core_boundary]
    levels = np.arange(1, shells + 1)[:, None, None] / shells
    shell_points = inner + levels * (directions[core_boundary] - inner)

    first_points = len(core) + len(core_boundary) * np.arange(shells)
    outer_faces = [faces_in_layer.reshape(faces.shape) + first for first in first_points]
    layers = np.array([faces, *outer_faces])
    shell_cells = np.concatenate([layers[:-1], layers[1:]], axis=2).reshape(-1, 8)
    points = np.concatenate([core, shell_points.reshape(-1, 3)])
    return points, np.concatenate([core_cells, shell_cells])
