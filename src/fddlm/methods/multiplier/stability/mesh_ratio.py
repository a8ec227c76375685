"""Keep the local ratio h2/h of the two meshes' sizes in range under adaptive refinement.

h2 is the size of an immersed cell, and h that of a background cell that it meets. The error
indicators alone can take the ratio out of range in two ways, so `MeshRatioLimiter` marks further
cells. The rule is our own.

- In a stiff inclusion (beta2 >= beta), immersed cells that are much finer than the background's
  lock u to the background's cells. The residuals understate that error. So h2/h has a lower limit,
  and the background is refined to meet it.
- In a soft inclusion, coarse immersed cells raise the stability number of `soft_inclusions.py`. So
  h2/h has an upper limit, and the immersed mesh is refined to meet it.
"""

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import as_mesh
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect
from fddlm.problem.inclusion_data import InclusionData
from fddlm.problem.statement import Problem, outer_datum
from fddlm.results.solution import Solution

# No theory gives the limits. They were chosen on the study's circle and L-shape.
# The least h2/h in a stiff inclusion, which allows one halving more than the background's. A Q2
# background has two intervals to a cell, so there this limit and the next are halved.
_LEAST_RATIO = 0.5
# The least h2/h in a very stiff one, where locking is worse. It forbids that one halving.
_LEAST_RATIO_IF_VERY_STIFF = 0.7
# The beta2 / beta above which an inclusion is very stiff. It parts the study's cases 10 and 10^4.
_VERY_STIFF = 20
# The greatest h2/h in a soft inclusion: 1, with room for cells of nearly equal size.
_GREATEST_RATIO = 1.05
# The same after a solve that was past the stability limit. It is doubled for Q2.
_GREATEST_RATIO_IF_UNSTABLE = 0.35
# A background cell that covers less of an immersed cell than this is not refined for its sake. It
# keeps a mere touch from spreading the refinement.
_LEAST_OVERLAP = 0.1

_ROUNDING = 1e-9  # beta2 / beta within this of 1 is not soft


class MeshRatioLimiter:
    """A function that adds to the marked cells those which keep the two meshes in proportion.

    Its arrays have an entry for each pair of an immersed and a background cell whose bounding boxes
    meet.
    """

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._background = as_mesh(solution.u.space.mesh)
        self._immersed = as_mesh(solution.u2.space.mesh)
        if self._immersed.cell_type is not QUAD:
            name = self._immersed.cell_type.name
            raise ValueError(f"the limits on h2/h are for quadrilaterals, not for {name} cells")
        self._immersed_cells, self._background_cells = candidate_pairs(
            self._background, self._immersed, np.arange(self._immersed.cell_count)
        )
        immersed_areas = self._immersed.cell_measures[self._immersed_cells]
        background_areas = self._background.cell_measures[self._background_cells]
        self._ratios = np.sqrt(immersed_areas / background_areas)
        coefficient_ratios = _coefficient_ratios(problem, solution)[self._immersed_cells]
        self._least, self._greatest = _limits(coefficient_ratios, solution)

    def __call__(self, marked: Mask) -> Mask:
        """Return `marked`, which has the background's cells first, with more cells marked."""
        marked = marked.copy()
        background_marks, immersed_marks = np.split(marked, [self._background.cell_count])  # views
        halves_background = background_marks[self._background_cells]
        halves_immersed = immersed_marks[self._immersed_cells]

        next_ratios = self._ratios.copy()
        next_ratios[halves_background] *= 2
        next_ratios[halves_immersed] /= 2

        too_fine = self._truly_overlapping(halves_immersed & (next_ratios < self._least))
        too_coarse = next_ratios > self._greatest
        background_marks[self._background_cells[too_fine]] = True
        immersed_marks[self._immersed_cells[too_coarse]] = True
        return marked

    def _truly_overlapping(self, pairs: Mask) -> Mask:
        """Keep those of some pairs whose cells share more than `_LEAST_OVERLAP`."""
        immersed_cells = self._immersed_cells[pairs]
        background_cells = self._background_cells[pairs]
        overlap = intersect(self._background, self._immersed, (immersed_cells, background_cells))
        # A triangle's Jacobian is twice its area.
        areas = np.bincount(overlap.pair, overlap.jacobians, len(immersed_cells)) / 2
        result = pairs.copy()
        result[pairs] = areas > _LEAST_OVERLAP * self._immersed.cell_measures[immersed_cells]
        return result


def _coefficient_ratios(problem: Problem, solution: Solution) -> Floats:
    """Return beta2 / beta at the centre of each immersed cell."""
    mesh = solution.u2.space.mesh
    centres = CellPoints(mesh, slice(None), np.full((1, 1, 2), 0.5))
    beta = outer_datum(problem, "beta")
    beta2 = InclusionData(problem, "beta2", solution.u2.inclusions.starts)
    return np.broadcast_to((beta2.on(centres) / beta.on(centres))[:, 0], mesh.cell_count)


def _limits(coefficient_ratios: Floats, solution: Solution) -> tuple[Floats, Floats]:
    """Return the least and the greatest h2/h that each value of beta2 / beta allows."""
    degree = solution.u.space.element.degree
    least = np.where(coefficient_ratios > _VERY_STIFF, _LEAST_RATIO_IF_VERY_STIFF, _LEAST_RATIO)
    info = solution.info
    is_unstable = info.mu is not None and info.mu_limit is not None and info.mu >= info.mu_limit
    greatest = degree * _GREATEST_RATIO_IF_UNSTABLE if is_unstable else _GREATEST_RATIO
    is_soft = coefficient_ratios < 1 - _ROUNDING
    return np.where(is_soft, 0, least / degree), np.where(is_soft, greatest, np.inf)
