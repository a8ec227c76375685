"""The trace constants, and the floors that keep narrow gaps clear of rounding."""

import numpy as np
import pytest
import scipy.linalg

import fddlm
from fddlm.methods.nitsche.trace_constants import mean_diagonals, trace_constants


def test_the_constant_is_the_largest_eigenvalue_on_the_functions_that_are_not_constant():
    basis = scipy.linalg.null_space(np.ones((1, 6)))
    first, second = np.random.default_rng(0).normal(size=(2, 5, 8))
    F, E = first @ first.T, second @ second.T
    with_constants = [(basis @ matrix @ basis.T)[None] for matrix in (F, E)]
    result = trace_constants(*with_constants, mean_diagonals(with_constants[1]))
    assert result.constants[0] == pytest.approx(scipy.linalg.eigh(F, E)[0][-1])
    assert abs(result.corrections).max() == 0


@pytest.mark.parametrize("element", ["Q2-Q2-Nitsche", "P2-P2-Nitsche"])
def test_fluxes_balance_across_a_narrow_gap_at_dirichlet_sides(element):
    """Without the floor for the penalty's rounding, the imbalance is a hundred times as large."""
    random = np.random.default_rng(5)
    for _ in range(20):
        gap, beta2 = 10 ** random.uniform(-10.5, -6), 10 ** random.uniform(0, 3)
        lower = gap, gap * random.uniform(1, 9)
        block = fddlm.shapes.rectangle(lower, (1 - gap, 1 - gap), random.uniform(0.15, 0.4))
        grid = fddlm.Grid((0, 0), (1, 1), int(random.integers(3, 8)))
        solution = fddlm.solve(fddlm.Problem(1, beta2, f2=1, dirichlet=1), grid, block, element)
        assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, abs=3e-7)
