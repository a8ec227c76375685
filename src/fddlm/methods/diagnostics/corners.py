"""The corners and crack tips of the inclusions, at which the solution's gradient may be unbounded.

At a distance r from a right-angled corner between two materials, u goes like r^(2/3) at worst. At
the tip of a crack or of a thin conductor it goes like r^(1/2) (Grisvard, 1985). A residual estimate
with the constants of smooth solutions is too small at both, so `energy_error.py` raises it there.

Both are judged on the scale of the background's cells. A *corner* is a vertex at which the surface
turns sharply. A *tip* is a corner at which it turns back on itself within a cell. Start at
`find_corners`.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.placement.inclusions import Inclusions

# A vertex is a corner if a facet's normal is this far from the mean normal there. In 2D the surface
# then turns by 30 degrees. A choice.
_MIN_CORNER_ANGLE = np.radians(15)
# A smooth curve has corners only if that angle is this much for each cell of its length. Its radius
# is then below 2/3 of a cell.
_MIN_CURVE_ANGLE = np.radians(43)
# Near a tip, two facets' normals are over 135 degrees apart, as in a wedge sharper than 45 degrees.
_MAX_TIP_COSINE = np.cos(np.radians(135))
# Their vertices lie within this many cells of each other: under 1, so that a block of one cell is
# no tip.
_MAX_TIP_WIDTH = 0.9
# By dimension, such facets are sought among this many nearest entries, which limits the cost.
_NEIGHBOUR_COUNT = {2: 12, 3: 24}
# Vertices coincide if they are within this many cells of each other.
_SAME_POINT = 1e-7
# A cell is beside a point if its centre is within this many diagonals of it. A cell that holds the
# point has 0.5 or less, so this takes in its nearest neighbours too.
_BESIDE = 0.8


class Corners(NamedTuple):
    """The corners of all inclusions. In 3D they include the vertices along sharp edges."""

    points: Floats  # (n, dim); a point may occur several times
    is_tip: Mask


class _FacetVertices(NamedTuple):
    """Vertices of the inclusions' surfaces. A vertex has one entry for each of its facets."""

    points: Floats
    normals: Floats  # of the facet
    owners: Integers  # the inclusion
    h: Floats  # the size of the background's cell there

    def take(self, chosen: Mask) -> "_FacetVertices":
        return _FacetVertices._make(values[chosen] for values in self)


def find_corners(
    background: AnyMesh, inclusions: Inclusions, originals: Integers | None = None
) -> Corners:
    """Find the corners that lie in the background, and tell which of them are tips.

    In a periodic cell, `originals` has the inclusion that each periodic image is a copy of.
    """
    if not inclusions.given:
        return Corners(inclusions.mesh.points, np.zeros(0, dtype=bool))
    vertices = _sharp_vertices(background, inclusions)
    if originals is not None:
        # A layer that goes on in its own periodic image has no corner where the two meet.
        vertices = vertices.take(~_meets_own_image(vertices, originals))
    is_tip = _turns_back(vertices)
    # A thin layer that ends on a side of the domain has no tip there.
    is_tip[is_tip] = _is_interior(background, vertices.take(is_tip))
    return Corners(vertices.points, is_tip)


def cells_beside(mesh: AnyMesh, points: Floats) -> Mask:
    """Tell which cells of a mesh hold one of the points, or lie next to one."""
    if len(points) == 0 or mesh.cell_count == 0:
        return np.zeros(mesh.cell_count, dtype=bool)
    offsets = mesh.offsets(slice(None))
    centres = mesh.origins(slice(None)) + offsets.mean(axis=1)
    diagonals = np.linalg.norm(np.ptp(offsets, axis=1), axis=1)
    distances, _ = KDTree(points).query(centres, distance_upper_bound=diagonals.max())
    return np.asarray(distances < _BESIDE * diagonals)


