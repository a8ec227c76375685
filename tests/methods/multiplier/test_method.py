"""The paper's method against closed forms and reference values."""

import numpy as np
import pytest
import scipy.sparse as sparse

import fddlm
from fddlm import Grid, Problem, shapes, solve
from fddlm.study.experiments.examples import EXAMPLES

STABLE = ["Q1-Q1B-P0", "Q2-Q2-P0"]
ELEMENTS = [*STABLE, "Q1-Q1-P0"]
CASES = {"1": (1, 10), "2": (1, 1e4), "3": (10, 1)}
BOX, UNIT = Grid((-1, -1), (1, 1), 24), Grid((0, 0), (1, 1), 16)
POINTS = np.array([(0.1, 0.2), (-0.3, 0.05), (0.2, -0.25)])
ACROSS = {"left": 0, "right": 1}


def assert_first_order(problem, rectangles, element, over_exact):
    """The multiplier's layer on the interface leaves an O(h) error, even on matching meshes."""
    errors = []
    for n in (32, 64):
        meshes = [shapes.rectangle(*corners, 1 / n) for corners in rectangles]
        errors.append(over_exact(solve(problem, Grid((0, 0), (1, 1), n), meshes, element)) - 1)
    assert abs(errors[1]) < max(0.65 * abs(errors[0]), 1e-5)
    assert abs(errors[1]) < 0.03


@pytest.fixture(scope="module")
def disk():
    return shapes.disk((0.05, 0), 0.5, 0.09)


@pytest.mark.filterwarnings("ignore::fddlm.StabilityWarning")
def test_values_of_an_independent_implementation(discrete_row):
    row, example = discrete_row, EXAMPLES[discrete_row["example"]]
    mesh = example.mesh(1 / 3)
    assert mesh.cell_count == {"square": 16, "lshape": 27}[row["example"]]
    solution = solve(Problem(*CASES[row["case"]], 1, 1), example.grid(16), mesh, row["element"])
    multiplier_l2 = np.sqrt(mesh.cell_measures @ solution.multiplier**2)
    expected = [float(row[name]) for name in ("integral_u", "integral_u2", "multiplier_l2")]
    computed = solution.u.integral(), solution.u2.integral(), multiplier_l2
    np.testing.assert_allclose(computed, expected, rtol=1e-7)


@pytest.mark.parametrize("element", ELEMENTS)
def test_solve_agrees_with_superlu_on_the_assembled_blocks(element, disk):
    problem = Problem(
        lambda x, y: 2 + x,
        lambda x, y: 9 + y,
        lambda x, y: x * y,
        lambda x, y: np.cos(3 * x),
        dirichlet={"left": lambda x, y: y, "top": 1},
        neumann={"right": lambda x, y: y**2},
    )
    b, solution = fddlm.assemble(problem, BOX, disk, element), solve(problem, BOX, disk, element)
    matrix = sparse.block_array(
        [[b.A1, None, b.C1.T], [None, b.A2, -b.C2.T], [b.C1, -b.C2, None]]
    ).tocsr()
    x = np.concatenate([b.fixed, b.fixed2, np.full(disk.cell_count, np.nan)])
    free, x = np.isnan(x), np.nan_to_num(x)
    rhs = np.concatenate([b.F1, b.F2, np.zeros(disk.cell_count)]) - matrix @ x
    x[free] = sparse.linalg.spsolve(matrix[free][:, free], rhs[free])
    ours = np.concatenate([solution.u.values, solution.u2.values, solution.multiplier])
    np.testing.assert_allclose(ours, x, atol=1e-7)
    assert solution.unknowns == len(x)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("beta2", [3, 3 + 4e-16, 3 - 4e-16, 3 + 1e-12, 3 - 1e-9])
def test_equal_coefficients_give_the_plain_problem(element, beta2, disk):
    def exact(x, y):
        return 1 + x * y - 2 * x

    solution = solve(Problem(3, beta2, dirichlet=exact), BOX, disk, element)
    np.testing.assert_allclose(solution.u(POINTS), exact(*POINTS.T), atol=1e-8)
    np.testing.assert_allclose(
        solution.u2(POINTS), exact(*POINTS.T), atol=1e-8 if element == "Q2-Q2-P0" else 0.01
    )


