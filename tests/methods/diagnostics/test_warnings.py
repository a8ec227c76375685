"""Each kind of unresolved place warns and says where, and its sound neighbour stays quiet."""

import itertools

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, StabilityWarning, shapes

ACROSS = {"left": 0, "right": 1}
Q2 = "Q2-Q2-Nitsche"
UNIT = Grid((0, 0), (1, 1), 16)


def warnings_of(problem, meshes, grid=UNIT, element=Q2):
    return " | ".join(fddlm.solve(problem, grid, meshes, element).info.warnings)


def block(lower, upper, h=1 / 16):
    return (shapes.rectangle if len(lower) == 2 else shapes.box)(lower, upper, h)


def disks(gap, h=1 / 16):
    return [shapes.disk((0.53 + side * (0.2 + gap / 2), 0.47), 0.2, h) for side in (-1, 1)]


@pytest.mark.parametrize("element", [Q2, "P1-P1-Nitsche", "Q1-Q1B-P0"])
def test_conductors_that_meet_in_a_point(element):
    meshes = [block((0.1, 0.1), (0.45, 0.55)), block((0.45, 0.55), (0.9, 0.9))]
    found = warnings_of(Problem(1, 100, dirichlet=ACROSS), meshes, element=element)
    assert "inclusions 0 and 1 touch at (0.45, 0.55)" in found


def test_boxes_that_share_an_edge():
    meshes = [block((0, 0, 0), (0.5, 0.5, 1), 0.25), block((0.5, 0.5, 0), (1, 1, 1), 0.25)]
    found = warnings_of(Problem(1, 100, dirichlet=ACROSS), meshes, Grid([0] * 3, [1] * 3, 4))
    assert "touch at (0.5, 0.5," in found


def test_tiles_of_one_conductor_are_no_point_contact():
    corners = itertools.product((0.2, 0.5), repeat=2)
    tiles = [block((x, y), (x + 0.3, y + 0.3)) for x, y in corners]
    assert warnings_of(Problem(1, 100, dirichlet=ACROSS), tiles) == ""


@pytest.mark.parametrize(
    ("gap", "beta2", "resistance", "warns"),
    [(1e-4, 1e3, 0, True), (0.03, 1e3, 0, False), (0, 2, 0, False), (1e-4, 1e3, 0.05, False)],
)
def test_a_gap_between_disks(gap, beta2, resistance, warns):
    problem = Problem(1, beta2, dirichlet=ACROSS, resistance=resistance)
    assert ("come within 0.0001 of each other at (0.5" in warnings_of(problem, disks(gap))) == warns


def test_a_conductor_beside_an_insulator_is_quiet():
    assert warnings_of(Problem(1, [1e3, 1e-3], dirichlet=ACROSS), disks(1e-4)) == ""


def test_a_conductor_that_nearly_touches_a_fixed_side():
    problem = Problem(1, 1e3, dirichlet=ACROSS)
    assert "and the side 'left'" in warnings_of(problem, [shapes.disk((0.2501, 0.5), 0.25, 1 / 16)])
    assert warnings_of(problem, [shapes.disk((0.5, 0.2501), 0.25, 1 / 16)]) == ""


def test_a_thin_coat_needs_second_order():
    meshes = [shapes.disk((0.5, 0.5), radius, 1 / 16) for radius in (0.3, 0.2995)]
    problem = Problem(1, [1e-3, 100], dirichlet=ACROSS)
    assert "is 0.0005 thick" in warnings_of(problem, meshes, element="Q1-Q1-Nitsche")
    assert warnings_of(problem, meshes) == ""


def test_a_crack_tip_warns_until_it_is_refined():
    crack, problem = block((0.495, 0.11), (0.505, 0.89)), Problem(1, 0, dirichlet=ACROSS)
    assert "the tip of a crack" in warnings_of(problem, [crack])
    *_, last = fddlm.adapt(problem, UNIT, crack, Q2, tolerance=0.02)
    assert last.info.warnings == ()


def test_a_stiff_robin_corner():
    def found(h, ambient=80):
        return warnings_of(Problem(1, dirichlet={"bottom": 20}, robin={"left": (h, ambient)}), [])

    assert "'bottom' and 'left' ask for different values at (0, 0)" in found(1000)
    assert found(10) == found(1000, ambient=20) == ""


def test_dirichlet_data_that_jump():
    assert "flux is infinite" in warnings_of(Problem(1, dirichlet={"left": 0, "top": 1}), [])
    step = Problem(1, dirichlet={"top": lambda x, y: 1.0 * (x > 0.5), "bottom": 0})
    assert "jumps at (0.5, 1)" in warnings_of(step, [])
    assert warnings_of(Problem(1, dirichlet=lambda x, y: np.sqrt(x) + np.tanh(30 * y)), []) == ""


