"""A seeded generator of ordinary problems, as the contents of problem files.

People type round numbers, so surfaces fall on grid lines, on the sides and on each other. All
shapes are therefore drawn on a lattice of twentieths of the box, and then put into real units.

Start at `random_problem`. A value that is listed several times is drawn that much more often. Any
change to the number or the order of the draws changes every problem. The cache of NGSolve's values
and tests/data/random_cells.csv would then have to be made again.
"""

import itertools
import random
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

Content = dict[str, Any]  # a problem file, or one mapping in it such as an inclusion

SIDES = ("left", "right", "bottom", "top", "back", "front")
_LATTICE = 20  # steps along the box's first axis
_LENGTHS = (1, 1, 2, 0.1, 0.04, 1e-3, 2e-5, 50)  # of that axis
_CONDUCTIVITIES = (0.026, 0.2, 1, 1, 1.5, 15, 50, 400)
_CONTRASTS = (1e-3, 0.02, 0.1, 0.5, 1, 2, 5, 10, 20, 100, 1000)
_CELLS = {2: (8, 10, 12, 16, 20, 20, 25, 32), 3: (4, 5, 5, 6, 8)}  # along it, by dimension
_GROUP_COUNTS = {2: (0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 6, 12), 3: (0, 1, 1, 1, 2, 2, 2, 3, 3)}
_ELEMENTS = (*["Q2-Q2-Nitsche"] * 5, *["P2-P2-Nitsche"] * 2, "Q1-Q1-Nitsche", "P1-P1-Nitsche", None)
_KINDS = (*["steady"] * 5, *["periodic"] * 4, "transient")
_SHARE_IN_3D = 0.15
_PLACEMENT_ATTEMPTS = 20


@dataclass(frozen=True)
class RandomProblem:
    """A problem, as the content of its file."""

    seed: int
    kind: str  # "steady", "periodic" or "transient"
    content: Content

    @property
    def dim(self) -> int:
        return len(self.content["box"]["lower"])


def random_problem(seed: int) -> RandomProblem:
    """Draw the problem with this seed. It is the same on every machine."""
    rng = random.Random(seed)
    kind = rng.choice(_KINDS)
    dim = 3 if rng.random() < _SHARE_IN_3D else 2
    return RandomProblem(seed, kind, _Generator(rng, kind, dim).content())


def _rounded(value: Any) -> Any:
    """Return numbers as a person would type them."""
    if np.ndim(value):
        return [_rounded(item) for item in value]
    return float(f"{value:.10g}")


def outline(shape: Content) -> shapely.Geometry:
    """Return a plane shape as a polygon. A curve is inscribed, so tangent shapes do not overlap."""
    if shape["shape"] == "rectangle":
        return shapely.box(*shape["lower"], *shape["upper"])
    if shape["shape"] == "polygon":
        return shapely.Polygon(shape["vertices"])
    a, b = shape.get("semi_axes") or [shape["radius"]] * 2
    angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    points = (a * np.cos(angles) + 1j * b * np.sin(angles)) * np.exp(1j * shape.get("angle", 0))
    return shapely.Polygon(np.column_stack([points.real, points.imag]) + shape["center"])


def bounds(shape: Content) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and the upper corner of a shape's bounding box."""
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
    """Tell whether two shapes share some volume. Touching does not count."""
    lower, upper = bounds(first)
    other_lower, other_upper = bounds(second)
    if (np.minimum(upper, other_upper) <= np.maximum(lower, other_lower)).any():
        return False
    if len(lower) == 2:
        return outline(first).intersection(outline(second)).area > 1e-9
    # In 3D each shape is a box or a ball.
    ball, other = (second, first) if "radius" in second else (first, second)
    if "radius" not in ball:
        return True
    center = np.array(ball["center"])
    nearest = other["center"] if "radius" in other else np.clip(center, *bounds(other))
    return np.linalg.norm(center - nearest) < ball["radius"] + other.get("radius", 0)


