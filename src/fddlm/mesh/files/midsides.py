"""The mid-side nodes of a second-order file, kept as the curve of its mesh."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import CELL_TYPES
from fddlm.mesh.curved.arcs import Arcs, quadratic_entities
from fddlm.mesh.files.contents import Block, damaged
from fddlm.mesh.mesh import Mesh

# By dimension and corners, the numbers of nodes that make a cell quadratic.
_QUADRATIC = {(2, 3): (6, 7), (2, 4): (8, 9), (3, 4): (10,), (3, 8): (20, 27)}
_STRAIGHT = 1e-5  # of an edge: what few printed digits leave of a straight one's bulge


def is_quadratic(block: Block) -> bool:
    return block.shape in _QUADRATIC and block.cells.shape[1] in _QUADRATIC[block.shape]


def _bulges(block: Block, points: Floats) -> tuple[Floats, Floats]:
    """The centres of straight edges and faces, and the way from each to its node. Formats differ in
    the order of these nodes, so it is found from where most of them lie."""
    assert block.shape is not None
    if block.cells.min() < 0 or block.cells.max() >= len(points):
        raise damaged("a cell names a node that is not there")
    cell_type, nodes = CELL_TYPES[block.shape], points[block.cells]
    if not (abs(nodes) <= 1e75).all():
        raise InputError("a node has a coordinate that is huge or not finite: export it again")
    entities = [*cell_type.edges, *(cell_type.facets if nodes.shape[1] == 27 else ())]
    centres = np.stack([nodes[:, list(entity)].mean(axis=1) for entity in entities], axis=1)
    some, extra = slice(None, None, 1 + len(nodes) // 200), nodes[:, block.shape[1] :]
    nearest = np.linalg.norm(centres[some, :, None] - extra[some, None], axis=3).argmin(axis=2)
    order = [np.bincount(votes).argmax() for votes in nearest.T]
    return centres.reshape(-1, cell_type.dim), (extra[:, order] - centres).reshape(
        -1, cell_type.dim
    )


def with_arcs(mesh: Mesh, blocks: Sequence[Block], points: Floats, halved: bool) -> Mesh:
    """`mesh` is of the corners of the quadratic `blocks`, or of their `halved` cells."""
    centres, bulges = map(np.concatenate, zip(*(_bulges(b, points) for b in blocks), strict=True))
    rings, facet_type = mesh.boundary_vertices, mesh.cell_type.facet_type
    assert facet_type is not None
    if halved:  # the new vertices come last
        firsts, seconds = (rings[rings[:, 0] < rings[:, 1]], rings[rings[:, 0] > rings[:, 1]])
        middles, firsts = np.sort(firsts[:, 1]), firsts[np.argsort(firsts[:, 1])]
        rings = np.column_stack([firsts[:, 0], seconds[np.argsort(seconds[:, 0]), 1]])
    corners, entities = mesh.points[rings], quadratic_entities(facet_type)
    nodes = np.stack([corners[:, list(entity)].mean(axis=1) for entity in entities], axis=1)
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)[:, None]
    distances, nearest = KDTree(centres).query(nodes)
    found = distances <= 1e-3 * sizes + mesh.tolerance
    shifts = bulges[nearest] * found[..., None]
    shifts[:, : rings.shape[1]] = 0
    shifts[np.linalg.norm(shifts, axis=2) <= _STRAIGHT * sizes + 2 * mesh.tolerance] = 0
    if len(entities) == 9:  # a face of eight nodes has its centre where its edges put it
        shifts[:, 8] += ~found[:, 8:] * shifts[:, 4:8].sum(axis=1) / 2
    if not shifts.any():
        return mesh
    centre = (mesh.lower + mesh.upper) / 2
    if halved:
        moved = mesh.points.copy()
        moved[middles] += shifts[:, 2]
        try:
            mesh = mesh.deformed(moved)
        except InputError:  # too coarse to follow its curve
            return mesh
    mesh.curve = Arcs(tuple(centre.tolist()), nodes + shifts - centre)
    return mesh
