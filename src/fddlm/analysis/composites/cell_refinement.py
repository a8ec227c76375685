"""Finer meshes for a periodic cell: by local refinement in 2D, and uniform refinement in 3D.

`refine_locally` marks cells as `analysis/marking.py` does, with two further rules. All periodic
images of an inclusion share one mesh, so their errors are added up on it. And the background must
keep matching nodes on opposite sides, so the cells along those are refined in pairs.

`refine_uniformly` chooses a finer grid from the expected rate of convergence.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.analysis.marking import (
    MIN_GROWTH,
    Budget,
    can_be_refined,
    mark_coarse_coats,
    mark_coarse_curves,
    refine_within_budget,
)
from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.mesh.grid import SIDES, Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.refinement.refine import balanced, refined
from fddlm.methods.diagnostics.energy_error import cells_of_both_beside
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems
from fddlm.methods.refining import cell_costs
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.overlap.regions import OUTER
from fddlm.problem.placement.inclusions import in_scheme_cells

# A uniform step aims at this part of the tolerance. A second step would cost more than the margin.
_UNIFORM_SAFETY = 0.7
# It divides the cell size by at least this, which doubles the unknowns and so repays a solve.
_MIN_FACTOR = 1.25
# It divides the cell size by at most this, beyond which the rate of convergence is not trusted.
_MAX_FACTOR = 2
# If the meshes exceed the budget, the factor is multiplied by this until they fit. A choice.
_FACTOR_DECREASE = 0.9
# An inclusion's mesh can only be halved. That is done once its cells are this many times the
# grid's. It is about sqrt(2), past which halving brings the two sizes closer together.
_MAX_SIZE_RATIO = 1.4
# It is also done if the error calls for a factor above this, which is near to a halving. A choice.
_HALVING_FACTOR = 1.7


class CellMeshes(NamedTuple):
    """The meshes of a periodic cell."""

    background: AnyMesh
    inclusions: list[Mesh]  # the originals, and not their periodic images


def refine_locally(
    cell: CellProblems,
    errors: Floats,
    contact_points: Floats,
    tolerance: float,
    max_unknowns: float,
) -> CellMeshes | None:
    """Refine a plane cell where its errors are, and around the points of unresolved contacts.

    `errors` has the tensor's error for each cell of the background, and then of the images. Return
    None if there is nothing to refine, if the budget has no room, or if the tolerance is out of
    reach because the cells that hold the error cannot be halved again.
    """
    layout = cell.layout
    scheme = cell.assembly.outer.scheme
    meshes = [in_scheme_cells(mesh, scheme) for mesh in (layout.V.mesh, *cell.meshes)]
    is_refinable = can_be_refined(meshes)
    errors = _sum_over_images(cell, meshes, errors)
    is_at_contact = cells_of_both_beside((layout.V.mesh, layout.V2.mesh), contact_points)
    forced = (_sum_over_images(cell, meshes, is_at_contact) > 0) & is_refinable
    if errors[~is_refinable].sum() > tolerance > 0:
        return None
    if errors.sum() <= tolerance and not forced.any():
        return None

    forced |= mark_coarse_coats(meshes, _parents_of_originals(cell))
    if scheme.is_curved:
        forced |= mark_coarse_curves(meshes, is_periodic=True)

    def closure(marked: Mask) -> Mask:
        background_marks, immersed_marks = np.split(marked | forced, [meshes[0].cell_count])
        return np.append(_periodic_closure(meshes[0], background_marks), immersed_marks)

    budget = Budget(
        max_unknowns,
        current_unknowns=int(layout.active.sum()),
        count_unknowns=partial(cell.count_unknowns, limit=max_unknowns),
        cell_costs=cell_costs(scheme),
    )
    # The errors are energies, and so take the place of squared indicators.
    reduction = np.sqrt(tolerance / errors.sum())
    finer = refine_within_budget(meshes, errors, reduction, closure, budget)
    return None if finer is None else CellMeshes(finer[0], finer[1:])


def _sum_over_images(cell: CellProblems, meshes: Sequence[Mesh], values: np.ndarray) -> Floats:
    """Turn values by cell of the background and the images into sums by cell of `meshes`.

    `meshes` are the background and the original inclusions.
    """
    starts = np.cumsum([0, *(mesh.cell_count for mesh in meshes)])
    mesh_indices = [0, *(1 + cell.originals)]
    targets = [np.arange(starts[index], starts[index + 1]) for index in mesh_indices]
    return sums_by(np.concatenate(targets), values, starts[-1])


def _parents_of_originals(cell: CellProblems) -> Integers:
    """Return for each original inclusion the one that holds it, or `OUTER`."""
    _, first_images = np.unique(cell.originals, return_index=True)
    parent_images = cell.layout.cut.regions.parents[first_images]
    return np.append(cell.originals, OUTER)[parent_images]


def _periodic_closure(mesh: Mesh, marked: Mask) -> Mask:
    """Add marks until the refined mesh is balanced, and has matching nodes on opposite sides."""
    lower_cells = np.concatenate([_cells_along_side(mesh, axis, 0) for axis in range(2)])
    upper_cells = np.concatenate([_cells_along_side(mesh, axis, 1) for axis in range(2)])
    while True:
        marked = balanced(mesh, marked)
        is_unmatched = marked[lower_cells] != marked[upper_cells]
        if not is_unmatched.any():
            return marked
        marked[lower_cells[is_unmatched]] = True
        marked[upper_cells[is_unmatched]] = True


def _cells_along_side(mesh: Mesh, axis: int, end: int) -> Integers:
    """Return the cells at the lower (0) or upper (1) end of an axis, in order along that side."""
    facets = mesh.side_facets(SIDES[2 * axis + end])
    positions = facet_corners(mesh, facets).mean(axis=1)[:, 1 - axis]
    return facets.cells[np.argsort(positions)]


def refine_uniformly(
    cell: CellProblems, reduction: float, max_unknowns: float
) -> CellMeshes | None:
    """Refine the grid so that the error should fall to the part `reduction` of what it is.

    A `reduction` of 0 asks for the largest step. Return None if the budget has no room.
    """
    grid = cell.assembly.outer.given
    assert isinstance(grid, Grid)
    # The energy converges like h^2 at first order, and on balls like h^3 at second.
    rate = cell.assembly.outer.scheme.degree + 1
    needed = (_UNIFORM_SAFETY * reduction) ** (-1 / rate) if reduction else _MAX_FACTOR
    affordable = (max_unknowns / int(cell.layout.active.sum())) ** (1 / grid.dim)
    factor = min(max(needed, _MIN_FACTOR), _MAX_FACTOR, affordable)

    while factor**grid.dim > MIN_GROWTH:
        finer_grid = Grid(grid.lower, grid.upper, np.ceil(factor * np.array(grid.shape)).tolist())
        max_size = _MAX_SIZE_RATIO * finer_grid.h
        finer_inclusions = [
            refined(mesh) if mesh.h > max_size or needed > _HALVING_FACTOR else mesh
            for mesh in cell.meshes
        ]
        for inclusions in (finer_inclusions, list(cell.meshes)):
            if cell.count_unknowns([finer_grid, *inclusions], max_unknowns) <= max_unknowns:
                return CellMeshes(finer_grid, inclusions)
        factor *= _FACTOR_DECREASE
    return None