def _sharp_vertices(background: AnyMesh, inclusions: Inclusions) -> _FacetVertices:
    """Return the vertices in the background at which a surface turns sharply."""
    mesh = straight(inclusions.mesh)
    facet_vertices = mesh.boundary_vertices
    normals = FacetPoints(mesh, mesh.boundary, 1).normals[:, 0]
    angles = _angles_from_vertex_normals(mesh, facet_vertices, normals)

    facets, local = np.nonzero(angles > _MIN_CORNER_ANGLE)
    points = mesh.points[facet_vertices[facets, local]]
    cells = locate(background, points)[0]
    owners = inclusions.regions.owners(mesh.boundary.cells[facets])
    vertices = _FacetVertices(points, normals[facets], owners, cell_sizes(background, cells))

    # The vertices of a smooth curve are no corners, unless it bends within a cell.
    is_on_curve = np.array([given.curve is not None for given in inclusions.given])[owners]
    facet_sizes = np.ptp(mesh.points[facet_vertices[facets]], axis=1).max(axis=1)
    bends_within_a_cell = angles[facets, local] * vertices.h / facet_sizes > _MIN_CURVE_ANGLE
    return vertices.take((cells >= 0) & (bends_within_a_cell | ~is_on_curve))


def _angles_from_vertex_normals(mesh: Mesh, facet_vertices: Integers, normals: Floats) -> Floats:
    """Return by facet and vertex the angle from the facet's normal to the vertex's mean normal."""
    normal_sums = np.zeros_like(mesh.points)
    np.add.at(normal_sums, facet_vertices, normals[:, None])
    vertex_normals = normal_sums[facet_vertices]
    lengths = np.maximum(np.linalg.norm(vertex_normals, axis=2), np.finfo(float).tiny)
    cosines = np.einsum("fki,fi->fk", vertex_normals, normals) / lengths
    return np.arccos(np.clip(cosines, -1, 1))


def _nearest_neighbours(vertices: _FacetVertices) -> tuple[Floats, Integers]:
    """Return the distances in cells, and the indices, of the entries nearest to each: (n, k)."""
    count = min(_NEIGHBOUR_COUNT[vertices.points.shape[1]], len(vertices.points))
    if count == 0:
        return np.empty((0, 1)), np.empty((0, 1), dtype=int)
    distances, neighbours = KDTree(vertices.points).query(vertices.points, np.arange(1, count + 1))
    return distances / vertices.h[:, None], neighbours


def _meets_own_image(vertices: _FacetVertices, originals: Integers) -> Mask:
    """Tell which vertices coincide with one of another periodic image of the same inclusion."""
    distances, neighbours = _nearest_neighbours(vertices)
    owners = vertices.owners[:, None]
    neighbour_owners = vertices.owners[neighbours]
    is_image = (owners != neighbour_owners) & (originals[owners] == originals[neighbour_owners])
    return np.asarray((is_image & (distances < _SAME_POINT)).any(axis=1))


def _turns_back(vertices: _FacetVertices) -> Mask:
    """Tell which vertices have a facet of the same inclusion nearby that faces the other way."""
    distances, neighbours = _nearest_neighbours(vertices)
    cosines = np.einsum("pi,pki->pk", vertices.normals, vertices.normals[neighbours])
    has_same_owner = vertices.owners[neighbours] == vertices.owners[:, None]
    is_opposite = (cosines < _MAX_TIP_COSINE) & has_same_owner & (distances < _MAX_TIP_WIDTH)
    return np.asarray(is_opposite.any(axis=1))


def _is_interior(background: AnyMesh, vertices: _FacetVertices) -> Mask:
    """Tell which vertices stay in the domain after a small step either way along each axis."""
    steps = 1e-3 * np.vstack([np.eye(background.dim), -np.eye(background.dim)])
    probes = vertices.points[:, None] + vertices.h[:, None, None] * steps
    cells = locate(background, probes.reshape(-1, background.dim))[0]
    return np.asarray((cells.reshape(probes.shape[:2]) >= 0).all(axis=1))
