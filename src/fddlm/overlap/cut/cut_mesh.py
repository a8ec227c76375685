"""A background mesh with the inclusions cut out of it: the geometry of CutFEM.

`cutting.cut_out` computes it. This file holds the result, and defines its terms:

    +-------+-------+-------+
    |       |   A   |       |     The inclusion ### is a thin strip.
    | whole |###############|     It leaves two pieces of the middle cell, A and B.
    |       |   B   |       |
    +-------+-------+-------+

- A *whole* cell lies in one unfitted region (see `overlap/regions.py`), clear of all surfaces.
- A *cut* cell is one that an inclusion's surface runs through or lies against.
- A *piece* is a connected part of a cut cell within one unfitted region. A cell that lies in a
  fitted inclusion or a void is neither whole nor has pieces.
- The *interface* is the inclusions' surfaces, split so that each part has one piece or one immersed
  cell on either side. The *inner* side is that of the surface's own inclusion, and the normal
  points to the *outer* side.
- A *link* is a face that a piece shares with a piece of another cell, or with a whole cell.

The pieces and the whole cells next to them are numbered together, pieces first. These numbers are
called *rows*, as they index `CutMesh.cells`. All points are relative to `CutMesh.origin`, so that
rounding does not grow with the distance of the domain from zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.mesh.curved.true_bounds import sagittas
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.cut.ray_casting import RayCaster
from fddlm.overlap.cut.surface import CHORDS, CURVED, SurfaceTriangulation
from fddlm.overlap.regions import FITTED, Regions

NONE = -1  # in the place of a piece or a simplex
# The shift over the snapping distance. It must exceed 2, so that a shifted face is clear of a plane
# that was snapped to it from either side. It is not round, so that it lands on no other plane.
_SHIFT_FACTOR = 3.1416


class InclusionSurface(SurfaceTriangulation):
    """The surface triangulation of all inclusions, with the tolerances of cutting along it.

    Planes that are closer than `snap` count as one. To find what lies against a face, the face is
    moved by `shift` along its normal. By simplex, `owners` has its inclusion.
    """

    def __init__(self, background: AnyMesh, immersed: Mesh, regions: Regions) -> None:
        super().__init__(immersed, immersed.boundary, origin=background.lower)
        self.snap = 2 * max(float(np.max(background.tolerance)), immersed.tolerance)
        self.shift = _SHIFT_FACTOR * self.snap
        self.owners = regions.owners(self.cells)
        self.is_fitted = regions.role(self.owners) == FITTED
        self.ray_caster = RayCaster(self, self.owners, regions.depths)
        # How far a smooth surface through the vertices may lie from each simplex's facet.
        self.sagittas = sagittas(immersed)[self.facets]

    @cached_property
    def margins(self) -> Floats:
        """By simplex, a distance from it beyond which the true surface cannot lie."""
        chords = np.where(self.kinds == CURVED, CHORDS[self.mesh.dim], 1)
        return 2 * self.sagittas / chords + self.shift

    @cached_property
    def reach(self) -> float:
        """How far a curve may stick out of the background, or into a neighbour."""
        return 4 * self.shift + 2 * float(self.sagittas.max(initial=0))

    def shifted(self, sign: int) -> Polygons:
        """Return the simplices, moved by `shift` to their outer side (+1) or inner side (-1)."""
        return Polygons.of(self.corners).shifted(sign * self.shift * self.normals)


class Interface(NamedTuple):
    """Parts of the inclusions' surface, each with what lies on its two sides.

    On the inner side is the cell of its simplex if the inclusion is fitted, and else a piece. On
    the outer side is a piece, or a fitted inclusion that touches. In a void there is neither.
    """

    polygons: Polygons
    simplices: Integers  # of the `InclusionSurface`
    outer_regions: Integers
    inner_pieces: Integers  # or `NONE`
    outer_pieces: Integers  # or `NONE`
    outer_simplices: Integers  # that of the fitted inclusion that touches, or `NONE`

    def take(self, which: Integers | Mask) -> "Interface":
        return Interface(self.polygons.take(which), *(column[which] for column in self[1:]))

    @classmethod
    def concatenate(cls, interfaces: Sequence["Interface"]) -> "Interface":
        polygons, *columns = zip(*interfaces, strict=True)
        return cls(Polygons.concatenate(polygons), *map(np.concatenate, columns))


class Links(NamedTuple):
    """The faces at which a piece meets a piece of another cell, or a whole cell."""

    pieces: Integers
    rows: Integers  # of the neighbour
    polygons: Polygons
    normals: Floats  # out of the piece


class PieceFaces(NamedTuple):
    """Faces of pieces, each moved by the shift along its outward normal."""

    polygons: Polygons
    pieces: Integers
    normals: Floats


class BoundaryPatches(NamedTuple):
    """Polygons that lie on the background's boundary."""

    polygons: Polygons
    sources: Integers  # the piece, or the simplex of the `InclusionSurface`, that each belongs to
    simplices: Integers  # of the boundary's triangulation

    def take(self, which: Integers | Mask) -> "BoundaryPatches":
        return BoundaryPatches(
            self.polygons.take(which), self.sources[which], self.simplices[which]
        )


