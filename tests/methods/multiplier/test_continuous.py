"""The method with a continuous multiplier, against independent results."""

import numpy as np
import pytest
import scipy.sparse as sparse

import fddlm
from fddlm import Grid, Problem, shapes, solve
from fddlm.fem.fields import gradients_on, values_on
from fddlm.fem.mapping.points import gauss_points
from fddlm.methods.multiplier.continuous_coupling import continuous_coupling
from fddlm.methods.multiplier.gauss_coupling import (
    solve_by_rule,
)
from fddlm.study.experiments.examples import EXAMPLES

CONTINUOUS = ["Q1-Q1-Q1", "Q1-Q1-Q1-H1"]
CASES = {"1": (1, 10), "2": (1, 1e4), "3": (10, 1)}
BOX = Grid((-1, -1), (1, 1), 16)


@pytest.fixture(scope="module")
def disk():
    return shapes.disk((0.05, 0), 0.5, 0.13)


@pytest.mark.filterwarnings("ignore::fddlm.StabilityWarning")
def test_values_of_an_independent_implementation(relatives_row):
    row, example = relatives_row, EXAMPLES[relatives_row["example"]]
    arguments = Problem(*CASES[row["case"]], 1, 1), example.grid(16), example.mesh(1 / 3)
    by_rule = row["coupling"] == "gauss2"
    solution = solve_by_rule(*arguments, 2) if by_rule else solve(*arguments, row["element"])
    expected = float(row["integral_u"]), float(row["integral_u2"])
    np.testing.assert_allclose((solution.u.integral(), solution.u2.integral()), expected, rtol=1e-7)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_blocks_and_multiplier_against_superlu(element, disk):
    problem = Problem(lambda x, y: 2 + x, 9, lambda x, y: x * y, 3, {"left": lambda x, y: y})
    b, solution = fddlm.assemble(problem, BOX, disk, element), solve(problem, BOX, disk, element)
    size, u2, product = len(b.F2), solution.u2, 0
    for at in gauss_points(disk, 12):  # on whole cells, where C2 is summed from their pieces
        slopes = (gradients_on(u2, at) ** 2).sum(axis=-1) * element.endswith("H1")
        product += np.sum(at.weights * (values_on(u2, at) ** 2 + slopes))
    assert u2.values @ b.C2 @ u2.values == pytest.approx(product, rel=1e-9)
    rows = [[b.A1, None, b.C1.T], [None, b.A2, -b.C2.T], [b.C1, -b.C2, None]]
    matrix = sparse.block_array(rows).tocsr()
    x = np.concatenate([b.fixed, b.fixed2, np.full(size, np.nan)])
    free, x = np.isnan(x), np.nan_to_num(x)
    rhs = np.concatenate([b.F1, b.F2, np.zeros(size)]) - matrix @ x
    x[free] = sparse.linalg.spsolve(matrix[free][:, free], rhs[free])
    np.testing.assert_allclose(np.r_[solution.u.values, solution.u2.values], x[:-size], atol=1e-9)
    assert solution.unknowns == len(x)
    # With v2 = 1, the second equation gives the integral of lambda.
    assert disk.cell_measures @ solution.multiplier == pytest.approx(-b.F2.sum(), rel=1e-8)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_rates_and_the_multiplier_on_the_circle(element):
    """Inside, lambda = f - (beta / beta2) f2 = 0.9."""

    def u(x, y):
        return (4 - x**2 - y**2) / 4

    def u2(x, y):
        return (31 - x**2 - y**2) / 40

    problem, errors = Problem(1, 10, 1, 1, u), []
    for n in (16, 64):
        mesh = shapes.ellipse((0, 0), (1, 1), 2 * 2.8 / n)  # the study's mesh of the circle
        solution = solve(problem, Grid((-1.4, -1.4), (1.4, 1.4), n), mesh, element)
        errors.append(fddlm.errors(solution, u, u2))
    assert errors[0].u_l2 / errors[1].u_l2 > 4**0.85
    assert errors[0].u_h1 / errors[1].u_h1 > 4**0.4
    inner = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1), axis=1) < 0.5
    assert np.median(solution.multiplier[inner]) == pytest.approx(0.9, rel=0.05)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_equal_coefficients_give_the_plain_problem(element, disk):
    plain = solve(Problem(3, 3, 1, 1), BOX, disk, "Q1-Q1B-P0")
    solution = solve(Problem(3, 3, 1, 1), BOX, disk, element)
    np.testing.assert_allclose(solution.u.values, plain.u.values, atol=1e-8)


def test_small_units_tend_to_the_seminorm_or_are_refused(disk):
    """The H1 product's mass term fades with the unit of length, until rounding loses it."""

    def values(length):
        grid, mesh = Grid([-length] * 2, [length] * 2, 16), disk.deformed(disk.points * length)
        return solve(Problem(1, 10, length**-2, length**-2), grid, mesh, "Q1-Q1-Q1-H1").u.values

    np.testing.assert_allclose(values(1e-2), values(2e-2), atol=1e-6)
    with pytest.raises(fddlm.SolverError, match="unit of length"):
        values(1e-9)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_what_they_lack_is_refused(element, disk):
    with pytest.raises(fddlm.InputError, match="no iterative solver"):
        solve(Problem(1, 10), BOX, disk, element, "iterative")
    with pytest.raises(fddlm.InputError, match="constant on cells"):
        fddlm.inf_sup(disk, element)
    with pytest.raises(fddlm.InputError, match="has no estimate"):
        _ = solve(Problem(1, 10), BOX, disk, element).estimate


def test_second_order_spaces_are_refused(disk):
    solution = solve(Problem(1, 10), BOX, disk, "Q2-Q2-P0")
    with pytest.raises(ValueError, match="first-order element"):
        continuous_coupling(solution.u.space, solution.u2.space, with_gradients=False)
