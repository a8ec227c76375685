"""Data that differ from one inclusion to the next."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.tensors import as_tensors
from fddlm.problem.statement import Problem, by_inclusion


class ByRegion:
    """One datum for each inclusion; and last, so that it has the number -1, the outer one."""

    def __init__(self, data: Sequence[Datum]) -> None:
        self.data = data
        # A function that many share is called once for all of them.
        keys = [id(d.function) if d.function else id(getattr(d, "tensor", None)) for d in data]
        firsts = {key: index for index, key in reversed(list(enumerate(keys)))}
        self._groups = np.array([-1 if key == id(None) else firsts[key] for key in keys])
        self._numbers = np.array([datum.constant for datum in data], dtype=float)
        self._varies = np.array([datum.function is not None for datum in data])

    @property
    def is_zero(self) -> bool:
        return bool((self._numbers == 0).all())

    def varies_in(self, regions: Integers) -> bool:
        return bool(self._varies[regions].any())

    def __call__(self, regions: Integers, points: Floats, strict: bool = True) -> Floats:
        """At points `(n, q, d)`, each row of which lies in one region."""
        values, groups = (
            self._numbers[regions, None].repeat(points.shape[1], 1),
            self._groups[regions],
        )
        for group in np.unique(groups[groups >= 0]):
            own = self.data[group](points[groups == group], strict)
            if max(own.ndim, values.ndim) == 4:
                own, values = (as_tensors(part, points.shape[2]) for part in (own, values))
            values[groups == group] = own
        return values

    def on(self, regions: Integers, at: CellPoints) -> Floats:
        """As a call, with one point to a row where all are constant."""
        if self.varies_in(regions):
            return self(regions, at.points)
        return self(regions, np.zeros((len(regions), 1, at.mesh.dim)))


class InclusionData:
    """A datum of the problem, on the mesh that holds the inclusions' cells from `starts` on."""

    def __init__(self, problem: Problem, name: str, starts: Integers) -> None:
        self.data, self._starts = by_inclusion(problem, name, len(starts) - 1), starts
        self._by_region = ByRegion(self.data)

    def on(self, at: CellPoints) -> Floats:
        if self.data[0] is self.data[-1]:
            return self.data[0].on(at)
        cells = (
            np.arange(*at.cells.indices(at.mesh.cell_count))
            if isinstance(at.cells, slice)
            else at.cells
        )
        return self._by_region.on(np.searchsorted(self._starts, cells, side="right") - 1, at)
