"""The quadrature on a grid follows the interface."""

import numpy as np
import pytest

from fddlm.analysis.errors.quadrature.polygon import polygon_rule
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.references import true_region


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("cells", [7, 16, 24])
def test_the_rule_splits_the_box_at_the_interface(name, cells):
    example = EXAMPLES[name]
    grid, areas = example.grid(cells), {True: 0.0, False: 0.0}
    for at, inside in polygon_rule(grid, true_region(example, grid.h), np.array([[1.0, 1.0]]), 2):
        areas[inside] += np.broadcast_to(at.weights, at.points.shape[:2]).sum()
    assert areas[True] == pytest.approx(example.area, rel=2e-5)
    assert areas[True] + areas[False] == pytest.approx(grid.measure, rel=1e-12)
