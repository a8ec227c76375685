"""Choose u2 in an inclusion whose coefficient equals that of its surroundings.

There A2 vanishes, and the equations say no more than that u2 has the cell means of u. The solver's
choice among such functions has a spurious layer at the interface. So it is replaced by the
interpolant of u, with bubbles that restore the cell means.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.solvers.saddle_point.system import SaddleSystem

# Below this |beta2 - beta| / beta, replacing u2 does not show in the residual of the equations.
_NEGLIGIBLE_CONTRAST = 1e-8


def interpolate_where_equal(
    discretization: Discretization,
    system: SaddleSystem,
    contrast: Floats,
    u: Field,
    u2_values: Floats,
) -> Floats:
    """Return the nodal values of u2, with those of such inclusions replaced.

    `contrast` is that of `ImmersedTerms`. An element without bubbles keeps its values.
    """
    V2 = discretization.V2
    starts = discretization.inclusions.starts
    largest_contrast = np.maximum.reduceat(abs(contrast).max(axis=0), starts[:-1])
    is_equal = largest_contrast < _NEGLIGIBLE_CONTRAST
    if system.pivots is None or not is_equal.any():
        return u2_values

    cells = np.flatnonzero(np.repeat(is_equal, np.diff(starts)))
    nodes = np.unique(V2.cell_dofs[cells])
    values = u2_values.copy()
    values[nodes] = u(V2.node_points()[nodes])
    values = discretization.constraints2.nearest(values)

    bubbles = system.pivots[cells]
    missing_integrals = (system.C1 @ u.values - system.C2 @ values)[cells]
    values[bubbles] += missing_integrals / system.C2[cells, bubbles]
    return values
