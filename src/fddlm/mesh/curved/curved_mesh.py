"""`CurvedMesh`, a mesh of quadratic isoparametric cells whose boundary follows exact curves.

Each cell gets the nodes of a P2 or Q2 element. The nodes on the boundary are moved onto the curve,
and those of the faces and cells beside them follow by transfinite interpolation (`node_shifts`).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, Selection
from fddlm.mesh.cells import CellType, Entity
from fddlm.mesh.curved.arcs import quadratic_entities
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.subdivision import node_points, node_shifts
from fddlm.mesh.topology import number_nodes


class CurvedMesh(Mesh):
    """The cells of the mesh `straight`, with quadratic geometry.

    The cells from `starts[i]` up to `starts[i + 1]` follow `curves[i]`, or stay straight if that
    is None. All that is inherited from `Mesh`, such as `measure`, describes the straight cells.
    """

    straight: Mesh
    nodes: Integers  # the node numbers of each cell, in the order of `quadratic_entities`
    shifts: Floats  # the displacement of each node from its place in the straight mesh

    def __init__(self, straight: Mesh, curves: Sequence[Curve | None], starts: Integers) -> None:
        vars(self).update(vars(straight))  # shares the arrays, and all that is cached of them
        self.straight = straight
        entities = quadratic_entities(self.cell_type)
        self.nodes, node_count = number_nodes(self.cells, len(self.points), entities)
        self._vertex_weights = _centre_weights(self.cell_type, entities)

        def project(cells: Integers, corners: Floats) -> Floats:
            middles = corners.mean(axis=1)
            row_ranges = pairwise(np.searchsorted(cells, starts))
            for curve, (start, stop) in zip(curves, row_ranges, strict=False):
                if curve is not None and stop > start:
                    middles[start:stop] = curve.middles(corners[start:stop])
            return middles

        straight_points = node_points(self, entities, self.nodes, node_count)
        self.shifts = node_shifts(self, entities, self.nodes, straight_points, project)
        # A cell whose nodes move only by rounding stays straight, which is cheaper to work with.
        self.shifts[abs(self.shifts).max(axis=1) <= self.tolerance] = 0

    @property
    def bent_nodes(self) -> Mask:
        """A mask of shape (cells, nodes) of the nodes that are displaced."""
        return np.take(self.shifts.any(axis=1), self.nodes)

    def node_offsets(self, cells: Selection) -> Floats:
        """Return each cell's nodes relative to its first vertex, with shape (cells, nodes, dim)."""
        return self._vertex_weights @ self.offsets(cells) + self.shifts[self.nodes[cells]]


def _centre_weights(cell_type: CellType, entities: Sequence[Entity]) -> Floats:
    """Return the matrix that takes a cell's vertices to the centres of its `entities`."""
    weights = np.zeros((len(entities), len(cell_type.corners)))
    for row, entity in enumerate(entities):
        weights[row, list(entity)] = 1 / len(entity)
    return weights


def straight(mesh: Mesh) -> Mesh:
    """Return the straight-sided mesh under a `CurvedMesh`, and any other mesh as it is."""
    return mesh.straight if isinstance(mesh, CurvedMesh) else mesh
