"""An error bar for the energy of a Nitsche solution, from its residual error indicators.

The error of the energy is the squared energy norm of the solution's error. So it is estimated by
the sum over the cells of beta times the squared indicator. The indicators are scaled for smooth
solutions, and then meet the error on average. A bar has to cover it, so each cell's part is
multiplied by a safety factor that depends on where the cell lies.

Start at `energy_errors`. Cells are numbered through the background, and then the immersed mesh.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.mesh.mesh import AnyMesh
from fddlm.methods.diagnostics.corners import Corners, cells_beside, find_corners
from fddlm.methods.nitsche.estimator.residual import Estimator
from fddlm.results.solution import Solution

# Each safety factor is about the 95th to 99th percentile of the true error over the estimate, on
# the random periodic cells of docs/verification.md with seeds from 100,000 on.
_SMOOTH_FACTOR = 2.0  # for a cell in which the solution is smooth
_CORNER_FACTOR = 5.0  # for a cell beside a corner or a crack tip
_CURVE_FACTOR = 2.0  # for the error of replacing a curve by its facets

MeshPair = tuple[AnyMesh, AnyMesh]  # the background, and the immersed mesh


class EnergyErrors(NamedTuple):
    """The error bar of the energy, cell by cell."""

    meshes: MeshPair
    by_cell: Floats
    is_at_tip: Mask  # whether the cell is beside a crack tip


def estimator_of(solution: Solution) -> Estimator | None:
    """Return a Nitsche solution's estimator, or None.

    A solution drops its estimator as soon as its `indicators` or its `estimate` are read.
    """
    return solution._indicators if isinstance(solution._indicators, Estimator) else None


def corners_of(estimator: Estimator) -> Corners:
    """Find the corners and the crack tips of the inclusions that an estimator belongs to."""
    return find_corners(estimator.cut.mesh, estimator.inclusions, estimator.cut.originals)


def energy_errors(estimator: Estimator, corners: Corners) -> EnergyErrors:
    """Return each cell's part of the error bar. Solutions on the same meshes share `corners`."""
    background = estimator.cut.mesh
    meshes = background, estimator.inclusions.mesh
    is_at_corner = cells_of_both_beside(meshes, corners.points)
    is_at_tip = cells_of_both_beside(meshes, corners.points[corners.is_tip])
    energies = estimator.energies()
    by_cell = np.append(energies.background, energies.immersed)
    by_cell *= np.where(is_at_corner, _CORNER_FACTOR, _SMOOTH_FACTOR)
    by_cell[background.cell_count :] += _CURVE_FACTOR * energies.curves
    return EnergyErrors(meshes, by_cell, is_at_tip)


def cells_of_both_beside(meshes: MeshPair, points: Floats) -> Mask:
    """Tell which cells of the two meshes hold one of the points, or lie next to one."""
    return np.concatenate([cells_beside(mesh, points) for mesh in meshes])


def cell_centre(meshes: MeshPair, cell: int) -> Floats:
    """Return the centre of a cell, which is numbered through both meshes."""
    mesh = meshes[0]
    if cell >= mesh.cell_count:
        cell -= mesh.cell_count
        mesh = meshes[1]
    cells = np.array([cell])
    return np.asarray(mesh.origins(cells)[0] + mesh.offsets(cells)[0].mean(axis=0))
