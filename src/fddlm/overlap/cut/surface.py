"""Boundary facets as flat segments or triangles, and the way back to their true shape."""

import functools
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.cells import HEXAHEDRON, LINE, QUAD, TRIANGLE, CellType
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.refinement.patterns import (
    corner_cells,
    fewest_simplices,
    half_simplices,
    vertex_weights,
)
from fddlm.mesh.topology import Facets
from fddlm.overlap.cut.bsp import distribute
from fddlm.overlap.cut.polygons import Polygons, area_vectors, lengths

# To a curved edge. What lies between a chord and its arc is integrated too, so this only sets the
# constant of an error in h^2.5.
CHORDS = {2: 4, 3: 2}
FLAT, TWISTED, WARPED, CURVED = range(4)
# Of a face's size: a twist up to this leaves it near enough to two triangles.
_SLIGHT = 0.1


class SurfacePoints(NamedTuple):
    """Gauss points on parts of the true surface, with the axes (part, point)."""

    reference: Floats  # in the facet's cell
    points: Floats
    normals: Floats
    weights: Floats
    bulges: Floats  # from the flat facet to each point
    swept: Floats  # the volume that each point's share sweeps out on that way


@functools.cache
def _pattern(facet_type: CellType, kind: int) -> Floats:
    """The corners of the flat parts of a facet, in its reference coordinates."""
    if facet_type is LINE:
        ends = np.linspace(0, 1, 1 + (CHORDS[2] if kind == CURVED else 1))
        return np.stack([ends[:-1], ends[1:]], axis=1)[..., None]
    masks = fewest_simplices(facet_type)
    if facet_type is TRIANGLE:
        masks = half_simplices(TRIANGLE) if kind == CURVED else masks
    elif kind == CURVED:
        masks = corner_cells(QUAD)[:, [[0, 1, 2], [0, 2, 3]]].reshape(8, 3)
    elif kind == WARPED:
        masks = np.array([[15, 1 << (k - 1) % 4, 1 << k] for k in range(4)])
    return vertex_weights(facet_type, masks) @ facet_type.vertices


def _kinds(mesh: AnyMesh, facets: Facets, slight: float) -> Integers:
    kinds = np.full(len(facets.cells), FLAT)
    if mesh.cell_type is HEXAHEDRON and len(offsets := mesh.offsets(facets.cells)) == len(kinds):
        rings = np.array(HEXAHEDRON.facets)[facets.local]
        a, b, c, d = np.take_along_axis(offsets, rings[..., None], axis=1).swapaxes(0, 1)
        normals = np.cross(c - a, d - b)
        twists = abs(np.einsum("fi,fi->f", a - b + c - d, normals))
        gentle = lengths(a - b + c - d) < slight * np.sqrt(lengths(normals) / 2)
        bent = twists > np.max(mesh.tolerance) * lengths(normals)
        kinds[bent] = np.where(gentle, TWISTED, WARPED)[bent]
    if isinstance(mesh, CurvedMesh):
        nodes = lagrange(mesh.cell_type, 2).facet_nodes()[facets.local]
        kinds[np.take_along_axis(mesh.bent_nodes[facets.cells], nodes, axis=1).any(axis=1)] = CURVED
    return kinds