@dataclass(frozen=True, eq=False)
class CutMesh:
    """The whole cells, the pieces and the interface of a background with inclusions."""

    mesh: AnyMesh
    regions: Regions
    originals: Integers | None  # in a periodic cell, the inclusion of which each is an image
    surface: InclusionSurface
    covered_areas: Floats  # by simplex of the surface, its area that has background outside it

    whole: Mask  # by background cell
    cell_regions: Integers  # by background cell, the region of its centre
    cells: Integers  # by row, its background cell
    piece_regions: Integers

    # The pieces as triangles or tetrahedra, sorted by piece. They have flat faces on a curve.
    simplices: Floats
    simplex_pieces: Integers
    simplex_volumes: Floats

    interface: Interface
    links: Links
    periodic_links: tuple[Integers, Integers]  # pieces, and the rows across a periodic side
    boundary_cell_faces: PieceFaces  # all faces of the pieces in cells at the boundary

    @property
    def origin(self) -> Floats:
        return self.surface.origin

    @property
    def is_periodic(self) -> bool:
        return self.originals is not None

    @property
    def piece_count(self) -> int:
        return len(self.piece_regions)

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each piece, without the slivers between flat facets and curves."""
        return sums_by(self.simplex_pieces, self.simplex_volumes, self.piece_count)

    @cached_property
    def centroids(self) -> Floats:
        """The centroid of each piece."""
        moments = self.simplex_volumes * self.simplices.mean(axis=1).T
        sums = [
            sums_by(self.simplex_pieces, along_axis, self.piece_count) for along_axis in moments
        ]
        return np.column_stack(sums) / self.volumes[:, None]

    def pieces_on(self, boundary: SurfaceTriangulation) -> BoundaryPatches:
        """Find where the pieces lie against a triangulated part of the background's boundary."""
        faces = self.boundary_cell_faces
        reach = np.full(len(faces.pieces), 2 * self.surface.shift)
        parts = boundary.project(faces.polygons, faces.normals, np.zeros_like(reach), reach)
        return BoundaryPatches(parts.polygons, faces.pieces[parts.sources], parts.simplices)

    def inclusions_on(self, boundary: SurfaceTriangulation) -> BoundaryPatches:
        """Find where the fitted inclusions lie against such a part of the boundary."""
        surface = self.surface
        is_uncovered = self.covered_areas < (1 - 1e-9) * surface.areas  # by more than rounding
        simplices = np.flatnonzero(is_uncovered & surface.is_fitted)
        # A curve may stick out of the background between its vertices.
        reach = 2 * surface.shift + 2 * surface.sagittas[simplices]
        polygons = surface.shifted(+1).take(simplices)
        parts = boundary.project(polygons, surface.normals[simplices], np.zeros_like(reach), reach)
        return BoundaryPatches(parts.polygons, simplices[parts.sources], parts.simplices)
