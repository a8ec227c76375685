"""Apply a subdivision pattern to a mesh, and keep its curve, groups and hanging vertices.

A pattern (`patterns.py`) writes each vertex of a child as a bit mask of the parent's vertices.
Here a *node* is such a vertex in the whole mesh: an old vertex, or the centre of an edge, a face or
a cell. `nodes` has a row for each cell, and a column for each of the local `entities` in use.

`subdivided` works in these stages:

1. Number the nodes, and place them at the centres of their entities.
2. Move the boundary nodes onto the curve. The nodes of the faces and cells beside them follow by
   transfinite interpolation (Gordon and Hall, 1973).
3. List the edges that are halved, and reuse the vertex that already hangs on one.
4. Write the children in terms of nodes, and drop the nodes that no child uses.
5. Find the vertices that hang in the new mesh, and pass the boundary groups on to the children.
"""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.mesh.cells import HEXAHEDRON, Entity
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.refinement.patterns import MASK_COUNT, mask_of
from fddlm.mesh.topology import Facets, number_edges, number_nodes

# A function that gives the curve's points for the centres of boundary edges or faces. It takes
# their cells, in ascending order, and their corners, with shape (n, vertices, dim).
Projection = Callable[[Integers, Floats], Floats]


def subdivided(
    mesh: Mesh, pattern: Integers, marked: Mask | None = None, curved: bool = True
) -> Mesh:
    """Replace each `marked` cell, or each cell, by its children, and keep the order of the cells.

    `pattern` has shape (children, vertices), or (cells, children, vertices) if it varies. If
    `curved`, new boundary vertices go on the mesh's curve, and otherwise the result has no curve.
    A new vertex on the edge of a cell that is left whole hangs, which is for 2D only.
    """
    is_in_pattern = np.bincount(pattern.ravel(), minlength=MASK_COUNT) > 0
    entities = [entity for entity in mesh.cell_type.entities if is_in_pattern[mask_of(entity)]]
    nodes, node_count = number_nodes(mesh.cells, len(mesh.points), entities)
    points = node_points(mesh, entities, nodes, node_count)

    curve = mesh.curve if curved else None
    if curve is not None:
        points += node_shifts(mesh, entities, nodes, points, lambda _, ends: curve.middles(ends))

    may_hang = mesh.hanging
    halves_edges = mesh.cell_type.edges[0] in entities
    if halves_edges and (len(mesh.hanging) or marked is not None):
        nodes = _with_hanging_vertices_reused(mesh, nodes, node_count)
        may_hang = _halved_edges(mesh, nodes, marked)

    parents, masks = _children(mesh, pattern, marked)
    column_of_mask = np.zeros(MASK_COUNT, dtype=np.int32)
    column_of_mask[[mask_of(entity) for entity in entities]] = range(len(entities))
    cells = nodes[parents[:, None], column_of_mask[masks]]

    is_used = np.zeros(node_count, dtype=bool)
    is_used[cells] = True
    vertex_of_node = np.cumsum(is_used, dtype=np.int32) - 1
    fine = trusted_mesh(points[is_used], vertex_of_node[cells], curve, provenance=mesh.provenance)

    if len(may_hang):
        # The middle of an edge hangs if some cell still has the whole edge.
        _, edge_count, split_edges = number_edges(cells, fine.cell_type, may_hang)
        fine.hanging = vertex_of_node[may_hang[split_edges[:, 0] < edge_count]]
    if mesh.groups:
        fine.groups = _inherited_groups(mesh, fine, parents, masks)
    return fine


def node_points(mesh: Mesh, entities: list[Entity], nodes: Integers, node_count: int) -> Floats:
    """Place each node at the mean of its entity's vertices. The shape is (node_count, dim)."""
    points = np.empty((node_count, mesh.dim))
    for column, entity in enumerate(entities):
        vertex_sum = sum(mesh.points[mesh.cells[:, vertex]] for vertex in entity)
        points[nodes[:, column]] = vertex_sum / len(entity)
    return points


