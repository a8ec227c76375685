"""An error bar for the energy of a Nitsche solution, from its residual indicators.

The indicators are scaled for smooth solutions, and then meet the error on average. A bar has to
cover it, so each cell's part is raised by a factor that depends on where the cell lies.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.mesh.mesh import AnyMesh
from fddlm.methods.diagnostics.corners import Corners, cells_beside, find_corners
from fddlm.methods.nitsche.estimator.residual import Estimator
from fddlm.results.solution import Solution

# Each is about the 95th to 99th percentile of the true error over the estimate, on the random
# periodic cells of docs/verification.md with seeds from 100,000 on.
_SMOOTH, _AT_A_CORNER, _OF_CURVES = 2.0, 5.0, 2.0


class EnergyErrors(NamedTuple):
    """The arrays run over the background's cells, and then over the immersed ones."""

    meshes: tuple[AnyMesh, AnyMesh]
    by_cell: Floats
    is_at_a_tip: Mask

    def centre(self, cell: int | np.integer) -> Floats:
        return cell_centre(self.meshes, int(cell))


def cell_centre(meshes: tuple[AnyMesh, AnyMesh], cell: int) -> Floats:
    """Locate a cell by its number among the background's cells and then the immersed ones."""
    count = meshes[0].cell_count
    mesh, own = (
        (meshes[0], np.array([cell])) if cell < count else (meshes[1], np.array([cell - count]))
    )
    return np.asarray(mesh.origins(own)[0] + mesh.offsets(own)[0].mean(axis=0))


def estimator_of(solution: Solution) -> Estimator | None:
    """Give a Nitsche solution's estimator. It is dropped once the indicators are read."""
    return solution._indicators if isinstance(solution._indicators, Estimator) else None


def corners_of(estimator: Estimator) -> Corners:
    return find_corners(estimator.cut.mesh, estimator.inclusions, estimator.cut.originals)


def energy_errors(estimator: Estimator, corners: Corners) -> EnergyErrors:
    """Give the bar cell by cell."""
    meshes = estimator.cut.mesh, estimator.inclusions.mesh
    is_at_a_corner, is_at_a_tip = (
        np.concatenate([cells_beside(mesh, points) for mesh in meshes])
        for points in (corners.points, corners.points[corners.is_tip])
    )
    energies = estimator.energies()
    by_cell = np.append(energies.background, energies.immersed)
    by_cell *= np.where(is_at_a_corner, _AT_A_CORNER, _SMOOTH)
    by_cell[meshes[0].cell_count :] += _OF_CURVES * energies.curves
    return EnergyErrors(meshes, by_cell, is_at_a_tip)
