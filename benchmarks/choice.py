"""Both solvers on the same problems, and the constants of `auto` that fit their times."""

from collections import defaultdict
from collections.abc import Iterator
from unittest import mock

import numpy as np

import fddlm
from benchmarks.problems import circle, in_a_field
from benchmarks.tables import table
from fddlm.methods.multiplier import method, strategy
from fddlm.methods.nitsche.strategy import _MOST_FACTORED

# Five-block disks have stretched cells, and those of `shapes` have not.
GRIDS = {
    "Q1-Q1B-P0": {"blocks": (120, 280, 672), "disk": (120, 340), "ball": (16, 24, 34)},
    "Q2-Q2-P0": {"blocks": (74, 172, 414), "disk": (74, 210), "ball": (9, 13, 18)},
}
NITSCHE_GRIDS = {
    (1, 2): (200, 450, 1000),
    (2, 2): (100, 225, 500),
    (1, 3): (16, 24, 36),
    (2, 3): (8, 12, 18),
}


def arguments(shape: str, cells: int) -> tuple:
    if shape == "blocks":
        return circle(cells, 10)
    dim, make = (3, fddlm.shapes.ball) if shape == "ball" else (2, fddlm.shapes.disk)
    grid = fddlm.Grid([-1.4] * dim, [1.4] * dim, cells)
    return fddlm.Problem(1, 10, 1, 1), grid, make([0] * dim, 1, grid.h)


def both_times(given: tuple, element: str) -> tuple[float, ...]:
    """Of the direct and the iterative solver. One run each: a second would find its memory ready,
    which a user's does not."""
    return tuple(
        fddlm.solve(*given, element, solver).info.times["solve"]
        for solver in ("direct", "iterative")
    )


def timed(element: str, shape: str, cells: int) -> tuple[strategy.Task, float, float]:
    given = arguments(shape, cells)
    with mock.patch.object(method, "solve_task", wraps=method.solve_task) as spy:
        direct, iterative = both_times(given, element)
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


def crossings() -> str:
    """For the Nitsche elements, `auto` factors up to a number of nodes."""
    rows = []
    for (order, dim), grids in NITSCHE_GRIDS.items():
        element, samples = f"Q{order}-Q{order}-Nitsche", []
        for cells in grids[:1] + grids:  # the first loads the compiled code
            direct, iterative = both_times(in_a_field(cells, 10, dim), element)
            samples.append(((order * cells) ** dim, iterative / direct))
        size, ratio = np.log(samples[1:]).T
        level = np.exp(np.polynomial.Polynomial.fit(size, ratio, 1).roots()[0])
        ratios = ", ".join(f"{r:.2f} at {n:,}" for n, r in samples[1:])
        rows.append(
            [f"{element}, {dim}D", ratios, f"{_MOST_FACTORED[False][dim]:,}", f"{level:,.0f}"]
        )
    return table(["Element", "Iterative over direct", "Factored up to", "Level at"], rows)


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
    laws = table(["Family", "(a, b, c) in use", "Refitted"], fits)
    return "\n\n".join([table(head, rows), laws, crossings()])