def node_shifts(
    mesh: Mesh, entities: list[Entity], nodes: Integers, points: Floats, project: Projection
) -> Floats:
    """Return the displacements that bend the boundary cells onto a curve, one row for each node.

    `points` are the nodes' places in the straight mesh. Edges are done first, then faces, then
    cells. Each follows the entities that bound it, unless it is on the boundary itself.
    """
    shifts = np.zeros_like(points)
    boundary = mesh.boundary
    for size in sorted({len(entity) for entity in entities} - {1}):
        columns = {k: entity for k, entity in enumerate(entities) if len(entity) == size}
        for column, entity in columns.items():
            shifts[nodes[boundary.cells, column]] = sum(
                shifts[nodes[boundary.cells, part_column]] * _transfinite_weight(entity, part)
                for part_column, part in enumerate(entities)
                if set(part) < set(entity)
            )
        for column, entity in columns.items():
            is_in_facet = np.array([set(entity) <= set(facet) for facet in mesh.cell_type.facets])
            cells = boundary.cells[is_in_facet[boundary.local]]
            corners = mesh.points[mesh.cells[cells][:, entity]]
            boundary_nodes = nodes[cells, column]
            shifts[boundary_nodes] = project(cells, corners) - points[boundary_nodes]
    return shifts


def _transfinite_weight(entity: Entity, part: Entity) -> float:
    """Return the weight of a part's displacement in that of the centre of `entity`.

    The centre of a face moves by half the sum over its edges. That of a hexahedron moves by half
    the sum over its faces, less a quarter of the sum over its edges. Vertices do not move.
    """
    is_edge_of_hexahedron = entity == HEXAHEDRON.interior and len(part) == 2
    return -0.25 if is_edge_of_hexahedron else 0.5


def _edge_columns(mesh: Mesh) -> slice:
    """Return the columns of `nodes` for the middles of the edges, which follow the vertices."""
    vertices_per_cell = mesh.cells.shape[1]
    return slice(vertices_per_cell, vertices_per_cell + len(mesh.cell_type.edges))


def _with_hanging_vertices_reused(mesh: Mesh, nodes: Integers, node_count: int) -> Integers:
    """Return `nodes` with the middle of a coarse edge replaced by the vertex that hangs there."""
    _, _, split_edges = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)
    replacement = np.arange(node_count, dtype=np.int32)
    # The nodes of the edges are numbered like the edges, after the vertices.
    replacement[len(mesh.points) + split_edges[:, 0]] = mesh.hanging[:, 0]
    return replacement[nodes]


def _halved_edges(mesh: Mesh, nodes: Integers, marked: Mask | None) -> Integers:
    """Return a row (m, a, b) for every edge ab that has or gets a vertex m in its middle."""
    refined_cells = slice(None) if marked is None else marked
    middles = nodes[refined_cells, _edge_columns(mesh)].ravel()
    ends = np.take(mesh.cells[refined_cells], mesh.cell_type.edges, axis=1).reshape(-1, 2)
    rows = np.concatenate([mesh.hanging, np.column_stack([middles, ends])])
    _, first_rows = np.unique(rows[:, 0], return_index=True)
    return rows[first_rows]


def _children(mesh: Mesh, pattern: Integers, marked: Mask | None) -> tuple[Integers, Integers]:
    """Return the parent of each new cell, and the masks of its vertices.

    A cell that is not marked is its own only child.
    """
    all_masks = np.broadcast_to(pattern, (mesh.cell_count, *pattern.shape[-2:]))
    exists = np.ones(all_masks.shape[:2], dtype=bool)  # by parent and child
    if marked is not None:
        exists[~marked, 1:] = False
    parents = np.nonzero(exists)[0]
    masks = all_masks[exists]
    if marked is not None:
        masks[~marked[parents]] = 1 << np.array(mesh.cell_type.interior)
    return parents, masks


def _inherited_groups(
    coarse: Mesh, fine: Mesh, parents: Integers, masks: Integers
) -> dict[str, Facets]:
    """Put each boundary facet of the fine mesh in the groups of the coarse facet that holds it."""
    boundary = fine.boundary
    corner_masks = masks[boundary.cells[:, None], np.array(fine.cell_type.facets)[boundary.local]]
    spanned = np.bitwise_or.reduce(corner_masks, axis=1)[:, None]
    facet_masks = np.array([mask_of(facet) for facet in coarse.cell_type.facets])
    holds_child = facet_masks & spanned == spanned
    parent_keys = Facets(parents[boundary.cells], holds_child.argmax(axis=1)).keys
    return {
        name: boundary.select(np.isin(parent_keys, group.keys))
        for name, group in coarse.groups.items()
    }
