"""The stability map: a heat map of the error of a soft inclusion, by grid and mesh ratio h2/h.

Each tile is one solve, and shows its H1 error and its stability number mu. A tile has a frame if mu
is within its limit, so that the system is definite. Start at `draw_stability_map`.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage

from fddlm.study.figures.convergence import ERROR_LABELS
from fddlm.study.figures.style import TEXT_WIDTH, saved_figure
from fddlm.study.tables.files import Tables
from fddlm.study.tables.formatting import FAMILY_TITLES, element_title, ratio_text

# The colours end at this many times the least error. The error of a nearly singular system can be
# of any size, and would take up the whole scale.
_COLOUR_RANGE = 100
_DARK_TILE = 0.6  # from this fraction of the colour scale on, text is white
_FRAME_HALF_WIDTH = 0.44  # in tiles, so that neighbouring frames do not touch


def draw_stability_map(tables: Tables, stem: Path) -> None:
    """Draw a row of panels for each case and element, and a column for each family of meshes."""
    table = tables["stability_errors"]
    rows = table.groupby(["case", "element"], sort=False)
    families = table["family"].unique()
    ratios = sorted(table["ratio"].unique())
    grids = sorted(table["grid"].unique())

    errors = table["u_h1"].dropna()
    least_error = errors.min() if len(errors) else 1
    scale = LogNorm(least_error, _COLOUR_RANGE * least_error)

    height = 0.4 + len(rows) * (0.5 + 0.38 * len(grids))
    with saved_figure(stem, TEXT_WIDTH, height) as figure:
        panels = figure.subplots(len(rows), len(families), sharex=True, sharey=True, squeeze=False)
        for row, ((case, element), solves) in zip(panels, rows, strict=True):
            for axes, family in zip(row, families, strict=True):
                image = _draw_panel(axes, solves[solves["family"] == family], ratios, grids, scale)
                axes.set_title(f"{element_title(element)}, Case {case}, {FAMILY_TITLES[family]}")
            row[0].set_ylabel("grid")
        for axes in panels[-1]:
            axes.set_xlabel("$h_2/h$")
        figure.colorbar(image, ax=panels, label=ERROR_LABELS["u_h1"], extend="max", shrink=0.8)


def _draw_panel(
    axes: Axes, solves: pd.DataFrame, ratios: list[float], grids: list[int], scale: LogNorm
) -> AxesImage:
    errors = np.full((len(grids), len(ratios)), np.nan)
    for solve in solves.itertuples():
        x = ratios.index(solve.ratio)
        y = grids.index(solve.grid)
        errors[y, x] = solve.u_h1
        _label_tile(axes, x, y, solve, scale)
    axes.set_xticks(range(len(ratios)), [ratio_text(ratio) for ratio in ratios])
    axes.set_yticks(range(len(grids)), [str(grid) for grid in grids])
    return axes.imshow(errors, cmap="YlOrRd", norm=scale, aspect="auto")


def _label_tile(axes: Axes, x: int, y: int, solve: Any, scale: LogNorm) -> None:
    """Write on the tile of a solve, which is a row of the table of errors."""
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": 7}
    if solve.status != "ok":
        axes.text(x, y, "failed", **centred)
        return
    colour = "white" if scale(solve.u_h1) > _DARK_TILE else "black"
    weight = "bold" if solve.stable else "normal"
    axes.text(x, y, f"{solve.u_h1:.2g}\n({solve.mu:.3g})", color=colour, weight=weight, **centred)
    if solve.stable:
        corners_x = x + _FRAME_HALF_WIDTH * np.array([-1, 1, 1, -1])
        corners_y = y + _FRAME_HALF_WIDTH * np.array([-1, -1, 1, 1])
        axes.fill(corners_x, corners_y, fill=False, edgecolor="black", linewidth=0.7)
