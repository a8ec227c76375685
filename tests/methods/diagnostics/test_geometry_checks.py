"""Unresolved contacts, coats, curves and crack tips warn and say where. Resolved ones do not."""

import itertools

import pytest

import fddlm
from fddlm import Grid, Problem, shapes

ACROSS = {"left": 0, "right": 1}
Q2 = "Q2-Q2-Nitsche"
UNIT = Grid((0, 0), (1, 1), 16)


def block(lower, upper, h=1 / 16):
    return (shapes.rectangle if len(lower) == 2 else shapes.box)(lower, upper, h)


def disks(gap, h=1 / 16):
    return [shapes.disk((0.53 + side * (0.2 + gap / 2), 0.47), 0.2, h) for side in (-1, 1)]


@pytest.mark.parametrize("element", [Q2, "P1-P1-Nitsche", "Q1-Q1B-P0"])
def test_conductors_that_meet_in_a_point(warnings_of, element):
    meshes = [block((0.1, 0.1), (0.45, 0.55)), block((0.45, 0.55), (0.9, 0.9))]
    found = warnings_of(Problem(1, 100, dirichlet=ACROSS), meshes, element=element)
    assert "inclusions 0 and 1 touch at (0.45, 0.55)" in found


def test_boxes_that_share_an_edge(warnings_of):
    meshes = [block((0, 0, 0), (0.5, 0.5, 1), 0.25), block((0.5, 0.5, 0), (1, 1, 1), 0.25)]
    found = warnings_of(Problem(1, 100, dirichlet=ACROSS), meshes, Grid([0] * 3, [1] * 3, 4))
    assert "touch at (0.5, 0.5," in found


def test_tiles_of_one_conductor_are_no_point_contact(warnings_of):
    corners = itertools.product((0.2, 0.5), repeat=2)
    tiles = [block((x, y), (x + 0.3, y + 0.3)) for x, y in corners]
    assert warnings_of(Problem(1, 100, dirichlet=ACROSS), tiles) == ""


@pytest.mark.parametrize(
    ("gap", "beta2", "resistance", "warns"),
    [(1e-4, 1e3, 0, True), (0.03, 1e3, 0, False), (0, 2, 0, False), (1e-4, 1e3, 0.05, False)],
)
def test_a_gap_between_disks(warnings_of, gap, beta2, resistance, warns):
    problem = Problem(1, beta2, dirichlet=ACROSS, resistance=resistance)
    assert ("come within 0.0001 of each other at (0.5" in warnings_of(problem, disks(gap))) == warns


def test_a_conductor_beside_an_insulator_is_quiet(warnings_of):
    assert warnings_of(Problem(1, [1e3, 1e-3], dirichlet=ACROSS), disks(1e-4)) == ""


def test_a_conductor_that_nearly_touches_a_fixed_side(warnings_of):
    problem = Problem(1, 1e3, dirichlet=ACROSS)
    assert "and the side 'left'" in warnings_of(problem, [shapes.disk((0.2501, 0.5), 0.25, 1 / 16)])
    assert warnings_of(problem, [shapes.disk((0.5, 0.2501), 0.25, 1 / 16)]) == ""


def test_a_thin_coat_needs_second_order(warnings_of):
    meshes = [shapes.disk((0.5, 0.5), radius, 1 / 16) for radius in (0.3, 0.2995)]
    problem = Problem(1, [1e-3, 100], dirichlet=ACROSS)
    assert "is 0.0005 thick" in warnings_of(problem, meshes, element="Q1-Q1-Nitsche")
    assert warnings_of(problem, meshes) == ""


def test_a_crack_tip_warns_until_it_is_refined(warnings_of):
    crack, problem = block((0.495, 0.11), (0.505, 0.89)), Problem(1, 0, dirichlet=ACROSS)
    assert "the tip of a crack" in warnings_of(problem, [crack])
    *_, last = fddlm.adapt(problem, UNIT, crack, Q2, tolerance=0.02)
    assert last.info.warnings == ()


def test_a_ball_that_is_meshed_as_a_cube(warnings_of):
    problem, grid = Problem(1, 2, dirichlet=ACROSS), Grid([0] * 3, [1] * 3, 5)
    assert "the 7 cells of inclusion 0" in warnings_of(
        problem, [shapes.ball([0.5] * 3, 0.3, 0.2)], grid
    )
    assert warnings_of(problem, [shapes.ball([0.5] * 3, 0.3, 0.15)], grid) == ""
