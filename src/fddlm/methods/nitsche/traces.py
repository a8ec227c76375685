"""Quadrature on the interface and the boundary, with the traces of the functions on each side.

A `FacetQuadrature` is a batch of *parts*: segments or triangles that each have a single cell or
piece on either side. It has one `Trace` for each side, which evaluates the basis functions v of
that side and their normal fluxes beta dv/dn. Arrays have the leading axes (part, point).

`facet_quadrature.py` makes these from the cut, and `form.py` integrates with them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Space
from fddlm.fem.tensors import apply_coefficient


@dataclass(frozen=True, eq=False)
class CellSet:
    """Cells of one space, or pieces of them, which are numbered as its *rows*.

    An assembly has three: the background's cells, the pieces, and the immersed cells.
    """

    space: Space
    cells: Integers  # by row, the cell of the space's mesh
    dofs: Integers  # by row, its unknowns in the whole system
    beta: Samples  # by row

    def trace(self, rows: Integers, reference: Floats, normals: Floats) -> "Trace":
        """Return the trace at reference points `(n, q, d)`, with `normals` `(n, q or 1, d)`."""
        at = CellPoints(self.space.mesh, self.cells[rows], reference)
        beta = self.beta.coefficient_at(rows, reference)
        conormals = apply_coefficient(beta, normals)
        directions = sum(
            at.inverse_jacobians[..., axis] * conormals[..., axis, None]
            for axis in range(reference.shape[2])
        )
        is_scalar = beta.ndim == 2
        normal_beta = beta if is_scalar else (conormals * normals).sum(axis=2)
        reference = np.ascontiguousarray(reference)
        return Trace(self, rows, reference, np.asarray(directions), normal_beta)


class Trace(NamedTuple):
    """One side of a facet quadrature. Each part lies in one of the `rows` of the cell set."""

    cell_set: CellSet
    rows: Integers
    reference: Floats
    directions: Floats  # beta n, in reference coordinates
    beta: Floats  # n . beta n

    @property
    def dofs(self) -> Integers:
        return self.cell_set.dofs[self.rows]

    def basis(self) -> Floats:
        """Return v and beta dv/dn, each with the axes (part, point, basis function)."""
        element = self.cell_set.space.element
        return element.values_and_derivatives(self.reference, self.directions)

    def of(self, x: Floats) -> tuple[Floats, Floats]:
        """Return u and beta du/dn, for the unknowns `x`."""
        nodal = x[self.dofs]
        level = nodal[:, :1]  # a large constant in u would spoil the flux by rounding
        values, fluxes = (self.basis() @ (nodal - level)[..., None])[..., 0]
        return values + level, fluxes


class FacetQuadrature(NamedTuple):
    """Quadrature points on a batch of parts, with the form's data at those points."""

    weights: Floats
    points: Floats
    traces: tuple[Trace, ...]  # the inner and the outer side; on a boundary or a void, just one

    # These three are set on an inclusion's surface.
    regions: tuple[Integers, Integers] | None = None  # by part, the inner and the outer region
    facets: Integers | None = None  # by part, the boundary facet of the immersed mesh
    normals: Floats | float = 0.0  # of the flat facets, out of the inclusion

    side: str = ""  # its name, on the background's boundary
    resistance: Floats | float = 0.0  # R
    data: Floats | float = 0.0  # the interface source g, or the side's value or flux
    moment: Floats | float = 0.0  # (a - 1/2) g, for a source that lies at the share a of R

    @property
    def dofs(self) -> Integers:
        return np.hstack([trace.dofs for trace in self.traces])


def _add_products_vectorized(groups: Integers, left: Floats, right: Floats, sums: Floats) -> None:
    np.add.at(sums, groups, left.swapaxes(1, 2) @ right)


@compiled_or(_add_products_vectorized)
def add_products(groups: Integers, left: Floats, right: Floats, sums: Floats) -> None:
    """Add `left[part].T @ right[part]` to `sums[groups[part]]`, for every part."""
    for part in range(len(groups)):
        total = sums[groups[part]]
        for q in range(left.shape[1]):
            row = right[part, q]
            for i in range(left.shape[2]):
                factor = left[part, q, i]
                target = total[i]
                for j in range(len(row)):
                    target[j] += factor * row[j]
