"""The fluxes at t = 0: of a function, of a restart from a solution, and after a thermal shock."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, StabilityWarning, evolve, shapes

ELEMENTS = ["Q1-Q1-Nitsche", "P2-P2-Nitsche"]


def grid_and_block(dim):
    """The block covers a part of the left side, and cuts its cells."""
    block = (shapes.rectangle if dim == 2 else shapes.box)([0] * dim, [0.4] * dim, 0.4)
    return Grid([0] * dim, [1] * dim, 6 if dim == 2 else 3), block


@pytest.mark.parametrize(("dim", "element"), [(2, ELEMENTS[0]), (2, ELEMENTS[1]), (3, ELEMENTS[0])])
def test_the_fluxes_of_a_function(dim, element):
    sides = {"left": lambda *x, t: 7 * t + x[1], "right": lambda *x: x[1]}
    problem = Problem(2, 5, dirichlet=sides, robin={"top": (3, 1)})
    (first,) = evolve(
        problem, *grid_and_block(dim), lambda *x: np.sin(np.pi * x[0]) + x[1], [0], element
    )
    covered = 0.4 ** (dim - 1)
    assert first.fluxes["left"] == pytest.approx(-np.pi * (2 + 3 * covered))
    assert first.fluxes["right"] == pytest.approx(-2 * np.pi)
    assert first.fluxes["top"] == pytest.approx(-6 / np.pi, rel=1e-5)


def test_the_flux_with_a_tensor():
    beta = [[2, 1], [1, 3]]
    problem = Problem(beta, beta, dirichlet=lambda x, y: x + 2 * y)
    (first,) = evolve(problem, *grid_and_block(2), lambda x, y: x + 2 * y, [0])
    assert first.fluxes == pytest.approx({"left": -4, "right": 4, "bottom": -7, "top": 7})


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_restart_keeps_the_steady_fluxes(element):
    data = {"f": 3, "dirichlet": {"left": lambda x, y: y * y, "right": 5, "top": 2}}
    steady = fddlm.solve(Problem(1, 30, **data), *grid_and_block(2), element)
    first, soon = evolve(Problem(1, 30, **data), *grid_and_block(2), steady, [0, 1e-6], element)
    assert first.fluxes == pytest.approx(steady.fluxes)
    assert soon.fluxes == pytest.approx(steady.fluxes, abs=1e-4)


def test_a_restart_on_another_grid():
    problem = Problem(1, 30, 3, dirichlet={"left": 0, "right": 5})
    steady = fddlm.solve(problem, Grid((0, 0), (1, 1), 11), grid_and_block(2)[1], ELEMENTS[1])
    (first,) = evolve(problem, *grid_and_block(2), steady, [0])
    assert first.fluxes == pytest.approx(steady.fluxes)
    assert first.u.integral() == pytest.approx(steady.u.integral(), rel=1e-3)


def test_the_flux_through_a_curved_boundary():
    """The facets lie within the circle, where the initial values are not quite 0."""
    disk, core = shapes.disk((0, 0), 1, 0.2), shapes.disk((0, 0), 0.3, 0.2)
    (first,) = evolve(Problem(1, 1), disk, core, lambda x, y: 1 - x * x - y * y, [0])
    assert first.fluxes["boundary"] == pytest.approx(-4 * np.pi, rel=0.02)


def test_a_restart_with_another_conductivity():
    sides = {"left": 0, "right": 1}
    steady = fddlm.solve(Problem(1, 1, dirichlet=sides), *grid_and_block(2), ELEMENTS[0])
    (first,) = evolve(Problem(3, 8, dirichlet=sides), *grid_and_block(2), steady, [0])
    assert (first.fluxes["left"], first.fluxes["right"]) == pytest.approx((-5, 3))


@pytest.mark.parametrize("is_restart", [False, True])
def test_the_flux_of_a_shock_is_infinite(is_restart, tmp_path):
    initial = (
        fddlm.solve(Problem(1, 5, dirichlet=20), *grid_and_block(2), ELEMENTS[0])
        if is_restart
        else 20
    )
    problem = Problem(1, 5, dirichlet={"left": 20, "right": 800, "top": 19})
    with pytest.warns(StabilityWarning, match="flux is infinite.*'right' .by 780"):
        (first,) = evolve(problem, *grid_and_block(2), initial, [0])
    assert (first.fluxes["right"], first.fluxes["top"]) == (np.inf, -np.inf)
    assert first.u([[0.95, 0.5], [0.83, 0.5]]) == pytest.approx(20, rel=1e-5)
    first.save(tmp_path / "first.npz")
    assert fddlm.load(tmp_path / "first.npz").fluxes == first.fluxes
