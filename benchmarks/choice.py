"""Both solvers on the same problems, and the constants of `auto` that fit their times.

Start at `choice`. Its tables give the times for the multiplier method; the laws in
`methods/multiplier/strategy.py` beside those refitted to the times; and the limits in
`methods/nitsche/strategy.py` beside the sizes at which both solvers are equally quick.
"""

from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

import fddlm
from benchmarks.problems import circle, in_a_field
from benchmarks.tables import table
from fddlm.methods.multiplier import method
from fddlm.methods.multiplier.strategy import TIME_LAWS, TimeLaw, time_ratio
from fddlm.methods.nitsche.strategy import MOST_FACTORED

# Cells along each side of the grid, by element and shape. Five-block disks have stretched cells,
# and those of `shapes` have not.
GRIDS = {
    "Q1-Q1B-P0": {"blocks": (120, 280, 672), "disk": (120, 340), "ball": (16, 24, 34)},
    "Q2-Q2-P0": {"blocks": (74, 172, 414), "disk": (74, 210), "ball": (9, 13, 18)},
}
# The same by degree and dimension.
NITSCHE_GRIDS = {
    (1, 2): (200, 450, 1000),
    (2, 2): (100, 225, 500),
    (1, 3): (16, 24, 36),
    (2, 3): (8, 12, 18),
}


class Times(NamedTuple):
    """The seconds of the two solvers."""

    direct: float
    iterative: float

    @property
    def ratio(self) -> float:
        return self.iterative / self.direct


class Run(NamedTuple):
    """A problem of the multiplier method: what `auto` knows of it, and what was measured."""

    name: str
    family: str
    unknowns: int
    stretch: float
    expected_ratio: float
    times: Times


def problem_and_meshes(shape: str, cells: int) -> tuple:
    """Return the first arguments of `solve`, at beta2 = 10 beta."""
    if shape == "blocks":
        return circle(cells, 10)
    dim = 3 if shape == "ball" else 2
    make_inclusion = fddlm.shapes.ball if dim == 3 else fddlm.shapes.disk
    grid = fddlm.Grid([-1.4] * dim, [1.4] * dim, cells)
    return fddlm.Problem(1, 10, 1, 1), grid, make_inclusion([0] * dim, 1, grid.h)


def time_solvers(arguments: tuple, element: str) -> Times:
    """Time each solver once. A second run would find its memory ready, which a user's does not."""

    def seconds(solver: str) -> float:
        return fddlm.solve(*arguments, element, solver).info.times["solve"]

    return Times(direct=seconds("direct"), iterative=seconds("iterative"))


def multiplier_run(element: str, shape: str, cells: int) -> Run:
    arguments = problem_and_meshes(shape, cells)
    with mock.patch.object(
        method, "solve_saddle_problem", wraps=method.solve_saddle_problem
    ) as spy:
        times = time_solvers(arguments, element)
    saddle_problem = spy.call_args.args[0]
    name = f"{element}, {shape}"
    return Run(
        name,
        saddle_problem.family,
        saddle_problem.unknowns,
        saddle_problem.stretch,
        time_ratio(saddle_problem),
        times,
    )


def multiplier_runs() -> Iterator[Run]:
    for element, shapes in GRIDS.items():
        for shape, grids in shapes.items():
            multiplier_run(element, shape, grids[0])  # loads the compiled code
            for cells in grids:
                yield multiplier_run(element, shape, cells)


def times_table(runs: list[Run]) -> str:
    """Tabulate the times, the solver that `auto` picks, and its time over the better one's."""
    rows = []
    for run in runs:
        pick = "iterative" if run.expected_ratio < 1 else "direct"
        loss = getattr(run.times, pick) / min(run.times)
        seconds = [f"{time:.2f}" for time in run.times]
        figures = f"{run.unknowns:,}", f"{run.stretch:.1f}", *seconds
        rows.append([run.name, *figures, pick, f"{loss:.2f}x"])
    head = ["Problem", "Unknowns", "Stretch", "Direct (s)", "Iterative (s)"]
    return table([*head, "`auto`", "Over the best"], rows)


def fit_law(runs: list[Run], family: str) -> TimeLaw:
    """Fit a family's law, by least squares on the logarithms."""
    runs = [run for run in runs if run.family == family]
    sizes = np.log([run.unknowns / 1e5 for run in runs])
    stretches = np.log([run.stretch for run in runs])
    if family == "3D":  # all balls are about equally stretched
        stretches[:] = 0
    columns = np.column_stack([np.ones(len(runs)), sizes, stretches])
    ratios = np.log([run.times.ratio for run in runs])
    log_coefficient, size_power, stretch_power = np.linalg.lstsq(columns, ratios)[0]
    return TimeLaw(np.exp(log_coefficient), size_power, stretch_power)


def laws_table(runs: list[Run]) -> str:
    def text(law: TimeLaw) -> str:
        return ", ".join(f"{number:.2f}" for number in law)

    rows = [[family, text(law), text(fit_law(runs, family))] for family, law in TIME_LAWS.items()]
    return table(["Family", "Law in use", "Refitted"], rows)


def nitsche_table() -> str:
    """Tabulate, for the Nitsche elements, the nodes at which both solvers are equally quick."""
    rows = []
    for (degree, dim), grids in NITSCHE_GRIDS.items():
        element = f"Q{degree}-Q{degree}-Nitsche"
        time_solvers(in_a_field(grids[0], 10, dim), element)  # loads the compiled code
        nodes = [(degree * cells) ** dim for cells in grids]
        ratios = [time_solvers(in_a_field(cells, 10, dim), element).ratio for cells in grids]
        line = np.polynomial.Polynomial.fit(np.log(nodes), np.log(ratios), 1)
        break_even = np.exp(line.roots()[0])
        measured = ", ".join(f"{r:.2f} at {n:,}" for n, r in zip(nodes, ratios, strict=True))
        rows.append(
            [f"{element}, {dim}D", measured, f"{MOST_FACTORED[dim]:,}", f"{break_even:,.0f}"]
        )
    return table(["Element", "Iterative over direct", "Factored up to", "Equal at"], rows)


def choice(large: bool) -> str:
    """Run all problems, and return the three tables."""
    runs = list(multiplier_runs())
    return "\n\n".join([times_table(runs), laws_table(runs), nitsche_table()])
