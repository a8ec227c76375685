"""Gauss points that are graded towards the corners of an inclusion, where gradients are singular.

A *patch* is a quadrilateral within a cell, given by its four vertices in the cell's reference
coordinates. A triangle is a patch whose last vertex repeats another. A patch near a corner is split
in four, again and again, and each that is left gets a tensor-product Gauss rule.

Start at `cell_rule`. In this package, `corners` are points `(n, d)`, and `count` is the number of
Gauss points to an axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import AnyMesh

# These two bound the memory of a batch, and were not tuned.
_POINTS_PER_BATCH = 65_536
_PATCHES_PER_BATCH = 4096
# The most splittings, which leave patches of 1/64 of a cell. The tests find the errors within 0.5%
# of a brute-force sum with it.
_CORNER_DEPTH = 6
# A boundary that turns by more has a corner. A polygon that stands for a curve turns by far less.
_SHARP_TURN = np.radians(20)

_BILINEAR = lagrange(QUAD, 1)
# The vertices of a patch's four children, as weights of the patch's own: (child, vertex, weight).
_CHILDREN = _BILINEAR.values((QUAD.vertices[:, None] + QUAD.vertices) / 2)


class MaterialPoints(NamedTuple):
    """Quadrature points that all lie on one side of the true interface."""

    cell_points: CellPoints
    inside: bool  # whether that is the side of the inclusions


def sharp_corners(region: shapely.Geometry) -> Floats:
    """Return the vertices `(n, 2)` at which the boundary of a plane region turns sharply."""
    corners = [np.empty((0, 2))]
    for ring in shapely.get_rings(shapely.get_parts(region)):
        vertices = shapely.get_coordinates(ring)  # the last one repeats the first
        edges = np.diff(vertices, axis=0) @ (1, 1j)  # as complex numbers
        turns = np.angle(edges * np.roll(edges, 1).conj())
        corners.append(vertices[:-1][abs(turns) > _SHARP_TURN])
    return np.concatenate(corners)


def near_a_corner(corners: Floats, centres: Floats, reach: Floats) -> Mask:
    """Tell which of the `centres` are closer to some corner than their `reach`."""
    if len(corners) == 0:
        return np.zeros(len(centres), dtype=bool)
    distances, _ = KDTree(corners).query(centres)
    return np.asarray(distances < reach)


def cell_rule(mesh: AnyMesh, cells: Integers, corners: Floats, count: int) -> Iterator[CellPoints]:
    """Yield batches of Gauss points on whole cells, graded in those near a corner."""
    if len(corners) and mesh.dim != 2:
        raise ValueError("only plane cells can be graded towards corners")
    points, weights = gauss_rule(mesh.cell_type, count)
    cell_as_patch = mesh.cell_type.vertices[[0, 1, 2, -1]]
    for part in chunks(len(cells), _POINTS_PER_BATCH // len(weights)):
        chunk = cells[part]
        is_near = _patches_near_a_corner(mesh, chunk, cell_as_patch[None], corners)
        if not is_near.all():
            yield CellPoints(mesh, chunk[~is_near], points[None], weights)
        if is_near.any():
            patches = np.broadcast_to(cell_as_patch, (is_near.sum(), 4, 2))
            yield from patch_rule(mesh, chunk[is_near], patches, corners, count)


def patch_rule(
    mesh: AnyMesh, cells: Integers, patches: Floats, corners: Floats, count: int, depth: int = 0
) -> Iterator[CellPoints]:
    """Yield batches of graded Gauss points on `patches` `(n, 4, 2)`, which lie in `cells` `(n,)`.

    `depth` counts the splittings that have led to these patches.
    """
    for part in chunks(len(cells), _PATCHES_PER_BATCH):
        if depth < _CORNER_DEPTH:
            is_split = _patches_near_a_corner(mesh, cells[part], patches[part], corners)
        else:
            is_split = np.zeros(len(cells[part]), dtype=bool)
        if not is_split.all():
            yield _gauss_points(mesh, cells[part][~is_split], patches[part][~is_split], count)
        children = (_CHILDREN @ patches[part][is_split, None]).reshape(-1, 4, 2)
        child_cells = np.repeat(cells[part][is_split], 4)
        yield from patch_rule(mesh, child_cells, children, corners, count, depth + 1)


def _gauss_points(mesh: AnyMesh, cells: Integers, patches: Floats, count: int) -> CellPoints:
    points, weights = gauss_rule(QUAD, count)
    J = np.einsum("qak,cki->cqai", _BILINEAR.gradients(points), patches)
    determinants = abs(J[..., 0, 0] * J[..., 1, 1] - J[..., 0, 1] * J[..., 1, 0])
    return CellPoints(mesh, cells, _BILINEAR.values(points) @ patches, weights * determinants)


def _patches_near_a_corner(
    mesh: AnyMesh, cells: Integers, patches: Floats, corners: Floats
) -> Mask:
    """Tell which patches are within their own diameter of a corner."""
    if len(corners) == 0:
        return np.zeros(len(cells), dtype=bool)
    vertices = CellPoints(mesh, cells, patches).points
    diameters = np.linalg.norm(np.ptp(vertices, axis=1), axis=1)
    return near_a_corner(corners, vertices.mean(axis=1), diameters)
