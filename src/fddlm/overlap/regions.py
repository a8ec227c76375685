"""The regions into which the inclusions divide the domain, and the role of each.

Region i is inclusion i without the inclusions nested in it, and `OUTER` is the rest of the domain.
A region's role says which finite element functions represent u there:

- `VOID`: none.
- `UNFITTED`: those of the background mesh, cut to the region. This is the role of the outer region,
  and of an inclusion whose own mesh does not fit it, because it is clipped or holds another.
- `FITTED`: those of the inclusion's own mesh.

As `OUTER` is -1, an array by inclusion with one entry appended can be indexed by region.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddlm.base.arrays import Integers, Mask

# Saved solutions store these five numbers.
OUTER = -1
NOT_WHOLE = -2  # in the place of a region, for a background cell that is cut or not in use
VOID, UNFITTED, FITTED = range(3)


@dataclass(frozen=True, eq=False)
class Regions:
    """The inclusions' cells, nesting and roles."""

    starts: Integers  # inclusion i has the immersed cells starts[i]:starts[i + 1]
    parents: Integers  # by inclusion, the region in which it lies
    roles: Integers  # by inclusion

    @classmethod
    def side_by_side(cls, starts: Integers) -> "Regions":
        """Return the regions of fitted inclusions of which none lies in another."""
        count = len(starts) - 1
        return cls(starts, parents=np.full(count, OUTER), roles=np.full(count, FITTED))

    @property
    def are_plain(self) -> bool:
        """Whether all inclusions are fitted, as in the paper's problem."""
        return bool((self.roles == FITTED).all())

    @cached_property
    def fitted_cells(self) -> Mask:
        """By immersed cell, whether its inclusion is fitted."""
        return np.repeat(self.roles == FITTED, np.diff(self.starts))

    def owners(self, cells: Integers) -> Integers:
        """Return the inclusion of each immersed cell, and the outer region for a cell of -1."""
        return np.searchsorted(self.starts, cells, side="right") - 1

    def role(self, regions: Integers) -> Integers:
        """Return the role of each of these regions, which may be the outer one."""
        return np.append(self.roles, UNFITTED)[regions]

    def _parent(self, regions: Integers) -> Integers:
        return np.append(self.parents, OUTER)[regions]

    @cached_property
    def depths(self) -> Integers:
        """By inclusion, the number of inclusions that it lies in."""
        depths = np.zeros(len(self.parents), dtype=int)
        ancestors = self.parents
        while (ancestors != OUTER).any():
            depths += ancestors != OUTER
            ancestors = self._parent(ancestors)
        return depths

    def ancestors(self, regions: Integers) -> Integers:
        """Return a row for each region: itself, its parent and so on, padded with `OUTER`."""
        columns = [regions]
        for _ in range(self.depths.max(initial=0)):
            columns.append(self._parent(columns[-1]))
        return np.column_stack(columns)

    def encloses(self, regions: Integers, inclusions: Integers) -> Mask:
        """Tell for each pair whether the inclusion is nested, at any depth, in the region."""
        is_ancestor = self.ancestors(inclusions)[:, 1:] == regions[:, None]
        return (regions == OUTER) | is_ancestor.any(axis=1)
