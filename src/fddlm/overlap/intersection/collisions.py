"""Searches for places where the cells of one mesh overlap, or fail to join.

Each returns one such point, for an error message, or None:

- `unmerged_facet_point`: two cells touch along a facet, but do not share its vertices.
- `gap_point`: they face each other across a gap too thin to be meant.
- `doubly_covered_point`: they overlap.

All three look only from the boundary cells, where any such fault must show.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.mapping.locate import holding_cells
from fddlm.mesh import outline
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.provenance import ROUNDING_STEPS
from fddlm.mesh.topology import component_labels, number_entities
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

# A gap between components is a fault below this share of a facet's size. Coordinates of four digits
# leave gaps up to this wide on a mesh of 200 cells across; and nobody models a layer so thin
# without cells to match.
_THIN_GAP = 0.02
# However coarse the coordinates, their rounding counts for at most this share of a facet's size, so
# that a search stays next to the facet. Not tuned.
_MOST_ROUNDING = 0.05
# An overlap that is no thicker than so many of the mesh's tolerances is contact. The thickness is
# judged by a tetrahedron's Jacobian, which is six times its volume. Not tuned.
_CONTACT_TOLERANCES = 24
# The points and the cells that are handled at once, to bound the memory. Not tuned.
_POINTS_PER_CHUNK = 20_000
_CELLS_PER_CHUNK = 2000


def vertex_connected_components(mesh: Mesh) -> Integers:
    """Label each cell by its connected component, where a shared vertex connects."""
    first_vertices = np.repeat(mesh.cells[:, 0], mesh.cells.shape[1])
    labels = component_labels(
        np.column_stack([first_vertices, mesh.cells.ravel()]), len(mesh.points)
    )
    return labels[mesh.cells[:, 0]]


def _facet_connected_parts(mesh: Mesh) -> Integers:
    """Label each cell by its connected component, where only a whole facet connects.

    A shared vertex carries no flux.
    """
    facets, facet_count = number_entities(mesh.cells, mesh.cell_type.facets)
    cells = np.repeat(np.arange(mesh.cell_count), facets.shape[1])
    # The graph's vertices are the cells, and then the facets.
    labels = component_labels(
        np.column_stack([cells, mesh.cell_count + facets.ravel()]), mesh.cell_count + facet_count
    )
    return labels[: mesh.cell_count]


def unmerged_facet_point(mesh: Mesh) -> Floats | None:
    """Return a point where a boundary facet lies against another cell, or None."""
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    return _point_in_another_cell(mesh, centres, mesh.boundary.cells)


def gap_point(mesh: Mesh) -> Floats | None:
    """Return a point where a boundary facet faces a cell across an unintended gap, or None.

    That is a gap within the precision of the coordinates, or a thin one between two components of
    the mesh. A thin crack within one component is taken as meant.
    """
    cells = mesh.boundary.cells
    corners = mesh.points[mesh.boundary_vertices]  # (facets, corners, dim)
    centres = corners.mean(axis=1)
    normals = _outward_normals(corners)
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    rounding = np.minimum(ROUNDING_STEPS * mesh.provenance.rounding, _MOST_ROUNDING * sizes)
    if mesh.provenance.rounding:
        point = _point_in_another_cell(mesh, centres + rounding[:, None] * normals, cells)
        if point is not None:
            return point

    probes = centres + (rounding + _THIN_GAP * sizes)[:, None] * normals
    components = None  # which most meshes never need
    for chunk in chunks(len(probes), _POINTS_PER_CHUNK):
        facets, holders, _ = holding_cells(mesh, probes[chunk], mesh.resolution)
        if len(facets) == 0:
            continue
        if components is None:
            components = _facet_connected_parts(mesh)
        is_gap = components[holders] != components[cells[chunk][facets]]
        if is_gap.any():
            return centres[chunk][facets[is_gap.argmax()]]
    return None


def _outward_normals(corners: Floats) -> Floats:
    """Return the unit normals of boundary facets, from their first corners."""
    edges = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        normals = edges[:, ::-1] * (1, -1)
    else:
        normals = np.cross(edges, corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _point_in_another_cell(mesh: Mesh, points: Floats, cells: Integers) -> Floats | None:
    """Return one of the points that lies in a cell other than its entry of `cells`, or None."""
    for chunk in chunks(len(points), _POINTS_PER_CHUNK):
        indices, holders, _ = holding_cells(mesh, points[chunk], mesh.resolution)
        is_another = holders != cells[chunk][indices]
        if is_another.any():
            return points[chunk][indices[is_another.argmax()]]
    return None


def doubly_covered_point(mesh: Mesh, depth: float = 0.0) -> Floats | None:
    """Return a point that more than one cell covers, or None.

    Touching does not count, nor does an overlap within `depth`. In 3D, a component that bends back
    into itself is found by the centres of its boundary cells, and separate ones are intersected.
    """
    if mesh.dim == 2:
        return outline.plane_doubly_covered_point(mesh, depth)
    boundary_cells = np.unique(mesh.boundary.cells)
    centres = mesh.points[mesh.cells[boundary_cells]].mean(axis=1)
    point = _point_in_another_cell(mesh, centres, boundary_cells)
    if point is not None:
        return point
    return _point_in_two_components(mesh, boundary_cells, depth)


def _point_in_two_components(mesh: Mesh, cells: Integers, depth: float) -> Floats | None:
    """Return a point where one of the 3D `cells` overlaps another component, or None."""
    components = vertex_connected_components(mesh)
    if components.max() == 0:
        return None
    least_thickness = _CONTACT_TOLERANCES * mesh.tolerance + depth
    for chunk in chunks(len(cells), _CELLS_PER_CHUNK):
        first, second = candidate_pairs(mesh, mesh, cells[chunk])
        differ = components[first] != components[second]
        overlap = intersect(mesh, mesh, (first[differ], second[differ]))
        simplex_cells = overlap.immersed[overlap.pair]
        sizes = abs(mesh.offsets(simplex_cells)).max(axis=(1, 2))
        is_thick = overlap.jacobians > least_thickness * sizes**2
        if is_thick.any():
            largest = np.where(is_thick, overlap.jacobians, 0).argmax()
            return mesh.origins(simplex_cells)[largest] + overlap.vertices[largest].mean(axis=0)
    return None
