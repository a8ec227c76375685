"""The inf-sup constant against the mesh size."""

import pandas as pd

from fddlm.base.atomic import PathLike
from fddlm.study.evidence import NUMERICAL_ZERO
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


def draw_infsup(table: pd.DataFrame, stem: PathLike) -> None:
    elements, examples = list(table["element"].unique()), table.groupby("example", sort=False)
    with figure_at(stem, min(TEXT_WIDTH, 2.2 + 1.6 * len(examples)), 2.7) as figure:
        row = figure.subplots(1, len(examples), sharey=True, squeeze=False)[0]
        for axes, (name, example) in zip(row, examples, strict=True):
            for element, series in example.groupby("element", sort=False):
                h2, values, k = series["h2"], series["infsup"], elements.index(element) % 5
                zero = values <= NUMERICAL_ZERO
                axes.plot(h2, values.mask(zero), color=COLOURS[k], marker=MARKERS[k], label=element)
                if zero.any():
                    edge = {"transform": axes.get_xaxis_transform(), "label": "zero to rounding"}
                    axes.plot(h2[zero], [0.04] * zero.sum(), "x", color=COLOURS[k], **edge)
                elif values.iloc[-1] < values.iloc[0] / 4:
                    slope_guide(axes, h2, values, 2, 0.4, "$O(h_2^2)$", ":")
            axes.set_title(example_title(name))
        row[0].set_yscale("log")
        row[0].margins(y=0.15)  # room for the marks along the bottom
        for axes in row:
            log_axes(axes, "$h_2$")
        row[0].set_ylabel("inf-sup constant")
        legend_below(figure, 5 if len(examples) > 1 else 3)
