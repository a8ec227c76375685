"""Ways to cut a reference cell into children.

A pattern has a row for each child. Each vertex of a child is the centre of some of the parent's
vertices, and is written as their bit mask.
"""

import functools
import itertools
from collections.abc import Iterable

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import HEXAHEDRON, QUAD, TETRA, CellType


def mask_of(vertices: Iterable[int]) -> int:
    return sum(1 << vertex for vertex in vertices)


def vertex_weights(cell_type: CellType, pattern: Integers) -> Floats:
    """The weight of each of the parent's vertices, on a new last axis."""
    bits = (pattern[..., None] >> np.arange(len(cell_type.corners))) & 1
    return bits / bits.sum(axis=-1, keepdims=True)


def _right_handed(cell_type: CellType, rows: Iterable[Iterable[int]]) -> Integers:
    """The pattern of these simplices, with each turned to be positively oriented."""
    pattern = np.array([list(row) for row in rows], dtype=np.int32)
    corners = vertex_weights(cell_type, pattern) @ cell_type.vertices
    mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    pattern[mirrored, -2:] = pattern[mirrored, :-3:-1]
    return pattern


@functools.cache
def corner_cells(cell_type: CellType) -> Integers:
    """A quadrilateral or hexahedron at each vertex, out to the centres of what meets there."""
    entities = [mask_of(entity) for entity in cell_type.entities]
    steps = (QUAD if cell_type.dim == 2 else HEXAHEDRON).corners

    def least_entity(vertices: int) -> int:
        return next(entity for entity in entities if entity & vertices == vertices)

    return np.array(
        [
            [least_entity(mask_of([vertex, *itertools.compress(near, step)])) for step in steps]
            for vertex, *near in cell_type.frames
        ],
        dtype=np.int32,
    )


@functools.cache
def half_simplices(cell_type: CellType, diagonal: int = 1) -> Integers:
    """Simplices of half the size. A tetrahedron's inner four share the line from the middle of
    the edge (0, `diagonal`) to that of the opposite edge."""
    vertices = cell_type.interior
    rows = [[mask_of({vertex, other}) for other in vertices] for vertex in vertices]
    edges = [mask_of(edge) for edge in cell_type.edges]
    if cell_type is not TETRA:
        return _right_handed(cell_type, [*rows, edges])
    axis = [mask_of([0, diagonal]), 15 - mask_of([0, diagonal])]
    around = [edge for edge in edges if edge not in axis]
    inner = [[*axis, a, b] for a, b in itertools.combinations(around, 2) if a & b]
    return _right_handed(cell_type, rows + inner)


@functools.cache
def fewest_simplices(cell_type: CellType) -> Integers:
    """Simplices on the cell's own vertices. They fill it if it is convex with flat faces."""
    if cell_type.is_simplex:
        return 1 << np.array([cell_type.interior], dtype=np.int32)
    rows = []
    for axes in itertools.permutations(np.eye(cell_type.dim)):
        path = np.cumsum([0 * axes[0], *axes], axis=0)
        rows.append([1 << cell_type.corners.index(tuple(point)) for point in path])
    return _right_handed(cell_type, rows)


@functools.cache
def centred_tetrahedra() -> Integers:
    """The 24 tetrahedra from a hexahedron's centre to four triangles around each face's centre.

    Neighbours agree on them, and they have the volume of the trilinear cell, however warped.
    """
    return np.array(
        [
            [mask_of(HEXAHEDRON.interior), mask_of(face), 1 << face[k - 1], 1 << face[k]]
            for face in HEXAHEDRON.facets
            for k in range(4)
        ],
        dtype=np.int32,
    )