class _Generator:
    """The drawing of one problem. Shapes are in lattice units until `content` scales them.

    The constructor draws the physical scales, to which all later data are made proportionate.
    """

    def __init__(self, rng: random.Random, kind: str, dim: int) -> None:
        self.rng = rng
        self.kind = kind
        self.dim = dim
        self.shapes: list[Content] = []
        other_extents = [rng.choice([20, 20, 20, 16, 10]) for _ in range(1, dim)]
        self.extent = np.array([_LATTICE, *other_extents])  # of the box, in lattice units
        self.length = rng.choice(_LENGTHS)
        self.origin = self.length * np.array([rng.choice([0, 0, 0, -0.5, 3]) for _ in range(dim)])
        self.beta = rng.choice(_CONDUCTIVITIES)
        # The cold value of u, and how much higher the hot one is.
        self.level, self.rise = rng.choice([(0, 1), (0, 1), (20, 80), (293, 50)])
        self.flux = self.beta * self.rise / self.length  # the natural size of a flux density
        self.capacity = rng.choice([1, 2e6])
        fourier_number = rng.choice([0.05, 0.2, 1])
        self.duration = _rounded(fourier_number * self.capacity * self.length**2 / self.beta)

    def happens(self, probability: float) -> bool:
        return self.rng.random() < probability

    def content(self) -> Content:
        """Draw the whole problem."""
        unit = self.length / _LATTICE
        cells = self.rng.choice(_CELLS[self.dim])
        box = {
            "lower": _rounded(self.origin),
            "upper": _rounded(self.origin + unit * self.extent),
            "cells": [max(2, round(cells * n / _LATTICE)) for n in self.extent.tolist()],
        }
        for _ in range(self.rng.choice(_GROUP_COUNTS[self.dim])):
            self.place_group()
        inclusions = [
            transformed(shape, unit, self.origin) | self.material(shape) for shape in self.shapes
        ]
        content = {"box": box, "beta": self.coefficient(self.beta), "inclusions": inclusions}
        element = self.rng.choice(_ELEMENTS)
        if element is not None:
            content["element"] = element
        if self.kind != "periodic":
            content |= self.source_and_boundary_conditions()
            probes = [self.point() for _ in range(3)]
            content["probes"] = _rounded(self.origin + unit * np.array(probes))
        if self.kind == "transient":
            content |= {"capacity": self.capacity, "initial": self.level, "times": [self.duration]}
        return content

    # Placing shapes

    def place_group(self) -> None:
        """Add a shape, or a few that belong together, if a place without overlap is found."""
        makers = [self.particle] * 3 + [self.block, self.layer, self.coated, self.stack, self.flush]
        if self.dim == 2:
            makers += [self.ellipse, self.polygon]
        make = self.rng.choice(makers)
        may_cross = self.kind == "periodic" or self.happens(0.2)
        for _ in range(_PLACEMENT_ATTEMPTS):
            group = make()
            crossing = [shape for shape in group if self.crosses_a_side(shape)]
            if (crossing and not may_cross) or self.overlaps_others(group):
                continue
            if self.kind != "periodic":
                for shape in crossing:
                    shape["clip"] = True
            self.shapes += group
            return

    def crosses_a_side(self, shape: Content) -> bool:
        lower, upper = bounds(shape)
        margin = 0.01 if shape["shape"] == "ellipse" else 0  # its outline is inscribed
        return bool((lower < margin).any() or (upper > self.extent - margin).any())

    def overlaps_others(self, group: list[Content]) -> bool:
        """Tell whether a group overlaps the shapes so far, or a periodic image of any of them."""
        shifts = (-1, 0, 1) if self.kind == "periodic" else (0,)
        for shift in itertools.product(shifts, repeat=self.dim):
            others = self.shapes + group if any(shift) else self.shapes
            images = [transformed(shape, 1, self.extent * shift) for shape in group]
            if any(_overlap(a, b) for a, b in itertools.product(images, others)):
                return True
        return False

    def point(self) -> list[int]:
        """Draw a point of the lattice."""
        return [self.rng.randint(0, n) for n in self.extent.tolist()]

    # Groups of shapes

    def particle(self) -> list[Content]:
        """Draw a disk or a ball."""
        radius = self.rng.choice([2, 3, 4, 5, 6] if self.dim == 2 else [4, 5, 6, 7])
        name = "disk" if self.dim == 2 else "ball"
        return [{"shape": name, "center": self.point(), "radius": radius}]

    def coated(self) -> list[Content]:
        """Draw a particle with a concentric core."""
        (coat,) = self.particle()
        ratio = self.rng.choice([0.5, 0.5, 0.75, 0.8, 0.9, 0.99])
        return [coat, coat | {"radius": ratio * coat["radius"]}]

    def ellipse(self) -> list[Content]:
        axes = [self.rng.choice([3, 4, 6]), self.rng.choice([1, 2, 3])]
        angle = self.rng.choice([0, 0.5, 1, 2])
        return [{"shape": "ellipse", "center": self.point(), "semi_axes": axes, "angle": angle}]

    def polygon(self) -> list[Content]:
        """Draw one of three polygons, which may be mirrored along each axis."""
        triangle = [(0, 0), (6, 0), (2, 4)]
        slanted_square = [(2, 0), (6, 2), (4, 6), (0, 4)]
        l_shape = [(0, 0), (6, 0), (6, 2), (2, 2), (2, 6), (0, 6)]
        vertices = np.array(self.rng.choice([triangle, slanted_square, l_shape]))
        signs = [self.rng.choice([-1, 1]) for _ in range(2)]
        vertices = vertices * signs + self.point()
        return [{"shape": "polygon", "vertices": vertices.tolist()}]

    def block_between(self, lower: Any, upper: Any) -> Content:
        name = "rectangle" if self.dim == 2 else "box"
        return {"shape": name, "lower": _rounded(lower), "upper": _rounded(upper)}

    def block(self) -> list[Content]:
        """Draw a rectangle or a box, which may be a thin plate."""
        sizes = np.array([self.rng.choice([2, 4, 4, 5, 6, 8, 10]) for _ in range(self.dim)], float)
        if self.happens(0.15):
            sizes[self.rng.randrange(self.dim)] = 0.2
        lower = np.array(self.point()) // 2 * 2 - 2
        return [self.block_between(lower, lower + sizes)]

    def layer(self) -> list[Content]:
        """Draw a block that spans the box along all axes but one."""
        axis = self.rng.randrange(self.dim)
        lower = np.zeros(self.dim)
        upper = self.extent.astype(float)
        lower[axis] = self.rng.randrange(self.extent[axis])
        upper[axis] = lower[axis] + self.rng.choice([0.02, 0.2, 1, 2, 4])
        return [self.block_between(lower, upper)]

    def stack(self) -> list[Content]:
        """Draw a block or a layer, and a block that stands on its largest face."""
        (base,) = self.rng.choice([self.block, self.layer])()
        lower, upper = bounds(base)
        axis = int(np.argmin(upper - lower))
        start = lower + (upper - lower) * self.rng.choice([0, 0.25])
        stop = start + (upper - start) * self.rng.choice([0.5, 1])
        start[axis] = upper[axis]
        stop[axis] = upper[axis] + self.rng.choice([1, 2, 4])
        return [base, self.block_between(start, stop)]

    def flush(self) -> list[Content]:
        """Draw a block or a layer, and a block within it that shares some of its faces."""
        (parent,) = self.rng.choice([self.block, self.layer])()
        lower, upper = bounds(parent)
        starts = [0.5, *(self.rng.choice([0, 0, 0.25]) for _ in range(1, self.dim))]
        self.rng.shuffle(starts)
        return [parent, self.block_between(lower + (upper - lower) * starts, upper)]

    # Data

    def ramp(self, start: float, change: float) -> str:
        """Draw a linear formula that changes by so much across the box, along one axis."""
        axis = self.rng.randrange(self.dim)
        return f"{start:.6g} + {change:.6g}*({'xyz'[axis]} - {self.origin[axis]:.6g})/{self.length}"

    def coefficient(self, value: float, may_vary: bool = False) -> Any:
        """Draw a conductivity of about this value: a tensor, a ramp or a number.

        A ramp is not periodic, so a periodic cell has one only if `may_vary` is set.
        """
        if self.happens(0.1):
            tensor = np.diag([float(self.rng.choice([1, 1, 2, 5])) for _ in range(self.dim)])
            tensor[0, 1] = tensor[1, 0] = self.rng.choice([0, 0.5])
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
        """Draw the data of one inclusion."""
        # A void that spans the box or holds a child would cut a part off.
        lower, upper = bounds(shape)
        is_alone = sum(_overlap(shape, other) for other in self.shapes) == 1
        is_void = is_alone and (upper - lower < self.extent).all() and self.happens(0.2)
        beta2 = self.beta * self.rng.choice(_CONTRASTS)
        material = {"beta2": 0 if is_void else self.coefficient(beta2, may_vary=True)}
        if not is_void and self.happens(0.25):
            relative_resistance = self.rng.choice([0.01, 0.1, 1])
            material["resistance"] = _rounded(relative_resistance * self.length / self.beta)
        if self.kind == "periodic":
            return material

        # Sources are weaker in a poor conductor, so that u keeps about its range.
        if not is_void and self.happens(0.3):
            material["f2"] = self.source(10 * min(1, beta2 / self.beta) * self.flux / self.length)
        if self.happens(0.15):
            material["interface_source"] = self.source(self.flux * min(1, 100 * beta2 / self.beta))
        if self.kind == "transient" and not is_void:
            material["capacity2"] = self.capacity * self.rng.choice([0.5, 1, 2])
            if self.happens(0.3):
                material["initial"] = self.level + self.rise
        return material

    def source_and_boundary_conditions(self) -> Content:
        """Draw f, and either Dirichlet data all round, or a cold side and a hot one opposite it."""
        source = {"f": self.source(self.flux / self.length)} if self.happens(0.3) else {}
        if self.happens(0.15):
            return source | {"dirichlet": self.ramp(self.level, self.rise)}
        conditions: Content = {"dirichlet": {}, "neumann": {}, "robin": {}}

        def impose(side: str, kinds: list[str], value: float) -> None:
            kind = self.rng.choice(kinds)
            biot_number = self.rng.choice([0.1, 1, 5, 20])  # it is drawn for every kind
            if kind == "dirichlet":
                conditions[kind][side] = value
            elif kind == "robin":
                conditions[kind][side] = [_rounded(biot_number * self.beta / self.length), value]
            else:
                conditions[kind][side] = self.source(self.flux)

        sides = SIDES[: 2 * self.dim]
        axis = self.rng.randrange(self.dim)
        cold, hot = sides[2 * axis : 2 * axis + 2]
        impose(cold, ["dirichlet", "dirichlet", "robin"], self.level)
        impose(hot, ["dirichlet", "dirichlet", "robin", "neumann"], self.level + self.rise)
        for side in sides:
            if side not in (cold, hot) and self.happens(0.2):
                impose(side, ["robin", "neumann"], self.level)
        # An empty `dirichlet` must stay, since without the key every side has u = 0.
        return source | {
            key: data for key, data in conditions.items() if data or key == "dirichlet"
        }
