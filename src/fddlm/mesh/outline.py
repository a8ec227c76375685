"""The region that a plane mesh covers, as shapely geometry."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Integers, ragged_range
from fddlm.base.threads import chunks
from fddlm.mesh.mesh import Mesh


def _faces(segments: Floats) -> tuple[np.ndarray, Integers]:
    """The faces that oriented segments enclose, and how often the segments wind round each."""
    lines = shapely.node(shapely.multilinestrings(shapely.linestrings(segments)))
    faces = shapely.get_parts(shapely.polygonize([lines]))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    # Only a closed chain of segments can wind round a point, and only within its bounding box.
    ends = np.unique(segments.reshape(-1, 2) @ (1, 1j), return_inverse=True)[1].reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(ends.max() + 1,) * 2)
    chains = connected_components(graph, directed=False)[1][ends[:, 0]]
    segments, sizes = segments[np.argsort(chains, kind="stable")], np.bincount(chains)
    firsts = np.cumsum(sizes) - sizes
    boxes = (join.reduceat(segments[:, 0], firsts).T for join in (np.minimum, np.maximum))
    own, near = shapely.STRtree(shapely.box(*np.concatenate([*boxes]))).query(shapely.points(inner))
    winding = np.zeros(len(faces), dtype=int)
    for part in chunks(len(own), max(1, 2**20 // sizes.max())):
        points = np.repeat(own[part], sizes[near[part]])
        chain = segments[ragged_range(firsts[near[part]], sizes[near[part]])]
        start, end = (chain[:, k] - inner[points] for k in (0, 1))
        left = start[:, 0] * end[:, 1] > start[:, 1] * end[:, 0]
        upwards = (start[:, 1] <= 0) & (end[:, 1] > 0)
        downwards = (start[:, 1] > 0) & (end[:, 1] <= 0)
        np.add.at(winding, points, (upwards & left).astype(int) - (downwards & ~left))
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
