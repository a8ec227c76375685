"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

from fddlm.base.atomic import PathLike, atomic_path

TEXT_WIDTH = 6.5  # inches
# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
COLOURS, MARKERS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE), "os^vD"
_SETTINGS: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # journals refuse Type 3
}


@contextmanager
def figure_at(stem: PathLike, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved as `stem`.png and `stem`.pdf."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure((width, height), dpi=200, layout="constrained")
        yield figure
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)  # or each file would be drawn twice
        with atomic_path(Path(f"{stem}.png")) as scratch:
            figure.savefig(scratch, dpi=200)
        with atomic_path(Path(f"{stem}.pdf")) as scratch:
            figure.savefig(scratch, dpi=300, metadata={"CreationDate": None})


def log_axes(axes: Axes, x_label: str) -> None:
    """Call once the data are drawn."""
    axes.set(xscale="log", yscale="log", xlabel=x_label)
    axes.grid(True, linewidth=0.3, color="0.85")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_minor_formatter(NullFormatter())
        if high < 100 * low:  # too short for the powers of ten alone
            axis.set_major_locator(LogLocator(subs=(1, 3) if high > 12 * low else (1, 2, 5)))
            axis.set_major_formatter(
                "{x:g}" if low > 1e-3 else LogFormatterSciNotation(minor_thresholds=(9, 9))
            )


def slope_guide(
    axes: Axes, x: Any, y: Any, slope: float, factor: float, label: str, style: str
) -> None:
    """A line of this slope, `factor` beyond the furthest of the points."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    heights = (y / x**slope)[y > 0]
    if len(heights):
        height = factor * (np.median(heights) if factor > 1 else heights.min())
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, height * ends**slope, style, color="0.25", linewidth=0.8, label=label)


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all panels, in at most this many columns."""
    entries: dict[Any, Any] = {}
    for axes in figure.axes:
        entries |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    rows = -(-len(entries) // columns)
    columns = -(-len(entries) // rows)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
