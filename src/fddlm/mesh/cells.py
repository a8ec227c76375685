"""The reference cells: line, triangle, quadrilateral, tetrahedron and hexahedron.

Vertices are in VTK's order, and the cell types have meshio's names. An *entity* is a vertex, an
edge, a face or the cell itself, written as the tuple of its local vertex numbers. A *facet* is an
entity of one dimension less than the cell: an edge in 2D and a face in 3D.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Floats

Entity = tuple[int, ...]


@dataclass(frozen=True)
class CellType:
    """A reference cell, with the local numbering of its vertices, edges and facets."""

    name: str
    corners: tuple[tuple[float, ...], ...]  # the reference coordinates of the vertices
    edges: tuple[Entity, ...]
    facets: tuple[Entity, ...]  # each ordered so that its normal points outwards
    facet_type: "CellType | None"
    mirrored: Entity  # the vertex order that flips the orientation

    @property
    def dim(self) -> int:
        return len(self.corners[0])

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dim + 1

    @property
    def interior(self) -> Entity:
        """The cell itself as an entity: the tuple of all its vertices."""
        return tuple(range(len(self.corners)))

    @cached_property
    def vertices(self) -> Floats:
        """The `corners` as an array of shape (vertices, dim)."""
        return np.array(self.corners, dtype=float)

    @cached_property
    def frames(self) -> tuple[Entity, ...]:
        """One tuple for each vertex: the vertex, and then its `dim` neighbours along edges.

        The edges to the neighbours, in that order, form a right-handed basis.
        """
        frames = []
        for vertex in self.interior:
            neighbours = [b if a == vertex else a for a, b in self.edges if vertex in (a, b)]
            if np.linalg.det(self.vertices[neighbours] - self.vertices[vertex]) < 0:
                neighbours[0], neighbours[1] = neighbours[1], neighbours[0]
            frames.append((vertex, *neighbours))
        return tuple(frames)

    @cached_property
    def entities(self) -> tuple[Entity, ...]:
        """All entities in order: the vertices, the edges, the faces and last the cell itself."""
        vertices = [(vertex,) for vertex in self.interior]
        faces = self.facets if self.dim == 3 else ()
        return (*vertices, *self.edges, *faces, self.interior)

    def centres(self, entities: Iterable[Entity]) -> Floats:
        """Return the reference coordinates of each entity's centre, with shape (entities, dim)."""
        return np.array([self.vertices[list(entity)].mean(axis=0) for entity in entities])

    def clamp(self, reference: Floats) -> Floats:
        """Move the reference points that lie outside the cell onto its boundary."""
        inside = np.clip(reference, 0, 1)
        if self.is_simplex:
            inside /= np.maximum(1, inside.sum(axis=-1, keepdims=True))
        return inside


def _polygon_edges(vertex_count: int) -> tuple[Entity, ...]:
    return tuple((i, (i + 1) % vertex_count) for i in range(vertex_count))


def regular_polygon(vertex_count: int) -> CellType:
    """Return a cell type for the polygons in a mesh file, which are checked and then split."""
    angles = 2 * np.pi * np.arange(vertex_count) / vertex_count
    return CellType(
        name="polygon",
        corners=tuple((np.cos(angle), np.sin(angle)) for angle in angles),
        edges=_polygon_edges(vertex_count),
        facets=_polygon_edges(vertex_count),
        facet_type=LINE,
        mirrored=(0, *range(vertex_count - 1, 0, -1)),
    )


LINE = CellType(
    name="line",
    corners=((0,), (1,)),
    edges=((0, 1),),
    facets=((0,), (1,)),
    facet_type=None,
    mirrored=(1, 0),
)
TRIANGLE = CellType(
    name="triangle",
    corners=((0, 0), (1, 0), (0, 1)),
    edges=_polygon_edges(3),
    facets=_polygon_edges(3),
    facet_type=LINE,
    mirrored=(0, 2, 1),
)
QUAD = CellType(
    name="quad",
    corners=((0, 0), (1, 0), (1, 1), (0, 1)),
    edges=_polygon_edges(4),
    facets=_polygon_edges(4),
    facet_type=LINE,
    mirrored=(0, 3, 2, 1),
)
TETRA = CellType(
    name="tetra",
    corners=((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)),
    edges=((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
    facets=((0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)),
    facet_type=TRIANGLE,
    mirrored=(0, 2, 1, 3),
)
HEXAHEDRON = CellType(
    name="hexahedron",
    corners=tuple((x, y, z) for z in (0, 1) for x, y in QUAD.corners),
    edges=(
        *((0, 1), (1, 2), (2, 3), (3, 0)),  # in the face z = 0
        *((4, 5), (5, 6), (6, 7), (7, 4)),  # in the face z = 1
        *((0, 4), (1, 5), (2, 6), (3, 7)),  # along z
    ),
    facets=((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7)),
    facet_type=QUAD,
    mirrored=(0, 3, 2, 1, 4, 7, 6, 5),
)

# The types that a mesh can have, by (dimension, number of vertices).
CELL_TYPES = {
    (cell_type.dim, len(cell_type.corners)): cell_type
    for cell_type in (TRIANGLE, QUAD, TETRA, HEXAHEDRON)
}
