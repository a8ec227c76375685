"""The figures of the adaptive runs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.study.figures.geometry import draw_mesh
from fddlm.study.figures.style import (
    BLUE,
    COLOURS,
    MARKERS,
    TEXT_WIDTH,
    figure_at,
    legend_below,
    log_axes,
    slope_guide,
)
from fddlm.study.formatting import example_title
from fddlm.study.tables import read_table


def _draw_runs(steps: pd.DataFrame, column: str, label: str, stem: Path) -> None:
    """A row of panels for each case, and a column for each example."""
    cases, examples, elements = (list(steps[k].unique()) for k in ("case", "example", "element"))
    width = min(TEXT_WIDTH, 2.4 + 1.4 * len(examples))
    with figure_at(stem, width, 0.9 + 1.7 * len(cases)) as figure:
        grid = figure.subplots(len(cases), len(examples), sharex=True, sharey=True, squeeze=False)
        for (case, example), runs in steps.groupby(["case", "example"], sort=False):
            axes = grid[cases.index(case), examples.index(example)]
            for (element, refinement), run in runs.groupby(["element", "refinement"], sort=False):
                k, is_adaptive = elements.index(element), refinement == "adaptive"
                axes.plot(
                    run["unknowns"],
                    run[column],
                    MARKERS[k] + ("-" if is_adaptive else "--"),
                    color=COLOURS[k],
                    mfc=COLOURS[k] if is_adaptive else "white",
                    ms=2.8,
                    label=f"{element}, {refinement}",
                )
            if column == "u_h1":
                for refinement, slope, factor, guide, style in (
                    ("adaptive", -0.5, 0.7, "$N^{-1/2}$", ":"),
                    ("uniform", -0.25, 1.7, "$N^{-1/4}$", "-."),
                ):
                    own = runs[runs["refinement"] == refinement]
                    slope_guide(axes, own["unknowns"], own[column], slope, factor, guide, style)
            else:
                axes.axhline(1, color="0.25", linewidth=0.6)
            axes.set_title(f"{example_title(example)}, Case {case}")
        if column != "u_h1":
            grid[0, 0].set_ylim(
                min(0.45, 0.9 * steps[column].min()), max(2.2, 1.1 * steps[column].max())
            )
        for axes in grid.flat:
            log_axes(axes, "unknowns $N$")
            axes.label_outer()
        for axes in grid[:, 0]:
            axes.set_ylabel(label)
        legend_below(figure, 3 if column == "u_h1" else 2)


def _draw_contrasts(table: pd.DataFrame, stem: Path) -> None:
    with figure_at(stem, 3.6, 2.6) as figure:
        axes = figure.subplots()
        for k, (element, runs) in enumerate(table.groupby("element", sort=False)):
            least, greatest = runs["least_effectivity"], runs["greatest_effectivity"]
            middle = np.sqrt(least * greatest)
            spread = np.maximum(0, [middle - least, greatest - middle])
            axes.errorbar(
                runs["contrast"],
                middle,
                spread,
                fmt=f"{MARKERS[k]}-",
                color=COLOURS[k],
                capsize=2,
                label=element,
            )
        axes.axhline(1, color="0.25", linewidth=0.6)
        axes.set_ylim(min(0.45, 0.9 * table["least_effectivity"].min()), None)
        axes.set_ylim(None, max(2.2, 1.1 * table["greatest_effectivity"].max()))
        log_axes(axes, r"contrast $\beta_2/\beta$")
        axes.set_ylabel("estimate / error")
        legend_below(figure, 2)


def _draw_meshes(paths: Mapping[str, PathLike], stem: Path) -> None:
    with figure_at(stem, TEXT_WIDTH * max(2, len(paths)) / 4, 3.6) as figure:
        grid = figure.subplots(2, len(paths), squeeze=False)
        for (above, below), (name, path) in zip(grid.T, paths.items(), strict=True):
            solution = load(path)
            draw_mesh(above, solution.background, "0.25", 0.2)
            draw_mesh(below, solution.immersed[0], BLUE, 0.2)
            above.set_title(f"{example_title(name)}, $N = {solution.unknowns}$")
        for axes in grid.flat:
            axes.autoscale(tight=True)
            axes.set_aspect("equal")
            axes.margins(0.01)
            axes.set_axis_off()


def draw_adaptive(
    steps: PathLike, contrasts: PathLike, shown: Mapping[str, PathLike], folder: Path
) -> None:
    table = read_table(steps)
    table = table[table["status"] == "ok"]
    _draw_runs(table, "u_h1", "$|u-u_h|_1$", folder / "adaptive-errors")
    _draw_runs(table, "effectivity", "estimate / error", folder / "adaptive-effectivity")
    _draw_contrasts(read_table(contrasts), folder / "adaptive-contrast")
    _draw_meshes(shown, folder / "adaptive-meshes")
