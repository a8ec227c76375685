"""Single measurements. Each runs in a process of its own, so that its peak memory is its own."""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fddlm
from benchmarks.problems import CIRCLE, boundary_values, circle
from benchmarks.search import coarsest

ELEMENTS = {1: "Q1-Q1B-P0", 2: "Q2-Q2-P0"}


def measure(name: str, source: Path | None = None, **arguments: object) -> dict:
    """`source` is a folder with another version of fddlm."""
    command = [sys.executable, "-m", "benchmarks.cases", name, json.dumps(arguments)]
    names = os.environ | {"FDDLM_COMPILE": "always"}
    if source:
        names["PYTHONPATH"] = str(source)
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=names)
    return json.loads(output.stdout.splitlines()[-1])


def fastest(name: str, source: Path | None = None, **arguments: object) -> dict:
    """Of three processes. A virtual machine can take seconds to hand over a gigabyte."""
    runs = [measure(name, source, **arguments) for _ in range(3)]
    return min(runs, key=lambda run: run["seconds"])


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def described(solution: fddlm.Solution, seconds: float) -> dict:
    measures = solution.immersed[0].cell_measures
    return {
        "seconds": seconds,
        "times": solution.info.times,
        "unknowns": solution.unknowns,
        "solver": solution.info.solver,
        "steps": solution.info.iterations,
        "integral": solution.u.integral(),
        "multiplier": float(np.sqrt(measures @ solution.multiplier**2)),
    }


def ours(
    cells: int, beta2: float = 10, degree: int = 1, ratio: float = 1, solver: str = "auto"
) -> dict:
    for warm_up in ("direct", "iterative"):  # loads the compiled code
        fddlm.solve(*circle(24, 10), ELEMENTS[degree], warm_up)
    arguments = circle(cells, beta2, ratio)
    return described(*timed(lambda: fddlm.solve(*arguments, ELEMENTS[degree], solver)))


def baseline(cells: int, beta2: float = 10, degree: int = 1) -> dict:
    from benchmarks.baseline import solve_plainly

    for size in (24, cells):
        meshes = [(mesh.points, mesh.cells) for mesh in circle(size, beta2)[1:]]
        result = solve_plainly(*meshes, beta2, degree)
    return result | {"seconds": sum(result["times"].values())}


def poisson(unknowns: int) -> dict:
    """PyAMG on a plain Poisson matrix: the faster of its two classical set-ups."""
    import pyamg

    matrix = pyamg.gallery.poisson((round(unknowns**0.5),) * 2, format="csr")
    rhs = np.ones(matrix.shape[0])
    seconds = [
        timed(lambda setup=setup: setup(matrix).solve(rhs, tol=1e-8, accel="cg"))[1]
        for setup in (pyamg.ruge_stuben_solver, pyamg.smoothed_aggregation_solver)
    ]
    return {"seconds": min(seconds), "unknowns": matrix.shape[0]}


def steps(sizes: list[int], ratio: float, degree: int) -> dict:
    runs = [ours(cells, 10, degree, ratio, "iterative") for cells in sizes]
    return {key: [run[key] for run in runs] for key in ("unknowns", "steps", "seconds")}


def moving(cells: int, positions: int, element: str, shape: str) -> dict:
    """An ellipse turns by 1.8 degrees a step, or a small disk drifts, in a graded background."""
    grid = fddlm.Grid((-1, -1), (1, 1), cells)
    problem = fddlm.Problem(lambda x, y: 1 + x**2, 10, lambda x, y: np.cos(x * y), 1)
    if shape == "ellipse":
        start = fddlm.shapes.ellipse((0, 0), (0.6, 0.25), grid.h)
        path = (start.moved(angle=np.pi * k / 100) for k in range(positions + 1))
    else:
        start = fddlm.shapes.disk((-0.5, 0), 0.15, grid.h)
        path = (start.moved((0.0061 * k, 0.001 * k)) for k in range(positions + 1))
    solver, totals = fddlm.Solver(problem, grid, element), np.zeros(2)
    solver.solve(next(path))
    for mesh in path:
        reused, first = timed(partial(solver.solve, mesh))
        fresh, second = timed(partial(fddlm.solve, problem, grid, mesh, element))
        assert abs(reused.u.values - fresh.u.values).max() < 1e-8 * fresh.u.values.max()
        totals += first, second
    return {
        "unknowns": fresh.unknowns,
        "reused": totals[0] / positions,
        "fresh": totals[1] / positions,
    }


def ball(cells: int, element: str) -> dict:
    problem = fddlm.Problem(1, 10, 1, 1, lambda x, y, z: (4 - x**2 - y**2 - z**2) / 6)
    for size in (8, cells):  # the first loads the compiled code
        grid = fddlm.Grid([-1.4] * 3, [1.4] * 3, size)
        mesh = fddlm.shapes.ball((0, 0, 0), 1, grid.h)
        solver = "auto" if size == cells else "iterative"
        solution, seconds = timed(partial(fddlm.solve, problem, grid, mesh, element, solver))
    centre = solution.u([0, 0, 0])
    assert abs(centre - 31 / 60) < 0.2 * grid.h, centre
    return described(solution, seconds)


def adaptive(target: float, degree: int) -> dict:
    """The loop, up to the first step whose true error meets the target."""
    grid = fddlm.Grid((-1.4, -1.4), (1.4, 1.4), 16)
    arguments = circle(16, 10)[0], grid, fddlm.shapes.disk((0, 0), 1, grid.h), ELEMENTS[degree]
    list(fddlm.adapt(*arguments, max_unknowns=3000))  # loads the compiled code
    loop, times = fddlm.adapt(*arguments, max_unknowns=2e6), []
    while True:
        solution, seconds = timed(lambda: next(loop))
        times.append(seconds)
        if solution.estimate < 2 * target:
            exact = boundary_values, lambda x, y: (31 - x**2 - y**2) / 40
            if (error := fddlm.errors(solution, *exact).u_h1) <= target:
                break
    times[-1] -= solution.info.times["refine"]  # for a step that is not taken
    figures = {"seconds": sum(times), "last": times[-1], "steps": len(times)}
    return figures | {"unknowns": solution.unknowns, "error": error, "estimate": solution.estimate}


def cut_cells(target: float) -> dict:
    from benchmarks.cut_cells import solve_cut

    return coarsest(partial(solve_cut, CIRCLE, order=1), target, 1)


if __name__ == "__main__":
    module, _, name = sys.argv[1].rpartition(".")
    outcome = getattr(importlib.import_module(f"benchmarks.{module or 'cases'}"), name)(
        **json.loads(sys.argv[2])
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(json.dumps(outcome | {"gigabytes": peak / 1e9}))
