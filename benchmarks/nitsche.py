"""The benchmarks of the Nitsche elements, on a disk or ball in a uniform field.

`time_to_accuracy` and `iterations_by_contrast` each make one table, from the `measure_...`
functions below them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import fddlm
from benchmarks.measuring import (
    Measurement,
    fastest,
    fastest_of_three,
    measure,
    on_coarsest_grid,
    timed,
)
from benchmarks.multiplier import MILLION_GRIDS_3D, measure_ball
from benchmarks.problems import IN_A_FIELD, in_a_field
from benchmarks.tables import table

# Each entry is an H1 error to reach, our order, and the orders at which ngsxfem is timed.
_TARGETS = [(1e-2, 1, (1, 3)), (1e-4, 2, (2, 4, 5))]
_CONTRASTS = (1e-6, 1e-3, 10, 1e3, 1e6)
# By dimension and order, the cells a side that give 10^4, 10^5, 10^6 and 10^7 unknowns, or 10^6.
_GRIDS = {(2, 1): (99, 313, 990, 3130), (2, 2): (495,), (3, 1): (97,)}
_LARGE_GRID = 1000  # a finer grid needs `--large`, and is solved only once at each contrast


def time_to_accuracy(large: bool) -> str:
    """Time each code on its coarsest grid that meets an H1 error."""
    rows = []
    for target, order, peer_orders in _TARGETS:
        ours = measure(measure_to_target, target=target, order=order)
        runs = {_element(order): ours}
        for peer_order in peer_orders:
            peer = measure(measure_ngsxfem_to_target, target=target, order=peer_order)
            runs[f"ngsxfem, order {peer_order}"] = peer
        for name, run in runs.items():
            rows.append(
                [
                    name,
                    f"{run['error']:.1e}",
                    f"{run['unknowns']:,}",
                    f"{run['seconds']:.3f}",
                    f"{run['seconds'] / ours['seconds']:.2f}x",
                ]
            )
    return table(["Code", "H1 error", "Unknowns", "Time (s)", "Over ours"], rows)


def iterations_by_contrast(large: bool) -> str:
    """Tabulate the steps of the iterative solver by contrast and size, and its longest time.

    At a million unknowns, that time is compared with PyAMG on a plain Poisson problem in 2D, and
    with the paper's Element 1 in 3D.
    """
    pyamg = fastest_of_three(measure_pyamg, unknowns=10**6)
    element_1 = fastest_of_three(
        measure_ball, cells=MILLION_GRIDS_3D["Q1-Q1B-P0"], element="Q1-Q1B-P0"
    )
    peer_seconds = {2: pyamg["seconds"], 3: element_1["seconds"]}
    rows = []
    for (dim, order), grids in _GRIDS.items():
        for cells in grids:
            if large or cells <= _LARGE_GRID:
                run = measure(measure_contrasts, cells=cells, dim=dim, order=order)
                rows.append([f"Q{order}, {dim}D", *_contrast_cells(run, peer_seconds[dim])])
    contrasts = [f"{contrast:g}" for contrast in _CONTRASTS]
    head = ["Element", "Unknowns", *contrasts, "Longest (s)", "Peak (GB)", "Over the peer"]
    note = f"PyAMG: {pyamg['seconds']:.2f} s. Element 1 in 3D: {element_1['seconds']:.2f} s."
    return f"{table(head, rows)}\n\n{note}"


def _contrast_cells(run: Measurement, peer_seconds: float) -> list[str]:
    unknowns = run["unknowns"][0]
    longest = max(run["seconds"])
    is_about_a_million = 9e5 < unknowns < 2e6
    return [
        f"{unknowns:,}",
        *map(str, run["steps"]),
        f"{longest:.2f}",
        f"{run['gigabytes']:.1f}",
        f"{longest / peer_seconds:.2f}x" if is_about_a_million else "",
    ]


def _element(order: int) -> str:
    return f"Q{order}-Q{order}-Nitsche"


def measure_to_target(target: float, order: int) -> Measurement:
    def solve(cells: int) -> Measurement:
        solution, seconds = timed(fddlm.solve, *in_a_field(cells, 10), _element(order))
        error = fddlm.errors(solution, IN_A_FIELD.outside, IN_A_FIELD.inside).u_h1
        return {"seconds": seconds, "unknowns": solution.unknowns, "error": error}

    return on_coarsest_grid(solve, target, rate=order)


def measure_ngsxfem_to_target(target: float, order: int) -> Measurement:
    from benchmarks.peers.ngsxfem_cutfem import solve_disk

    return on_coarsest_grid(partial(solve_disk, IN_A_FIELD, order=order), target, rate=order)


def measure_contrasts(cells: int, dim: int, order: int) -> Measurement:
    """Solve iteratively at each contrast. The result has a list under each key."""
    element = _element(order)
    for warm_up_solver in ("direct", "iterative"):  # loads the compiled code
        fddlm.solve(*in_a_field(12, 10, dim), element, warm_up_solver)
    _, grid, mesh = in_a_field(cells, 1, dim)

    def solve(problem: fddlm.Problem) -> Measurement:
        solution, seconds = timed(fddlm.solve, problem, grid, mesh, element, "iterative")
        steps = solution.info.iterations
        return {"unknowns": solution.unknowns, "steps": steps, "seconds": seconds}

    repeats = 1 if cells > _LARGE_GRID else 2
    runs = []
    for contrast in _CONTRASTS:
        problem, _, _ = in_a_field(4, contrast, dim)  # the problem is the same on any grid
        runs.append(fastest(solve(problem) for _ in range(repeats)))
    return {key: [run[key] for run in runs] for key in ("unknowns", "steps", "seconds")}


def measure_pyamg(unknowns: int) -> Measurement:
    """Time PyAMG on a five-point Laplacian, with the faster of its two classical methods."""
    import pyamg

    side = round(unknowns**0.5)
    matrix = pyamg.gallery.poisson((side, side), format="csr")
    rhs = np.ones(side**2)

    def solve(set_up: Callable) -> None:
        set_up(matrix).solve(rhs, tol=1e-8, accel="cg")

    _, classical_seconds = timed(solve, pyamg.ruge_stuben_solver)
    _, aggregation_seconds = timed(solve, pyamg.smoothed_aggregation_solver)
    return {"seconds": min(classical_seconds, aggregation_seconds), "unknowns": side**2}
