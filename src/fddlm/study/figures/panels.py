"""Arrays of logarithmic panels that compare elements, each always in one colour and marker.

Start at `log_panels`, and fill its panels with `draw_elements`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fddlm.study.experiments.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.figures.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    TEXT_WIDTH,
    VERMILION,
    allow_empty_log_axis,
    explain_hollow_markers,
    legend_below,
    saved_figure,
    use_log_axes,
)
from fddlm.study.tables.convergence import is_unstable
from fddlm.study.tables.formatting import element_title

# Elements that share a colour never meet in one figure.
_ELEMENT_STYLES = {
    ELEMENT_1: {"color": BLUE, "marker": "o"},
    ELEMENT_2: {"color": VERMILION, "marker": "s"},
    NO_BUBBLE: {"color": GREEN, "marker": "^"},
    CONTINUOUS: {"color": ORANGE, "marker": "v"},
    CONTINUOUS_H1: {"color": PURPLE, "marker": "D"},
    "Q1-Q1-Nitsche": {"color": GREEN, "marker": "v"},
    "Q2-Q2-Nitsche": {"color": PURPLE, "marker": "D"},
}


@contextmanager
def log_panels(
    stem: Path, row_labels: Sequence[str], columns: int, x_label: str
) -> Iterator[np.ndarray]:
    """Yield the axes of a figure by (row, column). The panels of a row share their y axis.

    The scales, the labels and the legend are added when the block ends, and the figure is saved.
    """
    rows = len(row_labels)
    width = min(TEXT_WIDTH, 2.6 + 1.4 * columns)
    with saved_figure(stem, width, height=1 + 1.7 * rows) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey="row", squeeze=False)
        yield panels
        # The axes are shared, so all need their scales before any can choose its ticks.
        for axes in panels.flat:
            allow_empty_log_axis(axes)
            axes.set(xscale="log", yscale="log")
        for axes in panels.flat:
            is_in_last_row = axes in panels[-1]
            use_log_axes(axes, x_label if is_in_last_row else "")
        for axes, label in zip(panels[:, 0], row_labels, strict=True):
            axes.set_ylabel(label)
        legend_below(figure, most_columns=4 if columns > 2 else 3)


def element_style(element: str) -> dict[str, Any]:
    """Return the keywords of `Axes.plot` for an element's curve."""
    return _ELEMENT_STYLES[element] | {"label": element_title(element)}


def draw_elements(axes: Axes, errors: pd.DataFrame, x: str, y: str) -> None:
    """Draw the column `y` against the column `x`, with a curve for each element."""
    for element, solves in errors.groupby("element", sort=False):
        draw_curve(axes, solves, x, y, element_style(element))


def draw_curve(axes: Axes, solves: pd.DataFrame, x: str, y: str, style: Mapping[str, Any]) -> None:
    """Draw the column `y` against the column `x`, with hollow markers for unstable solves."""
    solves = solves.sort_values(x)
    axes.plot(solves[x].astype(float), solves[y], **style)
    unstable = solves[is_unstable(solves)]
    if len(unstable) > 0:
        hollow_style = {**style, "label": None, "linestyle": "none", "mfc": "white"}
        axes.plot(unstable[x].astype(float), unstable[y], **hollow_style)
        explain_hollow_markers(axes)
