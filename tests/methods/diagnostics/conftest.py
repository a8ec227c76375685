import pytest

import fddlm


@pytest.fixture
def warnings_of():
    """A function that solves, by default on the unit square, and joins the warnings' texts."""
    unit_square = fddlm.Grid((0, 0), (1, 1), 16)

    def solve(problem, meshes, grid=unit_square, element="Q2-Q2-Nitsche"):
        return " | ".join(fddlm.solve(problem, grid, meshes, element).info.warnings)

    return solve
