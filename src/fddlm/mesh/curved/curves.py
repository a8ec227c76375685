"""The exact boundaries of the built-in curved shapes: ellipse, flower and sphere.

A mesh keeps its boundary as `Mesh.curve`, so that refinement and isoparametric cells can put new
nodes on it. The word *curve* covers surfaces in 3D too. Every `Curve` has a `center` and offers:

- `placed(center, turn)`, a copy at a new centre that is turned about z by an angle in radians;
- `gaps(points)`, how far points lie outside it, negative inside;
- `middles(corners)`, the point on it that belongs to the centre of a boundary edge or face.

A new plane shape is a subclass of `StarCurve` with a `radius` and a `slope`. The names of the
classes and of their fields are keys in saved solutions, and `results/loading.py` lists them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.curved.arcs import Arcs

# The points of the trapezoidal rule for an area. The rule converges geometrically for a smooth
# periodic function, and this many make it exact for a flower of up to 1,023 petals.
_AREA_SAMPLES = 2048
# These find the middle of an arc to 1e-9 of its length. The point is on the curve in any case.
_BISECTIONS = 30


@dataclass(frozen=True)
class StarCurve(ABC):
    """The boundary of a star-shaped plane region, in polar coordinates r(theta) about `center`."""

    center: tuple[float, float]
    angle: float = field(default=0.0, kw_only=True)  # by which the whole curve is turned

    @abstractmethod
    def radius(self, theta: Floats) -> Floats:
        """Return the distance r from the centre to the curve, in the directions `theta`."""

    @abstractmethod
    def slope(self, theta: Floats) -> Floats:
        """Return the derivative dr/dtheta."""

    def placed(self, center: Floats, turn: float) -> Self:
        """Return a copy at a new centre, turned further by the angle `turn`."""
        return replace(self, center=(float(center[0]), float(center[1])), angle=self.angle + turn)

    def offsets(self, theta: Floats) -> Floats:
        """Return points of the curve relative to its centre, with x and y on a new last axis."""
        return self.radius(theta)[..., None] * np.stack([np.cos(theta), np.sin(theta)], axis=-1)

    def points(self, theta: Floats) -> Floats:
        """Return the points of the curve in the directions `theta`."""
        return self.center + self.offsets(theta)

    def tangents(self, theta: Floats) -> Floats:
        """Return the derivative of `points` with respect to theta."""
        r = self.radius(theta)
        slope = self.slope(theta)
        cos, sin = np.cos(theta), np.sin(theta)
        return np.stack([slope * cos - r * sin, slope * sin + r * cos], axis=-1)

    def angles(self, points: Floats) -> Floats:
        """Return the polar angle theta of each point."""
        return np.arctan2(points[..., 1] - self.center[1], points[..., 0] - self.center[0])

    @property
    def measure(self) -> float:
        """The enclosed area, which is the integral of r² / 2 over theta."""
        theta = np.linspace(0, 2 * np.pi, _AREA_SAMPLES, endpoint=False)
        return float(np.pi * np.mean(self.radius(theta) ** 2))

    def gaps(self, points: Floats) -> Floats:
        """Return how far the points lie outside, measured along the ray from the centre."""
        return np.linalg.norm(points - self.center, axis=-1) - self.radius(self.angles(points))

    def middles(self, corners: Floats) -> Floats:
        """Return the curve's point in the middle of each boundary edge in `corners` (n, 2, 2)."""
        return self.between(corners[:, 0], corners[:, 1])

    def between(self, first: Floats, second: Floats) -> Floats:
        """Return the point of the arc between two nearby points that is equally far from both.

        It lies on the perpendicular bisector of their chord, and is found by bisection in theta.
        """
        chord = second - first
        midpoint = (first + second) / 2 - self.center
        start = self.angles(first)
        width = (self.angles(second) - start + np.pi) % (2 * np.pi) - np.pi  # the short way round
        for _ in range(_BISECTIONS):
            width = width / 2
            trial = start + width
            is_before_bisector = np.einsum("ij,ij->i", self.offsets(trial) - midpoint, chord) < 0
            start = np.where(is_before_bisector, trial, start)
        return self.points(start + width / 2)


@dataclass(frozen=True)
class Ellipse(StarCurve):
    """An ellipse with the semi-axis `a` in the direction `angle`, and `b` across it."""

    a: float
    b: float

    @property
    def measure(self) -> float:
        return np.pi * self.a * self.b

    def middles(self, corners: Floats) -> Floats:
        if self.a == self.b:  # a radial projection does it, with no bisection
            return Sphere(self.center, self.a).middles(corners)
        return super().middles(corners)

    def radius(self, theta: Floats) -> Floats:
        phi = theta - self.angle
        return 1 / np.hypot(np.cos(phi) / self.a, np.sin(phi) / self.b)

    def slope(self, theta: Floats) -> Floats:
        phi = theta - self.angle
        r = self.radius(theta)
        return r / 2 * np.sin(2 * phi) * ((r / self.a) ** 2 - (r / self.b) ** 2)


@dataclass(frozen=True)
class Flower(StarCurve):
    """The curve r = mean_radius (1 + amplitude cos(petals (theta - angle)))."""

    mean_radius: float
    amplitude: float
    petals: int

    def radius(self, theta: Floats) -> Floats:
        return self.mean_radius * (1 + self.amplitude * np.cos(self.petals * (theta - self.angle)))

    def slope(self, theta: Floats) -> Floats:
        steepest = self.mean_radius * self.amplitude * self.petals
        return -steepest * np.sin(self.petals * (theta - self.angle))


@dataclass(frozen=True)
class Sphere:
    """The boundary of a ball."""

    center: tuple[float, ...]
    radius: float

    def placed(self, center: Floats, turn: float) -> Self:
        """Return a copy at a new centre. Turning it changes nothing."""
        return replace(self, center=tuple(center.tolist()))

    @property
    def measure(self) -> float:
        """The enclosed volume."""
        return 4 / 3 * np.pi * self.radius**3

    def gaps(self, points: Floats) -> Floats:
        """Return the signed distance of the points, which is positive outside."""
        return np.linalg.norm(points - self.center, axis=-1) - self.radius

    def middles(self, corners: Floats) -> Floats:
        """Project the centres of the edges or faces in `corners` (n, k, dim) onto the sphere."""
        directions = (corners - self.center).mean(axis=1)
        return self.center + self.radius * directions / np.linalg.norm(directions, axis=1)[:, None]


Curve = StarCurve | Sphere | Arcs


def round_radius(curve: Curve | None) -> float:
    """Return the radius of a circle or a sphere, and NaN for anything else."""
    if isinstance(curve, Sphere):
        return curve.radius
    if isinstance(curve, Ellipse) and curve.a == curve.b:
        return curve.a
    return np.nan
