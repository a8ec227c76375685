"""The built-in examples: the four of the paper, and two beyond it.

Each is an inclusion in a square or cubic box. The problem is -div(beta grad u) = 1 outside the
inclusion and -div(beta2 grad u) = 1 inside, with Dirichlet data on the box. A *case* is a choice of
the constants beta and beta2, which the config makes.

To add an example, give it an entry in `EXAMPLES`, and its name in `workflow/schemas/config.yaml`.
"""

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
    """An inclusion of the given `shape` in the box [low, high]^dim."""

    title: str
    low: float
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
        """Say whether `circle_solution` is the solution, as for the unit circle and ball."""
        return isinstance(self.shape, Ellipse | Sphere)

    @property
    def area(self) -> float:
        """Return the area of a plane inclusion."""
        if isinstance(self.shape, StarCurve):
            # Half the integral of r^2 over the angle, by the trapezoidal rule on whole degrees.
            radii = self.shape.radius(np.arange(360) * np.pi / 180)
            return float(np.pi * np.mean(radii**2))
        return float(shapely.area(self.shape))

    def grid(self, cells: int) -> Grid:
        """Return the background grid with this many cells along each side of the box."""
        return Grid([self.low] * self.dim, [self.high] * self.dim, cells)

    def mesh(self, h2: float) -> Mesh:
        """Return an immersed mesh of the inclusion, with cells of size about `h2`."""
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
        """Return the Dirichlet data at the points with the coordinates `x`.

        They are zero, except for the circle and the ball, whose exact solutions do not vanish on
        the box.
        """
        if not self.has_exact_solution:
            return np.zeros_like(x[0])
        squared_radius = np.sum(np.square(x), axis=0)
        return np.asarray(4 - squared_radius) / (2 * self.dim * beta)


# The paper's examples. Only these count towards its claims.
EXAMPLES = {
    "square": Example("Square", 0, 6, shapely.box(np.e, np.e, 1 + np.pi, 1 + np.pi)),
    "lshape": Example(
        "L-shape", 0, 6, shapely.Polygon([(1, 1), (3, 1), (3, 2), (2, 2), (2, 3), (1, 3)])
    ),
    "circle": Example("Circle", -1.4, 1.4, Ellipse((0, 0), 1, 1)),
    "flower": Example("Flower", -2, 3, Flower((0, 0), 1, 0.1, 5)),
}
# The examples beyond the paper. "triangles" is the circle again, solved with simplex elements.
BEYOND = {
    "ball": Example("Ball", -1.4, 1.4, Sphere((0, 0, 0), 1)),
    "triangles": replace(EXAMPLES["circle"], title="Circle on triangles"),
}
BUILT_IN = EXAMPLES | BEYOND


def circle_solution(
    beta: float, beta2: float, points: Floats, inside: bool
) -> tuple[Floats, Floats]:
    """Return the exact values `(n,)` and gradients `(n, dim)` for the unit circle or ball.

    The solution is u = (3 / beta + (1 - r^2) / b) / (2 dim), with b = beta2 inside and b = beta
    outside. `inside` selects the formula, wherever the points `(n, dim)` lie.
    """
    coefficient = beta2 if inside else beta
    dim = points.shape[1]
    squared_radius = np.einsum("ij,ij->i", points, points)
    values = (3 / beta + (1 - squared_radius) / coefficient) / (2 * dim)
    gradients = -points / (dim * coefficient)
    return values, gradients
