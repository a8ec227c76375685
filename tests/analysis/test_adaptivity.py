"""Hanging nodes, the error estimate and `adapt`, chiefly with the multiplier elements."""

import pickle

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Mesh, Problem, StabilityWarning, shapes
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refinement.refine import refined

BOX = Grid((-1.4, -1.4), (1.4, 1.4), 16)
UNIT = Grid((0, 0), (1, 1), 5)
ELEMENTS = ["Q1-Q1B-P0", "Q2-Q2-P0"]


@pytest.fixture(scope="module")
def disk():
    return shapes.disk((0, 0), 1, BOX.h)


def circle(beta2, beta=1):
    """The problem, and its exact solution outside and inside."""

    def exact(local):
        return lambda x, y: (3 / beta + (1 - x**2 - y**2) / local) / 4

    return Problem(beta, beta2, 1, 1, exact(beta)), exact(beta), exact(beta2)


def randomly_refined(mesh, seed=0):
    """Distort a mesh so that no cell is a parallelogram, and give it hanging vertices all over."""
    mesh, rng = as_mesh(mesh), np.random.default_rng(seed)
    inner = (mesh.points > mesh.lower) & (mesh.points < mesh.upper)
    mesh = mesh.deformed(mesh.points + inner * rng.uniform(-0.15, 0.15, inner.shape) * mesh.h)
    for _ in range(3):
        mesh = refined(mesh, rng.random(mesh.cell_count) < 0.2)
    assert len(mesh.hanging) > 10
    return mesh


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("element", ELEMENTS)
def test_patch_across_hanging_nodes(element, solver):
    """Two layers along the gradient of u = x, with a coefficient that varies across it."""
    layers = [
        randomly_refined(shapes.rectangle((0, y), (1, y + 0.3), 0.15), 1) for y in (0.1, 0.55)
    ]
    problem = Problem(
        lambda x, y: 1 + y, [7, lambda x, y: 3 + 2 * y], dirichlet={"left": 0, "right": 1}
    )
    solution = fddlm.solve(problem, randomly_refined(UNIT), layers, element, solver)
    for field in (solution.u, solution.u2):
        np.testing.assert_allclose(field.values, field.space.node_points()[:, 0], atol=1e-9)
    assert solution.fluxes["right"] == pytest.approx(1.5 + 0.3 * (5.75 + 2.7))
    assert solution.estimate < 1e-8


@pytest.mark.parametrize("background", [UNIT, randomly_refined(UNIT)], ids=["grid", "hanging"])
def test_the_estimate_vanishes_on_a_quadratic_with_a_load_and_a_flux(background):
    def u(x, y):
        return x * y - x**2

    problem = Problem(2, 2, 4, 4, u, {"top": lambda x, y: 2 * x, "left": lambda x, y: -2 * y})
    inclusion = randomly_refined(shapes.rectangle((0.2, 0.3), (0.8, 0.7), 0.15))
    solution = fddlm.solve(problem, background, inclusion, "Q2-Q2-P0")
    np.testing.assert_allclose(solution.u2.values, u(*solution.u2.space.node_points().T), atol=1e-9)
    assert solution.estimate < 1e-8
    whole = shapes.rectangle((0, 0), (1, 1), 0.3)
    exact = fddlm.solve(Problem(2, 10, 1, 20, u), background, whole, "Q2-Q2-P0")
    assert exact.multiplier == pytest.approx(-3)
    assert exact.estimate < 1e-8


@pytest.mark.parametrize("element", ELEMENTS)
def test_fields_are_continuous_across_hanging_nodes(element):
    inclusion = randomly_refined(shapes.rectangle((0.2, 0.3), (0.8, 0.7), 0.15))
    problem = Problem(1, 10, lambda x, y: np.sin(9 * x), 5, lambda x, y: x * y**3)
    solution = fddlm.solve(problem, randomly_refined(UNIT), inclusion, element)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-10)
    for field in (solution.u, solution.u2):
        mesh = field.space.mesh
        a, b = mesh.points[mesh.hanging[:, 1:].T]
        across = 1e-7 * (b - a)[:, ::-1] * (1, -1)
        for share in (0.13, 0.4, 0.5, 0.77):
            points = a + share * (b - a)
            np.testing.assert_allclose(field(points + across), field(points - across), atol=1e-7)


def test_the_estimate_of_a_smooth_solution_is_near_its_error():
    def u(x, y):
        return np.sin(3 * x) * np.exp(y)

    problem = Problem(
        1,
        1,
        lambda x, y: 8 * u(x, y),
        lambda x, y: 8 * u(x, y),
        {"left": 0, "right": u, "bottom": u},
        {"top": u},
    )
    for element in ELEMENTS:
        solution = fddlm.solve(
            problem,
            Grid((0, 0), (1, 1), 20),
            shapes.rectangle((0.2, 0.2), (0.4, 0.4), 0.05),
            element,
        )
        assert 0.7 < solution.estimate / fddlm.errors(solution, u).u_h1 < 2


def test_a_coefficient_that_jumps_on_a_grid_line_is_no_error():
    problem = Problem(lambda x, y: np.where(x < 0.6, 1, 4), 1, dirichlet={"left": 0, "right": 1})
    assert fddlm.solve(problem, UNIT, shapes.rectangle((0.1, 0.2), (0.5, 0.7), 0.1)).estimate < 1e-9


def test_boundary_data_that_the_nodes_miss_are_seen():
    problem = Problem(1, 2, dirichlet=lambda x, y: np.sin(5 * np.pi * x))
    assert fddlm.solve(problem, UNIT, shapes.rectangle((0.1, 0.2), (0.5, 0.7), 0.1)).estimate > 1


