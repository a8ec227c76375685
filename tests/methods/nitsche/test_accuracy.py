"""Rates and errors, against closed forms and values from other software."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.problem_file.reading import read_problem_file
from fddlm.study.experiments.examples import EXAMPLES

CENTER = (0.013, -0.021, 0.007)


def square(cells, dim=2):
    return Grid([-1] * dim, [1] * dim, cells)


@pytest.mark.parametrize("k", [1e-6, 10, 1e6])
def test_rates_on_a_disk(element, degree, in_a_field, k):
    problem, *exact = in_a_field(k, CENTER[:2], 0.6)
    disk = shapes.disk((0.3, 0), 0.6, 2 / 16).moved((CENTER[0], CENTER[1] - 0.3), np.pi / 2)
    table = fddlm.converge(problem, square(16), disk, *exact, levels=3, element=element)
    assert table.rates["u_l2"] > degree + 0.85
    assert table.rates["u_h1"] > degree - 0.05
    assert table.rows[-1]["u_h1"] < {1: 0.04, 2: 9e-4}[degree]


def test_rates_on_a_ball(element, degree, in_a_field):
    problem, *exact = in_a_field(0.01, CENTER, 0.6)
    ball = shapes.ball(CENTER, 0.6, 2 / 7)
    table = fddlm.converge(problem, square(7, 3), ball, *exact, levels=2, element=element)
    assert table.rates["u_l2"] > degree + 0.7
    assert table.rates["u_h1"] > degree - 0.2


@pytest.mark.parametrize("element", ["Q2-Q2-Nitsche", "P2-P2-Nitsche"])
def test_a_coarse_ball(element):
    """Its faces are scaled to give its volume at P2, so its area and its field are checked too."""
    ball, grid = shapes.ball(CENTER, 0.6, 0.3), square(6, 3)
    solution = fddlm.solve(Problem(1, 2, dirichlet=1), grid, ball, element)
    assert solution.u2.integral() == pytest.approx(4 / 3 * np.pi * 0.6**3, rel=0.005)
    assert solution.u.integral() == pytest.approx(8, rel=1e-5)

    def outside(*x):
        return 0.6**2 / np.linalg.norm(np.stack(x, axis=-1) - CENTER, axis=-1)

    heated = fddlm.solve(Problem(1, 2, dirichlet=outside, interface_source=1), grid, ball, element)
    assert heated.load == pytest.approx(4 * np.pi * 0.6**2, rel=0.005)
    assert heated.u(CENTER) == pytest.approx(0.6, rel=0.005)


@pytest.mark.parametrize(
    "shape",
    [
        lambda h: shapes.ellipse((0, 0), (0.6, 0.3), h, 0.3).moved((0.1, 0.05), 0.4),
        lambda h: shapes.flower((0, 0), 0.55, h, 0.2, 3).moved((-0.1, 0.1), 1),
    ],
    ids=["ellipse", "flower"],
)
def test_rates_with_varying_data_on_a_mesh(element, degree, shape):
    """u = g / beta on either side, where g vanishes on the curve. The other material's data are
    absurd, so no value from the wrong side may be used."""
    mesh = shape(0.11)
    curve, step = mesh.curve, 1e-4

    def gap(x, y):
        return curve.gaps(np.stack([x, y], axis=-1))

    def g(x, y):
        r = np.hypot(x - curve.center[0], y - curve.center[1])
        return gap(x, y) * r**4 * np.cos(x)

    def coefficient(x, y):
        return 2 + np.sin(x + 2 * y)

    def load(x, y):
        total = 0
        for a, b in step * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
            total = total + coefficient(x + a / 2, y + b / 2) * (g(x, y) - g(x + a, y + b))
        return total / step**2

    problem = Problem(
        beta=lambda x, y: np.where(gap(x, y) > 0, coefficient(x, y), np.nan),
        beta2=lambda x, y: np.where(gap(x, y) < 0, 0.05 * coefficient(x, y), 1e6),
        f=lambda x, y: np.where(gap(x, y) > 0, load(x, y), 1e9),
        f2=lambda x, y: np.where(gap(x, y) < 0, load(x, y), -1e9),
        dirichlet=g,
    )
    background = shapes.polygon([(-1, -1), (1, -0.9), (0.9, 1), (-1.1, 0.9)], 0.11)
    exact = g, lambda x, y: g(x, y) / 0.05
    table = fddlm.converge(problem, background, mesh, *exact, levels=3, element=element)
    assert table.rates["u_l2"] > degree + 0.8
    assert table.rates["u_h1"] > degree - 0.1


def test_the_error_does_not_depend_on_the_contrast(element, in_a_field):
    disk, errors = shapes.disk(CENTER[:2], 0.6, 1 / 12), []
    for k in (1e-9, 1e-3, 1e3, 1e9):
        problem, *exact = in_a_field(k, CENTER[:2], 0.6)
        solution = fddlm.solve(problem, square(24), disk, element)
        errors.append(fddlm.errors(solution, *exact))
        assert 0.6 < solution.estimate / errors[-1].u_h1 < 1.5
        assert solution.flux([0.3, 0.2])[0] == pytest.approx(2 * k / (1 + k), rel=0.01)
    assert np.ptp([e.u_h1 for e in errors]) < 0.1 * errors[0].u_h1


def test_the_estimate_in_3d(element, in_a_field):
    problem, *exact = in_a_field(100, CENTER, 0.6)
    solution = fddlm.solve(problem, square(10, 3), shapes.ball(CENTER, 0.6, 0.2), element)
    assert 0.5 < solution.estimate / fddlm.errors(solution, *exact).u_h1 < 2


@pytest.mark.parametrize(
    ("name", "exact", "accuracy"),
    [
        ("thin_layer", 1 / 1.999, 1e-3),
        ("thick_layer", 1 / 7.1875, 1e-3),
        ("chip_on_paste", 1.9e5 * (0.008 / 200 + 0.0001 / 3) + 1e8 * 0.0019**2 / 300, 1e-3),
        ("crack", np.hypot(0.05, 0.5), 1e-2),
        ("heated_insulator", 7.1875, 5e-3),
    ],
)
def test_soft_inclusions_with_no_element_named(data, name, exact, accuracy):
    stated = read_problem_file(data / f"problems/{name}.yaml")
    solution = fddlm.solve(stated.problem, *stated.meshes())
    assert solution.element == "Q1-Q1-Nitsche"
    value = solution.u(stated.probes)[0] if len(stated.probes) else solution.fluxes["right"]
    assert value == pytest.approx(exact, rel=accuracy)


def test_a_hundred_fibres(data):
    stated = read_problem_file(data / "problems/random_fibres.yaml")
    solution = fddlm.solve(stated.problem, *stated.meshes(), "Q2-Q2-Nitsche")
    assert solution.energy == pytest.approx(2.68046, rel=1e-3)
    assert solution.fluxes["right"] == pytest.approx(solution.energy, rel=1e-9)


def test_an_array_of_balls():
    """One cell of 3 x 3 x 3 balls on a grid of 32: its sides are planes of symmetry."""
    share, b = 0.3, 99 / 102
    series = 1 - b * share - 1.305 * 99 / (100 + 4 / 3) * b * share ** (10 / 3)
    grid = Grid([0] * 3, [1] * 3, 11)
    ball = shapes.ball([0.5] * 3, (3 * share / 4 / np.pi) ** (1 / 3), grid.h)
    problem = Problem(1, 100, dirichlet={"left": 0, "right": 1})
    energy = fddlm.solve(problem, grid, ball, "Q2-Q2-Nitsche").energy
    assert energy == pytest.approx(1 + 3 * b * share / series, rel=2e-3)


def test_references_from_ngsolve(references_row):
    example, case = EXAMPLES[references_row["example"]], int(references_row["case"])
    beta, beta2 = {1: (1, 10), 2: (1, 1e4), 3: (10, 1)}[case]
    grid = example.grid(128)
    solution = fddlm.solve(Problem(beta, beta2, 1, 1), grid, example.mesh(grid.h), "Q2-Q2-Nitsche")
    accuracy = 2e-6 if references_row["example"] == "flower" else 3e-4  # corners are singular
    point = [float(references_row[axis]) for axis in "xy"]
    assert solution.u.integral() == pytest.approx(float(references_row["integral_u"]), rel=accuracy)
    assert solution.u(point) == pytest.approx(float(references_row["u_at_xy"]), rel=accuracy)


def test_flux_and_multiplier_on_the_circle(element, degree):
    grid, disk = Grid((-1.4, -1.4), (1.4, 1.4), 64), shapes.disk((0, 0), 1, 0.044)
    problem = Problem(1, 10, 1, 1, lambda x, y: (4 - x**2 - y**2) / 4)
    solution = fddlm.solve(problem, grid, disk, element)
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    fluxes = (solution.flux(normals) * normals).sum(axis=1)
    np.testing.assert_allclose(fluxes, -0.5, atol={1: 0.03, 2: 2e-4}[degree])
    np.testing.assert_allclose(solution.u2(normals), 0.75, atol={1: 5e-4, 2: 2e-6}[degree])
    # lambda is 0.9 inside, with a layer of -0.45 that cancels it.
    inner = np.setdiff1d(np.arange(disk.cell_count), disk.boundary.cells)
    np.testing.assert_allclose(solution.multiplier[inner], 0.9)
    assert abs(solution.multiplier @ disk.cell_measures) < 0.01 * 0.9 * np.pi


def test_the_multiplier_with_varying_coefficients():
    """In the limit it is that of the paper's elements, weakly."""
    problem = Problem(lambda x, y: 1 + x * x, lambda x, y: 6 + 4 * y, lambda x, y: 1 + y, 2)
    mesh, moments = shapes.disk((0.1, 0), 0.6, 0.02), []
    x, y = mesh.points[mesh.cells].mean(axis=1).T
    for element in ("Q2-Q2-Nitsche", "Q2-Q2-P0"):
        weights = fddlm.solve(problem, square(100), mesh, element).multiplier * mesh.cell_measures
        moments.append([weights.sum(), weights @ x, weights @ y, weights @ (x * x + y * y)])
    np.testing.assert_allclose(*moments, atol=0.02 * np.abs(moments).max())


