"""The intersection of two unstructured meshes, as triangles or tetrahedra (a supermesh).

1. `candidate_pairs` finds the pairs of cells whose bounding boxes meet.
2. `intersect` takes each pair apart: the immersed cell into simplices, and the background cell into
   convex *parts*. It then clips each simplex by each part, with `simplex_clipping.py`.

A background cell is its own single part unless it is *warped*: a hexahedron with a face that is
not flat. A warped cell of either mesh counts as 24 tetrahedra, from its centre to four triangles
around the centre of each face. Neighbours agree on those, so no volume is lost.

Coordinates are taken from the first vertex of the immersed cell, which keeps their digits.
"""

from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import EPS, Floats, Integers, Mask, Selection
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.mapping.locate import cell_boxes, cell_tree
from fddlm.mesh.cells import HEXAHEDRON, TETRA
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.patterns import centred_tetrahedra, kuhn_simplices, vertex_weights
from fddlm.overlap.intersection.simplex_clipping import (
    MOST_PLANES,
    MOST_SIMPLICES,
    clip_simplex,
    clip_triangles,
    edge_lines,
    facet_planes,
    jacobian,
    may_meet,
    new_clipper,
)

# The tetrahedra of a warped cell, which is the most that any cell is taken apart into.
_WARPED_PARTS = 24
# In roundings of a mesh's largest coordinate: the twist up to which a face is flat, and the
# distance up to which a vertex lies on a plane. Both allow for a few operations. Not tuned.
_FLAT_ROUNDINGS = 8
_SNAP_ROUNDINGS = 2
# About the seconds that the numpy form takes for a pair of cells. It is charged to the budget of
# `base/compiled.py`, for which the order of magnitude is enough.
_NUMPY_SECONDS_PER_PAIR = 4e-6


class Overlap(NamedTuple):
    """Pairs of cells that may meet, sorted by immersed cell, and the simplices that they share."""

    immersed: Integers  # by pair: its cell
    background: Integers
    pair: Integers  # by simplex
    vertices: Floats  # (simplices, dim + 1, dim), from the first vertex of the immersed cell
    jacobians: Floats  # dim! times the volume; negative where a warped cell's part is inside out


class _PairedCells(NamedTuple):
    """One mesh's side of the pairs."""

    points: Floats  # of the whole mesh
    cell_vertices: Integers  # of the whole mesh
    cells: Integers  # by pair
    is_warped: Mask  # by pair


class _Shapes(NamedTuple):
    """How cells are taken apart. A pattern holds weights (simplex, vertex, cell's corner)."""

    immersed_pattern: Floats  # for an immersed cell that is not warped
    warped_pattern: Floats
    background_facets: Integers  # (facet, its corners)
    tetrahedron_facets: Integers


def candidate_pairs(background: Mesh, immersed: Mesh, cells: Integers) -> tuple[Integers, Integers]:
    """Return the immersed cell, of `cells`, and the background cell wherever their boxes meet."""
    indices, background_cells = cell_tree(background).pairs(*cell_boxes(immersed, cells))
    return cells[indices], background_cells


def intersect(background: Mesh, immersed: Mesh, pairs: tuple[Integers, Integers]) -> Overlap:
    """Intersect pairs of cells, given as by `candidate_pairs`.

    A vertex within rounding of a plane counts as on it, so shared faces give no slivers.
    """
    immersed_cells = _paired_cells(immersed, pairs[0])
    background_cells = _paired_cells(background, pairs[1])
    shapes = _Shapes(
        immersed_pattern=vertex_weights(immersed.cell_type, kuhn_simplices(immersed.cell_type)),
        warped_pattern=vertex_weights(HEXAHEDRON, centred_tetrahedra()),
        background_facets=np.array(background.cell_type.facets),
        tetrahedron_facets=np.array(TETRA.facets),
    )
    snap = _SNAP_ROUNDINGS * _rounding(background)
    pair, vertices, jacobians = _intersect(immersed_cells, background_cells, shapes, snap)
    return Overlap(immersed_cells.cells, background_cells.cells, pair, vertices, jacobians)


def warped(mesh: Mesh, cells: Selection) -> Mask:
    """Tell which cells have a face that is not flat, as far as their coordinates can show."""
    offsets = mesh.offsets(cells)
    if mesh.cell_type is not HEXAHEDRON:
        return np.zeros(len(offsets), dtype=bool)
    a, b, c, d = np.moveaxis(offsets[:, np.array(HEXAHEDRON.facets)], 2, 0)  # each face's corners
    normals = np.cross(c - a, d - b)
    twists = abs(np.einsum("cfi,cfi->cf", a - b + c - d, normals))
    tolerance = _FLAT_ROUNDINGS * _rounding(mesh)
    return (twists > tolerance * np.linalg.norm(normals, axis=2)).any(axis=1)


def _rounding(mesh: Mesh) -> float:
    """Return the rounding of the mesh's largest coordinate."""
    return EPS * float(max(abs(mesh.lower).max(), abs(mesh.upper).max()))


def _paired_cells(mesh: Mesh, cells: Integers) -> _PairedCells:
    distinct, inverse = np.unique(cells, return_inverse=True)
    is_warped = warped(mesh, distinct)[inverse]
    return _PairedCells(mesh.points, mesh.cells, cells.astype(np.int64), is_warped)


