"""A background with the inclusions cut out of it.

A cell that no inclusion reaches stays whole or drops out. What is left of any other falls into
connected *pieces*, each a set of convex leaves. To find what lies against a face, the face is
shifted a hair along its normal and shared out among the leaves. That one step gives the interface
of each piece, its neighbours, and the contacts between inclusions.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.fem.mapping.locate import cells_near
from fddlm.mesh.curved.sagittas import sagittas
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.overlap.cut.bsp import distribute, grow_trees, leaf_faces
from fddlm.overlap.cut.convex_cells import ConvexCells, cell_corners
from fddlm.overlap.cut.patches import Interface, Links, Patches
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.cut.ray_casting import RayCaster
from fddlm.overlap.cut.surface import CHORDS, CURVED, SurfaceTriangulation
from fddlm.overlap.regions import FITTED, OUTER, UNFITTED, VOID, Regions

# In units of the meshes' tolerance. The shift is odd, so that it lands on no plane.
_SHIFT, _THINNEST, _LEAST_WIDTH = 3.1416, 6, 10


class _Landed(NamedTuple):
    polygons: Polygons
    sources: Integers
    holders: Integers  # convex parts


class CutMesh:
    """`cells` has the cell of each of the `count` pieces, and then the whole cells beside them;
    `piece_regions` has the region of each piece, and `cell_regions` that of each cell's centre.

    Only `UNFITTED` regions have pieces and `whole` cells. All points are less `origin`.
    """

    def __init__(
        self, mesh: AnyMesh, immersed: Mesh, regions: Regions, originals: Integers | None = None
    ) -> None:
        """In a periodic cell, `originals` has the inclusion that each is an image of."""
        periodic, self.originals = originals is not None, originals
        self.mesh, self.origin, self.regions, self.is_periodic = mesh, mesh.lower, regions, periodic
        self.snap = 2 * max(float(np.max(mesh.tolerance)), immersed.tolerance)
        self.shift = _SHIFT * self.snap
        skin = self.surface = SurfaceTriangulation(immersed, immersed.boundary, self.origin)
        self.owners = regions.owners(skin.cells)
        self.ray_caster = RayCaster(skin, self.owners, regions.depths)
        facets = Polygons.of(skin.corners)
        near = self._cells_near(skin.corners)
        band = self._cells_near(cell_corners(mesh, _with_followers(mesh, near), self.origin))
        band = np.union1d(band, _rim_cells(mesh)) if periodic else band
        parts = self._parts = ConvexCells(mesh, band, self.origin)
        pairs = parts.pairs(facets, 2 * self.shift)
        trees = self._trees = grow_trees(parts.walls, facets, skin.planes, pairs, self.snap)
        self._leaf_cells = np.repeat(parts.cells, np.diff(trees.tops))

        self.shifted = facets.shifted(self.shift * skin.normals)
        ahead = self._landed(self.shifted, pairs)
        self.covered = sums_by(ahead.sources, ahead.polygons.areas(), len(skin.areas))
        hosted = regions.role(self.owners[pairs[0]]) == UNFITTED
        astern = self._landed(
            facets.shifted(-self.shift * skin.normals), (pairs[0][hosted], pairs[1][hosted])
        )

        split = np.flatnonzero(np.diff(trees.tops) > 1)
        touched = np.unique(parts.cells[np.concatenate([split, ahead.holders, astern.holders])])
        touched = _with_followers(mesh, touched)
        self.cell_regions = self._cell_regions(near)
        self.whole = regions.role(self.cell_regions) == UNFITTED
        self.whole[touched] = False
        chosen = np.flatnonzero(np.isin(parts.cells, touched))
        faces, leaves, normals = leaf_faces(trees, parts.sides, parts.walls, chosen)
        self._classify(faces, leaves)
        outer = np.flatnonzero(self._is_live[leaves])
        outer = outer[np.argsort(leaves[outer], kind="stable")]
        faces, leaves, normals = faces.take(outer), leaves[outer], normals[outer]
        portals, wraps = self._portals(faces, leaves, normals)
        inner = (
            self._leaf_cells[leaves[portals.behind]] == self._leaf_cells[portals.front]
        ) & ~wraps
        size, joints = len(self._leaf_cells), (leaves[portals.behind[inner]], portals.front[inner])
        graph = coo_array((np.ones(len(joints[0]), dtype=bool), joints), (size, size))
        self._groups = connected_components(graph, directed=False)[1]
        found = self._interface(ahead)
        wetted = np.concatenate([found.behind, found.front])
        numbers = np.append(self._fill(faces, leaves, normals, wetted[wetted >= 0]), -1)
        self._link(
            faces, leaves, normals, numbers[self._groups], portals.take(~inner), wraps[~inner]
        )
        behind, front = numbers[found.behind], numbers[found.front]
        kept = np.flatnonzero(
            ((behind >= 0) == (found.behind >= 0)) & ((front >= 0) == (found.front >= 0))
        )
        found = found._replace(behind=behind, front=front)
        self.interface = found.take(kept[np.lexsort((found.facets[kept], front[kept]))])

    def _landed(self, polygons: Polygons, pairs: tuple[Integers, Integers]) -> _Landed:
        """Shifted polygons by convex part, but for what rounding alone puts there."""
        clipped, pair, _ = distribute(polygons, pairs, self._parts.walls)
        sources, holders = pairs[0][pair], pairs[1][pair]
        wide = clipped.widths() > np.minimum(self.snap / 2, 1e-3 * polygons.widths()[sources])
        return _Landed(clipped.take(wide), sources[wide], holders[wide])

    def _cells_near(self, corners: Floats) -> Integers:
        lower, upper = corners.min(axis=1) - 2 * self.shift, corners.max(axis=1) + 2 * self.shift
        return np.unique(cells_near(self.mesh, lower + self.origin, upper + self.origin)[1])

    def _cell_regions(self, near: Integers) -> Integers:
        """By their centres. In a row of a grid, one cell speaks for those up to the next facet."""
        mesh, asked = self.mesh, np.arange(self.mesh.cell_count)
        if isinstance(mesh, Grid):
            asked = np.unique(np.concatenate([asked[:: mesh.shape[0]], near, near + 1]))
            asked = asked[asked < mesh.cell_count]
        centres = mesh.origins(asked) - self.origin + mesh.offsets(asked).mean(axis=1)
        return np.repeat(self.ray_caster.holders(centres), np.diff(asked, append=mesh.cell_count))

    def _classify(self, faces: Polygons, leaves: Integers) -> None:
        """Set the region of each leaf, and which have functions of the background."""
        size, by_vertex = len(self._leaf_cells), np.repeat(leaves, faces.sizes)
        counts = np.bincount(by_vertex, minlength=size)
        sums = np.column_stack([sums_by(by_vertex, x, size) for x in faces.vertices.T])
        self._leaf_regions, real = self.cell_regions[self._leaf_cells], counts > 0
        self._leaf_regions[real] = self.ray_caster.holders(sums[real] / counts[real, None])
        self._is_live = real & (self.regions.role(self._leaf_regions) == UNFITTED)

    def _portals(self, faces: Polygons, leaves: Integers, normals: Floats) -> tuple[Patches, Mask]:
        """Where the faces of live leaves lie against their own region; and which of these are
        across a periodic side."""
        shifted, turns = faces.shifted(self.shift * normals), np.zeros_like(normals)
        if self.is_periodic:
            periods = self.mesh.upper - self.mesh.lower
            turns = np.floor(np.mean(shifted.boxes(), axis=0) / periods) * (abs(normals) > 0.99)
            shifted = shifted.shifted(-turns * periods)
        pairs = self._parts.pairs(shifted, -self.snap)
        polygons, pair, targets = distribute(shifted, pairs, self._parts.walls, self._trees)
        passable = (self._is_live | self.whole[self._leaf_cells])[targets]
        wraps = np.asarray(turns.any(axis=1))
        sides = self._leaf_regions[np.array([leaves[pairs[0][pair]], targets])]
        if self.originals is not None:  # across a side lies another image of the same region
            sides = np.where(wraps[pairs[0][pair]], np.append(self.originals, OUTER)[sides], sides)
        passable &= sides[0] == sides[1]
        portals = Patches(polygons, pairs[0][pair], targets)
        portals = portals.take(passable & (polygons.widths() > _LEAST_WIDTH * self.snap))
        return portals, wraps[portals.behind]

    def _by_leaf(self, landed: _Landed) -> tuple[Polygons, Integers, Integers]:
        """The polygons shared out, each part with its source and a leaf that it lies in. Fragments
        are put together again where they lie in one piece or one inclusion."""
        clipped, sources, holders = landed
        pairs = np.arange(len(sources)), holders
        polygons, parents, leaves = distribute(clipped, pairs, self._parts.walls, self._trees)
        marks, areas = (
            np.where(self._is_live, self._groups, -2 - self._leaf_regions),
            polygons.areas(),
        )
        largest, order = np.full(len(sources), -1), np.argsort(areas)
        largest[parents[order]] = leaves[order]
        rest = sums_by(parents, areas * (marks[leaves] != marks[largest[parents]]), len(sources))
        intact = (rest * clipped.widths() <= _LEAST_WIDTH * self.snap * clipped.areas()) & (
            largest >= 0
        )
        split = ~intact[parents]
        return (
            Polygons.concatenate([clipped.take(intact), polygons.take(split)]),
            np.concatenate([sources[intact], sources[parents[split]]]),
            np.concatenate([largest[intact], leaves[split]]),
        )

    def _interface(self, ahead: _Landed) -> Interface:
        """With groups of leaves in the place of pieces."""
        polygons, facets, leaves = self._by_leaf(ahead)
        regions, own, beyond, none = (
            self.regions,
            self.owners[facets],
            self._leaf_regions[leaves],
            -np.ones_like(leaves),
        )
        role, other = regions.role(own), regions.role(beyond)
        found = Interface(
            polygons,
            facets,
            beyond,
            none,
            np.where(other == UNFITTED, self._groups[leaves], -1),
            none,
        )
        # Where two inclusions touch, both have a facet, and one of them speaks for the contact.
        speaks = regions.hold(beyond, own) | (role > other) | ((role == other) & (own < beyond))
        speaks &= ~regions.hold(own, beyond) & (own != beyond) & (np.maximum(role, other) > VOID)
        # A child may be flush with its parent, whose facet then borders none of its own region.
        is_parent = np.isin(own, regions.parents)
        needs_backing = (role == UNFITTED) | is_parent
        plain = found.take(speaks & ~needs_backing & (other != FITTED))
        contacts = self._contacts(found.take((role == FITTED) & (other == FITTED)))
        return Interface.concatenate(
            [plain, contacts, self._backed(found.take(speaks & needs_backing))]
        )

    def _contacts(self, found: Interface) -> Interface:
        """Between meshed inclusions: split by the facets that they lie against."""
        facets = found.facets
        reach = 4 * self.shift + 4 * self.reach * (self.owners[facets] != found.beyond)
        parts, own, other = self.surface.facing(
            found.polygons, -self.surface.normals[facets], reach, 0 * reach
        )
        wanted = (self.owners[other] == found.beyond[own]) & (facets[own] < other)
        return found.take(own)._replace(polygons=parts, partners=other).take(wanted)

    def _backed(self, found: Interface) -> Interface:
        """Of hosted inclusions: split by the pieces behind."""
        astern = found.polygons.shifted(-2 * self.shift * self.surface.normals[found.facets])
        polygons, own, leaves = self._by_leaf(
            self._landed(astern, self._parts.pairs(astern, self.snap))
        )
        behind = np.where(self._is_live[leaves], self._groups[leaves], -1)
        result = found.take(own)._replace(polygons=polygons, behind=behind)
        return result.take(self._leaf_regions[leaves] == self.owners[result.facets])

    def _fill(
        self, faces: Polygons, leaves: Integers, normals: Floats, wetted: Integers
    ) -> Integers:
        """Set the pieces' simplices, and give each group its number as a piece, or -1. A leaf is
        the cones from one of its vertices."""
        groups, (own, bases) = self._groups, faces.simplices()
        apexes = faces.vertices[faces.starts[np.searchsorted(leaves, leaves)]][own]
        heights = abs(np.einsum("si,si->s", bases[:, 0] - apexes, normals[own]))
        areas, members = Polygons.of(bases).areas(), groups[leaves[own]]
        volumes = heights * areas / self.mesh.dim
        totals, surfaces = (sums_by(members, values, len(groups)) for values in (volumes, areas))
        # A shifted face jumps over a thinner piece, which would be left afloat.
        kept = totals > _THINNEST * self.snap * surfaces
        kept[wetted] = totals[wetted] > 0
        numbers, self.piece_count = np.where(kept, np.cumsum(kept) - 1, -1), int(kept.sum())
        solid = np.flatnonzero(kept[members] & (volumes > 1e-14 * totals[members]))
        solid = solid[np.argsort(members[solid], kind="stable")]
        self.simplices = np.concatenate([apexes[solid, None], bases[solid]], axis=1)
        self.simplex_pieces, self.simplex_volumes = numbers[members[solid]], volumes[solid]
        return numbers

    def _link(
        self,
        faces: Polygons,
        leaves: Integers,
        normals: Floats,
        pieces: Integers,
        portals: Patches,
        wraps: Mask,
    ) -> None:
        """Set the `cells`, the `links` and the `wraps`. `pieces` has the piece of each leaf."""
        cells, real = self._leaf_cells, pieces[leaves] >= 0
        own, others = pieces[leaves[portals.behind]], pieces[portals.front]
        beside = self.whole[cells[portals.front]] & (own >= 0)
        neighbours, places = np.unique(cells[portals.front[beside]], return_inverse=True)
        others[beside] = self.piece_count + places
        self.cells = np.append(np.zeros(self.piece_count, dtype=int), neighbours)
        self.cells[pieces[leaves[real]]] = cells[leaves[real]]
        self.piece_regions = np.zeros(self.piece_count, dtype=int)
        self.piece_regions[pieces[leaves[real]]] = self._leaf_regions[leaves[real]]
        known = (own >= 0) & (others >= 0)
        linked, self.wraps = known & ~wraps, (own[known & wraps], others[known & wraps])
        polygons = portals.polygons.take(linked)
        self.links = Links(own[linked], others[linked], polygons, normals[portals.behind[linked]])
        # Only these can lie against a wall.
        rim = real & np.isin(cells[leaves], _rim_cells(self.mesh))
        self._rim = (
            faces.take(rim).shifted(self.shift * normals[rim]),
            pieces[leaves[rim]],
            normals[rim],
        )

    @cached_property
    def _sagittas(self) -> Floats:
        assert isinstance(self.surface.mesh, Mesh)
        return sagittas(self.surface.mesh)[self.surface.source]

    @cached_property
    def margins(self) -> Floats:
        """For each simplex of the skin, a distance beyond which the true surface cannot lie."""
        chords = np.where(self.surface.kinds == CURVED, CHORDS[self.mesh.dim], 1)
        return 2 * self._sagittas / chords + self.shift

    @cached_property
    def reach(self) -> float:
        """How far a curve may stick out of the background, or into a neighbour."""
        return 4 * self.shift + 2 * float(self._sagittas.max(initial=0))

    @cached_property
    def is_fitted(self) -> Mask:
        """By simplex of the skin, whether its inclusion has functions of its own."""
        return self.regions.role(self.owners) == FITTED

    def against(self, wall: SurfaceTriangulation) -> tuple[Patches, Patches]:
        """Where the pieces, and where the simplices of the skin, lie against a wall."""
        faces, pieces, normals = self._rim
        reach = np.full(len(pieces), 2 * self.shift)
        parts, own, front = wall.facing(faces, normals, 0 * reach, reach)
        out = np.flatnonzero((self.covered < (1 - 1e-9) * self.surface.areas) & self.is_fitted)
        reach = 2 * self.shift + 2 * self._sagittas[out]  # a curve may stick out between vertices
        found = wall.facing(self.shifted.take(out), self.surface.normals[out], 0 * reach, reach)
        return Patches(parts, pieces[own], front), Patches(found[0], out[found[1]], found[2])

    @cached_property
    def volumes(self) -> Floats:
        """Of the pieces, with flat faces."""
        return sums_by(self.simplex_pieces, self.simplex_volumes, self.piece_count)

    @cached_property
    def centroids(self) -> Floats:
        moments = self.simplex_volumes * self.simplices.mean(axis=1).T
        sums = [sums_by(self.simplex_pieces, row, self.piece_count) for row in moments]
        return np.column_stack(sums) / self.volumes[:, None]


def _with_followers(mesh: AnyMesh, cells: Integers) -> Integers:
    """And the cells that hang on them: these depend on nodes that may lie across the interface."""
    if isinstance(mesh, Grid) or len(mesh.hanging) == 0:
        return cells
    hanging = mesh.hanging[np.isin(mesh.hanging[:, 1:], mesh.cells[cells]).all(axis=1), 0]
    return np.union1d(cells, np.flatnonzero(np.isin(mesh.cells, hanging).any(axis=1)))


def _rim_cells(mesh: AnyMesh) -> Integers:
    if isinstance(mesh, Mesh):
        return mesh.boundary.cells
    return np.concatenate([mesh.side_facets(side).cells for side in mesh.sides])
