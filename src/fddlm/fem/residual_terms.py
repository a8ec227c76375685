"""What the two residual error estimators share: their constant, h_K, and the inner facets.

Both estimators are of the standard explicit kind (Verfürth 2013). For a unit coefficient, the
squared indicator of a cell K with inner facets E is

    (h_K^2 |div grad u + f|^2 on K  +  the sum over E of h |jump of du/dn|^2 / 2 on E) / C.

This file has C (`interpolation_constant`), h_K (`squared_cell_sizes`) and the facets E, seen from
both of their cells (`inner_facet_pairs`). Each method evaluates its own fluxes there, and weights
them by its own coefficients, in `methods/*/estimator/residual.py`.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh
from fddlm.mesh.topology import Facets, facet_vertices, inner_facets

# By degree. In 1D, the squared H1 error of interpolation is h^2 |residual|^2 over 12 for degree 1,
# and over 60 for degree 2. For degree 1 the jumps measure the same error again, so 12 is doubled.
_INTERPOLATION_CONSTANTS = {1: 24, 2: 60}


def interpolation_constant(degree: int) -> int:
    """Return C, the squared residual over the squared H1 error for a smooth solution."""
    if degree not in _INTERPOLATION_CONSTANTS:
        raise ValueError(f"the error estimators are calibrated for degree 1 or 2, not {degree}")
    return _INTERPOLATION_CONSTANTS[degree]


def squared_cell_sizes(mesh: AnyMesh, cells: Selection) -> Floats:
    """Return h_K^2, the mean square of each cell's edges. A grid has one entry for all cells."""
    starts, ends = np.array(mesh.cell_type.edges).T
    offsets = mesh.offsets(cells)
    edges = np.take(offsets, starts, axis=1)
    edges -= np.take(offsets, ends, axis=1)
    return np.einsum("cki,cki->c", edges, edges) / len(starts)


class FacetPairs(NamedTuple):
    """Inner facets, each with the cells on its two sides.

    Beside a hanging vertex the facets are the two short edges, and the neighbour is the coarse
    cell. Many facets lie alike in their neighbours, so each way to lie is listed only once.
    """

    facets: Facets  # as facets of their first cell
    neighbours: Integers  # the second cell
    placements: Integers  # for each facet, its row of `neighbour_corners`
    # (placements, vertices of a facet, d): the reference coordinates of a facet's vertices in the
    # neighbour, in the order that the first cell has them
    neighbour_corners: Floats

    def select(self, which: Selection) -> "FacetPairs":
        """Return some of the facets."""
        facets = Facets(self.facets.cells[which], self.facets.local[which])
        return FacetPairs(
            facets, self.neighbours[which], self.placements[which], self.neighbour_corners
        )


def inner_facet_pairs(mesh: AnyMesh) -> FacetPairs:
    """List each facet between two cells once, and find where it lies in the second cell.

    That is read from the vertex numbers, so no cell's map has to be inverted.
    """
    mesh = as_mesh(mesh)
    cell_type = mesh.cell_type
    facets, neighbours = inner_facets(mesh.cells, cell_type, mesh.hanging)
    entities = _entities_in(mesh, neighbours, facet_vertices(mesh.cells, cell_type, facets))

    # A row of entities is read as the digits of one number, to find the distinct rows quickly.
    centres = cell_type.centres(cell_type.entities)
    digits = (len(centres),) * entities.shape[1]
    codes = np.ravel_multi_index(tuple(entities.T), digits)
    occurs = np.bincount(codes) > 0
    placements = (np.cumsum(occurs) - 1)[codes]
    distinct_rows = np.column_stack(np.unravel_index(np.flatnonzero(occurs), digits))
    return FacetPairs(facets, neighbours, placements, centres[distinct_rows])


def _entities_in(mesh: Mesh, cells: Integers, vertices: Integers) -> Integers:
    """Find the vertices `(n, k)` in the cells `(n,)`, as indices into `CellType.entities`.

    Each is a vertex of its cell, or else a hanging vertex at the centre of one of the cell's edges.
    """
    cell_vertices = np.take(mesh.cells, cells, axis=0)
    vertex_count = cell_vertices.shape[1]
    entities = np.full(vertices.shape[::-1], -1, dtype=np.int8)
    for local in range(vertex_count):
        np.putmask(entities, cell_vertices[:, local] == vertices.T, local)
    entities = entities.T

    rows, columns = np.nonzero(entities < 0)
    halved_edges = np.zeros((len(mesh.points), 2), dtype=np.int32)  # by hanging vertex
    halved_edges[mesh.hanging[:, 0]] = np.sort(mesh.hanging[:, 1:], axis=1)
    wanted = halved_edges[vertices[rows, columns]]
    cell_edges = np.sort(cell_vertices[rows][:, np.array(mesh.cell_type.edges)], axis=2)
    local_edges = (cell_edges == wanted[:, None]).all(axis=2).argmax(axis=1)
    entities[rows, columns] = vertex_count + local_edges  # the edges follow the vertices
    return entities
