"""`homogenize` refines a periodic cell until its error bar meets a tolerance, and the bar holds."""

import numpy as np
import pytest

from fddlm import Grid, InputError, Problem, StabilityWarning, homogenize, shapes

UNIT = Grid((0, 0), (1, 1), 10)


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


@pytest.mark.parametrize("tolerance", [None, 3e-3])
@pytest.mark.parametrize("x", [1.5, 1.53])
@pytest.mark.parametrize("half", [0.05, 0.175, 0.3, 0.35])
def test_the_bar_covers_cracks_that_end_within_a_cell(half, x, tolerance):
    """A row of collinear cracks has a closed form. They lie on a grid line, or beside one."""
    crack = shapes.rectangle((x - 1e-5, 0.5 - half), (x + 1e-5, 0.5 + half), 0.1)
    result = homogenize(Problem(1, 0), Grid((0, 0), (3, 1), (30, 10)), crack, tolerance=tolerance)
    exact = 3 / (3 - 2 / np.pi * np.log(np.cos(np.pi * half)))
    assert result.error / 12 < abs(result.tensor[0, 0] - exact) < result.error
