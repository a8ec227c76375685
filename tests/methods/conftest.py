import numpy as np
import pytest

from fddlm import Grid
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refine import as_simplices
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
