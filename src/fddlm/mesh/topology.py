"""The connectivity of a mesh: global numbers for edges and faces, and boundary and inner facets.

An edge or a face is identified by its set of vertices. `number_rows` gives equal sets equal
numbers, and all else here is built on it. A facet whose number occurs once is on the boundary.

`cells` always has a row of vertex numbers for each cell. `hanging` has a row (m, a, b) for each
hanging vertex m, which halves the edge ab of a coarser neighbour. Only 2D meshes have any.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Integers, Mask
from fddlm.base.compiled import compiled_or
from fddlm.mesh.cells import CellType, Entity

_KEY_STRIDE = 8  # any number that is no less than the 6 facets of a hexahedron would do
# An estimate of the time that `_number_by_sorting` takes for each entry, in seconds. It decides
# when compiling pays (base/compiled.py).
_SORTING_SECONDS = 5e-7


class Facets(NamedTuple):
    """A list of facets, each given by a cell and by its index in that cell's `CellType.facets`."""

    cells: Integers
    local: Integers

    @property
    def keys(self) -> Integers:
        """One integer for each (cell, local index), by which lists of facets are compared."""
        return _KEY_STRIDE * self.cells.astype(np.int64) + self.local

    def select(self, which: Mask | np.bool_ | Integers) -> "Facets":
        """Return the facets that a mask or an array of indices picks."""
        return Facets(self.cells[which], self.local[which])


def _number_by_sorting(rows: Integers, vertex_count: int) -> tuple[Integers, int]:
    """Compute the result of `_number_rows` with numpy, by sorting the rows lexicographically."""
    rows.sort(axis=1)
    order = np.lexsort(rows.T)
    starts_group = np.diff(rows[order], axis=0, prepend=-1).any(axis=1)
    first_rows = order[starts_group]  # the sort is stable, so these are the first occurrences
    is_first = np.zeros(len(rows), dtype=bool)
    is_first[first_rows] = True
    group_numbers = (np.cumsum(is_first) - 1)[first_rows]
    numbers = np.empty(len(rows), np.int32)
    numbers[order] = group_numbers[np.cumsum(starts_group) - 1]
    return numbers, len(first_rows)


@compiled_or(_number_by_sorting, lambda rows, vertex_count: _SORTING_SECONDS * rows.size)
def _number_rows(rows: Integers, vertex_count: int) -> tuple[Integers, int]:
    """Number the rows as `number_rows` describes, and sort each row in place.

    The distinct rows go into a hash table with chaining, whose key is a row's least vertex. Few
    edges or faces meet at a vertex, so the chains are short.
    """
    row_count, width = rows.shape
    chain_head = np.full(vertex_count, -1, np.int32)
    next_in_chain = np.empty(row_count, np.int32)
    numbers = np.empty(row_count, np.int32)
    distinct_count = 0
    for row in range(row_count):
        for i in range(1, width):  # insertion sort
            while i > 0 and rows[row, i] < rows[row, i - 1]:
                rows[row, i], rows[row, i - 1] = rows[row, i - 1], rows[row, i]
                i -= 1

        least_vertex = rows[row, 0]
        earlier_row = chain_head[least_vertex]
        while earlier_row >= 0:
            is_equal = True
            for i in range(1, width):
                is_equal = is_equal and rows[row, i] == rows[earlier_row, i]
            if is_equal:
                break
            earlier_row = next_in_chain[earlier_row]

        if earlier_row >= 0:
            numbers[row] = numbers[earlier_row]
        else:
            numbers[row] = distinct_count
            distinct_count += 1
            next_in_chain[row] = chain_head[least_vertex]
            chain_head[least_vertex] = row
    return numbers, distinct_count


def number_rows(rows: Integers) -> tuple[Integers, int]:
    """Give rows that hold the same vertices the same number, in the order of first occurrence.

    Returns the number of each row, and how many distinct rows there are.
    """
    vertex_count = int(rows.max(initial=0)) + 1
    return _number_rows(np.array(rows, dtype=np.int32, order="C"), vertex_count)


def number_entities(cells: Integers, entities: Sequence[Entity]) -> tuple[Integers, int]:
    """Give global numbers to local entities, such as the edges, that have equally many vertices.

    Returns the numbers, with shape (cells, entities), and how many distinct ones there are.
    """
    rows = np.take(cells, entities, axis=1).reshape(-1, len(entities[0]))
    numbers, count = number_rows(rows)
    return numbers.reshape(len(cells), len(entities)), count


