"""The balance of the fluxes under a huge Robin coefficient: it holds, or there is a warning."""

import pytest

import fddlm
from fddlm import Grid, Problem, StabilityWarning, shapes

Q2 = "Q2-Q2-Nitsche"
UNIT = Grid((0, 0), (1, 1), 16)


@pytest.mark.parametrize("h", [1e9, 1e12, 1e20])
def test_a_huge_h_stands_for_a_fixed_value(h):
    foam = Problem(0.03, 0.06, dirichlet={}, robin={"left": (h, 293), "right": (h, 313)})
    layer = [shapes.rectangle((0.25, 0), (0.75, 1), 1 / 16)]
    assert fddlm.solve(foam, UNIT, layer, Q2).fluxes["right"] == pytest.approx(0.8, rel=2e-4)


def test_fluxes_that_rounding_has_unbalanced():
    foam = Problem(0.03, 0.06, dirichlet={}, robin={"left": (1e14, 293), "right": (1e14, 313.3)})
    with pytest.warns(StabilityWarning, match="out of balance"):
        fddlm.solve(foam, UNIT, shapes.rectangle((0.25, 0.2), (0.7, 0.75), 1 / 16), "Q1-Q1B-P0")
