"""The checks that follow every steady solve.

`with_warnings` runs them all. To add one, write a function that returns the text of a warning or
None, and call it there; and in `transient_checks.py` if it applies to transients too.
"""

import dataclasses

from fddlm.methods.background import Background
from fddlm.methods.diagnostics.boundary_jumps import boundary_jump_warning
from fddlm.methods.diagnostics.data_checks import unresolved_data_warning
from fddlm.methods.diagnostics.geometry_checks import geometry_warning
from fddlm.methods.diagnostics.solution_scales import domain_conductance, range_of_u
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.results.solution import Solution

# The fluxes and the load may be out of balance by this part of the largest of them. A choice.
_MAX_IMBALANCE = 1e-3
# A flux counts as none below this part of what the range of u would drive through the outer
# material. A choice, which lies far above rounding.
_NEGLIGIBLE_FLUX = 1e-4


def with_warnings(outer: Background, solution: Solution) -> Solution:
    """Return a steady solution with the warnings of all checks added to its `info`."""
    u_range = range_of_u(solution)
    # Finer meshes would remove these three, which `ResolutionMessage` marks.
    resolution_texts = (
        unresolved_data_warning(outer, solution.u2.inclusions),
        boundary_jump_warning(outer, solution, u_range),
        geometry_warning(outer, [solution], [u_range]),
    )
    texts: list[str] = [ResolutionMessage(text) for text in resolution_texts if text]
    if text := _flux_balance_warning(outer, solution, u_range):
        texts.append(text)
    info = dataclasses.replace(solution.info, warnings=(*solution.info.warnings, *texts))
    return dataclasses.replace(solution, info=info)


def _flux_balance_warning(outer: Background, solution: Solution, u_range: float) -> str | None:
    """Check that the fluxes and the load add up to zero.

    They do so but for rounding, which a huge Robin coefficient h magnifies in h (ambient - u).
    """
    if not outer.transfer or u_range == 0:
        return None
    terms = [solution.load, *solution.fluxes.values()]
    imbalance = abs(sum(terms))
    # Where no heat flows at all, the fluxes are only rounding, and that is no fault.
    negligible = _NEGLIGIBLE_FLUX * domain_conductance(outer.beta_samples, outer.given) * u_range
    scale = max(abs(solution.energy) / u_range, negligible, *map(abs, terms))
    if imbalance > _MAX_IMBALANCE * scale:
        return (
            f"rounding has left the fluxes {imbalance / scale:.1%} out of balance: give a Robin "
            "side with a huge h as dirichlet, or subtract the ambient value from all values of u"
        )
    return None
