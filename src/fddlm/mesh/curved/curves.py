"""The true boundaries of curved shapes, by their distance from a centre in each direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.curved.arcs import Arcs


@dataclass(frozen=True)
class StarCurve(ABC):
    center: tuple[float, float]
    angle: float = field(default=0.0, kw_only=True)  # by which the whole curve is turned

    @abstractmethod
    def radius(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, theta: Floats) -> Floats:
        """The derivative of `radius`."""

    def placed(self, center: Floats, turn: float) -> Self:
        return replace(self, center=(float(center[0]), float(center[1])), angle=self.angle + turn)

    def offsets(self, theta: Floats) -> Floats:
        """Points of the curve, less the centre."""
        return self.radius(theta)[..., None] * np.stack([np.cos(theta), np.sin(theta)], axis=-1)

    def points(self, theta: Floats) -> Floats:
        return self.center + self.offsets(theta)

    def tangents(self, theta: Floats) -> Floats:
        r, slope, cos, sin = self.radius(theta), self.slope(theta), np.cos(theta), np.sin(theta)
        return np.stack([slope * cos - r * sin, slope * sin + r * cos], axis=-1)

    def angles(self, points: Floats) -> Floats:
        return np.arctan2(points[..., 1] - self.center[1], points[..., 0] - self.center[0])

    @property
    def measure(self) -> float:
        """The mean over equal angles converges geometrically."""
        return float(
            np.pi * np.mean(self.radius(np.linspace(0, 2 * np.pi, 2048, endpoint=False)) ** 2)
        )

    def gaps(self, points: Floats) -> Floats:
        """How far points lie outside, along the ray from the centre."""
        return np.linalg.norm(points - self.center, axis=-1) - self.radius(self.angles(points))

    def middles(self, corners: Floats) -> Floats:
        """The points that halve boundary edges `(n, 2, 2)`."""
        return self.between(corners[:, 0], corners[:, 1])

    def between(self, first: Floats, second: Floats) -> Floats:
        """For pairs of nearby points of the curve, the point of the arc equally far from both."""
        low = self.angles(first)
        width = (self.angles(second) - low + np.pi) % (2 * np.pi) - np.pi
        middle, chord = (first + second) / 2 - self.center, second - first
        for _ in range(30):
            width = width / 2
            short = np.einsum("ij,ij->i", self.offsets(low + width) - middle, chord) < 0
            low = low + short * width
        return self.points(low + width / 2)


@dataclass(frozen=True)
class Ellipse(StarCurve):
    a: float
    b: float

    @property
    def measure(self) -> float:
        return np.pi * self.a * self.b

    def middles(self, corners: Floats) -> Floats:
        if self.a == self.b:  # no search is needed
            return Sphere(self.center, self.a).middles(corners)
        return super().middles(corners)

    def radius(self, theta: Floats) -> Floats:
        phi = theta - self.angle
        return 1 / np.hypot(np.cos(phi) / self.a, np.sin(phi) / self.b)

    def slope(self, theta: Floats) -> Floats:
        r = self.radius(theta)
        return r / 2 * np.sin(2 * (theta - self.angle)) * ((r / self.a) ** 2 - (r / self.b) ** 2)


@dataclass(frozen=True)
class Flower(StarCurve):
    mean_radius: float
    amplitude: float
    petals: int

    def radius(self, theta: Floats) -> Floats:
        return self.mean_radius * (1 + self.amplitude * np.cos(self.petals * (theta - self.angle)))

    def slope(self, theta: Floats) -> Floats:
        swing = self.mean_radius * self.amplitude * self.petals
        return -swing * np.sin(self.petals * (theta - self.angle))


@dataclass(frozen=True)
class Sphere:
    center: tuple[float, ...]
    radius: float

    def placed(self, center: Floats, turn: float) -> Self:
        return replace(self, center=tuple(center.tolist()))

    @property
    def measure(self) -> float:
        return 4 / 3 * np.pi * self.radius**3

    def gaps(self, points: Floats) -> Floats:
        return np.linalg.norm(points - self.center, axis=-1) - self.radius

    def middles(self, corners: Floats) -> Floats:
        """The points that halve boundary edges or faces `(n, k, 3)`."""
        directions = (corners - self.center).mean(axis=1)
        return self.center + self.radius * directions / np.linalg.norm(directions, axis=1)[:, None]


Curve = StarCurve | Sphere | Arcs


def round_radius(curve: Curve | None) -> float:
    """Give the radius of a circle or a sphere, and NaN for anything else."""
    if isinstance(curve, Ellipse) and curve.a == curve.b:
        return curve.a
    return curve.radius if isinstance(curve, Sphere) else np.nan
