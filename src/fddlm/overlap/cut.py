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
_SHIFT, _THINNEST, _LEAST_WIDTH = 3.1416, 6, 10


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
        faces, leaves, normals = faces.take(outer), leaves[outer], normals[outer]
        portals, inner = self._portals(faces, leaves, normals)
        size, joints = len(self._leaf_cells), (leaves[portals.behind[inner]], portals.front[inner])
        graph = coo_array((np.ones(len(joints[0]), dtype=bool), joints), (size, size))
        groups = connected_components(graph, directed=False)[1]
        wetted = self._share_out(clipped, sources, fragments, groups)
        numbers = self._fill(faces, leaves, normals, groups, wetted.front)
        wetted = wetted._replace(front=numbers[wetted.front])
        order = np.lexsort((wetted.behind, wetted.front))
        self.interface = wetted.take(order[wetted.front[order] >= 0])
        self._link(faces, leaves, normals, numbers[groups], portals.take(~inner))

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

    def _portals(self, faces: Polygons, leaves: Integers, normals: Floats) -> tuple[Patches, Mask]:
        """Where the faces of outer leaves lie against outer leaves; and which are within a cell."""
        shifted, cells = faces.shifted(self.shift * normals), self._leaf_cells
        pairs = self._parts.pairs(shifted, -self.snap)
        polygons, pair, targets = distribute(shifted, pairs, self._parts.walls, self._trees)
        is_outer = (self._leaf_owners == -1) | self.whole[cells]
        passable = is_outer[targets] & (polygons.widths() > _LEAST_WIDTH * self.snap)
        portals = Patches(polygons, pairs[0][pair], targets).take(passable)
        return portals, cells[leaves[portals.behind]] == cells[portals.front]

    def _share_out(
        self, clipped: Polygons, sources: Integers, fragments: Patches, groups: Integers
    ) -> Patches:
        """Set the `contacts` of the skin with itself, and give its parts against groups of outer
        leaves. The fragments of a polygon are put together again where they agree."""
        polygons, parents, leaves = fragments
        owners, areas = self._leaf_owners[leaves], polygons.areas()
        ahead = np.where(owners < 0, groups[leaves], -2 - owners)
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
        polygons, own, marks = patches.take(patches.front < -1)
        holders = -2 - marks
        reach = 4 * self.shift + 4 * self.reach * (self.owners[own] != holders)
        parts, pair, other = self.skin.facing(polygons, -self.skin.normals[own], reach, 0 * reach)
        # Each contact is seen from both sides, and taken from one.
        wanted = (self.owners[other] == holders[pair]) & (own[pair] < other)
        self.contacts = Patches(parts, own[pair], other).take(wanted)
        return patches.take(patches.front >= 0)

    def _fill(
        self, faces: Polygons, leaves: Integers, normals: Floats, groups: Integers, wetted: Integers
    ) -> Integers:
        """Set the pieces' simplices, and give each group its number as a piece, or -1. A leaf is
        the cones from one of its vertices."""
        own, bases = faces.simplices()
        apexes = faces.vertices[faces.starts[np.searchsorted(leaves, leaves)]][own]
        heights = abs(np.einsum("si,si->s", bases[:, 0] - apexes, normals[own]))
        areas, members = Polygons.of(bases).areas(), groups[leaves[own]]
        volumes = heights * areas / self.mesh.dim
        totals, surfaces = (sums_by(members, values, len(groups)) for values in (volumes, areas))
        # A shifted face jumps over a thinner piece, which would be left afloat.
        kept = totals > _THINNEST * self.snap * surfaces
        kept[wetted] = totals[wetted] > 0
        numbers, self.count = np.where(kept, np.cumsum(kept) - 1, -1), int(kept.sum())
        solid = np.flatnonzero(kept[members] & (volumes > 1e-14 * totals[members]))
        solid = solid[np.argsort(members[solid], kind="stable")]
        self.simplices = np.concatenate([apexes[solid, None], bases[solid]], axis=1)
        self.simplex_pieces, self.simplex_volumes = numbers[members[solid]], volumes[solid]
        return numbers

    def _link(
        self, faces: Polygons, leaves: Integers, normals: Floats, pieces: Integers, portals: Patches
    ) -> None:
        """Set the `cells` and the `links`. `pieces` has the piece of each leaf."""
        cells, real = self._leaf_cells, pieces[leaves] >= 0
        own, others = pieces[leaves[portals.behind]], pieces[portals.front]
        beside = self.whole[cells[portals.front]] & (own >= 0)
        neighbours, places = np.unique(cells[portals.front[beside]], return_inverse=True)
        others[beside] = self.count + places
        self.cells = np.append(np.zeros(self.count, dtype=int), neighbours)
        self.cells[pieces[leaves[real]]] = cells[leaves[real]]
        linked = (own >= 0) & (others >= 0)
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
        assert isinstance(self.skin.mesh, Mesh)
        return sagittas(self.skin.mesh)[self.skin.source]

    @cached_property
    def margins(self) -> Floats:
        """For each simplex of the skin, a distance beyond which the true surface cannot lie."""
        chords = np.where(self.skin.kinds == CURVED, CHORDS[self.mesh.dim], 1)
        return 2 * self._sagittas / chords + self.shift

    @cached_property
    def reach(self) -> float:
        """How far a curve may stick out of the background, or into a neighbour."""
        return 4 * self.shift + 2 * float(self._sagittas.max())

    def against(self, wall: Skin) -> tuple[Patches, Patches]:
        """Where the pieces, and where the simplices of the skin, lie against a wall."""
        faces, pieces, normals = self._rim
        reach = np.full(len(pieces), 2 * self.shift)
        parts, own, front = wall.facing(faces, normals, 0 * reach, reach)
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


def _rim_cells(mesh: AnyMesh) -> Integers:
    if isinstance(mesh, Mesh):
        return mesh.boundary.cells
    return np.concatenate([mesh.side_facets(side).cells for side in mesh.sides])
