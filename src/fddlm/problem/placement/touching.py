"""An inclusion that touches the background's boundary, as far as its coordinates can tell."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.mapping.locate import holding_cells, locate
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.provenance import STEPS


def snapped(mesh: Mesh, background: AnyMesh) -> Mesh:
    """With points moved onto the boundary where they miss it by no more than the rounding of
    either mesh. In single precision 0.1 lies outside a box that ends at 0.1, and 0.7 inside."""
    rounding = max(mesh.provenance.rounding, background.provenance.rounding)
    if rounding == 0 or mesh.dim != background.dim:
        return mesh
    rim = np.unique(mesh.boundary_vertices)
    corners = mesh.points[mesh.cells[np.unique(mesh.boundary.cells)]]
    edges = np.diff(corners[:, np.array(mesh.cell_type.edges)], axis=2)
    reach = min(STEPS * rounding, 0.1 * float(np.linalg.norm(edges, axis=-1).min()))
    moved = mesh.points[rim]
    for side in (background.lower, background.upper):
        moved = np.where(abs(moved - side) <= reach, side, moved)
    if not isinstance(background, Grid):
        moved = _drawn_in(moved, background, reach)
    if (moved == mesh.points[rim]).all():
        return mesh
    points = mesh.points.copy()
    points[rim] = moved
    points[mesh.hanging[:, 0]] = points[mesh.hanging[:, 1:]].mean(axis=1)
    return trusted_mesh(points, mesh.cells, mesh.curve, mesh.groups, mesh.hanging, mesh.provenance)


def _drawn_in(points: Floats, background: Mesh, reach: float) -> Floats:
    outside = np.flatnonzero(locate(background, points)[0] < 0)
    owners, cells, reference = holding_cells(background, points[outside], reach)
    if len(owners):
        inside = background.cell_type.clamp(reference)[:, None]
        offsets = CellPoints(background, cells, inside).displacements[:, 0]
        points[outside[owners]] = background.origins(cells) + offsets
    return points
