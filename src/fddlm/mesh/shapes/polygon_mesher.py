"""The mesh of a polygon."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from fddlm.base.arrays import Floats
from fddlm.mesh.checks import without_unused
from fddlm.mesh.gmsh_interface.gmsh_model import GmshUnavailable
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.shapes.quad_mesher import Rings, mesh_graded, mesh_region

# An edge shorter than this many h cannot be halved into cells of size h, and gmsh spreads its
# size inwards. A few such edges cost little; an outline with more gets a graded mesh.
_SHORT, _FEW = 1.4, 24
_MANY = 200  # edges, past which the search for the best even mesh takes tens of seconds
CELLS_PER_VERTEX = 10  # that a graded mesh spends on its way from short edges to h


def mesh_polygons(parts: Sequence[shapely.Polygon], h: float) -> list[Mesh]:
    edges = np.concatenate([_outline(part)[1] for part in parts])
    if len(edges) > _MANY or (edges < _SHORT * h).sum() > _FEW:
        return [_graded_mesh(part, h) for part in parts]
    return [_even_mesh(part, h) for part in parts]


def _graded_mesh(region: shapely.Polygon, h: float) -> Mesh:
    corners, edges = _outline(region)
    graded_count = region.area / h**2 + CELLS_PER_VERTEX * len(edges)
    if (mesh := _tensor_mesh(region, corners, h, 1.5 * graded_count)) is not None:
        return mesh
    try:
        return mesh_graded(_rings(corners), region.area, h, CELLS_PER_VERTEX * len(edges))
    except GmshUnavailable:
        if (mesh := _tensor_mesh(region, corners, h, np.inf)) is None:
            raise
        return mesh


def _outline(region: shapely.Polygon) -> tuple[list[Floats], Floats]:
    """The corners of each ring, and the lengths of all edges."""
    corners = [shapely.get_coordinates(ring) for ring in shapely.get_rings(region)]
    return corners, np.concatenate([np.linalg.norm(np.diff(c, axis=0), axis=1) for c in corners])


def _rings(corners: list[Floats]) -> Rings:
    return lambda size: [_divided(ring, size) for ring in corners]


def _even_mesh(region: shapely.Polygon, h: float) -> Mesh:
    corners, edges = _outline(region)
    if (mesh := _tensor_mesh(region, corners, h, np.inf)) is not None:
        return mesh
    # Short edges fix the coarse mesh's size; splitting it many times would overshoot `h`.
    feature = min(float(np.median(edges)), region.area / region.length)
    return mesh_region(_rings(corners), region.area, h, feature)


def _divided(path: Floats, size: float) -> Floats:
    """Points along a path, its corners among them and its last point left out."""
    parts = []
    for start, end in pairwise(path):
        count = max(1, int(np.linalg.norm(end - start) / size + 0.5 + 1e-6))
        parts.append(np.linspace(start, end, count, endpoint=False))
    return np.concatenate(parts)


def _tensor_mesh(
    region: shapely.Polygon, corners: list[Floats], h: float, most: float
) -> Mesh | None:
    """At `most` so many rectangles, if every edge runs along an axis and they are well shaped."""
    if not all((np.diff(ring, axis=0) == 0).any(axis=1).all() for ring in corners):
        return None
    breaks = [np.unique(np.concatenate(corners)[:, axis]) for axis in (0, 1)]
    x, y = (np.append(_divided(line[:, None], h), line[-1]) for line in breaks)
    steps = np.concatenate([np.diff(x), np.diff(y)])
    bounding_area = (x[-1] - x[0]) * (y[-1] - y[0])
    if steps.max() > 2.5 * steps.min() or bounding_area > 20 * region.area:
        return None
    if (len(x) - 1) * (len(y) - 1) * region.area / bounding_area > most:
        return None
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    cells = Grid((0, 0), (1, 1), (len(x) - 1, len(y) - 1)).cells
    centres = (points[cells[:, 0]] + points[cells[:, 2]]) / 2
    return trusted_mesh(*without_unused(points, cells[shapely.contains_xy(region, *centres.T)]))
