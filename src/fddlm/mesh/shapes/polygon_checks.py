"""Turn a user's outline into valid polygons, or refuse it.

A *ring* is the outline or a hole. Rings from images and maps often touch each other or themselves,
exactly or up to rounding, and gmsh can hang on that. So the rings are *snapped*: vertices within a
tolerance become one, and a vertex that close to an edge is inserted into it. Rings then touch only
at shared vertices, where shapely's `make_valid` can cut them apart. Edges that cross are refused.

Start at `valid_polygons`.
"""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fddlm.base.arrays import EPS, Floats, real_array
from fddlm.base.exceptions import InputError
from fddlm.mesh.provenance import ROUNDING_STEPS, rounding_of, within_median_edge
from fddlm.mesh.topology import component_labels

# The least snapping tolerance, as a fraction of the outline's size. gmsh perturbs points by 1e-9 of
# it, and merges those within 1e-8.
_MIN_TOLERANCE = 3e-8
# The largest tolerance of the first try. So an outline that is valid keeps its vertices about as
# well as single precision would, however few digits they have.
_FIRST_TOLERANCE = 1e-6
# A last vertex was meant to close its ring if its gap to the first is below both of these. They are
# not tuned.
_CLOSING_GAP_PER_EDGE = 1e-3
_CLOSING_GAP_PER_SIZE = 1e-5
_AREA_TOLERANCE = 1e-9  # the relative change of area that is put down to rounding; not tuned


def valid_polygons(outline: object, holes: object) -> tuple[list[shapely.Polygon], float]:
    """Check a shapely polygon, or a list of vertices with its holes, and snap its rings.

    Returns the connected parts, and the rounding of the coordinates (see `provenance.py`).
    """
    region = _as_geometry(outline, holes)
    points = shapely.get_coordinates(region)
    edges = np.arange(len(points) - 1)[:, None] + (0, 1)
    rounding = within_median_edge(rounding_of(points, text=True), points, edges)

    for tolerance in _snapping_tolerances(points, rounding):
        polygons = _repaired(region, tolerance)
        if polygons:
            return polygons, rounding
    reason = "it has no area" if region.is_valid else shapely.is_valid_reason(region)
    raise InputError(
        f"the polygon is not valid ({reason}): list the vertices in order so that no edges cross, "
        "and keep holes inside and apart"
    )


def _as_geometry(outline: object, holes: object) -> shapely.Geometry:
    """Check the types of the user's arguments, and return them as one plane shapely geometry."""
    if not isinstance(holes, list | tuple | np.ndarray):
        raise InputError("holes must be a list, with one list of vertices for each hole")
    if not isinstance(outline, shapely.Geometry):
        shell = _as_ring(np.asarray(outline, dtype=object).tolist(), "vertices")
        return shapely.Polygon(shell, [_as_ring(hole, "each hole") for hole in holes])
    if outline.geom_type not in ("Polygon", "MultiPolygon") or outline.is_empty:
        raise InputError(f"the shape must be a polygon with an area, not {outline.wkt[:40]}")
    if len(holes):
        raise InputError("holes go with a list of vertices: cut them from the shapely polygon")
    real_array(shapely.get_coordinates(outline), "the polygon's coordinates")  # refuses NaN
    return shapely.force_2d(outline)


def _as_ring(vertices: ArrayLike, name: str) -> Floats:
    ring = real_array(vertices, name)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(np.unique(ring, axis=0)) < 3:
        raise InputError(f"{name} must be three or more different points (x, y)")
    return ring


def _snapping_tolerances(points: Floats, rounding: float) -> list[float]:
    """List the tolerances to try: a small one, and then all that the rounding may explain."""
    size = float(np.ptp(points, axis=0).max())
    least = _MIN_TOLERANCE * size + 8 * EPS * float(abs(points).max())
    first = max(least, min(ROUNDING_STEPS * rounding, _FIRST_TOLERANCE * size))
    second = max(least, min(ROUNDING_STEPS * rounding, size))
    return [first] if first == second else [first, second]


