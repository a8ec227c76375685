"""The intersection of two unstructured meshes, as triangles or tetrahedra.

Immersed cells are taken apart into simplices, and background cells into convex parts. A simplex is
clipped by one plane after another, each time by halving an edge that crosses the plane until none
does. That needs no topology, and keeps every volume.
"""

from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import EPS, Floats, Integers, Mask, Selection
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.mapping.locate import cell_boxes, cell_tree
from fddlm.mesh.cells import HEXAHEDRON, TETRA
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.patterns import centred_tetrahedra, fewest_simplices, vertex_weights

_DEEPEST = 32  # each of six planes leaves at most three simplices waiting


class Overlap(NamedTuple):
    """Pairs of cells that may meet, sorted by immersed cell, and the simplices that they share."""

    immersed: Integers
    background: Integers
    pair: Integers  # of each simplex
    vertices: Floats  # (simplices, d + 1, d), from the first vertex of the immersed cell
    jacobians: Floats  # d! times the volume; negative where a warped cell's part is inside out


def warped(mesh: Mesh, cells: Selection) -> Mask:
    """Which cells have a face that is not flat, as far as their coordinates can tell."""
    offsets = mesh.offsets(cells)
    if mesh.cell_type is not HEXAHEDRON:
        return np.zeros(len(offsets), dtype=bool)
    a, b, c, d = np.moveaxis(offsets[:, np.array(HEXAHEDRON.facets)], 2, 0)
    normals = np.cross(c - a, d - b)
    twists = abs(np.einsum("cfi,cfi->cf", a - b + c - d, normals))
    return (twists > _resolution(mesh) * np.linalg.norm(normals, axis=2)).any(axis=1)


def _resolution(mesh: Mesh) -> float:
    return 8 * EPS * float(max(abs(mesh.lower).max(), abs(mesh.upper).max()))


@compiled
def _jacobian(v: Floats, n: int, dim: int) -> float:
    """Of the simplex `v[n]`."""
    a, b = v[n, 1, 0] - v[n, 0, 0], v[n, 1, 1] - v[n, 0, 1]
    d, e = v[n, 2, 0] - v[n, 0, 0], v[n, 2, 1] - v[n, 0, 1]
    if dim == 2:
        return a * e - b * d
    c, f = v[n, 1, 2] - v[n, 0, 2], v[n, 2, 2] - v[n, 0, 2]
    g, h, i = v[n, 3, 0] - v[n, 0, 0], v[n, 3, 1] - v[n, 0, 1], v[n, 3, 2] - v[n, 0, 2]
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


@compiled
def _combine(weights: Floats, corners: Floats, out: Floats) -> None:
    """The simplices of a pattern, on the given corners."""
    for n in range(len(weights)):
        for v in range(weights.shape[1]):
            for i in range(corners.shape[1]):
                total = 0.0
                for k in range(len(corners)):
                    total += weights[n, v, k] * corners[k, i]
                out[n, v, i] = total


@compiled
def _planes(corners: Floats, facets: Integers, sign: float, out: Floats) -> None:
    """For each facet, the inward unit normal and the constant of the distance from it."""
    for f in range(len(facets)):
        p, q, last = facets[f, 0], facets[f, 1], facets[f, -1]
        if corners.shape[1] == 2:
            x, y, z = corners[p, 1] - corners[q, 1], corners[q, 0] - corners[p, 0], 0.0
            level = x * corners[p, 0] + y * corners[p, 1]
        else:
            r, s = (facets[f, 2], q) if facets.shape[1] == 4 else (q, p)  # a face's diagonals
            a, b = corners[r, 0] - corners[p, 0], corners[r, 1] - corners[p, 1]
            d, e = corners[last, 0] - corners[s, 0], corners[last, 1] - corners[s, 1]
            c, g = corners[r, 2] - corners[p, 2], corners[last, 2] - corners[s, 2]
            x, y, z = c * e - b * g, a * g - c * d, b * d - a * e
            level = x * corners[p, 0] + y * corners[p, 1] + z * corners[p, 2]
        scale = sign / np.sqrt(x * x + y * y + z * z)
        out[f, 0], out[f, 1], out[f, 2], out[f, 3] = x * scale, y * scale, z * scale, -level * scale


