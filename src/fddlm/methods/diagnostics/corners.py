"""The corners and the tips of inclusions, where the solution's gradient may be unbounded.

At a corner u goes like r^(2/3) at worst, and at the tip of a crack or a thin conductor like
r^(1/2). A residual estimate with the constants of smooth solutions is too small at both.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.geometry import FacetPoints
from fddlm.fem.locate import cell_sizes, locate
from fddlm.mesh.curved import straight
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement import Inclusions

_SHARP = np.cos(np.radians(15))  # between a facet's normal and the mean one at its vertex
_TIP = np.cos(np.radians(135))  # between the normals of two facets near a tip
_NEIGHBOURS = 12  # of a corner, among which such facets are sought


class Corners(NamedTuple):
    points: Floats  # in 3D, the vertices along the edges too
    is_tip: Mask  # whether the surface turns back on itself within a cell


def find_corners(background: AnyMesh, inclusions: Inclusions) -> Corners:
    """Find the vertices in the background at which a surface turns sharply within a cell."""
    mesh = straight(inclusions.mesh)
    if mesh.cell_count == 0:
        return Corners(mesh.points, np.zeros(0, dtype=bool))
    rings, at = mesh.boundary_vertices, FacetPoints(mesh, mesh.boundary, 1)
    normals, owners = at.normals[:, 0], inclusions.regions.owners(mesh.boundary.cells)
    sums = np.zeros_like(mesh.points)
    np.add.at(sums, rings, normals[:, None])
    cosines = np.einsum("fki,fi->fk", sums[rings], normals)
    is_sharp = cosines < _SHARP * np.linalg.norm(sums[rings], axis=2)

    # The vertices of a smooth curve are no corners, unless it bends within a cell.
    has_curve = np.array([given.curve is not None for given in inclusions.given])[owners]
    if (doubtful := np.flatnonzero(has_curve & is_sharp.any(axis=1))).size:
        sizes = np.ptp(mesh.points[rings[doubtful]], axis=1).max(axis=1)
        h = cell_sizes(background, locate(background, at.points[doubtful, 0])[0])
        turns = np.arccos(np.clip(cosines / np.linalg.norm(sums[rings], axis=2), -1, 1))
        is_sharp[doubtful] &= turns[doubtful] * (h / sizes)[:, None] > 0.75

    facets, local = np.nonzero(is_sharp)
    points = mesh.points[rings[facets, local]]
    cells = locate(background, points)[0]
    facets, points, cells = facets[cells >= 0], points[cells >= 0], cells[cells >= 0]
    if len(points) == 0:
        return Corners(points, np.zeros(0, dtype=bool))
    distances, near = KDTree(points).query(
        points, np.arange(1, min(_NEIGHBOURS * (mesh.dim - 1), len(points)) + 1)
    )
    is_opposed = np.einsum("pi,pki->pk", normals[facets], normals[facets[near]]) < _TIP
    is_near = distances < 0.9 * cell_sizes(background, cells)[:, None]
    is_tip = (is_opposed & is_near & (owners[facets[near]] == owners[facets, None])).any(axis=1)
    # A thin layer that ends on a side has no tip there.
    hair = 1e-3 * cell_sizes(background, cells)[is_tip, None]
    steps = np.vstack([np.eye(mesh.dim), -np.eye(mesh.dim)])
    is_tip[is_tip] = np.all(
        [locate(background, points[is_tip] + hair * s)[0] >= 0 for s in steps], 0
    )
    return Corners(points, is_tip)


def cells_beside(mesh: AnyMesh, points: Floats) -> Mask:
    """Tell which cells hold one of the points, or lie next to it."""
    if len(points) == 0 or mesh.cell_count == 0:
        return np.zeros(mesh.cell_count, dtype=bool)
    offsets = mesh.offsets(slice(None))
    centres = mesh.origins(slice(None)) + offsets.mean(axis=1)
    diagonals = np.linalg.norm(np.ptp(offsets, axis=1), axis=1)
    distances = KDTree(points).query(centres, distance_upper_bound=diagonals.max())[0]
    return np.asarray(distances < 0.8 * diagonals)
