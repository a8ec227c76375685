"""A `Solver` that reuses the background's work gets what a fresh solve gets."""

import numpy as np
import pytest

import fddlm

GRID = fddlm.Grid((0, 0), (1, 1), 60)


@pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q2-Q2-P0", "Q1-Q1-Nitsche", "P2-P2-Nitsche"])
def test_a_moving_inclusion_beside_a_fixed_one(element):
    level = [1.0]
    problem = fddlm.Problem(lambda x, y: level[0] + x * y, [1e4, 30], f=1, robin={"top": (2, 1)})
    fixed = fddlm.shapes.rectangle((0.71, 0.12), (0.9, 0.33), GRID.h)
    disk = fddlm.shapes.disk((0.2, 0.7), 0.1, GRID.h)
    solver = fddlm.Solver(problem, GRID, element, "direct")
    for x, level[0] in [(0, 1), (0.004, 1), (0.009, 1), (0.4, 1), (0.405, 2)]:
        meshes = [disk.moved((x, 0)), fixed]
        reused = solver.solve(meshes)
        fresh = fddlm.solve(problem, GRID, meshes, element, "direct")
        np.testing.assert_allclose(reused.u.values, fresh.u.values, rtol=0, atol=1e-10)
