"""The benchmarks of the paper's method, which couples the two meshes by a Lagrange multiplier.

Each of the four public functions at the top makes one table, from the `measure_...` functions below
them. Element 1 is of degree 1, and Element 2 of degree 2.
"""

import importlib.util
import math
from functools import partial

import numpy as np

import fddlm
from benchmarks.measuring import Measurement, fastest_of_three, measure, on_coarsest_grid, timed
from benchmarks.problems import CIRCLE, circle
from benchmarks.tables import RESULTS, table

_ELEMENTS = {1: "Q1-Q1B-P0", 2: "Q2-Q2-P0"}  # by degree
_PHASES = ("coupling", "assembly", "solve")
_TIMING_HEADINGS = ["Code", "Unknowns", *_PHASES, "Total (s)", "Peak (GB)"]

# The cells a side that give about a million unknowns on the circle, by degree and ratio h2/h.
_MILLION_GRIDS = {(1, 0.5): 414, (1, 1): 672, (1, 2): 876, (2, 1): 414}
# The same on the ball, by element.
MILLION_GRIDS_3D = {"Q1-Q1B-P0": 86, "Q2-Q2-P0": 47, "P1-P1B-P0": 66, "P2-P2B-P0": 44}
_SIXTEEN_MILLION_GRID = 2696  # with Element 1
_WARM_UP_GRID = 24  # a solve on it loads the compiled code before the clock starts
_BASELINE_PROBLEMS = {
    "Element 1, contrast 10": {"cells": _MILLION_GRIDS[1, 1]},
    "Element 1, contrast 10^4": {"cells": _MILLION_GRIDS[1, 1], "beta2": 1e4},
    "Element 2, contrast 10": {"cells": _MILLION_GRIDS[2, 1], "degree": 2},
}


def beside_baseline(large: bool) -> str:
    """Time a million unknowns beside the same method written with scikit-fem and PARDISO."""
    has_baseline = importlib.util.find_spec("pypardiso") is not None  # it exists for x86 only
    rows = []
    for name, arguments in _BASELINE_PROBLEMS.items():
        ours = fastest_of_three(measure_circle, **arguments)
        gain = ""
        if has_baseline:
            baseline = fastest_of_three(measure_baseline, **arguments)
            _require_same_solution(name, ours, baseline)
            rows.append([name, *_timing_cells("baseline", baseline), "1.0x"])
            gain = f"{baseline['seconds'] / ours['seconds']:.1f}x"
        rows.append([name, *_timing_cells("fddlm", ours), gain])
    if large:
        ours = measure(measure_circle, cells=_SIXTEEN_MILLION_GRID)
        rows.append(["Element 1, contrast 10", *_timing_cells("fddlm", ours), ""])
    return table(["Problem", *_TIMING_HEADINGS, "Gain"], rows)


def scaling(large: bool) -> str:
    """Tabulate the steps of the iterative solver against the unknowns, and plot them."""
    powers_of_ten = range(4, 8 if large else 7)
    curves = {}
    rows = []
    for (degree, ratio), million_grid in _MILLION_GRIDS.items():
        name = f"Element {degree}, h2/h = {ratio}"
        grids = [round(million_grid * 10 ** ((power - 6) / 2)) for power in powers_of_ten]
        curves[name] = measure(measure_iterations, grids=grids, ratio=ratio, degree=degree)
        steps = curves[name]["steps"]
        growth = max(steps) / steps[0] - 1
        rows.append([name, *map(str, steps), f"{growth:.0%}"])
    _plot_scaling(curves)
    sizes = [f"10^{power}" for power in powers_of_ten]
    return table(["Steps at contrast 10", *sizes, "Growth"], rows)


def three_dimensions(large: bool) -> str:
    """Time a million unknowns on the ball with each element."""
    rows = []
    for element, cells in MILLION_GRIDS_3D.items():
        ours = measure(measure_ball, cells=cells, element=element)
        coupling_share = ours["times"]["coupling"] / ours["seconds"]
        rows.append([element, *_timing_cells("fddlm", ours), f"{coupling_share:.0%}"])
    return table(["Element", *_TIMING_HEADINGS, "Coupling's share"], rows)


def adaptive_time_to_accuracy(large: bool) -> str:
    """Time adaptive refinement to an H1 error of 0.01 on the circle, beside ngsxfem."""
    target = 0.01
    peer = measure(measure_ngsxfem, target=target)

    def row(name: str, run: Measurement, steps: str) -> list[str]:
        return [
            name,
            f"{run['unknowns']:,}",
            f"{run['error']:.2e}",
            f"{run['seconds']:.2f}",
            steps,
            f"{run['seconds'] / peer['seconds']:.0f}x",
        ]

    rows = [row("ngsxfem, first order", peer, "")]
    for degree in _ELEMENTS:
        ours = measure(measure_adaptive, target=target, degree=degree)
        steps = f"{ours['steps']}; {ours['seconds'] / ours['last_seconds']:.1f}x the last"
        rows.append(row(f"fddlm.adapt, Element {degree}", ours, steps))
    return table(["Code", "Unknowns", "H1 error", "Time (s)", "Steps", "Time over ngsxfem's"], rows)


def _timing_cells(code: str, run: Measurement) -> list[str]:
    """Return the cells under `_TIMING_HEADINGS`."""
    solver = f"{run['steps']} steps" if run.get("steps") else "direct"
    return [
        f"{code}, {solver}",
        f"{run['unknowns']:,}",
        *(f"{run['times'][phase]:.2f}" for phase in _PHASES),
        f"{run['seconds']:.2f}",
        f"{run['gigabytes']:.1f}",
    ]


