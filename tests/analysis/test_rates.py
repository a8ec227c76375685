"""Rates of convergence, fitted and step by step."""

import numpy as np
import pytest

from fddlm.analysis.rates import deviation_from_fit, fitted_rate, step_rates


def test_rates():
    h = 0.5 ** np.arange(5)
    assert fitted_rate(h, [3, np.nan, 3 / 16, 0, 3 / 256]) == pytest.approx(2)
    np.testing.assert_allclose(step_rates(h[:3], [1, 0.5, 0.125]), [np.nan, 1, 2])
    assert deviation_from_fit(h, h) == pytest.approx(0, abs=1e-12)
    assert deviation_from_fit(h, h * [1, 1, 2, 1, 1]) == pytest.approx(2**0.8 - 1)
