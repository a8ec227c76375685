"""The numbers that a user wants of a solution, and their error bars."""

from collections.abc import Mapping

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.methods.diagnostics.checks import spread_of
from fddlm.methods.diagnostics.corners import cells_beside
from fddlm.methods.diagnostics.energy_error import corners_of, energy_errors, estimator_of
from fddlm.results.solution import Solution

# What is left of the reference's error, over its last change. This covers rates down to 0.6; a
# crack has 1, and the worst corner between two materials 2/3 for a point value.
_REMAINDER = 2.0
_SOLVER_ERROR = 1e-9
# The floors' factors. They were set on the random problems with seeds below 500.
_ENERGY_FLOOR, _FLUX_FLOOR, _PROBE_FLOOR, _LOCAL_FLOOR = 0.5, 0.25, 0.1, 1.5


def quantities(solution: Solution, probes: Floats) -> dict[str, float]:
    fluxes = {f"flux_{side}": flux for side, flux in solution.fluxes.items()}
    values = {f"probe_{k}": float(value) for k, value in enumerate(solution.u(probes))}
    return {"energy": solution.energy, **fluxes, **values}


def remaining_errors(before: Solution, last: Solution, probes: Floats) -> dict[str, float]:
    """Bound what is left of each quantity's error on the `last` of two Nitsche solutions.

    Its last change tells most. But on unfitted meshes two levels can agree by chance, so the
    residual estimate sets a floor.
    """
    estimator = estimator_of(last)
    assert estimator is not None
    errors = energy_errors(estimator, corners_of(estimator))
    energy_bar, spread = float(errors.by_cell.sum()), spread_of(last)
    share = min(energy_bar / last.energy, 1) if spread and last.energy > 0 else 0.0
    old, new = quantities(before, probes), quantities(last, probes)
    changes = {name: abs(new[name] - old[name]) for name in new}

    floors = {"energy": _ENERGY_FLOOR * energy_bar}
    rounding = 10 * _SOLVER_ERROR * max(map(abs, last.fluxes.values()))
    for name in (f"flux_{side}" for side in last.fluxes):
        is_given = changes[name] <= rounding  # by the data, or by the balance of heat
        floors[name] = 0.0 if is_given or not spread else _FLUX_FLOOR * energy_bar / spread
    indicators = np.concatenate(estimator())
    for index, point in enumerate(probes):
        near = np.concatenate([cells_beside(mesh, point[None]) for mesh in errors.meshes])
        # An H1 error within a cell of size h changes values by about h^(1 - d/2) times as much.
        local = np.linalg.norm(indicators[near]) * last.background.h ** (1 - len(point) / 2)
        floors[f"probe_{index}"] = _LOCAL_FLOOR * local + _PROBE_FLOOR * share * spread
    return {
        name: max(_REMAINDER * change, floors[name]) + _SOLVER_ERROR * abs(new[name])
        for name, change in changes.items()
    }


def with_error_bars(
    own: Mapping[str, float], last: Mapping[str, float], remaining: Mapping[str, float]
) -> dict[str, float]:
    """`last` is from the reference, and `remaining` has what may be left of its errors."""
    result: dict[str, float] = {}
    for name, value in own.items():
        result |= {name: value, f"{name}_error": abs(value - last[name]) + remaining[name]}
    return result
