"""The surfaces that a cut finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.overlap.cut.polygons import Polygons


class Patches(NamedTuple):
    """Polygons between two things, with the number of the one behind and of the one in front."""

    polygons: Polygons
    behind: Integers
    front: Integers

    def take(self, which: Integers | Mask) -> "Patches":
        return Patches(self.polygons.take(which), self.behind[which], self.front[which])


class Links(NamedTuple):
    """Where a piece meets a piece of another cell, or a whole cell."""

    pieces: Integers
    rows: Integers  # in `Cut.cells`
    polygons: Polygons
    normals: Floats


class Interface(NamedTuple):
    """Parts of the inclusions' skin, with what lies on either side. -1 stands for none."""

    polygons: Polygons
    facets: Integers  # simplices of the skin
    beyond: Integers  # the region in front
    behind: Integers  # a piece
    front: Integers  # a piece
    partners: Integers  # the simplex of a meshed inclusion in front

    def take(self, which: Integers | Mask) -> "Interface":
        return Interface(self.polygons.take(which), *(numbers[which] for numbers in self[1:]))

    @classmethod
    def concatenate(cls, parts: Sequence["Interface"]) -> "Interface":
        polygons, *columns = zip(*parts, strict=True)
        return cls(Polygons.concatenate(polygons), *map(np.concatenate, columns))
