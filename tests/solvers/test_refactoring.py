"""A `Solver` factors only the window around what has moved, and gets what a fresh solve gets."""

import numpy as np
import pytest
from scipy import sparse

import fddlm
from fddlm.solvers import refactoring

GRID = fddlm.Grid((0, 0), (1, 1), 60)


@pytest.fixture
def eliminated(monkeypatch):
    """The share of the unknowns that each factorization takes."""
    shares, plain = [], refactoring.frontal_factor

    def spy(matrix, points, scale, rough, chosen=None):
        shares.append(1 if chosen is None else chosen.mean())
        return plain(matrix, points, scale, rough, chosen)

    monkeypatch.setattr(refactoring, "frontal_factor", spy)
    return shares


def laplacian(shift):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(61, 61))
    return (sparse.kronsum(line, line) + shift * sparse.eye_array(61**2)).tocsr()


@pytest.mark.parametrize("shift", [0.01, -0.37])
def test_one_pass_solves_each_matrix_of_a_run(shift, eliminated):
    """The spot drifts, stands still and jumps; then an entry changes far from it."""
    points, rhs = GRID.points, np.cos(np.arange(61**2))
    factoring, shares = refactoring.Refactoring(GRID.lower, GRID.upper), []
    for step, x in enumerate([0.2, 0.21, 0.22, 0.22, 0.8, 0.81, 0.81]):
        spot = np.linalg.norm(points - (x, 0.5), axis=1) < 0.08
        matrix = (laplacian(shift) + sparse.diags_array(3.0 * spot)).tocsr()
        if step == 6:
            matrix[0, 1] = matrix[1, 0] = -0.5
        scale = 1 / np.sqrt(matrix.diagonal())
        solved = factoring(matrix, points, scale, False)
        np.testing.assert_allclose(matrix @ (scale * solved.solve(scale * rhs)), rhs, atol=1e-8)
        shares.append(sum(eliminated) - sum(shares))
    assert shares[3] < 0.2 < 0.8 < min(shares[0], shares[4], shares[6])


@pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q2-Q2-P0", "Q1-Q1-Nitsche", "P2-P2-Nitsche"])
def test_a_moving_inclusion_beside_a_fixed_one(element, eliminated):
    level = [1.0]
    problem = fddlm.Problem(lambda x, y: level[0] + x * y, [1e4, 30], f=1, robin={"top": (2, 1)})
    fixed = fddlm.shapes.rectangle((0.71, 0.12), (0.9, 0.33), GRID.h)
    disk = fddlm.shapes.disk((0.2, 0.7), 0.1, GRID.h)
    solver, counts = fddlm.Solver(problem, GRID, element, "direct"), []
    for x, level[0] in [(0, 1), (0.004, 1), (0.009, 1), (0.4, 1), (0.405, 2)]:
        meshes = [disk.moved((x, 0)), fixed]
        del eliminated[:]
        reused = solver.solve(meshes)
        counts.append(sum(eliminated))
        fresh = fddlm.solve(problem, GRID, meshes, element, "direct")
        np.testing.assert_allclose(reused.u.values, fresh.u.values, rtol=0, atol=1e-10)
    assert counts[2] < 0.3 < 0.9 < counts[4]
