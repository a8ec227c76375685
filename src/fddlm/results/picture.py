"""A contour plot of a solution, with the outlines of its inclusions, drawn by matplotlib.

u is sampled on a regular lattice; in 3D, on the plane z = constant through the middle of the first
inclusion. `_section` collects what is to be shown, and `_draw` draws it. Start at `draw_solution`,
which is behind `Solution.plot` and the command's pictures.

pyplot is used only for a figure that is to be shown in a window. A picture for a file needs no
display, and leaves the user's figures and backend alone.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike, atomic_path
from fddlm.base.exceptions import unknown_name
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.cut.surface import SurfaceTriangulation
from fddlm.results.record import Record

# These constants are choices of appearance, and were not tuned.

# The samples along each axis, by dimension. A point costs more to locate in 3D.
_SAMPLES = {2: 400, 3: 200}
# About this many contour levels are drawn.
_LEVELS = 24
# A field that varies by less than this fraction of its size is drawn as constant, so that its
# rounding errors do not show.
_CONSTANT_WITHIN = 1e-11
# Any other field is rounded to this fraction of its range. Otherwise rounding errors would speckle
# a plateau that lies on a contour level.
_RESOLUTION = 1e-6
# A domain with this aspect ratio or more is stretched to fill the picture.
_LONGEST_TO_SCALE = 10


class _Section(NamedTuple):
    """What a picture shows."""

    x: Floats
    y: Floats
    values: np.ma.MaskedArray  # u with the axes (y, x), masked in voids and outside the domain
    outlines: dict[str, Floats]  # by colour, line segments with the axes (segment, end, axis)
    caption: str  # the end of the title: the plane and the time, where there are such


def draw_solution(
    solution: Record, path: PathLike | None, axes: Axes | None, title: str | None = None
) -> Figure:
    """Draw a solution on `axes` or in a new figure, save it to `path` if given, and return it.

    `title` takes the place of the element's name and the number of unknowns.
    """
    if axes is None:
        axes = _new_axes(for_a_window=path is None)
    figure = axes.get_figure(root=True)
    assert figure is not None
    if title is None:
        title = f"{solution.element}, {solution.unknowns:,} unknowns"
    _draw(_section(solution), title, axes, figure)
    if path is not None:
        _save(figure, path)
    return figure


def _new_axes(for_a_window: bool) -> Axes:
    if for_a_window:
        import matplotlib.pyplot as plt  # only its figures can be shown

        return plt.figure(layout="constrained").subplots()
    return Figure((6.4, 5.2), layout="constrained").subplots()


def _save(figure: Figure, path: PathLike) -> None:
    file_format = Path(path).suffix[1:].lower()
    supported = figure.canvas.get_supported_filetypes()
    if file_format not in supported:
        raise unknown_name("picture format", file_format, supported)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150, bbox_inches="tight")


# What is shown


def _section(solution: Record) -> _Section:
    """Sample u on the plane of the picture, and find the outlines in that plane."""
    background = solution.background
    samples = _SAMPLES[background.dim]
    x, y = np.linspace(background.lower[:2], background.upper[:2], samples).T
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    z = None
    caption = ""
    if background.dim == 3:
        z, z_as_shown = _plane_height(solution)
        points = np.column_stack([points, np.full(len(points), z)])
        caption += f", at z = {z_as_shown:.4g}"
    if solution.time is not None:
        caption += f", t = {solution.time:.4g}"

    values = solution.u.sample(points, gradient=False).reshape(samples, samples)
    outlines = {"crimson": _outline(solution.u2.inclusions.mesh, z)}
    if isinstance(background, Mesh):
        outlines["black"] = _outline(background, z)
    return _Section(x, y, np.ma.masked_invalid(values), outlines, caption)


def _plane_height(solution: Record) -> tuple[float, float]:
    """Return the z of the plane to draw in 3D, and the same with rounding around 0 removed."""
    background = solution.background
    subject = solution.immersed[0] if solution.immersed else background
    middle = (subject.lower[2] + subject.upper[2]) / 2
    z = float(np.clip(middle, background.lower[2], background.upper[2]))
    is_zero = abs(z) <= np.max(subject.tolerance)
    return z, 0.0 if is_zero else z


def _outline(mesh: Mesh, z: float | None) -> Floats:
    """Return a mesh's boundary as line segments; in 3D, its intersection with the plane at `z`."""
    corners = SurfaceTriangulation(mesh, mesh.boundary, np.zeros(mesh.dim)).corners
    if z is None:
        return corners
    # The plane crosses two edges of a triangle or none, so the crossings come in pairs.
    next_corners = np.roll(corners, -1, axis=1)
    is_crossed = (corners[..., 2] > z) != (next_corners[..., 2] > z)
    starts = corners[is_crossed]
    edges = next_corners[is_crossed] - starts
    fractions = (z - starts[:, 2:]) / edges[:, 2:]
    crossings = starts + fractions * edges
    return crossings[:, :2].reshape(-1, 2, 2)


# How it is drawn


def _draw(section: _Section, title: str, axes: Axes, figure: Figure) -> None:
    x = section.x
    y = section.y
    if section.values.count():  # else the whole plane lies in a void
        _draw_contours(section, axes, figure)
    for colour, segments in section.outlines.items():
        axes.add_collection(LineCollection(list(segments), colors=colour, linewidths=1.2))
    shorter, longer = sorted([np.ptp(x), np.ptp(y)])
    is_to_scale = longer < _LONGEST_TO_SCALE * shorter
    axes.set(aspect="equal" if is_to_scale else "auto", xlabel="x", ylabel="y")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))  # a clipped inclusion's outline sticks out
    axes.set_title(title + section.caption)


def _draw_contours(section: _Section, axes: Axes, figure: Figure) -> None:
    """Draw u as filled contours with thin lines between them, and add a colour bar."""
    values = section.values
    value_range = np.ma.ptp(values)
    if value_range <= _CONSTANT_WITHIN * abs(values).max():
        level = values.mean()
        half_width = 0.1 * (abs(level) or 1)
        levels = [level - half_width, level + half_width]
        filled = axes.contourf(section.x, section.y, values, levels=levels)
    else:
        step = _RESOLUTION * value_range
        rounded = values.min() + step * np.ma.round((values - values.min()) / step)
        field = (section.x, section.y, rounded)
        filled = axes.contourf(*field, levels=_LEVELS, cmap="viridis")
        inner_levels = list(filled.levels)[1:-1]
        axes.contour(*field, levels=inner_levels, colors="k", linewidths=0.2, linestyles="-")
    figure.colorbar(filled, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label="u")
