"""The regions that inclusions part a domain into, and whose functions serve each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Integers, Mask

OUTER, NOT_WHOLE = -1, -2  # a region, and the mark of a cell that lies in no single hosted one
# An inclusion has no functions, those of the background, or those of its own mesh.
VOID, UNFITTED, FITTED = range(3)


@dataclass(frozen=True, eq=False)
class Regions:
    """Region i is inclusion i less those within it. The outer one is `UNFITTED`."""

    starts: Integers  # inclusion i has the immersed cells starts[i]:starts[i + 1]
    parents: Integers
    roles: Integers

    @classmethod
    def side_by_side(cls, starts: Integers) -> "Regions":
        return cls(starts, np.full(len(starts) - 1, OUTER), np.full(len(starts) - 1, FITTED))

    @property
    def are_plain(self) -> bool:
        return bool((self.roles == FITTED).all())

    @cached_property
    def fitted_cells(self) -> Mask:
        return np.repeat(self.roles == FITTED, np.diff(self.starts))

    def owners(self, cells: Integers) -> Integers:
        """The inclusion of each immersed cell; for -1, the outer region."""
        return np.searchsorted(self.starts, cells, side="right") - 1

    def role(self, regions: Integers) -> Integers:
        return np.append(self.roles, UNFITTED)[regions]

    @cached_property
    def depths(self) -> Integers:
        """How many inclusions hold each."""
        depths, above = np.zeros(len(self.parents), dtype=int), self.parents
        while (above != OUTER).any():
            depths, above = depths + (above != OUTER), np.append(self.parents, OUTER)[above]
        return depths

    def ancestors(self, regions: Integers) -> Integers:
        """Give a row for each region: itself, its parent and so on, padded with the outer one."""
        columns = [regions]
        for _ in range(self.depths.max(initial=0)):
            columns.append(np.append(self.parents, OUTER)[columns[-1]])
        return np.column_stack(columns)

    def hold(self, regions: Integers, inclusions: Integers) -> Mask:
        """Whether each inclusion lies within each region's outline."""
        is_ancestor = self.ancestors(inclusions)[:, 1:] == regions[:, None]
        return (regions == OUTER) | is_ancestor.any(axis=1)
