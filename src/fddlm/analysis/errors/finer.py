"""Distances from a finer solution, where no exact one is known."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from fddlm.analysis.errors.norms import Errors, Jets, as_errors, compared, finest_size
from fddlm.analysis.errors.rules import Batch, region_batches, whole_batches
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution


def distance(solution: Solution, finer: Solution) -> Errors:
    """The norms of `Errors`, with `finer` in the place of the truth.

    They are taken on its cells, where both are smooth. Slivers that only one covers are left out.
    """
    u, none = finer.u, np.empty((0, finer.background.dim))

    def squares(coarse: Field, batches: Iterable[Batch]) -> Floats:
        def jets(own: Batch) -> Jets:
            return coarse.sample(own.points, False)[:, 0], coarse.sample(own.points, True)

        return compared(batches, jets)[::2]

    if not isinstance(u, ComposedField):
        pairs = (solution.u, u), (solution.u2, finer.u2)
        return as_errors(*(squares(own, whole_batches(fine, none, 3)) for own, fine in pairs))[0]
    batches = partial(region_batches, u, corners=none, count=3, h=finest_size(u.space.mesh))
    outer, inner = squares(solution.u, batches(False)), squares(solution.u2, batches(True))
    inside = inner if isinstance(solution.u, ComposedField) else squares(solution.u, batches(True))
    return as_errors(outer + inside, inner)[0]
