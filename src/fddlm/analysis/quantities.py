"""The quantities of interest of a solution, and their error bars.

The quantities are the energy, the flux through each side, and u at the *probes*, which are points
that the user names. Without an exact solution, a finer *reference* solution stands in, and

    error bar = |value - reference's value| + a bound on the reference's own error.

That bound is a multiple of the reference's change from the level before it, as in Roache's grid
convergence index (1994). But on unfitted meshes two levels can agree by chance. So the residual
error estimate sets a floor under it, by a construction of our own.
"""

from collections.abc import Mapping

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.methods.diagnostics.energy_error import (
    MeshPair,
    cells_of_both_beside,
    corners_of,
    energy_errors,
    estimator_of,
)
from fddlm.methods.diagnostics.solution_scales import range_of_u
from fddlm.results.solution import Solution

# The reference's error over its last change. At the rate p it is 1 / (2^p - 1), so this covers
# rates down to 0.6. A crack has 1, and the worst corner between materials 2/3 for a point value.
_SAFETY_FACTOR = 2.0
# The relative error that the linear solver may leave.
_SOLVER_ERROR = 1e-9
# The factors of the floors were set on the random problems of docs/verification.md, with seeds
# below 500. With E the energy's error bar from the residual estimate, each multiplies what follows.
_ENERGY_FLOOR = 0.5  # E
_FLUX_FLOOR = 0.25  # E over the range of u
_POLLUTION_FLOOR = 0.1  # for a probe: E over the energy, times the range of u
_LOCAL_FLOOR = 1.5  # for a probe: the error that the indicators around it imply


def quantities(solution: Solution, probes: Floats) -> dict[str, float]:
    """Return the quantities by name: `energy`, `flux_SIDE` and `probe_K`."""
    fluxes = {f"flux_{side}": flux for side, flux in solution.fluxes.items()}
    values = {f"probe_{index}": float(value) for index, value in enumerate(solution.u(probes))}
    return {"energy": solution.energy, **fluxes, **values}


def reference_errors(previous: Solution, reference: Solution, probes: Floats) -> dict[str, float]:
    """Bound each quantity's error in a Nitsche solution. `previous` has cells twice as large."""
    old = quantities(previous, probes)
    new = quantities(reference, probes)
    changes = {name: abs(new[name] - old[name]) for name in new}
    floors = _floors(reference, probes, changes)
    return {
        name: max(_SAFETY_FACTOR * change, floors[name]) + _SOLVER_ERROR * abs(new[name])
        for name, change in changes.items()
    }


def with_error_bars(
    values: Mapping[str, float], reference: Mapping[str, float], errors: Mapping[str, float]
) -> dict[str, float]:
    """Follow each value by its bar, as `NAME_error`. `errors` are the `reference_errors`."""
    result = {}
    for name, value in values.items():
        result[name] = value
        result[f"{name}_error"] = abs(value - reference[name]) + errors[name]
    return result


def _floors(solution: Solution, probes: Floats, changes: Mapping[str, float]) -> dict[str, float]:
    """Return the least error that the residual estimate implies for each quantity."""
    estimator = estimator_of(solution)
    assert estimator is not None
    errors = energy_errors(estimator, corners_of(estimator))
    energy_bar = float(errors.by_cell.sum())
    u_range = range_of_u(solution)
    floors = {"energy": _ENERGY_FLOOR * energy_bar}

    rounding = 10 * _SOLVER_ERROR * max(map(abs, solution.fluxes.values()))
    for side in solution.fluxes:
        name = f"flux_{side}"
        # A flux that does not change at all is fixed by the data, or by the balance of heat.
        is_exact = changes[name] <= rounding or u_range == 0
        floors[name] = 0.0 if is_exact else _FLUX_FLOOR * energy_bar / u_range

    # A probe has the error of the cells around it, and the pollution from all the others.
    has_energy = u_range > 0 and solution.energy > 0
    relative_energy_error = min(energy_bar / solution.energy, 1) if has_energy else 0.0
    pollution = _POLLUTION_FLOOR * relative_energy_error * u_range
    indicators = np.concatenate(estimator())
    for index, point in enumerate(probes):
        local_error = _local_error(errors.meshes, indicators, point, solution.background.h)
        floors[f"probe_{index}"] = _LOCAL_FLOOR * local_error + pollution
    return floors


def _local_error(meshes: MeshPair, indicators: Floats, point: Floats, h: float) -> float:
    """Estimate the error of u at a point from the indicators of the cells around it.

    An H1 error within a cell of size h changes the values by about h^(1 - d/2) times as much.
    """
    is_near = cells_of_both_beside(meshes, point[None])
    return float(np.linalg.norm(indicators[is_near]) * h ** (1 - len(point) / 2))
