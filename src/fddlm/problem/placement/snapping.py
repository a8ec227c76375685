"""Snapping of an inclusion's vertices onto the background's boundary, where rounding parted them.

A mesh file may hold its coordinates in single precision, or to a few digits. An inclusion that is
meant to touch the boundary then misses it: in single precision, 0.1 lies outside a box that ends at
0.1, and 0.7 lies inside one that ends at 0.7. The first would be refused, and the second would
leave a thin layer of the outer material. Start at `snapped_to_boundary`.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.mapping.locate import holding_cells, locate
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.provenance import ROUNDING_STEPS

# No vertex moves by more than this fraction of the shortest edge, so that no cell folds. Not tuned.
_LARGEST_MOVE = 0.1


def snapped_to_boundary(mesh: Mesh, background: AnyMesh) -> Mesh:
    """Move the vertices that miss the background's boundary by no more than rounding onto it.

    The rounding is that of the less precise mesh. If nothing moves, `mesh` itself is returned.
    """
    rounding = max(mesh.provenance.rounding, background.provenance.rounding)
    if rounding == 0 or mesh.dim != background.dim:
        return mesh
    reach = min(ROUNDING_STEPS * rounding, _LARGEST_MOVE * _shortest_edge_at_boundary(mesh))
    vertices = np.unique(mesh.boundary_vertices)
    snapped = _onto_bounding_box(mesh.points[vertices], background, reach)
    if not isinstance(background, Grid):
        snapped = _into_nearby_cells(snapped, background, reach)
    if (snapped == mesh.points[vertices]).all():
        return mesh

    points = mesh.points.copy()
    points[vertices] = snapped
    # A hanging vertex must stay in the middle of the edge that it halves.
    points[mesh.hanging[:, 0]] = points[mesh.hanging[:, 1:]].mean(axis=1)
    return trusted_mesh(points, mesh.cells, mesh.curve, mesh.groups, mesh.hanging, mesh.provenance)


def _shortest_edge_at_boundary(mesh: Mesh) -> float:
    """Return the length of the shortest edge of the cells that have a boundary facet."""
    corners = mesh.points[mesh.cells[np.unique(mesh.boundary.cells)]]
    edge_ends = corners[:, np.array(mesh.cell_type.edges)]  # (cell, edge, end, axis)
    return float(np.linalg.norm(np.diff(edge_ends, axis=2), axis=-1).min())


def _onto_bounding_box(points: Floats, background: AnyMesh, reach: float) -> Floats:
    """Round each coordinate to that of a side of the bounding box, if one is within `reach`."""
    for corner in (background.lower, background.upper):
        points = np.where(abs(points - corner) <= reach, corner, points)
    return points


def _into_nearby_cells(points: Floats, background: Mesh, reach: float) -> Floats:
    """Move each point that is outside the mesh onto a cell, if one is within `reach`."""
    containing_cells, _ = locate(background, points)
    outside = np.flatnonzero(containing_cells < 0)
    within_reach, cells, reference = holding_cells(background, points[outside], reach)
    if len(within_reach) == 0:
        return points
    clamped = background.cell_type.clamp(reference)
    offsets = CellPoints(background, cells, clamped[:, None]).displacements[:, 0]
    moved = points.copy()
    moved[outside[within_reach]] = background.origins(cells) + offsets
    return moved
