"""The region that a plane mesh covers, as shapely geometry."""

import numpy as np
import shapely

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.mesh.mesh import Mesh


def _faces(segments: Floats) -> tuple[np.ndarray, Integers]:
    """The faces that oriented segments enclose, and how often the segments wind round each."""
    lines = shapely.node(shapely.multilinestrings(shapely.linestrings(segments)))
    faces = shapely.get_parts(shapely.polygonize([lines]))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    winding = np.empty(len(faces), dtype=int)
    for part in chunks(len(faces), max(1, 2**20 // len(segments))):
        start, end = (segments[:, k] - inner[part, None] for k in (0, 1))
        left = start[..., 0] * end[..., 1] > start[..., 1] * end[..., 0]
        upwards = (start[..., 1] <= 0) & (end[..., 1] > 0)
        downwards = (start[..., 1] > 0) & (end[..., 1] <= 0)
        winding[part] = (upwards & left).sum(axis=1) - (downwards & ~left).sum(axis=1)
    return faces, winding


def covered_region(mesh: Mesh) -> shapely.Geometry:
    faces, winding = _faces(mesh.points[mesh.boundary_vertices])
    return shapely.union_all(faces[winding > 0])


def doubly_covered_point(mesh: Mesh, depth: float = 0.0) -> Floats | None:
    """A point that more than one cell covers, or None. Touching does not count."""
    origin = mesh.lower
    faces, winding = _faces(mesh.points[mesh.boundary_vertices] - origin)
    thick = shapely.area(faces) > (4 * mesh.tolerance + depth / 3) * shapely.length(faces)
    overlaps = faces[(winding > 1) & thick]
    if len(overlaps) == 0:
        return None
    return origin + shapely.get_coordinates(shapely.point_on_surface(overlaps[0]))[0]
