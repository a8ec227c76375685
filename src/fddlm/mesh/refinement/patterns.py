"""Subdivision patterns: the ways to cut a reference cell into children.

Each vertex of a child is the centre of some of the parent's vertices, and is written as the bit
mask of those: 0b0001 is vertex 0, 0b0011 the middle of the edge (0, 1), and 0b1111 the centre of a
quadrilateral. A *pattern* is an array of such masks with a row for each child. All children are
positively oriented. `vertex_weights` turns a pattern into coordinates.
"""

import functools
import itertools
from collections.abc import Iterable

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import HEXAHEDRON, QUAD, TETRA, CellType

MASK_COUNT = 2**8  # the number of masks that the vertices of a hexahedron can form


def mask_of(vertices: Iterable[int]) -> int:
    """Return the bit mask that stands for the centre of these vertices of the parent."""
    return sum(1 << vertex for vertex in vertices)


def vertex_weights(cell_type: CellType, pattern: Integers) -> Floats:
    """Return the weights of the parent's vertices in each mask, on a new last axis.

    The product with the parent's coordinates gives those of the children's vertices.
    """
    bits = (pattern[..., None] >> np.arange(len(cell_type.corners))) & 1
    return bits / bits.sum(axis=-1, keepdims=True)


def _oriented_pattern(cell_type: CellType, simplices: Iterable[Iterable[int]]) -> Integers:
    """Make a pattern of these simplices, and swap the last two vertices of each inverted one."""
    pattern = np.array([list(simplex) for simplex in simplices], dtype=np.int32)
    corners = vertex_weights(cell_type, pattern) @ cell_type.vertices
    is_inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    pattern[is_inverted, -2:] = pattern[is_inverted][:, [-1, -2]]
    return pattern


@functools.cache
def corner_cells(cell_type: CellType) -> Integers:
    """Return the pattern with one quadrilateral or hexahedron at each vertex of the parent.

    A child reaches from its vertex to the centres of the edges, faces and cell that meet there.
    This is the red refinement of a quadrilateral or a hexahedron. It also turns a triangle into
    three quadrilaterals, and a tetrahedron into four hexahedra.
    """
    entities = [mask_of(entity) for entity in cell_type.entities]
    child_type = QUAD if cell_type.dim == 2 else HEXAHEDRON

    def smallest_entity_with(vertices: int) -> int:
        return next(entity for entity in entities if entity & vertices == vertices)

    children = []
    for vertex, *neighbours in cell_type.frames:
        child = []
        # The child's reference axes point at the neighbours. So its corner (1, 1, 0) is the centre
        # of the face that holds the vertex and its first two neighbours.
        for corner in child_type.corners:
            spanned = mask_of([vertex, *itertools.compress(neighbours, corner)])
            child.append(smallest_entity_with(spanned))
        children.append(child)
    return np.array(children, dtype=np.int32)


@functools.cache
def red_simplices(cell_type: CellType, diagonal: int = 1) -> Integers:
    """Return the red refinement of a simplex, into 4 triangles or 8 tetrahedra (Bey, 1995).

    One child sits at each vertex. In a tetrahedron these leave an octahedron, which is cut into
    four around a diagonal: from the middle of the edge (0, `diagonal`) to that of the opposite one.
    """
    vertices = cell_type.interior
    at_vertices = [[mask_of({vertex, end}) for end in vertices] for vertex in vertices]
    midpoints = [mask_of(edge) for edge in cell_type.edges]
    if cell_type is not TETRA:
        return _oriented_pattern(cell_type, [*at_vertices, midpoints])
    diagonal_ends = [mask_of({0, diagonal}), mask_of(set(vertices) - {0, diagonal})]
    equator = [midpoint for midpoint in midpoints if midpoint not in diagonal_ends]
    # Two midpoints are neighbours on the equator if their edges share a vertex.
    inner = [[*diagonal_ends, a, b] for a, b in itertools.combinations(equator, 2) if a & b]
    return _oriented_pattern(cell_type, at_vertices + inner)


@functools.cache
def kuhn_simplices(cell_type: CellType) -> Integers:
    """Return simplices on the cell's own vertices. They fill it if it is convex with flat faces.

    This is Kuhn's triangulation (1960): each order of the axes gives a path along edges from the
    first vertex to the opposite one, and so a simplex. A simplex is left whole.
    """
    if cell_type.is_simplex:
        return 1 << np.array([cell_type.interior], dtype=np.int32)
    simplices = []
    for steps in itertools.permutations(np.eye(cell_type.dim)):
        path = np.cumsum([np.zeros(cell_type.dim), *steps], axis=0)
        simplices.append([1 << cell_type.corners.index(tuple(point)) for point in path])
    return _oriented_pattern(cell_type, simplices)


@functools.cache
def centred_tetrahedra() -> Integers:
    """Return the 24 tetrahedra that join a hexahedron's centre, a face's centre and an edge.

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
