"""The natural scales of a solution, which tell what is large and what is mere rounding."""

import numpy as np

from fddlm.fem.samples import Samples
from fddlm.mesh.mesh import AnyMesh
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

# A u that varies by less than this part of its magnitude is constant, to the solvers' tolerance.
_CONSTANT = 1e-9


def range_of_u(solution: Solution) -> float:
    """Return the greatest nodal value of u less the least, or 0 if u is constant to rounding."""
    u = solution.u
    values = u.values_in_use() if isinstance(u, ComposedField) else u.values
    u_range = float(np.ptp(values))
    return u_range if u_range > _CONSTANT * abs(values).max() else 0.0


def domain_conductance(beta: Samples, background: AnyMesh) -> float:
    """Return the conductance beta L^(d - 2) of a cube as large as the domain, for max beta."""
    return float(np.nanmax(beta.values, initial=0) * background.measure ** (1 - 2 / background.dim))


def has_nonzero_flux(solution: Solution, u_range: float) -> bool:
    """Tell whether any heat flows in a solution. `u_range` is its `range_of_u`.

    None flows if u is constant in each part that is insulated from the rest. The energy and the
    error estimate are then only rounding, and their ratio means nothing.
    """
    assert solution._materials is not None
    natural_energy = domain_conductance(solution._materials.beta, solution.background) * u_range**2
    return bool(u_range > 0 and solution.energy > _CONSTANT**2 * natural_energy)
