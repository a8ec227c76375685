"""Data that vary within a cell warn and say where. Those that the meshes resolve do not."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, StabilityWarning, shapes

Q2 = "Q2-Q2-Nitsche"
UNIT = Grid((0, 0), (1, 1), 16)


def strip(start, stop):
    return lambda x, y: 1.0 * ((start < x) & (x < stop))


@pytest.mark.parametrize("element", [Q2, "Q1-Q1B-P0"])
@pytest.mark.parametrize("name", ["f", "f2", "beta", "neumann"])
def test_data_that_jump_within_a_cell(warnings_of, name, element):
    def found(function):
        data = {
            "beta": {"beta": lambda x, y: 1 + function(x, y)},
            "neumann": {"neumann": {"top": function}},
        }.get(name, {name: function})
        problem = Problem(**{"beta": 1, "beta2": 2.5, "dirichlet": {"bottom": 0}} | data)
        return warnings_of(
            problem, [shapes.rectangle((0.25, 0.25), (0.75, 0.5), 1 / 16)], element=element
        )

    assert name in found(strip(0.39, 0.41))
    assert found(strip(0.375, 0.5)) == found(lambda x, y: np.sin(9 * x) ** 2) == ""


def test_a_source_between_the_quadrature_points_is_found():
    def spot(x, y):
        return 1.0 * (np.hypot(x - 0.53125, y - 0.53125) < 0.006)

    solution = fddlm.solve(Problem(1, f=spot), UNIT, [])
    assert solution.load == 0
    assert "f jumps or varies within a cell near (0.5" in solution.info.warnings[0]


def test_data_may_jump_at_an_interface(warnings_of):
    def inside(x, y):
        return np.hypot(x - 0.5, y - 0.5) < 0.3

    problem = Problem(lambda x, y: 1 + 9.0 * inside(x, y), 10, f=lambda x, y: 1.0 * ~inside(x, y))
    assert warnings_of(problem, [shapes.disk((0.5, 0.5), 0.3, 1 / 16)]) == ""


def test_a_transient_tells_of_an_unresolved_pulse_that_is_over():
    def heater(x, y, t):
        return strip(0.39, 0.41)(x, y) * (0.1 < t < 0.2)

    problem = Problem(1, dirichlet={}, neumann={"top": heater})
    with pytest.warns(StabilityWarning, match="neumann\\['top'\\] jumps or varies"):
        list(fddlm.evolve(problem, Grid((0, 0), (1, 1), 8), [], 0, [1]))


@pytest.mark.parametrize("level", [0, 300])
def test_unresolved_values_of_u_in_any_scale_of_temperature(warnings_of, level):
    def warm(x, y):
        return level + 10 * strip(0.39, 0.4)(x, y)

    assert "dirichlet['top'] jumps" in warnings_of(Problem(1, dirichlet={"top": warm}), [])
    assert "ambient" in warnings_of(Problem(1, dirichlet={}, robin={"top": (1, warm)}), [])
    assert warnings_of(Problem(1, dirichlet=lambda x, y: level + 0.1 * x - 0.1 * x), []) == ""
    (later,) = fddlm.evolve(Problem(1, dirichlet={}), UNIT, [], warm, [1])
    assert "initial jumps" in later.info.warnings[0]
