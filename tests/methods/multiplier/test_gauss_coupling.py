"""Coupling by a Gauss rule in the place of the intersection."""

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.interpolate import make_interp_spline

import fddlm
from fddlm import Grid, Problem, shapes, solve
from fddlm.methods.multiplier.gauss_coupling import (
    continuous_coupling_by_rule,
    couple_by_rule,
    solve_by_rule,
)
from fddlm.study.experiments.examples import EXAMPLES

CONTINUOUS = ["Q1-Q1-Q1", "Q1-Q1-Q1-H1"]
BOX = Grid((-1, -1), (1, 1), 16)


@pytest.fixture(scope="module")
def disk():
    return shapes.disk((0.05, 0), 0.5, 0.13)


def test_gauss_rules_tend_to_the_intersection(disk):
    solution = solve(Problem(1, 10), BOX, disk, "Q1-Q1B-P0")
    exact, ones = fddlm.assemble(Problem(1, 10), BOX, disk).C1, np.ones(disk.cell_count)
    gaps = [
        abs(couple_by_rule(count, solution.u.space, disk, ones)[0] - exact).max() / exact.max()
        for count in (1, 4, 32)
    ]
    assert gaps[0] > 0.1 > gaps[1] > 1e-3 > gaps[2]


@pytest.mark.parametrize(
    ("element", "expected"),
    [
        ("Q1-Q1-Q1", [0.006, 0.011, 0.024, 0.009, 0.005]),
        ("Q1-Q1-Q1-H1", [0.045, 0.063, 0.087, 0.080, 0.039]),
    ],
)
def test_the_quadrature_error_of_an_independent_implementation(element, expected):
    """The H1 seminorm of what 2 x 2 points change in u, on the square in Case 1 with h2 = h.
    The values are good to one unit in their third decimal."""
    square = EXAMPLES["square"]
    seminorms = []
    for cells in (16, 32, 64, 128, 256):
        arguments = Problem(1, 10, 1, 1), square.grid(cells), square.mesh(6 / cells)
        change = (
            solve_by_rule(*arguments, 2, element).u.values - solve(*arguments, element).u.values
        )
        laplacian = fddlm.assemble(*arguments).A1
        seminorms.append(np.sqrt(change @ laplacian @ change))
    np.testing.assert_allclose(seminorms, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("element", CONTINUOUS)
@pytest.mark.parametrize("count", [2, 4])
def test_a_rule_against_kronecker_products(element, count):
    """On the square both meshes are tensor products, so all matrices follow from those in 1D."""
    square = EXAMPLES["square"]
    grid, mesh = square.grid(64), square.mesh(6 / 64)
    outer = np.linspace(0, 6, 65)
    inner = np.linspace(np.e, 1 + np.pi, round(mesh.cell_count**0.5) + 1)

    def mass_and_stiffness(tests, trials):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        step = tests[1] - tests[0]
        points = (tests[:-1, None] + step * (nodes + 1) / 2).ravel()
        weights = np.tile(weights * step / 2, len(tests) - 1)[:, None]
        a, b = (make_interp_spline(x, np.eye(len(x)), k=1) for x in (tests, trials))
        M, K = (sparse.csr_array(a(points, n).T @ (weights * b(points, n))) for n in (0, 1))
        return sparse.kron(M, M), sparse.kron(K, M) + sparse.kron(M, K)

    M1, K1 = mass_and_stiffness(outer, outer)
    M2, K2 = mass_and_stiffness(inner, inner)
    M21, K21 = mass_and_stiffness(inner, outer)
    C1, C2 = (M21 + K21, M2 + K2) if element.endswith("H1") else (M21, M2)
    matrix = sparse.block_array([[K1, None, C1.T], [None, 9 * K2, -C2.T], [C1, -C2, None]]).tocsr()
    rhs = np.pad(M1.sum(axis=1), (0, 2 * len(inner) ** 2))
    free = np.r_[np.pad(np.ones((63, 63), bool), 1).ravel(), np.ones(2 * len(inner) ** 2, bool)]
    x = np.zeros(len(rhs))
    x[free] = sparse.linalg.spsolve(matrix[free][:, free], rhs[free])
    solution = solve_by_rule(Problem(1, 10, 1, 1), grid, mesh, count, element)
    np.testing.assert_allclose(solution.u.values, x[: 65**2], rtol=0, atol=1e-8)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_two_points_are_exact_on_matching_meshes_and_one_is_refused(element):
    arguments = Problem(1, 10, 1, 1), BOX, shapes.rectangle((-0.5, -0.25), (0.25, 0.5), BOX.h)
    by_rule, exact = solve_by_rule(*arguments, 2, element), solve(*arguments, element)
    np.testing.assert_allclose(by_rule.u.values, exact.u.values, rtol=0, atol=1e-10)
    with pytest.raises(fddlm.InputError, match="one Gauss point"):
        solve_by_rule(*arguments, 1, element)


@pytest.mark.parametrize("element", CONTINUOUS)
def test_a_linear_function_meets_the_constraint_by_a_rule_on_distorted_cells(element, disk):
    solution = solve(Problem(1, 10), BOX, disk, element)
    spaces = solution.u.space, solution.u2.space
    C1, C2 = continuous_coupling_by_rule(2, *spaces, element.endswith("H1"))
    u, u2 = (1 + space.node_points() @ [2, -3] for space in spaces)
    np.testing.assert_allclose(C1 @ u, C2 @ u2, rtol=0, atol=1e-13)
