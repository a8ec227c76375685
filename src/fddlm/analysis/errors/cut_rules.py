"""Quadrature for functions with a kink on an interface and singular gradients at its corners."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import QUAD
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh

_CELLS_PER_CHUNK = 4096
_CORNER_DEPTH = 6
_SHARP_TURN = np.radians(20)
_BILINEAR = lagrange(QUAD, 1)
# Each of the four children of a patch, as weights of the patch's vertices.
_CHILDREN = _BILINEAR.values((QUAD.vertices[:, None] + QUAD.vertices) / 2)


def sharp_corners(region: shapely.Geometry) -> Floats:
    corners = [np.empty((0, 2))]
    for ring in shapely.get_rings(shapely.get_parts(region)):
        points = shapely.get_coordinates(ring)
        edges = np.diff(points, axis=0) @ (1, 1j)
        corners.append(points[:-1][abs(np.angle(edges * np.roll(edges, 1).conj())) > _SHARP_TURN])
    return np.concatenate(corners)


def cell_rule(mesh: AnyMesh, cells: Integers, corners: Floats, count: int) -> Iterator[CellPoints]:
    """Gauss points on whole cells, graded in those near a corner."""
    points, weights = gauss_rule(mesh.cell_type, count)
    whole = mesh.cell_type.vertices[[0, 1, 2, -1]]  # a triangle is a collapsed quadrilateral
    for part in chunks(len(cells), 16 * _CELLS_PER_CHUNK // len(weights)):
        chunk = cells[part]
        near = _near(mesh, chunk, whole[None], corners)
        if not near.all():
            yield CellPoints(mesh, chunk[~near], points[None], weights)
        if near.any():
            patches = np.broadcast_to(whole, (near.sum(), 4, 2))
            yield from _patch_rule(mesh, chunk[near], patches, corners, count)


def box_rule(
    grid: Grid, region: shapely.Geometry, corners: Floats, count: int
) -> Iterator[tuple[CellPoints, bool]]:
    """Gauss points on the box, in batches that lie inside `region` (True) or outside it."""
    region = shapely.transform(region, lambda points: (points - grid.lower) / grid.spacing)
    index, inner = _cut_cells(region, grid.shape)
    cut = index[:, 0] + grid.shape[0] * index[:, 1]
    outer = shapely.difference(shapely.box(*index.T, *(index + 1).T), inner)
    whole = np.delete(np.arange(grid.cell_count), cut)
    shapely.prepare(region)
    within = shapely.contains_xy(region, whole % grid.shape[0] + 0.5, whole // grid.shape[0] + 0.5)
    for inside, parts in ((True, inner), (False, outer)):
        for at in cell_rule(grid, whole[within == inside], corners, count):
            yield at, inside
        triangles, owner = shapely.get_parts(
            shapely.constrained_delaunay_triangles(parts), return_index=True
        )
        # The closed ring of a triangle is a quadrilateral with one edge collapsed.
        patches = shapely.get_coordinates(triangles).reshape(-1, 4, 2) - index[owner, None]
        for at in _patch_rule(grid, cut[owner], patches, corners, count):
            yield at, inside


def _cut_cells(region: shapely.Geometry, shape: tuple[int, ...]) -> tuple[Integers, np.ndarray]:
    """The unit cells that the boundary of `region` cuts, and their parts inside, by bisection."""
    size = 1 << (max(shape) - 1).bit_length()
    index = np.zeros((1, 2), dtype=int)
    parts = shapely.intersection([region], shapely.box(0, 0, *shape))
    while size := size // 2:
        index = (index[:, None] + size * QUAD.vertices.astype(int)).reshape(-1, 2)
        boxes = shapely.box(*index.T, *(index + size).T)
        parts = _areas_only(shapely.intersection(np.repeat(parts, 4), boxes))
        area = shapely.area(parts)
        cut = (area > 1e-12) & (area < size**2 - 1e-12) & (index < shape).all(axis=1)
        index, parts = index[cut], parts[cut]
    return index, parts


def _areas_only(geometries: np.ndarray) -> np.ndarray:
    """Drop the lines and points that an intersection leaves where shapes only touch."""
    mixed = shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION
    for k in np.flatnonzero(mixed):
        parts = shapely.get_parts(geometries[k])
        geometries[k] = shapely.multipolygons(parts[shapely.area(parts) > 0])
    return geometries


def _near(mesh: AnyMesh, cells: Integers, patches: Floats, corners: Floats) -> np.ndarray:
    if len(corners) == 0:
        return np.zeros(len(cells), dtype=bool)
    points = CellPoints(mesh, cells, patches).points
    size = np.linalg.norm(np.ptp(points, axis=1), axis=1)
    return np.asarray(KDTree(corners).query(points.mean(axis=1))[0] < size)


def _patch_rule(
    mesh: AnyMesh, cells: Integers, patches: Floats, corners: Floats, count: int, depth: int = 0
) -> Iterator[CellPoints]:
    """Gauss points on quadrilaterals in the cells' reference coordinates."""
    points, weights = gauss_rule(QUAD, count)
    for part in chunks(len(cells), _CELLS_PER_CHUNK):
        owners, shapes = cells[part], patches[part]
        near = _near(mesh, owners, shapes, corners) & (depth < _CORNER_DEPTH)
        if not near.all():
            far = shapes[~near]
            m = np.einsum("qak,cki->cqai", _BILINEAR.gradients(points), far)
            areas = abs(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0])
            yield CellPoints(mesh, owners[~near], _BILINEAR.values(points) @ far, weights * areas)
        children = (_CHILDREN @ shapes[near, None]).reshape(-1, 4, 2)
        yield from _patch_rule(
            mesh, np.repeat(owners[near], 4), children, corners, count, depth + 1
        )
