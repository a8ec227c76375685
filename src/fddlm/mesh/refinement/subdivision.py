"""Cells replaced by the children of a pattern, with boundary, groups and hanging vertices kept."""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.mesh.cells import Entity
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.refinement.patterns import mask_of
from fddlm.mesh.topology import Facets, number_edges, number_nodes


def subdivided(
    mesh: Mesh, pattern: Integers, marked: Mask | None = None, curved: bool = True
) -> Mesh:
    """The mesh with each `marked` cell, or all, replaced in place by its children.

    `pattern` is one for all cells, or one for each. New boundary points go on the mesh's curve if
    `curved`. A new vertex on the edge of a cell that is left whole hangs; that is for 2D only.
    """
    cell_type = mesh.cell_type
    needed = np.bincount(pattern.ravel(), minlength=256) > 0
    entities = [e for e in cell_type.entities if needed[mask_of(e)]]
    nodes, count = number_nodes(mesh.cells, len(mesh.points), entities)
    points = node_points(mesh, entities, nodes, count)
    if curved and (curve := mesh.curve) is not None:
        points += node_shifts(mesh, entities, nodes, points, lambda _, ends: curve.middles(ends))
    hanging = mesh.hanging
    if cell_type.edges[0] in entities and (len(hanging) or marked is not None):
        hanging = _halved_edges(mesh, nodes, count, marked)

    masks = np.broadcast_to(pattern, (mesh.cell_count, *pattern.shape[-2:]))
    family = np.ones(masks.shape[:2], dtype=bool)
    if marked is not None:
        family[~marked, 1:] = False
    parents, masks = np.nonzero(family)[0], masks[family]
    if marked is not None:
        masks[~marked[parents]] = 1 << np.array(cell_type.interior)
    column = np.zeros(256, dtype=np.int32)
    column[[mask_of(entity) for entity in entities]] = range(len(entities))
    cells = nodes[parents[:, None], column[masks]]

    used = np.zeros(count, dtype=bool)
    used[cells] = True
    numbers = np.cumsum(used, dtype=np.int32) - 1
    child = trusted_mesh(points[used], numbers[cells], mesh.curve if curved else None)
    child.provenance = mesh.provenance
    if len(hanging):
        _, edge_count, split = number_edges(cells, child.cell_type, hanging)
        child.hanging = numbers[hanging[split[:, 0] < edge_count]]
    if mesh.groups:
        child.groups = _inherited_groups(mesh, child, parents, masks)
    return child


def node_points(mesh: Mesh, entities: list[Entity], nodes: Integers, count: int) -> Floats:
    points = np.empty((count, mesh.dim))
    for column, entity in enumerate(entities):
        points[nodes[:, column]] = sum(mesh.points[mesh.cells[:, v]] for v in entity) / len(entity)
    return points


def node_shifts(
    mesh: Mesh,
    entities: list[Entity],
    nodes: Integers,
    points: Floats,
    middles: Callable[[Integers, Floats], Floats],
) -> Floats:
    """What takes the nodes onto a curve. `middles` gives the curve's point for the corners of
    boundary edges or faces of some cells, which are in order."""
    shifts, (rim, local) = np.zeros_like(points), mesh.boundary
    for size in sorted({len(entity) for entity in entities} - {1}):
        columns = [(k, entity) for k, entity in enumerate(entities) if len(entity) == size]
        # Transfinite interpolation, by which faces and cells follow their curved parts.
        for column, entity in columns:
            shifts[nodes[rim, column]] = sum(
                shifts[nodes[rim, k]] * (-0.25 if size == 8 and len(part) == 2 else 0.5)
                for k, part in enumerate(entities)
                if set(part) < set(entity)
            )
        for column, entity in columns:
            holders = np.array([set(entity) <= set(facet) for facet in mesh.cell_type.facets])
            cells = rim[holders[local]]
            own, corners = nodes[cells, column], mesh.points[mesh.cells[cells][:, entity]]
            shifts[own] = middles(cells, corners) - points[own]
    return shifts


def _halved_edges(mesh: Mesh, nodes: Integers, count: int, marked: Mask | None) -> Integers:
    """Rows (m, a, b) for every edge that will have a vertex in its middle. Where one hangs there
    already, it takes the place of the new node in `nodes`."""
    cell_type, first = mesh.cell_type, mesh.cells.shape[1]
    middles = nodes[:, first : first + len(cell_type.edges)]
    existing = np.arange(count, dtype=np.int32)
    split = number_edges(mesh.cells, cell_type, mesh.hanging)[2]
    existing[len(mesh.points) + split[:, 0]] = mesh.hanging[:, 0]
    middles[:] = existing[middles]
    chosen = slice(None) if marked is None else marked
    ends = np.take(mesh.cells[chosen], cell_type.edges, axis=1).reshape(-1, 2)
    rows = np.concatenate([mesh.hanging, np.column_stack([middles[chosen].ravel(), ends])])
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _inherited_groups(
    mesh: Mesh, child: Mesh, parents: Integers, masks: Integers
) -> dict[str, Facets]:
    """A child's boundary facet is in the groups of the parent's facet that holds it."""
    rim = child.boundary
    corners = masks[rim.cells[:, None], np.array(child.cell_type.facets)[rim.local]]
    spanned = np.bitwise_or.reduce(corners, axis=1)[:, None]
    holders = np.array([mask_of(facet) for facet in mesh.cell_type.facets])
    keys = Facets(parents[rim.cells], (holders & spanned == spanned).argmax(axis=1)).keys
    return {name: rim.select(np.isin(keys, own.keys)) for name, own in mesh.groups.items()}