def _require_same_solution(name: str, ours: Measurement, baseline: Measurement) -> None:
    for quantity in ("integral", "multiplier_norm"):
        if not math.isclose(ours[quantity], baseline[quantity], rel_tol=1e-6):
            raise SystemExit(f"{name}: the {quantity} differs: {ours} against {baseline}")


def _plot_scaling(curves: dict[str, Measurement]) -> None:
    # This is imported here to keep matplotlib out of the processes whose memory is measured.
    from fddlm.study.figures.style import COLOURS, MARKERS, TEXT_WIDTH, legend_below, saved_figure

    with saved_figure(RESULTS / "scaling", TEXT_WIDTH, height=2.8) as figure:
        time_axes, step_axes = figure.subplots(1, 2)
        for index, (name, curve) in enumerate(curves.items()):
            style = {"color": COLOURS[index], "marker": MARKERS[index], "label": name}
            time_axes.loglog(curve["unknowns"], curve["seconds"], **style)
            step_axes.semilogx(curve["unknowns"], curve["steps"], **style)
        time_axes.set(xlabel="unknowns", ylabel="seconds, meshes to solution")
        step_axes.set(xlabel="unknowns", ylabel="steps", ylim=(0, None))
        legend_below(figure, most_columns=4)


def measure_circle(
    cells: int, beta2: float = 10, degree: int = 1, ratio: float = 1, solver: str = "auto"
) -> Measurement:
    """Time one solve of the circle, from the meshes to the solution."""
    element = _ELEMENTS[degree]
    for warm_up_solver in ("direct", "iterative"):
        fddlm.solve(*circle(_WARM_UP_GRID, 10), element, warm_up_solver)
    solution, seconds = timed(fddlm.solve, *circle(cells, beta2, ratio), element, solver)
    return _measurement(solution, seconds)


def measure_baseline(cells: int, beta2: float = 10, degree: int = 1) -> Measurement:
    """Time the baseline on the meshes of `measure_circle`."""
    from benchmarks.peers.skfem_multiplier import solve_circle

    _, grid, disk = circle(_WARM_UP_GRID, beta2)
    solve_circle(grid, disk, beta2, degree)
    _, grid, disk = circle(cells, beta2)
    return solve_circle(grid, disk, beta2, degree)


def measure_iterations(grids: list[int], ratio: float, degree: int) -> Measurement:
    """Solve the circle iteratively on each grid. The result has a list under each key."""
    runs = [measure_circle(cells, 10, degree, ratio, "iterative") for cells in grids]
    return {key: [run[key] for run in runs] for key in ("unknowns", "steps", "seconds")}


def measure_ball(cells: int, element: str) -> Measurement:
    """Time one solve of the unit ball at contrast 10, and check its value at the centre."""
    problem = fddlm.Problem(1, 10, 1, 1, lambda x, y, z: (4 - x**2 - y**2 - z**2) / 6)

    def meshes(cells: int) -> tuple[fddlm.Grid, fddlm.Mesh]:
        grid = fddlm.Grid([-1.4] * 3, [1.4] * 3, cells)
        return grid, fddlm.shapes.ball((0, 0, 0), 1, grid.h)

    fddlm.solve(problem, *meshes(8), element, "iterative")  # loads the compiled code
    grid, ball = meshes(cells)
    solution, seconds = timed(fddlm.solve, problem, grid, ball, element)
    at_centre = solution.u([0, 0, 0])
    exact_at_centre = 31 / 60
    assert abs(at_centre - exact_at_centre) < 0.2 * grid.h, at_centre
    return _measurement(solution, seconds)


def measure_adaptive(target: float, degree: int) -> Measurement:
    """Time the adaptive loop on the circle, up to the first step whose true error meets the target.

    The true error is computed off the clock.
    """
    problem, grid, _ = circle(16, 10)
    arguments = problem, grid, fddlm.shapes.disk((0, 0), 1, grid.h), _ELEMENTS[degree]
    list(fddlm.adapt(*arguments, max_unknowns=3000))  # loads the compiled code

    steps = fddlm.adapt(*arguments, max_unknowns=2e6)
    step_seconds = []
    error = math.inf
    while error > target:
        solution, seconds = timed(next, steps)
        step_seconds.append(seconds)
        if solution.estimate < 2 * target:  # before that, the true error is not worth computing
            error = fddlm.errors(solution, CIRCLE.outside, CIRCLE.inside).u_h1
    # The last step has already refined the meshes for a step that is not taken.
    step_seconds[-1] -= solution.info.times["refine"]
    return {
        "seconds": sum(step_seconds),
        "last_seconds": step_seconds[-1],
        "steps": len(step_seconds),
        "unknowns": solution.unknowns,
        "error": error,
    }


def measure_ngsxfem(target: float) -> Measurement:
    """Time ngsxfem at first order on the circle, on its coarsest grid that meets the target."""
    from benchmarks.peers.ngsxfem_cutfem import solve_disk

    return on_coarsest_grid(partial(solve_disk, CIRCLE, order=1), target, rate=1)


def _measurement(solution: fddlm.Solution, seconds: float) -> Measurement:
    cell_measures = solution.immersed[0].cell_measures
    return {
        "seconds": seconds,
        "times": solution.info.times,
        "unknowns": solution.unknowns,
        "steps": solution.info.iterations,
        "integral": solution.u.integral(),
        "multiplier_norm": float(np.sqrt(cell_measures @ solution.multiplier**2)),
    }
