"""Quadrature on both sides of an interface that is given by its signed distance.

It serves any mesh. A cell near the interface is cut into simplices, which are halved until the
distance is nearly linear on them and then split along its zero set.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fddlm.analysis.errors.level_sets import Level
from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.refinement.patterns import fewest_simplices, half_simplices, vertex_weights

# By dimension: how far, in cell diameters, the distance may be from linear; and the most halvings.
_FLAT = {2: 0.002, 3: 0.008}
_DEEPEST = {2: 6, 3: 3}
_POINTS_PER_CHUNK = 50_000

Rule = Iterator[tuple[CellPoints, bool]]


def level_rule(mesh: AnyMesh, level: Level, corners: Floats, count: int) -> Rule:
    """Gauss points in batches that lie inside (True) or outside, graded near the `corners`."""
    points, weights = gauss_rule(mesh.cell_type, count)
    start = vertex_weights(mesh.cell_type, fewest_simplices(mesh.cell_type))
    start = start @ mesh.cell_type.vertices
    for part in chunks(mesh.cell_count, _POINTS_PER_CHUNK // len(weights)):
        cells = np.arange(part.start, part.stop)
        vertices = CellPoints(mesh, cells, mesh.cell_type.vertices[None]).points
        centres, radii = _bounds(vertices)
        distance = level(centres, 1.01 * radii)
        cut = (abs(distance) < radii) | _near(corners, centres, radii)
        for inside in (True, False):
            if len(whole := cells[~cut & ((distance < 0) == inside)]):
                yield CellPoints(mesh, whole, points[None], weights), inside
        if cut.any():
            simplices = np.tile(start, (cut.sum(), 1, 1))
            owners, sizes = (np.repeat(a[cut], len(start)) for a in (cells, 2 * radii))
            yield from _simplex_rule(mesh, level, corners, count, owners, sizes, simplices, 0)


def _bounds(points: Floats) -> tuple[Floats, Floats]:
    centres = points.mean(axis=1)
    return centres, np.linalg.norm(points - centres[:, None], axis=2).max(axis=1)


def _near(corners: Floats, centres: Floats, radii: Floats) -> Mask:
    if len(corners) == 0:
        return np.zeros(len(centres), dtype=bool)
    return np.asarray(KDTree(corners).query(centres)[0] < 2 * radii)


def _simplex_rule(
    mesh: AnyMesh,
    level: Level,
    corners: Floats,
    count: int,
    cells: Integers,
    sizes: Floats,
    simplices: Floats,
    depth: int,
) -> Rule:
    """`simplices` are in the reference coordinates of their `cells`, of diameters `sizes`."""
    dim, simplex = mesh.dim, TRIANGLE if mesh.dim == 2 else TETRA
    linear = lagrange(simplex, 1)
    samples = linear.values(lagrange(simplex, 2, bubble=True).nodes)  # the vertices come first
    points = CellPoints(mesh, cells, samples @ simplices).points
    centres, radii = _bounds(points)
    reach = np.repeat(2 * radii, len(samples))
    distance = level(points.reshape(-1, dim), reach).reshape(len(cells), -1)
    distance[abs(distance) < 1e-9 * sizes[:, None]] = 0
    heights = distance[:, : dim + 1].copy()
    bend = abs(distance - heights @ samples.T).max(axis=1)
    apart = ((distance > bend[:, None]) | (distance < -bend[:, None])).all(axis=1)
    apart &= np.ptp(np.sign(distance), axis=1) == 0
    finer = (~apart & (bend > _FLAT[dim] * sizes)) | _near(corners, centres, radii)
    finer &= depth < _DEEPEST[dim]
    # With every vertex on the interface, the centre tells the side.
    heights[(heights == 0).all(axis=1)] = distance[(heights == 0).all(axis=1), -1:]

    owners, pieces, inner = _split(cells[~finer], simplices[~finer], heights[~finer])
    nodes, weights = gauss_rule(simplex, count - (dim == 3 and depth > 0))
    for inside in (True, False):
        own = np.flatnonzero(inner == inside)
        for part in chunks(len(own), _POINTS_PER_CHUNK // len(weights)):
            shapes = pieces[own[part]]
            volumes = abs(np.linalg.det(shapes[:, 1:] - shapes[:, :1]))[:, None]
            reference = linear.values(nodes) @ shapes
            yield CellPoints(mesh, owners[own[part]], reference, volumes * weights), inside
    if finer.any():
        halves = vertex_weights(simplex, half_simplices(simplex))
        children = (halves @ simplices[finer, None]).reshape(-1, dim + 1, dim)
        cells, sizes = (np.repeat(a[finer], len(halves)) for a in (cells, sizes))
        yield from _simplex_rule(mesh, level, corners, count, cells, sizes, children, depth + 1)


def _split(cells: Integers, simplices: Floats, heights: Floats) -> tuple[Integers, Floats, Mask]:
    """Halve edges whose `heights` change sign until none does; say which simplices are below 0."""
    while len(mixed := np.flatnonzero((heights.min(axis=1) < 0) & (heights.max(axis=1) > 0))):
        low, high = heights[mixed].argmin(axis=1), heights[mixed].argmax(axis=1)
        share = heights[mixed, low] / (heights[mixed, low] - heights[mixed, high])
        start = simplices[mixed, low]
        crossing = start + share[:, None] * (simplices[mixed, high] - start)
        copies = len(cells) + np.arange(len(mixed))
        cells, simplices, heights = (
            np.concatenate([a, a[mixed]]) for a in (cells, simplices, heights)
        )
        for rows, vertex in ((mixed, low), (copies, high)):
            simplices[rows, vertex], heights[rows, vertex] = crossing, 0
    return cells, simplices, heights.max(axis=1) <= 0
