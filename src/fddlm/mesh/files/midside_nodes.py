"""Keep the mid-side nodes on the boundary of a second-order file, as the curve of its mesh.

A `Mesh` has only corner nodes. The quadratic boundary facets are stored beside it as `Arcs`
(`curved/arcs.py`), which refinement and isoparametric cells then follow.

The *shift* of a node is the vector to it from the centre of its straight edge or face. The mesh has
been renumbered since the file was read, so its facets find their shifts by position, with a k-d
tree. Start at `with_arcs`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import CELL_TYPES
from fddlm.mesh.checks import shortest_edges
from fddlm.mesh.curved.arcs import Arcs, quadratic_entities
from fddlm.mesh.files.contents import CellBlock, require_coordinates_in_range, require_known_nodes
from fddlm.mesh.mesh import Mesh

# The numbers of nodes that make a cell quadratic, by (dimension, corners).
_QUADRATIC_NODE_COUNTS = {(2, 3): (6, 7), (2, 4): (8, 9), (3, 4): (10,), (3, 8): (20, 27)}
# A shift below this fraction of an edge is what few printed digits leave on a straight edge.
_STRAIGHT = 1e-5
_MATCH_TOLERANCE = 1e-3  # of an edge, for two centres to be the same; not tuned
_VOTING_CELLS = 200  # the most cells from which the order of the nodes is inferred; not tuned


def is_quadratic(block: CellBlock) -> bool:
    """Tell whether the cells are of second order, and not of first or of a higher one."""
    if block.shape not in _QUADRATIC_NODE_COUNTS:
        return False
    return block.cells.shape[1] in _QUADRATIC_NODE_COUNTS[block.shape]


def with_arcs(mesh: Mesh, blocks: Sequence[CellBlock], points: Floats, is_split: bool) -> Mesh:
    """Give the mesh the curved boundary of the quadratic `blocks` that it was made from.

    `points` are the file's. `is_split` says that the cells were split into quadrilaterals; the new
    boundary vertices then move onto the curve. A mesh with a straight boundary gets no curve.
    """
    if is_split:
        facets, new_vertices = _edges_before_split(mesh)
    else:
        facets = mesh.boundary_vertices
    straight_nodes, shifts = _facet_nodes(mesh, facets, blocks, points)
    if not shifts.any():
        return mesh

    centre = (mesh.lower + mesh.upper) / 2
    if is_split:
        moved = mesh.points.copy()
        moved[new_vertices] += shifts[:, 2]  # the nodes of an edge are its ends and its middle
        try:
            mesh = mesh.deformed(moved)
        except InputError:  # the mesh is too coarse to follow its curve
            return mesh
    mesh.curve = Arcs(tuple(centre.tolist()), straight_nodes + shifts - centre)
    return mesh


def _edges_before_split(mesh: Mesh) -> tuple[Integers, Integers]:
    """Join the halves of each boundary edge. Return the whole edges, and their middle vertices."""
    halves = mesh.boundary_vertices
    # The middle vertices were numbered last, so a first half ascends and a second half descends.
    first_halves = halves[halves[:, 0] < halves[:, 1]]
    second_halves = halves[halves[:, 0] > halves[:, 1]]
    first_halves = first_halves[np.argsort(first_halves[:, 1])]
    second_halves = second_halves[np.argsort(second_halves[:, 0])]
    return np.column_stack([first_halves[:, 0], second_halves[:, 1]]), first_halves[:, 1]


def _facet_nodes(
    mesh: Mesh, facets: Integers, blocks: Sequence[CellBlock], points: Floats
) -> tuple[Floats, Floats]:
    """Return the straight places of the facets' quadratic nodes, and their shifts.

    Both have shape (facets, nodes, dim), with the nodes in the order of `quadratic_entities`.
    """
    by_block = [_centres_and_shifts(block, points) for block in blocks]
    file_centres = np.concatenate([centres for centres, _ in by_block])
    file_shifts = np.concatenate([shifts for _, shifts in by_block])
    del by_block  # frees its memory before the tree is built

    assert mesh.cell_type.facet_type is not None
    entities = quadratic_entities(mesh.cell_type.facet_type)
    corners = mesh.points[facets]
    nodes = _entity_centres(corners, entities)
    sizes = shortest_edges(corners)[:, None]
    distances, nearest = KDTree(file_centres).query(nodes)
    is_in_file = distances <= _MATCH_TOLERANCE * sizes + mesh.tolerance

    shifts = np.where(is_in_file[..., None], file_shifts[nearest], 0.0)
    shifts[:, : facets.shape[1]] = 0  # the corners
    is_straight = np.linalg.norm(shifts, axis=2) <= _STRAIGHT * sizes + 2 * mesh.tolerance
    shifts[is_straight] = 0
    if len(entities) == 9:
        # A serendipity face has no centre node. Its centre follows its edges, nodes 4 to 7.
        lacks_centre = ~is_in_file[:, 8]
        shifts[lacks_centre, 8] = shifts[lacks_centre, 4:8].sum(axis=1) / 2
    return nodes, shifts


def _centres_and_shifts(block: CellBlock, points: Floats) -> tuple[Floats, Floats]:
    """Return the centres of a block's straight edges and faces, and the shifts of their nodes.

    Formats differ in the order of these nodes. So each edge or face takes the node that is nearest
    to its centre in most cells.
    """
    assert block.shape is not None
    require_known_nodes(block.cells, len(points))
    nodes = points[block.cells]
    require_coordinates_in_range(nodes)
    cell_type = CELL_TYPES[block.shape]
    has_face_nodes = nodes.shape[1] == 27
    entities = cell_type.edges + cell_type.facets if has_face_nodes else cell_type.edges
    centres = _entity_centres(nodes, entities)
    higher_nodes = nodes[:, block.shape.corners :]

    voters = slice(None, None, 1 + len(nodes) // _VOTING_CELLS)
    distances = np.linalg.norm(centres[voters, :, None] - higher_nodes[voters, None], axis=3)
    votes = distances.argmin(axis=2)  # by cell and entity
    node_of_entity = [np.bincount(column).argmax() for column in votes.T]
    shifts = higher_nodes[:, node_of_entity] - centres
    return centres.reshape(-1, cell_type.dim), shifts.reshape(-1, cell_type.dim)


def _entity_centres(corners: Floats, entities: Sequence[tuple[int, ...]]) -> Floats:
    """Return the mean of each entity's corners, with shape (cells, entities, dim)."""
    return np.stack([corners[:, list(entity)].mean(axis=1) for entity in entities], axis=1)
