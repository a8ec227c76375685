"""The ratio of the two meshes' sizes, kept in range under local refinement."""

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.mesh import as_mesh
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect
from fddlm.problem.inclusion_data import InclusionData
from fddlm.problem.statement import Problem, outer_datum
from fddlm.results.solution import Solution

# Limits on the local h2/h. Finer immersed cells lock a stiff inclusion to the background's cells,
# an error that the residuals understate. Coarser ones raise a soft inclusion's stability number.
_LEAST_RATIO, _LEAST_STIFF_RATIO, _STIFF = 0.5, 0.7, 20
_GREATEST_SOFT_RATIO, _GREATEST_UNSTABLE_RATIO = 1.05, 0.35
_NOTICEABLE = 0.1  # the share of an immersed cell from which a background cell counts


class RatioKeeper:
    """Adds the cells that keep the two meshes in proportion."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        contrast = _contrast(problem, solution)
        background, immersed = as_mesh(solution.u.space.mesh), as_mesh(solution.u2.space.mesh)
        self._meshes = background, immersed
        self._pairs = candidate_pairs(background, immersed, np.arange(immersed.cell_count))
        own, other = self._pairs
        self._ratio = np.sqrt(immersed.cell_measures[own] / background.cell_measures[other])
        info, soft = solution.info, contrast[own] < 1 - 1e-9
        unstable = info.mu is not None and info.mu_limit is not None and info.mu >= info.mu_limit
        degree = solution.u.space.element.degree
        greatest = degree * _GREATEST_UNSTABLE_RATIO if unstable else _GREATEST_SOFT_RATIO
        least = np.where(contrast[own] > _STIFF, _LEAST_STIFF_RATIO, _LEAST_RATIO)
        self._least = np.where(soft, 0, least / degree)
        self._greatest = np.where(soft, greatest, np.inf)

    def __call__(self, marked: Mask) -> Mask:
        """`marked` has the background's cells first."""
        marked, (own, other) = marked.copy(), self._pairs
        outer, inner = np.split(marked, [self._meshes[0].cell_count])
        after = self._ratio * 2.0 ** (outer[other].astype(int) - inner[own])
        outer[other[self._overlapping(inner[own] & (after < self._least))]] = True
        inner[own[after > self._greatest]] = True
        return marked

    def _overlapping(self, chosen: Mask) -> Mask:
        own, other = (cells[chosen] for cells in self._pairs)
        overlap = intersect(*self._meshes, (own, other))
        areas = np.bincount(overlap.pair, overlap.jacobians, len(own)) / 2
        chosen[chosen] = areas > _NOTICEABLE * self._meshes[1].cell_measures[own]
        return chosen


def _contrast(problem: Problem, solution: Solution) -> Floats:
    mesh, starts = solution.u2.space.mesh, solution.u2.inclusions.starts
    at = CellPoints(mesh, slice(None), np.full((1, 1, 2), 0.5))
    beta, beta2 = outer_datum(problem, "beta"), InclusionData(problem, "beta2", starts)
    return np.broadcast_to((beta2.on(at) / beta.on(at))[:, 0], mesh.cell_count)
