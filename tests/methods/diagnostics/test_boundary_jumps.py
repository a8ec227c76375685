"""Boundary data that ask for two values of u at one point warn. Continuous ones do not."""

import numpy as np

from fddlm import Problem


def test_a_stiff_robin_corner(warnings_of):
    def found(h, ambient=80):
        return warnings_of(Problem(1, dirichlet={"bottom": 20}, robin={"left": (h, ambient)}), [])

    assert "'bottom' and 'left' ask for different values at (0, 0)" in found(1000)
    assert found(10) == found(1000, ambient=20) == ""


def test_dirichlet_data_that_jump(warnings_of):
    assert "flux is infinite" in warnings_of(Problem(1, dirichlet={"left": 0, "top": 1}), [])
    step = Problem(1, dirichlet={"top": lambda x, y: 1.0 * (x > 0.5), "bottom": 0})
    assert "jumps at (0.5, 1)" in warnings_of(step, [])
    assert warnings_of(Problem(1, dirichlet=lambda x, y: np.sqrt(x) + np.tanh(30 * y)), []) == ""
