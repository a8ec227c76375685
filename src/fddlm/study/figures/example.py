"""The figures of one of the paper's examples: its true solution, and its convergence plots.

Start at `draw_example`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fddlm.base.atomic import PathLike
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.references import true_region
from fddlm.study.experiments.true_solutions import load_true_solution
from fddlm.study.figures.convergence import case_title, draw_convergence
from fddlm.study.figures.style import saved_figure
from fddlm.study.jobs.records import read_records
from fddlm.study.tables.convergence import error_table
from fddlm.study.tables.formatting import example_title

# The true solution is sampled on a grid of this many cells a side, about one for each pixel.
_SAMPLING_CELLS = 400


def draw_example(
    name: str,
    error_paths: Sequence[PathLike],
    drawn_case: Mapping[str, Any],
    reference_path: PathLike,
    folder: Path,
) -> None:
    """Draw an example's errors in all cases, and its solution in the case of the reference."""
    _draw_errors(error_table(read_records(*error_paths)), folder)
    _draw_solution(name, drawn_case, reference_path, folder / f"solution-{name}")


def _draw_errors(errors: pd.DataFrame, folder: Path) -> None:
    """Draw a figure for each case and element, with a panel for each mesh ratio."""
    for (example, case, element), solves in errors.groupby(["example", "case", "element"]):
        stem = folder / f"convergence-{example}-case{case}-{element}"
        title = f"{example_title(example)}, {element}, {case_title(solves.iloc[0])}"
        panels = {f"$h_2/h = {ratio:g}$": series for ratio, series in solves.groupby("ratio")}
        draw_convergence(stem, title, panels)


def _draw_solution(
    name: str, case: Mapping[str, Any], reference_path: PathLike, stem: Path
) -> None:
    """Draw the contours of the true solution, and the interface."""
    example = EXAMPLES[name]
    grid = example.grid(_SAMPLING_CELLS)
    true_solution = load_true_solution(example, case, reference_path)
    inclusion = true_region(example, grid.h)

    points = grid.points
    is_inside = shapely.contains_xy(inclusion, *points.T)
    values = np.empty(len(points))
    values[is_inside], _ = true_solution(points[is_inside], True)
    values[~is_inside], _ = true_solution(points[~is_inside], False)
    # Rounding keeps noise around the boundary value 0 from getting a contour.
    image = values.reshape(_SAMPLING_CELLS + 1, _SAMPLING_CELLS + 1).round(12)
    x = grid.lines(0)
    y = grid.lines(1)

    kind = "exact" if example.has_exact_solution else "reference"
    title = f"{example.title}, Case {case['case']}: {kind} solution"
    with saved_figure(stem, width=3.4, height=2.9) as figure:
        axes = figure.subplots()
        filled = axes.contourf(x, y, image, levels=24, cmap="viridis")
        inner_levels = list(filled.levels)[1:-1]
        axes.contour(x, y, image, levels=inner_levels, colors="k", linewidths=0.15)
        axes.plot(*inclusion.exterior.xy, color="crimson", linewidth=0.9)
        axes.set(aspect="equal", xlabel="$x$", ylabel="$y$", title=title)
        figure.colorbar(filled, label="$u$", shrink=0.9)
