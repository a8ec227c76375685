"""Tensor-product meshes that fit an interface exactly.

A *chart* maps a rectangle of coordinates (a, b) onto the box, so that the interface runs along mesh
lines. The map is used as it is, not interpolated, and its inverse is known in closed form. The
lines are graded geometrically towards singular corners, as usual in the hp method.

Both kinds of chart have the same members, and a third kind would need them too:

    a, b              the mesh lines along each coordinate
    inside            for each cell (i, j), whether it lies in the inclusion
    map, invert       from (a, b) to points and back, each with the derivatives of (a, b) by (x, y)
    b_cells           the cells along b in which to look for a point of one material
    identify          merges the nodes of the lattice that the map takes to one point
    boundary_nodes    the nodes of the lattice that lie on the box
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.grid import Grid

# The grading was not tuned. It does not have to be: every reference comes with its error bound.
_GRADING = 0.25  # the ratio of neighbouring cells towards a singular corner
_BOX_LAYERS = 2  # few, since the corners of the box are singular only like r^2 log r
_POLAR_ANGLE_LAYERS = 1  # on either side of the rays to the box's corners
_POLAR_RADIAL_LAYERS = [0, 2, 1]  # at the centre, at the interface and at the box
# At the very centre the angle has no derivative. So a point is moved out to this fraction of the
# radius, the root of the rounding error, where the move and the rounding do about equal harm.
_LEAST_RADIUS = 1e-8


def _graded_lines(fixed: Floats, layers: list[int], size: float) -> Floats:
    """Return lines about `size` apart, with `layers[i]` geometric layers beside `fixed[i]`."""
    lines = [fixed]
    for i, (start, end) in enumerate(pairwise(fixed)):
        count = max(2, round((end - start) / size))
        step = (end - start) / count
        lines.append(start + step * np.arange(1, count))
        lines.append(start + step * _GRADING ** np.arange(1, layers[i] + 1))
        lines.append(end - step * _GRADING ** np.arange(1, layers[i + 1] + 1))
    return np.unique(np.concatenate(lines))


@dataclass(frozen=True)
class CartesianChart:
    """The chart (a, b) = (x, y), for an inclusion whose edges run along the axes."""

    a: Floats
    b: Floats
    inside: Mask

    @classmethod
    def around(
        cls, box: Grid, region: shapely.Polygon, cells: int, layers: int
    ) -> "CartesianChart":
        """Mesh the box with about `cells` to a side, and `layers` more towards each corner."""
        lines = []
        for axis in (0, 1):
            corners = np.unique(shapely.get_coordinates(region)[:, axis])
            fixed = np.array([box.lower[axis], *corners, box.upper[axis]])
            all_layers = [_BOX_LAYERS, *[layers] * len(corners), _BOX_LAYERS]
            lines.append(_graded_lines(fixed, all_layers, (fixed[-1] - fixed[0]) / cells))
        a, b = lines
        x_centres = (a[1:] + a[:-1]) / 2
        y_centres = (b[1:] + b[:-1]) / 2
        return cls(a, b, shapely.contains_xy(region, x_centres[:, None], y_centres))

    def map(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the points, and the derivatives of (a, b) (rows) by x and y (columns)."""
        return np.stack([a, b], axis=-1), np.broadcast_to(np.eye(2), (*a.shape, 2, 2))

    def invert(self, points: Floats, inside: bool) -> tuple[Floats, Floats, Floats]:
        """Return the coordinates a and b of points `(n, 2)`, and their derivatives as in `map`."""
        return points[:, 0], points[:, 1], np.broadcast_to(np.eye(2), (len(points), 2, 2))

    def b_cells(self, inside: bool) -> tuple[int, int]:
        """Return the first and the last cell along b, whatever the material."""
        return 0, len(self.b) - 2

    def identify(self, numbers: Integers) -> Integers:
        """Return the lattice's node numbers as they are, since no two nodes coincide."""
        return numbers

    def boundary_nodes(self, numbers: Integers) -> Integers:
        """Return the numbers along all four edges of the lattice."""
        return np.concatenate([numbers[0], numbers[-1], numbers[:, 0], numbers[:, -1]])


class _Rays(NamedTuple):
    """The radius along some rays is r = start + b length. The slopes are derivatives by a."""

    start: Floats
    length: Floats
    start_slope: Floats
    length_slope: Floats


