"""The boundary of a second-order mesh from a file, as the curve that its straight mesh follows.

An *arc* is one quadratic boundary facet: an edge with 3 nodes, a triangle with 6 or a quadrilateral
with 9. `Arcs` offers what every curve of `curves.py` does, by projecting points onto the nearest
arc with the Gauss-Newton method.

The arcs are evaluated here and not by `fem`, which is a higher layer. Nor would its inverse maps
serve: an arc has one dimension fewer than space, so a point is projected and not inverted.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.cells import LINE, QUAD, TRIANGLE, CellType

_FACET_TYPES = {3: LINE, 6: TRIANGLE, 9: QUAD}  # by the number of nodes
# The padding of the box around an arc's nodes, over its size. A parabola leaves the range of its
# three nodes by an eighth at most, and the rest is for points near it.
_BOX_PADDING = 0.25
_PROJECTION_STEPS = 8  # for points on or near an arc a few suffice; not tuned


def quadratic_entities(facet_type: CellType) -> list[tuple[int, ...]]:
    """List the vertices, edges and faces at whose centres a quadratic facet has its nodes."""
    entities = dict.fromkeys(facet_type.entities)  # a line is its own edge, so it comes twice
    return [entity for entity in entities if len(entity) <= 2 or not facet_type.is_simplex]


@dataclass(frozen=True, eq=False)
class Arcs:
    """Quadratic edges or faces that make up a boundary, with their normals pointing outwards."""

    center: tuple[float, ...]
    nodes: Floats  # (arcs, nodes in VTK's order, d), measured from `center`

    def placed(self, center: Floats, turn: float) -> "Arcs":
        """Return a copy that is turned about z by the angle `turn`, and moved to `center`."""
        rotation = np.eye(len(center))
        rotation[:2, :2] = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
        return Arcs(tuple(center.tolist()), self.nodes @ rotation)

    def middles(self, corners: Floats) -> Floats:
        """Return the curved middle of each boundary edge or face with the `corners` `(n, k, d)`.

        Each must lie within one arc. Its middle is at the mean of its corners' coordinates there.
        """
        corners = corners - self.center
        numbers, arcs = self._tree.pairs(corners[:, 0], corners[:, 0])
        reference = self._project(arcs, corners[numbers])
        projections = self._points(arcs, reference)
        misses = np.linalg.norm(projections - corners[numbers], axis=2).max(axis=1)
        candidates = self._points(arcs, reference.mean(axis=1, keepdims=True))[:, 0]

        result = corners.mean(axis=1)  # which stays where no arc is near
        order = np.argsort(-misses)  # the best arc is written last
        result[numbers[order]] = candidates[order]
        return self.center + result

    def gaps(self, points: Floats) -> Floats:
        """Return the signed distance of points `(n, d)`: positive outside, and infinite if far."""
        points = points - self.center
        numbers, arcs = self._tree.pairs(points, points)
        reference = self._project(arcs, points[numbers, None])
        offsets = points[numbers, None] - self._points(arcs, reference)
        distances = np.linalg.norm(offsets[:, 0], axis=1)
        # Followed by the tangents, an offset that points outwards makes a right-handed frame.
        frames = np.concatenate([offsets, self._tangents(arcs, reference)[:, 0]], axis=1)
        signed_distances = np.where(np.linalg.det(frames) < 0, -distances, distances)

        result = np.full(len(points), np.inf)
        order = np.argsort(-distances)  # the nearest arc is written last
        result[numbers[order]] = signed_distances[order]
        return result

    def _project(self, arcs: Integers, points: Floats) -> Floats:
        """Return the coordinates `(n, q, d - 1)` at which `arcs` come nearest to `points`."""
        facet_type = self._facet_type
        reference = np.tile(facet_type.vertices.mean(axis=0), (*points.shape[:2], 1))
        for _ in range(_PROJECTION_STEPS):
            residual = points - self._points(arcs, reference)
            pseudo_inverse = np.linalg.pinv(self._tangents(arcs, reference))
            step = np.einsum("nqi,nqia->nqa", residual, pseudo_inverse)
            reference = facet_type.clamp(reference + step)
        return reference

    def _points(self, arcs: Integers, reference: Floats) -> Floats:
        """Return the points `(n, q, d)` of `arcs` at the coordinates `(n, q, d - 1)`."""
        return _monomials(reference, self._exponents) @ self._coefficients[arcs]

    def _tangents(self, arcs: Integers, reference: Floats) -> Floats:
        """Return the derivatives of `_points` by each coordinate, as `(n, q, d - 1, d)`."""
        exponents = self._exponents
        coefficients = self._coefficients[arcs]
        tangents = []
        for axis, unit in enumerate(np.eye(exponents.shape[1], dtype=int)):
            lowered = np.maximum(exponents - unit, 0)
            tangents.append(_monomials(reference, lowered) * exponents[:, axis] @ coefficients)
        return np.stack(tangents, axis=2)

    @property
    def _facet_type(self) -> CellType:
        node_count = self.nodes.shape[1]
        if node_count not in _FACET_TYPES:
            raise ValueError(f"a quadratic facet has 3, 6 or 9 nodes, not {node_count}")
        return _FACET_TYPES[node_count]

    @cached_property
    def _exponents(self) -> Integers:
        """Return the exponents `(monomials, d - 1)` of P2 on a simplex, or of Q2 on a square."""
        exponents = np.array(list(itertools.product(range(3), repeat=self._facet_type.dim)))
        if self._facet_type.is_simplex:
            return exponents[exponents.sum(axis=1) <= 2]
        return exponents

    @cached_property
    def _coefficients(self) -> Floats:
        """Return the polynomials `(arcs, monomials, d)` that interpolate the nodes."""
        reference_nodes = self._facet_type.centres(quadratic_entities(self._facet_type))
        vandermonde = _monomials(reference_nodes, self._exponents)
        return np.asarray(np.linalg.solve(vandermonde, self.nodes), dtype=float)

    @cached_property
    def _tree(self) -> BoxTree:
        lower = self.nodes.min(axis=1)
        upper = self.nodes.max(axis=1)
        padding = _BOX_PADDING * (upper - lower).max(axis=1, keepdims=True)
        return BoxTree(lower - padding, upper + padding)


def _monomials(points: Floats, exponents: Integers) -> Floats:
    return (points[..., None, :] ** exponents).prod(axis=-1)
