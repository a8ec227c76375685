"""The corners and the tips of inclusions, where the solution's gradient may be unbounded.

At a right angle u goes like r^(2/3) at worst, and at the tip of a crack or a thin conductor like
r^(1/2). A residual estimate with the constants of smooth solutions is too small at both.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement.inclusions import Inclusions

_SHARP = np.radians(15)  # between a facet's normal and the mean one at its vertex
_SHARP_CURVE = np.radians(43)  # the same over a cell's length: a radius below 2/3 of a cell
_TIP = np.cos(np.radians(135))  # between the normals of two facets near a tip
_NEIGHBOURS = {2: 12, 3: 24}  # of a corner, among which such facets are sought


class Corners(NamedTuple):
    points: Floats  # in 3D, the vertices along the edges too
    is_tip: Mask  # whether the surface turns back on itself within a cell


class _Vertices(NamedTuple):
    """A vertex stands here once for each of its facets."""

    points: Floats
    normals: Floats  # of the facet
    owners: Integers
    h: Floats  # the size of the background's cell

    def take(self, chosen: Mask) -> "_Vertices":
        return _Vertices._make(values[chosen] for values in self)


def find_corners(
    background: AnyMesh, inclusions: Inclusions, originals: Integers | None = None
) -> Corners:
    """Find the vertices in the background at which a surface turns sharply within a cell.

    In a periodic cell, `originals` has the inclusion that each is an image of.
    """
    if not inclusions.given:
        return Corners(inclusions.mesh.points, np.zeros(0, dtype=bool))
    vertices = _sharp_vertices(background, inclusions)
    if originals is not None:
        vertices = vertices.take(~_join_two_images(vertices, originals))
    is_tip = _turn_back(vertices)
    is_tip[is_tip] = _are_interior(background, vertices.take(is_tip))  # a layer ends on a side
    return Corners(vertices.points, is_tip)


def _sharp_vertices(background: AnyMesh, inclusions: Inclusions) -> _Vertices:
    mesh = straight(inclusions.mesh)
    rings, normals = mesh.boundary_vertices, FacetPoints(mesh, mesh.boundary, 1).normals[:, 0]
    means = np.zeros_like(mesh.points)
    np.add.at(means, rings, normals[:, None])
    lengths = np.maximum(np.linalg.norm(means[rings], axis=2), np.finfo(float).tiny)
    turns = np.arccos(np.clip(np.einsum("fki,fi->fk", means[rings], normals) / lengths, -1, 1))

    facets, local = np.nonzero(turns > _SHARP)
    points = mesh.points[rings[facets, local]]
    cells = locate(background, points)[0]
    owners = inclusions.regions.owners(mesh.boundary.cells[facets])
    vertices = _Vertices(points, normals[facets], owners, cell_sizes(background, cells))

    # The vertices of a smooth curve are no corners, unless it bends within a cell.
    has_curve = np.array([given.curve is not None for given in inclusions.given])[owners]
    facet_sizes = np.ptp(mesh.points[rings[facets]], axis=1).max(axis=1)
    bends = turns[facets, local] * vertices.h / facet_sizes > _SHARP_CURVE
    return vertices.take((cells >= 0) & (bends | ~has_curve))


def _neighbours(vertices: _Vertices) -> tuple[Floats, Integers]:
    """Give each vertex's distances from the nearest ones, in cells; and which those are."""
    count = min(_NEIGHBOURS[vertices.points.shape[1]], len(vertices.points))
    if count == 0:
        return np.empty((0, 1)), np.empty((0, 1), dtype=int)
    distances, near = KDTree(vertices.points).query(vertices.points, np.arange(1, count + 1))
    return distances / vertices.h[:, None], near


def _join_two_images(vertices: _Vertices, originals: Integers) -> Mask:
    """Tell where a layer goes on in its own periodic image, and so has no corner."""
    distances, near = _neighbours(vertices)
    own, others = vertices.owners[:, None], vertices.owners[near]
    is_image = (own != others) & (originals[own] == originals[others])
    return np.asarray((is_image & (distances < 1e-7)).any(axis=1))


def _turn_back(vertices: _Vertices) -> Mask:
    distances, near = _neighbours(vertices)
    is_opposed = np.einsum("pi,pki->pk", vertices.normals, vertices.normals[near]) < _TIP
    is_own = vertices.owners[near] == vertices.owners[:, None]
    return np.asarray((is_opposed & is_own & (distances < 0.9)).any(axis=1))


def _are_interior(background: AnyMesh, vertices: _Vertices) -> Mask:
    steps = 1e-3 * np.vstack([np.eye(background.dim), -np.eye(background.dim)])
    beside = vertices.points[:, None] + vertices.h[:, None, None] * steps
    cells = locate(background, beside.reshape(-1, background.dim))[0]
    return np.asarray((cells.reshape(beside.shape[:2]) >= 0).all(axis=1))


def cells_beside(mesh: AnyMesh, points: Floats) -> Mask:
    """Tell which cells hold one of the points, or lie next to it."""
    if len(points) == 0 or mesh.cell_count == 0:
        return np.zeros(mesh.cell_count, dtype=bool)
    offsets = mesh.offsets(slice(None))
    centres = mesh.origins(slice(None)) + offsets.mean(axis=1)
    diagonals = np.linalg.norm(np.ptp(offsets, axis=1), axis=1)
    distances = KDTree(points).query(centres, distance_upper_bound=diagonals.max())[0]
    return np.asarray(distances < 0.8 * diagonals)