@pytest.mark.parametrize("element", STABLE)
def test_a_sweep_through_equal_coefficients_is_smooth(element, disk):
    def at(beta2):
        solution = solve(Problem(1, beta2, 1, lambda x, y: 5 * np.exp(2 * x)), BOX, disk, element)
        return np.concatenate([solution.u(POINTS), solution.u2(POINTS)])

    middle = at(1)
    np.testing.assert_allclose(middle[:3], middle[3:], rtol=0.01)
    # Within rounding of beta, u2 is the interpolant of u. Just outside, it is within O(h) of that.
    beside = at(1 + 2e-8)
    np.testing.assert_allclose(beside[:3], middle[:3], rtol=2e-8)
    np.testing.assert_allclose(beside[3:], middle[:3], rtol=0.01)
    for step in (-1e-9, 1e-14):
        np.testing.assert_allclose(at(1 + step), middle, rtol=abs(step) + 1e-9)
    for step in (-1e-2, -1e-3, -2e-8, 1e-5, 1e-2):
        np.testing.assert_allclose(at(1 + step), beside, rtol=abs(step) + 1e-9)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize(
    ("length", "beta", "origin"), [(1e-9, 1e-12, 0), (1e-9, 1e11, 0), (1e6, 1e-12, 0), (1, 1, 1e6)]
)
def test_units_and_origin_do_not_matter(solver, element, length, beta, origin, disk):
    plain = solve(Problem(1, 10, 1, 2, ACROSS), BOX, disk, element)
    load = beta / length**2
    grid = Grid(origin + length * BOX.lower, origin + length * BOX.upper, BOX.shape)
    mesh = fddlm.Mesh(origin + length * disk.points, disk.cells)
    other = solve(Problem(beta, 10 * beta, load, 2 * load, ACROSS), grid, mesh, element, solver)
    np.testing.assert_allclose(other.u2(origin + length * POINTS), plain.u2(POINTS), rtol=1e-8)
    np.testing.assert_allclose(other.multiplier / load, plain.multiplier, atol=1e-5)
    assert other.energy / beta == pytest.approx(plain.energy, rel=1e-8)


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("contrast", [1e10, 1e12, 1e18])
def test_an_extreme_contrast_is_right_or_refused(element, contrast, disk):
    limit = solve(Problem(1, 1e8, 1, 1), BOX, disk, element)
    try:
        solution = solve(Problem(1, contrast, 1, 1), BOX, disk, element)
    except fddlm.SolverError:
        assert contrast > 1e10
    else:
        np.testing.assert_allclose(solution.u2(POINTS), limit.u2(POINTS), rtol=1e-3)


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("k", [5, 1e5])
def test_layers_that_touch_the_box(element, k):
    problem = Problem(1, k, dirichlet=ACROSS)
    exact = 2 / (1 + 1 / k)
    assert_first_order(problem, [((0.5, 0), (1, 1))], element, lambda s: s.fluxes["right"] / exact)
    parallel = solve(problem, UNIT, shapes.rectangle((0, 0.2), (1, 0.5), 0.11), element)
    assert parallel.energy == pytest.approx(0.7 + 0.3 * k, rel=1e-9)
    assert parallel.fluxes["left"] == pytest.approx(-parallel.energy, rel=1e-9)


@pytest.mark.parametrize("element", STABLE)
def test_each_inclusion_has_its_own_material(element):
    layers = [((x, 0), (x + 0.25, 1)) for x in (0.25, 0.625)]
    problem = Problem(1, [4, lambda x, y: 20 + 0 * x], dirichlet=ACROSS)
    assert_first_order(problem, layers, element, lambda s: s.energy * (0.5 + 0.25 / 4 + 0.25 / 20))
    meshes = [shapes.rectangle(*corners, 0.1) for corners in layers]
    assert solve(Problem(1, 2, 1, [3, 9]), UNIT, meshes, element).load == pytest.approx(3.5)


@pytest.mark.parametrize("element", ELEMENTS)
def test_fluxes_balance_the_load(element, disk):
    problem = Problem(2, 30, lambda x, y: 1 + x, 4, neumann={"top": 0.7})
    solution = solve(problem, BOX, disk, element)
    assert solution.load == pytest.approx(4 + disk.measure * 2.95, rel=1e-4)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-11)
    assert solution.fluxes["top"] == pytest.approx(1.4)


def test_fluxes_of_a_linear_solution_are_exact_side_by_side(disk):
    fluxes = solve(Problem(3, 3, dirichlet=lambda x, y: x + 2 * y), BOX, disk).fluxes
    assert fluxes == pytest.approx({"left": -6, "right": 6, "bottom": -12, "top": 12})


@pytest.mark.parametrize(
    ("k", "element"), [(10, "Q1-Q1B-P0"), (1e3, "Q2-Q2-P0"), (0.1, "Q2-Q2-P0")]
)
def test_obnosov_cell(k, element):
    exact, errors = np.sqrt((1 + 3 * k) / (3 + k)), []
    for n in (18, 34, 66):  # the edges run through the middle of cells
        square = shapes.rectangle((0.25, 0.25), (0.75, 0.75), 0.8 / n)
        solution = solve(Problem(1, k, dirichlet=ACROSS), Grid((0, 0), (1, 1), n), square, element)
        errors.append(abs(solution.energy / exact - 1))
    assert errors[2] < 0.65 * errors[1] < 0.65**2 * errors[0]
    assert errors[2] < 0.03


def test_the_multiplier_follows_the_order_of_the_cells(disk):
    order = np.random.default_rng(0).permutation(disk.cell_count)
    problem, shuffled = Problem(1, 10, 1, 1), fddlm.Mesh(disk.points, disk.cells[order, ::-1])
    expected = solve(problem, BOX, disk).multiplier[order]
    np.testing.assert_allclose(solve(problem, BOX, shuffled).multiplier, expected, atol=1e-9)


@pytest.mark.parametrize("element", ELEMENTS)
def test_the_smallest_meshes(element):
    cell = shapes.rectangle((0.2, 0.2), (0.7, 0.6), 1)
    solution = solve(Problem(1, 5, dirichlet=2), Grid((0, 0), (1, 1), 1), cell, element)
    assert solution.u2([0.3, 0.3]) == pytest.approx(2)


def test_a_singular_system_is_an_error():
    """On this ring, a multiplier of alternating sign is orthogonal to both spaces."""
    ring = np.array([(np.cos(t), np.sin(t)) for t in np.arange(8) * np.pi / 4])
    cells = [[k, 8 + k, 8 + (k + 1) % 8, (k + 1) % 8] for k in range(8)]
    mesh = fddlm.Mesh(np.vstack([0.5 * ring, 0.75 * ring]), cells)
    with pytest.raises(fddlm.SolverError, match="singular.*stable element"):
        solve(Problem(1, 10, 1, 1), Grid((-1, -1), (1, 1), 2), mesh, "Q1-Q1-P0")
