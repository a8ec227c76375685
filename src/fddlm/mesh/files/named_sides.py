"""Find the sides that a mesh file names among the boundary facets of the finished mesh.

A file can name a part of the boundary in three ways. Where they share a name, the first one wins:

1. A *surface*: facets that are given apart from the cells, such as Abaqus's faces of elements.
2. A group of *facet elements*: lines in a plane mesh, and triangles or quadrilaterals in a solid.
3. A node set, which stands for the boundary facets that have all their corners in it.

The mesh has been renumbered, merged and perhaps split. So facets and nodes are matched by
position, with k-d trees. A name that does not lie wholly on the boundary is *unusable*: data on it
would be dropped in silence, so the mesh keeps the reason for an error message.

Start at `find_named_sides`. A side is held as its *rows*, which are indices into `Mesh.boundary`.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask, format_point
from fddlm.mesh.box_sides import is_unnamed
from fddlm.mesh.files.contents import CellBlock, FileContents, corner_nodes
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.provenance import ROUNDING_STEPS
from fddlm.mesh.topology import Facets

# Two facets match if their centres are within the rounding of the coordinates, which is held
# between these fractions of the facet's size. They are not tuned: the next centre is far beyond.
_MIN_TOLERANCE = 1e-3
_MAX_TOLERANCE = 0.1
# Nodes outside the mesh have not been checked. They are clipped to this, so distances are finite.
_FAR_AWAY = 1e99
# The weights of an edge's ends in the centres of its two halves.
_HALF_EDGE_CENTRES = np.array([[0.75, 0.25], [0.25, 0.75]])


class NamedSides(NamedTuple):
    """What becomes of the names in a file."""

    groups: dict[str, Facets]  # the usable sides, with named ones before numbered ones
    unusable: dict[str, str]  # the other names, each with the reason
    keeps_box: bool  # whether the sides of the bounding box are offered too


class _Matches(NamedTuple):
    """The rows of the names that are sides, and the reasons of those that are not."""

    rows: dict[str, Integers]
    reasons: dict[str, str]


class _NotASide(Exception):
    """A node set is not a part of the boundary. The message says why."""


def find_named_sides(
    mesh: Mesh, contents: FileContents, is_used: Mask, is_split: bool
) -> NamedSides:
    """Match all of a file's names to the boundary of the mesh that was made from it.

    `is_used` marks the file's points that are in the mesh. `is_split` says that the cells were
    split into quadrilaterals, so that each edge of the file is two edges of the mesh.
    """
    all_blocks = [*contents.blocks, *contents.surfaces, *contents.exterior_surfaces]
    if not contents.node_sets and not _with_facet_groups(all_blocks, mesh.dim):
        return NamedSides({}, dict(contents.unusable_sides), keeps_box=True)

    boundary = _BoundaryMatcher(mesh, contents, is_used, is_split)
    elements = boundary.match_facets(contents.blocks, exterior_blocks=[])
    surfaces = boundary.match_facets(contents.surfaces, contents.exterior_surfaces)
    rows = {name: side for name, side in elements.rows.items() if name not in surfaces.reasons}
    rows |= surfaces.rows
    reasons = elements.reasons | surfaces.reasons

    def comparable(name: str) -> str:
        return name.upper() if contents.ignores_case else name

    taken_names = {comparable(name) for name in [*rows, *reasons]}
    for name, nodes in contents.node_sets.items():
        if comparable(name) not in taken_names:
            try:
                rows[name] = boundary.match_nodes(nodes)
            except _NotASide as reason:
                reasons[name] = str(reason)

    reasons = contents.unusable_sides | reasons
    return NamedSides(
        groups={name: mesh.boundary.select(rows[name]) for name in sorted(rows, key=is_unnamed)},
        unusable={name: reason for name, reason in reasons.items() if name not in rows},
        keeps_box=all(map(is_unnamed, elements.rows)),
    )


def _with_facet_groups(blocks: list[CellBlock], dim: int) -> list[CellBlock]:
    """Keep the blocks that hold groups of facets, for a mesh of dimension `dim`."""
    return [block for block in blocks if block.groups and len(block.cells) and block.dim == dim - 1]


def _nodes_in_cells(contents: FileContents, dim: int) -> Mask:
    """Mark the nodes of all the file's cells, of which the mesh may be only one group."""
    point_count = len(contents.points)
    in_cell = np.zeros(point_count, dtype=bool)
    for block in contents.blocks:
        if block.dim >= dim:
            in_cell[block.cells[(block.cells >= 0) & (block.cells < point_count)]] = True
    return in_cell


