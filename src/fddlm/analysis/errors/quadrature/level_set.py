"""Quadrature on both sides of an interface that is given by its signed distance, on any mesh.

The method is adaptive subdivision with a piecewise linear interface. Start at `level_set_rule`.

1. A cell far from the interface and from corners takes a plain Gauss rule. Any other is divided
   into simplices.
2. A simplex is halved along all edges, as long as the interface may cross it and the distance is
   not nearly linear on it, or a corner is near (`_examine`).
3. It is then split along the zero set of the distance's linear interpolant (`_split_at_zero`), and
   each part takes a Gauss rule.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddlm.analysis.errors.level_sets import SignedDistance
from fddlm.analysis.errors.quadrature.graded import MaterialPoints, near_a_corner
from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.refinement.patterns import kuhn_simplices, red_simplices, vertex_weights

_SIMPLEX = {2: TRIANGLE, 3: TETRA}
# These two are by dimension, and looser in 3D, where a halving costs eight times the work. With
# them, the tests find norms to 0.3% in 2D and to 1% in 3D.
_LINEARITY_TOLERANCE = {2: 0.002, 3: 0.008}  # of the distance, in diameters of the cell
_MOST_HALVINGS = {2: 6, 3: 3}
_ROUNDING = 1e-9  # a distance under so many diameters of the cell is taken for zero
_REACH_MARGIN = 1.01  # so that a distance that is cut off at its reach is clearly beyond the radius
_POINTS_PER_BATCH = 50_000  # to bound the memory; not tuned


class _Simplices(NamedTuple):
    """Simplices within the cells of a mesh."""

    cells: Integers
    cell_diameters: Floats
    vertices: Floats  # (simplices, d + 1, d), in the reference coordinates of the cell

    def select(self, which: Mask | Integers) -> "_Simplices":
        return _Simplices(self.cells[which], self.cell_diameters[which], self.vertices[which])

    def subdivided(self, pattern: Floats) -> "_Simplices":
        """Replace each by children, whose vertices `pattern` gives as weights of its own."""
        dim = self.vertices.shape[2]
        return _Simplices(
            np.repeat(self.cells, len(pattern)),
            np.repeat(self.cell_diameters, len(pattern)),
            (pattern @ self.vertices[:, None]).reshape(-1, dim + 1, dim),
        )


def level_set_rule(
    mesh: AnyMesh, level: SignedDistance, corners: Floats, count: int
) -> Iterator[MaterialPoints]:
    """Yield Gauss points on the whole mesh, in batches on which `level` has one sign.

    They have `count` points to an axis, and are graded towards the `corners`.
    """
    cell_type = mesh.cell_type
    points, weights = gauss_rule(cell_type, count)
    pattern = vertex_weights(cell_type, kuhn_simplices(cell_type)) @ cell_type.vertices
    for part in chunks(mesh.cell_count, _POINTS_PER_BATCH // len(weights)):
        cells = np.arange(part.start, part.stop)
        centres, radii = _bounding_spheres(CellPoints(mesh, cells, cell_type.vertices[None]).points)
        distances = level(centres, _REACH_MARGIN * radii)
        is_divided = (abs(distances) < radii) | near_a_corner(corners, centres, 2 * radii)
        for inside in (True, False):
            whole_cells = cells[~is_divided & ((distances < 0) == inside)]
            if len(whole_cells):
                yield MaterialPoints(CellPoints(mesh, whole_cells, points[None], weights), inside)
        if is_divided.any():
            simplices = _Simplices(
                cells=np.repeat(cells[is_divided], len(pattern)),
                cell_diameters=np.repeat(2 * radii[is_divided], len(pattern)),
                vertices=np.tile(pattern, (is_divided.sum(), 1, 1)),
            )
            yield from _simplex_rule(mesh, level, corners, count, simplices)


def _bounding_spheres(points: Floats) -> tuple[Floats, Floats]:
    """Return a centre and a radius around each set of points `(n, k, d)`."""
    centres = points.mean(axis=1)
    return centres, np.linalg.norm(points - centres[:, None], axis=2).max(axis=1)


def _simplex_rule(
    mesh: AnyMesh, level: SignedDistance, corners: Floats, count: int, simplices: _Simplices
) -> Iterator[MaterialPoints]:
    """Halve the simplices level by level, and yield the points of those that are fine enough."""
    simplex = _SIMPLEX[mesh.dim]
    halves = vertex_weights(simplex, red_simplices(simplex))
    for depth in range(_MOST_HALVINGS[mesh.dim] + 1):
        heights, is_halved = _examine(mesh, level, corners, simplices)
        if depth == _MOST_HALVINGS[mesh.dim]:
            is_halved[:] = False
        parts, is_inside = _split_at_zero(simplices.select(~is_halved), heights[~is_halved])
        is_small_tetrahedron = mesh.dim == 3 and depth > 0  # these are many, and need fewer points
        part_count = count - 1 if is_small_tetrahedron else count
        for inside in (True, False):
            for batch in _gauss_points(mesh, parts.select(is_inside == inside), part_count):
                yield MaterialPoints(batch, inside)
        if not is_halved.any():
            return
        simplices = simplices.select(is_halved).subdivided(halves)


def _examine(
    mesh: AnyMesh, level: SignedDistance, corners: Floats, simplices: _Simplices
) -> tuple[Floats, Mask]:
    """Return the distance at the vertices `(simplices, d + 1)`, and which simplices to halve."""
    dim = mesh.dim
    simplex = _SIMPLEX[dim]
    # The barycentric coordinates of the probes: the vertices, the edges' middles, and the centre.
    probes = lagrange(simplex, 1).values(lagrange(simplex, 2, bubble=True).nodes)
    points = CellPoints(mesh, simplices.cells, probes @ simplices.vertices).points
    centres, radii = _bounding_spheres(points)
    reach = np.repeat(2 * radii, len(probes))
    distances = level(points.reshape(-1, dim), reach).reshape(len(points), -1)
    distances[abs(distances) < _ROUNDING * simplices.cell_diameters[:, None]] = 0

    heights = distances[:, : dim + 1].copy()
    nonlinearity = abs(distances - heights @ probes.T).max(axis=1)
    is_uncut = (distances.min(axis=1) > nonlinearity) | (distances.max(axis=1) < -nonlinearity)
    is_nonlinear = nonlinearity > _LINEARITY_TOLERANCE[dim] * simplices.cell_diameters
    is_halved = (is_nonlinear & ~is_uncut) | near_a_corner(corners, centres, 2 * radii)

    # If every vertex is on the interface, the centre tells the side.
    is_inscribed = (heights == 0).all(axis=1)
    heights[is_inscribed] = distances[is_inscribed, -1:]
    return heights, is_halved


def _split_at_zero(simplices: _Simplices, heights: Floats) -> tuple[_Simplices, Mask]:
    """Split simplices until the linear function with the vertex values `heights` has one sign on
    each. Return the parts, and whether it is negative on them."""
    while True:
        mixed = np.flatnonzero((heights.min(axis=1) < 0) & (heights.max(axis=1) > 0))
        if len(mixed) == 0:
            return simplices, heights.max(axis=1) <= 0
        # Find the zero on the edge from the lowest vertex to the highest.
        low = heights[mixed].argmin(axis=1)
        high = heights[mixed].argmax(axis=1)
        fraction = heights[mixed, low] / (heights[mixed, low] - heights[mixed, high])
        start = simplices.vertices[mixed, low]
        crossing = start + fraction[:, None] * (simplices.vertices[mixed, high] - start)
        # It replaces the lowest vertex in the simplex, and the highest in an appended copy.
        copies = len(heights) + np.arange(len(mixed))
        originals = np.append(np.arange(len(heights)), mixed)
        simplices = simplices.select(originals)
        heights = heights[originals]
        for rows, vertex in ((mixed, low), (copies, high)):
            simplices.vertices[rows, vertex] = crossing
            heights[rows, vertex] = 0


def _gauss_points(mesh: AnyMesh, simplices: _Simplices, count: int) -> Iterator[CellPoints]:
    simplex = _SIMPLEX[mesh.dim]
    points, weights = gauss_rule(simplex, count)
    barycentric = lagrange(simplex, 1).values(points)
    for part in chunks(len(simplices.cells), _POINTS_PER_BATCH // len(weights)):
        vertices = simplices.vertices[part]
        jacobians = abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1]))[:, None]
        yield CellPoints(mesh, simplices.cells[part], barycentric @ vertices, jacobians * weights)
