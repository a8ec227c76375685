"""Distances from a finer solution, where no exact one is known."""

from collections.abc import Iterable

import numpy as np

from fddlm.analysis.norms import Errors, as_errors, compared, finest_size
from fddlm.analysis.rules import Batch, outer_batches, whole_batches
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
        return compared(batches, lambda x: (coarse.sample(x, False)[:, 0], coarse.sample(x, True)))[
            ::2
        ]

    inner = squares(solution.u2, whole_batches(finer.u2, none, 3))
    if not isinstance(u, ComposedField):
        return as_errors(squares(solution.u, whole_batches(u, none, 3)), inner)[0]
    outer = squares(solution.u, outer_batches(u, none, 3, finest_size(u.space.mesh)))
    is_same = isinstance(solution.u, ComposedField)
    inside = inner if is_same else squares(solution.u, whole_batches(finer.u2, none, 3))
    return as_errors(outer + inside, inner)[0]
