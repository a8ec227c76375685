"""Refining to a tolerance: curves in `adapt`, and periodic cells in `homogenize`."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Problem, StabilityWarning, homogenize, shapes

UNIT = Grid((0, 0), (1, 1), 10)


def dipole(strength, center=(0.5, 0.5)):
    def u(x, y):
        x, y = x - center[0], y - center[1]
        return x * (1 + strength / np.maximum(x**2 + y**2, 1e-12))

    return u


def void():
    return Problem(1, 0, dirichlet=dipole(0.0625)), [shapes.disk((0.5, 0.5), 0.25, 0.1)], None


def clipped():
    """Half of a conducting disk, on an insulated side."""
    outside = dipole(-0.09 * 9 / 11, (0.5, 0))
    problem = Problem(1, 10, dirichlet=dict.fromkeys(["left", "right", "top"], outside))
    return problem, [shapes.disk((0.5, 0), 0.3, 0.1).clipped()], lambda x, y: 2 / 11 * (x - 0.5)


def coat():
    """Hashin's neutral particle, whose coat is thinner than its first edges bulge."""
    a, b, contrast = 0.297, 0.3, (1 - 20) / (1 + 20)
    scale, share = 1 / (1 + contrast * (a / b) ** 2), contrast * (a / b) ** 2
    problem = Problem((1 - share) / (1 + share), [1, 20], dirichlet=dipole(0))
    inside = [
        lambda x, y: scale * dipole(contrast * a**2)(x, y),
        lambda x, y: scale * (1 + contrast) * (x - 0.5),
    ]
    return problem, [shapes.disk((0.5, 0.5), r, 0.1) for r in (b, a)], inside


@pytest.mark.parametrize("case", [void, clipped, coat])
@pytest.mark.parametrize(
    ("element", "tolerance"),
    [("Q1-Q1-Nitsche", 1e-2), ("P1-P1-Nitsche", 2e-2), ("Q2-Q2-Nitsche", 3e-4)],
)
def test_adapt_refines_every_curve(case, element, tolerance):
    problem, meshes, inside = case()
    tolerance *= 10 if case is coat else 1  # the gradient in the coat is 17
    exact = problem.dirichlet["left"] if case is clipped else problem.dirichlet
    *_, last = fddlm.adapt(problem, UNIT, meshes, element, 100_000, tolerance)
    assert last.info.stop == "tolerance"
    if last.info.warnings:  # a loose tolerance is met before the coat is resolved
        assert (case, element[1], "thick near" in last.info.warnings[0]) == (coat, "1", True)
        *_, last = fddlm.adapt(problem, UNIT, meshes, element, 100_000, tolerance := tolerance / 10)
    assert tolerance / 4 < fddlm.errors(last, exact, inside).u_h1 < 1.5 * tolerance


def test_the_estimate_sees_the_heat_that_a_polygon_loses():
    """The materials are alike, and the background is fine, so only the disk's area is wrong."""

    def outside(x, y):
        return -0.02 * np.log(np.maximum(np.hypot(x - 0.5, y - 0.5), 1e-9) / 0.2)

    def inside(x, y):
        return (0.04 - (x - 0.5) ** 2 - (y - 0.5) ** 2) / 4

    problem = Problem(1, 1, f2=1, dirichlet=outside)
    disk = shapes.disk((0.5, 0.5), 0.2, 0.2).clipped()
    solution = fddlm.solve(problem, Grid((0, 0), (1, 1), 100), disk, "Q1-Q1-Nitsche")
    assert 0.5 < solution.estimate / fddlm.errors(solution, outside, inside).u_h1 < 2


@pytest.mark.parametrize(
    ("element", "tolerance"),
    [("Q2-Q2-Nitsche", 1e-5), ("P2-P2-Nitsche", 1e-4), ("Q1-Q1-Nitsche", 3e-3)],
)
@pytest.mark.parametrize("corner", [(0.25, 0.25), (0.75, 0), (0.83, -0.31)])
def test_a_square_array_of_squares(element, tolerance, corner):
    """Obnosov's value, for a quarter of the cell."""
    square = shapes.rectangle(corner, np.add(corner, 0.5), 0.1)
    result = homogenize(Problem(1, 50), UNIT, square, element, tolerance=tolerance)
    error = abs(result.tensor - np.sqrt(151 / 53) * np.eye(2)).max()
    assert error < result.error <= tolerance


def test_touching_fibres_are_refined_until_the_bar_holds():
    """The value is from Rayleigh's multipoles."""
    meshes = [shapes.disk((x, x), 2**0.5 / 4, 0.1) for x in (0, 0.5)]
    result = homogenize(Problem(1, 1000), UNIT, meshes, tolerance=1)
    assert result.tensor[0, 0] == pytest.approx(246, abs=1.5)


def test_balls_are_refined_uniformly():
    """The value is from Rayleigh's multipoles."""
    ball, grid = shapes.ball([0.5] * 3, 0.36278, 0.25), Grid([0] * 3, [1] * 3, 4)
    result = homogenize(Problem(1, 20), grid, ball, tolerance=3e-3)
    assert abs(result.tensor - 1.629992 * np.eye(3)).max() < result.error <= 3e-3
    assert result.solutions[0].background.shape[0] > 4


@pytest.mark.parametrize(("dim", "budget"), [(2, 3000), (3, 6000)])
def test_the_budget_is_kept_and_told(dim, budget):
    block = (shapes.rectangle if dim == 2 else shapes.box)([0.2] * dim, [0.7] * dim, 0.25)
    with pytest.warns(StabilityWarning, match="raise max_unknowns"):
        result = homogenize(Problem(1, 9), Grid([0] * dim, [1] * dim, 4), block, None, 1e-8, budget)
    assert budget / 2 < result.solutions[0].unknowns <= budget


@pytest.mark.parametrize("given", [{"tolerance": 0}, {"tolerance": "1"}, {"max_unknowns": -1}])
def test_bad_limits(given):
    with pytest.raises(InputError, match=next(iter(given))):
        homogenize(Problem(1), UNIT, [], **given)


def test_a_coarse_void_on_a_fine_grid():
    problem, _, _ = void()
    solution = fddlm.solve(
        problem, Grid((0, 0), (1, 1), 160), shapes.disk((0.5, 0.5), 0.25, 0.3), "Q2-Q2-Nitsche"
    )
    assert fddlm.errors(solution, problem.dirichlet).u_h1 < 4e-4


@pytest.mark.parametrize("tolerance", [None, 3e-3])
@pytest.mark.parametrize("x", [1.5, 1.53])
@pytest.mark.parametrize("half", [0.05, 0.175, 0.3, 0.35])
def test_the_bar_covers_cracks_that_end_within_a_cell(half, x, tolerance):
    """A row of collinear cracks has a closed form. They lie on a grid line, or beside one."""
    crack = shapes.rectangle((x - 1e-5, 0.5 - half), (x + 1e-5, 0.5 + half), 0.1)
    result = homogenize(Problem(1, 0), Grid((0, 0), (3, 1), (30, 10)), crack, tolerance=tolerance)
    exact = 3 / (3 - 2 / np.pi * np.log(np.cos(np.pi * half)))
    assert result.error / 12 < abs(result.tensor[0, 0] - exact) < result.error
