"""Errors against an exact solution: in 3D, on simplices and on unstructured backgrounds."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.mesh.mesh import as_mesh


def outside(*x):
    return (4 - sum(c * c for c in x)) / (2 * len(x))


def inside(*x):
    return (31 - sum(c * c for c in x)) / (20 * len(x))


PROBLEM = Problem(1, 10, 1, 1, outside)


@pytest.mark.parametrize(
    ("element", "grids", "largest"),
    [
        ("Q1-Q1B-P0", (6, 12, 24), 0.25),
        ("Q2-Q2-P0", (6, 12), 0.35),
        ("P1-P1B-P0", (6, 12, 24), 0.25),
        ("P2-P2B-P0", (6, 12), 0.25),
    ],
)
def test_rates_on_the_ball(element, grids, largest):
    errors = []
    for cells in grids:
        grid = Grid([-1.4] * 3, [1.4] * 3, cells)
        solution = fddlm.solve(PROBLEM, grid, shapes.ball((0, 0, 0), 1, grid.h), element)
        errors.append(fddlm.errors(solution, outside, inside))
    l2, h1 = -np.polyfit(np.log(grids), np.log([(e.u_l2, e.u_h1) for e in errors]), 1)[0]
    assert l2 > 0.8
    assert h1 > 0.4
    assert errors[-1].u_h1 < largest


@pytest.mark.parametrize("element", ["P1-P1B-P0", "P2-P2B-P0", "Q1-Q1B-P0"])
@pytest.mark.parametrize("domain", ["box", "disk"])
def test_rates_on_the_circle(domain, element):
    background = (
        Grid((-1.4, -1.4), (1.4, 1.4), 14) if domain == "box" else shapes.disk((0, 0), 2, 0.2)
    )
    disk = shapes.disk((0, 0), 1, 0.2)
    table = fddlm.converge(PROBLEM, background, disk, outside, inside, 3, element)
    assert table.rates["u_l2"] > 0.8
    assert 0.4 < table.rates["u_h1"] < 0.7
    assert table.rows[-1]["u_h1"] < 0.2


def test_converge_in_3d_without_an_exact_solution():
    grid, ball = Grid([-1.4] * 3, [1.4] * 3, 4), shapes.ball((0, 0, 0), 1, 0.7)
    first, second = fddlm.converge(PROBLEM, grid, ball, levels=2, element="P1-P1B-P0").rows
    assert second["u_h1"] < first["u_h1"] / 2**0.5


@pytest.mark.parametrize(
    "vertices", [None, [(-1, -1), (0.9, -0.7), (0, 0), (0.7, 0.7), (-0.7, 0.7)]]
)
def test_the_rule_for_meshes_agrees_with_that_for_grids(vertices):
    mesh = shapes.polygon(vertices, 0.2) if vertices else shapes.disk((0, 0), 1, 0.2)
    grid = Grid((-1.4, -1.4), (1.4, 1.4), 16)
    exact, other = (
        fddlm.errors(fddlm.solve(PROBLEM, b, mesh), outside, inside) for b in (grid, as_mesh(grid))
    )
    assert (other.u_l2, other.u_h1) == pytest.approx((exact.u_l2, exact.u_h1), rel=0.003)


def test_norms_of_known_functions_in_3d():
    """Against u_h = 0, the errors are norms of the exact solution."""
    grid, sides = Grid((0, 0, 0), (1, 1, 1), 6), np.array([0.5, 0.45, 0.3])
    parts = [
        shapes.box((0.21, 0.3, 0), np.add((0.21, 0.3, 0), sides), 0.3),
        shapes.ball([0.6] * 3, 0.25, 0.2),
    ]
    solution = fddlm.solve(Problem(1, 10), grid, parts)
    errors = fddlm.errors(solution, 0, [lambda x, y, z: 2 * z, lambda x, y, z: 3 * x])
    assert errors.u_h1 == pytest.approx(np.sqrt(4 * sides.prod() + 12 * np.pi * 0.25**3), rel=0.01)
