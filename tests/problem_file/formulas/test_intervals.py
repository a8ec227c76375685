"""Interval arithmetic encloses the values of every operation, and tightly on short intervals."""

import numpy as np
import pytest

from fddlm.problem_file.formulas import formula
from fddlm.problem_file.formulas.formula import Formula
from fddlm.problem_file.formulas.intervals import RULES, Enclosure

CALLS = [
    f"{name}({', '.join(['t - x', '1 - t*t', '2'][:count])})"
    for name, (_, count) in formula._FUNCTIONS.items()
]
OPERATIONS = [
    *(f"(t - x) {sign} (1 - t)" for sign in ["+", "-", "*", "/", "%", "<", "<=", ">", ">=", "!="]),
    *(f"(t - x)^{power}" for power in [2, 3, -1, -2, 0.5, "t"]),
    "floor(t) == 1",
    "-t % 0.7",
    "t > 0 and not t > 1 or t < -2",
    "0 < wave < 0.5",
    "+t if t > 1 else PI*e",
]


def test_every_operation_has_a_rule():
    assert set(RULES) == {*formula._FUNCTIONS, *formula._OPERATORS}


@pytest.mark.parametrize("text", CALLS + OPERATIONS)
def test_the_bounds_hold_and_close_in(text):
    given = Formula(text, "xt", {"wave": Formula("sin(3*t)", "xt", {})})
    rng = np.random.default_rng(0)
    lower = rng.uniform(-4, 4, (500, 1))
    for length in (3, 0.3, 1e-9):
        values = given(0.4, lower + length * np.linspace(0, 1, 40))
        bounds = given.enclose(Enclosure(0.4, 0.4), Enclosure(lower, lower + length))
        is_valid = np.isfinite(values).all(axis=1, keepdims=True)
        is_outside = (values < bounds.lower - 1e-12) | (values > bounds.upper + 1e-12)
        assert not (is_outside & is_valid).any()
    assert np.median(bounds.upper[is_valid] - bounds.lower[is_valid]) < 1e-7