def strip(start, stop):
    return lambda x, y: 1.0 * ((start < x) & (x < stop))


@pytest.mark.parametrize("element", [Q2, "Q1-Q1B-P0"])
@pytest.mark.parametrize("name", ["f", "f2", "beta", "neumann"])
def test_data_that_jump_within_a_cell(name, element):
    def found(function):
        data = {
            "beta": {"beta": lambda x, y: 1 + function(x, y)},
            "neumann": {"neumann": {"top": function}},
        }.get(name, {name: function})
        problem = Problem(**{"beta": 1, "beta2": 2.5, "dirichlet": {"bottom": 0}} | data)
        return warnings_of(problem, [block((0.25, 0.25), (0.75, 0.5))], element=element)

    assert name in found(strip(0.39, 0.41))
    assert found(strip(0.375, 0.5)) == found(lambda x, y: np.sin(9 * x) ** 2) == ""


def test_a_source_between_the_quadrature_points_is_found():
    def spot(x, y):
        return 1.0 * (np.hypot(x - 0.53125, y - 0.53125) < 0.006)

    solution = fddlm.solve(Problem(1, f=spot), UNIT, [])
    assert solution.load == 0
    assert "f jumps or varies within a cell near (0.5" in solution.info.warnings[0]


def test_data_may_jump_at_an_interface():
    def inside(x, y):
        return np.hypot(x - 0.5, y - 0.5) < 0.3

    problem = Problem(lambda x, y: 1 + 9.0 * inside(x, y), 10, f=lambda x, y: 1.0 * ~inside(x, y))
    assert warnings_of(problem, [shapes.disk((0.5, 0.5), 0.3, 1 / 16)]) == ""


def test_a_transient_tells_of_a_rough_pulse_that_is_over():
    def heater(x, y, t):
        return strip(0.39, 0.41)(x, y) * (0.1 < t < 0.2)

    problem = Problem(1, dirichlet={}, neumann={"top": heater})
    with pytest.warns(StabilityWarning, match="neumann\\['top'\\] jumps or varies"):
        list(fddlm.evolve(problem, Grid((0, 0), (1, 1), 8), [], 0, [1]))


def test_a_ball_that_is_meshed_as_a_cube():
    problem, grid = Problem(1, 2, dirichlet=ACROSS), Grid([0] * 3, [1] * 3, 5)
    assert "the 7 cells of inclusion 0" in warnings_of(
        problem, [shapes.ball([0.5] * 3, 0.3, 0.2)], grid
    )
    assert warnings_of(problem, [shapes.ball([0.5] * 3, 0.3, 0.15)], grid) == ""


@pytest.mark.parametrize("level", [0, 300])
def test_rough_values_of_u_in_any_scale_of_temperature(level):
    def warm(x, y):
        return level + 10 * strip(0.39, 0.4)(x, y)

    assert "dirichlet['top'] jumps" in warnings_of(Problem(1, dirichlet={"top": warm}), [])
    assert "ambient" in warnings_of(Problem(1, dirichlet={}, robin={"top": (1, warm)}), [])
    assert warnings_of(Problem(1, dirichlet=lambda x, y: level + 0.1 * x - 0.1 * x), []) == ""
    (later,) = fddlm.evolve(Problem(1, dirichlet={}), UNIT, [], warm, [1])
    assert "initial jumps" in later.info.warnings[0]


def test_a_source_that_starts_beside_a_fixed_side():
    problem = Problem(0.2, f=1e6, dirichlet={"left": 300}, capacity=2e6)
    run = fddlm.evolve(problem, Grid((0, 0), (0.01, 0.01), 10), [], 300, [0.01, 5])
    with pytest.warns(StabilityWarning, match="too soon"):
        _, later = run
    assert later.info.warnings == ()
    assert later.fluxes["left"] == pytest.approx(-2e4 * np.sqrt(5e-7 / np.pi), rel=0.02)


@pytest.mark.parametrize("h", [1e9, 1e12, 1e20])
def test_a_huge_h_stands_for_a_fixed_value(h):
    foam = Problem(0.03, 0.06, dirichlet={}, robin={"left": (h, 293), "right": (h, 313)})
    layer = [block((0.25, 0), (0.75, 1))]
    assert fddlm.solve(foam, UNIT, layer, Q2).fluxes["right"] == pytest.approx(0.8, rel=2e-4)


def test_fluxes_that_rounding_has_spoilt():
    foam = Problem(0.03, 0.06, dirichlet={}, robin={"left": (1e14, 293), "right": (1e14, 313.3)})
    with pytest.warns(StabilityWarning, match="out of balance"):
        fddlm.solve(foam, UNIT, block((0.25, 0.2), (0.7, 0.75)), "Q1-Q1B-P0")
