"""The paper's norms, against brute force and known rates of convergence, on plane grids."""

import functools

import numpy as np
import pytest
import shapely

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.analysis.errors.multiplier import multiplier_errors
from fddlm.analysis.errors.norms import NORMS, curve_region, measure_errors
from fddlm.analysis.rates import fitted_rate
from fddlm.analysis.reference.evaluate import ChartFunction
from fddlm.study.experiments.examples import EXAMPLES, circle_solution
from fddlm.study.experiments.meshes import paper_problem
from fddlm.study.experiments.references import chart_of, compute_reference, true_region

STABLE = ["Q1-Q1B-P0", "Q2-Q2-P0"]


@pytest.mark.parametrize(("name", "beta2"), [("square", 1e4), ("lshape", 10), ("flower", 1e4)])
@pytest.mark.parametrize("element", STABLE)
def test_errors_agree_with_brute_force_to_one_percent(name, beta2, element):
    example, settings = EXAMPLES[name], {"degree": 4, "cells": 12, "layers": 6}
    truth = ChartFunction(
        chart_of(example, settings), compute_reference(example, 1, beta2, settings).u
    )
    grid = example.grid(10)
    solution = fddlm.solve(Problem(1, beta2, 1, 1), grid, example.mesh(grid.h), element)
    region = true_region(example, grid.h)
    (errors,) = measure_errors([solution], truth, region)
    fine = example.grid(900)
    points = fine.origins(slice(None)) + fine.spacing * np.random.default_rng(0).random((900**2, 2))
    within, squares = shapely.contains_xy(region, *points.T), np.zeros(2)
    for inside in (True, False):
        in_material = points[within == inside]
        values, gradients = truth(in_material, inside)
        squares += [
            ((values - solution.u(in_material)) ** 2).sum(),
            ((gradients - solution.u.gradient(in_material)) ** 2).sum(),
        ]
    assert [errors.u_l2, errors.u_h1] == pytest.approx(np.sqrt(squares) * fine.h, rel=0.005)


def test_the_norms_are_the_papers():
    zero = fddlm.solve(
        Problem(1, 2), Grid((0, 0), (1, 1), 3), shapes.rectangle((0, 0), (0.5, 1), 0.2)
    )
    errors = fddlm.errors(zero, lambda x, y: x, lambda x, y: 2 * x)
    squares = [7 / 24 + 1 / 6, 0.5 + 2, 1 / 6, 1 / 6 + 2]
    assert [getattr(errors, name) ** 2 for name in NORMS] == pytest.approx(squares)
    assert errors.u_h1_relative == pytest.approx(1)


@pytest.mark.parametrize(
    ("element", "beta", "beta2", "finest_h1"),
    [
        ("Q1-Q1B-P0", 1, 10, 0.1),
        ("Q1-Q1B-P0", 1, 1e4, 0.2),
        ("Q2-Q2-P0", 1, 10, 0.1),
        ("Q2-Q2-P0", 10, 1, 0.1),
    ],
)
def test_rates_on_the_papers_circle(element, beta, beta2, finest_h1):
    example, truth = EXAMPLES["circle"], functools.partial(circle_solution, beta, beta2)
    problem, rows = paper_problem("circle", {"beta": beta, "beta2": beta2}), []
    for grid in map(example.grid, (16, 32, 64, 128)):
        mesh = example.mesh(grid.h)
        solution = fddlm.solve(problem, grid, mesh, element)
        (errors,) = measure_errors([solution], truth, curve_region(mesh.curve, grid.h))
        (dual,), _ = multiplier_errors(
            mesh, [solution.multiplier], truth, 1 - beta / beta2, beta2 - beta
        )
        rows.append((grid.h, errors.u_l2, errors.u_h1, dual))
    h, l2, h1, dual = zip(*rows, strict=True)
    assert fitted_rate(h, l2) > 0.8
    assert 0.4 < fitted_rate(h, h1) < 0.7
    assert fitted_rate(h, dual) > 0.4
    assert h1[-1] < finest_h1


@pytest.mark.parametrize("element", STABLE)
def test_rates_on_the_fifth_power_circle(element):
    r0, beta2, r = np.pi / 6.28, 10, np.hypot

    def outer(x, y):
        return r(x, y) ** 5 + (1 / beta2 - 1) * r0**5

    def load(x, y):
        return -25 * r(x, y) ** 3

    table = fddlm.converge(
        Problem(1, beta2, load, load, outer),
        Grid((-1, -1), (1, 1), 16),
        shapes.disk((0, 0), r0, 1 / 8),
        outer,
        lambda x, y: r(x, y) ** 5 / beta2,
        element=element,
    )
    assert table.rates["u_l2"] > 0.8
    assert table.rates["u_h1"] > 0.4
    assert table.rows[-1]["u_h1_relative"] < 0.02


@pytest.mark.parametrize("element", STABLE)
def test_rates_with_both_coefficients_varying(element):
    """u = phi / beta on each side, with phi = r^2 - 1/4: u and its flux match on phi = 0."""

    def side(scale, a, b):
        def beta(x, y):
            return scale * np.exp(a * x + b * y)

        return (
            beta,
            lambda x, y: (x**2 + y**2 - 0.25) / beta(x, y),
            lambda x, y: 2 * (a * x + b * y) - 4,
        )

    (beta, u, f), (beta2, u2, f2) = side(1, 0.5, 0), side(8, -0.3, 1)
    grid, disk = Grid((-1, -1), (1, 1), 14), shapes.disk((0, 0), 0.5, 1 / 7)
    table = fddlm.converge(Problem(beta, beta2, f, f2, u), grid, disk, u, u2, element=element)
    assert table.rates["u_l2"] > 0.8
    assert table.rates["u_h1"] > 0.4
    assert table.rows[-1]["u_l2_relative"] < 0.02


def test_solutions_on_one_background_are_measured_together_as_each_alone():
    example, truth = EXAMPLES["circle"], functools.partial(circle_solution, 1, 10)
    problem, grid = paper_problem("circle", {"beta": 1, "beta2": 10}), example.grid(12)
    meshes = [example.mesh(ratio * grid.h) for ratio in (1, 0.5)]
    solutions = [fddlm.solve(problem, grid, mesh, name) for name in STABLE for mesh in meshes]
    region = true_region(example, grid.h)
    alone = [measure_errors([solution], truth, region)[0] for solution in solutions]
    assert measure_errors(solutions, truth, region) == alone
    assert len({errors.u2_h1 for errors in alone}) == 4
