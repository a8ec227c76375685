"""Find the nearest cell of a straight or curved mesh, for points in it or just outside it.

A point of the true inclusion may lie between a facet and the curve that the facet stands for, where
`locate` finds nothing. The search here is the same, but with larger bounding boxes at the boundary,
and it takes the closest candidate. Start at `nearest_cells`.
"""

import weakref

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks
from fddlm.fem.mapping.inverse_map import extrapolated, newton_steps
from fddlm.fem.mapping.locate import cell_boxes, clamp_to_cells, overshoot, reference_in
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.mesh import Mesh

# The padding of a boundary cell's box, over its size. A half circle on two edges, which is about
# the coarsest curve, bulges by 0.21 of each.
_BOUNDARY_PADDING = 0.25
# Newton steps from a straight cell's coordinates to the curved cell's. A few suffice; not tuned.
_CURVED_STEPS = 8
_POINTS_PER_CHUNK = 20_000  # to bound the memory of the candidates; not tuned

_TREES: "weakref.WeakKeyDictionary[Mesh, BoxTree]" = weakref.WeakKeyDictionary()


def nearest_cells(mesh: Mesh, points: Floats, allowed: Mask) -> tuple[Integers, Floats, Floats]:
    """Find the nearest of the `allowed` cells to each of the points `(n, d)`.

    Return the cell, or -1 if none is near; the reference coordinates, which may be outside the
    cell; and about how far the point is from the cell.
    """
    cells = np.full(len(points), -1)
    reference = np.zeros_like(points)
    distances = np.full(len(points), np.inf)
    for part in chunks(len(points), _POINTS_PER_CHUNK):
        numbers, candidates = _candidates(mesh, points[part], allowed)
        if len(candidates) == 0:
            continue
        coordinates, misses = _invert(mesh, candidates, points[part][numbers, None])
        # The best candidate is written last. Misses within the tolerance count as equal.
        overshoots = overshoot(mesh.cell_type, coordinates)
        order = np.lexsort((-overshoots, -np.maximum(misses, mesh.tolerance)))
        cells[part][numbers[order]] = candidates[order]
        reference[part][numbers[order]] = coordinates[order]
        distances[part][numbers[order]] = misses[order]
    outside = np.flatnonzero((cells >= 0) & (distances > mesh.tolerance))
    if len(outside):
        start = reference[outside, None]
        reference[outside] = extrapolated(mesh, cells[outside], start, points[outside, None])[:, 0]
    return cells, reference, distances


def _candidates(mesh: Mesh, points: Floats, allowed: Mask) -> tuple[Integers, Integers]:
    """Pair the number of each point with every allowed cell whose padded box holds it."""
    numbers, cells = _padded_tree(mesh).pairs(points, points)
    is_allowed = allowed[cells]
    return numbers[is_allowed], cells[is_allowed]


def _invert(mesh: Mesh, cells: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Return the reference coordinates of points `(n, 1, d)`, and their distances from `cells`."""
    targets = points - mesh.origins(cells)[:, None]
    reference = reference_in(mesh, cells, targets)
    if isinstance(mesh, CurvedMesh):
        is_curved = mesh.shifts[mesh.nodes[cells]].any(axis=(1, 2))
        if is_curved.any():
            reference[is_curved] = newton_steps(
                mesh, cells[is_curved], reference[is_curved], points[is_curved], _CURVED_STEPS
            )
    _, distances = clamp_to_cells(mesh, cells, reference, targets)
    return reference[:, 0], distances


def _padded_tree(mesh: Mesh) -> BoxTree:
    """Return the tree of the cells' boxes, enlarged for boundary cells and curved ones."""
    if mesh not in _TREES:
        lower, upper = cell_boxes(mesh, slice(None))
        enlarged = mesh.boundary.cells
        if isinstance(mesh, CurvedMesh):
            enlarged = np.union1d(enlarged, np.flatnonzero(mesh.bent_nodes.any(axis=1)))
        padding = np.full((mesh.cell_count, 1), mesh.tolerance)
        padding[enlarged, 0] += _BOUNDARY_PADDING * (upper - lower)[enlarged].max(axis=1)
        _TREES[mesh] = BoxTree(lower - padding, upper + padding)
    return _TREES[mesh]
