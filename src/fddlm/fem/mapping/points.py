"""Reference points mapped into the cells of a mesh."""

from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Floats, Selection
from fddlm.base.threads import chunks, lazy
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.cell_maps import inverted, polynomial_jets
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets

_POINTS_PER_CHUNK = 65_536


def combine(table: Floats, nodal: Floats) -> Floats:
    """Sum a table `(cells or 1, ..., nodes)` against nodal values `(cells or 1, nodes)`."""
    if len(table) == 1:
        flat = nodal @ table.reshape(-1, table.shape[-1]).T
        return flat.reshape(len(nodal), *table.shape[1:-1])
    return np.einsum("c...k,ck->c...", table, nodal)


class CellPoints:
    """Points given by their cells and reference coordinates `(cells or 1, q, d)`.

    All arrays have the axes (cell, point), and are computed when first used. On a grid the cell
    axis of those that do not depend on position has length 1.
    """

    def __init__(
        self, mesh: AnyMesh, cells: Selection, reference: Floats, rule: Floats | float = 1.0
    ) -> None:
        self.mesh, self.cells, self.reference, self._rule = mesh, cells, reference, rule
        self._map = lagrange(mesh.cell_type, 2 if isinstance(mesh, CurvedMesh) else 1)

    @lazy
    def _offsets(self) -> Floats:
        mesh = self.mesh
        return (mesh.node_offsets if isinstance(mesh, CurvedMesh) else mesh.offsets)(self.cells)

    @lazy
    def _jets(self) -> Floats:
        """Of the map, where each cell has points of its own."""
        coefficients, exponents = self._map.coefficients @ self._offsets, self._map.exponents
        return polynomial_jets(coefficients, exponents, np.ascontiguousarray(self.reference))

    @lazy
    def displacements(self) -> Floats:
        """The points less the first vertex of their cell."""
        if isinstance(self.mesh, Grid):
            return self.reference * self.mesh.spacing
        if self.mesh.cell_type.is_simplex and self._map.degree == 1:
            return self.reference @ self._offsets[:, 1:]
        if len(self.reference) != 1:
            return np.ascontiguousarray(self._jets[..., 0].swapaxes(1, 2))
        # One product for all cells, which is several times quicker than one for each.
        table = np.kron(self._map.values(self.reference[0]).T, np.eye(self.mesh.dim))
        flat = self._offsets.reshape(len(self._offsets), len(table)) @ table
        return flat.reshape(len(flat), self.reference.shape[1], self.mesh.dim)

    @lazy
    def points(self) -> Floats:
        origins, steps = self.mesh.origins(self.cells), self.displacements
        points = np.empty(np.broadcast_shapes(origins[:, None].shape, steps.shape))
        for axis in range(self.mesh.dim):  # numpy is slow over a short last axis
            np.add(origins[:, None, axis], steps[..., axis], out=points[..., axis])
        return points

    @lazy
    def _jacobians(self) -> tuple[Floats, Floats]:
        mesh, (rows, count, dim) = self.mesh, self.reference.shape
        is_affine = isinstance(mesh, Grid) or (mesh.cell_type.is_simplex and self._map.degree == 1)
        if rows != 1 and not is_affine:
            return inverted(np.ascontiguousarray(self._jets[..., 1:]))
        slopes = self._map.gradients(np.zeros((1, dim)) if is_affine else self.reference[0])
        table, offsets = slopes.reshape(-1, slopes.shape[2]).T, self._offsets
        entries = offsets.swapaxes(1, 2).reshape(-1, len(table)) @ table
        inverse, determinant = inverted(entries.reshape(len(offsets), dim, len(slopes), dim))
        if not is_affine:
            return inverse, determinant
        shape = (rows if len(offsets) == 1 else len(offsets), count)
        return np.broadcast_to(inverse, (*shape, dim, dim)), np.broadcast_to(determinant, shape)

    @property
    def inverse_jacobians(self) -> Floats:
        """Entry (a, i) is the derivative of reference coordinate a by x_i."""
        return self._jacobians[0]

    @lazy
    def weights(self) -> Floats:
        return self._jacobians[1] * self._rule

    def derivative(self, slopes: Floats, axis: int) -> Floats:
        """By x_axis, from the derivatives by the reference coordinates."""
        inverse = self.inverse_jacobians
        total = slopes[..., 0] * inverse[..., 0, axis]
        for a in range(1, self.mesh.dim):
            total += slopes[..., a] * inverse[..., a, axis]
        return total

    def area_vectors(self, reference_areas: Floats) -> Floats:
        """The images of area vectors of the reference cell, one for each cell."""
        inverse, determinant = self._jacobians
        return (reference_areas[:, None, None] @ inverse)[:, :, 0] * determinant[..., None]


class FacetPoints(CellPoints):
    """Gauss points on facets, with surface weights and outward normals."""

    def __init__(self, mesh: AnyMesh, facets: Facets, count: int) -> None:
        cell_type = mesh.cell_type
        assert cell_type.facet_type is not None
        points, weights = gauss_rule(cell_type.facet_type, count)
        corners = cell_type.vertices[np.array(cell_type.facets)]
        reference = lagrange(cell_type.facet_type, 1).values(points) @ corners
        super().__init__(mesh, facets.cells, reference[facets.local], weights)
        first, last = corners[:, 1] - corners[:, 0], corners[:, -1] - corners[:, 0]
        normals = np.cross(first, last) if mesh.dim == 3 else first[:, ::-1] * (1, -1)
        areas = self.area_vectors(normals[facets.local])
        lengths = np.linalg.norm(areas, axis=-1)
        self.normals = areas / lengths[..., None]
        self.weights = lengths * weights


def gauss_points(mesh: AnyMesh, count: int) -> Iterator[CellPoints]:
    """The Gauss points of all cells, `count` to an axis, a slice of cells at a time."""
    points, weights = gauss_rule(mesh.cell_type, count)
    for cells in chunks(mesh.cell_count, max(1, _POINTS_PER_CHUNK // len(weights))):
        yield CellPoints(mesh, cells, points[None], weights)
