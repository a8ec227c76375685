"""Finer meshes for a periodic cell: local refinement in 2D, and uniform refinement in 3D."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fddlm.analysis.marking import (
    LEAST_GROWTH,
    Budget,
    coarse_coat_cells,
    coarse_curve_cells,
    divisible,
    refined_within_budget,
)
from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.mesh.grid import SIDES, Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.refinement.refine import balanced, refined
from fddlm.methods.diagnostics.corners import cells_beside
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems, cell_unknowns
from fddlm.methods.refining import cell_costs
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.problem.placement.inclusions import suited_to

Meshes = tuple[AnyMesh, list[Mesh]]  # a background, and the inclusions

_AIM = 0.7  # of the tolerance, for a uniform step: a second one would cost more than the margin


def locally_refined(
    cell: CellProblems, errors: Floats, contacts: Floats, tolerance: float, most: float
) -> Meshes | None:
    """Refine where the `errors` are, and around the points of unresolved `contacts`.

    `errors` is by cell of the background and of the images. Give None if there is no room within
    `most` unknowns, or if the cells that hold the error cannot be halved again.
    """
    layout, scheme = cell.layout, cell.assembly.outer.scheme
    meshes = [suited_to(mesh, scheme) for mesh in (layout.V.mesh, *cell.meshes)]
    at_contacts = np.concatenate([cells_beside(s.mesh, contacts) for s in (layout.V, layout.V2)])
    squares = _by_original_cell(cell, meshes, errors)
    is_divisible = np.concatenate([*map(divisible, meshes)])
    forced = (_by_original_cell(cell, meshes, at_contacts) > 0) & is_divisible
    if squares[~is_divisible].sum() > tolerance > 0:
        return None
    if squares.sum() <= tolerance and not forced.any():
        return None
    forced |= coarse_coat_cells(meshes, _original_parents(cell))
    if scheme.is_curved:
        forced |= coarse_curve_cells(meshes, is_periodic=True)

    def completed(marked: Mask) -> Mask:
        outer, inner = np.split(marked | forced, [meshes[0].cell_count])
        return np.append(_alike_on_opposite_sides(meshes[0], outer), inner)

    count = partial(cell_unknowns, cell, enough=most)
    budget = Budget(most, int(layout.active.sum()), count, cell_costs(scheme))
    wanted = np.sqrt(tolerance / squares.sum())
    finer = refined_within_budget(meshes, squares, wanted, completed, budget)
    return None if finer is None else (finer[0], finer[1:])


def _by_original_cell(cell: CellProblems, meshes: Sequence[Mesh], values: np.ndarray) -> Floats:
    """Add up the values of all images of each immersed cell."""
    starts = np.cumsum([0, *(mesh.cell_count for mesh in meshes)])
    places = [np.arange(starts[k], starts[k + 1]) for k in (0, *(1 + cell.originals))]
    return sums_by(np.concatenate(places), values, starts[-1])


def _original_parents(cell: CellProblems) -> Integers:
    firsts = np.unique(cell.originals, return_index=True)[1]
    return np.append(cell.originals, -1)[cell.layout.cut.regions.parents[firsts]]


def _alike_on_opposite_sides(mesh: Mesh, marked: Mask) -> Mask:
    """Add marks until the refined mesh is balanced and has the same nodes on opposite sides."""
    pairs = []
    for axis in range(2):
        sides = [mesh.side_facets(side) for side in SIDES[2 * axis : 2 * axis + 2]]
        places = [facet_corners(mesh, side).mean(axis=1)[:, 1 - axis] for side in sides]
        pairs.append([side.cells[np.argsort(own)] for side, own in zip(sides, places, strict=True)])
    first, second = np.hstack(pairs)
    while True:
        marked = balanced(mesh, marked)
        if not (unlike := marked[first] != marked[second]).any():
            return marked
        marked[first[unlike]] = marked[second[unlike]] = True


def uniformly_refined(cell: CellProblems, wanted: float, most: float) -> Meshes | None:
    """Refine the grid so that the error should fall to the share `wanted`, but by 2 at most.

    An immersed mesh can only be halved, which is done once the grid has overtaken it. Give None if
    there is no room within `most` unknowns.
    """
    grid, now = cell.assembly.outer.given, int(cell.layout.active.sum())
    assert isinstance(grid, Grid)
    # The energy converges like h^2 at first order, and on balls like h^3 at second.
    rate = cell.assembly.outer.scheme.degree + 1
    needed = (_AIM * wanted) ** (-1 / rate) if wanted else 2
    factor = min(max(needed, 1.25), 2, (most / now) ** (1 / grid.dim))
    while factor**grid.dim > LEAST_GROWTH:
        finer = Grid(grid.lower, grid.upper, np.ceil(factor * np.array(grid.shape)).tolist())
        halved = [
            refined(mesh) if mesh.h > 1.4 * finer.h or needed > 1.7 else mesh
            for mesh in cell.meshes
        ]
        for meshes in (halved, list(cell.meshes)):
            if cell_unknowns(cell, [finer, *meshes], most) <= most:
                return finer, meshes
        factor *= 0.9
    return None
