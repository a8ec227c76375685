"""The iteration on the condensed system, against the direct solver."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes, solve
from tests.solvers.comparison import STABLE, assert_agree, circle


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("ratio", [0.5, 1, 2])
@pytest.mark.parametrize("beta2", [1, 10, 1e4])
def test_the_solvers_agree(element, ratio, beta2):
    problem = Problem(1, beta2, 1, 2, lambda x, y: (4 - x**2 - y**2) / 4)
    results = [solve(problem, *circle(49, ratio), element, s) for s in ("iterative", "direct")]
    assert [result.info.solver for result in results] == ["iterative", "direct"]
    assert_agree(*results)


@pytest.mark.parametrize("element", STABLE)
def test_they_agree_on_stretched_cells_with_mixed_boundaries(element):
    problem = Problem(lambda x, y: 1 + x, [30, lambda x, y: 5 + y], 1, 0, {"left": 1}, {"top": 2})
    meshes = [shapes.rectangle((0, 0.1), (0.4, 0.3), 0.02), shapes.disk((0.6, 0.7), 0.2, 0.02)]
    grid = Grid((0, 0), (1, 1), (37, 150))
    assert_agree(*(solve(problem, grid, meshes, element, s) for s in ("iterative", "direct")))


@pytest.mark.parametrize("element", STABLE)
def test_steps_grow_by_less_than_half_with_the_mesh(element):
    coarse, fine = (
        solve(Problem(1, 10, 1, 1), *circle(n), element, "iterative") for n in (40, 240)
    )
    assert fine.info.iterations < 1.5 * coarse.info.iterations < 150


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    first = solve(Problem(1, 10, 1, 1), *circle(320), solver="iterative")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    second = solve(Problem(1, 10, 1, 1), *circle(320), solver="iterative")
    np.testing.assert_allclose(first.u.values, second.u.values, rtol=0, atol=1e-13)


def test_a_moving_inclusion_gives_the_fresh_solution_in_no_more_steps():
    problem, grid = Problem(1, 10, dirichlet={"left": 0, "right": 1}), Grid((-1, -1), (1, 1), 128)
    solver = fddlm.Solver(problem, grid, solver="iterative")
    shape = shapes.ellipse((0, 0), (0.7, 0.3), grid.h)
    first = solver.solve(shape)
    kept = first.u.values.copy()
    for mesh in (shape.moved(angle=0.03), shape.deformed(shape.points * (1, 1.05))):
        again, fresh = solver.solve(mesh), solve(problem, grid, mesh, solver="iterative")
        assert_agree(again, fresh)
        assert 0 < again.info.iterations <= fresh.info.iterations
    np.testing.assert_array_equal(first.u.values, kept)
