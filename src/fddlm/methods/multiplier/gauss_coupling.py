"""The coupling matrix by a Gauss rule on each immersed cell, with no intersection of the meshes.

The study uses it to test the claim that the intersection is needed. It is not public.
"""

from functools import partial

import numpy as np
from scipy.sparse import coo_array, csr_array

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.geometry import CellPoints
from fddlm.fem.locate import locate
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.spaces import Space
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.background import Background
from fddlm.methods.multiplier.method import MultiplierMethod
from fddlm.problem.schemes import scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


def couple_by_rule(
    count: int, space: Space, immersed: Mesh, values: Floats
) -> tuple[csr_array, Floats]:
    """As `couple`, from `count` points along each axis of an immersed cell."""
    grid, (reference, rule) = space.mesh, gauss_rule(immersed.cell_type, count)
    assert isinstance(grid, Grid)
    at = CellPoints(immersed, slice(None), reference[None], rule)
    cells, local = locate(grid, at.points.reshape(-1, grid.dim))
    owners, weights = np.repeat(np.arange(immersed.cell_count), len(rule)), at.weights.ravel()
    entries = weights[:, None] * space.element.values(local)
    places = np.repeat(owners, entries.shape[1]), space.cell_dofs[cells].ravel()
    matrix = coo_array((entries.ravel(), places), shape=(immersed.cell_count, space.size))
    amounts = np.bincount(cells, weights * values[owners], grid.cell_count)
    return matrix.tocsr(), amounts / np.prod(grid.spacing)


def solve_by_rule(problem: Problem, grid: Grid, immersed: Mesh, count: int) -> Solution:
    """Element 1 with `count` x `count` Gauss points to a cell in place of the intersection."""
    if grid.dim != 2:  # one point would miss the volume of a hexahedron, and so a constant
        raise InputError("coupling by a Gauss rule is for plane problems only")
    outer = Background(problem, grid, scheme_named("Q1-Q1B-P0"))
    return MultiplierMethod(outer, "auto", partial(couple_by_rule, count)).solve(immersed)
