"""The two problems that most benchmarks solve. Both have exact solutions.

`circle` is the paper's example: the unit disk in [-1.4, 1.4]^2, with the source f = 1 everywhere.
`in_a_field` is a disk or ball in [-1, 1]^d without a source, in a uniform field along x. Both
return the first three arguments of `fddlm.solve`. The coefficient outside is 1, so the *contrast*
is the coefficient inside.

The exact solutions use plain arithmetic, so that they take NGSolve's symbolic coordinates too.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fddlm

# The inclusion in a field is off the box's centre, so that it has no symmetry with the grid.
_CENTER = (0.013, -0.021, 0.007)
_RADIUS = 0.6
# Blocks of this many cells a side match a grid of that many, with h2 about h. Together they give
# Element 1 a million unknowns.
_BLOCK_CELLS = 190
_GRID_CELLS = 672
_CORE_HALF_WIDTH = 0.45  # of the central square of the five blocks; not tuned


def circle(
    cells: int, beta2: float, ratio: float = 1
) -> tuple[fddlm.Problem, fddlm.Grid, fddlm.Mesh]:
    """Return the paper's circle on a grid of `cells` a side, with h2/h about `ratio`."""
    problem = fddlm.Problem(1, beta2, f=1, f2=1, dirichlet=circle_outside)
    grid = fddlm.Grid((-1.4, -1.4), (1.4, 1.4), cells)
    block_cells = max(1, round(cells * _BLOCK_CELLS / _GRID_CELLS / ratio))
    return problem, grid, five_block_disk(block_cells)


def five_block_disk(count: int) -> fddlm.Mesh:
    """Mesh the unit disk as a central square and four blocks, each of `count` x `count` cells."""
    block = fddlm.Grid((0, -1), (1, 1), count)
    outwards, along = block.points.T
    # Points are complex numbers x + iy. The east block blends a side of the square into its arc.
    square = _CORE_HALF_WIDTH * (2 * outwards - 1 + 1j * along)
    side = _CORE_HALF_WIDTH * (1 + 1j * along)
    arc = np.exp(0.25j * np.pi * along)
    east = (1 - outwards) * side + outwards * arc
    points = np.concatenate([square, *(east * 1j**turns for turns in range(4))])
    cells = np.concatenate([block.cells + index * len(square) for index in range(5)])
    return fddlm.Mesh(np.column_stack([points.real, points.imag]), cells)


def circle_outside(x: Any, y: Any) -> Any:
    """Return the circle's exact solution outside the inclusion, at any contrast."""
    return (4 - x * x - y * y) / 4


def in_a_field(
    cells: int, contrast: float, dim: int = 2
) -> tuple[fddlm.Problem, fddlm.Grid, fddlm.Mesh]:
    """Return the disk or ball in a uniform field, on fddlm's own meshes with h2 = h."""
    problem = fddlm.Problem(1, contrast, dirichlet=partial(_field_outside, contrast))
    grid = fddlm.Grid([-1] * dim, [1] * dim, cells)
    shape = fddlm.shapes.disk if dim == 2 else fddlm.shapes.ball
    return problem, grid, shape(_CENTER[:dim], _RADIUS, grid.h)


def _field_outside(contrast: float, *coordinates: Any) -> Any:
    """Return the exact solution outside the inclusion: the uniform field plus that of a dipole."""
    dim = len(coordinates)
    offsets = [x - center for x, center in zip(coordinates, _CENTER[:dim], strict=True)]
    decay = _RADIUS**2 / sum(offset * offset for offset in offsets)  # (radius / r)^2
    if dim == 3:
        decay = decay**1.5
    dipole_strength = (1 - contrast) / (contrast + dim - 1)
    return offsets[0] * (1 + dipole_strength * decay)


class DiskProblem(NamedTuple):
    """This describes a plane problem at contrast 10 to a peer, with its exact solution."""

    half_width: float  # the box is [-half_width, half_width]^2
    center: tuple[float, ...]
    radius: float
    f: float
    outside: Callable
    inside: Callable


CIRCLE = DiskProblem(
    half_width=1.4,
    center=(0, 0),
    radius=1,
    f=1,
    outside=circle_outside,
    inside=lambda x, y: (31 - x * x - y * y) / 40,
)
IN_A_FIELD = DiskProblem(
    half_width=1,
    center=_CENTER[:2],
    radius=_RADIUS,
    f=0,
    outside=partial(_field_outside, 10),
    inside=lambda x, y: (x - _CENTER[0]) * 2 / 11,
)