@pytest.mark.parametrize("beta2", [10, 1e4])
@pytest.mark.parametrize("element", ELEMENTS)
def test_rate_and_effectivity_on_the_circle(disk, element, beta2):
    problem, *exact = circle(beta2)
    steps = list(fddlm.adapt(problem, BOX, disk, element, max_unknowns=20_000))
    assert [step.info.stop for step in steps] == [None] * (len(steps) - 1) + ["max_unknowns"]
    assert 18_000 < steps[-1].unknowns <= 20_000
    unknowns = np.array([step.unknowns for step in steps[2:]])
    errors = np.array([fddlm.errors(step, *exact).u_h1 for step in steps[2:]])
    assert np.polyfit(np.log(unknowns), np.log(errors), 1)[0] < -0.45
    effectivity = [step.estimate for step in steps[2:]] / errors
    assert 2**-0.5 < effectivity.min() <= effectivity.max() < 2**0.5


def test_it_stops_at_the_tolerance_whatever_the_units(disk):
    steps = list(fddlm.adapt(circle(10)[0], BOX, disk, tolerance=0.15))
    assert steps[-1].info.stop == "tolerance"
    assert steps[-1].estimate <= 0.15 < steps[-2].estimate
    s, k = 2.0**-30, 2.0**36
    problem = Problem(k, 10 * k, k / s**2, k / s**2, lambda x, y: circle(10)[1](x / s, y / s))
    small = Grid(s * BOX.lower, s * BOX.upper, 16), disk.deformed(s * disk.points)
    assert fddlm.solve(problem, *small).estimate == pytest.approx(steps[0].estimate, rel=1e-8)


def test_an_exact_solution_and_a_singular_one_both_end():
    strip = shapes.rectangle((0, 0.2), (1, 0.7), 0.2)
    (only,) = fddlm.adapt(Problem(1, 5, dirichlet={"left": 0, "right": 1}), UNIT, strip)
    assert only.info.stop == "tolerance"
    jump = Problem(1, 5, dirichlet={"left": 1, "top": 0})
    steps = list(fddlm.adapt(jump, UNIT, strip, max_unknowns=12_000, tolerance=0.1))
    assert (steps[-1].info.stop, len(steps) < 50) == ("max_unknowns", True)
    assert steps[-1].background.cell_measures.min() > 1e-18
    assert sum(steps[-1].fluxes.values()) == pytest.approx(0, abs=1e-8)


def test_a_soft_inclusion_stays_stable_or_warns(disk):
    problem = circle(1, beta=10)[0]
    for step in fddlm.adapt(problem, BOX, disk, "Q2-Q2-P0", 8000):
        assert step.info.mu < step.info.mu_limit
    with pytest.warns(StabilityWarning, match="Q2-Q2-P0"):
        list(fddlm.adapt(problem, BOX, disk, "Q1-Q1B-P0", 3000))


def test_several_inclusions_on_a_curved_background_with_triangles():
    background = shapes.disk((0, 0), 2, 0.4)
    parts = [
        shapes.ellipse((-0.8, 0), (0.5, 0.3), 0.2),
        Mesh([(0.2, 0), (1, 0), (0.5, 1)], [[0, 1, 2]]),
    ]
    with pytest.warns(fddlm.MeshNotice) as notices:
        first, *_, last = fddlm.adapt(Problem(1, [50, 5], 1, [0, 3]), background, parts, None, 8000)
    assert len(notices) == 1
    assert last.estimate < first.estimate / 3
    assert last.background.measure == pytest.approx(4 * np.pi, rel=1e-3)
    assert last.multiplier.size == sum(mesh.cell_count for mesh in last.immersed)


def test_a_refined_solution_is_saved_written_and_solved_again(disk, tmp_path):
    problem = circle(10)[0]
    *_, last = fddlm.adapt(problem, BOX, disk, max_unknowns=2000)
    last.save(tmp_path / "last.npz")
    loaded = fddlm.load(tmp_path / "last.npz")
    assert (loaded.estimate, loaded.info.stop) == (last.estimate, "max_unknowns")
    indicators = [meshio.read(p).cell_data["indicator"][0] for p in loaded.write_vtu(tmp_path)]
    assert np.linalg.norm(np.concatenate(indicators)) == pytest.approx(last.estimate)
    again = fddlm.solve(problem, loaded.background, loaded.immersed)
    assert pickle.loads(pickle.dumps(again)).estimate == pytest.approx(last.estimate)
    assert fddlm.inf_sup(last.immersed[0]) > 0
    table = fddlm.converge(problem, last.background, last.immersed, *circle(10)[1:], levels=2)
    assert 0.4 < table.rates["u_h1"] < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"element": "Q1-Q1-P0"}, "cannot use Q1-Q1-P0"),
        ({"element": "P1-P1B-P0"}, "cannot use P1-P1B-P0"),
        ({"background": Grid((0, 0, 0), (1, 1, 1), 2)}, "for 2D problems"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"max_unknowns": "many"}, "max_unknowns must be a number"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(disk, changes, message):
    with pytest.raises(InputError, match=message):
        fddlm.adapt(**{"problem": Problem(1, 2), "background": BOX, "immersed": disk} | changes)


def test_only_quadrilaterals_have_an_estimate(disk):
    with pytest.raises(InputError, match="plane quadrilaterals"):
        _ = fddlm.solve(Problem(1, 2), BOX, disk, "P1-P1B-P0").estimate
