"""Observed orders of convergence: the p for which the errors go like h^p.

Each function takes one mesh size and one error for each level. An error that is NaN or zero is left
out.
"""

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats


def step_rates(h: ArrayLike, errors: ArrayLike) -> Floats:
    """Return for each level the rate from the level before. The first level has NaN."""
    return np.append(np.nan, np.diff(_logarithms(errors)) / np.diff(_logarithms(h)))


def fitted_rate(h: ArrayLike, errors: ArrayLike) -> float:
    """Return the least-squares slope of log error against log h, or NaN below two levels."""
    slope, _ = _fit_line(h, errors, min_levels=2)
    return slope


def deviation_from_fit(h: ArrayLike, errors: ArrayLike) -> float:
    """Return how far the worst level lies from the fitted line, or NaN below three levels.

    A result of 0.2 means a factor of 1.2, either way.
    """
    _, residuals = _fit_line(h, errors, min_levels=3)
    return float(np.expm1(abs(residuals).max()))


def _logarithms(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    return np.log(np.where(array > 0, array, np.nan))


def _fit_line(h: ArrayLike, errors: ArrayLike, min_levels: int) -> tuple[float, Floats]:
    """Fit a line to log error against log h, and return its slope and its residuals."""
    log_errors = _logarithms(errors)
    is_known = np.isfinite(log_errors)
    log_errors = log_errors[is_known]
    log_h = _logarithms(h)[is_known]
    if len(np.unique(log_h)) < min_levels:
        return np.nan, np.array([np.nan])
    slope, intercept = np.polyfit(log_h, log_errors, 1)
    return float(slope), log_errors - slope * log_h - intercept
