"""The plot of the inf-sup constant against the cell size h2 of the immersed mesh."""

import pandas as pd
from matplotlib.axes import Axes

from fddlm.base.atomic import PathLike
from fddlm.study.claims.evidence import NUMERICAL_ZERO
from fddlm.study.figures.style import (
    COLOURS,
    MARKERS,
    TEXT_WIDTH,
    Slope,
    draw_slope,
    legend_below,
    saved_figure,
    use_log_axes,
)
from fddlm.study.tables.formatting import example_title

# Without the bubble, the constant falls like h2^2.
_DECAY_SLOPE = Slope(2, "$O(h_2^2)$", ":")
# That slope is drawn beside a curve that falls by more than this factor, as in one such refinement.
_DECAY_FACTOR = 4


def draw_infsup(table: pd.DataFrame, stem: PathLike) -> None:
    """Draw a panel for each example of a table of constants, with a curve for each element."""
    elements = list(table["element"].unique())
    examples = table.groupby("example", sort=False)
    width = min(TEXT_WIDTH, 2.2 + 1.6 * len(examples))
    with saved_figure(stem, width, height=2.7) as figure:
        (panels,) = figure.subplots(1, len(examples), sharey=True, squeeze=False)
        for axes, (name, constants) in zip(panels, examples, strict=True):
            for element, levels in constants.groupby("element", sort=False):
                _draw_element(axes, levels, element, elements.index(element) % len(COLOURS))
            axes.set_title(example_title(name))
        panels[0].set_yscale("log")
        panels[0].margins(y=0.15)  # room for the crosses along the bottom
        for axes in panels:
            use_log_axes(axes, "$h_2$")
        panels[0].set_ylabel("inf-sup constant")
        legend_below(figure, most_columns=5 if len(examples) > 1 else 3)


def _draw_element(axes: Axes, levels: pd.DataFrame, element: str, style_index: int) -> None:
    """Draw one curve. A constant that is zero to rounding is a cross at the bottom of the panel."""
    h2 = levels["h2"]
    constants = levels["infsup"]
    colour = COLOURS[style_index]
    is_zero = constants <= NUMERICAL_ZERO
    axes.plot(h2, constants.mask(is_zero), color=colour, marker=MARKERS[style_index], label=element)
    if is_zero.any():
        axes.plot(
            h2[is_zero],
            [0.04] * is_zero.sum(),
            "x",
            color=colour,
            transform=axes.get_xaxis_transform(),  # so y is a fraction of the panel's height
            label="zero to rounding",
        )
    elif constants.iloc[-1] < constants.iloc[0] / _DECAY_FACTOR:
        draw_slope(axes, h2, constants, _DECAY_SLOPE, factor=0.4)
