"""Refinement, uniform or local, and changes from one kind of cell to the other."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import HEXAHEDRON, TETRA
from fddlm.mesh.checks import ring_links, scaled_jacobians
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement import patterns
from fddlm.mesh.refinement.subdivision import subdivided
from fddlm.mesh.topology import number_edges, number_rows


def split_into_quads(
    points: Floats, blocks: Sequence[Integers], curve: StarCurve | None = None
) -> tuple[Floats, Integers]:
    """Split every polygon of every block at its centre, one quadrilateral to a corner.

    The children of a cell are consecutive. New boundary points go on `curve`, if given.
    """
    edges = np.concatenate([ring_links(block) for block in blocks])
    numbers, count = number_rows(edges)
    ends = np.empty((count, 2), dtype=edges.dtype)
    ends[numbers] = edges
    middles = points[ends].mean(axis=1)
    if curve is not None:
        rim = np.bincount(numbers) == 1
        middles[rim] = curve.between(points[ends[rim, 0]], points[ends[rim, 1]])
    new_points, quads = [points, middles], []
    by_block = np.split(numbers, np.cumsum([block.size for block in blocks])[:-1])
    for block, block_edges in zip(blocks, by_block, strict=True):
        after = block_edges.reshape(block.shape)
        centres = sum(map(len, new_points)) + np.arange(len(block))
        # The transfinite centre follows a curved edge, and is the plain mean otherwise.
        mean = points[block].mean(axis=1)
        new_points.append(mean + 2 * (middles[after].mean(axis=1) - mean))
        after = after + len(points)
        corners = np.broadcast_arrays(block, after, centres[:, None], np.roll(after, 1, axis=1))
        quads.append(np.stack(corners, axis=-1).reshape(-1, 4))
    return np.concatenate(new_points), np.concatenate(quads)


def refined(mesh: Mesh, marked: Mask | None = None) -> Mesh:
    """Cells of the same kind and half the size, with boundary points on the mesh's curve.

    In 2D only the `marked` cells may be halved, and with them those that `balanced` adds.
    """
    cell_type = mesh.cell_type
    if cell_type is TETRA:  # the shortest inner diagonal keeps the shapes from degenerating
        x = mesh.offsets(slice(None))[:, 1:]
        lengths = np.linalg.norm(2 * x - x.sum(axis=1, keepdims=True), axis=2)
        choices = np.array([patterns.half_simplices(TETRA, diagonal) for diagonal in (1, 2, 3)])
        pattern = choices[lengths.argmin(axis=1)]
    elif cell_type.is_simplex:
        pattern = patterns.half_simplices(cell_type)
    else:
        pattern = patterns.corner_cells(cell_type)
    return _following_curve(mesh, pattern, None if marked is None else balanced(mesh, marked))


def balanced(mesh: Mesh, marked: Mask) -> Mask:
    """The marked cells, and the coarser neighbours that must be halved with them so that no
    edge gets two hanging vertices, and none hangs on another."""
    edges, count, split = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)
    owner = np.empty(count, dtype=np.int32)
    owner[edges] = np.arange(mesh.cell_count)[:, None]
    coarse, marked = owner[split[:, 0]], marked.copy()
    while True:
        # By vertex, since the middle one of four triangles meets a hanging vertex with no edge.
        touched = np.bincount(mesh.cells[marked].ravel(), minlength=len(mesh.points)) > 0
        if not (forced := touched[mesh.hanging[:, 0]] & ~marked[coarse]).any():
            return marked
        marked[coarse[forced]] = True


def as_tensor_cells(mesh: Mesh) -> Mesh:
    """Each triangle as three quadrilaterals, or each tetrahedron as four hexahedra."""
    return _following_curve(mesh, patterns.corner_cells(mesh.cell_type))


def as_simplices(mesh: Mesh) -> Mesh:
    """Each quadrilateral as two triangles, or each hexahedron as six tetrahedra; as 24 if some
    are too distorted for six."""
    if mesh.dim == 2:
        x = mesh.offsets(slice(None)) @ (1, 1j)
        angles = np.angle((np.roll(x, 1, axis=1) - x) / (np.roll(x, -1, axis=1) - x))
        # Delaunay's choice, which cuts the larger pair of opposite angles.
        other = abs(angles[:, 1::2]).sum(axis=1) > np.pi + 1e-3
        halves = 1 << np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
        return subdivided(mesh, halves[other.astype(int)])
    # Neighbours agree because every face is cut from its vertex of least number.
    faces, apex = np.array(HEXAHEDRON.facets), mesh.cells.argmin(axis=1)
    far = np.array([[face for face in faces if vertex not in face] for vertex in range(8)])[apex]
    first = mesh.cells[np.arange(mesh.cell_count)[:, None, None], far].argmin(axis=2)
    rings = np.take_along_axis(far, (first[..., None] + np.arange(4)) % 4, axis=2)
    bases = rings[..., [[0, 1, 2], [0, 2, 3]]].reshape(-1, 6, 3)
    apexes = np.broadcast_to(apex[:, None, None], (len(apex), 6, 1))
    six = subdivided(mesh, 1 << np.concatenate([apexes, bases], axis=2))
    if (six.cell_measures.reshape(-1, 6).min(axis=1) > 0.005 * mesh.cell_measures).all():
        return six
    result = _following_curve(mesh, patterns.centred_tetrahedra())
    if (wrong := result.cell_measures <= 0).any():
        raise InputError(
            f"cell {wrong.argmax() // 24} (counted from 0) is too warped to be cut into "
            "tetrahedra: remesh there"
        )
    return result


def _following_curve(mesh: Mesh, pattern: Integers, marked: Mask | None = None) -> Mesh:
    result = subdivided(mesh, pattern, marked)
    if mesh.curve is not None:
        near = np.zeros(len(result.points), dtype=bool)
        near[result.boundary_vertices] = True
        near[result.cells[near[result.cells].any(axis=1)]] = True
        cells = result.cells[near[result.cells].any(axis=1)]
        if scaled_jacobians(result.points, cells, result.cell_type).min() <= 0:
            # Too coarse to follow the curve: the straight edges are then the truth.
            return subdivided(mesh, pattern, marked, curved=False)
    return result
