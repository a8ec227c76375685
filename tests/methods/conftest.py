"""Backgrounds of every kind, and one problem in two sets of units."""

import numpy as np
import pytest

from fddlm import Grid, Problem, solve
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refinement.refine import as_simplices
from fddlm.problem.schemes import SCHEMES


def jiggled(mesh, amount):
    inner = ((mesh.points > mesh.lower) & (mesh.points < mesh.upper)).all(axis=1, keepdims=True)
    noise = np.random.default_rng(0).uniform(-amount, amount, mesh.points.shape)
    return mesh.deformed(mesh.points + inner * noise)


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def dim(request):
    return request.param


@pytest.fixture(params=["grid", "mesh"])
def background(request, element, dim):
    grid = Grid([0] * dim, [1] * dim, {2: 12, 3: 4}[dim])
    if request.param == "grid":
        return grid
    if SCHEMES[element].simplex:
        return jiggled(as_simplices(as_mesh(grid)), 0.15 * grid.h)
    if dim == 2:
        return jiggled(as_mesh(grid), 0.2 * grid.h)
    return as_mesh(grid).deformed(grid.points**1.2)  # graded, with flat faces


@pytest.fixture(params=[(1e-9, 0, 1e11), (1e3, 1e9, 1e-12)], ids=["tiny", "far"])
def in_two_units(request, dim, background):
    """What solves one problem as it is, and with other units and another origin."""
    length, shift, unit = request.param
    if isinstance(background, Grid):
        moved = Grid([shift] * dim, [shift + length] * dim, background.shape)
    else:
        moved = background.deformed(background.points * length + shift)
    problem = Problem(unit, 10 * unit, unit / length**2, unit / length**2)
    return lambda mesh, element: (
        solve(Problem(1, 10, 1, 1), background, mesh, element),
        solve(problem, moved, mesh.deformed(mesh.points * length + shift), element),
    )
