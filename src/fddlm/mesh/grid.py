"""The Cartesian background mesh."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import EPS, Floats, Integers, Selection, real_array, real_vector
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import HEXAHEDRON, QUAD
from fddlm.mesh.provenance import STEPS, Provenance, rounding_of, within_size
from fddlm.mesh.topology import Facets

# Two to an axis, the lower one first.
SIDES = ("left", "right", "bottom", "top", "back", "front")


class Grid:
    """A box from `lower` to `upper`, cut into equal cells.

    Cells and points are numbered with x running fastest. A grid stores no arrays at any size.

    Parameters
    ----------
    lower, upper
        Opposite corners, with 2 or 3 coordinates.
    cells
        One count for all axes, or one for each.

    Examples
    --------
    >>> grid = Grid((0, 0), (2, 1), cells=(8, 4))
    >>> grid.h, grid.sides
    (0.25, ('left', 'right', 'bottom', 'top'))
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, cells: int | Sequence[int]) -> None:
        self.lower = real_vector(lower, "lower", 2, 3)
        self.upper = real_vector(upper, "upper", len(self.lower))
        if not (self.lower < self.upper).all():
            raise InputError("upper must exceed lower on every axis")
        counts = real_array(cells, "cells")
        if counts.shape not in ((), self.lower.shape) or (counts < 1).any() or (counts % 1).any():
            raise InputError(
                f"cells must be one positive whole number or {len(self.lower)}, not {cells!r}"
            )
        self.shape = tuple(int(n) for n in np.broadcast_to(counts, self.lower.shape))
        self.spacing = (self.upper - self.lower) / counts
        rounding = rounding_of(np.array([self.lower, self.upper]))
        self.provenance = Provenance(within_size(rounding, float(self.spacing.min())))
        self.dim = len(self.shape)
        self.cell_type = QUAD if self.dim == 2 else HEXAHEDRON
        self.cell_count = math.prod(self.shape)
        for array in (self.lower, self.upper, self.spacing):
            array.flags.writeable = False
        if (self.resolution > 1e-3 * self.spacing).any():
            raise InputError(
                "the grid's cells are too small for double precision at this distance from the "
                "origin: use fewer cells, or move the origin towards the box"
            )

    def __repr__(self) -> str:
        lower, upper = tuple(self.lower.tolist()), tuple(self.upper.tolist())
        return f"Grid(lower={lower}, upper={upper}, cells={self.shape})"

    @property
    def h(self) -> float:
        """The mesh size (measure / cells)^(1/d)."""
        return float(np.prod(self.spacing ** (1 / self.dim)))

    @property
    def measure(self) -> float:
        return float(np.prod(self.upper - self.lower))

    @property
    def resolution(self) -> Floats:
        """By axis, the distance that rounding of a coordinate can account for."""
        return 8 * EPS * np.maximum(abs(self.lower), abs(self.upper))

    @property
    def tolerance(self) -> Floats:
        """By axis, how far outside the box a point still counts as on its boundary."""
        slack = self.resolution + 1e-12 * (self.upper - self.lower)
        return slack + STEPS / 2 * self.provenance.rounding

    @property
    def sides(self) -> tuple[str, ...]:
        return SIDES[: 2 * self.dim]

    @property
    def points(self) -> Floats:
        axes = [self.lines(axis) for axis in reversed(range(self.dim))]
        return np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1).reshape(-1, self.dim)

    @property
    def cells(self) -> Integers:
        return self.lattice_numbers(self.cell_type.vertices, 1)

    def lines(self, axis: int) -> Floats:
        return np.linspace(self.lower[axis], self.upper[axis], self.shape[axis] + 1)

    def lattice_numbers(self, nodes: Floats, degree: int) -> Integers:
        """Numbers of each cell's reference `nodes` in the lattice with `degree` steps a cell."""
        strides = np.cumprod([1, *(degree * n + 1 for n in self.shape[:-1])])
        first = np.zeros(1, dtype=np.int32)
        for count, stride in zip(self.shape, strides, strict=True):
            steps = np.arange(count, dtype=np.int32) * np.int32(degree * stride)
            first = (steps[:, None] + first).ravel()
        return first[:, None] + (np.rint(nodes * degree) @ strides).astype(np.int32)

    def origins(self, cells: Selection) -> Floats:
        """The first vertex of each cell."""
        numbers = np.arange(*cells.indices(self.cell_count)) if isinstance(cells, slice) else cells
        index = np.stack(np.unravel_index(numbers, self.shape, order="F"), axis=-1)
        return self.lower + index * self.spacing

    def offsets(self, cells: Selection) -> Floats:
        """The vertices less the first; one entry stands for all cells."""
        return (self.cell_type.vertices * self.spacing)[None]

    def side_facets(self, side: str) -> Facets:
        axis, is_upper = divmod(SIDES.index(side), 2)
        ranges = [np.arange(n) for n in self.shape]
        ranges[axis] = np.array([is_upper * (self.shape[axis] - 1)])
        cells = np.ravel_multi_index(np.ix_(*ranges), self.shape, order="F").ravel()
        on_side = self.cell_type.vertices[np.array(self.cell_type.facets), axis] == is_upper
        return Facets(cells, np.full(len(cells), on_side.all(axis=1).argmax()))

    def on_side(self, side: str, points: Floats) -> np.ndarray:
        axis, is_upper = divmod(SIDES.index(side), 2)
        position = (self.lower, self.upper)[is_upper][axis]
        return np.asarray(abs(points[..., axis] - position) <= self.tolerance[axis])

    def contains(self, points: Floats, slack: float = 0.0) -> np.ndarray:
        reach = self.tolerance + slack
        within = (points >= self.lower - reach) & (points <= self.upper + reach)
        return np.asarray(within.all(axis=-1))
