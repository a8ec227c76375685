"""The four examples of the paper and two beyond it, all with the load f = f2 = 1."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from fddlm.base.arrays import Floats
from fddlm.mesh import shapes
from fddlm.mesh.curved.curves import Ellipse, Flower, Sphere, StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh


@dataclass(frozen=True)
class Example:
    title: str
    low: float  # the box is [low, high]^dim
    high: float
    shape: shapely.Polygon | StarCurve | Sphere

    @property
    def dim(self) -> int:
        return 3 if isinstance(self.shape, Sphere) else 2

    @property
    def has_corners(self) -> bool:
        return not isinstance(self.shape, StarCurve | Sphere)

    @property
    def has_exact_solution(self) -> bool:
        return isinstance(self.shape, Ellipse | Sphere)

    @property
    def area(self) -> float:
        if isinstance(self.shape, StarCurve):
            return float(np.pi * np.mean(self.shape.radius(np.arange(360) * np.pi / 180) ** 2))
        return float(shapely.area(self.shape))

    def grid(self, cells: int) -> Grid:
        return Grid([self.low] * self.dim, [self.high] * self.dim, cells)

    def mesh(self, h2: float) -> Mesh:
        shape = self.shape
        if isinstance(shape, Sphere):
            return shapes.ball(shape.center, shape.radius, h2)
        if isinstance(shape, Ellipse):
            # Unlike `disk`, this is gmsh's mesh at every size, so the levels are of one kind.
            return shapes.ellipse(shape.center, (shape.a, shape.b), h2)
        if isinstance(shape, Flower):
            return shapes.flower(shape.center, shape.mean_radius, h2, shape.amplitude, shape.petals)
        return shapes.polygon(shape, h2)

    def boundary_values(self, beta: float, *x: Floats) -> Floats:
        """Zero, but for the circle and the ball: their exact solutions do not vanish on the box."""
        if not self.has_exact_solution:
            return np.zeros_like(x[0])
        return np.asarray(4 - np.sum(np.square(x), axis=0)) / (2 * self.dim * beta)


EXAMPLES = {
    "square": Example("Square", 0, 6, shapely.box(np.e, np.e, 1 + np.pi, 1 + np.pi)),
    "lshape": Example(
        "L-shape", 0, 6, shapely.Polygon([(1, 1), (3, 1), (3, 2), (2, 2), (2, 3), (1, 3)])
    ),
    "circle": Example("Circle", -1.4, 1.4, Ellipse((0, 0), 1, 1)),
    "flower": Example("Flower", -2, 3, Flower((0, 0), 1, 0.1, 5)),
}
BEYOND = {
    "ball": Example("Ball", -1.4, 1.4, Sphere((0, 0, 0), 1)),
    "triangles": replace(EXAMPLES["circle"], title="Circle on triangles"),
}
BUILT_IN = EXAMPLES | BEYOND


def circle_solution(
    beta: float, beta2: float, points: Floats, inside: bool
) -> tuple[Floats, Floats]:
    """The exact values and gradients in one material, for the unit circle or the unit ball."""
    local, dim = beta2 if inside else beta, points.shape[1]
    values = (3 / beta + (1 - np.einsum("ij,ij->i", points, points)) / local) / (2 * dim)
    return values, -points / (dim * local)
