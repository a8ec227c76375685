"""Quadrilaterals in a small disk, without gmsh: a rounded core, and rings around it."""

import functools

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.checks import ring_links

# From a search for the best angles and side ratios, over radii of 2 to 20 cells:
_ROUNDING = 0.3  # 0 leaves the core a rectangle, and 1 makes it a disk
_RING_AREA = 1.15  # of a cell in the rings, over the mean
_LAST_RING = 0.87  # its depth over the others'; the paper's method errs in proportion to it
_SWEEPS = 2  # of smoothing; more shrink the cells at the core's corners
_SIDES_PER_RING = 4.5  # which gives about as many boundary edges as gmsh does
_SIZE_ERROR = 0.02  # in h, which is not worth a worse layout


def unit_disk(cell_count: float) -> tuple[Floats, Integers]:
    """Points and about `cell_count` cells, with the boundary points evenly on the unit circle."""
    if 6.7 < cell_count < 10.4:  # nearer to 9 than to 5 or 12
        return _hexagonal()
    side = np.arange(2, int(np.sqrt(cell_count)) + 3)
    columns, extra, rings = (a.ravel() for a in np.meshgrid(side, [0, 1], side - 1))
    rows = columns + extra
    error = abs(np.log((columns * rows + 2 * (columns + rows) * rings) / max(cell_count, 1))) / 2
    imbalance = abs(np.log(_SIDES_PER_RING * rings / columns))
    best = (np.maximum(error, _SIZE_ERROR) + 0.03 * imbalance + 0.1 * extra / columns**2).argmin()
    layout = (1, 1, 1) if cell_count <= 6.7 else (columns[best], rows[best], rings[best])
    return _rectangular(*map(int, layout))


def _hexagonal() -> tuple[Floats, Integers]:
    circle = np.exp(1j * np.pi / 3 * np.arange(6))
    cells = np.array([[6, 0, 1, 2], [6, 2, 3, 4], [6, 4, 5, 0]])
    return _ringed(np.append(circle, 0), cells, np.arange(6), circle, 1)


@functools.cache
def _rectangular(columns: int, rows: int, rings: int) -> tuple[Floats, Integers]:
    grid = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, -1)
    rim = np.concatenate([grid[0, :-1], grid[:-1, -1], grid[-1, :0:-1], grid[:0:-1, 0]])
    circle = -1j * np.exp(2j * np.pi * (np.arange(len(rim)) - columns / 2) / len(rim))
    x, y = np.meshgrid(np.linspace(-1, 1, columns + 1), np.linspace(-1, 1, rows + 1))
    across, up = np.pi * columns / len(rim), np.pi * rows / len(rim)  # half the sides' arcs
    flat = x * np.sin(across) + 1j * y * np.sin(up)
    # Coons' patch between the four arcs.
    full = np.sin(across * x) + x * np.cos(up * y) + 1j * (np.sin(up * y) + y * np.cos(across * x))
    core = flat + _ROUNDING * (full - 2 * flat)
    return _ringed(core.ravel(), _cells_of(grid), rim, circle, rings)


def _cells_of(grid: Integers) -> Integers:
    corners = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _ringed(
    core: np.ndarray, cells: Integers, rim: Integers, circle: np.ndarray, rings: int
) -> tuple[Floats, Integers]:
    """Shrink a core of complex points, and join its `rim` to the points of the `circle`."""
    count = len(rim) * rings
    depths = np.cumsum(np.append(np.ones(rings - 1), _LAST_RING if rings > 1 else 1))
    share = max(1 - _RING_AREA * len(rim) * depths[-1] / (count + len(cells)), 0.25)
    core = core * np.sqrt(share * _area(circle) / _area(core[rim]))
    outer = core[rim] + (depths / depths[-1])[:, None] * (circle - core[rim])
    layers = np.vstack([rim, len(core) + np.arange(count).reshape(rings, -1)]).T
    cells = np.concatenate([cells, _cells_of(np.vstack([layers, layers[:1]]))])
    z, (start, end) = np.append(core, outer), ring_links(cells).T
    for _ in range(_SWEEPS if len(cells) > 9 else 0):
        links = z[end] - z[start]
        pull = np.bincount(start, links.real) + 1j * np.bincount(start, links.imag)
        z[: -len(rim)] += (0.5 * pull / np.bincount(start))[: -len(rim)]
    return np.stack([z.real, z.imag], axis=1), cells


def _area(ring: np.ndarray) -> float:
    return float((ring.conj() * np.roll(ring, -1)).imag.sum() / 2)
