"""Red refinement of a mesh, uniform or local, and conversion between simplices and tensor cells.

Start at `refined`. Red refinement halves every edge of a cell, which gives 4 children in 2D and 8
in 3D. Local refinement is for 2D, and leaves hanging vertices where a refined cell meets a coarse
one. `balanced` keeps the mesh 2:1 balanced, with at most one hanging vertex on an edge: the
1-irregular rule of Bank, Sherman and Weiser (1983).

`as_simplices` and `as_tensor_cells` change the cell type to suit an element. A *tensor cell* is a
quadrilateral or a hexahedron. `split_into_quads` works on bare arrays, for the mixed cells that a
file or gmsh may give.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import HEXAHEDRON, TETRA
from fddlm.mesh.checks import scaled_jacobians
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement import patterns
from fddlm.mesh.refinement.subdivision import subdivided
from fddlm.mesh.topology import cyclic_edges, number_edges, number_rows

# The two triangles of a quadrilateral, for each of its diagonals.
_SPLIT_ALONG_02 = [[0, 1, 2], [0, 2, 3]]
_SPLIT_ALONG_13 = [[1, 2, 3], [1, 3, 0]]
# In radians. Both diagonals of a rectangle are equally good, and rounding must not pick one.
_DELAUNAY_TOLERANCE = 1e-3
# The least share of a hexahedron's volume that each of six tetrahedra must have, where a cube's
# have 1/6. It keeps slivers out, and is not tuned.
_MIN_TETRAHEDRON_SHARE = 0.005


def refined(mesh: Mesh, marked: Mask | None = None) -> Mesh:
    """Split the cells into children of the same type and half the size.

    New boundary vertices go on the mesh's curve. In 2D, `marked` may restrict the refinement to
    some cells, and to those that the 2:1 balance adds.
    """
    if mesh.cell_type is TETRA:
        pattern = _shortest_diagonal_patterns(mesh)
    elif mesh.cell_type.is_simplex:
        pattern = patterns.red_simplices(mesh.cell_type)
    else:
        pattern = patterns.corner_cells(mesh.cell_type)
    if marked is not None:
        marked = balanced(mesh, marked)
    return _subdivided_along_curve(mesh, pattern, marked)


def _shortest_diagonal_patterns(mesh: Mesh) -> Integers:
    """Return, for each tetrahedron, the red refinement around its shortest inner diagonal.

    That choice keeps the shapes from degenerating under repeated refinement (Zhang, 1995).
    """
    edges = mesh.offsets(slice(None))[:, 1:]
    # This is twice the vector between the middles of the edge (0, k) and the opposite edge.
    lengths = np.linalg.norm(2 * edges - edges.sum(axis=1, keepdims=True), axis=2)
    choices = np.array([patterns.red_simplices(TETRA, diagonal) for diagonal in (1, 2, 3)])
    return choices[lengths.argmin(axis=1)]


def balanced(mesh: Mesh, marked: Mask) -> Mask:
    """Add to the marked cells the coarser neighbours that the 2:1 balance needs refined too.

    After the refinement no edge has two hanging vertices, and none hangs on another.
    """
    edges, edge_count, split_edges = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)
    cell_of_edge = np.empty(edge_count, dtype=np.int32)
    cell_of_edge[edges] = np.arange(mesh.cell_count)[:, None]
    coarse_cells = cell_of_edge[split_edges[:, 0]]  # the one that each hanging vertex hangs on
    hanging_vertices = mesh.hanging[:, 0]

    marked = marked.copy()
    while True:
        # This goes by vertices and not by edges, because the middle one of four triangles meets
        # its coarse neighbour only in the hanging vertex.
        in_marked_cell = np.bincount(mesh.cells[marked].ravel(), minlength=len(mesh.points)) > 0
        is_unbalanced = in_marked_cell[hanging_vertices] & ~marked[coarse_cells]
        if not is_unbalanced.any():
            return marked
        marked[coarse_cells[is_unbalanced]] = True


def as_tensor_cells(mesh: Mesh) -> Mesh:
    """Split each triangle into three quadrilaterals, or each tetrahedron into four hexahedra."""
    return _subdivided_along_curve(mesh, patterns.corner_cells(mesh.cell_type))


def as_simplices(mesh: Mesh) -> Mesh:
    """Split each quadrilateral into two triangles, or each hexahedron into six tetrahedra.

    If any hexahedron is too distorted for six, all are split into 24.
    """
    if mesh.dim == 2:
        return subdivided(mesh, _delaunay_patterns(mesh))

    sixfold = subdivided(mesh, _six_tetrahedra_patterns(mesh))
    smallest = sixfold.cell_measures.reshape(-1, 6).min(axis=1)
    if (smallest > _MIN_TETRAHEDRON_SHARE * mesh.cell_measures).all():
        return sixfold

    pattern = patterns.centred_tetrahedra()
    centred = _subdivided_along_curve(mesh, pattern)
    is_inverted = centred.cell_measures <= 0
    if is_inverted.any():
        raise InputError(
            f"cell {is_inverted.argmax() // len(pattern)} (counted from 0) is too warped to be "
            "cut into tetrahedra: remesh there"
        )
    return centred


def _delaunay_patterns(mesh: Mesh) -> Integers:
    """Return each quadrilateral's Delaunay triangles: the diagonal cuts the larger two angles."""
    corners = mesh.offsets(slice(None)) @ (1, 1j)
    to_previous = np.roll(corners, 1, axis=1) - corners
    to_next = np.roll(corners, -1, axis=1) - corners
    angles = abs(np.angle(to_previous / to_next))
    cuts_13 = angles[:, 1] + angles[:, 3] > np.pi + _DELAUNAY_TOLERANCE
    return 1 << np.where(cuts_13[:, None, None], _SPLIT_ALONG_13, _SPLIT_ALONG_02)


