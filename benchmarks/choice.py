"""Both solvers on the same problems, and the constants of `auto` that fit their times."""

from collections import defaultdict
from collections.abc import Iterator
from unittest import mock

import numpy as np

import fddlm
from benchmarks.problems import circle
from benchmarks.tables import table
from fddlm.methods.multiplier import method, strategy

# Five-block disks have stretched cells, and those of `shapes` have not.
GRIDS = {
    "Q1-Q1B-P0": {"blocks": (120, 280, 672), "disk": (120, 340), "ball": (16, 24, 34)},
    "Q2-Q2-P0": {"blocks": (74, 172, 340), "disk": (74, 210), "ball": (9, 13, 18)},
}


def arguments(shape: str, cells: int) -> tuple:
    if shape == "blocks":
        return circle(cells, 10)
    dim, make = (3, fddlm.shapes.ball) if shape == "ball" else (2, fddlm.shapes.disk)
    grid = fddlm.Grid([-1.4] * dim, [1.4] * dim, cells)
    return fddlm.Problem(1, 10, 1, 1), grid, make([0] * dim, 1, grid.h)


def timed(element: str, shape: str, cells: int) -> tuple[strategy.Task, float, float]:
    given = arguments(shape, cells)
    with mock.patch.object(method, "solve_task", wraps=method.solve_task) as spy:
        direct, iterative = (
            fddlm.solve(*given, element, solver).info.times["solve"]
            for solver in ("direct", "iterative")
        )
    return spy.call_args.args[0], direct, iterative


def runs() -> Iterator[tuple[str, strategy.Task, float, float]]:
    for element, shapes in GRIDS.items():
        for shape, grids in shapes.items():
            timed(element, shape, grids[0])  # loads the compiled code
            for cells in grids:
                yield f"{element}, {shape}", *timed(element, shape, cells)


def fitted(samples: list[tuple[int, float, float]], family: str) -> np.ndarray:
    """By least squares on the logarithms. All balls are about equally stretched."""
    size, stretch, ratio = np.log(np.array(samples) / (1e5, 1, 1)).T
    columns = np.column_stack([np.ones_like(size), size, stretch * (family != "3D")])
    level, *powers = np.linalg.lstsq(columns, ratio)[0]
    return np.array([np.exp(level), *powers])


def choice(large: bool) -> str:
    rows, samples = [], defaultdict(list)
    for name, task, direct, iterative in runs():
        samples[task.family].append((task.unknowns, task.stretch, iterative / direct))
        pick, taken = (
            ("iterative", iterative) if strategy.time_ratio(task) < 1 else ("direct", direct)
        )
        figures = f"{task.unknowns:,}", f"{task.stretch:.1f}", f"{direct:.2f}", f"{iterative:.2f}"
        rows.append([name, *figures, pick, f"{taken / min(direct, iterative):.2f}x"])
    fits = [
        [
            family,
            *(
                ", ".join(f"{x:.2f}" for x in law)
                for law in (used, fitted(samples[family], family))
            ),
        ]
        for family, used in strategy._TIME_RATIOS.items()
    ]
    head = [
        "Problem",
        "Unknowns",
        "Stretch",
        "Direct (s)",
        "Iterative (s)",
        "`auto`",
        "Over the best",
    ]
    return table(head, rows) + "\n\n" + table(["Family", "(a, b, c) in use", "Refitted"], fits)
