"""Grading towards a corner integrates a singular function, in the plane alone."""

import numpy as np
import pytest

from fddlm import Grid
from fddlm.analysis.errors.quadrature.graded import cell_rule


def test_the_inverse_distance_from_a_corner():
    batches = cell_rule(Grid((0, 0), (1, 1), 1), np.array([0]), np.zeros((1, 2)), 4)
    total = sum((batch.weights / np.linalg.norm(batch.points, axis=2)).sum() for batch in batches)
    assert total == pytest.approx(2 * np.arcsinh(1), rel=1e-3)


def test_corners_in_3d_are_refused():
    with pytest.raises(ValueError, match="only plane cells"):
        next(cell_rule(Grid((0, 0, 0), (1, 1, 1), 1), np.array([0]), np.zeros((1, 3)), 2))
