"""The evaluation of a datum, such as beta2 or f2, that differs from one inclusion to the next.

A *region* is an inclusion, by its index, or the outer material, which has the index -1. `ByRegion`
evaluates at points whose regions are known. `InclusionData` evaluates on cells of the mesh that
holds all inclusions, and finds the regions itself.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.tensors import as_tensors
from fddlm.problem.statement import Problem, by_inclusion

_PLAIN_NUMBER = -1  # in place of a representative, for a datum that needs no evaluation


class ByRegion:
    """One datum for each region.

    `data[k]` belongs to inclusion k. The outer material's datum, if there is one, comes last, so
    that the region -1 indexes it.
    """

    def __init__(self, data: Sequence[Datum]) -> None:
        self.data = data
        self._representatives = _representatives(data)
        self._constants = np.array([datum.constant for datum in data], dtype=float)  # or NaN
        self._is_function = np.array([datum.function is not None for datum in data])

    @property
    def is_zero(self) -> bool:
        """Whether the datum is the number 0 in every region."""
        return bool((self._constants == 0).all())

    def varies_in(self, regions: Integers) -> bool:
        """Tell whether the datum is a function in any of these regions."""
        return bool(self._is_function[regions].any())

    def __call__(self, regions: Integers, points: Floats, strict: bool = True) -> Floats:
        """Evaluate at points `(n, q, d)`, of which row i lies in `regions[i]`.

        The result has the shape `(n, q)`, or `(n, q, d, d)` if any value is a tensor. Unless
        `strict`, a value that is not valid becomes NaN and raises no error.
        """
        _, points_per_row, dim = points.shape
        values = self._constants[regions, None].repeat(points_per_row, axis=1)
        representatives = self._representatives[regions]
        for representative in np.unique(representatives[representatives != _PLAIN_NUMBER]):
            rows = representatives == representative
            row_values = self.data[representative](points[rows], strict)
            if values.ndim == 4 or row_values.ndim == 4:
                values = as_tensors(values, dim)
                row_values = as_tensors(row_values, dim)
            values[rows] = row_values
        return values

    def on(self, regions: Integers, at: CellPoints) -> Floats:
        """Evaluate at points in cells. If no datum is a function, each row has a single value."""
        if self.varies_in(regions):
            return self(regions, at.points)
        return self(regions, np.zeros((len(regions), 1, at.mesh.dim)))


def _representatives(data: Sequence[Datum]) -> Integers:
    """Return for each datum the index of the first one with the same function or tensor.

    A function that a thousand inclusions share is then called once, and not a thousand times.
    """
    first_user: dict[int, int] = {}
    representatives = []
    for index, datum in enumerate(data):
        source = datum.function or getattr(datum, "tensor", None)
        if source is None:
            representatives.append(_PLAIN_NUMBER)
        else:
            representatives.append(first_user.setdefault(id(source), index))
    return np.array(representatives)


class InclusionData:
    """The problem's datum `name` on the mesh that holds all inclusions.

    Inclusion k has the cells `starts[k]:starts[k + 1]` of that mesh, and the datum `data[k]`.
    """

    def __init__(self, problem: Problem, name: str, starts: Integers) -> None:
        self.data = by_inclusion(problem, name, len(starts) - 1)
        self._starts = starts
        self._by_region = ByRegion(self.data)

    def on(self, at: CellPoints) -> Floats:
        """Evaluate at points in cells. The axes are (cell, point), and one may have length 1."""
        is_shared_by_all = self.data[0] is self.data[-1]
        if is_shared_by_all:
            return self.data[0].on(at)
        cells = at.cells
        if isinstance(cells, slice):
            cells = np.arange(*cells.indices(at.mesh.cell_count))
        inclusions = np.searchsorted(self._starts, cells, side="right") - 1
        return self._by_region.on(inclusions, at)
