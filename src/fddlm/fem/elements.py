"""Nodal finite elements on the reference cells."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import CellType, Entity

Polynomial = dict[tuple[int, ...], float]  # coefficient by exponents


@dataclass(frozen=True, eq=False)
class Element:
    """Basis functions that are 1 at one node and 0 at the others, so that they add up to 1."""

    cell_type: CellType
    degree: int  # of the Lagrange part
    entities: tuple[Entity, ...]  # each node is the centre of one; VTK's order
    nodes: Floats
    exponents: Integers  # (monomials, d)
    coefficients: Floats  # (monomials, basis functions)

    @property
    def has_bubble(self) -> bool:
        """Whether the last basis function vanishes on the cell's boundary."""
        return self.entities[-1] == self.cell_type.interior

    @property
    def highest_power(self) -> int:
        return int(self.exponents.max())

    @property
    def total_degree(self) -> int:
        return int(self.exponents.sum(axis=1).max())

    def values(self, reference: Floats) -> Floats:
        """Shape `(..., basis functions)` at reference points `(..., d)`."""
        return monomials(reference, self.exponents) @ self.coefficients

    def gradients(self, reference: Floats) -> Floats:
        """Shape `(..., d, basis functions)`, with respect to the reference coordinates."""
        by_axis = [
            monomials(reference, np.maximum(self.exponents - step, 0))
            @ ((self.exponents @ step)[:, None] * self.coefficients)
            for step in np.eye(self.cell_type.dim, dtype=int)
        ]
        return np.stack(by_axis, axis=-2)

    def facet_nodes(self) -> Integers:
        """The nodes on each facet of the cell."""
        return np.array(
            [
                [node for node, entity in enumerate(self.entities) if set(entity) <= set(facet)]
                for facet in self.cell_type.facets
            ]
        )


def monomials(points: Floats, exponents: Integers) -> Floats:
    result = np.ones((len(exponents), *points.shape[:-1]))
    for row, powers in enumerate(exponents):
        for axis in np.repeat(np.arange(len(powers)), powers):
            result[row] *= points[..., axis]
    return np.ascontiguousarray(np.moveaxis(result, 0, -1))


def _bubble(cell_type: CellType) -> Polynomial:
    dim = cell_type.dim
    if cell_type.is_simplex:  # x y z (1 - x - y - z)
        return {(1,) * dim: 1.0} | {tuple(row): -1.0 for row in (1 + np.eye(dim, dtype=int))}
    return {powers: (-1.0) ** sum(powers) for powers in itertools.product((1, 2), repeat=dim)}


@functools.cache
def lagrange(cell_type: CellType, degree: int, bubble: bool = False) -> Element:
    """Q1, Q2, P1 or P2, by the cell; enriched with the cell's bubble on request."""
    most_vertices = degree if degree == 1 or cell_type.is_simplex else len(cell_type.corners)
    entities = [entity for entity in cell_type.entities if len(entity) <= most_vertices]
    span: list[Polynomial] = [
        {powers: 1.0}
        for powers in itertools.product(range(degree + 1), repeat=cell_type.dim)
        if not cell_type.is_simplex or sum(powers) <= degree
    ]
    if bubble:
        entities.append(cell_type.interior)
        span.append(_bubble(cell_type))
    terms = sorted({powers for polynomial in span for powers in polynomial})
    spanning = np.array([[polynomial.get(m, 0.0) for polynomial in span] for m in terms])
    nodes = cell_type.centres(entities)
    exponents = np.array(terms)
    coefficients = spanning @ np.linalg.inv(monomials(nodes, exponents) @ spanning)
    # They are whole numbers; rounding removes the error of the inversion.
    return Element(cell_type, degree, tuple(entities), nodes, exponents, np.rint(coefficients))
