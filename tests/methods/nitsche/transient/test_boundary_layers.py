"""A time warns if it is so early that the mesh cannot resolve a boundary layer."""

import warnings

import numpy as np
import pytest
from scipy.special import erfc

import fddlm
from fddlm import Grid, Problem, StabilityWarning, evolve, shapes


def slab(cells, rows=2):
    """A grid with so many cells along x, and an inclusion that fills it from x = 0.72 on."""
    grid = Grid((0, 0), (1, 0.5), (cells, rows))
    return grid, shapes.rectangle((0.72, 0), (1, 0.5), 0.1)


def late_shock(x, y, t):
    return float(t > 1)


def flux_response(x, t):
    """u in a half space, at the time t after a unit flux has begun to enter it."""
    return 2 * np.sqrt(t / np.pi) * np.exp(-x * x / (4 * t)) - x * erfc(x / (2 * np.sqrt(t)))


@pytest.mark.parametrize("element", ["Q1-Q1-Nitsche", "Q2-Q2-Nitsche"])
@pytest.mark.parametrize(
    ("data", "initial", "onset", "exact"),
    [
        ({"dirichlet": {"left": 1}}, 0, 0, lambda x, t: erfc(x / (2 * np.sqrt(t)))),
        ({"dirichlet": {"left": late_shock}}, 0, 1, lambda x, t: erfc(x / (2 * np.sqrt(t)))),
        ({"dirichlet": {}, "neumann": {"left": late_shock}}, 0, 1, flux_response),
        ({"dirichlet": {}}, (0, 1), 0, lambda x, t: erfc((0.72 - x) / (2 * np.sqrt(t))) / 2),
    ],
)
def test_a_time_warns_if_and_only_if_u_is_far_off(data, initial, onset, exact, element):
    x, ages = np.linspace(0, 1, 300), [2e-5, 6e-3]
    with pytest.warns(StabilityWarning, match="too soon after .* near .* smaller") as given:
        solutions = list(
            evolve(Problem(1, 1, **data), *slab(20), initial, np.add(onset, ages), element)
        )
    assert [(str(given[0].message),), ()] == [s.info.warnings for s in solutions]
    early, late = (
        abs(s.u(np.c_[x, 0 * x + 0.2]) - exact(x, age)).max() / np.ptp(exact(x, age))
        for s, age in zip(solutions, ages, strict=True)
    )
    assert early > 0.1 > 0.03 > late


def test_a_cell_counts_by_its_width_across_the_layer():
    """The cells are 0.01 wide and 0.25 high."""
    with warnings.catch_warnings(action="ignore"):
        across, along = (
            next(evolve(Problem(1, 1, dirichlet={side: 1}), *slab(100), 0, [1e-3]))
            for side in ("left", "top")
        )
    assert (len(across.info.warnings), len(along.info.warnings)) == (0, 1)


@pytest.mark.parametrize("element", ["Q1-Q1-Nitsche", "Q2-Q2-Nitsche"])
def test_smooth_data_warn_at_no_time(element):
    def source(x, y):
        return np.cos(np.pi * x)

    problem = Problem(1, 1, source, source, dirichlet={})
    (heated,) = evolve(problem, *slab(20), 0, [1e-6], element)
    (cooled,) = evolve(Problem(1, 1, dirichlet={}), *slab(20), source, [1e-6], element)
    assert heated.u([0.1, 0.2]) == pytest.approx(1e-6 * np.cos(0.1 * np.pi), rel=5e-3)
    assert cooled.u([0.1, 0.2]) == pytest.approx(np.cos(0.1 * np.pi), rel=5e-3)


def test_a_source_that_starts_beside_a_fixed_side():
    problem = Problem(0.2, f=1e6, dirichlet={"left": 300}, capacity=2e6)
    run = fddlm.evolve(problem, Grid((0, 0), (0.01, 0.01), 10), [], 300, [0.01, 5])
    with pytest.warns(StabilityWarning, match="too soon"):
        _, later = run
    assert later.info.warnings == ()
    assert later.fluxes["left"] == pytest.approx(-2e4 * np.sqrt(5e-7 / np.pi), rel=0.02)