def _six_tetrahedra_patterns(mesh: Mesh) -> Integers:
    """Return, for each hexahedron, six tetrahedra that conform to those of its neighbours.

    Every face is cut along the diagonal from its vertex of least global number, so both of its
    cells agree (Dompierre et al., 1999). The cell's least vertex is the apex of all six, and their
    bases are the halves of the three faces that do not hold it.
    """
    apexes = mesh.cells.argmin(axis=1)
    faces_without = np.array(
        [[face for face in HEXAHEDRON.facets if vertex not in face] for vertex in range(8)]
    )
    far_faces = faces_without[apexes]  # local vertex numbers, with shape (cells, 3, 4)
    cells = np.arange(mesh.cell_count)[:, None, None]
    least = mesh.cells[cells, far_faces].argmin(axis=2)
    from_least = np.take_along_axis(far_faces, (least[..., None] + np.arange(4)) % 4, axis=2)
    bases = from_least[..., _SPLIT_ALONG_02].reshape(-1, 6, 3)
    tips = np.broadcast_to(apexes[:, None, None], (mesh.cell_count, 6, 1))
    return 1 << np.concatenate([tips, bases], axis=2)


def _subdivided_along_curve(mesh: Mesh, pattern: Integers, marked: Mask | None = None) -> Mesh:
    """Subdivide the mesh with its new boundary vertices on its curve, unless that inverts a cell.

    Such a mesh is too coarse to follow its curve. It loses the curve, and keeps its straight edges.
    """
    result = subdivided(mesh, pattern, marked)
    if mesh.curve is None:
        return result
    # Only the vertices of boundary cells have moved, so two layers of cells need checking.
    may_have_moved = np.zeros(len(result.points), dtype=bool)
    may_have_moved[result.boundary_vertices] = True
    first_layer = result.cells[may_have_moved[result.cells].any(axis=1)]
    may_have_moved[first_layer] = True
    two_layers = result.cells[may_have_moved[result.cells].any(axis=1)]
    if scaled_jacobians(result.points, two_layers, result.cell_type).min() <= 0:
        return subdivided(mesh, pattern, marked, curved=False)
    return result


def split_into_quads(
    points: Floats, polygon_tables: Sequence[Integers], curve: StarCurve | None = None
) -> tuple[Floats, Integers]:
    """Split polygons at their centres and edge midpoints, into a quadrilateral at each corner.

    Each table holds polygons with one number of vertices. Returns the points, with the old ones
    first, and the quadrilaterals, with the children of a polygon in a row. New boundary points go
    on `curve`, if it is given.
    """
    edges = np.concatenate([cyclic_edges(polygons) for polygons in polygon_tables])
    edge_numbers, edge_count = number_rows(edges)
    ends = np.empty((edge_count, 2), dtype=edges.dtype)
    ends[edge_numbers] = edges
    midpoints = points[ends].mean(axis=1)
    if curve is not None:
        on_boundary = np.bincount(edge_numbers) == 1
        midpoints[on_boundary] = curve.between(
            points[ends[on_boundary, 0]], points[ends[on_boundary, 1]]
        )

    all_points = [points, midpoints]
    quads = []
    table_ends = np.cumsum([polygons.size for polygons in polygon_tables])
    edges_by_table = np.split(edge_numbers, table_ends[:-1])
    for polygons, table_edges in zip(polygon_tables, edges_by_table, strict=True):
        next_edges = table_edges.reshape(polygons.shape)  # the edge that leaves each corner
        centre_numbers = sum(map(len, all_points)) + np.arange(len(polygons))
        # The centre by transfinite interpolation follows a curved edge, and else is the mean.
        mean = points[polygons].mean(axis=1)
        all_points.append(mean + 2 * (midpoints[next_edges].mean(axis=1) - mean))

        next_midpoints = len(points) + next_edges
        previous_midpoints = np.roll(next_midpoints, 1, axis=1)
        corners = np.broadcast_arrays(
            polygons, next_midpoints, centre_numbers[:, None], previous_midpoints
        )
        quads.append(np.stack(corners, axis=-1).reshape(-1, 4))
    return np.concatenate(all_points), np.concatenate(quads)
