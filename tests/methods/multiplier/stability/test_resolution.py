"""The paper's elements warn of inclusions and gaps that they cannot resolve."""

import warnings

import pytest

import fddlm
from fddlm import Grid, Problem, StabilityWarning, shapes
from fddlm.problem_file.reading import read_problem_file

GRID, ACROSS = Grid((0, 0), (1, 1), 48), {"left": 0, "right": 1}


def solve_with_warnings(problem, background, immersed, element):
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = fddlm.solve(problem, background, immersed, element)
    assert all(issubclass(w.category, StabilityWarning) for w in caught)
    assert [str(w.message) for w in caught] == list(solution.info.warnings)
    return solution, " ".join(solution.info.warnings)


@pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q2-Q2-P0"])
@pytest.mark.parametrize(
    "name", ["thin_layer", "thick_layer", "chip_on_paste", "crack", "heated_insulator"]
)
def test_problems_that_they_get_wrong(data, name, element):
    stated = read_problem_file(data / f"problems/{name}.yaml")
    assert (
        "element='Q2-Q2-Nitsche'"
        in solve_with_warnings(stated.problem, *stated.meshes(), element)[1]
    )


def array(count):
    disk = shapes.disk((0, 0), 0.38 / count, GRID.h)
    return [
        disk.moved(((i + 0.51) / count, (j + 0.49) / count))
        for i in range(count)
        for j in range(count)
    ]


@pytest.mark.parametrize("beta2", [0.02, 0.2, 0.6, 4, 20, 1e3])
@pytest.mark.parametrize(
    "shape",
    [
        lambda: shapes.rectangle((0.31, 0), (0.32, 1), GRID.h),
        lambda: shapes.rectangle((0.31, 0), (0.38, 1), GRID.h),
        lambda: shapes.disk((0.5, 0.5), 0.3, GRID.h),
        lambda: array(3),
        lambda: array(6),
    ],
)
def test_an_error_of_a_tenth_is_never_silent(shape, beta2):
    problem, meshes = Problem(1, beta2, dirichlet=ACROSS), shape()
    solution, text = solve_with_warnings(problem, GRID, meshes, "Q2-Q2-P0")
    truth = fddlm.solve(problem, GRID, meshes, "Q2-Q2-Nitsche").energy
    assert "Nitsche" in text or solution.energy == pytest.approx(truth, rel=0.1)


def test_a_gap_and_no_false_alarm():
    problem = Problem(1, 1e3, dirichlet=ACROSS)
    for gap, expected in ((0.02, "within a background cell or two"), (0.15, "")):
        blocks = [shapes.rectangle((x, 0.2), (x + 0.4, 0.8), GRID.h) for x in (0.02, 0.42 + gap)]
        text = solve_with_warnings(problem, GRID, blocks, None)[1]
        assert expected in text
        assert bool(text) == bool(expected)


def test_the_default_is_nitsche_only_for_a_soft_inclusion():
    disk = shapes.disk((0.5, 0.5), 0.3, GRID.h)
    triangle = fddlm.Mesh([(0.1, 0.1), (0.9, 0.2), (0.4, 0.9)], [[0, 1, 2]])
    for problem, mesh, element in [
        (Problem(1, 10), disk, "Q1-Q1B-P0"),
        (Problem(1, 1), disk, "Q1-Q1B-P0"),
        (Problem(lambda x, y: 9.3 + x, 10), disk, "Q1-Q1-Nitsche"),
        (Problem(1, 0.5), triangle, "P1-P1-Nitsche"),
    ]:
        assert fddlm.solve(problem, GRID, mesh).element == element
    with pytest.raises(fddlm.InputError, match="no multiplier"):
        fddlm.assemble(Problem(1, 10), GRID, disk, "Q1-Q1-Nitsche")
    assert fddlm.assemble(Problem(10, 1), GRID, disk).C2.shape[0] == disk.cell_count


def test_their_flux_warns_at_the_interface_alone():
    disk = shapes.disk((0.5, 0.5), 0.3, GRID.h)
    solution = fddlm.solve(Problem(1, 10, 1, 1), GRID, disk)
    with pytest.warns(StabilityWarning, match="within a cell of an interface.*Q2-Q2-Nitsche"):
        solution.flux([[0.5, 0.5], [0.8, 0.5]])
    with warnings.catch_warnings(action="error"):
        assert solution.flux([[0.6, 0.5], [0, 0]])[0] == pytest.approx([-0.05, 0], abs=0.01)
        fddlm.solve(Problem(1, 1, 1, 1), GRID, disk).flux([0.8, 0.5])
