"""A picture of a solution."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike, atomic_path
from fddlm.base.exceptions import unknown_name
from fddlm.fem.fields import Field
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.skin import Skin
from fddlm.results.record import Record

_SAMPLES = 400  # along each axis


def picture(solution: Record, path: PathLike | None, axes: Axes | None) -> Figure:
    if axes is None and path is None:
        import matplotlib.pyplot as plt  # only so can the figure be shown in a window

        axes = plt.figure(layout="constrained").subplots()
    elif axes is None:
        axes = Figure((6.4, 5.2), layout="constrained").subplots()
    figure = axes.get_figure(root=True)
    assert figure is not None
    _draw(solution, axes, figure)
    if path is not None:
        file_format = Path(path).suffix[1:].lower()
        if file_format not in (known := figure.canvas.get_supported_filetypes()):
            raise unknown_name("picture format", file_format, known)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=150, bbox_inches="tight")
    return figure


def _draw(solution: Record, axes: Axes, figure: Figure) -> None:
    background = solution.background
    lower, upper = background.lower[:2], background.upper[:2]
    x, y = np.linspace(lower, upper, _SAMPLES // (background.dim - 1)).T
    points, title = np.stack(np.meshgrid(x, y), axis=-1), ""
    if background.dim == 3:  # a slice through the first inclusion
        height = (solution.immersed[0].lower[2] + solution.immersed[0].upper[2]) / 2
        height = np.clip(height, background.lower[2], background.upper[2])
        points = np.dstack([points, np.full(points.shape[:2], height)])
        title = f", at z = {height if abs(height) > solution.immersed[0].tolerance else 0:.4g}"
    values = _sampled(solution.u, points)
    if np.ma.ptp(values) <= 1e-11 * abs(values).max():  # a constant: do not draw its rounding
        level = values.mean()
        filled = axes.contourf(
            x, y, values, levels=level + (abs(level) or 1) * np.array([-0.1, 0.1])
        )
    else:
        filled = axes.contourf(x, y, values, levels=24, cmap="viridis")
        axes.contour(
            x,
            y,
            values,
            levels=list(filled.levels)[1:-1],
            colors="k",
            linewidths=0.2,
            linestyles="-",
        )
    outlined = [(solution.u2.inclusions.mesh, "crimson")]
    for mesh, colour in outlined + ([(background, "k")] if isinstance(background, Mesh) else []):
        edges = _outline(mesh, points[0, 0, -1])
        axes.add_collection(LineCollection(list(edges), colors=colour, linewidths=1.2))
    stretch = (upper - lower).max() / (upper - lower).min()
    axes.set(aspect="equal" if stretch < 10 else "auto", xlabel="x", ylabel="y")
    axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))  # an inclusion may stick out
    title += "" if solution.time is None else f", t = {solution.time:.4g}"
    axes.set_title(f"{solution.element}, {solution.unknowns:,} unknowns{title}")
    figure.colorbar(filled, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label="u")


def _sampled(field: Field, points: Floats) -> np.ma.MaskedArray:
    """Masked outside the mesh."""
    values = field.sample(points.reshape(-1, points.shape[2]), gradient=False)
    return np.ma.masked_invalid(values).reshape(points.shape[:2])


def _outline(mesh: Mesh, height: float) -> Floats:
    """The boundary's edges; in 3D, its section with the plane z = `height`."""
    rings = Skin(mesh, mesh.boundary, np.zeros(mesh.dim)).corners
    if mesh.dim == 2:
        return rings
    following = np.roll(rings, -1, axis=1)
    crossed = (rings[..., 2] > height) != (following[..., 2] > height)
    start, end = rings[crossed], following[crossed]
    share = (height - start[:, 2:]) / (end - start)[:, 2:]
    return (start + share * (end - start))[:, :2].reshape(-1, 2, 2)
