"""The choice of a mesher for a valid polygon. Every vertex of the polygon is kept.

- If all edges run along the axes, the mesh is a tensor-product grid through the vertices, less the
  cells outside. That needs no gmsh.
- Otherwise an outline with few edges gets a uniform mesh from `quad_mesher.py`.
- A detailed outline, as from an image or a map, gets a graded one.

Start at `mesh_polygons`. A *ring* is the outline or a hole, with its first vertex repeated last.
"""

import functools
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from fddlm.base.arrays import Floats
from fddlm.mesh.checks import without_unused
from fddlm.mesh.gmsh_interface.gmsh_model import GmshUnavailable
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.shapes.quad_mesher import graded_quad_mesh, uniform_quad_mesh

# About the number of cells that a graded mesh spends at a vertex, on its way from short edges to h.
CELLS_PER_VERTEX = 10
# An edge shorter than this many h cannot be halved into cells of about the size h, and gmsh spreads
# its size inwards.
_SHORT_EDGE = 1.4
_MAX_SHORT_EDGES = 24  # a few cost little in a uniform mesh; the number is not tuned
_MAX_EDGES = 200  # past this, the search for the best uniform mesh takes tens of seconds
# The limits of a tensor-product grid, none of which is tuned.
_MAX_STEP_RATIO = 2.5  # its longest step over its shortest
_MAX_BOX_RATIO = 20  # the area of the bounding box, which is gridded in full, over the polygon's
_MAX_CELL_RATIO = 1.5  # its cells over those that a graded mesh would have


def mesh_polygons(polygons: Sequence[shapely.Polygon], h: float) -> list[Mesh]:
    """Return a mesh of quadrilaterals of size about `h` for each polygon."""
    lengths = np.concatenate([_edge_lengths(_rings(polygon)) for polygon in polygons])
    short_edge_count = (lengths < _SHORT_EDGE * h).sum()
    if len(lengths) > _MAX_EDGES or short_edge_count > _MAX_SHORT_EDGES:
        return [_graded_mesh(polygon, h) for polygon in polygons]
    return [_uniform_mesh(polygon, h) for polygon in polygons]


def _uniform_mesh(polygon: shapely.Polygon, h: float) -> Mesh:
    rings = _rings(polygon)
    mesh = _tensor_product_mesh(polygon, rings, h)
    if mesh is not None:
        return mesh
    # Short edges fix the size of gmsh's mesh, and refining that many times would overshoot h.
    feature_size = min(float(np.median(_edge_lengths(rings))), polygon.area / polygon.length)
    divide = functools.partial(_divided_rings, rings)
    return uniform_quad_mesh(divide, polygon.area, h, feature_size)


def _graded_mesh(polygon: shapely.Polygon, h: float) -> Mesh:
    rings = _rings(polygon)
    boundary_cells = CELLS_PER_VERTEX * len(_edge_lengths(rings))
    expected_cells = polygon.area / h**2 + boundary_cells
    mesh = _tensor_product_mesh(polygon, rings, h, max_cells=_MAX_CELL_RATIO * expected_cells)
    if mesh is not None:
        return mesh
    try:
        divide = functools.partial(_divided_rings, rings)
        return graded_quad_mesh(divide, polygon.area, h, boundary_cells)
    except GmshUnavailable:
        mesh = _tensor_product_mesh(polygon, rings, h)  # too many cells are better than no mesh
        if mesh is None:
            raise
        return mesh


def _tensor_product_mesh(
    polygon: shapely.Polygon, rings: list[Floats], h: float, max_cells: float = np.inf
) -> Mesh | None:
    """Mesh a polygon whose edges run along the axes with rectangles.

    Returns None for any other polygon, or if the rectangles would be too uneven or too many.
    """
    for ring in rings:
        is_along_axis = (np.diff(ring, axis=0) == 0).any(axis=1)
        if not is_along_axis.all():
            return None
    vertices = np.concatenate(rings)
    x = _grid_lines(vertices[:, 0], h)
    y = _grid_lines(vertices[:, 1], h)
    shape = (len(x) - 1, len(y) - 1)

    steps = np.concatenate([np.diff(x), np.diff(y)])
    box_area = (x[-1] - x[0]) * (y[-1] - y[0])
    expected_cells = shape[0] * shape[1] * polygon.area / box_area
    if (
        steps.max() > _MAX_STEP_RATIO * steps.min()
        or box_area > _MAX_BOX_RATIO * polygon.area
        or expected_cells > max_cells
    ):
        return None

    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    cells = Grid((0, 0), (1, 1), shape).cells
    centres = (points[cells[:, 0]] + points[cells[:, 2]]) / 2
    is_inside = shapely.contains_xy(polygon, *centres.T)
    return trusted_mesh(*without_unused(points, cells[is_inside]))


def _grid_lines(coordinates: Floats, h: float) -> Floats:
    """Return the distinct coordinates in order, with more between them at steps of about `h`."""
    distinct = np.unique(coordinates)
    return np.append(_divided_path(distinct[:, None], h), distinct[-1])


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _edge_lengths(rings: list[Floats]) -> Floats:
    return np.concatenate([np.linalg.norm(np.diff(ring, axis=0), axis=1) for ring in rings])


def _divided_rings(rings: list[Floats], size: float) -> list[Floats]:
    return [_divided_path(ring, size) for ring in rings]


def _divided_path(path: Floats, size: float) -> Floats:
    """Divide each segment into equal steps of about `size`. Return all points but the last."""
    parts = []
    for start, end in pairwise(path):
        count = division_count(float(np.linalg.norm(end - start)), size)
        parts.append(np.linspace(start, end, count, endpoint=False))
    return np.concatenate(parts)


def division_count(length: float, h: float) -> int:
    """Return the number of equal steps in `length` that is nearest to `length / h`, or 1."""
    # The 1e-6 rounds a half upwards in all units, whatever the rounding error of the quotient.
    return max(1, int(length / h + 0.5 + 1e-6))
