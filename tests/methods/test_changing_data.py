"""A solution keeps no function of the caller's, and a Solver asks them again."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes

GRID = Grid((-1, -1), (1, 1), 24)
pytestmark = pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q1-Q1-Nitsche"])


def problem_of(state):
    def datum(name):
        return lambda x, y: state[name] * (1 + x * x)

    sides = {"left": datum("left")}, {"top": datum("top")}
    return Problem(datum("beta"), datum("beta2"), datum("f"), datum("f2"), *sides)


@pytest.fixture
def state():
    return {"beta": 1, "beta2": 9, "f": 1, "f2": 2, "left": 1, "top": 1}


def test_a_solution_does_not_change(element, state):
    mesh, points = shapes.rectangle((-0.5, -0.4), (0.6, 0.5), 0.1), [[0, 0], [0.8, 0.1]]
    early, late = (fddlm.solve(problem_of(state), GRID, mesh, element) for _ in range(2))
    estimate, flux = early.estimate, early.flux(points)
    state |= dict.fromkeys(state, 77)
    assert late.estimate == estimate
    np.testing.assert_array_equal(late.flux(points), flux)
    np.testing.assert_allclose(flux[1], 1.64 * late.u.gradient(points[1]))


def test_a_solver_follows_each_datum(element, state):
    mesh, problem = shapes.rectangle((-0.5, -0.4), (0.6, 0.5), 0.1), problem_of(state)
    solver = fddlm.Solver(problem, GRID, element)
    last = solver.solve(mesh)
    for name in [*state, "sides"]:
        if name == "sides":
            problem.dirichlet["right"] = 3
        else:
            state[name] *= 1.5
        reused, fresh = solver.solve(mesh), fddlm.solve(problem, GRID, mesh, element)
        assert reused.energy == pytest.approx(fresh.energy, rel=1e-9)
        assert reused.u.integral() == pytest.approx(fresh.u.integral(), rel=1e-9)
        assert reused.u.integral() != pytest.approx(last.u.integral(), rel=1e-3)
        last = reused


def test_a_solver_keeps_nothing_from_before_a_function_failed(element, state):
    mesh, problem = shapes.rectangle((-0.5, -0.4), (0.6, 0.5), 0.1), problem_of(state)
    solver = fddlm.Solver(problem, GRID, element)
    solver.solve(mesh)
    state["beta"] = None
    with pytest.raises(fddlm.InputError, match="function for beta"):
        solver.solve(mesh)
    state["beta"] = 2
    fresh = fddlm.solve(problem, GRID, mesh, element)
    assert solver.solve(mesh).energy == pytest.approx(fresh.energy, rel=1e-10)
