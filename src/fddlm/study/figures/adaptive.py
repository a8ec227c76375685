"""The figures of the adaptive refinements. Start at `draw_adaptive`.

N is the number of unknowns. The *effectivity* is the estimated error over the true one.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.study.figures.convergence import ERROR_LABELS
from fddlm.study.figures.meshes import draw_mesh
from fddlm.study.figures.style import (
    BLUE,
    COLOURS,
    DARK_GREY,
    MARKERS,
    TEXT_WIDTH,
    Slope,
    draw_slope,
    legend_below,
    saved_figure,
    use_log_axes,
)
from fddlm.study.tables.files import read_table
from fddlm.study.tables.formatting import example_title

# The best rate that halving cells can give, and the rate on uniform meshes.
_ADAPTIVE_SLOPE = Slope(-0.5, "$N^{-1/2}$", ":")
_UNIFORM_SLOPE = Slope(-0.25, "$N^{-1/4}$", "-.")
_EFFECTIVITY_LABEL = "estimate / error"


def draw_adaptive(
    steps_path: PathLike,
    contrasts_path: PathLike,
    solution_paths: Mapping[str, PathLike],
    folder: Path,
) -> None:
    """Draw the figures from the two CSV tables, and the meshes of a solution for each example."""
    steps = read_table(steps_path)
    steps = steps[steps["status"] == "ok"]
    _draw_errors(steps, folder / "adaptive-errors")
    _draw_effectivity(steps, folder / "adaptive-effectivity")
    _draw_contrasts(read_table(contrasts_path), folder / "adaptive-contrast")
    _draw_meshes(solution_paths, folder / "adaptive-meshes")


def _draw_errors(all_steps: pd.DataFrame, stem: Path) -> None:
    with saved_figure(stem, *_figure_size(all_steps)) as figure:
        for axes, steps in _panels_of_curves(figure, all_steps, "u_h1"):
            adaptive = steps[steps["refinement"] == "adaptive"]
            uniform = steps[steps["refinement"] == "uniform"]
            draw_slope(axes, adaptive["unknowns"], adaptive["u_h1"], _ADAPTIVE_SLOPE, factor=0.7)
            draw_slope(axes, uniform["unknowns"], uniform["u_h1"], _UNIFORM_SLOPE, factor=1.7)
        _label_panels(figure, ERROR_LABELS["u_h1"])
        legend_below(figure, most_columns=3)


def _draw_effectivity(all_steps: pd.DataFrame, stem: Path) -> None:
    with saved_figure(stem, *_figure_size(all_steps)) as figure:
        for axes, _ in _panels_of_curves(figure, all_steps, "effectivity"):
            _frame_effectivity(axes, all_steps["effectivity"].min(), all_steps["effectivity"].max())
        _label_panels(figure, _EFFECTIVITY_LABEL)
        legend_below(figure, most_columns=2)


def _figure_size(steps: pd.DataFrame) -> tuple[float, float]:
    width = min(TEXT_WIDTH, 2.4 + 1.4 * steps["example"].nunique())
    height = 0.9 + 1.7 * steps["case"].nunique()
    return width, height


def _panels_of_curves(
    figure: Figure, all_steps: pd.DataFrame, column: str
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Draw a column against N, in a row of panels for each case and a column for each example.

    Yield each panel with its steps, for the caller to add to it.
    """
    cases = list(all_steps["case"].unique())
    examples = list(all_steps["example"].unique())
    elements = list(all_steps["element"].unique())
    panels = figure.subplots(len(cases), len(examples), sharex=True, sharey=True, squeeze=False)
    for (case, example), steps in all_steps.groupby(["case", "example"], sort=False):
        axes = panels[cases.index(case), examples.index(example)]
        for (element, refinement), sequence in steps.groupby(["element", "refinement"], sort=False):
            colour = COLOURS[elements.index(element)]
            is_adaptive = refinement == "adaptive"
            axes.plot(
                sequence["unknowns"],
                sequence[column],
                color=colour,
                linestyle="-" if is_adaptive else "--",
                marker=MARKERS[elements.index(element)],
                markerfacecolor=colour if is_adaptive else "white",
                markersize=2.8,
                label=f"{element}, {refinement}",
            )
        axes.set_title(f"{example_title(example)}, Case {case}")
        yield axes, steps


def _label_panels(figure: Figure, y_label: str) -> None:
    for axes in figure.axes:
        use_log_axes(axes, "unknowns $N$")
        axes.set_ylabel(y_label)
        axes.label_outer()


def _frame_effectivity(axes: Axes, least: float, greatest: float) -> None:
    """Mark the ideal effectivity of 1, and show at least a factor of 2.2 either way from it."""
    axes.axhline(1, color=DARK_GREY, linewidth=0.6)
    axes.set_ylim(min(0.45, 0.9 * least), max(2.2, 1.1 * greatest))


def _draw_contrasts(table: pd.DataFrame, stem: Path) -> None:
    """Draw the range of the effectivity at each contrast, as a bar around its geometric mean."""
    with saved_figure(stem, width=3.6, height=2.6) as figure:
        axes = figure.subplots()
        for index, (element, sequences) in enumerate(table.groupby("element", sort=False)):
            least = sequences["least_effectivity"]
            greatest = sequences["greatest_effectivity"]
            middle = np.sqrt(least * greatest)
            # Rounding could make a length negative, which matplotlib refuses.
            bar_lengths = np.maximum(0, [middle - least, greatest - middle])
            axes.errorbar(
                sequences["contrast"],
                middle,
                bar_lengths,
                fmt=f"{MARKERS[index]}-",
                color=COLOURS[index],
                capsize=2,
                label=element,
            )
        _frame_effectivity(
            axes, table["least_effectivity"].min(), table["greatest_effectivity"].max()
        )
        use_log_axes(axes, r"contrast $\beta_2/\beta$")
        axes.set_ylabel(_EFFECTIVITY_LABEL)
        legend_below(figure, most_columns=2)


def _draw_meshes(solution_paths: Mapping[str, PathLike], stem: Path) -> None:
    """Draw each example's refined background mesh above its refined immersed mesh."""
    width = TEXT_WIDTH * max(2, len(solution_paths)) / 4
    with saved_figure(stem, width, height=3.6) as figure:
        panels = figure.subplots(2, len(solution_paths), squeeze=False)
        for (above, below), (name, path) in zip(panels.T, solution_paths.items(), strict=True):
            solution = load(path)
            draw_mesh(above, solution.background, DARK_GREY, line_width=0.2)
            draw_mesh(below, solution.immersed[0], BLUE, line_width=0.2)
            above.set_title(f"{example_title(name)}, $N = {solution.unknowns}$")
        for axes in panels.flat:
            axes.autoscale(tight=True)
            axes.set_aspect("equal")
            axes.margins(0.01)
            axes.set_axis_off()
