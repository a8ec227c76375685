"""Cells of a mesh as convex polytopes, which is what a BSP tree can partition."""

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
    """Return the cells' vertices relative to `origin`, with the axes (cell, vertex, coordinate)."""
    return (mesh.origins(cells) - origin)[:, None] + mesh.offsets(cells)


def facet_corners(mesh: AnyMesh, facets: Facets) -> Floats:
    """Return the facets' vertices, with the axes (facet, vertex, coordinate)."""
    corners = cell_corners(mesh, facets.cells, np.zeros(mesh.dim))
    local_vertices = np.array(mesh.cell_type.facets)[facets.local]
    return np.take_along_axis(corners, local_vertices[..., None], axis=1)


def _inward_planes(faces: Floats) -> Floats:
    """Return the plane (n, c) of each face `(cell, face, vertex, coordinate)`, with n inwards."""
    _, face_count, size, dim = faces.shape
    corners = faces.reshape(-1, size, dim)
    if size == 4:
        outwards = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    else:
        outwards = area_vectors(corners)
    outwards /= lengths(outwards)[:, None]
    constants = np.einsum("fi,fi->f", outwards, corners[:, 0])
    return np.column_stack([-outwards, constants]).reshape(-1, face_count, dim + 1)


class ConvexCells:
    """Some cells of a mesh as convex cells, with coordinates relative to `origin`.

    A hexahedron with a warped face is not convex. If there is one, every hexahedron is taken as 24
    tetrahedra; otherwise each mesh cell is one convex cell. By convex cell, `mesh_cells` has the
    cell of the mesh, `faces` the vertices of its faces, and `planes` their planes.
    """

    def __init__(self, mesh: AnyMesh, cells: Integers, origin: Floats) -> None:
        """Take the `cells` of the mesh, which must be in ascending order."""
        self._mesh = mesh
        self._origin = origin
        self._cells = cells
        corners = cell_corners(mesh, cells, origin)
        if isinstance(mesh, Mesh) and warped(mesh, cells).any():
            tetrahedra = vertex_weights(HEXAHEDRON, centred_tetrahedra())
            corners = (tetrahedra @ corners[:, None]).reshape(-1, 4, 3)
            local_faces = TETRA.facets
            self._per_mesh_cell = len(tetrahedra)
        else:
            local_faces = mesh.cell_type.facets
            self._per_mesh_cell = 1
        self.mesh_cells = np.repeat(cells, self._per_mesh_cell)
        self.faces = np.ascontiguousarray(corners[:, np.array(local_faces)])
        self.planes = _inward_planes(self.faces)

    def candidates(self, polygons: Polygons, padding: float) -> tuple[Integers, Integers]:
        """List the pairs of a polygon and a convex cell whose bounding boxes meet.

        Each polygon's box is first widened by `padding`, or narrowed if that is negative.
        """
        lower, upper = polygons.boxes()
        centres = (lower + upper) / 2 + self._origin
        radii = np.maximum((upper - lower) / 2 + padding, 0)
        indices, mesh_cells = cells_near(self._mesh, centres - radii, centres + radii)
        places = np.searchsorted(self._cells, mesh_cells)
        is_ours = np.append(self._cells, -1)[places] == mesh_cells
        convex_cells = self._per_mesh_cell * places[is_ours, None] + np.arange(self._per_mesh_cell)
        return np.repeat(indices[is_ours], self._per_mesh_cell), convex_cells.ravel()
