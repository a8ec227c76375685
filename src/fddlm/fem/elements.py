"""Lagrange finite elements on the reference cells: P1, P2, Q1 and Q2, with an optional bubble.

The construction is Ciarlet's (1978). Take polynomials that span the element's space, evaluate them
at the nodes, and invert that Vandermonde matrix to get the nodal basis. An `Element` stores the
basis as coefficients of monomials. Start at `lagrange`.

An *entity* is a vertex, an edge, a face or the cell itself, given by its vertices. Every node is
the centre of an entity, and no entity has two. That limits the degree to 2: a higher one needs
several nodes on an edge, and `spaces.py` would have to match their order between neighbours.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.polynomials import monomial_derivatives, monomials, monomials_along
from fddlm.fem.quadrature import require_reference_cell
from fddlm.mesh.cells import CellType, Entity

Polynomial = dict[tuple[int, ...], float]  # the coefficient of each monomial, by its exponents


@dataclass(frozen=True, eq=False)
class Element:
    """A nodal basis on a reference cell. Each function is 1 at one node and 0 at the others."""

    cell_type: CellType
    degree: int  # without the bubble
    entities: tuple[Entity, ...]  # the one whose centre each node is, in VTK's order
    nodes: Floats  # (basis functions, d)
    exponents: Integers  # (monomials, d)
    coefficients: Floats  # (monomials, basis functions)

    @property
    def has_bubble(self) -> bool:
        """Tell whether the last basis function vanishes on the cell's boundary, as in Q2 too."""
        return self.entities[-1] == self.cell_type.interior

    @property
    def highest_power(self) -> int:
        """Return the highest power of a single coordinate, the bubble included."""
        return int(self.exponents.max())

    @property
    def total_degree(self) -> int:
        """Return the highest sum of the exponents of a monomial, the bubble included."""
        return int(self.exponents.sum(axis=1).max())

    def values(self, reference: Floats) -> Floats:
        """Return the basis at reference points `(..., d)`, as `(..., basis functions)`."""
        return monomials(reference, self.exponents) @ self.coefficients

    def gradients(self, reference: Floats) -> Floats:
        """Return the derivatives by the reference coordinates, as `(..., d, basis functions)`."""
        by_axis = [
            monomial_derivatives(reference, self.exponents, axis) @ self.coefficients
            for axis in range(self.cell_type.dim)
        ]
        return np.stack(by_axis, axis=-2)

    def values_and_derivatives(self, reference: Floats, directions: Floats) -> Floats:
        """Return the basis at reference points, and its derivative along a direction at each.

        Both arguments have the shape `(n, q, d)` and are in reference coordinates. The directions
        need not have unit length. The result has the shape `(2, n, q, basis functions)`, with the
        values first.
        """
        dim = self.cell_type.dim
        if reference.shape[2:] != (dim,) or directions.shape != reference.shape:
            raise ValueError(
                f"points and directions must both have the shape (n, q, {dim}), not "
                f"{reference.shape} and {directions.shape}"
            )
        table = monomials_along(
            reference.reshape(-1, dim), directions.reshape(-1, dim), self.exponents
        )
        basis = table.reshape(-1, len(self.exponents)) @ self.coefficients
        return basis.reshape(2, *reference.shape[:2], len(self.nodes))

    def facet_nodes(self) -> Integers:
        """Return the numbers of the nodes on each facet, with one row to a facet of the cell."""
        return np.array(
            [
                [node for node, entity in enumerate(self.entities) if set(entity) <= set(facet)]
                for facet in self.cell_type.facets
            ]
        )


@functools.cache
def lagrange(cell_type: CellType, degree: int, bubble: bool = False) -> Element:
    """Return P1 or P2 on a simplex, and Q1 or Q2 on a square or cube.

    With `bubble`, the cell's bubble function is added, with a last node at the cell's centre.
    """
    require_reference_cell(cell_type)
    if degree not in (1, 2):
        raise ValueError(f"Lagrange elements have degree 1 or 2, not {degree}")
    entities = _node_entities(cell_type, degree)
    span = _monomial_span(cell_type, degree)
    if bubble:
        if cell_type.interior in entities:
            raise ValueError(f"degree {degree} on a {cell_type.name} has a bubble already")
        entities.append(cell_type.interior)
        span.append(_bubble(cell_type))
    nodes = cell_type.centres(entities)
    exponents, coefficients = _nodal_basis(span, nodes)
    return Element(cell_type, degree, tuple(entities), nodes, exponents, coefficients)


def _node_entities(cell_type: CellType, degree: int) -> list[Entity]:
    """List the entities that have a node at their centre."""
    entities = list(dict.fromkeys(cell_type.entities))  # a line is its own edge, so comes twice
    if degree == 1 or cell_type.is_simplex:  # the vertices, and for P2 the edges too
        return [entity for entity in entities if len(entity) <= degree]
    return entities


def _monomial_span(cell_type: CellType, degree: int) -> list[Polynomial]:
    """List the monomials up to `degree`: in total on a simplex, and otherwise in each variable."""
    return [
        {powers: 1.0}
        for powers in itertools.product(range(degree + 1), repeat=cell_type.dim)
        if not cell_type.is_simplex or sum(powers) <= degree
    ]


def _bubble(cell_type: CellType) -> Polynomial:
    """Expand x y z (1 - x - y - z) on a simplex, or x (1 - x) y (1 - y) z (1 - z) on a cube."""
    dim = cell_type.dim
    if cell_type.is_simplex:
        return {(1,) * dim: 1.0} | {tuple(row): -1.0 for row in (1 + np.eye(dim, dtype=int))}
    return {powers: (-1.0) ** sum(powers) for powers in itertools.product((1, 2), repeat=dim)}


def _nodal_basis(span: list[Polynomial], nodes: Floats) -> tuple[Integers, Floats]:
    """Return the exponents and the coefficients of the basis of `span` that is nodal at `nodes`."""
    terms = sorted({powers for polynomial in span for powers in polynomial})
    exponents = np.array(terms)
    spanning = np.array([[polynomial.get(powers, 0.0) for polynomial in span] for powers in terms])
    vandermonde = monomials(nodes, exponents) @ spanning
    coefficients = spanning @ np.linalg.inv(vandermonde)
    # Up to degree 2 they are whole numbers, so rounding removes the error of the inversion.
    return exponents, np.rint(coefficients)
