"""Further cells are marked to keep the two meshes in proportion."""

import numpy as np
import pytest

from fddlm import Grid, Problem, shapes, solve
from fddlm.methods.multiplier.stability.mesh_ratio import MeshRatioLimiter

GRID = Grid((0, 0), (1, 1), 4)
SQUARE = shapes.rectangle((0.25, 0.25), (0.75, 0.75), GRID.h)  # four of the grid's cells


@pytest.mark.parametrize(("beta2", "background_marks"), [(10, 0), (1e4, 4)])
def test_only_a_very_stiff_inclusion_takes_the_background_along(beta2, background_marks):
    problem = Problem(1, beta2, 1, 1)
    keeper = MeshRatioLimiter(problem, solve(problem, GRID, SQUARE, "Q1-Q1B-P0"))
    all_immersed = np.arange(GRID.cell_count + SQUARE.cell_count) >= GRID.cell_count
    assert keeper(all_immersed)[: GRID.cell_count].sum() == background_marks


def test_triangles_are_refused():
    problem = Problem(1, 10, 1, 1)
    with pytest.raises(ValueError, match="for quadrilaterals"):
        MeshRatioLimiter(problem, solve(problem, GRID, SQUARE, "P1-P1B-P0"))
