"""The fonts, colours, axes and legends that all figures share. Start at `saved_figure`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from fddlm.base.atomic import PathLike, atomic_path

TEXT_WIDTH = 6.5  # inches, of a letter page with margins of one inch
_PNG_DPI = 200
_PDF_DPI = 300  # for the parts of a PDF that are raster images

# The colours of Okabe and Ito (2008), which readers with a colour deficiency can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
DARK_GREY = "0.25"
# The k-th curve of a plot takes the k-th of each.
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE)
MARKERS = ("o", "s", "^", "v", "D")

_RC_PARAMS: dict[Any, Any] = {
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
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3 fonts
}


class Slope(NamedTuple):
    """A slope is a straight line on logarithmic axes, which shows the rate y ~ x^exponent."""

    exponent: float
    label: str
    line_style: str


# The paper's rates of convergence in h.
L2_SLOPE = Slope(1, "$O(h)$", ":")
H1_SLOPE = Slope(0.5, "$O(h^{1/2})$", "-.")


@contextmanager
def saved_figure(stem: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield an empty figure, and save it as `stem`.png and `stem`.pdf when the block ends."""
    with matplotlib.rc_context(_RC_PARAMS):
        figure = Figure((width, height), dpi=_PNG_DPI, layout="constrained")
        yield figure
        # The layout is fixed once here, or saving would draw the figure twice for each file.
        layout_engine = figure.get_layout_engine()
        if layout_engine is not None:
            layout_engine.execute(figure)
        figure.set_layout_engine(None)
        with atomic_path(Path(f"{stem}.png")) as scratch:
            figure.savefig(scratch, dpi=_PNG_DPI)
        with atomic_path(Path(f"{stem}.pdf")) as scratch:
            figure.savefig(scratch, dpi=_PDF_DPI, metadata={"CreationDate": None})


def use_log_axes(axes: Axes, x_label: str) -> None:
    """Make both axes logarithmic. Call this after drawing, since the ticks depend on the data."""
    axes.set(xscale="log", yscale="log", xlabel=x_label)
    axes.grid(True, linewidth=0.3, color="0.85")
    x_limits = axes.get_xlim()
    y_limits = axes.get_ylim()
    _set_log_ticks(axes.xaxis, *x_limits)
    _set_log_ticks(axes.yaxis, *y_limits)


def _set_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label more than the powers of ten on an axis that spans less than two decades."""
    axis.set_minor_formatter(NullFormatter())
    if high >= 100 * low:
        return
    multiples = (1, 3) if high > 12 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=multiples))
    if low > 1e-3:
        axis.set_major_formatter("{x:g}")
    else:
        # These thresholds make matplotlib label every tick, not only the powers of ten.
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(9, 9)))


def allow_empty_log_axis(axes: Axes) -> None:
    """Give a y axis positive limits if it has no positive data, as when all solves have failed."""
    sharing_axes = axes.get_shared_y_axes().get_siblings(axes)
    if not any(sibling.dataLim.y1 > 0 for sibling in sharing_axes):
        axes.set_ylim(0.1, 1)


def draw_slope(axes: Axes, x: ArrayLike, y: ArrayLike, slope: Slope, factor: float) -> None:
    """Draw a slope next to the points (x, y), moved from them by a factor in y.

    A factor below 1 puts it under the lowest point, and one above 1 over the median point.
    """
    x = np.asarray(x, dtype=float)
    y = np.asarray(y, dtype=float)
    constants = (y / x**slope.exponent)[y > 0]
    if len(constants) == 0:
        return
    constant = factor * (np.median(constants) if factor > 1 else constants.min())
    ends = np.array([x.min(), x.max()])
    heights = constant * ends**slope.exponent
    axes.plot(ends, heights, slope.line_style, color=DARK_GREY, linewidth=0.8, label=slope.label)


def explain_hollow_markers(axes: Axes) -> None:
    """Add the legend's entry for the hollow markers of unstable solves."""
    axes.plot([], [], "o", color=DARK_GREY, mfc="white", label="past the stability limit")


def legend_below(figure: Figure, most_columns: int) -> None:
    """Add one legend for all panels, with each label once, in rows of about equal length."""
    handles_by_label: dict[Any, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        handles_by_label.update(zip(labels, handles, strict=True))
    rows = math.ceil(len(handles_by_label) / most_columns)
    columns = math.ceil(len(handles_by_label) / rows)
    figure.legend(
        handles_by_label.values(),
        handles_by_label.keys(),
        loc="outside lower center",
        ncols=columns,
    )
