"""Tensor-product meshes that fit an interface exactly.

A chart maps a rectangle of coordinates (a, b) onto the box, so that the interface runs along mesh
lines. The map is used as it is, not interpolated, and its inverse is known in closed form.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.grid import Grid

_GRADING = 0.25  # the ratio of neighbouring cells towards a singular corner
_BOX_LAYERS = 2  # the corners of the box are singular only like r^2 log r


def _graded(keys: Floats, layers: list[int], size: float) -> Floats:
    """Breaks about `size` apart, with `layers[i]` geometric layers on both sides of `keys[i]`."""
    breaks = [keys]
    for i, (start, end) in enumerate(pairwise(keys)):
        count = max(2, round((end - start) / size))
        step = (end - start) / count
        breaks.append(start + step * np.arange(1, count))
        breaks.append(start + step * _GRADING ** np.arange(1, layers[i] + 1))
        breaks.append(end - step * _GRADING ** np.arange(1, layers[i + 1] + 1))
    return np.unique(np.concatenate(breaks))


@dataclass(frozen=True)
class CartesianChart:
    """For an inclusion whose edges run along the axes: (a, b) = (x, y)."""

    a: Floats
    b: Floats
    inside: Mask  # by cell

    @classmethod
    def around(
        cls, box: Grid, region: shapely.Polygon, cells: int, layers: int
    ) -> "CartesianChart":
        breaks = []
        for axis in (0, 1):
            inner = np.unique(shapely.get_coordinates(region)[:, axis])
            keys = np.array([box.lower[axis], *inner, box.upper[axis]])
            depths = [_BOX_LAYERS, *[layers] * len(inner), _BOX_LAYERS]
            breaks.append(_graded(keys, depths, (keys[-1] - keys[0]) / cells))
        x, y = ((line[1:] + line[:-1]) / 2 for line in breaks)
        return cls(breaks[0], breaks[1], shapely.contains_xy(region, x[:, None], y))

    def map(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The points, and the derivatives of (a, b) (rows) by x and y (columns)."""
        return np.stack([a, b], axis=-1), np.broadcast_to(np.eye(2), (*a.shape, 2, 2))

    def invert(self, points: Floats, inside: bool) -> tuple[Floats, Floats, Floats]:
        """The coordinates a and b of points, and their derivatives as in `map`."""
        return points[:, 0], points[:, 1], np.broadcast_to(np.eye(2), (len(points), 2, 2))

    def b_cells(self, inside: bool) -> tuple[int, int]:
        """The first and last cell along b in which to look for a point of one material."""
        return 0, len(self.b) - 2

    def identify(self, numbers: Integers) -> Integers:
        """Give lattice nodes that are one point the same number."""
        return numbers

    def rim(self, numbers: Integers) -> Integers:
        return np.concatenate([numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]])


@dataclass(frozen=True)
class PolarChart:
    """For a star-shaped inclusion: a is the angle; b is 0 at the centre, 1 on the interface and 2
    on the box, and linear in the radius between."""

    a: Floats
    b: Floats
    inside: Mask
    box: Grid
    curve: StarCurve

    @classmethod
    def around(cls, box: Grid, curve: StarCurve, cells: int) -> "PolarChart":
        corners = np.sort(curve.angles(Grid(box.lower, box.upper, 1).points))
        a = _graded(np.append(corners, corners[0] + 2 * np.pi), [1] * 5, np.pi / cells)
        b = _graded(np.arange(3.0), [0, 2, 1], 4 / cells)
        return cls(a, b, np.broadcast_to(b[1:] <= 1, (len(a) - 1, len(b) - 1)), box, curve)

    def _rays(self, theta: Floats, inside: Mask) -> tuple[Floats, Floats, Floats, Floats]:
        """r = start + b length along each ray, and the derivatives of both by the angle."""
        radius, slope = self.curve.radius(theta), self.curve.slope(theta)
        cos, sin = np.cos(theta), np.sin(theta)
        lower, upper = self.box.lower - self.curve.center, self.box.upper - self.curve.center
        dx, dy = np.where(cos > 0, upper[0], lower[0]), np.where(sin > 0, upper[1], lower[1])
        hits_x = cos / dx > sin / dy
        reach = 1 / np.where(hits_x, cos / dx, sin / dy)
        reach_slope = reach**2 * np.where(hits_x, sin / dx, -cos / dy)
        length = np.where(inside, radius, reach - radius)
        length_slope = np.where(inside, slope, reach_slope - slope)
        return radius - length, length, slope - length_slope, length_slope

    @staticmethod
    def _derivatives(theta: Floats, r: Floats, r_by_a: Floats, r_by_b: Floats) -> Floats:
        radial = np.stack([np.cos(theta), np.sin(theta)], axis=-1)
        grad_a = radial[..., ::-1] * (-1, 1) / np.maximum(r, 1e-300)[..., None]
        return np.stack([grad_a, (radial - r_by_a[..., None] * grad_a) / r_by_b[..., None]], -2)

    def map(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        start, length, start_slope, length_slope = self._rays(a, b < 1)
        r = start + b * length
        points = self.curve.center + r[..., None] * np.stack([np.cos(a), np.sin(a)], axis=-1)
        return points, self._derivatives(a, r, start_slope + b * length_slope, length)

    def invert(self, points: Floats, inside: bool) -> tuple[Floats, Floats, Floats]:
        a = (self.curve.angles(points) - self.a[0]) % (2 * np.pi) + self.a[0]
        start, length, start_slope, length_slope = self._rays(a, np.asarray(inside))
        # At the very centre the angle has no derivative.
        r = np.maximum(np.hypot(*(points - self.curve.center).T), 1e-8 * length)
        b = (r - start) / length
        return a, b, self._derivatives(a, r, start_slope + b * length_slope, length)

    def b_cells(self, inside: bool) -> tuple[int, int]:
        interface = int(np.searchsorted(self.b, 1))
        return (0, interface - 1) if inside else (interface, len(self.b) - 2)

    def identify(self, numbers: Integers) -> Integers:
        numbers[-1] = numbers[0]
        numbers[:, 0] = numbers[0, 0]
        return numbers

    def rim(self, numbers: Integers) -> Integers:
        return numbers[:, -1]


Chart = CartesianChart | PolarChart
