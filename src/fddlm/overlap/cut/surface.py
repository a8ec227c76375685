"""A surface triangulation: a mesh's boundary as flat segments or triangles.

Cutting needs planes, but a boundary facet may be a curved edge, or a warped or curved face. Such a
facet is replaced by a few flat simplices with their corners on it. Each simplex remembers the
reference coordinates of its corners in the facet's cell. So a point of the flat simplex can be
mapped to the true surface, and integrals are taken there (`SurfaceTriangulation.gauss_points`).

Arrays of points have the axes (simplex, point, coordinate), and are relative to `origin`.
"""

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
    kuhn_simplices,
    red_simplices,
    vertex_weights,
)
from fddlm.mesh.topology import Facets
from fddlm.overlap.cut.bsp import split_polygons
from fddlm.overlap.cut.polygons import Polygons, area_vectors, lengths

# The kinds of facet. A quadrilateral face that is slightly out of plane is `TWISTED`, and becomes
# two triangles. One that is more so is `WARPED`, and becomes four around its centre. A facet of a
# second-order mesh with a node off its plane is `CURVED`.
FLAT, TWISTED, WARPED, CURVED = range(4)
# By dimension, the chords for one curved edge. The sliver between a chord and its arc is
# integrated too, so this only sets the constant of an error of order h^2.5.
CHORDS = {2: 4, 3: 2}
# The greatest twist of a `TWISTED` face, as a share of its size. It is a choice, and not tuned.
_SLIGHT_TWIST = 0.1
# Two surfaces face the same way if the cosine between their normals exceeds this (60 degrees).
_LEAST_COSINE = 0.5


class SurfacePoints(NamedTuple):
    """Gauss points on the true surface, with the leading axes (simplex, point)."""

    reference: Floats  # the coordinates in the facet's cell
    points: Floats
    normals: Floats
    weights: Floats
    offsets: Floats  # from the flat simplex to each point
    sliver_volumes: Floats  # each point's share of the signed volume between the two


class Projection(NamedTuple):
    """Parts of polygons, each of which lies over one simplex of a surface triangulation."""

    polygons: Polygons
    sources: Integers  # the polygon that each part came from
    simplices: Integers


@functools.cache
def _subdivision(facet_type: CellType, kind: int) -> Floats:
    """Return the flat simplices for a kind of facet, as corners in its reference coordinates."""
    if facet_type is LINE:
        chord_count = CHORDS[2] if kind == CURVED else 1
        ends = np.linspace(0, 1, chord_count + 1)
        return np.stack([ends[:-1], ends[1:]], axis=1)[..., None]
    # A corner is the mean of some of the facet's vertices, which are given as a bit mask.
    if facet_type is TRIANGLE and kind == CURVED:
        masks = red_simplices(TRIANGLE)
    elif facet_type is QUAD and kind == CURVED:
        masks = corner_cells(QUAD)[:, [[0, 1, 2], [0, 2, 3]]].reshape(8, 3)
    elif facet_type is QUAD and kind == WARPED:
        centre = 0b1111
        masks = np.array([[centre, 1 << (k - 1) % 4, 1 << k] for k in range(4)])
    else:
        masks = kuhn_simplices(facet_type)
    return vertex_weights(facet_type, masks) @ facet_type.vertices


def _facet_kinds(mesh: AnyMesh, facets: Facets, slight_twist: float) -> Integers:
    """Classify each facet as `FLAT`, `TWISTED`, `WARPED` or `CURVED`."""
    kinds = np.full(len(facets.cells), FLAT)
    if mesh.cell_type is HEXAHEDRON:
        offsets = mesh.offsets(facets.cells)
        if len(offsets) == len(kinds):  # a grid has one row for all its cells, and flat faces
            local_vertices = np.array(HEXAHEDRON.facets)[facets.local]
            corners = np.take_along_axis(offsets, local_vertices[..., None], axis=1)
            a, b, c, d = corners.swapaxes(0, 1)
            normals = np.cross(c - a, d - b)
            twice_area = lengths(normals)
            twist = a - b + c - d  # zero for a parallelogram
            out_of_plane = abs(np.einsum("fi,fi->f", twist, normals))
            is_bent = out_of_plane > np.max(mesh.tolerance) * twice_area
            is_slight = lengths(twist) < slight_twist * np.sqrt(twice_area / 2)
            kinds[is_bent] = np.where(is_slight, TWISTED, WARPED)[is_bent]
    if isinstance(mesh, CurvedMesh):
        local_nodes = lagrange(mesh.cell_type, 2).facet_nodes()[facets.local]
        is_moved = np.take_along_axis(mesh.bent_nodes[facets.cells], local_nodes, axis=1)
        kinds[is_moved.any(axis=1)] = CURVED
    return kinds


