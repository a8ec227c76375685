"""Convergence plots, in which a panel shows all errors of one series against the cell size h.

Start at `draw_convergence`.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fddlm.base.atomic import PathLike
from fddlm.study.figures.style import (
    COLOURS,
    H1_SLOPE,
    L2_SLOPE,
    MARKERS,
    TEXT_WIDTH,
    allow_empty_log_axis,
    draw_slope,
    explain_hollow_markers,
    legend_below,
    saved_figure,
    use_log_axes,
)
from fddlm.study.tables.convergence import is_unstable

# By column of the tables, the symbol of each error.
ERROR_LABELS = {
    "u_l2": r"$\Vert u-u_h\Vert_0$",
    "u_h1": r"$|u-u_h|_1$",
    "u2_l2": r"$\Vert u_2-u_{2h}\Vert_0$",
    "u2_h1": r"$\Vert u_2-u_{2h}\Vert_1$",
    "lambda_dual": r"$\Vert\lambda-\lambda_h\Vert_\Lambda$",
}
_PANELS_PER_ROW = 3


def draw_convergence(stem: PathLike, title: str, panels: Mapping[str, pd.DataFrame]) -> None:
    """Draw a figure with a panel for each series. `panels` has their errors by title."""
    columns = min(_PANELS_PER_ROW, len(panels))
    rows = math.ceil(len(panels) / _PANELS_PER_ROW)
    width = max(4.2, TEXT_WIDTH * columns / _PANELS_PER_ROW)
    with saved_figure(stem, width, height=0.9 + 2.1 * rows) as figure:
        all_axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, (name, series) in zip(all_axes.flat, panels.items(), strict=False):
            _draw_series(axes, series)
            axes.set_title(name)
        allow_empty_log_axis(all_axes[0, 0])
        for index, axes in enumerate(all_axes.flat):
            use_log_axes(axes, "$h$")
            axes.set_visible(index < len(panels))
            axes.tick_params(labelbottom=True)
        for axes in all_axes[:, 0]:
            axes.set_ylabel("error")
        figure.suptitle(title)
        legend_below(figure, most_columns=6 if columns == _PANELS_PER_ROW else 3)


def series_by_element(errors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a table of errors into one panel for each element."""
    return dict(list(errors.groupby("element", sort=False)))


def case_title(solve: pd.Series) -> str:
    """Return the number and the coefficients of a solve's case."""
    return rf"Case {solve['case']}: $\beta = {solve['beta']:g}$, $\beta_2 = {solve['beta2']:g}$"


def _draw_series(axes: Axes, series: pd.DataFrame) -> None:
    """Draw the errors of one series. Unstable solves are hollow, and failed ones are crosses."""
    h = series["h"]
    unstable = is_unstable(series)
    for (name, label), colour, marker in zip(ERROR_LABELS.items(), COLOURS, MARKERS, strict=True):
        errors = series[name]
        if not (errors > 0).any():
            continue
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4.5}
        if name.startswith("u2"):
            # These curves often lie on others, so they are dashed and have small markers.
            style |= {"linestyle": (0, (3, 3)), "markersize": 2.6}
        axes.plot(h, errors, label=label, **style)
        axes.plot(h[unstable], errors[unstable], **(style | {"linestyle": "none", "mfc": "white"}))
    draw_slope(axes, h, series["u_h1"], H1_SLOPE, factor=1.8)
    draw_slope(axes, h, series["u_l2"], L2_SLOPE, factor=0.5)
    if unstable.any():
        explain_hollow_markers(axes)

    failed = series["status"] != "ok"
    if failed.any():
        # With this transform, x is in data units and y a fraction of the panel's height.
        transform = axes.get_xaxis_transform()
        axes.plot(h[failed], [0.95] * failed.sum(), "kx", transform=transform, label="solve failed")
