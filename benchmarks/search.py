"""The time that a code takes on the coarsest mesh that meets a target. The search is not timed."""

import math
from collections.abc import Callable

_FEWEST = 6  # cells across the box, on which a level set still finds the disk


def coarsest(solve: Callable[[int], dict], target: float, rate: int, cells: int = 16) -> dict:
    """`solve` gives the error and the seconds for a number of cells. The best of five runs."""
    for _ in range(2):
        cells = max(_FEWEST, math.ceil(cells * (solve(cells)["error"] / target) ** (1 / rate)))
    cells = max(_FEWEST, int(0.97 * cells))
    while solve(cells)["error"] > target:
        cells += max(1, cells // 100)
    return min((solve(cells) for _ in range(5)), key=lambda run: run["seconds"]) | {"cells": cells}
