"""A picture of a solution."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fddlm.base.atomic import PathLike, atomic_path
from fddlm.base.exceptions import unknown_name
from fddlm.results.record import Record
from fddlm.results.section import Section, section

_SAMPLES = 400  # along each axis


def picture(solution: Record, path: PathLike | None, axes: Axes | None) -> Figure:
    if axes is None and path is None:
        import matplotlib.pyplot as plt  # only so can the figure be shown in a window

        axes = plt.figure(layout="constrained").subplots()
    elif axes is None:
        axes = Figure((6.4, 5.2), layout="constrained").subplots()
    figure = axes.get_figure(root=True)
    assert figure is not None
    _draw(section(solution, _SAMPLES // (solution.background.dim - 1)), axes, figure)
    if path is not None:
        file_format = Path(path).suffix[1:].lower()
        if file_format not in (known := figure.canvas.get_supported_filetypes()):
            raise unknown_name("picture format", file_format, known)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=150, bbox_inches="tight")
    return figure


def _draw(shown: Section, axes: Axes, figure: Figure) -> None:
    x, y, values = shown.x, shown.y, shown.values
    if shown.is_constant:
        level = values.mean()
        filled = axes.contourf(
            x, y, values, levels=level + (abs(level) or 1) * np.array([-0.1, 0.1])
        )
    else:
        filled = axes.contourf(x, y, values, levels=24, cmap="viridis")
        levels = list(filled.levels)[1:-1]
        axes.contour(x, y, values, levels=levels, colors="k", linewidths=0.2, linestyles="-")
    for edges, colour in shown.outlines:
        axes.add_collection(LineCollection(list(edges), colors=colour, linewidths=1.2))
    axes.set(aspect="equal" if shown.is_to_scale else "auto", xlabel="x", ylabel="y")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))  # an inclusion may stick out
    axes.set_title(shown.title)
    figure.colorbar(filled, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label="u")
