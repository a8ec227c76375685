"""The coupling matrices by a Gauss rule on each immersed cell, with no intersection of the meshes.

The study uses it to test the claim that the intersection is needed. It is not public.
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
from fddlm.methods.multiplier.method import MultiplierMethod
from fddlm.methods.multiplier.products import Products
from fddlm.problem.schemes import scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


def couple_by_rule(
    count: int, space: Space, immersed: Mesh, values: Floats
) -> tuple[csr_array, Floats]:
    """As `couple`, from `count` points along each axis of an immersed cell."""
    grid, at = space.mesh, _rule_points(immersed, count)
    assert isinstance(grid, Grid)
    cells, local = locate(grid, at.points.reshape(-1, grid.dim))
    owners = np.repeat(np.arange(immersed.cell_count), at.weights.shape[1])
    weights = at.weights.ravel()
    entries = weights[:, None] * space.element.values(local)
    places = np.repeat(owners, entries.shape[1]), space.cell_dofs[cells].ravel()
    matrix = coo_array((entries.ravel(), places), shape=(immersed.cell_count, space.size))
    amounts = np.bincount(cells, weights * values[owners], grid.cell_count)
    return matrix.tocsr(), amounts / np.prod(grid.spacing)


def products_by_rule(count: int, V: Space, V2: Space, with_gradients: bool) -> Products:
    """Integrate as `products` does, but with `count` points along each axis of an immersed cell.

    Both matrices come from the same points, so a linear u = u2 still meets the constraint.
    """
    if count < 2:
        raise InputError("one Gauss point leaves C2 singular for a continuous multiplier: take two")
    at = _rule_points(V2.mesh, count)
    cells, reference = locate(V.mesh, at.points.reshape(-1, V.mesh.dim))
    outer = _basis_matrices(V, CellPoints(V.mesh, cells, reference[:, None]), with_gradients)
    inner = _basis_matrices(V2, at, with_gradients)
    return Products(_product(at, inner, outer), _product(at, inner, inner))


def _rule_points(immersed: AnyMesh, count: int) -> CellPoints:
    reference, weights = gauss_rule(immersed.cell_type, count)
    return CellPoints(immersed, slice(None), reference[None], weights)


def _basis_matrices(space: Space, at: CellPoints, with_gradients: bool) -> list[csr_array]:
    """Return the matrices that take coefficients to the values at the points, and then to each
    derivative."""
    tables = [space.element.values(at.reference)]
    if with_gradients:
        gradients = at.inverse_jacobians.swapaxes(2, 3) @ space.element.gradients(at.reference)
        tables += list(np.moveaxis(gradients, 2, 0))
    matrices = []
    for table in tables:
        entries, columns = np.broadcast_arrays(table, space.cell_dofs[at.cells][:, None])
        starts = np.arange(0, entries.size + 1, entries.shape[2])
        shape = len(starts) - 1, space.size
        matrices.append(csr_array((entries.ravel(), columns.ravel(), starts), shape=shape))
    return matrices


def _product(at: CellPoints, tests: list[csr_array], trials: list[csr_array]) -> csr_array:
    weights = diags_array(at.weights.ravel())
    terms = (test.T @ weights @ trial for test, trial in zip(tests, trials, strict=True))
    return csr_array(sum(terms))


def solve_by_rule(
    problem: Problem, grid: Grid, immersed: Mesh, count: int, element: str = "Q1-Q1B-P0"
) -> Solution:
    """Solve with `count` x `count` Gauss points to a cell in place of the intersection."""
    if grid.dim != 2:  # one point would miss the volume of a hexahedron, and so a constant
        raise InputError("coupling by a Gauss rule is for plane problems only")
    outer = Background(problem, grid, scheme_named(element))
    if outer.scheme.continuous_multiplier:
        return ContinuousMethod(outer, "auto", partial(products_by_rule, count)).solve(immersed)
    return MultiplierMethod(outer, "auto", partial(couple_by_rule, count)).solve(immersed)
