"""Cells of a mesh as convex polytopes."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.mapping.locate import cells_near
from fddlm.mesh.cells import HEXAHEDRON, TETRA
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.refinement.patterns import centred_tetrahedra, vertex_weights
from fddlm.mesh.topology import Facets
from fddlm.overlap.cut.polygons import Polygons, area_vectors, lengths
from fddlm.overlap.intersection.unstructured import warped


def cell_corners(mesh: AnyMesh, cells: Integers, origin: Floats) -> Floats:
    return (mesh.origins(cells) - origin)[:, None] + mesh.offsets(cells)


def facet_corners(mesh: AnyMesh, facets: Facets) -> Floats:
    corners = cell_corners(mesh, facets.cells, np.zeros(mesh.dim))
    return np.take_along_axis(corners, np.array(mesh.cell_type.facets)[facets.local, :, None], 1)


class ConvexCells:
    """Of `cells`, which are in order. If any is warped, each is taken as 24 tetrahedra."""

    def __init__(self, mesh: AnyMesh, cells: Integers, origin: Floats) -> None:
        self._mesh, self._origin, self._cells = mesh, origin, cells
        corners, facets, self._each = cell_corners(mesh, cells, origin), mesh.cell_type.facets, 1
        if isinstance(mesh, Mesh) and warped(mesh, cells).any():
            pattern = vertex_weights(HEXAHEDRON, centred_tetrahedra())
            corners = (pattern @ corners[:, None]).reshape(-1, 4, 3)
            facets, self._each = TETRA.facets, len(pattern)
        self.cells = np.repeat(cells, self._each)
        self.sides = np.ascontiguousarray(corners[:, np.array(facets)])
        flat = self.sides.reshape(-1, *self.sides.shape[2:])
        if flat.shape[1] == 4:
            outwards = np.cross(flat[:, 2] - flat[:, 0], flat[:, 3] - flat[:, 1])
        else:
            outwards = area_vectors(flat)
        outwards /= lengths(outwards)[:, None]
        levels = np.einsum("fi,fi->f", outwards, flat[:, 0])
        self.walls = np.column_stack([-outwards, levels]).reshape(-1, len(facets), mesh.dim + 1)

    def pairs(self, polygons: Polygons, pad: float) -> tuple[Integers, Integers]:
        """Each polygon with each part that it may meet, if `pad` is added around it."""
        lower, upper = polygons.boxes()
        middle, reach = (lower + upper) / 2 + self._origin, np.maximum((upper - lower) / 2 + pad, 0)
        own, cells = cells_near(self._mesh, middle - reach, middle + reach)
        places = np.searchsorted(self._cells, cells)
        known = np.append(self._cells, -1)[places] == cells
        parts = self._each * places[known, None] + np.arange(self._each)
        return np.repeat(own[known], self._each), parts.ravel()