def _repaired(region: shapely.Geometry, tolerance: float) -> list[shapely.Polygon]:
    """Return the parts of the snapped region, cut where it pinches; or none, if edges cross."""
    region = _snapped(region, tolerance)
    if not region.is_valid:
        # Where rings only touch, the repair keeps the area that their vertices enclose.
        area = shapely.area(shapely.get_parts(region)).sum()
        region = shapely.make_valid(region, method="structure", keep_collapsed=False)
        keeps_area = abs(region.area - area) <= _AREA_TOLERANCE * area + 10 * tolerance**2
        if not keeps_area:
            return []
        region = _snapped(region, tolerance)
    polygons = shapely.get_parts(shapely.orient_polygons(region))
    return list(polygons) if region.is_valid else []


def _snapped(region: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    """Snap the rings of a region, and drop those that are left with fewer than three vertices."""
    closed_rings, polygon_of_ring = shapely.get_rings(shapely.get_parts(region), return_index=True)
    if len(closed_rings) == 0:
        return region
    rings = [_without_closing_vertex(shapely.get_coordinates(ring)) for ring in closed_rings]
    rings = _snapped_rings(rings, tolerance)

    polygons = []
    polygon_starts = np.flatnonzero(np.diff(polygon_of_ring)) + 1
    for shell, *holes in np.split(np.arange(len(rings)), polygon_starts):
        if len(rings[shell]) >= 3:
            hole_rings = [rings[hole] for hole in holes if len(rings[hole]) >= 3]
            polygons.append(shapely.Polygon(rings[shell], hole_rings))
    return shapely.MultiPolygon(polygons)


def _without_closing_vertex(ring: Floats) -> Floats:
    """Drop shapely's repeat of the first vertex, and a user's repeat that just missed it too."""
    if len(ring) > 4:
        around_gap = ring[[-3, -2, 0, 1]]
        edge_before, gap, edge_after = np.linalg.norm(np.diff(around_gap, axis=0), axis=1)
        is_small_for_edges = gap <= _CLOSING_GAP_PER_EDGE * min(edge_before, edge_after)
        if is_small_for_edges and gap <= _CLOSING_GAP_PER_SIZE * np.ptp(ring, axis=0).max():
            return ring[:-2]
    return ring[:-1]


def _snapped_rings(rings: list[Floats], tolerance: float) -> list[Floats]:
    """Merge the vertices that are within `tolerance`, and insert each into the edges that near."""
    points = np.concatenate(rings)
    ring_ends = np.cumsum([len(ring) for ring in rings])
    next_point = np.arange(1, len(points) + 1)
    next_point[ring_ends - 1] = np.append(0, ring_ends[:-1])

    # Each cluster of points becomes one vertex, at the place of its first point.
    close_pairs = KDTree(points).query_pairs(tolerance, output_type="ndarray")
    vertex_of_point = component_labels(close_pairs, len(points))
    vertices = points[np.unique(vertex_of_point, return_index=True)[1]]

    # An edge is known by the point at which it starts. Those that have collapsed are dropped.
    edge_starts = np.flatnonzero(vertex_of_point != vertex_of_point[next_point])
    edges = np.column_stack([vertex_of_point, vertex_of_point[next_point]])[edge_starts]
    edge_tree = shapely.STRtree(shapely.linestrings(vertices[edges]))
    touching_vertices, touched_edges = edge_tree.query(
        shapely.points(vertices), predicate="dwithin", distance=tolerance
    )
    is_own_end = (edges[touched_edges] == touching_vertices[:, None]).any(axis=1)
    touching_vertices = touching_vertices[~is_own_end]
    touched_edges = touched_edges[~is_own_end]

    # Each edge gives its first vertex, and then the vertices that touch it, in order along it.
    from_start = vertices[touching_vertices] - vertices[edges[touched_edges, 0]]
    new_vertices = np.concatenate([edges[:, 0], touching_vertices])
    on_edge = np.concatenate([edge_starts, edge_starts[touched_edges]])
    along_edge = np.concatenate([np.zeros(len(edges)), np.linalg.norm(from_start, axis=1)])
    order = np.lexsort((along_edge, on_edge))
    return np.split(vertices[new_vertices[order]], np.searchsorted(on_edge[order], ring_ends[:-1]))
