"""The stability number and the error of a soft inclusion, over the grid and the mesh ratio."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage

from fddlm.study.figures.panels import look
from fddlm.study.figures.style import TEXT_WIDTH, figure_at
from fddlm.study.formatting import FAMILY_TITLES, ratio_text


def _draw_cells(axes: Axes, own: pd.DataFrame, table: pd.DataFrame, scale: LogNorm) -> AxesImage:
    ratios, grids = sorted(table["ratio"].unique()), sorted(table["grid"].unique())
    values = np.full((len(grids), len(ratios)), np.nan)
    for row in own.itertuples():
        x, y = ratios.index(row.ratio), grids.index(row.grid)
        values[y, x] = row.u_h1
        if row.status != "ok":
            axes.text(x, y, "failed", ha="center", va="center", size=7)
            continue
        axes.text(
            x,
            y,
            f"{row.u_h1:.2g}\n({row.mu:.3g})",
            ha="center",
            va="center",
            size=7,
            color="white" if scale(row.u_h1) > 0.6 else "black",
            weight="bold" if row.stable else "normal",
        )
        if row.stable:
            box = x + 0.44 * np.array([-1, 1, 1, -1]), y + 0.44 * np.array([-1, -1, 1, 1])
            axes.fill(*box, fill=False, edgecolor="black", lw=0.7)
    axes.set_xticks(range(len(ratios)), list(map(ratio_text, ratios)))
    axes.set_yticks(range(len(grids)), list(map(str, grids)))
    return axes.imshow(values, "YlOrRd", scale, aspect="auto")


def draw_stability_map(tables: Mapping[str, pd.DataFrame], stem: Path) -> None:
    table = tables["stability_errors"]
    rows, families = table.groupby(["case", "element"], sort=False), table["family"].unique()
    errors = table["u_h1"].dropna()
    # A resonance can be of any size, and would take up the whole scale.
    least = errors.min() if len(errors) else 1
    scale = LogNorm(least, 100 * least)
    height = 0.4 + len(rows) * (0.5 + 0.38 * table["grid"].nunique())
    with figure_at(stem, TEXT_WIDTH, height) as figure:
        grid = figure.subplots(len(rows), len(families), sharex=True, sharey=True, squeeze=False)
        for row, ((case, element), own) in zip(grid, rows, strict=True):
            for axes, family in zip(row, families, strict=True):
                image = _draw_cells(axes, own[own["family"] == family], table, scale)
                axes.set_title(f"{look(element)['label']}, Case {case}, {FAMILY_TITLES[family]}")
            row[0].set_ylabel("grid")
        for axes in grid[-1]:
            axes.set_xlabel("$h_2/h$")
        figure.colorbar(image, ax=grid, label="$|u-u_h|_1$", extend="max", shrink=0.8)
