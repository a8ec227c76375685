"""What a picture of a solution shows, whatever draws it."""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.cut.surface import SurfaceTriangulation
from fddlm.results.record import Record


class Section(NamedTuple):
    x: Floats
    y: Floats
    values: np.ma.MaskedArray  # of u, by y and x; masked outside the mesh
    outlines: list[tuple[Floats, str]]  # edges `(n, 2, 2)`, and their colour
    title: str

    @property
    def is_constant(self) -> bool:
        """But for rounding, which should not be drawn."""
        return bool(np.ma.ptp(self.values) <= 1e-11 * abs(self.values).max())

    @property
    def is_to_scale(self) -> bool:
        sides = np.ptp(self.x), np.ptp(self.y)
        return bool(max(sides) < 10 * min(sides))


def section(solution: Record, samples: int) -> Section:
    """With `samples` along each axis; in 3D, on a slice through the first inclusion."""
    background, title = solution.background, f"{solution.element}, {solution.unknowns:,} unknowns"
    x, y = np.linspace(background.lower[:2], background.upper[:2], samples).T
    points = np.stack(np.meshgrid(x, y), axis=-1)
    if background.dim == 3:
        first = solution.immersed[0] if solution.immersed else background
        height = (first.lower[2] + first.upper[2]) / 2
        height = np.clip(height, background.lower[2], background.upper[2])
        points = np.dstack([points, np.full(points.shape[:2], height)])
        title += f", at z = {height if abs(height) > np.max(first.tolerance) else 0:.4g}"
    title += "" if solution.time is None else f", t = {solution.time:.4g}"
    values = solution.u.sample(points.reshape(-1, background.dim), gradient=False)
    outlines = [(_outline(solution.u2.inclusions.mesh, points[0, 0, -1]), "crimson")]
    if isinstance(background, Mesh):
        outlines.append((_outline(background, points[0, 0, -1]), "black"))
    return Section(x, y, np.ma.masked_invalid(values).reshape(samples, samples), outlines, title)


def _outline(mesh: Mesh, height: float) -> Floats:
    """The boundary's edges; in 3D, its section with the plane z = `height`."""
    rings = SurfaceTriangulation(mesh, mesh.boundary, np.zeros(mesh.dim)).corners
    if mesh.dim == 2:
        return rings
    following = np.roll(rings, -1, axis=1)
    crossed = (rings[..., 2] > height) != (following[..., 2] > height)
    start, end = rings[crossed], following[crossed]
    share = (height - start[:, 2:]) / (end - start)[:, 2:]
    return (start + share * (end - start))[:, :2].reshape(-1, 2, 2)