def _intersect_vectorized(
    immersed: _PairedCells, background: _PairedCells, shapes: _Shapes, snap: float
) -> tuple[Integers, Floats, Floats]:
    """Do what `_intersect` does, with numpy and in 2D only."""
    immersed_corners = immersed.points[immersed.cell_vertices[immersed.cells]]
    background_corners = background.points[background.cell_vertices[background.cells]]
    origins = immersed_corners[:, :1]
    lines = edge_lines(background_corners - origins, shapes.background_facets)

    pattern = shapes.immersed_pattern
    triangles = (pattern @ (immersed_corners - origins)[:, None]).reshape(-1, 3, 2).T
    pairs = np.repeat(np.arange(len(origins), dtype=np.int32), len(pattern))
    clipped, pair = clip_triangles(triangles, pairs, lines, snap)
    (x1, x2), (y1, y2) = clipped[:, 1:] - clipped[:, :1]  # the edges from the first vertex
    return pair, np.ascontiguousarray(clipped.T), x1 * y2 - y1 * x2


def _vectorized_seconds(immersed: _PairedCells, *rest: Any) -> float:
    """Estimate the time of the numpy form. Infinity has a 3D problem compiled."""
    is_plane = immersed.points.shape[1] == 2
    return len(immersed.cells) * (_NUMPY_SECONDS_PER_PAIR if is_plane else np.inf)


@compiled_or(_intersect_vectorized, _vectorized_seconds)
def _intersect(
    immersed: _PairedCells, background: _PairedCells, shapes: _Shapes, snap: float
) -> tuple[Integers, Floats, Floats]:
    """Return the `pair`, the `vertices` and the `jacobians` of an `Overlap`."""
    dim = immersed.points.shape[1]
    immersed_corners = np.empty((immersed.cell_vertices.shape[1], dim))
    background_corners = np.empty((background.cell_vertices.shape[1], dim))
    simplices = np.empty((_WARPED_PARTS, dim + 1, dim))  # of the immersed cell
    parts = np.empty((_WARPED_PARTS, dim + 1, dim))  # of a warped background cell
    planes = np.empty((_WARPED_PARTS, MOST_PLANES, 4))  # by part
    signs = np.ones(_WARPED_PARTS)  # by part: that of its volume
    clipper = new_clipper(dim)
    stack, _, clipped = clipper

    capacity = 4 * len(immersed.cells) + MOST_SIMPLICES  # a guess, which is doubled as needed
    pairs = np.empty(capacity, np.int32)
    vertices = np.empty((capacity, dim + 1, dim))
    jacobians = np.empty(capacity)
    total = 0
    for pair in range(len(immersed.cells)):
        # Gather the corners of both cells.
        cell = immersed.cells[pair]
        background_cell = background.cells[pair]
        for axis in range(dim):
            origin = immersed.points[immersed.cell_vertices[cell, 0], axis]
            for k in range(len(immersed_corners)):
                point = immersed.cell_vertices[cell, k]
                immersed_corners[k, axis] = immersed.points[point, axis] - origin
            for k in range(len(background_corners)):
                point = background.cell_vertices[background_cell, k]
                background_corners[k, axis] = background.points[point, axis] - origin

        # Take the immersed cell apart, unless it is that of the last pair.
        pattern = shapes.warped_pattern if immersed.is_warped[pair] else shapes.immersed_pattern
        if pair == 0 or cell != immersed.cells[pair - 1]:
            _apply_pattern(pattern, immersed_corners, simplices)

        # Find the planes of the background cell's parts.
        if background.is_warped[pair]:
            part_count = _WARPED_PARTS
            plane_count = len(shapes.tetrahedron_facets)
            _apply_pattern(shapes.warped_pattern, background_corners, parts)
            for part in range(part_count):
                signs[part] = np.sign(jacobian(parts, part, dim))
                facet_planes(parts[part], shapes.tetrahedron_facets, signs[part], planes[part])
        else:
            part_count = 1
            plane_count = len(shapes.background_facets)
            signs[0] = 1
            facet_planes(background_corners, shapes.background_facets, 1.0, planes[0])

        # Clip each simplex by each part, and append the results.
        for part in range(part_count):
            if signs[part] == 0:
                continue
            part_planes = planes[part, :plane_count]
            for n in range(len(pattern)):
                if not may_meet(simplices, n, part_planes, snap, stack):
                    continue
                count = clip_simplex(clipper, part_planes, snap)
                if total + count > len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                    vertices = np.concatenate((vertices, vertices))
                    jacobians = np.concatenate((jacobians, jacobians))
                for m in range(count):
                    pairs[total] = pair
                    jacobians[total] = signs[part] * jacobian(clipped, m, dim)
                    for vertex in range(dim + 1):
                        for axis in range(dim):
                            vertices[total, vertex, axis] = clipped[m, vertex, axis]
                    total += 1
    return pairs[:total], vertices[:total], jacobians[:total]


@compiled
def _apply_pattern(pattern: Floats, corners: Floats, simplices: Floats) -> None:
    """Write the simplices that a pattern makes of a cell with these corners."""
    for n in range(len(pattern)):
        for vertex in range(pattern.shape[1]):
            for axis in range(corners.shape[1]):
                total = 0.0
                for k in range(len(corners)):
                    total += pattern[n, vertex, k] * corners[k, axis]
                simplices[n, vertex, axis] = total
