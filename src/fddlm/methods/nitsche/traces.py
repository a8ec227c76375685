"""Functions and their normal fluxes on a surface, seen from one side of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Space
from fddlm.fem.tensors import times


@dataclass(frozen=True, eq=False)
class CellSet:
    """Cells of one space, or pieces of them, as rows: their unknowns and their coefficient."""

    space: Space
    cells: Integers
    dofs: Integers
    beta: Samples

    def trace(self, rows: Integers, reference: Floats, normals: Floats) -> "Trace":
        """At points `(n, q, d)`, with `normals` `(n, q or 1, d)`."""
        inverse = CellPoints(self.space.mesh, self.cells[rows], reference).inverse_jacobians
        beta, dim = self.beta.coefficient_at(rows, reference), reference.shape[2]
        conormals = times(beta, normals)
        directions = sum(inverse[..., i] * conormals[..., i, None] for i in range(dim))
        across = beta if beta.ndim == 2 else (conormals * normals).sum(axis=2)
        return Trace(self, rows, np.ascontiguousarray(reference), np.asarray(directions), across)


def _monomials_at_once(reference: Floats, directions: Floats, exponents: Integers) -> Floats:
    value, slope = np.ones((len(reference), 1)), np.zeros((len(reference), 1))
    for x, step, k in zip(reference.T, directions.T, exponents.T, strict=True):
        powers = np.column_stack([np.ones_like(x), x, x * x])[:, k]
        slopes = np.column_stack([np.zeros_like(x), step, 2 * x * step])[:, k]
        value, slope = value * powers, slope * powers + value * slopes
    return np.ascontiguousarray([value, slope])


@compiled_or(_monomials_at_once)
def _monomials_along(reference: Floats, directions: Floats, exponents: Integers) -> Floats:
    """The monomials at each point, and their derivatives along its direction."""
    count, dim = reference.shape
    result, powers, slopes = np.empty((2, count, len(exponents))), np.ones((3, 3)), np.zeros((3, 3))
    for n in range(count):
        for axis in range(dim):
            x, step = reference[n, axis], directions[n, axis]
            powers[axis, 1], powers[axis, 2] = x, x * x
            slopes[axis, 1], slopes[axis, 2] = step, 2 * x * step
        for m in range(len(exponents)):
            value, slope = 1.0, 0.0
            for axis in range(dim):
                k = exponents[m, axis]
                value, slope = (
                    value * powers[axis, k],
                    slope * powers[axis, k] + value * slopes[axis, k],
                )
            result[0, n, m], result[1, n, m] = value, slope
    return result


class Trace(NamedTuple):
    """Points with the axes (part, point). Each part lies in one row of the body."""

    cell_set: CellSet
    rows: Integers
    reference: Floats
    directions: Floats  # beta n, in reference coordinates
    beta: Floats  # n . beta n

    @property
    def dofs(self) -> Integers:
        return self.cell_set.dofs[self.rows]

    def basis(self) -> Floats:
        """v and beta dv/dn, for each basis function along the last axis."""
        element, (count, points, dim) = self.cell_set.space.element, self.reference.shape
        reference, directions = (
            np.reshape(a, (-1, dim)) for a in (self.reference, self.directions)
        )
        table = _monomials_along(reference, directions, element.exponents).reshape(
            -1, len(element.exponents)
        )
        return (table @ element.coefficients).reshape(2, count, points, len(element.nodes))

    def of(self, x: Floats) -> tuple[Floats, Floats]:
        """u and beta du/dn, for the unknowns `x`."""
        nodal = x[self.dofs]
        values, fluxes = (self.basis() @ (nodal - nodal[:, :1])[..., None])[..., 0]
        return values + nodal[:, :1], fluxes


class FacetQuadrature(NamedTuple):
    """A surface with the body behind it, and with one in front unless it is a boundary."""

    weights: Floats
    points: Floats
    traces: tuple[Trace, ...]
    regions: tuple[Integers, Integers] | None = None  # on a skin: its inclusion, and what is beyond
    facets: Integers | None = None  # there, each part's boundary facet of the immersed mesh
    normals: Floats | float = 0.0  # there, out of the inclusion
    side: str = ""
    resistance: Floats | float = 0.0
    data: Floats | float = 0.0
    moment: Floats | float = 0.0  # of a source: g (a - 1/2), if it lies at the share a of R

    @property
    def dofs(self) -> Integers:
        return np.hstack([trace.dofs for trace in self.traces])


def _add_products_at_once(groups: Integers, left: Floats, right: Floats, sums: Floats) -> None:
    np.add.at(sums, groups, left.swapaxes(1, 2) @ right)


@compiled_or(_add_products_at_once)
def add_products(groups: Integers, left: Floats, right: Floats, sums: Floats) -> None:
    """To `sums[group]`, left' right of each part."""
    for part in range(len(groups)):
        total = sums[groups[part]]
        for q in range(left.shape[1]):
            row = right[part, q]
            for i in range(left.shape[2]):
                factor, target = left[part, q, i], total[i]
                for j in range(len(row)):
                    target[j] += factor * row[j]