@compiled
def _heights(
    stack: Floats, top: int, dim: int, planes: Floats, f: int, snap: float
) -> tuple[int, int]:
    """Store the distances of a simplex from a plane; give a vertex inside and one outside."""
    inside = outside = -1
    for v in range(dim + 1):
        height = planes[f, 3] + planes[f, 0] * stack[top, v, 0] + planes[f, 1] * stack[top, v, 1]
        height += planes[f, 2] * stack[top, v, 2]
        stack[top, v, 3] = 0.0 if abs(height) <= snap else height
        inside, outside = v if height > snap else inside, v if height < -snap else outside
    return inside, outside


@compiled
def _clip(
    stack: Floats, stages: Integers, dim: int, planes: Floats, snap: float, out: Floats
) -> int:
    """Write the part of `stack[0]` inside all planes to `out`; give the number of simplices."""
    top, found, stages[0] = 0, 0, -1
    while top >= 0:
        inside = outside = -1
        if stages[top] >= 0:  # a half of a split simplex, with its distances already there
            for v in range(dim + 1):
                inside = v if stack[top, v, 3] > 0 else inside
                outside = v if stack[top, v, 3] < 0 else outside
        while outside < 0 and stages[top] < len(planes) - 1:
            stages[top] += 1
            inside, outside = _heights(stack, top, dim, planes, stages[top], snap)
        if outside < 0:
            for v in range(dim + 1):
                for i in range(dim):
                    out[found, v, i] = stack[top, v, i]
            found += 1
        if outside < 0 or inside < 0:
            top -= 1
            continue
        share = stack[top, inside, 3] / (stack[top, inside, 3] - stack[top, outside, 3])
        for i in range(4):
            for v in range(dim + 1):
                stack[top + 1, v, i] = stack[top, v, i]
            start = stack[top, inside, i]
            crossing = start + share * (stack[top, outside, i] - start) if i < 3 else 0.0
            stack[top, inside, i] = stack[top + 1, outside, i] = crossing
        stages[top + 1] = stages[top]
        top += 1
    return found


def _intersect_at_once(*arguments: Any) -> tuple[Integers, Floats, Floats]:
    """In 2D, all triangles against one edge after another."""
    pairs, inner, outer, patterns, facets, snap = arguments
    own, other = (
        side[0][side[1][cells]] for side, cells in zip((inner, outer), pairs, strict=True)
    )
    own, other = own - own[:, :1], other - own[:, :1]
    start, end = other[:, facets[0][:, 0]].T, other[:, facets[0][:, 1]].T
    x, y = start[1] - end[1], end[0] - start[0]
    planes = np.array([x, y, -(x * start[0] + y * start[1])]) * (1 / np.sqrt(x * x + y * y))
    owners = np.repeat(np.arange(len(own), dtype=np.int32), len(patterns[0]))
    v = (patterns[0] @ own[:, None]).reshape(-1, 3, 2).T  # coordinate, vertex, triangle

    def heights(edge: int) -> Floats:
        a, b, level = planes[:, edge, owners]
        height = level + a * v[0] + b * v[1]
        return np.where(abs(height) <= snap, 0, height)

    meets = np.all([(heights(edge) > 0).any(axis=0) for edge in range(len(x))], axis=0)
    owners, v = owners[meets], v[..., meets]
    for edge in range(len(x)):
        v = np.concatenate([v[:2], heights(edge)[None]])
        while (v[2] < 0).any():
            inside, outside = (v[2] > 0).any(axis=0), (v[2] < 0).any(axis=0)
            copies = np.where(outside, 2 * inside, 1)
            owners, v = np.repeat(owners, copies), np.repeat(v, copies, axis=2)
            halves = np.cumsum(copies)[copies == 2] - 2
            i, o = (2 - (sign * v[2][::-1, halves] > 0).argmax(axis=0) for sign in (1, -1))
            near, far = v[:, i, halves], v[:, o, halves]
            crossing = near + near[2] / (near[2] - far[2]) * (far - near)
            crossing[2] = 0
            v[:, o, halves] = v[:, i, halves + 1] = crossing
    (a, d), (b, e) = v[:2, 1:] - v[:2, :1]
    return owners, np.ascontiguousarray(v[:2].T), a * e - b * d


def _plain_seconds(
    pairs: tuple[Integers, Integers], inner: tuple[Floats, ...], *rest: Any
) -> float:
    return len(pairs[0]) * (4e-6 if inner[0].shape[1] == 2 else np.inf)


