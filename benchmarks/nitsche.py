"""The Nitsche elements: time to an accuracy, steps, and a million unknowns."""

from collections.abc import Callable
from functools import partial

import fddlm
from benchmarks.cases import fastest, measure, timed
from benchmarks.problems import IN_A_FIELD, in_a_field
from benchmarks.search import coarsest
from benchmarks.tables import table

CONTRASTS = (1e-6, 1e-3, 10, 1e3, 1e6)


def ours_to(target: float, order: int) -> dict:
    def solve(cells: int) -> dict:
        arguments = in_a_field(cells, 10)
        solution, seconds = timed(partial(fddlm.solve, *arguments, f"Q{order}-Q{order}-Nitsche"))
        error = fddlm.errors(solution, IN_A_FIELD.outside, IN_A_FIELD.inside).u_h1
        return {"seconds": seconds, "unknowns": solution.unknowns, "error": error}

    return coarsest(solve, target, order)


def peer_to(target: float, order: int) -> dict:
    from benchmarks.cut_cells import solve_cut

    return coarsest(partial(solve_cut, IN_A_FIELD, order=order), target, order)


def digits(large: bool) -> str:
    rows = []
    for target, order, others in ((1e-2, 1, (3,)), (1e-4, 2, (4, 5))):
        ours = measure("nitsche.ours_to", target=target, order=order)
        runs = {f"Q{order}-Q{order}-Nitsche": ours}
        for own in (order, *others):
            runs[f"ngsxfem, order {own}"] = measure("nitsche.peer_to", target=target, order=own)
        for name, run in runs.items():
            times = f"{run['seconds']:.3f}", f"{run['seconds'] / ours['seconds']:.2f}x"
            rows.append([name, f"{run['error']:.1e}", f"{run['unknowns']:,}", *times])
    return table(["Code", "H1 error", "Unknowns", "Time (s)", "Over ours"], rows)


def _counted(work: Callable[[], fddlm.Solution]) -> tuple[int, int, float]:
    solution, seconds = timed(work)
    return solution.unknowns, solution.info.iterations, seconds


def by_contrast(cells: int, dim: int, solver: str = "auto", order: int = 1) -> dict:
    element, runs = f"Q{order}-Q{order}-Nitsche", []
    for warm_up in ("direct", "iterative"):  # loads the compiled code
        fddlm.solve(*in_a_field(12, 10, dim), element, warm_up)
    meshes = in_a_field(cells, 1, dim)[1:]
    for contrast in CONTRASTS:
        problem = in_a_field(4, contrast, dim)[0]
        work = partial(fddlm.solve, problem, *meshes, element, solver)
        runs.append(min(_counted(work) for _ in range(1 if cells > 1000 else 2)))
    return dict(zip(("unknowns", "steps", "seconds"), zip(*runs, strict=True), strict=True))


def contrasts(large: bool) -> str:
    rows = []
    peers = {
        2: fastest("poisson", unknowns=10**6),
        3: fastest("ball", cells=86, element="Q1-Q1B-P0"),
    }
    sizes = [(2, 1, 99), (2, 1, 313), (2, 1, 990), *[(2, 1, 3130)] * large, (2, 2, 495), (3, 1, 97)]
    for dim, order, cells in sizes:
        run = measure("nitsche.by_contrast", cells=cells, dim=dim, solver="iterative", order=order)
        slowest, unknowns = max(run["seconds"]), run["unknowns"][0]
        ratio = f"{slowest / peers[dim]['seconds']:.2f}x" if 9e5 < unknowns < 2e6 else ""
        costs = f"{slowest:.2f}", f"{run['gigabytes']:.1f}", ratio
        rows.append([f"Q{order}, {dim}D", f"{unknowns:,}", *map(str, run["steps"]), *costs])
    head = ["Element", "Unknowns", *(f"{contrast:g}" for contrast in CONTRASTS)]
    note = f"PyAMG: {peers[2]['seconds']:.2f} s. Element 1 in 3D: {peers[3]['seconds']:.2f} s."
    return table([*head, "Longest (s)", "Peak (GB)", "Over the peer"], rows) + "\n\n" + note
