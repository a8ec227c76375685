"""The coupling matrices by a Gauss rule on each immersed cell, with no intersection of the meshes.

The background's basis has kinks within an immersed cell, so no such rule is exact. The study uses
it to test the paper's claim that the intersection is needed. It is not public. Start at
`solve_by_rule`. Throughout, `count` is the number of Gauss points to an axis of an immersed cell.
"""

from functools import partial

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.spaces import Space
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.multiplier.continuous import ContinuousMethod
from fddlm.methods.multiplier.continuous_coupling import CouplingMatrices, basis_table
from fddlm.methods.multiplier.method import MultiplierMethod
from fddlm.problem.schemes import scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


def solve_by_rule(
    problem: Problem, grid: Grid, immersed: Mesh, count: int, element: str = "Q1-Q1B-P0"
) -> Solution:
    """Solve with `count` x `count` Gauss points to a cell in place of the intersection."""
    if grid.dim != 2:  # one point would miss the volume of a hexahedron, and so a constant
        raise InputError("coupling by a Gauss rule is for plane problems only")
    background = Background(problem, grid, scheme_named(element))
    if background.scheme.continuous_multiplier:
        continuous = partial(continuous_coupling_by_rule, count)
        return ContinuousMethod(background, "auto", continuous).solve(immersed)
    return MultiplierMethod(background, "auto", partial(couple_by_rule, count)).solve(immersed)


def couple_by_rule(
    count: int, V: Space, immersed: Mesh, values: Floats
) -> tuple[csr_array, Floats]:
    """Return C1 for a multiplier in P0, and the mean of `values` over each background cell.

    `values` are given by immersed cell, and count as zero outside the inclusions.
    """
    grid = V.mesh
    assert isinstance(grid, Grid)
    rule = _rule_points(immersed, count)
    # These arrays have one entry for each point of the rule.
    background_cells, reference = locate(grid, rule.points.reshape(-1, grid.dim))
    immersed_cells = np.repeat(np.arange(immersed.cell_count), rule.weights.shape[1])
    weights = rule.weights.ravel()

    entries = weights[:, None] * V.element.values(reference)
    rows = np.repeat(immersed_cells, entries.shape[1])
    columns = V.cell_dofs[background_cells].ravel()
    C1 = coo_array((entries.ravel(), (rows, columns)), shape=(immersed.cell_count, V.size))
    integrals = np.bincount(background_cells, weights * values[immersed_cells], grid.cell_count)
    return C1.tocsr(), integrals / np.prod(grid.spacing)


def continuous_coupling_by_rule(
    count: int, V: Space, V2: Space, with_gradients: bool
) -> CouplingMatrices:
    """Return C1 and C2 for a continuous multiplier: the L2 product, or H1 `with_gradients`.

    Both matrices come from the same points, so a linear u = u2 still meets the constraint.
    """
    if count < 2:
        raise InputError("one Gauss point leaves C2 singular for a continuous multiplier: take two")
    rule = _rule_points(V2.mesh, count)
    cells, reference = locate(V.mesh, rule.points.reshape(-1, V.mesh.dim))
    basis1 = _basis_matrices(V, CellPoints(V.mesh, cells, reference[:, None]), with_gradients)
    basis2 = _basis_matrices(V2, rule, with_gradients)
    return CouplingMatrices(_product(rule, basis2, basis1), _product(rule, basis2, basis2))


def _rule_points(immersed: AnyMesh, count: int) -> CellPoints:
    reference, weights = gauss_rule(immersed.cell_type, count)
    return CellPoints(immersed, slice(None), reference[None], weights)


def _basis_matrices(space: Space, cell_points: CellPoints, with_gradients: bool) -> list[csr_array]:
    """Return the matrices that take nodal values to the values at the points, and then to each
    derivative."""
    dofs = space.cell_dofs[cell_points.cells][:, None]
    matrices = []
    for table in np.moveaxis(basis_table(space, cell_points, with_gradients), 2, 0):
        entries, columns = np.broadcast_arrays(table, dofs)
        row_starts = np.arange(0, entries.size + 1, entries.shape[2])
        shape = len(row_starts) - 1, space.size
        matrices.append(csr_array((entries.ravel(), columns.ravel(), row_starts), shape=shape))
    return matrices


def _product(rule: CellPoints, tests: list[csr_array], trials: list[csr_array]) -> csr_array:
    """Integrate the products of the values, and of each derivative, and add them."""
    weights = diags_array(rule.weights.ravel())
    terms = (test.T @ weights @ trial for test, trial in zip(tests, trials, strict=True))
    return csr_array(sum(terms))
