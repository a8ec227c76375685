"""u2 in an inclusion whose coefficient is that of its surroundings.

There the equations say no more than that u2 has the cell means of u. The solver's choice among such
functions has a spurious layer on the interface, so the interpolant of u takes its place.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Constraints
from fddlm.solvers.saddle_point.system import SaddleSystem

_NEUTRAL = 1e-8  # of |beta2 - beta| / beta: below it, the change does not show in the equations


def with_neutral_parts(
    u2: Field,
    u: Field,
    system: SaddleSystem,
    fixed: Constraints,
    contrast: Floats,
    starts: Integers,
) -> Floats:
    """The values of u2. Inclusion i has the cells starts[i]:starts[i + 1]."""
    neutral = np.maximum.reduceat(abs(contrast).max(axis=0), starts[:-1]) < _NEUTRAL
    if system.pivots is None or not neutral.any():
        return u2.values
    cells = np.flatnonzero(np.repeat(neutral, np.diff(starts)))
    nodes, values = np.unique(u2.space.cell_dofs[cells]), u2.values.copy()
    values[nodes] = u(u2.space.node_points()[nodes])
    values, bubbles = fixed.nearest(values), system.pivots[cells]
    values[bubbles] += (system.C1 @ u.values - system.C2 @ values)[cells] / system.C2[
        cells, bubbles
    ]
    return values
