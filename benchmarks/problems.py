"""The problems that are timed: the paper's circle, and a disk or ball in a uniform field."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fddlm


def five_block_disk(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A central square and four blocks around it, each of `count` x `count` cells."""
    block = fddlm.Grid((0, -1), (1, 1), count)
    s, t = block.points.T
    east = (1 - s) * 0.45 * (1 + 1j * t) + s * np.exp(0.25j * np.pi * t)
    z = np.concatenate([0.45 * (2 * s - 1 + 1j * t), *(east * 1j**k for k in range(4))])
    cells = np.concatenate([block.cells + k * len(s) for k in range(5)])
    mesh = fddlm.Mesh(np.stack([z.real, z.imag], axis=1), cells)
    return mesh.points, mesh.cells


def boundary_values(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (4 - x * x - y * y) / 4


def circle(
    cells: int, beta2: float, ratio: float = 1
) -> tuple[fddlm.Problem, fddlm.Grid, fddlm.Mesh]:
    """A grid of 672 has 180,500 immersed cells at ratio 1."""
    mesh = fddlm.Mesh(*five_block_disk(max(1, round(cells * 190 / 672 / ratio))))
    problem = fddlm.Problem(1, beta2, 1, 1, boundary_values)
    return problem, fddlm.Grid((-1.4, -1.4), (1.4, 1.4), cells), mesh


class Disk(NamedTuple):
    """At contrast 10 in the box [-half, half]^2, with its exact solution."""

    half: float
    center: tuple[float, ...]
    radius: float
    f: float
    outside: Callable
    inside: Callable


CENTER, RADIUS = (0.013, -0.021, 0.007), 0.6


def field_around(contrast: float, *x: Any) -> Any:
    dim, squares = len(x), sum((a - b) * (a - b) for a, b in zip(x, CENTER, strict=False))
    decay = RADIUS**2 / squares if dim == 2 else (RADIUS**2 / squares) ** 1.5
    return (x[0] - CENTER[0]) * (1 + (1 - contrast) / (contrast + dim - 1) * decay)


CIRCLE = Disk(1.4, (0, 0), 1, 1, boundary_values, lambda x, y: (31 - x * x - y * y) / 40)
IN_A_FIELD = Disk(
    1, CENTER[:2], RADIUS, 0, partial(field_around, 10), lambda x, y: (x - CENTER[0]) * 2 / 11
)


def in_a_field(
    cells: int, contrast: float, dim: int = 2
) -> tuple[fddlm.Problem, fddlm.Grid, fddlm.Mesh]:
    """With the built-in meshes, and h2 = h."""
    grid = fddlm.Grid([-1] * dim, [1] * dim, cells)
    mesh = (fddlm.shapes.disk if dim == 2 else fddlm.shapes.ball)(CENTER[:dim], RADIUS, grid.h)
    return fddlm.Problem(1, contrast, dirichlet=partial(field_around, contrast)), grid, mesh
