"""The boundary of a second-order mesh from a file, as the curve that its mesh follows."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.cells import LINE, QUAD, TRIANGLE, CellType

_FACETS = {3: LINE, 6: TRIANGLE, 9: QUAD}  # by the number of nodes


def quadratic_entities(facet_type: CellType) -> list[tuple[int, ...]]:
    entities = dict.fromkeys(facet_type.entities)
    return [e for e in entities if len(e) <= 2 or not facet_type.is_simplex]


@dataclass(frozen=True, eq=False)
class Arcs:
    """Quadratic edges or faces, facing outwards. `nodes` are in VTK's order, less the centre."""

    center: tuple[float, ...]
    nodes: Floats

    def placed(self, center: Floats, turn: float) -> "Arcs":
        rotation = np.eye(len(center))
        rotation[:2, :2] = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
        return Arcs(tuple(center.tolist()), self.nodes @ rotation)

    def middles(self, corners: Floats) -> Floats:
        """The points that halve boundary edges or faces `(n, k, d)`, each within one arc."""
        corners = corners - self.center
        own, arcs = self._tree.pairs(corners[:, 0], corners[:, 0])
        reference = self._nearest(arcs, corners[own])
        misses = np.linalg.norm(self._jets(arcs, reference)[0] - corners[own], axis=2).max(axis=1)
        order, result = np.argsort(-misses), corners.mean(axis=1)  # the best is written last
        result[own[order]] = self._jets(arcs, reference.mean(axis=1, keepdims=True))[0][order, 0]
        return self.center + result

    def gaps(self, points: Floats) -> Floats:
        """How far points near the boundary lie outside it; infinity for the rest."""
        points = points - self.center
        own, arcs = self._tree.pairs(points, points)
        feet, tangents = self._jets(arcs, self._nearest(arcs, points[own, None]))
        offsets = points[own, None] - feet
        sides = np.linalg.det(np.concatenate([offsets, tangents[:, 0]], axis=1))
        distances, result = np.linalg.norm(offsets[:, 0], axis=1), np.full(len(points), np.inf)
        order = np.argsort(-distances)
        result[own[order]] = np.where(sides < 0, -distances, distances)[order]
        return result

    @cached_property
    def _tree(self) -> BoxTree:
        lower, upper = self.nodes.min(axis=1), self.nodes.max(axis=1)
        pad = 0.25 * (upper - lower).max(axis=1, keepdims=True)
        return BoxTree(lower - pad, upper + pad)

    @cached_property
    def _polynomials(self) -> tuple[Integers, Floats]:
        facet = _FACETS[self.nodes.shape[1]]
        powers = np.array(list(itertools.product(range(3), repeat=facet.dim)))
        powers = powers[(powers.sum(axis=1) <= 2) | (not facet.is_simplex)]
        table = (facet.centres(quadratic_entities(facet))[:, None] ** powers).prod(axis=2)
        return powers, np.linalg.solve(table, self.nodes)

    def _jets(self, arcs: Integers, reference: Floats) -> tuple[Floats, Floats]:
        """The points `(n, q, d)` and the tangents `(n, q, d - 1, d)` at reference points."""
        powers, coefficients = self._polynomials
        x, own = reference[:, :, None], coefficients[arcs]
        tangents = [
            (x ** np.maximum(powers - step, 0)).prod(axis=3) * (powers @ step) @ own
            for step in np.eye(powers.shape[1], dtype=int)
        ]
        return (x**powers).prod(axis=3) @ own, np.stack(tangents, axis=2)

    def _nearest(self, arcs: Integers, points: Floats) -> Floats:
        """By Gauss and Newton, the coordinates of each arc's point that is nearest."""
        facet = _FACETS[self.nodes.shape[1]]
        reference = np.tile(facet.vertices.mean(axis=0), (*points.shape[:2], 1))
        for _ in range(8):
            feet, tangents = self._jets(arcs, reference)
            step = np.einsum("nqi,nqia->nqa", points - feet, np.linalg.pinv(tangents))
            reference = facet.clamp(reference + step)
        return reference
