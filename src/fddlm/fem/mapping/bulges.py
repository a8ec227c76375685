"""Adjust the mid-side nodes of a `CurvedMesh`, where putting them on the curve does not do.

A cell's *bulge* is what its quadratic map adds to the straight cell. It comes from `mesh.shifts`,
the displacements of the nodes from their straight places, which both functions here scale in
place. Both adjustments are our own.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.curved.curves import Curve, Sphere

# A cell counts as folded where its Jacobian is under this fraction of the straight cell's. It is a
# margin above zero that was not tuned.
_LEAST_JACOBIAN_RATIO = 0.05
_CHECKED_POINTS = 4  # Gauss points to an axis, which are those of the assembly at second order
# The most that `fill_spheres` scales a bulge. It is a guard for very coarse balls; not tuned.
_LARGEST_BULGE_FACTOR = 1.2


def unfold(mesh: CurvedMesh) -> Floats | None:
    """Halve the bulges of folded cells until none is folded.

    Return the centre of a cell that was changed, or None if none was.
    """
    centre = None
    folded = _folded_cells(mesh)
    while len(folded):
        centre = mesh.points[mesh.cells[folded[0]]].mean(axis=0)
        mesh.shifts[np.unique(mesh.nodes[folded])] /= 2
        folded = _folded_cells(mesh)
    return centre


def _curved_cells(mesh: CurvedMesh) -> Integers:
    return np.flatnonzero(mesh.bent_nodes.any(axis=1))


def _folded_cells(mesh: CurvedMesh) -> Integers:
    cells = _curved_cells(mesh)
    if len(cells) == 0:
        return cells
    reference, _ = gauss_rule(mesh.cell_type, _CHECKED_POINTS)
    curved_jacobians = CellPoints(mesh, cells, reference[None]).weights
    straight_jacobians = CellPoints(mesh.straight, cells, reference[None]).weights
    is_sound = (curved_jacobians > _LEAST_JACOBIAN_RATIO * straight_jacobians).all(axis=1)
    return cells[~is_sound]


def fill_spheres(mesh: CurvedMesh, curves: Sequence[Curve | None], starts: Integers) -> None:
    """Scale the bulges of each ball of tetrahedra so that it has the volume of its sphere.

    Quadratic triangles lie well inside a sphere through their nodes: on a ball four cells across,
    0.7% of the volume is missing. The cells from `starts[i]` on follow `curves[i]`. Other curves
    and other cell types are left as they are.
    """
    radii = np.array([curve.radius if isinstance(curve, Sphere) else np.nan for curve in curves])
    if mesh.cell_type is not TETRA or np.isnan(radii).all():
        return
    cells = _curved_cells(mesh)
    inclusions = np.searchsorted(starts, cells, side="right") - 1
    reference, rule = gauss_rule(TETRA, 2)  # it is exact for the cubic Jacobian
    curved_volumes = CellPoints(mesh, cells, reference[None], rule).weights.sum(axis=1)

    # By inclusion: the volume that its bulges have, and the volume that they should have.
    present = sums_by(inclusions, curved_volumes - mesh.cell_measures[cells], len(curves))
    wanted = 4 / 3 * np.pi * radii**3 - np.add.reduceat(mesh.cell_measures, starts[:-1])

    ratios = np.nan_to_num(wanted[inclusions] / present[inclusions], nan=1)  # NaN is no sphere
    factors = np.ones(len(mesh.shifts))
    factors[mesh.nodes[cells]] = np.clip(ratios, 1, _LARGEST_BULGE_FACTOR)[:, None]
    mesh.shifts *= factors[:, None]
