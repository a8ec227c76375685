"""Curved cells that would fold over, made valid."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.geometry import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.curved import CurvedMesh

_LEAST_SHARE = 0.05  # of the straight cell's Jacobian


def unfold(mesh: CurvedMesh) -> Floats | None:
    """Halve the bulges of such cells until none is left; give the place of one, or None."""
    nodes, place = gauss_rule(mesh.cell_type, 4)[0][None], None
    while len(cells := np.flatnonzero(mesh.bent_nodes.any(axis=1))):
        curved, flat = (CellPoints(m, cells, nodes).weights for m in (mesh, mesh.straight))
        folded = cells[~(curved > _LEAST_SHARE * flat).all(axis=1)]
        if len(folded) == 0:
            break
        place = mesh.points[mesh.cells[folded[0]]].mean(axis=0)
        mesh.shifts[np.unique(mesh.nodes[folded])] /= 2
    return place
