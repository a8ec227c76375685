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
from fddlm.fem.locate import cells_near
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.sagittas import sagittas
from fddlm.overlap.convex import ConvexParts, cell_corners
from fddlm.overlap.enclosures import Enclosures
from fddlm.overlap.polygons import Polygons
from fddlm.overlap.skin import CHORDS, CURVED, Skin
from fddlm.overlap.space_trees import distribute, grow_trees, leaf_faces

# In units of the meshes' tolerance. The shift is odd, so that it lands on no plane.
_SHIFT, _THINNEST, _LEAST_WIDTH = 3.1416, 4, 10


class Patches(NamedTuple):
    """Polygons between two things, with the number of the one behind and of the one in front."""

    polygons: Polygons
    behind: Integers
    front: Integers

    def take(self, which: Integers | Mask) -> "Patches":
        return Patches(self.polygons.take(which), self.behind[which], self.front[which])


class Links(NamedTuple):
    """Where a piece meets a piece of another cell, or a whole cell."""

    pieces: Integers
    rows: Integers  # in `Cut.cells`
    polygons: Polygons
    normals: Floats


class Cut:
    """`cells` has the cell of each of the `count` pieces, and then the whole cells beside them.

    All points are less `origin`. Inclusion i has the immersed cells starts[i]:starts[i + 1].
    """

    def __init__(self, mesh: AnyMesh, immersed: Mesh, starts: Integers) -> None:
        self.mesh, self.origin = mesh, mesh.lower
        self.snap = 2 * max(float(np.max(mesh.tolerance)), immersed.tolerance)
        self.shift = _SHIFT * self.snap
        skin = self.skin = Skin(immersed, immersed.boundary, self.origin)
        self.owners = np.searchsorted(starts, skin.cells, side="right") - 1
        self.enclosures = Enclosures(skin, self.owners)
        facets = Polygons.of(skin.corners)
        near = self._cells_near(skin.corners)
        band = self._cells_near(cell_corners(mesh, near, self.origin))
        parts = self._parts = ConvexParts(mesh, band, self.origin)
        pairs = parts.pairs(facets, 2 * self.shift)
        trees = self._trees = grow_trees(parts.walls, facets, skin.planes, pairs, self.snap)
        self._leaf_cells = np.repeat(parts.cells, np.diff(trees.tops))

        # The facets by convex part, and those by leaf.
        self.shifted = facets.shifted(self.shift * skin.normals)
        clipped, pair, _ = distribute(self.shifted, pairs, parts.walls)
        sources, holders = pairs[0][pair], pairs[1][pair]
        self.covered = sums_by(sources, clipped.areas(), len(skin.areas))
        wide = clipped.widths() > np.minimum(self.snap / 2, 1e-3 * facets.widths()[sources])
        clipped, sources, holders = clipped.take(wide), sources[wide], holders[wide]
        fragments = Patches(
            *distribute(clipped, (np.arange(len(sources)), holders), parts.walls, trees)
        )

        touched = np.union1d(parts.cells[np.diff(trees.tops) > 1], parts.cells[holders])
        self.whole = self._outer_cells(near)
        self.whole[touched] = False
        chosen = np.flatnonzero(np.isin(parts.cells, touched))
        faces, leaves, normals = leaf_faces(trees, parts.sides, parts.walls, chosen)
        self._leaf_owners = self._classified(faces, leaves)
        outer = np.flatnonzero(self._leaf_owners[leaves] == -1)
        outer = outer[np.argsort(leaves[outer], kind="stable")]
        self._gather(faces.take(outer), leaves[outer], normals[outer], fragments.front)
        self._share_out(clipped, sources, fragments)

    def _cells_near(self, corners: Floats) -> Integers:
        lower, upper = corners.min(axis=1) - 2 * self.shift, corners.max(axis=1) + 2 * self.shift
        return np.unique(cells_near(self.mesh, lower + self.origin, upper + self.origin)[1])

    def _outer_cells(self, near: Integers) -> Mask:
        """By their centres. In a row of a grid, one cell speaks for those up to the next facet."""
        mesh, asked = self.mesh, np.arange(self.mesh.cell_count)
        if isinstance(mesh, Grid):
            asked = np.unique(np.concatenate([asked[:: mesh.shape[0]], near, near + 1]))
            asked = asked[asked < mesh.cell_count]
        centres = mesh.origins(asked) - self.origin + mesh.offsets(asked).mean(axis=1)
        outside = self.enclosures.holders(centres) < 0
        return np.repeat(outside, np.diff(asked, append=mesh.cell_count))

    def _classified(self, faces: Polygons, leaves: Integers) -> Integers:
        """By node: the inclusion that holds the leaf, -1 for none, and -2 if it has no faces."""
        size, by_vertex = len(self._leaf_cells), np.repeat(leaves, faces.sizes)
        counts = np.bincount(by_vertex, minlength=size)
        sums = np.column_stack([sums_by(by_vertex, x, size) for x in faces.vertices.T])
        owners, real = np.full(size, -2), counts > 0
        owners[real] = self.enclosures.holders(sums[real] / counts[real, None])
        return owners

    def _gather(self, faces: Polygons, leaves: Integers, normals: Floats, wetted: Integers) -> None:
        """Join the outer leaves into pieces. `wetted` are the leaves that facets lie against."""
        size, cells = len(self._leaf_cells), self._leaf_cells
        shifted = faces.shifted(self.shift * normals)
        pairs = self._parts.pairs(shifted, -self.snap)
        portals, pair, targets = distribute(shifted, pairs, self._parts.walls, self._trees)
        face, is_outer = pairs[0][pair], (self._leaf_owners == -1) | self.whole[cells]
        passable = is_outer[targets] & (portals.widths() > _LEAST_WIDTH * self.snap)
        inner = passable & (cells[leaves[face]] == cells[targets])
        joints = leaves[face[inner]], targets[inner]
        graph = coo_array((np.ones(len(joints[0]), dtype=bool), joints), (size, size))
        labels = connected_components(graph, directed=False)[1]

        # Each leaf is the cones from one of its vertices.
        own, bases = faces.simplices()
        apexes = faces.vertices[faces.starts[np.searchsorted(leaves, leaves[own])]]
        simplices = np.concatenate([apexes[:, None], bases], axis=1)
        heights = abs(np.einsum("si,si->s", bases[:, 0] - apexes, normals[own]))
        areas = Polygons.of(bases).areas()
        volumes, groups = heights * areas / self.mesh.dim, labels[leaves[own]]
        totals, surfaces = (sums_by(groups, values, size) for values in (volumes, areas))
        # A shifted face jumps over a thinner piece, which would be left afloat.
        kept = totals > _THINNEST * self.snap * surfaces
        kept[labels[wetted]] = totals[labels[wetted]] > 0
        numbers = np.where(kept, np.cumsum(kept) - 1, -1)
        self._leaf_pieces, self.count = numbers[labels], int(kept.sum())
        solid = np.flatnonzero(kept[groups] & (volumes > 1e-14 * totals[groups]))
        solid = solid[np.argsort(groups[solid], kind="stable")]
        self.simplices, self.simplex_pieces = simplices[solid], numbers[groups[solid]]
        self.simplex_volumes = volumes[solid]
        real = self._leaf_pieces[leaves] >= 0
        self.faces = Patches(shifted, self._leaf_pieces[leaves], np.arange(len(leaves))).take(real)
        self.face_normals = normals

        pieces, others = self._leaf_pieces[leaves[face]], self._leaf_pieces[targets]
        beside = self.whole[cells[targets]]
        crossing = passable & ~inner & (pieces >= 0) & ((others >= 0) | beside)
        neighbours, places = np.unique(cells[targets[crossing & beside]], return_inverse=True)
        others[crossing & beside] = self.count + places
        self.cells = np.append(np.zeros(self.count, dtype=int), neighbours)
        self.cells[self._leaf_pieces[leaves[real]]] = cells[leaves[real]]
        self.links = Links(
            pieces[crossing], others[crossing], portals.take(crossing), normals[face[crossing]]
        )

    def _share_out(self, clipped: Polygons, sources: Integers, fragments: Patches) -> None:
        """Set the `interface`, between the skin and the pieces, and the `contacts` of the skin
        with itself. The fragments of a polygon are put together again where they agree."""
        polygons, parents, leaves = fragments
        owners, areas = self._leaf_owners[leaves], polygons.areas()
        ahead = np.where(owners < 0, self._leaf_pieces[leaves], -2 - owners)
        largest, order = np.full(len(sources), -1), np.argsort(areas)
        largest[parents[order]] = ahead[order]
        rest = sums_by(parents, areas * (ahead != largest[parents]), len(sources))
        intact = rest * clipped.widths() <= _LEAST_WIDTH * self.snap * clipped.areas()
        split = ~intact[parents]
        patches = Patches(
            Polygons.joined([clipped.take(intact), polygons.take(split)]),
            np.concatenate([sources[intact], sources[parents[split]]]),
            np.concatenate([largest[intact], ahead[split]]),
        )
        outer = np.flatnonzero(patches.front >= 0)
        self.interface = patches.take(
            outer[np.lexsort((patches.behind[outer], patches.front[outer]))]
        )
        polygons, own, holders = patches.take(patches.front < -1)
        reach = 4 * self.shift + 8 * self._sagittas.max(initial=0) * (
            self.owners[own] != -2 - holders
        )
        parts, pair, other = self.skin.facing(polygons, -self.skin.normals[own], reach, 0 * reach)
        # Each contact is seen from both sides, and taken from one.
        wanted = (self.owners[other] == -2 - holders[pair]) & (own[pair] < other)
        self.contacts = Patches(parts, own[pair], other).take(wanted)

    @cached_property
    def _sagittas(self) -> Floats:
        assert isinstance(self.skin.mesh, Mesh)
        return sagittas(self.skin.mesh)[self.skin.source]

    @cached_property
    def margins(self) -> Floats:
        """For each simplex of the skin, a distance beyond which the true surface cannot lie."""
        chords = np.where(self.skin.kinds == CURVED, CHORDS[self.mesh.dim], 1)
        return 2 * self._sagittas / chords**2 + self.shift

    @cached_property
    def reach(self) -> float:
        """How far a curve may stick out of the background, or into a neighbour."""
        return 4 * self.shift + 2 * float(self._sagittas.max())

    def against(self, wall: Skin) -> tuple[Patches, Patches]:
        """Where the pieces, and where the simplices of the skin, lie against a wall."""
        faces, pieces, numbers = self.faces.take(np.isin(self.cells[self.faces.behind], wall.cells))
        reach = np.full(len(pieces), 2 * self.shift)
        parts, own, front = wall.facing(faces, self.face_normals[numbers], 0 * reach, reach)
        out = np.flatnonzero(self.covered < (1 - 1e-9) * self.skin.areas)
        reach = 2 * self.shift + 2 * self._sagittas[out]  # a curve may stick out between vertices
        found = wall.facing(self.shifted.take(out), self.skin.normals[out], 0 * reach, reach)
        return Patches(parts, pieces[own], front), Patches(found[0], out[found[1]], found[2])

    @cached_property
    def volumes(self) -> Floats:
        """Of the pieces, with flat faces."""
        return sums_by(self.simplex_pieces, self.simplex_volumes, self.count)

    @cached_property
    def centroids(self) -> Floats:
        moments = self.simplex_volumes * self.simplices.mean(axis=1).T
        sums = [sums_by(self.simplex_pieces, row, self.count) for row in moments]
        return np.column_stack(sums) / self.volumes[:, None]
