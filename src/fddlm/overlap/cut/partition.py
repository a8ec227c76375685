"""The background cells around the inclusions' surface, partitioned into convex leaves.

This applies the BSP trees of `bsp.py` to a mesh, and answers the one question that cutting asks
again and again: which cells, or which leaves, does each of these polygons lie in?
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.mesh.mesh import AnyMesh
from fddlm.overlap.cut import bsp
from fddlm.overlap.cut.convex_cells import ConvexCells
from fddlm.overlap.cut.cut_mesh import InclusionSurface
from fddlm.overlap.cut.polygons import Polygons

# A polygon narrower than so many snapping distances may come of the shift alone. The shift is
# about 3 of them, and can widen a polygon on both sides.
NARROWEST_FACE = 10
# A part that has this share of its polygon's width is real, however narrow the polygon is.
_REAL_SHARE = 1e-3


class CellFragments(NamedTuple):
    """Parts of polygons, each of which lies in one convex cell."""

    polygons: Polygons
    sources: Integers  # the polygon that each part came from
    convex_cells: Integers


class Partition:
    """The BSP trees of some background cells, split by the simplices of a surface.

    Arrays "by leaf" have an entry for every node of the trees, of which only the leaves' are used.
    `leaf_cells` has the background cell of each. `surface_pairs` lists the simplices of the
    surface with the convex cells that they may meet, also after a shift.
    """

    def __init__(self, mesh: AnyMesh, cells: Integers, surface: InclusionSurface) -> None:
        self._snap = surface.snap
        self.convex = ConvexCells(mesh, cells, surface.origin)
        facets = Polygons.of(surface.corners)
        self.surface_pairs = self.convex.candidates(facets, padding=2 * surface.shift)
        self._trees = bsp.build_trees(
            self.convex.planes, facets, surface.planes, self.surface_pairs, surface.snap
        )
        self.leaf_cells = np.repeat(self.convex.mesh_cells, np.diff(self._trees.roots))

    def split_convex_cells(self) -> Integers:
        """List the convex cells that have more than one leaf."""
        return np.flatnonzero(np.diff(self._trees.roots) > 1)

    def leaf_faces(self, cells: Integers) -> bsp.LeafFaces:
        """Compute the faces of all leaves of these background cells."""
        convex_cells = np.flatnonzero(np.isin(self.convex.mesh_cells, cells))
        return bsp.leaf_faces(self._trees, self.convex.faces, self.convex.planes, convex_cells)

    def split_by_cells(self, polygons: Polygons, pairs: tuple[Integers, Integers]) -> CellFragments:
        """Clip polygons to the convex cells that `pairs` lists for them.

        Parts that only rounding puts into a cell are dropped.
        """
        parts, pair, _ = bsp.split_polygons(polygons, pairs, self.convex.planes)
        sources, convex_cells = pairs[0][pair], pairs[1][pair]
        least_width = np.minimum(self._snap / 2, _REAL_SHARE * polygons.widths()[sources])
        is_real = parts.widths() > least_width
        return CellFragments(parts.take(is_real), sources[is_real], convex_cells[is_real])

    def split_by_leaves(
        self, polygons: Polygons, pairs: tuple[Integers, Integers]
    ) -> bsp.Fragments:
        """Split polygons among the leaves of the convex cells that `pairs` lists for them.

        The source of a fragment is the polygon that it came from.
        """
        fragments = bsp.split_polygons(polygons, pairs, self.convex.planes, self._trees)
        return fragments._replace(sources=pairs[0][fragments.sources])
