"""Reference points mapped into the cells of a mesh, with their Jacobians and weights.

A cell's map interpolates its nodes: with degree 1 on a straight mesh, and with degree 2 on a
`CurvedMesh`. It is evaluated from the cell's first vertex, so that a far-off origin costs no
precision. Start at `CellPoints`. `gauss_points` and `FacetPoints` give the usual quadratures.
"""

from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Floats, Selection
from fddlm.base.threads import chunks, unlocked_cached_property
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.jacobians import invert_jacobians
from fddlm.fem.polynomials import evaluate_polynomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import CellType
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets

_POINTS_PER_BATCH = 65_536  # so that a batch's arrays take a few megabytes; not tuned


def contract_with_nodal(table: Floats, nodal: Floats) -> Floats:
    """Sum a table of the basis `(cells or 1, ..., nodes)` against values `(cells or 1, nodes)`."""
    if len(table) == 1:
        flat = nodal @ table.reshape(-1, table.shape[-1]).T
        return flat.reshape(len(nodal), *table.shape[1:-1])
    return np.einsum("c...k,ck->c...", table, nodal)


class CellPoints:
    """Points that are given by their cells and their reference coordinates.

    `reference` has the shape `(cells, q, d)`, or `(1, q, d)` if all cells share the points. `rule`
    has their quadrature weights on the reference cell. All arrays have the leading axes
    (cell, point), and are computed when first used. On a grid, the cell axis of an array that does
    not depend on position has length 1.
    """

    def __init__(
        self, mesh: AnyMesh, cells: Selection, reference: Floats, rule: Floats | float = 1.0
    ) -> None:
        self.mesh = mesh
        self.cells = cells
        self.reference = reference
        self._rule = rule
        self._map_element = lagrange(mesh.cell_type, 2 if isinstance(mesh, CurvedMesh) else 1)

    @unlocked_cached_property
    def points(self) -> Floats:
        """Return the physical coordinates."""
        origins = self.mesh.origins(self.cells)[:, None]
        displacements = self.displacements
        points = np.empty(np.broadcast_shapes(origins.shape, displacements.shape))
        for axis in range(self.mesh.dim):  # numpy is slow over a short last axis
            np.add(origins[..., axis], displacements[..., axis], out=points[..., axis])
        return points

    @unlocked_cached_property
    def displacements(self) -> Floats:
        """Return the points less the first vertex of their cell."""
        if isinstance(self.mesh, Grid):
            return self.reference * self.mesh.spacing
        if self._is_affine:
            return self.reference @ self._node_offsets[:, 1:]
        if len(self.reference) != 1:
            return np.ascontiguousarray(self._map_and_derivatives[..., 0].swapaxes(1, 2))
        # One product for all cells is several times quicker than one for each.
        offsets = self._node_offsets
        table = np.kron(self._map_element.values(self.reference[0]).T, np.eye(self.mesh.dim))
        flat = offsets.reshape(len(offsets), len(table)) @ table
        return flat.reshape(len(flat), self.reference.shape[1], self.mesh.dim)

    @property
    def inverse_jacobians(self) -> Floats:
        """Return J^-1, whose entry (a, i) is the derivative of reference coordinate a by x_i."""
        inverse, _ = self._inverses_and_determinants
        return inverse

    @unlocked_cached_property
    def weights(self) -> Floats:
        """Return the quadrature weights in physical space: the rule's weights times det J."""
        _, determinant = self._inverses_and_determinants
        return determinant * self._rule

    def derivative(self, slopes: Floats, axis: int) -> Floats:
        """Return the derivative by x_axis, from `slopes`, those by the reference coordinates."""
        inverse = self.inverse_jacobians
        total = slopes[..., 0] * inverse[..., 0, axis]
        for a in range(1, self.mesh.dim):
            total += slopes[..., a] * inverse[..., a, axis]
        return total

    def area_vectors(self, reference_areas: Floats) -> Floats:
        """Map area vectors `(cells, d)` from the reference cell by Nanson's formula, det J J^-T."""
        inverse, determinant = self._inverses_and_determinants
        return (reference_areas[:, None, None] @ inverse)[:, :, 0] * determinant[..., None]

    def is_uniform(self, values: Floats) -> bool:
        """Tell whether `values` has one row for the several cells of this batch of `gauss_points`.

        The values are then the same in all cells of the mesh.
        """
        assert isinstance(self.cells, slice)
        return len(values) == 1 and self.cells.stop - self.cells.start > 1

    @property
    def _is_affine(self) -> bool:
        """Tell whether every cell of such a mesh has a constant Jacobian."""
        if isinstance(self.mesh, Grid):
            return True
        return self.mesh.cell_type.is_simplex and self._map_element.degree == 1

    @unlocked_cached_property
    def _node_offsets(self) -> Floats:
        """Return the nodes of the map less the first vertex, as `(cells or 1, nodes, d)`."""
        if isinstance(self.mesh, CurvedMesh):
            return self.mesh.node_offsets(self.cells)
        return self.mesh.offsets(self.cells)

    @unlocked_cached_property
    def _map_and_derivatives(self) -> Floats:
        """Evaluate the map where each cell has its own points, as `(cells, d, q, 1 + d)`."""
        element = self._map_element
        coefficients = element.coefficients @ self._node_offsets
        return evaluate_polynomials(coefficients, element.exponents, self.reference)

    @unlocked_cached_property
    def _inverses_and_determinants(self) -> tuple[Floats, Floats]:
        row_count, point_count, dim = self.reference.shape
        if self._is_affine:
            inverse, determinant = invert_jacobians(self._jacobians_at(np.zeros((1, dim))))
            if len(inverse) != 1:
                row_count = len(inverse)
            return (
                np.broadcast_to(inverse, (row_count, point_count, dim, dim)),
                np.broadcast_to(determinant, (row_count, point_count)),
            )
        if row_count == 1:
            return invert_jacobians(self._jacobians_at(self.reference[0]))
        return invert_jacobians(np.ascontiguousarray(self._map_and_derivatives[..., 1:]))

    def _jacobians_at(self, reference: Floats) -> Floats:
        """Return the Jacobians `(cells or 1, d, q, d)` at points `(q, d)` that all cells share."""
        point_count, dim = reference.shape
        offsets = self._node_offsets
        node_count = offsets.shape[1]
        table = self._map_element.gradients(reference).reshape(-1, node_count).T
        entries = offsets.swapaxes(1, 2).reshape(-1, node_count) @ table
        return entries.reshape(len(offsets), dim, point_count, dim)


