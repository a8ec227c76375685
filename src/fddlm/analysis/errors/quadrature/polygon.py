"""Quadrature on both sides of a polygon's boundary, on a plane grid.

A quadtree descent finds the cells that the boundary cuts, and clips the polygon to them. Both parts
of such a cell are triangulated, so the rule follows the polygon exactly. All geometry is in units
of the grid, where a cell is a unit square. Start at `polygon_rule`.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from fddlm.analysis.errors.quadrature.graded import MaterialPoints, cell_rule, patch_rule
from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import QUAD
from fddlm.mesh.grid import Grid

_ROUNDING_AREA = 1e-12  # in cells: a part that is smaller than this is taken for rounding


def polygon_rule(
    grid: Grid, region: shapely.Geometry, corners: Floats, count: int
) -> Iterator[MaterialPoints]:
    """Yield Gauss points on the whole grid, in batches that lie inside `region` or outside it.

    They have `count` points to an axis, and are graded towards the `corners`.
    """
    region = shapely.transform(region, lambda points: (points - grid.lower) / grid.spacing)
    width = grid.shape[0]

    cut_origins, inner_parts = _cut_cells(region, grid.shape)
    outer_parts = shapely.difference(_squares(cut_origins, 1), inner_parts)
    cut_cells = cut_origins[:, 0] + width * cut_origins[:, 1]

    whole_cells = np.delete(np.arange(grid.cell_count), cut_cells)
    shapely.prepare(region)
    is_inside = shapely.contains_xy(region, whole_cells % width + 0.5, whole_cells // width + 0.5)

    for inside, parts in ((True, inner_parts), (False, outer_parts)):
        for batch in cell_rule(grid, whole_cells[is_inside == inside], corners, count):
            yield MaterialPoints(batch, inside)
        triangulations = shapely.constrained_delaunay_triangles(parts)
        triangles, part_numbers = shapely.get_parts(triangulations, return_index=True)
        # A triangle's closed ring has four vertices, and so is a patch already.
        rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        patches = rings - cut_origins[part_numbers, None]
        for batch in patch_rule(grid, cut_cells[part_numbers], patches, corners, count):
            yield MaterialPoints(batch, inside)


def _cut_cells(region: shapely.Geometry, shape: tuple[int, ...]) -> tuple[Integers, np.ndarray]:
    """Return the lower left corner of each cell that is cut, and the cell's part in `region`."""
    size = 1 << (max(shape) - 1).bit_length()  # the least power of 2 that covers the grid
    origins = np.zeros((1, 2), dtype=int)
    parts = shapely.intersection([region], shapely.box(0, 0, *shape))
    while size > 1:
        size //= 2
        origins = (origins[:, None] + size * QUAD.vertices.astype(int)).reshape(-1, 2)
        parts = _areas_only(shapely.intersection(np.repeat(parts, 4), _squares(origins, size)))
        areas = shapely.area(parts)
        is_cut = (areas > _ROUNDING_AREA) & (areas < size**2 - _ROUNDING_AREA)
        is_cut &= (origins < shape).all(axis=1)
        origins = origins[is_cut]
        parts = parts[is_cut]
    return origins, parts


def _squares(origins: Integers, size: int) -> np.ndarray:
    return shapely.box(*origins.T, *(origins + size).T)


def _areas_only(geometries: np.ndarray) -> np.ndarray:
    """Drop the lines and points that an intersection leaves where shapes only touch."""
    is_mixed = shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in np.flatnonzero(is_mixed):
        parts = shapely.get_parts(geometries[index])
        geometries[index] = shapely.multipolygons(parts[shapely.area(parts) > 0])
    return geometries
