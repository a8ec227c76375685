"""Meshes of common shapes, with cells of size about `h`. Angles are in radians."""

import functools
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, real_number, real_vector
from fddlm.base.exceptions import InputError
from fddlm.base.memory import require_memory
from fddlm.mesh.curved.curves import Ellipse, Flower, Sphere, StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh, side_by_side, trusted_mesh
from fddlm.mesh.provenance import Provenance, within_cells
from fddlm.mesh.shapes.ball_mesher import unit_ball
from fddlm.mesh.shapes.disk_mesher import unit_disk
from fddlm.mesh.shapes.polygon_checks import valid_polygons
from fddlm.mesh.shapes.polygon_mesher import CELLS_PER_VERTEX, mesh_polygons
from fddlm.mesh.shapes.quad_mesher import mesh_region

_BYTES_PER_CELL = 500  # at the peak of the last refinement
_KEPT, _KEPT_CELLS = 64, 50_000  # shapes, and the cells of each: 100 MB at most
_SMALL_RADIUS = 20  # cells; gmsh takes about as long for any disk up to it


def rectangle(lower: ArrayLike, upper: ArrayLike, h: float) -> Mesh:
    """Equal cells between two opposite corners. Needs no gmsh.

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
    return _equal_cells(Grid(real_vector(lower, "lower", 2), upper, 1), h)


def box(lower: ArrayLike, upper: ArrayLike, h: float) -> Mesh:
    """Equal hexahedra between two opposite corners. Needs no gmsh.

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
    return _equal_cells(Grid(real_vector(lower, "lower", 3), upper, 1), h)


def ball(center: ArrayLike, radius: float, h: float) -> Mesh:
    """A ball of hexahedra, with its boundary points on the sphere. Needs no gmsh.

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
    middle, radius = real_vector(center, "center", 3), real_number(radius, "radius", positive=True)
    across = min(radius / real_number(h, "h", positive=True), 1e100)
    count = 4 / 3 * np.pi * across**3
    _require_room(count)
    points, cells = unit_ball(count)
    return trusted_mesh(middle + radius * points, cells, Sphere(tuple(middle.tolist()), radius))


def polygon(vertices: object, h: float, holes: Sequence[ArrayLike] = ()) -> Mesh:
    """A polygon from its vertices in order, or a shapely `Polygon` or `MultiPolygon`.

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
    h = _cell_size(h, sum(part.area for part in parts), sum(part.length for part in parts))
    _require_room(CELLS_PER_VERTEX * int(shapely.get_num_coordinates(parts).sum()))
    mesh = side_by_side(mesh_polygons(parts, h))
    mesh.provenance = Provenance(within_cells(rounding, mesh.points, mesh.cells))
    return mesh


def disk(center: ArrayLike, radius: float, h: float) -> Mesh:
    """A disk, with its boundary points on the circle. Up to `radius` = 20 h it needs no gmsh.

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
    circle = Ellipse(_center(center), radius, radius)
    across = radius / real_number(h, "h", positive=True)
    if across > _SMALL_RADIUS * (1 + 1e-9):
        return _curved(circle, h)
    points, cells = unit_disk(np.pi * across**2)
    return trusted_mesh(circle.center + radius * points, cells, circle)


def ellipse(center: ArrayLike, semi_axes: ArrayLike, h: float, angle: float = 0.0) -> Mesh:
    """An ellipse whose first semi-axis is turned by `angle` from the x axis.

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
    return _curved(Ellipse(_center(center), a, b, angle=real_number(angle, "angle")), h)


def flower(
    center: ArrayLike,
    radius: float,
    h: float,
    amplitude: float = 0.1,
    petals: int = 5,
    angle: float = 0.0,
) -> Mesh:
    """The region r < radius (1 + amplitude cos(petals (theta - angle))).

    Parameters
    ----------
    center, radius
        The point (x, y), and the mean distance of the curve from it.
    h
        The size of a cell.
    amplitude, petals
        A fraction of the radius below 1, and a whole number up to 200.
    angle
        Of the first petal, in radians.

    Examples
    --------
    >>> flower((0, 0), 1, h=0.1, amplitude=0.2, petals=4).upper.round(1).tolist()
    [1.2, 1.2]
    """
    radius = real_number(radius, "radius", positive=True)
    if not abs(real_number(amplitude, "amplitude")) < 1:
        raise InputError(f"amplitude is a fraction of the radius: {amplitude} is not below 1")
    if real_number(petals, "petals", positive=True) % 1 or petals > 200:
        raise InputError(f"petals must be a whole number from 1 to 200, not {petals}")
    turn = real_number(angle, "angle")
    return _curved(Flower(_center(center), radius, float(amplitude), int(petals), angle=turn), h)


def _center(center: ArrayLike) -> tuple[float, float]:
    x, y = real_vector(center, "center", 2).tolist()
    return x, y


def _cell_size(h: float, area: float, perimeter: float) -> float:
    h = real_number(h, "h", positive=True)
    _require_room(max(float(area) / h / h, float(perimeter) / h / 2))
    return h


def _require_room(cells: float) -> None:
    require_memory(cells * _BYTES_PER_CELL, f"a mesh of {cells:.3g} cells", "use a larger h")


def _equal_cells(whole: Grid, h: float) -> Mesh:
    h = real_number(h, "h", positive=True)
    counts = [
        max(1, np.floor(min(side / h, 1e100) + 0.5 + 1e-6)) for side in whole.spacing.tolist()
    ]
    _require_room(float(np.prod(counts)))
    grid = Grid(whole.lower, whole.upper, counts)
    return trusted_mesh(grid.points, grid.cells, provenance=grid.provenance)


def _curved(curve: StarCurve, h: float) -> Mesh:
    """Equal shapes are meshed once, about the origin, and copied to their centres."""
    h = real_number(h, "h", positive=True)
    if curve.radius(np.arange(64.0)).max() > h * np.sqrt(_KEPT_CELLS / np.pi):
        return _meshed(curve, h)
    mesh = _kept(curve.placed(np.zeros(2), 0), h)
    return trusted_mesh(mesh.points + curve.center, mesh.cells, curve)


@functools.lru_cache(_KEPT)
def _kept(curve: StarCurve, h: float) -> Mesh:
    return _meshed(curve, h)


def _meshed(curve: StarCurve, h: float) -> Mesh:
    theta = np.linspace(0, 2 * np.pi, 2**15 + 1)
    steps = np.linalg.norm(np.diff(curve.offsets(theta), axis=0), axis=1)
    area = float(np.pi * np.mean(curve.radius(theta[1:]) ** 2))
    tangents = curve.tangents(theta)
    turns = abs(np.diff(np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))))
    h = _cell_size(h, area, steps.sum())

    def rings(size: float) -> list[Floats]:
        # Arcs of this size, and a fifth more points at most, which go where the curve bends.
        even = steps / size
        extra = np.maximum(turns / 0.8 - even, 0)
        extra *= min(1, 0.2 * even.sum() / max(extra.sum(), 1e-300))
        distance = np.append(0, np.cumsum(even + extra))
        count = 2 * max(2, round(distance[-1] / 2))  # quadrilaterals alone need an even count
        stations = np.linspace(0, distance[-1], count, endpoint=False)
        return [curve.points(np.interp(stations, distance, theta))]

    feature = min(float((steps / np.maximum(turns, 1e-300)).min()), area / steps.sum())
    return mesh_region(rings, area, h, feature, curve)