class SurfaceTriangulation:
    """Each flat simplex has its `source` among the given facets. Points are less `origin`."""

    def __init__(self, mesh: AnyMesh, facets: Facets, origin: Floats, wall: bool = False) -> None:
        """A `wall` has the faces of `ConvexCells`."""
        cell_type, kinds = mesh.cell_type, _kinds(mesh, facets, 0 if wall else _SLIGHT)
        assert cell_type.facet_type is not None
        self.mesh, self.origin = mesh, origin
        rings = cell_type.vertices[np.array(cell_type.facets)]
        sources, references = [], []
        for kind in (FLAT, TWISTED, WARPED, CURVED):
            own = np.flatnonzero(kinds == kind)
            table = lagrange(cell_type.facet_type, 1).values(_pattern(cell_type.facet_type, kind))
            sources.append(np.repeat(own, len(table)))
            references.append(
                (table @ rings[:, None])[facets.local[own]].reshape(-1, *[mesh.dim] * 2)
            )
        order = np.argsort(np.concatenate(sources), kind="stable")
        self.source = np.concatenate(sources)[order]
        self.reference = np.concatenate(references)[order]
        self.cells, self.kinds = facets.cells[self.source], kinds[self.source]
        self.corners = self._points(CellPoints(mesh, self.cells, self.reference))
        areas = area_vectors(self.corners)
        self.areas = lengths(areas)
        self.normals = areas / self.areas[:, None]
        levels = -np.einsum("fi,fi->f", self.normals, self.corners[:, 0])
        self.planes = np.column_stack([self.normals, levels])

    def _points(self, at: CellPoints) -> Floats:
        return (self.mesh.origins(at.cells) - self.origin)[:, None] + at.displacements

    @functools.cached_property
    def tree(self) -> BoxTree:
        return BoxTree(self.corners.min(axis=1), self.corners.max(axis=1))

    @functools.cached_property
    def _duals(self) -> Floats:
        """From an offset in space to the shares of a simplex's edges."""
        frames = np.concatenate(
            [self.corners[:, 1:] - self.corners[:, :1], self.normals[:, None]], 1
        )
        return np.ascontiguousarray(np.linalg.inv(frames)[..., :-1])

    def heights(self, which: Integers, points: Floats) -> Floats:
        """Of points `(n, q, d)` in front of simplices."""
        return np.einsum("fqi,fi->fq", points, self.normals[which]) + self.planes[which, -1:]

    def projected(self, which: Integers, points: Floats) -> Floats:
        return points - self.heights(which, points)[..., None] * self.normals[which, None]

    def reference_at(self, which: Integers, points: Floats) -> Floats:
        """The coordinates in its cell that go with points `(n, q, d)` of each flat simplex."""
        mesh, corners, reference = self.mesh, self.corners[which], self.reference[which]
        shares = (points - corners[:, :1]) @ self._duals[which]
        result = reference[:, :1] + shares @ (reference[:, 1:] - reference[:, :1])
        # A flat face need not be a parallelogram.
        if mesh.cell_type is HEXAHEDRON and (flat := self.kinds[which] == FLAT).any():
            cells = self.cells[which[flat]]
            moved = points[flat] - (mesh.origins(cells) - self.origin)[:, None]
            result[flat] = reference_in(mesh, cells, moved)
        return result

    def lifted(self, which: Integers, points: Floats) -> Floats:
        """Points of flat simplices, taken onto the true surface."""
        at = CellPoints(self.mesh, self.cells[which], self.reference_at(which, points))
        return self._points(at)

    def gauss_points(self, which: Integers, corners: Floats, count: int) -> SurfacePoints:
        """On the images of simplices `(n, d, d)` that lie within those of the skin."""
        simplex = LINE if self.mesh.dim == 2 else TRIANGLE
        nodes, rule = gauss_rule(simplex, count)
        rule, corners = rule / rule.sum(), self.projected(which, corners)
        flat = lagrange(simplex, 1).values(nodes) @ corners
        reference, points = self.reference_at(which, flat), flat.copy()
        # Normals come from the whole simplex, since a part of it may have no area.
        flat_areas = lengths(area_vectors(corners))[:, None]
        flat_normals = self.normals[which, None]
        stretched = flat_normals.repeat(len(rule), axis=1)  # true area vectors for each flat area
        if (bent := self.kinds[which] != FLAT).any():
            own = which[bent]
            at = CellPoints(self.mesh, self.cells[own], reference[bent])
            points[bent] = self._points(at)
            reference_areas = area_vectors(self.reference[own]) / self.areas[own, None]
            stretched[bent] = at.area_vectors(reference_areas)
        stretches = np.maximum(lengths(stretched), np.finfo(float).tiny)
        normals = stretched / stretches[..., None]
        bulges = points - flat
        swept = np.einsum("fqi,fqi->fq", bulges, stretched + flat_normals) * flat_areas * rule / 2
        return SurfacePoints(
            reference, points, normals, stretches * flat_areas * rule, bulges, swept
        )

    def facing(
        self, polygons: Polygons, normals: Floats, behind: Floats, ahead: Floats
    ) -> tuple[Polygons, Integers, Integers]:
        """The parts of polygons that lie over a simplex of about their normal, at most so far
        `behind` or `ahead` of it. With each part, its polygon and its simplex."""
        dim, (lower, upper) = self.mesh.dim, polygons.boxes()
        if len(self.corners) == 0:
            return polygons.take(self.source), self.source, self.source
        reach = np.maximum(behind, ahead)[:, None]
        own, other = self.tree.pairs(lower - reach, upper + reach)
        alike = np.einsum("pi,pi->p", normals[own], self.normals[other]) > 0.5
        own, other = own[alike], other[alike]
        corners = self.corners[other]
        inwards = np.roll(corners, -1, axis=1) - corners
        if dim == 3:
            inwards = np.cross(normals[own, None], inwards)
        else:
            tangents = normals[own, None, ::-1] * (1, -1)
            inwards = tangents * (inwards * tangents).sum(axis=2, keepdims=True)
        walls = np.empty((len(own), dim + 2, dim + 1))
        walls[:, :dim, :dim] = inwards
        walls[:, :dim, dim] = -np.einsum("pki,pki->pk", inwards, corners)
        walls[:, dim], walls[:, dim + 1] = self.planes[other], -self.planes[other]
        walls[:, dim:, dim] += np.column_stack([behind[own], ahead[own]])
        parts, pairs, _ = distribute(polygons, (own, np.arange(len(own))), walls)
        return parts, own[pairs], other[pairs]