def test_adaptivity_restores_the_rate_at_a_corner(element, degree):
    """On uniform meshes, the corners would hold it at 1/3 in the unknowns."""
    problem, mesh = Problem(1, 0.01, 1, 0), shapes.rectangle((-0.43, -0.37), (0.31, 0.52), 0.2)
    steps = list(fddlm.adapt(problem, square(8), mesh, element, max_unknowns=12_000))
    assert steps[-1].info.stop == "max_unknowns"
    assert 9000 < steps[-1].unknowns <= 12_000
    sizes, estimates = np.log([(s.unknowns, s.estimate) for s in steps if s.unknowns > 1500]).T
    assert np.polyfit(sizes, estimates, 1)[0] < -0.45 * degree
    last = steps[-1]
    assert sum(last.fluxes.values()) == pytest.approx(-last.load, rel=1e-9)
    other = fddlm.solve(problem, last.background, last.immersed, element, "iterative")
    assert other.energy == pytest.approx(last.energy, rel=1e-9)
    assert other.info.iterations < 60


def test_adaptivity_meets_a_tolerance_on_a_curve(element, degree, in_a_field):
    problem, *exact = in_a_field(1e-4, CENTER[:2], 0.3)
    tolerance = {1: 0.015, 2: 5e-4}[degree]
    *_, last = fddlm.adapt(
        problem, square(8), shapes.disk(CENTER[:2], 0.3, 0.15), element, 1e5, tolerance
    )
    assert last.info.stop == "tolerance"
    assert 0.4 < fddlm.errors(last, *exact).u_h1 / tolerance < 1.6


