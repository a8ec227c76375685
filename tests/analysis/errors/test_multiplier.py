"""The dual norm in which the multiplier's error is measured."""

import functools

import numpy as np
import pytest

from fddlm import shapes
from fddlm.analysis.errors.multiplier import multiplier_errors
from fddlm.study.experiments.examples import circle_solution


def test_the_exact_multiplier_has_its_closed_form_norm():
    """Its Riesz representative on the unit disk is a + b I0(r)."""
    from scipy.special import i0, i1

    volume, layer = 0.9, -0.45
    b = layer / i1(1)
    exact = volume * (volume * np.pi + 2 * np.pi * b * i1(1)) + 2 * np.pi * layer * (
        volume + b * i0(1)
    )
    truth = functools.partial(circle_solution, 1, 10)
    _, norm = multiplier_errors(shapes.disk((0, 0), 1, 0.03), [], truth, volume, 9)
    assert norm == pytest.approx(np.sqrt(exact), rel=2e-3)
