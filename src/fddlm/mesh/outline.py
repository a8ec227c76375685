"""The region that a plane mesh covers, as shapely geometry, and where it covers it twice.

The boundary edges, split where they cross, divide the plane into polygons. The mesh lies to the
left of each edge, so the winding number of the boundary about a polygon is the number of cells
that cover it. It is found by counting the signed crossings of a ray (Hormann and Agathos, 2001).
Only the boundary is looked at, which is far cheaper than a union of all cells.
"""

import numpy as np
import shapely

from fddlm.base.arrays import Floats, Integers, ragged_range
from fddlm.base.threads import chunks
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.topology import component_labels

# The pairs of a point and a segment that are tested at a time, which bounds the memory. It is not
# tuned.
_PAIRS_PER_CHUNK = 2**20


def covered_region(mesh: Mesh) -> shapely.Geometry:
    """Return the union of the cells of a plane mesh."""
    polygons, cover_counts = _enclosed_polygons(mesh.points[mesh.boundary_vertices])
    return shapely.union_all(polygons[cover_counts > 0])


def plane_doubly_covered_point(mesh: Mesh, depth: float = 0.0) -> Floats | None:
    """Return a point that lies in more than one cell, or None.

    Cells that only touch do not count, nor does an overlap that is thinner than about `depth`.
    """
    origin = mesh.lower
    polygons, cover_counts = _enclosed_polygons(mesh.points[mesh.boundary_vertices] - origin)
    # Area over perimeter is half the thickness of a strip, and a third of that of a thin lens.
    least_ratio = 4 * mesh.tolerance + depth / 3
    is_thick = shapely.area(polygons) > least_ratio * shapely.length(polygons)
    overlaps = polygons[(cover_counts > 1) & is_thick]
    if len(overlaps) == 0:
        return None
    return origin + shapely.get_coordinates(shapely.point_on_surface(overlaps[0]))[0]


def _enclosed_polygons(segments: Floats) -> tuple[np.ndarray, Integers]:
    """Return the polygons that directed `segments` (n, 2, 2) enclose, and their winding numbers."""
    lines = shapely.node(shapely.multilinestrings(shapely.linestrings(segments)))
    polygons = shapely.get_parts(shapely.polygonize([lines]))
    inner_points = shapely.get_coordinates(shapely.point_on_surface(polygons))
    return polygons, _winding_numbers(segments, inner_points)


def _winding_numbers(segments: Floats, points: Floats) -> Integers:
    """Count how often the segments wind counter-clockwise round each point.

    The segments form closed loops. A loop can wind only round the points in its bounding box, so
    a point is tested against those loops alone.
    """
    segments, loop_sizes = _sorted_by_loop(segments)
    loop_starts = np.cumsum(loop_sizes) - loop_sizes
    lower = np.minimum.reduceat(segments[:, 0], loop_starts)
    upper = np.maximum.reduceat(segments[:, 0], loop_starts)
    boxes = shapely.STRtree(shapely.box(*lower.T, *upper.T))
    pair_points, pair_loops = boxes.query(shapely.points(points))

    winding = np.zeros(len(points), dtype=int)
    for chunk in chunks(len(pair_points), max(1, _PAIRS_PER_CHUNK // loop_sizes.max())):
        loops = pair_loops[chunk]
        point_numbers = np.repeat(pair_points[chunk], loop_sizes[loops])
        tested = segments[ragged_range(loop_starts[loops], loop_sizes[loops])]
        np.add.at(winding, point_numbers, _signed_crossings(tested, points[point_numbers]))
    return winding


def _sorted_by_loop(segments: Floats) -> tuple[Floats, Integers]:
    """Sort the segments by connected component, and return the size of each component too."""
    as_complex = segments.reshape(-1, 2) @ (1, 1j)
    _, vertices = np.unique(as_complex, return_inverse=True)
    ends = vertices.reshape(-1, 2)
    loops = component_labels(ends, ends.max() + 1)[ends[:, 0]]
    return segments[np.argsort(loops, kind="stable")], np.bincount(loops)


def _signed_crossings(segments: Floats, points: Floats) -> Integers:
    """Tell how each segment crosses the ray in +x from its point: 1 upwards, -1 downwards, or 0."""
    start = segments[:, 0] - points
    end = segments[:, 1] - points
    has_point_on_left = start[:, 0] * end[:, 1] > start[:, 1] * end[:, 0]
    goes_up = (start[:, 1] <= 0) & (end[:, 1] > 0)
    goes_down = (start[:, 1] > 0) & (end[:, 1] <= 0)
    crossings = np.zeros(len(points), dtype=int)
    crossings[goes_up & has_point_on_left] = 1
    crossings[goes_down & ~has_point_on_left] = -1
    return crossings
