"""The solve stage."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence

from fddlm.base.atomic import PathLike, write_text
from fddlm.base.exceptions import MeshNotice, SolverError, StabilityWarning
from fddlm.mesh.grid import Grid
from fddlm.methods.multiplier.gauss_coupling import solve_by_rule
from fddlm.methods.solve import solve
from fddlm.problem_file.entries import about
from fddlm.results.record import SolveInfo
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.meshes import setting_of
from fddlm.study.records import Record, write_records
from fddlm.study.runs import Run


def is_stable(info: SolveInfo) -> bool:
    """Within the stability limit, where there is one. Other warnings do not count."""
    past_limit = info.mu is not None and info.mu_limit is not None and not info.mu < info.mu_limit
    return not past_limit and not any("changes sign" in text for text in info.warnings)


def attempt(run: Callable[[], Solution]) -> tuple[Solution | None, Record]:
    """A solution, or None if the solver fails; and what the tables say about the solve."""
    try:
        with warnings.catch_warnings(action="ignore", category=StabilityWarning):
            solution = run()
    except SolverError as error:
        return None, {"status": "failed", "message": str(error)}
    info = solution.info
    return solution, {
        "status": "ok",
        "unknowns": solution.unknowns,
        "stable": is_stable(info),
        "mu": info.mu,
        "mu_limit": info.mu_limit,
        "solver": info.solver,
        "iterations": info.iterations,
        "residual": info.residual,
    }


def solve_run(run: Run) -> tuple[Solution | None, Record]:
    with (
        about(run.file) if run.file else contextlib.nullcontext(),
        warnings.catch_warnings(action="once", category=MeshNotice),
    ):
        problem, background, meshes = setting_of(run)
        work = functools.partial(solve, problem, background, meshes, run.element)
        if run.points:
            assert isinstance(background, Grid)
            work = functools.partial(
                solve_by_rule, problem, background, meshes[0], run.points, run.element
            )
        solution, outcome = attempt(work)
    sizes = {"h": background.h, "h2": None if run.file else meshes[0].h}
    if run.file and solution is not None:  # a user's cells may be split, or be of several meshes
        sizes = {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}
    return solution, dataclasses.asdict(run) | sizes | outcome


def write_solves(
    runs: Sequence[Run], solution_paths: Sequence[PathLike], path: PathLike, must_succeed: bool
) -> None:
    """A file for each solution, and one with the outcomes. A failed solve leaves an empty file."""
    records = []
    for run, solution_path in zip(runs, solution_paths, strict=True):
        solution, record = solve_run(run)
        print(
            solution_path, record.get("message") or (solution and solution.info.times), flush=True
        )
        if solution is not None:
            save(solution, solution_path, with_estimate=False)
        elif must_succeed:
            raise SolverError(f"{run.file or run.example}: {record['message']}")
        else:
            write_text(solution_path, "")
        records.append(record | {"solution": str(solution_path)})
        del solution  # before the next one needs the memory
    write_records(path, records)