class _BoundaryMatcher:
    """The boundary of a mesh, prepared for looking up the file's facets and nodes by position."""

    def __init__(self, mesh: Mesh, contents: FileContents, is_used: Mask, is_split: bool) -> None:
        self._mesh = mesh
        self._is_split = is_split
        self._in_mesh = is_used
        self._in_any_cell = _nodes_in_cells(contents, mesh.dim)
        file_points = np.nan_to_num(contents.points[:, : mesh.dim].astype(float))
        self._file_points = file_points.clip(-_FAR_AWAY, _FAR_AWAY)

        self._facets = mesh.boundary_vertices
        corners = mesh.points[self._facets]
        self._centre_tree = KDTree(corners.mean(axis=1))
        self._vertices = np.unique(self._facets)
        self._vertex_tree = KDTree(mesh.points[self._vertices])

        sizes = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
        self._rounding_error = ROUNDING_STEPS * mesh.provenance.rounding
        self._tolerances = np.clip(
            self._rounding_error, _MIN_TOLERANCE * sizes, _MAX_TOLERANCE * sizes
        )

    def match_facets(self, blocks: list[CellBlock], exterior_blocks: list[CellBlock]) -> _Matches:
        """Match the groups of facets in these blocks.

        A facet in `blocks` that is inside the mesh, or on no cell, makes its group unusable. One on
        another part of the file's cells is ignored, as is any miss in `exterior_blocks`.
        """
        row_lists = defaultdict(list)
        reasons: dict[str, str] = {}
        for candidates, is_strict in ((blocks, True), (exterior_blocks, False)):
            for block in _with_facet_groups(candidates, self._mesh.dim):
                facets = corner_nodes(block, len(self._file_points))
                rows, is_matched = self._nearest_rows(self._file_points[facets])
                for name, members in block.groups.items():
                    row_lists[name].append(rows[members[is_matched[members]]].ravel())
                if is_strict:
                    reasons |= self._reasons_for_misses(facets, ~is_matched, block.groups)

        sides = {name: np.unique(np.concatenate(parts)) for name, parts in row_lists.items()}
        for name, rows in sides.items():
            if len(rows) == 0:
                reasons.setdefault(name, "none of its facets is on the boundary")
        usable = {name: rows for name, rows in sides.items() if name not in reasons}
        return _Matches(usable, reasons)

    def _nearest_rows(self, corners: Floats) -> tuple[Integers, Mask]:
        """Return the boundary rows nearest to each of the file's facets, and whether they match.

        The rows have shape (facets, 1), or (facets, 2) if the mesh's edges are halves.
        """
        centres = _HALF_EDGE_CENTRES @ corners if self._is_split else corners.mean(axis=1)[:, None]
        distances, rows = self._centre_tree.query(centres)
        return rows, (distances <= self._tolerances[rows]).all(axis=1)

    def _reasons_for_misses(
        self, facets: Integers, is_missed: Mask, groups: dict[str, Integers]
    ) -> dict[str, str]:
        """Describe one facet of each group that has any inside the mesh, or else on no cell."""
        faults = {
            "is inside the mesh": is_missed & self._in_mesh[facets].all(axis=1),
            "is on no cell": is_missed & ~self._in_any_cell[facets].all(axis=1),
        }
        reasons = {}
        for name, members in groups.items():
            for fault, is_faulty in faults.items():
                faulty = members[is_faulty[members]]
                if len(faulty):
                    centre = self._file_points[facets[faulty[0]]].mean(axis=0)
                    reasons[name] = f"its facet at {format_point(centre)} {fault}"
                    break
        return reasons

    def match_nodes(self, nodes: Integers) -> Integers:
        """Return the rows whose corners are all among the file's `nodes`, or raise `_NotASide`."""
        if ((nodes < 0) | (nodes >= len(self._file_points))).any():
            raise _NotASide("it is a set of nodes, some of which are not defined")
        points = self._file_points[nodes[self._in_mesh[nodes]]]
        tolerance = float(self._tolerances.min()) + self._rounding_error
        distances, nearest = self._vertex_tree.query(points, distance_upper_bound=tolerance)
        if len(points) == 0 or not np.isfinite(distances).all():
            raise _NotASide("it is a set of nodes that are not all on the boundary")

        vertices = self._vertices[nearest]
        in_set = np.isin(self._facets, vertices)  # by facet and corner
        if self._is_split:  # a new midpoint is in the set if both of its neighbours are
            candidates, counts = np.unique(self._facets[in_set.any(axis=1)], return_counts=True)
            in_set |= np.isin(self._facets, candidates[counts > 1])
        rows = np.flatnonzero(in_set.all(axis=1))

        has_stray_node = not np.isin(vertices, self._facets[rows]).all()
        # In a mesh that is one cell thick, a set of whole cells lies on the boundary too.
        cells = self._mesh.cells[self._mesh.boundary.cells[rows]]
        if has_stray_node or np.isin(cells, vertices).all():
            raise _NotASide("it is a set of nodes that do not make up boundary facets")
        return rows
