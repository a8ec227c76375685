"""The nearest cell of a mesh, straight or curved, to points in it or just outside."""

import weakref

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks
from fddlm.fem.mapping.locate import cell_boxes, reference_in
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.mesh import AnyMesh, Mesh

_REACH = 0.25  # of a boundary cell: a half circle on two edges bulges by 0.21 of each
_TREES: "weakref.WeakKeyDictionary[Mesh, BoxTree]" = weakref.WeakKeyDictionary()


def _padded_tree(mesh: Mesh) -> BoxTree:
    if mesh not in _TREES:
        lower, upper = cell_boxes(mesh, slice(None))
        pad, rim = np.full((mesh.cell_count, 1), mesh.tolerance), mesh.boundary.cells
        if isinstance(mesh, CurvedMesh):
            rim = np.union1d(rim, np.flatnonzero(mesh.bent_nodes.any(axis=1)))
        pad[rim, 0] += _REACH * (upper - lower)[rim].max(axis=1)
        _TREES[mesh] = BoxTree(lower - pad, upper + pad)
    return _TREES[mesh]


def corrected(
    mesh: AnyMesh,
    cells: Integers,
    reference: Floats,
    points: Floats,
    steps: int,
    reach: float = 0.5,
) -> Floats:
    """Take Newton's steps from reference coordinates `(n, q, d)` towards those of `points`.

    The coordinates stay within `reach` of the unit square or cube.
    """
    target = points - mesh.origins(cells)[:, None]
    for _ in range(steps):
        at = CellPoints(mesh, cells, reference)
        step = np.einsum("cqai,cqi->cqa", at.inverse_jacobians, target - at.displacements)
        step = np.clip(np.nan_to_num(step), -0.25, 0.25)  # outside its cell the map may fold
        reference = np.clip(reference + step, -reach, 1 + reach)
        if not abs(step).max(initial=0) > 1e-9:
            break
    return reference


def nearest_cells(mesh: Mesh, points: Floats, allowed: Mask) -> tuple[Integers, Floats, Floats]:
    """For points `(n, d)`: the `allowed` cell, or -1 if none is near; the reference
    coordinates, which may be a little outside it; and about how far the point is from it."""
    cells, result = np.full(len(points), -1), np.zeros_like(points)
    distances = np.full(len(points), np.inf)
    for part in chunks(len(points), 20_000):
        owner, near = _padded_tree(mesh).pairs(points[part], points[part])
        owner, near = owner[allowed[near]], near[allowed[near]]
        if len(near) == 0:
            continue
        own = points[part][owner, None]
        target = own - mesh.origins(near)[:, None]
        reference = reference_in(mesh, near, target)
        if (
            isinstance(mesh, CurvedMesh)
            and (bent := mesh.shifts[mesh.nodes[near]].any((1, 2))).any()
        ):
            reference[bent] = corrected(mesh, near[bent], reference[bent], own[bent], 8)
        # Near a flat corner, rounding alone puts the result a little outside.
        clamped = mesh.cell_type.clamp(reference)
        clamped = np.where(abs(reference - clamped) < 1e-7, reference, clamped)
        miss = np.linalg.norm(
            (target - CellPoints(mesh, near, clamped).displacements)[:, 0], axis=1
        )
        overshoot = abs(reference - mesh.cell_type.clamp(reference)).max(axis=(1, 2))
        # The best is written last.
        order = np.lexsort((-overshoot, -np.maximum(miss, mesh.tolerance)))
        for array, values in ((cells, near), (result, reference[:, 0]), (distances, miss)):
            array[part][owner[order]] = values[order]
    outside = np.flatnonzero((cells >= 0) & (distances > mesh.tolerance))
    if len(outside):
        further = extrapolated(mesh, cells[outside], result[outside, None], points[outside, None])
        result[outside] = further[:, 0]
    return cells, result, distances


def extrapolated(mesh: Mesh, cells: Integers, start: Floats, points: Floats) -> Floats:
    """Continue the search for points `(n, q, d)` that lie further outside their cell than it went.

    Between a coarse polygon and its curve, a point can be a whole cell's depth outside. Where the
    map folds before it gets there, the `start` is kept.
    """
    further = corrected(mesh, cells, start, points, steps=20, reach=3)
    before, after = (
        np.linalg.norm(CellPoints(mesh, cells, reference).points - points, axis=2, keepdims=True)
        for reference in (start, further)
    )
    return np.where(after < before, further, start)
