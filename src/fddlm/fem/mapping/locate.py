"""The cell and the reference coordinates of a physical point."""

import math
import weakref

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection, ragged_range
from fddlm.base.threads import chunks
from fddlm.fem.mapping.inverse_map import map_coefficients, reference_coordinates
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.provenance import STEPS, rounding_of, within_size

_TREES: "weakref.WeakKeyDictionary[Mesh, BoxTree]" = weakref.WeakKeyDictionary()


def cell_tree(mesh: Mesh) -> BoxTree:
    """The index of a mesh's cells, built once."""
    if mesh not in _TREES:
        _TREES[mesh] = BoxTree(*cell_boxes(mesh, slice(None)))
    return _TREES[mesh]


def cell_boxes(mesh: Mesh, cells: Selection) -> tuple[Floats, Floats]:
    corners = np.take(mesh.points, mesh.cells[cells].T, axis=0)
    return corners.min(axis=0), corners.max(axis=0)


def cells_near(mesh: AnyMesh, lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
    """Each of some boxes, in order, with each cell whose bounding box it meets."""
    if not isinstance(mesh, Grid):
        return cell_tree(mesh).pairs(lower, upper)
    first, last = (
        np.clip(np.floor((x - mesh.lower) / mesh.spacing), 0, np.array(mesh.shape) - 1).astype(int)
        for x in (lower, upper)
    )
    counts, strides = last - first + 1, np.cumprod([1, *mesh.shape[:-1]])
    boxes, cells = np.arange(len(lower)), first @ strides
    for along, stride in zip(counts.T, strides, strict=True):
        steps = along[boxes]
        cells = np.repeat(cells, steps) + stride * ragged_range(np.zeros_like(steps), steps)
        boxes = np.repeat(boxes, steps)
    return boxes, cells


def reference_in(mesh: AnyMesh, cells: Integers, displacements: Floats) -> Floats:
    """The reference coordinates of points `(n, q, d)` in or near their straight cells, given
    from the first vertex."""
    if isinstance(mesh, Grid):
        return displacements / mesh.spacing
    distinct, rows = np.unique(cells, return_inverse=True)
    return reference_coordinates(map_coefficients(mesh, distinct), rows, displacements)


def locate(mesh: AnyMesh, points: Floats) -> tuple[Integers, Floats]:
    """For points `(n, d)`: a cell that holds each, or -1; and the reference coordinates."""
    cells, result = _located(mesh, points, 0.0)
    # The slack of single precision, in the mesh or in the points, is for points outside. Inside,
    # it would blur the cells.
    if (missed := cells < 0).any():
        own = rounding_of(points[missed])
        if rounding := max(mesh.provenance.rounding, own and within_size(own, mesh.h)):
            cells[missed], result[missed] = _located(mesh, points[missed], STEPS / 2 * rounding)
    return cells, result


def cell_sizes(mesh: AnyMesh, cells: Integers) -> Floats:
    """Give the side of a square or cube that is as large as each cell, or that splits into it."""
    if isinstance(mesh, Grid):
        return np.full(len(cells), mesh.h)
    scale = math.factorial(mesh.dim) if mesh.cell_type.is_simplex else 1
    return (scale * mesh.cell_measures[cells]) ** (1 / mesh.dim)


def largest_cell_size(mesh: AnyMesh) -> float:
    count = 1 if isinstance(mesh, Grid) else mesh.cell_count
    return float(cell_sizes(mesh, np.arange(count)).max())


def _located(mesh: AnyMesh, points: Floats, slack: float) -> tuple[Integers, Floats]:
    if isinstance(mesh, Grid):
        position = (points - mesh.lower) / mesh.spacing
        index = np.clip(np.floor(position), 0, np.array(mesh.shape) - 1).astype(np.int64)
        cells = np.ravel_multi_index(tuple(index.T), mesh.shape, order="F")
        return np.where(mesh.contains(points, slack), cells, -1), position - index
    cells, result = np.full(len(points), -1), np.zeros_like(points)
    for part in chunks(len(points), 50_000):
        owner, holders, reference = holding_cells(mesh, points[part], mesh.resolution + slack)
        overshoot = abs(reference - mesh.cell_type.clamp(reference)).max(axis=1)
        order = np.argsort(-overshoot, kind="stable")  # the best cell is written last
        cells[part][owner[order]], result[part][owner[order]] = holders[order], reference[order]
    return cells, result


def holding_cells(
    mesh: Mesh, points: Floats, slack: float | None = None
) -> tuple[Integers, Integers, Floats]:
    """The point, the cell and the reference coordinates of every point in every cell."""
    slack = mesh.tolerance if slack is None else slack
    owner, cells = cell_tree(mesh).pairs(points - slack, points + slack)
    if len(cells) == 0:
        return owner, cells, points[:0]
    target = (points[owner] - mesh.origins(cells))[:, None]
    reference = reference_coordinates(map_coefficients(mesh, cells), np.arange(len(cells)), target)
    # Near a flat corner, rounding alone puts the result a little outside; clamping would move it.
    clamped = mesh.cell_type.clamp(reference)
    reference = np.where(abs(reference - clamped) < 1e-7, reference, clamped)
    miss = target - CellPoints(mesh, cells, reference).displacements
    inside = np.linalg.norm(miss[:, 0], axis=1) <= 2 * slack
    return owner[inside], cells[inside], reference[inside, 0]