@dataclass(frozen=True)
class PolarChart:
    """The chart for a star-shaped inclusion.

    a is the angle. b is 0 at the centre, 1 on the interface and 2 on the box, and is linear in the
    radius between those.
    """

    a: Floats
    b: Floats
    inside: Mask
    box: Grid
    curve: StarCurve

    @classmethod
    def around(cls, box: Grid, curve: StarCurve, cells: int) -> "PolarChart":
        """Mesh the box with about `cells` along a diameter, and twice as many around."""
        corner_angles = np.sort(curve.angles(Grid(box.lower, box.upper, 1).points))
        angles = np.append(corner_angles, corner_angles[0] + 2 * np.pi)
        a = _graded_lines(angles, [_POLAR_ANGLE_LAYERS] * len(angles), np.pi / cells)
        b = _graded_lines(np.arange(3.0), _POLAR_RADIAL_LAYERS, 4 / cells)
        inside = np.broadcast_to(b[1:] <= 1, (len(a) - 1, len(b) - 1))
        return cls(a, b, inside, box, curve)

    def map(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the points, and the derivatives of (a, b) (rows) by x and y (columns)."""
        rays = self._rays(a, inside=b < 1)
        r = rays.start + b * rays.length
        points = self.curve.center + r[..., None] * _radial_vectors(a)
        return points, _polar_derivatives(a, b, r, rays)

    def invert(self, points: Floats, inside: bool) -> tuple[Floats, Floats, Floats]:
        """Return a and b of points `(n, 2)` by one material's map, and derivatives as in `map`."""
        a = (self.curve.angles(points) - self.a[0]) % (2 * np.pi) + self.a[0]
        rays = self._rays(a, np.asarray(inside))
        r = np.maximum(np.hypot(*(points - self.curve.center).T), _LEAST_RADIUS * rays.length)
        b = (r - rays.start) / rays.length
        return a, b, _polar_derivatives(a, b, r, rays)

    def b_cells(self, inside: bool) -> tuple[int, int]:
        """Return the first and the last cell along b of one material."""
        interface = int(np.searchsorted(self.b, 1))
        return (0, interface - 1) if inside else (interface, len(self.b) - 2)

    def identify(self, numbers: Integers) -> Integers:
        """Give the last ray the node numbers of the first, and the centre a single number."""
        numbers[-1] = numbers[0]
        numbers[:, 0] = numbers[0, 0]
        return numbers

    def boundary_nodes(self, numbers: Integers) -> Integers:
        """Return the numbers at the outer end of each ray."""
        return numbers[:, -1]

    def _rays(self, a: Floats, inside: Mask) -> _Rays:
        """Describe the rays at the angles `a`, each inside the interface or outside it."""
        radius = self.curve.radius(a)
        slope = self.curve.slope(a)
        box_radius, box_slope = self._box_radius(a)
        length = np.where(inside, radius, box_radius - radius)
        length_slope = np.where(inside, slope, box_slope - slope)
        return _Rays(radius - length, length, slope - length_slope, length_slope)

    def _box_radius(self, a: Floats) -> tuple[Floats, Floats]:
        """Return the distance from the centre to the box at the angles `a`, and its derivative."""
        cos, sin = np.cos(a), np.sin(a)
        lower = self.box.lower - self.curve.center
        upper = self.box.upper - self.curve.center
        # The ray heads for the sides x = dx and y = dy, and ends on the one that it meets first.
        dx = np.where(cos > 0, upper[0], lower[0])
        dy = np.where(sin > 0, upper[1], lower[1])
        meets_x_first = cos / dx > sin / dy
        radius = 1 / np.where(meets_x_first, cos / dx, sin / dy)
        return radius, radius**2 * np.where(meets_x_first, sin / dx, -cos / dy)


def _radial_vectors(a: Floats) -> Floats:
    return np.stack([np.cos(a), np.sin(a)], axis=-1)


def _polar_derivatives(a: Floats, b: Floats, r: Floats, rays: _Rays) -> Floats:
    """Return the gradients of a and b, as `(..., 2, 2)`, from grad r = r_a grad a + r_b grad b."""
    grad_r = _radial_vectors(a)
    nonzero_r = np.maximum(r, 1e-300)  # a node may lie at the centre
    grad_a = grad_r[..., ::-1] * (-1, 1) / nonzero_r[..., None]
    r_a = rays.start_slope + b * rays.length_slope
    grad_b = (grad_r - r_a[..., None] * grad_a) / rays.length[..., None]
    return np.stack([grad_a, grad_b], axis=-2)


Chart = CartesianChart | PolarChart
