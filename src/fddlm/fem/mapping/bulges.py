"""The bulges of curved cells, adjusted where the nodes on the curve alone would not do."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.curved.curves import Curve, Sphere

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


def fill_spheres(mesh: CurvedMesh, curves: Sequence[Curve | None], starts: Integers) -> None:
    """Quadratic triangles lie well inside a sphere through their nodes: on a ball four cells
    across, 0.7% of the volume is missing. So their bulges are scaled to make it up."""
    radii = np.array([curve.radius if isinstance(curve, Sphere) else np.nan for curve in curves])
    if mesh.cell_type is not TETRA or np.isnan(radii).all():
        return
    cells, (nodes, rule) = np.flatnonzero(mesh.bent_nodes.any(axis=1)), gauss_rule(TETRA, 2)
    owners = np.searchsorted(starts, cells, side="right") - 1
    bulges = (
        CellPoints(mesh, cells, nodes[None], rule).weights.sum(axis=1) - mesh.cell_measures[cells]
    )
    missing = 4 / 3 * np.pi * radii**3 - np.add.reduceat(mesh.cell_measures, starts[:-1])
    factors = np.ones(len(mesh.shifts))
    gains = np.nan_to_num(missing[owners] / sums_by(owners, bulges, len(curves))[owners], nan=1)
    factors[mesh.nodes[cells]] = np.clip(gains, 1, 1.2)[:, None]
    mesh.shifts *= factors[:, None]
