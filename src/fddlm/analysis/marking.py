"""Which cells to refine."""

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.mesh.mesh import Mesh

_BULK = 0.7  # the share of the squared estimate that the marked cells hold
_LEAST_MARKED = 0.04  # of the cells, lest a singular point alone take step after step


def bulk_count(ranked: Floats, wanted: float) -> int:
    """Dörfler's marking: how many of these squared indicators hold the bulk.

    `wanted` is the factor by which the estimate has yet to fall. Halving a cell at the interface
    halves its share, so a smaller bulk does for the last step.
    """
    share = np.clip(2.2 * (1 - wanted**2), 0.4, _BULK)
    bulk = int(np.searchsorted(np.cumsum(ranked), share * ranked.sum())) + 1
    return min(max(bulk, int(_LEAST_MARKED * len(ranked))), int(np.count_nonzero(ranked)))


def divisible(mesh: Mesh) -> Mask:
    """The cells that are still large beside rounding. At a jump in the boundary data the error
    does not fall, and halving would never end."""
    return mesh.cell_measures > (1e4 * mesh.resolution) ** mesh.dim
