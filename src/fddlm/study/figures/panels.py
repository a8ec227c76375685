"""Grids of logarithmic panels, in which an element always has one colour and marker."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fddlm.study.figures.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    TEXT_WIDTH,
    VERMILION,
    figure_at,
    legend_below,
    log_axes,
)
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, NO_BUBBLE

NORM_LABELS = {"u_h1": r"$|u-u_h|_1$", "u_l2": r"$\Vert u-u_h\Vert_0$"}
_LOOKS = {
    ELEMENT_1: (BLUE, "o", "Element 1"),
    ELEMENT_2: (VERMILION, "s", "Element 2"),
    NO_BUBBLE: (GREEN, "^", NO_BUBBLE),
    CONTINUOUS: (ORANGE, "v", CONTINUOUS),
    CONTINUOUS_H1: (PURPLE, "D", CONTINUOUS_H1),
    "Q1-Q1-Nitsche": (GREEN, "v", "Q1-Q1-Nitsche"),
    "Q2-Q2-Nitsche": (PURPLE, "D", "Q2-Q2-Nitsche"),
}


def look(element: str) -> dict[str, Any]:
    return dict(zip(("color", "marker", "label"), _LOOKS[element], strict=True))


def draw_curve(axes: Axes, x: str, y: str, series: pd.DataFrame, style: Mapping[str, Any]) -> None:
    """Solves past the stability limit are hollow."""
    series = series.sort_values(x)
    axes.plot(series[x].astype(float), series[y], **style)
    if len(past := series[series["stable"].eq(False)]):
        hollow = {"label": None, "ls": "none", "mfc": "white"}
        axes.plot(past[x].astype(float), past[y], **{**style, **hollow})
        axes.plot([], [], "o", color="0.25", mfc="white", label="past the stability limit")


def draw_elements(axes: Axes, x: str, y: str, errors: pd.DataFrame) -> None:
    for element, series in errors.groupby("element", sort=False):
        draw_curve(axes, x, y, series, look(element))


@contextmanager
def panels(
    stem: Path, row_labels: Sequence[str], columns: int, x_label: str, share: Any = "row"
) -> Iterator[np.ndarray]:
    """The axes by row and column. Labels, scales and the legend are added afterwards."""
    rows = len(row_labels)
    with figure_at(stem, min(TEXT_WIDTH, 2.6 + 1.4 * columns), 1 + 1.7 * rows) as figure:
        grid = figure.subplots(rows, columns, sharex=True, sharey=share, squeeze=False)
        yield grid
        for axes in grid.flat:
            if not any(
                other.dataLim.y1 > 0 for other in axes.get_shared_y_axes().get_siblings(axes)
            ):
                axes.set_ylim(0.1, 1)  # nothing to show on a logarithmic axis
            axes.set(xscale="log", yscale="log")
        for axes in grid.flat:
            log_axes(axes, x_label if axes in grid[-1] else "")
        for axes, label in zip(grid[:, 0], row_labels, strict=True):
            axes.set_ylabel(label)
        legend_below(figure, 4 if columns > 2 else 3)
