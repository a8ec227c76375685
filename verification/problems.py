"""A seeded generator of ordinary problems, as the contents of problem files.

People type round numbers, so surfaces fall on grid lines, on the sides and on each other. All
shapes are therefore drawn on a lattice of twentieths of the box, and then put into real units.
"""

import itertools
import random
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

Content = dict[str, Any]

SIDES = ("left", "right", "bottom", "top", "back", "front")
_LATTICE = 20
_LENGTHS = (1, 1, 2, 0.1, 0.04, 1e-3, 2e-5, 50)  # of the box
_CONDUCTIVITIES = (0.026, 0.2, 1, 1, 1.5, 15, 50, 400)
_CONTRASTS = (1e-3, 0.02, 0.1, 0.5, 1, 2, 5, 10, 20, 100, 1000)
_CELLS = {2: (8, 10, 12, 16, 20, 20, 25, 32), 3: (4, 5, 5, 6, 8)}
_ELEMENTS = (*["Q2-Q2-Nitsche"] * 5, *["P2-P2-Nitsche"] * 2, "Q1-Q1-Nitsche", "P1-P1-Nitsche", None)
_KINDS = (*["steady"] * 5, *["periodic"] * 4, "transient")
_SHARE_IN_3D = 0.15


@dataclass(frozen=True)
class RandomProblem:
    seed: int
    kind: str  # "steady", "periodic" or "transient"
    content: Content

    @property
    def dim(self) -> int:
        return len(self.content["box"]["lower"])


def random_problem(seed: int) -> RandomProblem:
    """Draw the problem with this seed. It is the same on every machine."""
    chance = random.Random(seed)
    kind = chance.choice(_KINDS)
    dim = 3 if chance.random() < _SHARE_IN_3D else 2
    drawing = _Drawing(chance, kind, dim)
    return RandomProblem(seed, kind, drawing.content())


def _rounded(value: Any) -> Any:
    """Give numbers as a person would type them."""
    if np.ndim(value):
        return [_rounded(item) for item in value]
    return float(f"{value:.10g}")


def outline(shape: Content) -> shapely.Geometry:
    """Give a plane shape as a polygon. A curve is inscribed, so tangent shapes do not overlap."""
    if shape["shape"] == "rectangle":
        return shapely.box(*shape["lower"], *shape["upper"])
    if shape["shape"] == "polygon":
        return shapely.Polygon(shape["vertices"])
    a, b = shape.get("semi_axes") or [shape["radius"]] * 2
    turns = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    points = (a * np.cos(turns) + 1j * b * np.sin(turns)) * np.exp(1j * shape.get("angle", 0))
    return shapely.Polygon(np.column_stack([points.real, points.imag]) + shape["center"])


def bounds(shape: Content) -> tuple[np.ndarray, np.ndarray]:
    """Give the lower and the upper corner of a shape's bounding box."""
    if "lower" in shape:
        return np.array(shape["lower"], float), np.array(shape["upper"], float)
    if "radius" in shape:
        center = np.array(shape["center"], float)
        return center - shape["radius"], center + shape["radius"]
    corners = np.reshape(outline(shape).bounds, (2, 2))
    return corners[0], corners[1]


def transformed(shape: Content, scale: float, shift: Any) -> Content:
    """Scale a shape about the origin, and then shift it."""
    result = dict(shape)
    for key in shape.keys() & {"lower", "upper", "center", "vertices"}:
        result[key] = _rounded(scale * np.array(shape[key]) + shift)
    for key in shape.keys() & {"radius", "semi_axes", "h"}:
        result[key] = _rounded(scale * np.array(shape[key]))
    return result


def _overlap(first: Content, second: Content) -> bool:
    (lower, upper), (other_lower, other_upper) = bounds(first), bounds(second)
    if (np.minimum(upper, other_upper) <= np.maximum(lower, other_lower)).any():
        return False
    if len(lower) == 2:
        return outline(first).intersection(outline(second)).area > 1e-9
    if "radius" in second:
        first, second = second, first
    if "radius" not in first:
        return True
    center = np.array(first["center"])
    nearest = second["center"] if "radius" in second else np.clip(center, *bounds(second))
    return np.linalg.norm(center - nearest) < first["radius"] + second.get("radius", 0)