class FacetPoints(CellPoints):
    """Gauss points on facets, `count` to an axis, with one row for each facet.

    `weights` are those of the surface integral, and `normals` are the outward unit normals.
    """

    def __init__(self, mesh: AnyMesh, facets: Facets, count: int) -> None:
        corners = reference_facet_corners(mesh.cell_type)
        reference, rule = facet_rule(mesh.cell_type, corners, count)
        super().__init__(mesh, facets.cells, reference[facets.local], rule)
        areas = self.area_vectors(facet_area_vectors(corners)[facets.local])
        lengths = np.linalg.norm(areas, axis=-1)
        self.normals = areas / lengths[..., None]
        self.weights = lengths * rule


def reference_facet_corners(cell_type: CellType) -> Floats:
    """Return the reference coordinates of each facet's vertices, as `(facets, vertices, d)`."""
    return cell_type.vertices[np.array(cell_type.facets)]


def facet_rule(cell_type: CellType, corners: Floats, count: int) -> tuple[Floats, Floats]:
    """Place a Gauss rule on facets, or parts of facets, with the `corners` `(n, vertices, d)`.

    Return the points `(n, q, d)` in the reference cell, and the weights on the reference facet.
    """
    assert cell_type.facet_type is not None
    points, weights = gauss_rule(cell_type.facet_type, count)
    return lagrange(cell_type.facet_type, 1).values(points) @ corners, weights


def facet_area_vectors(corners: Floats) -> Floats:
    """Return the normals of flat facets `(n, vertices, d)`, scaled by the facets' Jacobians."""
    first_edge = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return first_edge[:, ::-1] * (1, -1)  # turned clockwise
    return np.cross(first_edge, corners[:, -1] - corners[:, 0])


def gauss_points(mesh: AnyMesh, count: int) -> Iterator[CellPoints]:
    """Yield the Gauss points of all cells, `count` to an axis, in batches of consecutive cells."""
    points, weights = gauss_rule(mesh.cell_type, count)
    for cells in chunks(mesh.cell_count, max(1, _POINTS_PER_BATCH // len(weights))):
        yield CellPoints(mesh, cells, points[None], weights)