def test_error_bars_hold_the_truth(data):
    stated = read_problem_file(data / "problems/heated_insulator.yaml")
    background, (disk,) = stated.meshes(4)
    for element in (None, "Q2-Q2-Nitsche"):
        table = fddlm.converge(
            stated.problem, background, disk, levels=2, element=element, probes=[[0, 0]]
        )
        for row in table.rows:
            for name, exact in (("probe_0", 7.1875), ("flux_left", -1.0)):
                assert abs(row[name] - exact) <= row[f"{name}_error"]
            assert row["probe_0_error"] < 20 * abs(row["probe_0"] - 7.1875)
        assert "probe_0" in str(table)
    coarse = fddlm.solve(stated.problem, background, disk)
    exact = stated.problem.dirichlet, lambda x, y: 7.1875 - 25 * (x * x + y * y)
    row = fddlm.converge(stated.problem, background, disk, levels=2).rows[0]
    assert row["u_h1"] == pytest.approx(fddlm.errors(coarse, *exact).u_h1, rel=0.2)


@pytest.mark.parametrize("k", [1e-6, 1, 1e6])
def test_steps_are_few_at_any_contrast(element, in_a_field, k):
    problem, grid = in_a_field(k, CENTER[:2], 0.6)[0], square(128 // int(element[1]))
    solution = fddlm.solve(
        problem, grid, shapes.disk(CENTER[:2], 0.6, grid.h), element, "iterative"
    )
    assert solution.info.iterations <= 22


def test_auto_iterates_where_a_factor_would_not_fit(monkeypatch, in_a_field):
    def refuse(self, system):
        raise fddlm.InputError("a direct solve needs more memory")

    grid = Grid((-1, -1), (1, 1), 12)
    arguments = in_a_field(10, (0, 0), 0.6)[0], grid, shapes.disk((0, 0), 0.6, grid.h)
    factored = fddlm.solve(*arguments, "Q2-Q2-Nitsche")
    monkeypatch.setattr("fddlm.solvers.definite.DefiniteDirect.__init__", refuse)
    solution = fddlm.solve(*arguments, "Q2-Q2-Nitsche")
    assert (solution.info.solver, solution.energy) == ("iterative", pytest.approx(factored.energy))
    with pytest.raises(fddlm.InputError, match="memory"):
        fddlm.solve(*arguments, "Q2-Q2-Nitsche", "direct")