@compiled_or(_intersect_at_once, _plain_seconds)
def _intersect(
    pairs: tuple[Integers, Integers],
    inner: tuple[Floats, Integers, Mask],
    outer: tuple[Floats, Integers, Mask],
    patterns: tuple[Floats, Floats],
    facets: tuple[Integers, Integers],
    snap: float,
) -> tuple[Integers, Floats, Floats]:
    """Each mesh is its points, its cells, and by pair whether the cell is warped."""
    dim = inner[0].shape[1]
    own, other = np.empty((inner[1].shape[1], dim)), np.empty((outer[1].shape[1], dim))
    simplices, parts = np.empty((2, 24, dim + 1, dim))
    planes, signs = np.empty((24, 6, 4)), np.ones(24)
    stack, stages = np.zeros((_DEEPEST, 4, 4)), np.empty(_DEEPEST, np.int64)
    clipped = np.empty((3**6, dim + 1, dim))
    room = 4 * len(pairs[0]) + len(clipped)
    owners, vertices = np.empty(room, np.int32), np.empty((room, dim + 1, dim))
    jacobians, found = np.empty(room), 0
    for pair in range(len(pairs[0])):
        cell, target = pairs[0][pair], pairs[1][pair]
        for i in range(dim):
            origin = inner[0][inner[1][cell, 0], i]
            for k in range(len(own)):
                own[k, i] = inner[0][inner[1][cell, k], i] - origin
            for k in range(len(other)):
                other[k, i] = outer[0][outer[1][target, k], i] - origin
        pattern = patterns[1] if inner[2][pair] else patterns[0]
        if pair == 0 or cell != pairs[0][pair - 1]:
            _combine(pattern, own, simplices)
        part_count, plane_count = (24, 4) if outer[2][pair] else (1, len(facets[0]))
        if outer[2][pair]:
            _combine(patterns[1], other, parts)
            for part in range(24):
                signs[part] = np.sign(_jacobian(parts, part, dim))
                _planes(parts[part], facets[1], signs[part], planes[part])
        else:
            signs[0] = 1
            _planes(other, facets[0], 1.0, planes[0])
        for part in range(part_count):
            walls = planes[part, :plane_count]
            for n in range(len(pattern) if signs[part] else 0):
                for v in range(dim + 1):
                    for i in range(dim):
                        stack[0, v, i] = simplices[n, v, i]
                apart = False
                for f in range(plane_count):
                    if _heights(stack, 0, dim, walls, f, snap)[0] < 0:
                        apart = True
                        break
                count = 0 if apart else _clip(stack, stages, dim, walls, snap, clipped)
                if found + count > len(owners):
                    owners = np.concatenate((owners, owners))
                    vertices = np.concatenate((vertices, vertices))
                    jacobians = np.concatenate((jacobians, jacobians))
                for m in range(count):
                    owners[found], jacobians[found] = pair, signs[part] * _jacobian(clipped, m, dim)
                    for v in range(dim + 1):
                        for i in range(dim):
                            vertices[found, v, i] = clipped[m, v, i]
                    found += 1
    return owners[:found], vertices[:found], jacobians[:found]


def candidate_pairs(background: Mesh, immersed: Mesh, cells: Integers) -> tuple[Integers, Integers]:
    """The immersed and the background cell of each pair whose bounding boxes meet."""
    owners, targets = cell_tree(background).pairs(*cell_boxes(immersed, cells))
    return cells[owners], targets


def intersect(background: Mesh, immersed: Mesh, pairs: tuple[Integers, Integers]) -> Overlap:
    """A vertex within rounding of a plane counts as on it, so shared faces give no slivers."""
    patterns = (
        vertex_weights(immersed.cell_type, fewest_simplices(immersed.cell_type)),
        vertex_weights(HEXAHEDRON, centred_tetrahedra()),
    )
    facets = np.array(background.cell_type.facets), np.array(TETRA.facets)
    sides = []
    for mesh, cells in zip((immersed, background), pairs, strict=True):
        distinct, places = np.unique(cells, return_inverse=True)
        sides.append((mesh.points, mesh.cells, warped(mesh, distinct)[places]))
    pairs = pairs[0].astype(np.int64), pairs[1].astype(np.int64)
    snap = _resolution(background) / 4
    simplices = _intersect(pairs, sides[0], sides[1], patterns, facets, snap)
    return Overlap(pairs[0], pairs[1], *simplices)
