"""`Grid`, the uniform Cartesian background mesh.

It has the same interface as the unstructured `Mesh`, but computes its points and cells on demand.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import EPS, Floats, Integers, Selection, real_array, real_vector
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import HEXAHEDRON, QUAD
from fddlm.mesh.provenance import (
    RELATIVE_TOLERANCE,
    ROUNDING_STEPS,
    Provenance,
    rounding_of,
    within_edge_length,
)
from fddlm.mesh.topology import Facets

# The names of a box's sides: the lower and the upper end of x, then of y, then of z.
SIDES = ("left", "right", "bottom", "top", "back", "front")
# The largest rounding error of a coordinate that is accepted, as a fraction of a cell. It leaves
# three digits for a position within a cell, and is not tuned.
_MAX_ROUNDING_PER_CELL = 1e-3


def side_position(side: str) -> tuple[int, bool]:
    """Return the axis that is normal to a side of a box, and whether it is at the upper end."""
    axis, end = divmod(SIDES.index(side), 2)
    return axis, end == 1


class Grid:
    """A box from `lower` to `upper`, cut into equal cells.

    Cells and points are numbered with x running fastest. A grid does not store them, so it takes
    no memory at any size.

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
        self.dim = len(self.lower)
        self.cell_type = QUAD if self.dim == 2 else HEXAHEDRON

        counts = _cell_counts(cells, self.dim)
        self.shape = tuple(int(count) for count in counts)
        self.cell_count = math.prod(self.shape)
        self.spacing = (self.upper - self.lower) / counts
        for array in (self.lower, self.upper, self.spacing):
            array.flags.writeable = False

        rounding = rounding_of(np.array([self.lower, self.upper]))
        self.provenance = Provenance(within_edge_length(rounding, float(self.spacing.min())))
        if (self.resolution > _MAX_ROUNDING_PER_CELL * self.spacing).any():
            raise InputError(
                "the grid's cells are too small for double precision at this distance from the "
                "origin: use fewer cells, or move the origin towards the box"
            )

    def __repr__(self) -> str:
        lower = tuple(self.lower.tolist())
        upper = tuple(self.upper.tolist())
        return f"Grid(lower={lower}, upper={upper}, cells={self.shape})"

    @property
    def h(self) -> float:
        """The mesh size (measure / cells)^(1/d)."""
        return float(np.prod(self.spacing ** (1 / self.dim)))

    @property
    def measure(self) -> float:
        """The area or the volume of the box."""
        return float(np.prod(self.upper - self.lower))

    @property
    def resolution(self) -> Floats:
        """The rounding error that a computed coordinate can have, for each axis."""
        return 8 * EPS * np.maximum(abs(self.lower), abs(self.upper))

    @property
    def tolerance(self) -> Floats:
        """How far outside the box a point still counts as on its boundary, for each axis."""
        arithmetic_error = self.resolution + RELATIVE_TOLERANCE * (self.upper - self.lower)
        return arithmetic_error + ROUNDING_STEPS / 2 * self.provenance.rounding

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that boundary data can use."""
        return SIDES[: 2 * self.dim]

    @property
    def points(self) -> Floats:
        """The coordinates of the vertices, with shape (points, dim)."""
        # The last axis of meshgrid runs fastest, so the axes go in as z, y, x.
        axes = [self.lines(axis) for axis in reversed(range(self.dim))]
        coordinates = np.meshgrid(*axes, indexing="ij")[::-1]
        return np.stack(coordinates, axis=-1).reshape(-1, self.dim)

    @property
    def cells(self) -> Integers:
        """The vertex numbers of each cell, in VTK's order."""
        return self.lattice_numbers(self.cell_type.vertices, 1)

    def lines(self, axis: int) -> Floats:
        """Return the coordinates of the grid lines (planes, in 3D) along one axis."""
        return np.linspace(self.lower[axis], self.upper[axis], self.shape[axis] + 1)

    def lattice_numbers(self, nodes: Floats, degree: int) -> Integers:
        """Number the nodes of a Lagrange element, with x running fastest.

        `nodes` are reference coordinates, which are multiples of 1 / `degree`. Together the nodes
        of all cells form a finer lattice. The result has shape (cells, nodes).
        """
        strides = np.cumprod([1, *(degree * count + 1 for count in self.shape[:-1])])
        first_nodes = np.zeros(1, dtype=np.int32)
        for count, stride in zip(self.shape, strides, strict=True):
            steps = np.arange(count, dtype=np.int32) * np.int32(degree * stride)
            first_nodes = (steps[:, None] + first_nodes).ravel()
        within_cell = (np.rint(nodes * degree) @ strides).astype(np.int32)
        return first_nodes[:, None] + within_cell

    def origins(self, cells: Selection) -> Floats:
        """Return the first vertex of each of the cells, with shape (cells, dim)."""
        numbers = np.arange(*cells.indices(self.cell_count)) if isinstance(cells, slice) else cells
        index = np.stack(np.unravel_index(numbers, self.shape, order="F"), axis=-1)
        return self.lower + index * self.spacing

    def offsets(self, cells: Selection) -> Floats:
        """Return a cell's vertices relative to its first one.

        All cells are equal, so the shape is (1, vertices, dim) whichever are asked for.
        """
        return (self.cell_type.vertices * self.spacing)[None]

    def side_facets(self, side: str) -> Facets:
        """Return the boundary facets that make up one of the `sides`."""
        axis, is_upper = side_position(side)
        ranges = [np.arange(count) for count in self.shape]
        ranges[axis] = ranges[axis][-1:] if is_upper else ranges[axis][:1]
        cells = np.ravel_multi_index(np.ix_(*ranges), self.shape, order="F").ravel()

        reference_facets = self.cell_type.vertices[np.array(self.cell_type.facets), axis]
        is_on_side = (reference_facets == (1 if is_upper else 0)).all(axis=1)
        return Facets(cells, np.full(len(cells), is_on_side.argmax()))

    def on_side(self, side: str, points: Floats) -> np.ndarray:
        """Tell which points lie in the line or plane of a side, within the `tolerance`."""
        axis, is_upper = side_position(side)
        position = self.upper[axis] if is_upper else self.lower[axis]
        return np.asarray(abs(points[..., axis] - position) <= self.tolerance[axis])

    def contains(self, points: Floats, slack: float = 0.0) -> np.ndarray:
        """Tell which points lie in the box, widened by the `tolerance` and by `slack`."""
        margin = self.tolerance + slack
        within = (points >= self.lower - margin) & (points <= self.upper + margin)
        return np.asarray(within.all(axis=-1))


def _cell_counts(cells: int | Sequence[int], dim: int) -> Floats:
    """Check the argument `cells` of a grid, and return one count for each axis."""
    counts = real_array(cells, "cells")
    if counts.shape not in ((), (dim,)) or (counts < 1).any() or (counts % 1).any():
        raise InputError(f"cells must be one positive whole number or {dim}, not {cells!r}")
    return np.broadcast_to(counts, dim)
