"""The stage that solves a batch of runs, and saves each solution with a record of its outcome.

A solver that fails is a result of the study, so it is recorded and the batch goes on. So is a solve
that is not *stable*, which `is_stable` defines. Start at `write_solves`.
"""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from fddlm.base.atomic import PathLike, write_text
from fddlm.base.exceptions import MeshNotice, SolverError, StabilityWarning
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import gauss_points
from fddlm.mesh.grid import Grid
from fddlm.methods.multiplier.gauss_coupling import solve_by_rule
from fddlm.methods.multiplier.stability.soft_inclusions import NEGLIGIBLE_CONTRAST
from fddlm.methods.solve import solve
from fddlm.problem.inclusion_data import InclusionData
from fddlm.problem.statement import Problem, outer_datum
from fddlm.problem_file.entries import prefixing_errors
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.experiments.meshes import ProblemAndMeshes, problem_and_meshes
from fddlm.study.experiments.runs import Run
from fddlm.study.jobs.records import Record, write_records


def write_solves(
    runs: Sequence[Run], solution_paths: Sequence[PathLike], path: PathLike, must_succeed: bool
) -> None:
    """Solve the runs. Write each solution to its own path, and the records of all to `path`.

    A failed solve leaves an empty file, since Snakemake expects every output. With `must_succeed`
    it raises a `SolverError` instead.
    """
    records = []
    for run, solution_path in zip(runs, solution_paths, strict=True):
        solution, record = solve_run(run)
        if solution is not None:
            print(solution_path, solution.info.times, flush=True)
            save(solution, solution_path, with_estimate=False)
        else:
            print(solution_path, record["message"], flush=True)
            if must_succeed:
                raise SolverError(f"{run.file or run.example}: {record['message']}")
            write_text(solution_path, "")
        records.append(record | {"solution": str(solution_path)})
        del solution  # before the next one needs the memory
    write_records(path, records)


def solve_run(run: Run) -> tuple[Solution | None, Record]:
    """Return the solution of a run, or None if the solver fails, and the run's record.

    The record has the fields of the run, the cell sizes h and h2, and the outcome from `attempt`.
    """
    naming_the_file = prefixing_errors(run.file) if run.file else contextlib.nullcontext()
    with naming_the_file, warnings.catch_warnings(action="once", category=MeshNotice):
        inputs = problem_and_meshes(run)
        solution, outcome = attempt(inputs.problem, functools.partial(_solve, run, inputs))
    return solution, dataclasses.asdict(run) | _cell_sizes(run, inputs, solution) | outcome


def _solve(run: Run, inputs: ProblemAndMeshes) -> Solution:
    problem, background, immersed = inputs
    if run.points == 0:
        return solve(problem, background, immersed, run.element)
    assert isinstance(background, Grid)
    return solve_by_rule(problem, background, immersed[0], run.points, run.element)


def _cell_sizes(run: Run, inputs: ProblemAndMeshes, solution: Solution | None) -> Record:
    if not run.file:
        return {"h": inputs.background.h, "h2": inputs.immersed[0].h}
    if solution is None:
        return {"h": inputs.background.h, "h2": None}
    # A user's cells may have been split, or belong to several meshes, so the solution is asked.
    return {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}


def attempt(problem: Problem, solving: Callable[[], Solution]) -> tuple[Solution | None, Record]:
    """Call a function that solves the problem. Return its solution, or None if the solver fails,
    and what the tables say about the outcome."""
    try:
        with warnings.catch_warnings(action="ignore", category=StabilityWarning):
            solution = solving()
    except SolverError as error:
        return None, {"status": "failed", "message": str(error)}
    info = solution.info
    return solution, {
        "status": "ok",
        "unknowns": solution.unknowns,
        "stable": is_stable(problem, solution),
        "mu": info.mu,
        "mu_limit": info.mu_limit,
        "solver": info.solver,
        "iterations": info.iterations,
        "residual": info.residual,
    }


def is_stable(problem: Problem, solution: Solution) -> bool:
    """Say whether the theory of the multiplier method covers a solve.

    Where beta2 < beta, it needs the stability number mu to be below its limit, so that the system
    is definite, and beta2 - beta to keep one sign in each inclusion. A solve has no mu if
    beta2 >= beta everywhere, or with a Nitsche element, and is then stable on any meshes.
    """
    info = solution.info
    if info.mu is None or info.mu_limit is None:
        return True
    return bool(info.mu < info.mu_limit) and not _jump_changes_sign(problem, solution)


def _jump_changes_sign(problem: Problem, solution: Solution) -> bool:
    """Say whether beta2 - beta has both signs at the quadrature points of some inclusion."""
    space = solution.u2.space
    starts = solution.u2.inclusions.starts  # inclusion i has the cells starts[i]:starts[i + 1]
    outer_coefficient = outer_datum(problem, "beta")
    inner_coefficient = InclusionData(problem, "beta2", starts)

    cell_is_soft = np.empty(space.mesh.cell_count, dtype=bool)
    cell_is_stiff = np.empty(space.mesh.cell_count, dtype=bool)
    for points in gauss_points(space.mesh, gauss_count(space)):
        beta = outer_coefficient.on(points)
        relative_jump = (inner_coefficient.on(points) - beta) / beta
        cell_is_soft[points.cells] = (relative_jump < -NEGLIGIBLE_CONTRAST).any(axis=1)
        cell_is_stiff[points.cells] = (relative_jump > NEGLIGIBLE_CONTRAST).any(axis=1)

    has_soft_cell = np.logical_or.reduceat(cell_is_soft, starts[:-1])
    has_stiff_cell = np.logical_or.reduceat(cell_is_stiff, starts[:-1])
    return bool((has_soft_cell & has_stiff_cell).any())
