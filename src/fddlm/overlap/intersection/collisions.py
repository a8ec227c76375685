"""Places that two cells of one mesh both cover."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.mapping.locate import holding_cells
from fddlm.mesh import outline
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.provenance import STEPS
from fddlm.mesh.topology import number_entities
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

# Of a facet's size. Coordinates of four digits leave gaps up to this wide on a mesh of 200 cells
# across; and nobody models a layer so thin without cells to match.
_HAIR = 0.02


def connected_parts(mesh: Mesh) -> Integers:
    """For each cell, the number of the part that shared vertices join it to."""
    first, size = np.repeat(mesh.cells[:, 0], mesh.cells.shape[1]), len(mesh.points)
    graph = coo_array((np.ones(len(first), dtype=bool), (first, mesh.cells.ravel())), (size, size))
    return connected_components(graph, directed=False)[1][mesh.cells[:, 0]]


def unmerged_facet_point(mesh: Mesh) -> Floats | None:
    """A point where a boundary facet lies against another cell, or None."""
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    return _shared_point(mesh, centres, mesh.boundary.cells)


def gap_point(mesh: Mesh) -> Floats | None:
    """A point where a boundary facet faces another cell across a gap that cannot be meant.

    That is one within the precision of the coordinates, or a hair's width between pieces of the
    mesh. A thin crack within one piece is taken as meant.
    """
    corners, own = mesh.points[mesh.boundary_vertices], mesh.boundary.cells
    centres, along = corners.mean(axis=1), corners[:, 1] - corners[:, 0]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    normals = (
        along[:, ::-1] * (1, -1)
        if mesh.dim == 2
        else np.cross(along, corners[:, 2] - corners[:, 0])
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rounding = np.minimum(STEPS * mesh.provenance.rounding, 0.05 * sizes)
    if mesh.provenance.rounding:
        point = _shared_point(mesh, centres + rounding[:, None] * normals, own)
        if point is not None:
            return point
    beyond, pieces = centres + (rounding + _HAIR * sizes)[:, None] * normals, None
    for part in chunks(len(beyond), 20_000):
        owners, holders, _ = holding_cells(mesh, beyond[part], mesh.resolution)
        if len(owners):
            pieces = _pieces(mesh) if pieces is None else pieces
            if (apart := pieces[holders] != pieces[own[part][owners]]).any():
                return centres[part][owners[apart.argmax()]]
    return None


def _pieces(mesh: Mesh) -> Integers:
    """As `connected_parts`, but joined by whole facets: a shared vertex carries no flux."""
    facets, count = number_entities(mesh.cells, mesh.cell_type.facets)
    cells, size = np.repeat(np.arange(mesh.cell_count), facets.shape[1]), mesh.cell_count + count
    links = cells, mesh.cell_count + facets.ravel()
    graph = coo_array((np.ones(len(cells), dtype=bool), links), (size, size))
    return connected_components(graph, directed=False)[1][: mesh.cell_count]


def _shared_point(mesh: Mesh, points: Floats, cells: Integers) -> Floats | None:
    """One of the points that a cell other than its own holds too."""
    for part in chunks(len(points), 20_000):
        owners, holders, _ = holding_cells(mesh, points[part], mesh.resolution)
        if (foreign := holders != cells[part][owners]).any():
            return points[part][owners[foreign.argmax()]]
    return None


def doubly_covered_point(mesh: Mesh, depth: float = 0.0) -> Floats | None:
    """A point that more than one cell covers, or None. Touching does not count, nor does an
    overlap within `depth`.

    Wherever cells overlap, a boundary cell is among them. In 3D, separate parts are intersected;
    a part that bends back into itself is found by the centres of its boundary cells.
    """
    if mesh.dim == 2:
        return outline.doubly_covered_point(mesh, depth)
    rim, parts = np.unique(mesh.boundary.cells), connected_parts(mesh)
    point = _shared_point(mesh, mesh.points[mesh.cells[rim]].mean(axis=1), rim)
    if point is not None or parts.max() == 0:
        return point
    for chunk in chunks(len(rim), 2000):
        first, second = candidate_pairs(mesh, mesh, rim[chunk])
        apart = parts[first] != parts[second]
        overlap = intersect(mesh, mesh, (first[apart], second[apart]))
        own = overlap.immersed[overlap.pair]
        sizes = abs(mesh.offsets(own)).max(axis=(1, 2))
        if (thick := overlap.jacobians > (24 * mesh.tolerance + depth) * sizes**2).any():
            simplex = np.where(thick, overlap.jacobians, 0).argmax()
            return mesh.origins(own)[simplex] + overlap.vertices[simplex].mean(axis=0)
    return None
