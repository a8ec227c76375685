"""The MARK and REFINE stages of the adaptive loop, within a budget of unknowns.

Cells are chosen by Dörfler marking (Dörfler, 1996): they are ranked by their error, and the first
that together hold the fraction theta of the squared estimate are marked. Three things are added:

- The rank is the squared indicator for each unknown that refining the cell adds, so that the cells
  of the two meshes compete fairly.
- Theta is lowered near the tolerance, so that the last step does not overshoot it far.
- If the refined meshes would have too many unknowns, fewer cells are marked.

Start at `refine_within_budget`. The `mark_` functions add cells for the sake of the geometry.

A list of `meshes` starts with the background, which the inclusions' meshes follow. An array by cell
runs over all of them in that order.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.mesh.distance import FacetDistance
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.refining import CellCosts
from fddlm.problem.placement.curved_meshes import THICKEST_SLIVER, sliver_thicknesses

# Dörfler's theta. It was chosen on the circle and the L-shape.
_THETA = 0.7
# Its least value near the tolerance, so that a last step which falls short still makes progress.
_MIN_THETA = 0.4
# Refining a cell at the interface halves its squared indicator. So to remove a part p of the
# squared estimate takes theta = 2 p, to which this adds a margin of 10%.
_THETA_PER_REDUCTION = 2.2
# At least this part of the cells is marked, or a singular point alone would take step after step.
# It too was chosen on the circle and the L-shape.
_MIN_MARKED_FRACTION = 0.04
# A step is taken only if the budget lets the unknowns grow by this factor. Less would not repay a
# solve. It is a round number, and was not derived.
MIN_GROWTH = 1.1
# A step that is cut down aims at this part of the room left, so that the next try should fit.
_BUDGET_SAFETY = 0.95
# A cell is not refined below this many times the rounding of the mesh's coordinates, which leaves
# its size four correct digits.
_MIN_CELL_SIZE = 1e4
# A parent's edge counts as coarse if a child comes within this many of its sagittas. A choice.
_COAT_CLEARANCE = 4


class Budget(NamedTuple):
    """The limit on the unknowns, and the means to count them."""

    max_unknowns: float
    current_unknowns: int
    count_unknowns: Callable[[Sequence[Mesh]], int]  # on refined meshes
    cell_costs: CellCosts


def refine_within_budget(
    meshes: Sequence[Mesh],
    squared_indicators: Floats,
    reduction: float,
    closure: Callable[[Mask], Mask],
    budget: Budget,
) -> list[Mesh] | None:
    """Mark cells and refine them. Return None if the budget has no room for a step.

    `reduction` is the tolerance over the present estimate. `closure` takes the marked cells, and
    returns them together with any others that must be refined too.
    """
    if budget.max_unknowns < MIN_GROWTH * budget.current_unknowns:
        return None
    squares = np.where(can_be_refined(meshes), squared_indicators, 0.0)
    is_background = np.arange(len(squares)) < meshes[0].cell_count
    costs = np.where(is_background, budget.cell_costs.background, budget.cell_costs.immersed)
    ranking = np.argsort(-squares / costs, kind="stable")

    marked_count = _dorfler_count(squares[ranking], reduction)
    while marked_count > 0:
        marked = np.zeros(len(squares), dtype=bool)
        marked[ranking[:marked_count]] = True
        finer = _refine_marked(meshes, closure(marked))
        unknowns = budget.count_unknowns(finer)
        if unknowns <= budget.max_unknowns:
            return finer
        # The new unknowns are about proportional to the marked cells.
        room = budget.max_unknowns - budget.current_unknowns
        growth = unknowns - budget.current_unknowns
        marked_count = int(_BUDGET_SAFETY * marked_count * room / growth)
    return None


def _dorfler_count(ranked_squares: Floats, reduction: float) -> int:
    """Return how many of the ranked cells to mark. One whose indicator is zero never is."""
    theta = np.clip(_THETA_PER_REDUCTION * (1 - reduction**2), _MIN_THETA, _THETA)
    count = int(np.searchsorted(np.cumsum(ranked_squares), theta * ranked_squares.sum())) + 1
    count = max(count, int(_MIN_MARKED_FRACTION * len(ranked_squares)))
    return min(count, int(np.count_nonzero(ranked_squares)))


def _refine_marked(meshes: Sequence[Mesh], marked: Mask) -> list[Mesh]:
    ends = np.cumsum([mesh.cell_count for mesh in meshes])
    pairs = zip(meshes, np.split(marked, ends[:-1]), strict=True)
    return [refined(mesh, marks) if marks.any() else mesh for mesh, marks in pairs]


def can_be_refined(meshes: Sequence[Mesh]) -> Mask:
    """Tell which cells are still large beside rounding.

    At a jump of the boundary data the error does not fall, and refinement would never end.
    """
    return np.concatenate(
        [mesh.cell_measures > (_MIN_CELL_SIZE * mesh.resolution) ** mesh.dim for mesh in meshes]
    )


def mark_coarse_curves(meshes: Sequence[Mesh], is_periodic: bool = False) -> Mask:
    """Mark the cells of curved inclusions that have grown coarse beside the background's.

    At second order the background is cut along chords of the curve, and the sliver between a chord
    and its arc must stay thin beside the background's cells.
    """
    marks = [np.zeros(mesh.cell_count, dtype=bool) for mesh in meshes]
    for mesh, mesh_marks in zip(meshes[1:], marks[1:], strict=True):
        if mesh.curve is None:
            continue
        sizes = _smallest_cells_along_arcs(meshes[0], mesh, is_periodic)
        # Those cells may be halved in this step, and the search may have missed ones half as large.
        is_coarse = sliver_thicknesses(mesh) > THICKEST_SLIVER * sizes / 4
        mesh_marks[mesh.boundary.cells[is_coarse]] = True
    return np.concatenate(marks)


def _smallest_cells_along_arcs(background: Mesh, mesh: Mesh, is_periodic: bool) -> Floats:
    """Return for each curved boundary edge the least size of the background's cells along it.

    The arc is sampled at 9 points of the parabola through its ends and its middle.
    """
    assert mesh.curve is not None
    edges = mesh.points[mesh.boundary_vertices]
    start, end = edges[:, :1], edges[:, 1:]
    sagitta_vectors = mesh.curve.middles(edges)[:, None] - (start + end) / 2
    s = np.linspace(0, 1, 9)[:, None]
    points = start + s * (end - start) + 4 * s * (1 - s) * sagitta_vectors
    if is_periodic:
        periods = background.upper - background.lower
        points = background.lower + (points - background.lower) % periods
    cells = locate(background, points.reshape(-1, 2))[0]
    sizes = np.where(cells >= 0, cell_sizes(background, cells), np.inf)
    return sizes.reshape(len(edges), -1).min(axis=1)


def mark_coarse_coats(meshes: Sequence[Mesh], parents: Integers) -> Mask:
    """Mark the cells of a curved inclusion whose edges cut off much of its coat around a child.

    If the child alone were refined there, its new vertices would lie outside the parent's mesh.
    `parents` has for each inclusion the one that holds it, or a negative number.
    """
    marks = [np.zeros(mesh.cell_count, dtype=bool) for mesh in meshes]
    inclusions, inclusion_marks = meshes[1:], marks[1:]
    for parent in np.unique(parents[parents >= 0]).tolist():
        mesh = inclusions[parent]
        if mesh.curve is None:
            continue
        children = [inclusions[index] for index in np.flatnonzero(parents == parent).tolist()]
        child_edges = np.concatenate([child.points[child.boundary_vertices] for child in children])
        edges = mesh.points[mesh.boundary_vertices]
        midpoints = edges.mean(axis=1)
        clearances = _COAT_CLEARANCE * np.linalg.norm(mesh.curve.middles(edges) - midpoints, axis=1)
        is_coarse = FacetDistance(child_edges).distance(midpoints, clearances) < clearances
        inclusion_marks[parent][mesh.boundary.cells[is_coarse]] = True
    return np.concatenate(marks)
