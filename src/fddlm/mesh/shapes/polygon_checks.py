"""A user's outline as valid polygons, in which rings that touch do so at a shared vertex."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fddlm.base.arrays import EPS, Floats, real_array
from fddlm.base.exceptions import InputError
from fddlm.mesh.provenance import STEPS, rounding_of, within_cells

# Of the outline's size. gmsh shakes points by 1e-9 of it, and merges those within 1e-8.
_TOUCHING = 3e-8


def _ring(vertices: ArrayLike, name: str) -> Floats:
    ring = real_array(vertices, name)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(np.unique(ring, axis=0)) < 3:
        raise InputError(f"{name} must be three or more different points (x, y)")
    return ring


def _as_geometry(outline: object, holes: object) -> shapely.Geometry:
    if not isinstance(holes, list | tuple | np.ndarray):
        raise InputError("holes must be a list, with one list of vertices for each hole")
    if not isinstance(outline, shapely.Geometry):
        shell = _ring(np.asarray(outline, dtype=object).tolist(), "vertices")
        return shapely.Polygon(shell, [_ring(hole, "each hole") for hole in holes])
    if outline.geom_type not in ("Polygon", "MultiPolygon") or outline.is_empty:
        raise InputError(f"the shape must be a polygon with an area, not {outline.wkt[:40]}")
    if len(holes):
        raise InputError("holes go with a list of vertices: cut them from the shapely polygon")
    real_array(shapely.get_coordinates(outline), "the polygon's coordinates")
    return shapely.force_2d(outline)


def valid_polygons(outline: object, holes: object) -> tuple[list[shapely.Polygon], float]:
    """The parts of a shapely polygon, or of the polygon with these vertices and holes; and the
    step of their coordinates' precision."""
    region = _as_geometry(outline, holes)
    points = shapely.get_coordinates(region)
    edges = np.arange(len(points) - 1)[:, None] + (0, 1)
    rounding = within_cells(rounding_of(points, text=True), points, edges)
    size = float(np.ptp(points, axis=0).max())
    least = _TOUCHING * size + 8 * EPS * float(abs(points).max())
    # A valid outline is kept as nearly as single precision allows, whatever its digits.
    for reach in dict.fromkeys(
        max(least, min(STEPS * rounding, cap)) for cap in (1e-6 * size, size)
    ):
        if parts := _untangled(region, reach):
            return parts, rounding
    reason = "it has no area" if region.is_valid else shapely.is_valid_reason(region)
    raise InputError(
        f"the polygon is not valid ({reason}): list the vertices in order so that no edges cross, "
        "and keep holes inside and apart"
    )


def _untangled(region: shapely.Geometry, reach: float) -> list[shapely.Polygon]:
    """Its parts, cut at their pinch points; or none, if its edges cross."""
    region = _noded(region, reach)
    if not region.is_valid:
        # Where rings only touch, mending them leaves the area that their vertices enclose.
        enclosed = shapely.area(shapely.get_parts(region)).sum()
        region = shapely.make_valid(region, method="structure", keep_collapsed=False)
        if not abs(region.area - enclosed) <= 1e-9 * enclosed + 10 * reach**2:
            return []
        region = _noded(region, reach)
    parts = shapely.get_parts(shapely.orient_polygons(region))
    return list(parts) if region.is_valid else []


def _noded(region: shapely.Geometry, reach: float) -> shapely.Geometry:
    """With points within `reach` of each other made one, and put into edges that near them."""
    rings, owners = shapely.get_rings(shapely.get_parts(region), return_index=True)
    if len(rings) == 0:
        return region
    paths = _with_touching_points([_opened(shapely.get_coordinates(r)) for r in rings], reach)
    polygons = []
    for own in np.split(np.arange(len(rings)), np.flatnonzero(np.diff(owners)) + 1):
        if len(paths[own[0]]) > 2:
            polygons.append(
                shapely.Polygon(paths[own[0]], [paths[k] for k in own[1:] if len(paths[k]) > 2])
            )
    return shapely.MultiPolygon(polygons)


def _opened(ring: Floats) -> Floats:
    """Without the closing vertex, nor one that was meant to close the ring and just missed."""
    if len(ring) > 4:
        before, gap, after = np.linalg.norm(np.diff(ring[[-3, -2, 0, 1]], axis=0), axis=1)
        if gap <= min(1e-3 * before, 1e-3 * after, 1e-5 * np.ptp(ring, axis=0).max()):
            return ring[:-2]
    return ring[:-1]


def _with_touching_points(paths: list[Floats], reach: float) -> list[Floats]:
    points, ends = np.concatenate(paths), np.cumsum([len(path) for path in paths])
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
    labels = connected_components(graph, directed=False)[1]
    distinct = points[np.unique(labels, return_index=True)[1]]
    following = np.arange(1, len(points) + 1)
    following[ends - 1] = np.append(0, ends[:-1])
    proper = np.flatnonzero(labels != labels[following])
    segments = distinct[np.column_stack([labels, labels[following]])[proper]]
    near, edge = shapely.STRtree(shapely.linestrings(segments)).query(
        shapely.points(distinct), predicate="dwithin", distance=reach
    )
    foreign = (near != labels[proper[edge]]) & (near != labels[following[proper[edge]]])
    near, edge = near[foreign], edge[foreign]
    along = np.linalg.norm(distinct[near] - segments[edge, 0], axis=1)
    # Each edge gives its start, and then the points on it in order.
    starts = np.concatenate([proper, proper[edge]])
    order = np.lexsort((np.concatenate([np.zeros(len(proper)), along]), starts))
    result = distinct[np.concatenate([labels[proper], near])[order]]
    return np.split(result, np.searchsorted(starts[order], ends[:-1]))
