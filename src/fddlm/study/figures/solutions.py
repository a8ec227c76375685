"""The true solutions of the examples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from fddlm.base.atomic import PathLike
from fddlm.study.examples import EXAMPLES
from fddlm.study.figures.style import figure_at
from fddlm.study.references import true_region
from fddlm.study.truth import load_truth


def draw_solution(name: str, case: Mapping[str, Any], reference: PathLike, stem: PathLike) -> None:
    example = EXAMPLES[name]
    grid = example.grid(400)
    truth, region = load_truth(example, case, reference), true_region(example, grid.h)
    points = grid.points
    within, values = shapely.contains_xy(region, *points.T), np.empty(len(points))
    for inside in (True, False):
        values[within == inside] = truth(points[within == inside], inside)[0]
    kind = "exact" if example.has_exact_solution else "reference"
    with figure_at(stem, 3.4, 2.9) as figure:
        axes = figure.subplots()
        image = grid.lines(0), grid.lines(1), values.reshape(401, 401).round(12)
        filled = axes.contourf(*image, levels=24, cmap="viridis")
        axes.contour(*image, levels=list(filled.levels)[1:-1], colors="k", linewidths=0.15)
        axes.plot(*region.exterior.xy, color="crimson", linewidth=0.9)
        title = f"{example.title}, Case {case['case']}: {kind} solution"
        axes.set(aspect="equal", xlabel="$x$", ylabel="$y$", title=title)
        figure.colorbar(filled, label="$u$", shrink=0.9)
