"""Meshes whose cells are quadratic maps, so that their boundary follows a curve."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, Selection
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.subdivision import node_points, node_shifts
from fddlm.mesh.topology import number_nodes


class CurvedMesh(Mesh):
    """The cells of `straight`, with a node at the centre of each edge and of each square or cube.

    The cells from `starts[i]` on follow `curves[i]`. What it inherits is of the straight cells.
    """

    def __init__(self, straight: Mesh, curves: Sequence[Curve | None], starts: Integers) -> None:
        self.__dict__.update(straight.__dict__)
        self.straight, cell_type = straight, self.cell_type
        entities = [e for e in cell_type.entities if len(e) <= 2 or not cell_type.is_simplex]
        self.nodes, count = number_nodes(self.cells, len(self.points), entities)

        def middles(cells: Integers, corners: Floats) -> Floats:
            result, ends = corners.mean(axis=1), np.searchsorted(cells, starts)
            for curve, first, stop in zip(curves, ends, ends[1:], strict=False):
                if curve is not None and stop > first:
                    result[first:stop] = curve.middles(corners[first:stop])
            return result

        plain = node_points(self, entities, self.nodes, count)
        self.shifts = node_shifts(self, entities, self.nodes, plain, middles)
        self.shifts[abs(self.shifts).max(axis=1) <= self.tolerance] = 0
        self._averages = np.array([[v in e for v in cell_type.interior] for e in entities], float)
        self._averages /= self._averages.sum(axis=1, keepdims=True)

    @property
    def bent_nodes(self) -> Mask:
        """By cell, which of its nodes are off their straight places."""
        return np.take(self.shifts.any(axis=1), self.nodes)

    def node_offsets(self, cells: Selection) -> Floats:
        """All nodes of each cell, less its first vertex."""
        return self._averages @ self.offsets(cells) + self.shifts[self.nodes[cells]]


def straight(mesh: Mesh) -> Mesh:
    return mesh.straight if isinstance(mesh, CurvedMesh) else mesh
