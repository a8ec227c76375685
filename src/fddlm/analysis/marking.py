"""Which cells to refine, and the refinement of those that a budget has room for.

Arrays by cell run over the background's cells, and then over those of each immersed mesh.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.mesh.distance import Surface
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.problem.placement.curved_meshes import THICKEST_SLIVER, sliver_thicknesses

LEAST_GROWTH = 1.1  # a last step is cut down to fit the budget, if that leaves it this much
_BULK = 0.7  # the share of the squared estimate that the marked cells hold
_LEAST_MARKED = 0.04  # of the cells, lest a singular point alone take step after step


class Budget(NamedTuple):
    """All are in unknowns."""

    most: float
    now: int
    count: Callable[[Sequence[Mesh]], int]  # on other meshes
    costs: tuple[int, int]  # of a background cell and of an immersed one, in proportion


def refined_within_budget(
    meshes: Sequence[Mesh],
    squares: Floats,
    wanted: float,
    completed: Callable[[Mask], Mask],
    budget: Budget,
) -> list[Mesh] | None:
    """Halve the cells with the largest squared indicators. Give None if there is no room.

    `wanted` is as for `bulk_count`, and `completed` adds the cells that must go with the marked.
    """
    if budget.most < LEAST_GROWTH * budget.now:
        return None
    squares = squares * np.concatenate([*map(divisible, meshes)])
    # Cells are ranked by error for each unknown that halving them adds.
    costs = np.where(np.arange(len(squares)) < meshes[0].cell_count, *budget.costs)
    order = np.argsort(-squares / costs, kind="stable")
    count = bulk_count(squares[order], wanted)
    starts = np.cumsum([mesh.cell_count for mesh in meshes])
    while count > 0:
        marked = np.zeros(len(squares), dtype=bool)
        marked[order[:count]] = True
        marks = zip(meshes, np.split(completed(marked), starts[:-1]), strict=True)
        finer = [refined(mesh, own) if own.any() else mesh for mesh, own in marks]
        if (unknowns := budget.count(finer)) <= budget.most:
            return finer
        count = int(0.95 * count * (budget.most - budget.now) / (unknowns - budget.now))
    return None


def coarse_curve_cells(meshes: Sequence[Mesh], is_periodic: bool = False) -> Mask:
    """Mark the cells whose slivers would be thick beside the background's next cells.

    This is for second order. `meshes` start with the background.
    """
    background, marks = meshes[0], [np.zeros(mesh.cell_count, dtype=bool) for mesh in meshes]
    along = np.linspace(0, 1, 9)[:, None]
    for mesh, own in zip(meshes[1:], marks[1:], strict=True):
        if mesh.curve is None:
            continue
        edges = mesh.points[mesh.boundary_vertices]
        start, end = edges[:, :1], edges[:, 1:]
        bulges = mesh.curve.middles(edges)[:, None] - (start + end) / 2
        points = start + along * (end - start) + 4 * along * (1 - along) * bulges
        if is_periodic:
            periods = background.upper - background.lower
            points = background.lower + (points - background.lower) % periods
        cells = locate(background, points.reshape(-1, 2))[0]
        sizes = np.where(cells >= 0, cell_sizes(background, cells), np.inf).reshape(len(edges), -1)
        # The cells may be halved in this step, and the points may have missed smaller ones.
        is_thick = sliver_thicknesses(mesh) > THICKEST_SLIVER * sizes.min(axis=1) / 4
        own[mesh.boundary.cells[is_thick]] = True
    return np.concatenate(marks)


def coarse_coat_cells(meshes: Sequence[Mesh], parents: Integers) -> Mask:
    """Mark a curved parent's cells whose edges cut off much of the layer around a child.

    If the child alone were refined there, its new points would lie outside the parent's mesh.
    `meshes` start with the background, and `parents` is by inclusion.
    """
    marks = [np.zeros(mesh.cell_count, dtype=bool) for mesh in meshes]
    for parent in np.unique(parents[parents >= 0]).tolist():
        mesh = meshes[1 + parent]
        if mesh.curve is None:
            continue
        children = (meshes[1 + child] for child in np.flatnonzero(parents == parent).tolist())
        surface = Surface(np.concatenate([own.points[own.boundary_vertices] for own in children]))
        edges = mesh.points[mesh.boundary_vertices]
        chords = edges.mean(axis=1)
        room = 4 * np.linalg.norm(mesh.curve.middles(edges) - chords, axis=1)
        marks[1 + parent][mesh.boundary.cells[surface.distance(chords, room) < room]] = True
    return np.concatenate(marks)


def bulk_count(ranked: Floats, wanted: float) -> int:
    """Dörfler's marking: how many of these squared indicators hold the bulk.

    `wanted` is the factor by which the estimate has yet to fall. Halving a cell at the interface
    halves its share, so a smaller bulk does for the last step.
    """
    share = np.clip(2.2 * (1 - wanted**2), 0.4, _BULK)
    bulk = int(np.searchsorted(np.cumsum(ranked), share * ranked.sum())) + 1
    return min(max(bulk, int(_LEAST_MARKED * len(ranked))), int(np.count_nonzero(ranked)))


def divisible(mesh: Mesh) -> Mask:
    """The cells that are still large beside rounding. At a jump in the boundary data the error
    does not fall, and halving would never end."""
    return mesh.cell_measures > (1e4 * mesh.resolution) ** mesh.dim
