"""Numbering of the edges and faces that cells share."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Integers, Mask
from fddlm.base.compiled import compiled_or
from fddlm.mesh.cells import CellType, Entity


class Facets(NamedTuple):
    """Facets, each as a cell and its place in `CellType.facets`."""

    cells: Integers
    local: Integers

    @property
    def keys(self) -> Integers:
        """A number for each that tells it from all other facets of its mesh."""
        return 8 * self.cells.astype(np.int64) + self.local

    def select(self, which: Mask | np.bool_ | Integers) -> "Facets":
        return Facets(self.cells[which], self.local[which])


def _number_by_sorting(rows: Integers, vertex_count: int) -> tuple[Integers, int]:
    rows.sort(axis=1)
    order = np.lexsort(rows.T)  # stable, so each set's first row leads its group
    leads = np.diff(rows[order], axis=0, prepend=-1).any(axis=1)
    is_first = np.zeros(len(rows), dtype=bool)
    is_first[order[leads]] = True
    numbers = np.empty(len(rows), np.int32)
    numbers[order] = (np.cumsum(is_first) - 1)[order[leads]][np.cumsum(leads) - 1]
    return numbers, int(leads.sum())


@compiled_or(_number_by_sorting, lambda rows, vertex_count: 5e-7 * rows.size)
def _number_rows(rows: Integers, vertex_count: int) -> tuple[Integers, int]:
    """Equal sets of vertices get equal numbers. Sorts each row in place."""
    count, width = rows.shape
    # One linked list of distinct rows for each least vertex; a list holds only a few.
    head = np.full(vertex_count, -1, np.int32)
    following = np.empty(count, np.int32)
    numbers = np.empty(count, np.int32)
    distinct = 0
    for row in range(count):
        for i in range(1, width):
            while i > 0 and rows[row, i] < rows[row, i - 1]:
                rows[row, i], rows[row, i - 1] = rows[row, i - 1], rows[row, i]
                i -= 1
        other = head[rows[row, 0]]
        while other >= 0:
            same = True
            for i in range(1, width):
                same = same and rows[row, i] == rows[other, i]
            if same:
                break
            other = following[other]
        if other >= 0:
            numbers[row] = numbers[other]
        else:
            numbers[row] = distinct
            distinct += 1
            following[row] = head[rows[row, 0]]
            head[rows[row, 0]] = row
    return numbers, distinct


def number_rows(rows: Integers) -> tuple[Integers, int]:
    """A number for each row, the same for the same set of vertices; and how many there are."""
    return _number_rows(np.array(rows, dtype=np.int32, order="C"), int(rows.max(initial=0)) + 1)


def number_entities(cells: Integers, entities: Sequence[Entity]) -> tuple[Integers, int]:
    """Global numbers, one row to a cell, of local entities with equally many vertices."""
    numbers, count = number_rows(np.take(cells, entities, axis=1).reshape(-1, len(entities[0])))
    return numbers.reshape(len(cells), len(entities)), count


def number_nodes(
    cells: Integers, vertex_count: int, entities: Sequence[Entity]
) -> tuple[Integers, int]:
    """One node for each of `entities` in every cell; the vertices come first and keep their
    numbers. Returns a row of nodes for each cell, and how many nodes there are."""
    columns, size = [cells], vertex_count
    for width, group in itertools.groupby(entities[cells.shape[1] :], key=len):
        numbers: Integers
        if width == cells.shape[1]:
            numbers, count = np.arange(len(cells), dtype=np.int32)[:, None], len(cells)
        else:
            numbers, count = number_entities(cells, list(group))
        columns.append(numbers + np.int32(size))
        size += count
    return np.hstack(columns), size


def number_edges(
    cells: Integers, cell_type: CellType, hanging: Integers
) -> tuple[Integers, int, Integers]:
    """As `number_entities` for the edges. Last, for each hanging vertex (m, a, b), the numbers of
    the edges ab, am and mb; one that no cell has gets a number past the count."""
    own = np.take(cells, cell_type.edges, axis=1).reshape(-1, 2)
    split = hanging[:, [[1, 2], [1, 0], [0, 2]]].reshape(-1, 2)
    numbers = number_rows(np.concatenate([own, split]))[0]
    by_cell = numbers[: len(own)].reshape(len(cells), -1)
    return by_cell, int(by_cell.max()) + 1, numbers[len(own) :].reshape(-1, 3)


def boundary_facets(
    cells: Integers, cell_type: CellType, hanging: Integers | None = None
) -> Facets:
    if hanging is not None and len(hanging):
        numbers, count, split = number_edges(cells, cell_type, hanging)
    else:
        (numbers, count), split = number_entities(cells, cell_type.facets), np.empty(0, int)
    unshared = np.bincount(numbers.ravel(), minlength=count) == 1
    unshared[split] = False
    return Facets(*np.nonzero(unshared[numbers]))


def facet_vertices(cells: Integers, cell_type: CellType, facets: Facets) -> Integers:
    return cells[facets.cells[:, None], np.array(cell_type.facets)[facets.local]]


def inner_facets(
    cells: Integers, cell_type: CellType, hanging: Integers
) -> tuple[Facets, Integers]:
    """Each facet between two cells once, and the cell beyond it. Beside a hanging vertex these
    are the two short edges."""
    if len(hanging):
        numbers, count, split = number_edges(cells, cell_type, hanging)
    else:
        (numbers, count), split = number_entities(cells, cell_type.facets), np.empty((0, 3), int)
    owners = np.repeat(np.arange(len(cells)), numbers.shape[1]).reshape(numbers.shape)
    beyond = np.empty(count, dtype=np.int64)
    beyond[numbers] = owners
    beyond[split[:, 1:]] = beyond[split[:, :1]]
    facets = Facets(*np.nonzero(beyond[numbers] != owners))
    return facets, beyond[numbers[facets]]