@dataclass
class _Drawing:
    """One problem while it is drawn. Shapes are in lattice units until `content` scales them."""

    chance: random.Random
    kind: str
    dim: int
    shapes: list[Content] = field(default_factory=list)

    def __post_init__(self) -> None:
        pick = self.chance.choice
        self.extent = np.array(
            [_LATTICE, *(pick([20, 20, 20, 16, 10]) for _ in range(1, self.dim))]
        )
        self.length = pick(_LENGTHS)
        self.origin = self.length * np.array([pick([0, 0, 0, -0.5, 3]) for _ in range(self.dim)])
        self.beta = pick(_CONDUCTIVITIES)
        self.level, self.rise = pick([(0, 1), (0, 1), (20, 80), (293, 50)])
        self.flux = self.beta * self.rise / self.length  # the natural size of a flux
        self.capacity = pick([1, 2e6])
        self.duration = _rounded(pick([0.05, 0.2, 1]) * self.capacity * self.length**2 / self.beta)

    def happens(self, probability: float) -> bool:
        return self.chance.random() < probability

    def content(self) -> Content:
        pick, unit = self.chance.choice, self.length / _LATTICE
        cells = pick(_CELLS[self.dim])
        box = {
            "lower": _rounded(self.origin),
            "upper": _rounded(self.origin + unit * self.extent),
            "cells": [max(2, round(cells * n / _LATTICE)) for n in self.extent.tolist()],
        }
        for _ in range(pick([0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 6, 12][: 12 if self.dim == 2 else 9])):
            self.place_group()
        inclusions = [
            transformed(shape, unit, self.origin) | self.material(shape) for shape in self.shapes
        ]
        content = {"box": box, "beta": self.coefficient(self.beta), "inclusions": inclusions}
        if element := pick(_ELEMENTS):
            content["element"] = element
        if self.kind != "periodic":
            content |= self.conditions()
            places = [[self.chance.randint(0, n) for n in self.extent.tolist()] for _ in range(3)]
            content["probes"] = _rounded(self.origin + unit * np.array(places))
        if self.kind == "transient":
            content |= {"capacity": self.capacity, "initial": self.level, "times": [self.duration]}
        return content

    def place_group(self) -> None:
        """Add a shape, or a few that belong together, where they overlap no others."""
        makers = [self.particle] * 3 + [self.block, self.layer, self.coated, self.stack, self.flush]
        makers += [self.ellipse, self.polygon] * (self.dim == 2)
        make = self.chance.choice(makers)
        may_cross = self.kind == "periodic" or self.happens(0.2)
        for _ in range(20):
            group = make()
            crossing = [self.crosses_a_side(shape) for shape in group]
            if (may_cross or not any(crossing)) and not self.overlaps_others(group):
                for shape, crosses in zip(group, crossing, strict=True):
                    shape |= {"clip": True} if crosses and self.kind != "periodic" else {}
                self.shapes += group
                return

    def crosses_a_side(self, shape: Content) -> bool:
        lower, upper = bounds(shape)
        slack = 0.01 * (shape["shape"] == "ellipse")  # its outline is inscribed
        return bool((lower < slack).any() or (upper > self.extent - slack).any())

    def overlaps_others(self, group: list[Content]) -> bool:
        turns = (-1, 0, 1) if self.kind == "periodic" else (0,)
        for turn in itertools.product(turns, repeat=self.dim):
            others = self.shapes + group * any(turn)
            images = [transformed(shape, 1, self.extent * turn) for shape in group]
            if any(_overlap(a, b) for a, b in itertools.product(images, others)):
                return True
        return False

    def point(self, margin: int = 0) -> list[int]:
        return [self.chance.randint(margin, n - margin) for n in self.extent.tolist()]

    def particle(self) -> list[Content]:
        radius = self.chance.choice([2, 3, 4, 5, 6] if self.dim == 2 else [4, 5, 6, 7])
        name = "disk" if self.dim == 2 else "ball"
        return [{"shape": name, "center": self.point(), "radius": radius}]

    def coated(self) -> list[Content]:
        (coat,) = self.particle()
        share = self.chance.choice([0.5, 0.5, 0.75, 0.8, 0.9, 0.99])
        return [coat, coat | {"radius": share * coat["radius"]}]

    def ellipse(self) -> list[Content]:
        axes = [self.chance.choice([3, 4, 6]), self.chance.choice([1, 2, 3])]
        angle = self.chance.choice([0, 0.5, 1, 2])
        return [{"shape": "ellipse", "center": self.point(), "semi_axes": axes, "angle": angle}]

    def polygon(self) -> list[Content]:
        triangle, slanted = [(0, 0), (6, 0), (2, 4)], [(2, 0), (6, 2), (4, 6), (0, 4)]
        angle = [(0, 0), (6, 0), (6, 2), (2, 2), (2, 6), (0, 6)]
        vertices = np.array(self.chance.choice([triangle, slanted, angle]))
        vertices = vertices * [self.chance.choice([-1, 1]) for _ in range(2)] + self.point()
        return [{"shape": "polygon", "vertices": vertices.tolist()}]

    def between(self, lower: Any, upper: Any) -> Content:
        name = "rectangle" if self.dim == 2 else "box"
        return {"shape": name, "lower": _rounded(lower), "upper": _rounded(upper)}

    def block(self) -> list[Content]:
        sizes = np.array([self.chance.choice([2, 4, 4, 5, 6, 8, 10]) for _ in range(self.dim)])
        if self.happens(0.15):
            sizes = np.where(np.arange(self.dim) == self.chance.randrange(self.dim), 0.2, sizes)
        lower = np.array(self.point()) // 2 * 2 - 2
        return [self.between(lower, lower + sizes)]

    def layer(self) -> list[Content]:
        axis = self.chance.randrange(self.dim)
        lower, upper = np.zeros(self.dim), self.extent.astype(float)
        lower[axis] = self.chance.randrange(self.extent[axis])
        upper[axis] = lower[axis] + self.chance.choice([0.02, 0.2, 1, 2, 4])
        return [self.between(lower, upper)]

    def stack(self) -> list[Content]:
        """Draw a block or a layer, and a block that stands on it."""
        (base,) = self.chance.choice([self.block, self.layer])()
        lower, upper = bounds(base)
        axis = int(np.argmin(upper - lower))
        start, stop = lower + (upper - lower) * self.chance.choice([0, 0.25]), upper.copy()
        stop = start + (stop - start) * self.chance.choice([0.5, 1])
        start[axis], stop[axis] = upper[axis], upper[axis] + self.chance.choice([1, 2, 4])
        return [base, self.between(start, stop)]

    def flush(self) -> list[Content]:
        """Draw a block or a layer, and a child that shares some of its faces."""
        (parent,) = self.chance.choice([self.block, self.layer])()
        lower, upper = bounds(parent)
        starts = [0.5, *(self.chance.choice([0, 0, 0.25]) for _ in range(1, self.dim))]
        self.chance.shuffle(starts)
        return [parent, self.between(lower + (upper - lower) * starts, upper)]

    def ramp(self, start: float, change: float) -> str:
        """Give a formula that changes by so much across the box, along one axis."""
        axis = self.chance.randrange(self.dim)
        return f"{start:.6g} + {change:.6g}*({'xyz'[axis]} - {self.origin[axis]:.6g})/{self.length}"

    def coefficient(self, value: float, may_vary: bool = False) -> Any:
        if self.happens(0.1):
            tensor = np.diag([self.chance.choice([1, 1, 2, 5]) for _ in range(self.dim)]) * 1.0
            tensor[0, 1] = tensor[1, 0] = self.chance.choice([0, 0.5])
            return _rounded(value * tensor)
        if (may_vary or self.kind != "periodic") and self.happens(0.1):
            return self.ramp(value, value)
        return _rounded(value)

    def source(self, size: float) -> Any:
        """Draw a load. In a transient it may be switched off half way."""
        value = self.ramp(size, size) if self.happens(0.3) else _rounded(size)
        if self.kind == "transient" and self.happens(0.5):
            return f"where(t < {self.duration / 2}, {value}, 0)"
        return value

    def material(self, shape: Content) -> Content:
        pick = self.chance.choice
        # A void that spans the box or holds a child would cut a part off.
        lower, upper = bounds(shape)
        is_alone = sum(_overlap(shape, other) for other in self.shapes) == 1
        is_void = is_alone and (upper - lower < self.extent).all() and self.happens(0.2)
        value = self.beta * pick(_CONTRASTS)
        material = {"beta2": 0 if is_void else self.coefficient(value, may_vary=True)}
        if not is_void and self.happens(0.25):
            material["resistance"] = _rounded(pick([0.01, 0.1, 1]) * self.length / self.beta)
        if self.kind != "periodic" and not is_void and self.happens(0.3):
            material["f2"] = self.source(10 * min(1, value / self.beta) * self.flux / self.length)
        if self.kind != "periodic" and self.happens(0.15):
            material["interface_source"] = self.source(self.flux * min(1, 100 * value / self.beta))
        if self.kind == "transient" and not is_void:
            material["capacity2"] = self.capacity * pick([0.5, 1, 2])
            material |= {"initial": self.level + self.rise} if self.happens(0.3) else {}
        return material

    def conditions(self) -> Content:
        pick, sides = self.chance.choice, SIDES[: 2 * self.dim]
        loads = {"f": self.source(self.flux / self.length)} if self.happens(0.3) else {}
        if self.happens(0.15):
            return loads | {"dirichlet": self.ramp(self.level, self.rise)}
        axis = self.chance.randrange(self.dim)
        cold, hot = sides[2 * axis : 2 * axis + 2]
        result: Content = {"dirichlet": {}, "neumann": {}, "robin": {}}

        def impose(side: str, kind: str, value: float) -> None:
            transfer = _rounded(pick([0.1, 1, 5, 20]) * self.beta / self.length)
            data = {"dirichlet": value, "robin": [transfer, value]}
            result[kind][side] = data[kind] if kind in data else self.source(self.flux)

        impose(cold, pick(["dirichlet", "dirichlet", "robin"]), self.level)
        impose(hot, pick(["dirichlet", "dirichlet", "robin", "neumann"]), self.level + self.rise)
        for side in sides:
            if side not in (cold, hot) and self.happens(0.2):
                impose(side, pick(["robin", "neumann"]), self.level)
        return loads | {key: data for key, data in result.items() if data or key == "dirichlet"}
