"""The numbers that a user wants of a solution, and their error bars."""

from collections.abc import Mapping

from fddlm.base.arrays import Floats
from fddlm.results.solution import Solution

# What is left of the reference's error, over its last change. This covers rates down to 0.6; a
# crack has 1, and the worst corner between two materials 2/3 for a point value.
_REMAINDER = 2.0
_SOLVER_ERROR = 1e-9


def quantities(solution: Solution, probes: Floats) -> dict[str, float]:
    fluxes = {f"flux_{side}": flux for side, flux in solution.fluxes.items()}
    values = {f"probe_{k}": float(value) for k, value in enumerate(solution.u(probes))}
    return {"energy": solution.energy, **fluxes, **values}


def with_error_bars(
    own: Mapping[str, float], before: Mapping[str, float], last: Mapping[str, float]
) -> dict[str, float]:
    """`last` is from the reference, and `before` from the same element one level coarser."""
    result: dict[str, float] = {}
    for name, value in own.items():
        doubt = _REMAINDER * abs(last[name] - before[name]) + _SOLVER_ERROR * abs(last[name])
        result |= {name: value, f"{name}_error": abs(value - last[name]) + doubt}
    return result