def _flat_simplices(
    cell_type: CellType, facets: Facets, kinds: Integers
) -> tuple[Integers, Floats]:
    """Return each flat simplex's facet, and its corners in the cell's reference coordinates."""
    facet_type, dim = cell_type.facet_type, cell_type.dim
    assert facet_type is not None
    facet_vertices = cell_type.vertices[np.array(cell_type.facets)]
    sources, corners = [], []
    for kind in (FLAT, TWISTED, WARPED, CURVED):
        of_kind = np.flatnonzero(kinds == kind)
        shape_values = lagrange(facet_type, 1).values(_subdivision(facet_type, kind))
        by_local_facet = shape_values @ facet_vertices[:, None]
        sources.append(np.repeat(of_kind, len(shape_values)))
        corners.append(by_local_facet[facets.local[of_kind]].reshape(-1, dim, dim))
    by_facet = np.argsort(np.concatenate(sources), kind="stable")
    return np.concatenate(sources)[by_facet], np.concatenate(corners)[by_facet]


class SurfaceTriangulation:
    """Flat simplices for some boundary facets of a mesh.

    By simplex, `facets` has its index among the given facets, `cells` that facet's cell and `kinds`
    its kind. `corners` are in space and `reference` in that cell. `normals` point out of the mesh,
    and `planes` has the rows (n, c), so that n . x + c is the height of x.
    """

    def __init__(
        self, mesh: AnyMesh, facets: Facets, origin: Floats, of_background: bool = False
    ) -> None:
        """Triangulate the facets.

        With `of_background`, every face that is not flat becomes four triangles, so that they
        match the faces of `ConvexCells`.
        """
        self.mesh = mesh
        self.origin = origin
        kinds = _facet_kinds(mesh, facets, 0 if of_background else _SLIGHT_TWIST)
        self.facets, self.reference = _flat_simplices(mesh.cell_type, facets, kinds)
        self.cells = facets.cells[self.facets]
        self.kinds = kinds[self.facets]
        self.corners = self._positions(CellPoints(mesh, self.cells, self.reference))
        scaled_normals = area_vectors(self.corners)
        self.areas = lengths(scaled_normals)
        self.normals = scaled_normals / self.areas[:, None]
        constants = -np.einsum("fi,fi->f", self.normals, self.corners[:, 0])
        self.planes = np.column_stack([self.normals, constants])

    def _positions(self, at: CellPoints) -> Floats:
        return (self.mesh.origins(at.cells) - self.origin)[:, None] + at.displacements

    @functools.cached_property
    def tree(self) -> BoxTree:
        """The simplices' bounding boxes, for searches."""
        return BoxTree(self.corners.min(axis=1), self.corners.max(axis=1))

    @functools.cached_property
    def _to_barycentric(self) -> Floats:
        """By simplex, the map from an offset from its first corner to the others' weights."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        frames = np.concatenate([edges, self.normals[:, None]], axis=1)
        return np.ascontiguousarray(np.linalg.inv(frames)[..., :-1])

    def heights(self, simplices: Integers, points: Floats) -> Floats:
        """Return the signed distances of points from the planes of their simplices."""
        along_normal = np.einsum("fqi,fi->fq", points, self.normals[simplices])
        return along_normal + self.planes[simplices, -1:]

    def projected(self, simplices: Integers, points: Floats) -> Floats:
        """Project points onto the planes of their simplices."""
        return points - self.heights(simplices, points)[..., None] * self.normals[simplices, None]

    def reference_at(self, simplices: Integers, points: Floats) -> Floats:
        """Return the reference coordinates, in the facets' cells, of points on flat simplices."""
        corners, reference = self.corners[simplices], self.reference[simplices]
        barycentric = (points - corners[:, :1]) @ self._to_barycentric[simplices]
        result = reference[:, :1] + barycentric @ (reference[:, 1:] - reference[:, :1])
        if self.mesh.cell_type is HEXAHEDRON:
            # A flat face need not be a parallelogram, and its map is then not linear.
            is_flat = self.kinds[simplices] == FLAT
            if is_flat.any():
                cells = self.cells[simplices[is_flat]]
                offsets = points[is_flat] - (self.mesh.origins(cells) - self.origin)[:, None]
                result[is_flat] = reference_in(self.mesh, cells, offsets)
        return result

    def lifted(self, simplices: Integers, points: Floats) -> Floats:
        """Map points of flat simplices to the true surface."""
        reference = self.reference_at(simplices, points)
        return self._positions(CellPoints(self.mesh, self.cells[simplices], reference))

    def gauss_points(self, simplices: Integers, corners: Floats, count: int) -> SurfacePoints:
        """Return Gauss points on the true surface, `count` to an axis.

        They lie on the images of the segments or triangles `corners`, of shape `(n, d, d)`, each
        of which is a part of one of the `simplices`.
        """
        simplex_type = LINE if self.mesh.dim == 2 else TRIANGLE
        nodes, rule = gauss_rule(simplex_type, count)
        rule = rule / rule.sum()
        corners = self.projected(simplices, corners)
        flat_points = lagrange(simplex_type, 1).values(nodes) @ corners
        flat_areas = lengths(area_vectors(corners))[:, None]
        # Normals come from the whole simplex, since a part of it may have no area.
        flat_normals = self.normals[simplices, None]
        reference = self.reference_at(simplices, flat_points)

        # A scaled normal is the true one times the ratio of the true area to the flat area.
        points = flat_points.copy()
        scaled_normals = flat_normals.repeat(len(rule), axis=1)
        is_bent = self.kinds[simplices] != FLAT
        if is_bent.any():
            bent = simplices[is_bent]
            at = CellPoints(self.mesh, self.cells[bent], reference[is_bent])
            points[is_bent] = self._positions(at)
            reference_normals = area_vectors(self.reference[bent]) / self.areas[bent, None]
            scaled_normals[is_bent] = at.area_vectors(reference_normals)
        area_ratios = np.maximum(lengths(scaled_normals), np.finfo(float).tiny)

        # The sliver's volume is that swept by the offsets, by the trapezoidal rule across it.
        offsets = points - flat_points
        twice_thickness = np.einsum("fqi,fqi->fq", offsets, scaled_normals + flat_normals)
        return SurfacePoints(
            reference=reference,
            points=points,
            normals=scaled_normals / area_ratios[..., None],
            weights=area_ratios * flat_areas * rule,
            offsets=offsets,
            sliver_volumes=twice_thickness * flat_areas * rule / 2,
        )

    def project(
        self, polygons: Polygons, normals: Floats, inner_reach: Floats, outer_reach: Floats
    ) -> Projection:
        """Split polygons into the parts that lie over one simplex each.

        A polygon lies over a simplex where its `normals` entry is roughly the simplex's, and its
        height is between -`inner_reach` and `outer_reach`. Other parts are dropped.
        """
        if len(self.corners) == 0:
            none = self.facets
            return Projection(polygons.take(none), none, none)
        lower, upper = polygons.boxes()
        reach = np.maximum(inner_reach, outer_reach)[:, None]
        sources, simplices = self.tree.pairs(lower - reach, upper + reach)
        cosines = np.einsum("pi,pi->p", normals[sources], self.normals[simplices])
        is_aligned = cosines > _LEAST_COSINE
        sources, simplices = sources[is_aligned], simplices[is_aligned]
        prisms = self._prisms(
            simplices, normals[sources], inner_reach[sources], outer_reach[sources]
        )
        parts, pairs, _ = split_polygons(polygons, (sources, np.arange(len(sources))), prisms)
        return Projection(parts, sources[pairs], simplices[pairs])

    def _prisms(
        self, simplices: Integers, directions: Floats, inner_reach: Floats, outer_reach: Floats
    ) -> Floats:
        """Return the inward planes of the prisms that simplices sweep out along `directions`."""
        dim = self.mesh.dim
        corners = self.corners[simplices]
        edges = np.roll(corners, -1, axis=1) - corners
        if dim == 3:
            inwards = np.cross(directions[:, None], edges)
        else:
            tangents = directions[:, None, ::-1] * (1, -1)
            inwards = tangents * (edges * tangents).sum(axis=2, keepdims=True)
        planes = np.empty((len(simplices), dim + 2, dim + 1))
        lateral, bottom, top = planes[:, :dim], planes[:, dim], planes[:, dim + 1]
        lateral[..., :dim] = inwards
        lateral[..., dim] = -np.einsum("pki,pki->pk", inwards, corners)
        bottom[:] = self.planes[simplices]
        bottom[:, dim] += inner_reach
        top[:] = -self.planes[simplices]
        top[:, dim] += outer_reach
        return planes
