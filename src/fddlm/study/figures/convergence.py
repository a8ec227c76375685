"""Errors against the mesh size."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fddlm.base.atomic import PathLike
from fddlm.study.figures.style import (
    COLOURS,
    MARKERS,
    TEXT_WIDTH,
    figure_at,
    legend_below,
    log_axes,
    slope_guide,
)
from fddlm.study.formatting import example_title

_CURVES = {
    "u_l2": r"$\Vert u-u_h\Vert_0$",
    "u_h1": r"$|u-u_h|_1$",
    "u2_l2": r"$\Vert u_2-u_{2h}\Vert_0$",
    "u2_h1": r"$\Vert u_2-u_{2h}\Vert_1$",
    "lambda_dual": r"$\Vert\lambda-\lambda_h\Vert_\Lambda$",
}


def draw_series(axes: Axes, series: pd.DataFrame) -> None:
    h, indefinite = series["h"], series["stable"].eq(False)
    for (name, label), colour, marker in zip(_CURVES.items(), COLOURS, MARKERS, strict=True):
        if (series[name] > 0).any():
            # The curves of u2 often lie on others, so they are dashed and have small markers.
            style: dict[str, Any] = (
                {"ls": (0, (3, 3)), "ms": 2.6} if name.startswith("u2") else {"ms": 4.5}
            )
            axes.plot(h, series[name], color=colour, marker=marker, label=label, **style)
            axes.plot(
                h[indefinite],
                series[name][indefinite],
                marker,
                color=colour,
                mfc="white",
                ms=style["ms"],
            )
    slope_guide(axes, h, series["u_h1"], 0.5, 1.8, "$O(h^{1/2})$", "-.")
    slope_guide(axes, h, series["u_l2"], 1, 0.5, "$O(h)$", ":")
    if indefinite.any():
        axes.plot([], [], "o", color="0.25", mfc="white", label="past the stability limit")
    if (failed := series["status"] != "ok").any():
        along_top = axes.get_xaxis_transform()
        axes.plot(h[failed], [0.95] * failed.sum(), "kx", transform=along_top, label="solve failed")


def draw_panels(stem: PathLike, title: str, panels: dict[str, pd.DataFrame]) -> None:
    """One panel for each series, three to a row."""
    columns, rows = min(3, len(panels)), -(-len(panels) // 3)
    with figure_at(stem, max(4.2, TEXT_WIDTH * columns / 3), 0.9 + 2.1 * rows) as figure:
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, (name, series) in zip(grid.flat, panels.items(), strict=False):
            draw_series(axes, series)
            axes.set_title(name)
        if not any(axes.dataLim.y1 > 0 for axes in grid.flat):
            grid[0, 0].set_ylim(0.1, 1)  # nothing to show on a logarithmic axis
        for index, axes in enumerate(grid.flat):
            log_axes(axes, "$h$")
            axes.set_visible(index < len(panels))
            axes.tick_params(labelbottom=True)
        for axes in grid[:, 0]:
            axes.set_ylabel("error")
        figure.suptitle(title)
        legend_below(figure, 3 if columns < 3 else 6)


def case_title(row: pd.Series) -> str:
    return rf"Case {row['case']}: $\beta = {row['beta']:g}$, $\beta_2 = {row['beta2']:g}$"


def draw_convergence(errors: pd.DataFrame, folder: Path) -> None:
    """A figure for each example, case and element, with a panel for each ratio."""
    for (example, case, element), own in errors.groupby(["example", "case", "element"]):
        draw_panels(
            folder / f"convergence-{example}-case{case}-{element}",
            f"{example_title(example)}, {element}, {case_title(own.iloc[0])}",
            {f"$h_2/h = {ratio:g}$": series for ratio, series in own.groupby("ratio")},
        )
