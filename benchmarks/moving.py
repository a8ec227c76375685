"""The benchmark of a moving inclusion: what a `Solver` saves over a fresh `solve` at each position.

A `Solver` does the work on the background once: it assembles the matrix and the load there for the
first position, and reuses them. The system of each position is solved in full either way.
"""

import itertools
from collections.abc import Iterator

import numpy as np

import fddlm
from benchmarks.measuring import Measurement, measure, timed
from benchmarks.tables import table

_SHAPES = ("ellipse", "disk")
_GRIDS = (400, 800)
_ELEMENTS = ("Q1-Q1B-P0", "Q1-Q1-Nitsche")
_POSITIONS = 30  # that are timed, after the first


def moving(large: bool) -> str:
    """Tabulate the mean time for a position, with and without a `Solver`."""
    rows = []
    for shape, cells, element in itertools.product(_SHAPES, _GRIDS, _ELEMENTS):
        run = measure(measure_moving, shape=shape, cells=cells, element=element)
        rows.append(
            [
                shape,
                element,
                f"{run['unknowns']:,}",
                f"{run['fresh_seconds']:.2f}",
                f"{run['reused_seconds']:.2f}",
                f"{run['fresh_seconds'] / run['reused_seconds']:.2f}x",
            ]
        )
    head = ["Shape", "Element", "Unknowns", "Fresh solve (s)", "Solver.solve (s)", "Gain"]
    return table(head, rows)


def measure_moving(shape: str, cells: int, element: str) -> Measurement:
    """Solve at each position both ways, and check that the solutions agree."""
    grid = fddlm.Grid((-1, -1), (1, 1), cells)
    # The data vary, so that the background's assembly is not trivial.
    problem = fddlm.Problem(lambda x, y: 1 + x**2, 10, f=lambda x, y: np.cos(x * y), f2=1)
    solver = fddlm.Solver(problem, grid, element)
    positions = _positions(shape, grid.h)
    solver.solve(next(positions))  # does the background's work, and loads the compiled code

    reused_total = 0.0
    fresh_total = 0.0
    for mesh in positions:
        reused, reused_seconds = timed(solver.solve, mesh)
        fresh, fresh_seconds = timed(fddlm.solve, problem, grid, mesh, element)
        assert abs(reused.u.values - fresh.u.values).max() < 1e-8 * fresh.u.values.max()
        reused_total += reused_seconds
        fresh_total += fresh_seconds
    return {
        "unknowns": fresh.unknowns,
        "reused_seconds": reused_total / _POSITIONS,
        "fresh_seconds": fresh_total / _POSITIONS,
    }


def _positions(shape: str, h: float) -> Iterator[fddlm.Mesh]:
    """Yield a large ellipse that turns by 1.8 degrees a step, or a small disk that drifts."""
    steps = range(1 + _POSITIONS)
    if shape == "ellipse":
        ellipse = fddlm.shapes.ellipse((0, 0), (0.6, 0.25), h)
        yield from (ellipse.moved(angle=np.pi * step / 100) for step in steps)
    else:
        disk = fddlm.shapes.disk((-0.5, 0), 0.15, h)
        yield from (disk.moved((0.0061 * step, 0.001 * step)) for step in steps)