def number_nodes(
    cells: Integers, vertex_count: int, entities: Sequence[Entity]
) -> tuple[Integers, int]:
    """Number one node on each of the `entities` of every cell, as a Lagrange element needs.

    The entities must start with all vertices, which keep their numbers. Returns the nodes, with
    shape (cells, entities), and how many there are.
    """
    vertices_per_cell = cells.shape[1]
    columns = [cells]
    node_count = vertex_count
    for entity_size, group in itertools.groupby(entities[vertices_per_cell:], key=len):
        numbers: Integers
        if entity_size == vertices_per_cell:  # the cell itself, which no other cell shares
            count = len(cells)
            numbers = np.arange(count, dtype=np.int32)[:, None]
        else:
            numbers, count = number_entities(cells, list(group))
        columns.append(numbers + np.int32(node_count))
        node_count += count
    return np.hstack(columns), node_count


def number_edges(
    cells: Integers, cell_type: CellType, hanging: Integers
) -> tuple[Integers, int, Integers]:
    """Give global numbers to the edges of a mesh that may have hanging vertices.

    Returns the numbers, with shape (cells, edges); how many edges the cells have; and the *split
    edges*, a row for each hanging vertex (m, a, b) with the numbers of ab, am and mb. One of these
    that belongs to no cell gets a number past the count.
    """
    cell_edges = np.take(cells, cell_type.edges, axis=1).reshape(-1, 2)
    split_edges = hanging[:, [[1, 2], [1, 0], [0, 2]]].reshape(-1, 2)
    numbers, _ = number_rows(np.concatenate([cell_edges, split_edges]))
    by_cell = numbers[: len(cell_edges)].reshape(len(cells), -1)
    by_hanging_vertex = numbers[len(cell_edges) :].reshape(-1, 3)
    return by_cell, int(by_cell.max()) + 1, by_hanging_vertex


def _number_facets(
    cells: Integers, cell_type: CellType, hanging: Integers | None
) -> tuple[Integers, int, Integers]:
    """Number the facets in 2D or 3D, and return the same three things as `number_edges`."""
    if hanging is not None and len(hanging):
        return number_edges(cells, cell_type, hanging)
    numbers, count = number_entities(cells, cell_type.facets)
    return numbers, count, np.empty((0, 3), int)


def boundary_facets(
    cells: Integers, cell_type: CellType, hanging: Integers | None = None
) -> Facets:
    """Return the facets that have no cell on their other side, sorted by cell."""
    numbers, count, split_edges = _number_facets(cells, cell_type, hanging)
    on_boundary = np.bincount(numbers.ravel(), minlength=count) == 1
    on_boundary[split_edges] = False  # each has only one cell too, but they face each other
    return Facets(*np.nonzero(on_boundary[numbers]))


def inner_facets(
    cells: Integers, cell_type: CellType, hanging: Integers
) -> tuple[Facets, Integers]:
    """Return each facet between two cells once, and the cell on its other side.

    At a hanging vertex, the facets are the two short edges, and the other cell is the coarse one.
    """
    numbers, count, split_edges = _number_facets(cells, cell_type, hanging)
    owners = np.repeat(np.arange(len(cells)), numbers.shape[1]).reshape(numbers.shape)
    # Each facet records one of its two cells, and is then listed from the other.
    neighbours = np.empty(count, dtype=np.int64)
    neighbours[numbers] = owners
    neighbours[split_edges[:, 1:]] = neighbours[split_edges[:, :1]]
    facets = Facets(*np.nonzero(neighbours[numbers] != owners))
    return facets, neighbours[numbers[facets.cells, facets.local]]


def facet_vertices(cells: Integers, cell_type: CellType, facets: Facets) -> Integers:
    """Return a row of vertex numbers for each facet, ordered so that the normal points outwards."""
    return cells[facets.cells[:, None], np.array(cell_type.facets)[facets.local]]


def cyclic_edges(polygons: Integers) -> Integers:
    """Return the pairs of consecutive vertices around each row, with shape (rows * width, 2)."""
    return np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=-1).reshape(-1, 2)


def component_labels(edges: Integers, vertex_count: int) -> Integers:
    """Label each vertex with its connected component, in the graph of the `edges` (n, 2)."""
    weights = np.ones(len(edges), dtype=bool)
    graph = coo_array((weights, tuple(edges.T)), shape=(vertex_count, vertex_count))
    return connected_components(graph, directed=False)[1]
