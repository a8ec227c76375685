"""The functions of `fddlm.shapes`. Each checks its arguments, and picks a mesher.

| Shape | Mesher |
|---|---|
| `rectangle`, `box` | The cells of a `Grid` |
| `ball`, a small `disk` | An O-grid (`o_grids.py`) |
| `polygon` | `polygon_checks.py`, and then `polygon_mesher.py` |
| `ellipse`, `flower`, a large `disk` | gmsh (`quad_mesher.py`), within points on the curve |

A new shape is a function here, listed in `__init__.py`; problem files then know it too. A curved
plane shape needs only a `StarCurve` (`curved/curves.py`) to pass to `_star_shaped_mesh`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, real_number, real_vector
from fddlm.base.exceptions import InputError
from fddlm.base.limits import require_memory
from fddlm.mesh.curved.curves import Ellipse, Flower, Sphere, StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh, disjoint_union, trusted_mesh
from fddlm.mesh.provenance import Provenance, within_median_edge
from fddlm.mesh.shapes.o_grids import unit_ball, unit_disk
from fddlm.mesh.shapes.polygon_checks import valid_polygons
from fddlm.mesh.shapes.polygon_mesher import CELLS_PER_VERTEX, division_count, mesh_polygons
from fddlm.mesh.shapes.quad_mesher import uniform_quad_mesh

_BYTES_PER_CELL = 500  # the memory at the peak of the last refinement
# A length over h is capped at this, so that its cube is finite when the memory check refuses it.
_MAX_CELLS_ACROSS = 1e100
# The largest radius of a disk that gets an O-grid, in cells. gmsh takes about as long for any disk
# up to that size, so it costs most for each cell of a small one.
_MAX_O_GRID_RADIUS = 20
# The meshes of curved shapes are cached. These two limits hold the cache to 100 MB.
_CACHED_SHAPES = 64
_MAX_CACHED_CELLS = 50_000
_MAX_PETALS = 200  # not tuned; each petal then still has over 160 of the `_CURVE_SAMPLES`

# How a curve is divided into edges. These are choices that were not tuned.
_CURVE_SAMPLES = 2**15  # the steps in theta at which its length and its turning are measured
_MAX_TURN_PER_EDGE = 0.8  # in radians; more points go where the tangent turns further
_MAX_EXTRA_POINTS = 0.2  # the most that this adds, as a share of the evenly spaced points


def rectangle(lower: ArrayLike, upper: ArrayLike, h: float) -> Mesh:
    """Mesh a rectangle with equal quadrilaterals. It needs no gmsh.

    Parameters
    ----------
    lower, upper
        The corners with the least and the greatest (x, y).
    h
        The size of a cell.

    Examples
    --------
    >>> rectangle((0, 0), (2, 1), h=0.5).cell_count
    8
    """
    return _box_mesh(real_vector(lower, "lower", 2), upper, h)


def box(lower: ArrayLike, upper: ArrayLike, h: float) -> Mesh:
    """Mesh a box with equal hexahedra. It needs no gmsh.

    Parameters
    ----------
    lower, upper
        The corners with the least and the greatest (x, y, z).
    h
        The size of a cell.

    Examples
    --------
    >>> box((0, 0, 0), (2, 1, 1), h=0.5).cell_count
    16
    """
    return _box_mesh(real_vector(lower, "lower", 3), upper, h)


def ball(center: ArrayLike, radius: float, h: float) -> Mesh:
    """Mesh a ball with hexahedra, whose boundary points are on the sphere. It needs no gmsh.

    Parameters
    ----------
    center, radius
        The point (x, y, z), and a positive length.
    h
        The size of a cell.

    Examples
    --------
    >>> round(ball((0, 0, 0), 1, h=0.1).measure, 1)  # 4/3 pi
    4.2
    """
    origin = real_vector(center, "center", 3)
    radius = real_number(radius, "radius", positive=True)
    h = real_number(h, "h", positive=True)
    cell_count = 4 / 3 * np.pi * min(radius / h, _MAX_CELLS_ACROSS) ** 3
    _require_memory_for(cell_count)
    points, cells = unit_ball(cell_count)
    return trusted_mesh(origin + radius * points, cells, Sphere(tuple(origin.tolist()), radius))


def polygon(vertices: object, h: float, holes: Sequence[ArrayLike] = ()) -> Mesh:
    """Mesh a polygon, given by its vertices in order or as a shapely `Polygon` or `MultiPolygon`.

    Parameters
    ----------
    vertices
        Points (x, y) in either direction round the outline, or a shapely geometry.
    h
        The size of a cell. Cells are smaller beside shorter edges.
    holes
        The vertices of each hole.

    Examples
    --------
    >>> hole = [(1, 1), (2, 1), (2, 2), (1, 2)]
    >>> polygon([(0, 0), (3, 0), (3, 3), (0, 3)], h=0.5, holes=[hole]).measure
    8.0
    """
    parts, rounding = valid_polygons(vertices, holes)
    h = real_number(h, "h", positive=True)
    area = sum(part.area for part in parts)
    perimeter = sum(part.length for part in parts)
    _require_memory_for(_plane_cell_count(area, perimeter, h))
    _require_memory_for(CELLS_PER_VERTEX * int(shapely.get_num_coordinates(parts).sum()))
    mesh = disjoint_union(mesh_polygons(parts, h))
    mesh.provenance = Provenance(within_median_edge(rounding, mesh.points, mesh.cells))
    return mesh


def disk(center: ArrayLike, radius: float, h: float) -> Mesh:
    """Mesh a disk, with the boundary points on the circle. Up to `radius` = 20 h it needs no gmsh.

    Parameters
    ----------
    center, radius
        The point (x, y), and a positive length.
    h
        The size of a cell.

    Examples
    --------
    >>> round(disk((0, 0), 1, h=0.05).measure, 2)
    3.14
    """
    radius = real_number(radius, "radius", positive=True)
    circle = Ellipse(_plane_center(center), radius, radius)
    h = real_number(h, "h", positive=True)
    radius_in_cells = radius / h
    if radius_in_cells > _MAX_O_GRID_RADIUS * (1 + 1e-9):  # rounding must not decide at 20 h
        return _star_shaped_mesh(circle, h)
    points, cells = unit_disk(np.pi * radius_in_cells**2)
    return trusted_mesh(circle.center + radius * points, cells, circle)


def ellipse(center: ArrayLike, semi_axes: ArrayLike, h: float, angle: float = 0.0) -> Mesh:
    """Mesh an ellipse whose first semi-axis is turned by `angle` from the x axis.

    Parameters
    ----------
    center, semi_axes
        The point (x, y), and two positive lengths.
    h
        The size of a cell.
    angle
        In radians, counter-clockwise.

    Examples
    --------
    >>> ellipse((0, 0), (2, 1), h=0.2, angle=np.pi / 2).upper.round(1).tolist()
    [1.0, 2.0]
    """
    lengths = real_vector(semi_axes, "semi_axes", 2).tolist()
    a, b = (real_number(length, "semi_axes", positive=True) for length in lengths)
    curve = Ellipse(_plane_center(center), a, b, angle=real_number(angle, "angle"))
    return _star_shaped_mesh(curve, real_number(h, "h", positive=True))


def flower(
    center: ArrayLike,
    radius: float,
    h: float,
    amplitude: float = 0.1,
    petals: int = 5,
    angle: float = 0.0,
) -> Mesh:
    """Mesh the region r < radius (1 + amplitude cos(petals (theta - angle))).

    Parameters
    ----------
    center, radius
        The point (x, y), and the mean distance of the curve from it.
    h
        The size of a cell.
    amplitude, petals
        A fraction of the radius below 1, and a whole number up to 200.
    angle
        The direction of the first petal, in radians.

    Examples
    --------
    >>> flower((0, 0), 1, h=0.1, amplitude=0.2, petals=4).upper.round(1).tolist()
    [1.2, 1.2]
    """
    radius = real_number(radius, "radius", positive=True)
    if not abs(real_number(amplitude, "amplitude")) < 1:
        raise InputError(f"amplitude is a fraction of the radius: {amplitude} is not below 1")
    if real_number(petals, "petals", positive=True) % 1 != 0 or petals > _MAX_PETALS:
        raise InputError(f"petals must be a whole number from 1 to {_MAX_PETALS}, not {petals}")
    angle = real_number(angle, "angle")
    curve = Flower(_plane_center(center), radius, float(amplitude), int(petals), angle=angle)
    return _star_shaped_mesh(curve, real_number(h, "h", positive=True))


def _plane_center(center: ArrayLike) -> tuple[float, float]:
    x, y = real_vector(center, "center", 2).tolist()
    return x, y


def _plane_cell_count(area: float, perimeter: float, h: float) -> float:
    """Estimate the number of cells of a plane region, which may be thinner than `h`."""
    return max(float(area) / h / h, float(perimeter) / h / 2)


def _require_memory_for(cell_count: float) -> None:
    task = f"a mesh of {cell_count:.3g} cells"
    require_memory(cell_count * _BYTES_PER_CELL, task, "use a larger h")


def _box_mesh(lower: Floats, upper: ArrayLike, h: float) -> Mesh:
    """Mesh a rectangle or a box with equal cells."""
    whole = Grid(lower, upper, 1)  # which checks the corners
    h = real_number(h, "h", positive=True)
    lengths = [min(length, _MAX_CELLS_ACROSS * h) for length in whole.spacing.tolist()]
    counts = [division_count(length, h) for length in lengths]
    _require_memory_for(float(math.prod(counts)))
    grid = Grid(whole.lower, whole.upper, counts)
    return trusted_mesh(grid.points, grid.cells, provenance=grid.provenance)


def _star_shaped_mesh(curve: StarCurve, h: float) -> Mesh:
    """Mesh the inside of a curve. Equal shapes are meshed once, and copied to their centres."""
    outer_radius = curve.radius(np.arange(64.0)).max()  # whole radians spread round the circle
    if outer_radius > h * np.sqrt(_MAX_CACHED_CELLS / np.pi):
        return _mesh_inside(curve, h)
    centred = _cached_mesh_inside(curve.placed(np.zeros(2), 0), h)
    return trusted_mesh(centred.points + curve.center, centred.cells, curve)


@functools.lru_cache(_CACHED_SHAPES)
def _cached_mesh_inside(curve: StarCurve, h: float) -> Mesh:
    return _mesh_inside(curve, h)


def _mesh_inside(curve: StarCurve, h: float) -> Mesh:
    """Measure a curve on fine samples, and mesh its inside with gmsh."""
    theta = np.linspace(0, 2 * np.pi, _CURVE_SAMPLES + 1)
    # The length of each step between samples, and the angle by which the tangent turns in it.
    lengths: Floats = np.linalg.norm(np.diff(curve.offsets(theta), axis=0), axis=1)
    tangents = curve.tangents(theta)
    turns: Floats = abs(np.diff(np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))))
    area = float(np.pi * np.mean(curve.radius(theta[1:]) ** 2))
    perimeter = lengths.sum()
    _require_memory_for(_plane_cell_count(area, perimeter, h))

    def divide(size: float) -> list[Floats]:
        return [curve.points(_boundary_angles(theta, lengths, turns, size))]

    least_curvature_radius = float((lengths / np.maximum(turns, 1e-300)).min())
    feature_size = min(least_curvature_radius, area / perimeter)
    return uniform_quad_mesh(divide, area, h, feature_size, curve)


def _boundary_angles(theta: Floats, lengths: Floats, turns: Floats, size: float) -> Floats:
    """Return the polar angles of boundary points that are `size` apart, and closer at sharp bends.

    Each step between the samples `theta` has a length and a turn of the tangent. These give the
    fraction of an edge that it asks for, and the points divide the sum of those equally.
    """
    edges_by_length = lengths / size
    extra_edges = np.maximum(turns / _MAX_TURN_PER_EDGE - edges_by_length, 0)
    allowed = _MAX_EXTRA_POINTS * edges_by_length.sum()
    extra_edges *= min(1, allowed / max(extra_edges.sum(), 1e-300))
    edges_so_far = np.append(0, np.cumsum(edges_by_length + extra_edges))
    total = edges_so_far[-1]
    count = 2 * max(2, round(total / 2))  # a mesh of quadrilaterals alone needs an even number
    return np.interp(np.linspace(0, total, count, endpoint=False), edges_so_far, theta)
