"""Reference points mapped into the cells of a mesh."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Floats, Selection
from fddlm.base.compiled import compiled
from fddlm.base.threads import chunks
from fddlm.fem.elements import lagrange
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.curved import CurvedMesh
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets

_POINTS_PER_CHUNK = 65_536


@compiled
def _invert_jacobians(offsets: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """A first axis of length 1, in either argument, stands for all cells."""
    count = max(len(offsets), len(slopes))
    _, points, dim, corners = slopes.shape
    inverse, determinant = np.empty((count, points, dim, dim)), np.empty((count, points))
    m = np.empty((3, 3))
    for cell in range(count):
        x, s = min(cell, len(offsets) - 1), min(cell, len(slopes) - 1)
        for q in range(points):
            if dim == 2:
                a = b = c = d = 0.0
                for k in range(1, corners):
                    a += offsets[x, k, 0] * slopes[s, q, 0, k]
                    b += offsets[x, k, 0] * slopes[s, q, 1, k]
                    c += offsets[x, k, 1] * slopes[s, q, 0, k]
                    d += offsets[x, k, 1] * slopes[s, q, 1, k]
                determinant[cell, q] = a * d - b * c
                scale = 1 / (a * d - b * c)
                inverse[cell, q, 0, 0], inverse[cell, q, 0, 1] = d * scale, -b * scale
                inverse[cell, q, 1, 0], inverse[cell, q, 1, 1] = -c * scale, a * scale
                continue
            for i in range(3):
                for j in range(3):
                    m[i, j] = 0.0
                    for k in range(1, corners):
                        m[i, j] += offsets[x, k, i] * slopes[s, q, j, k]
            total = 0.0
            for i in range(3):
                for j in range(3):
                    i1, i2, j1, j2 = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                    inverse[cell, q, j, i] = m[i1, j1] * m[i2, j2] - m[i1, j2] * m[i2, j1]
                total += m[i, 0] * inverse[cell, q, 0, i]
            determinant[cell, q] = total
            for i in range(3):
                for j in range(3):
                    inverse[cell, q, i, j] /= total
    return inverse, determinant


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

    @cached_property
    def _offsets(self) -> Floats:
        mesh = self.mesh
        return (mesh.node_offsets if isinstance(mesh, CurvedMesh) else mesh.offsets)(self.cells)

    @cached_property
    def displacements(self) -> Floats:
        """The points less the first vertex of their cell."""
        table = self._map.values(self.reference)
        return np.stack([combine(table, x) for x in np.moveaxis(self._offsets, -1, 0)], axis=-1)

    @cached_property
    def points(self) -> Floats:
        return self.mesh.origins(self.cells)[:, None] + self.displacements

    @cached_property
    def _jacobians(self) -> tuple[Floats, Floats]:
        if self._map.degree == 2 or not self.mesh.cell_type.is_simplex:
            return _invert_jacobians(self._offsets, self._map.gradients(self.reference))
        slopes = self._map.gradients(self.reference[:1, :1])  # the map is affine
        inverse, determinant = _invert_jacobians(self._offsets, slopes)
        count = self.reference.shape[1]
        return inverse.repeat(count, axis=1), determinant.repeat(count, axis=1)

    @property
    def inverse_jacobians(self) -> Floats:
        """Entry (a, i) is the derivative of reference coordinate a by x_i."""
        return self._jacobians[0]

    @cached_property
    def weights(self) -> Floats:
        return self._jacobians[1] * self._rule

    def area_vectors(self, reference_areas: Floats) -> Floats:
        """The images of area vectors of the reference cell, one for each cell."""
        inverse, determinant = self._jacobians
        return np.einsum("ca,cqai,cq->cqi", reference_areas, inverse, determinant)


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
