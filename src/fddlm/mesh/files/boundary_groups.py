"""The sides that a file names, as parts of a mesh's boundary."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask, format_point
from fddlm.mesh.box_sides import is_number
from fddlm.mesh.files.contents import Block, Contents, damaged
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.provenance import STEPS


def corner_nodes(block: Block, point_count: int) -> Integers:
    assert block.shape is not None
    if block.cells.ndim != 2 or block.cells.shape[1] < block.shape[1]:
        raise damaged("its cells have too few nodes")
    table = block.cells[:, : block.shape[1]].astype(np.int64)
    if table.min() < 0 or table.max() >= point_count:
        raise damaged("a cell names a node that is not there")
    return table


def name_sides(mesh: Mesh, contents: Contents, used: Mask, halved: bool) -> None:
    """Give the mesh its groups. It has the file's nodes in `used`, and its edges may be `halved`.

    A side that does not lie wholly on the boundary is left out, because data on it would be
    dropped without a word. The mesh keeps its name and the reason.
    """
    surfaces = [*contents.surfaces, *contents.exteriors]
    faults, rows, keeps_box = dict[str, str](), dict[str, Integers](), True
    if contents.node_sets or _named(contents.blocks + surfaces, mesh.dim - 1):
        rim = _Rim(mesh, contents, used, halved)
        rows, faults = rim.match(contents.blocks, [])
        keeps_box = all(map(is_number, rows))
        # A surface outranks a set of cells of its name, and both outrank a set of nodes.
        own_rows, own_faults = rim.match(contents.surfaces, contents.exteriors)
        rows = {name: own for name, own in rows.items() if name not in own_faults} | own_rows
        faults |= own_faults
        taken = {name.upper() if contents.any_case else name for name in rows | faults}
        for name, nodes in contents.node_sets.items():
            if (name.upper() if contents.any_case else name) not in taken:
                if isinstance(found := rim.between(nodes), str):
                    faults[name] = found
                else:
                    rows[name] = found
    mesh.groups = {name: mesh.boundary.select(rows[name]) for name in sorted(rows, key=is_number)}
    faults = {name: why for name, why in (contents.unusable | faults).items() if name not in rows}
    mesh.provenance = replace(mesh.provenance, unusable_sides=faults, keeps_box=keeps_box)


def _named(blocks: list[Block], dim: int) -> list[Block]:
    return [b for b in blocks if b.groups and len(b.cells) and b.shape and b.shape[0] == dim]


class _Rim:
    """Facets are matched by position, which holds through every repair of the mesh."""

    def __init__(self, mesh: Mesh, contents: Contents, used: Mask, halved: bool) -> None:
        self._mesh, self._used, self._halved = mesh, used, halved
        self._points = np.nan_to_num(contents.points[:, : mesh.dim].astype(float)).clip(-1e99, 1e99)
        self._vertices = mesh.boundary_vertices
        corners = mesh.points[self._vertices]
        self._centres = KDTree(corners.mean(axis=1))
        sizes = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
        self._slack = np.clip(STEPS * mesh.provenance.rounding, 1e-3 * sizes, 0.1 * sizes)
        self._nodes = np.unique(self._vertices)
        self._node_tree = KDTree(mesh.points[self._nodes])
        # The nodes of all the file's cells, of which the mesh may be one group.
        self._meshed = np.zeros(len(used), dtype=bool)
        for block in contents.blocks:
            if (block.shape or (3, 0))[0] >= mesh.dim:
                self._meshed[block.cells[(block.cells >= 0) & (block.cells < len(used))]] = True

    def match(
        self, blocks: list[Block], exteriors: list[Block]
    ) -> tuple[dict[str, Integers], dict[str, str]]:
        """By name, the rows of the boundary that these facets are; or why they are no side."""
        found, faults = defaultdict(list), dict[str, str]()
        for strict, own in ((True, blocks), (False, exteriors)):
            for block in _named(own, self._mesh.dim - 1):
                facets = corner_nodes(block, len(self._points))
                corners = self._points[facets]
                middles = corners.mean(axis=1)
                halves = [[0.75, 0.25], [0.25, 0.75]]
                centres = halves @ corners if self._halved else middles[:, None]
                distance, nearest = self._centres.query(centres)
                matched = (distance <= self._slack[nearest]).all(axis=1)
                inside = ~matched & self._used[facets].all(axis=1)
                lost = ~matched & ~self._meshed[facets].all(axis=1)
                for name, rows in block.groups.items():
                    found[name].append(nearest[rows[matched[rows]]].ravel())
                    for wrong, where in ((lost, "is on no cell"), (inside, "is inside the mesh")):
                        if strict and wrong[rows].any():
                            place = format_point(middles[rows[wrong[rows].argmax()]])
                            faults[name] = f"its facet at {place} {where}"
        sides = {name: np.unique(np.concatenate(parts)) for name, parts in found.items()}
        for name in (name for name, rows in sides.items() if len(rows) == 0):
            faults.setdefault(name, "none of its facets is on the boundary")
        return {name: rows for name, rows in sides.items() if name not in faults}, faults

    def between(self, nodes: Integers) -> Integers | str:
        """The rows of the boundary whose corners are all among `nodes`; or why they are no side."""
        if ((nodes < 0) | (nodes >= len(self._used))).any():
            return "it is a set of nodes, some of which are not defined"
        points: Floats = self._points[nodes[self._used[nodes]]]
        reach = float(self._slack.min()) + STEPS * self._mesh.provenance.rounding
        distance, nearest = self._node_tree.query(points, distance_upper_bound=reach)
        if len(points) == 0 or not np.isfinite(distance).all():
            return "it is a set of nodes that are not all on the boundary"
        vertices = self._nodes[nearest]
        held = np.isin(self._vertices, vertices)
        if self._halved:  # the two halves of an edge share the vertex in its middle
            middles, counts = np.unique(self._vertices[held.any(axis=1)], return_counts=True)
            held |= np.isin(self._vertices, middles[counts > 1])
        rows = np.flatnonzero(held.all(axis=1))
        cells = self._mesh.cells[self._mesh.boundary.cells[rows]]
        if not np.isin(vertices, self._vertices[rows]).all() or np.isin(cells, vertices).all():
            return "it is a set of nodes that do not make up boundary facets"
        return rows
