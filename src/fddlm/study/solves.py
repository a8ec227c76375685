"""The solve stage: one example, element, case and ratio on all levels."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import SolverError, StabilityWarning
from fddlm.mesh.files.reading import read_mesh
from fddlm.methods.solve import solve
from fddlm.problem.statement import Problem
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.examples import EXAMPLES
from fddlm.study.records import Record, fingerprint, kept_record, write_records


def paper_problem(name: str, case: Mapping[str, Any]) -> Problem:
    dirichlet = functools.partial(EXAMPLES[name].boundary_values, case["beta"])
    return Problem(case["beta"], case["beta2"], f=1, f2=1, dirichlet=dirichlet)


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
        "stable": not info.warnings,
        "mu": info.mu,
        "mu_limit": info.mu_limit,
        "solver": info.solver,
        "iterations": info.iterations,
        "residual": info.residual,
    }


def write_solves(
    name: str,
    element: str,
    case: Mapping[str, Any],
    ratio: float,
    grids: Sequence[int],
    mesh_paths: Sequence[PathLike],
    code: str,
    path: PathLike,
) -> None:
    """Solve each level, unless an earlier job solved it from the same data, mesh and `code`.

    Snakemake deletes a job's outputs before it runs again, so the solutions lie in a folder beside
    the output, which lists them. That is how a new level costs only its own solve.
    """
    records = []
    for cells, mesh_path in zip(grids, mesh_paths, strict=True):
        stem = Path(path).with_suffix("") / f"grid{cells}"
        note, fields = stem.with_suffix(".json"), stem.with_suffix(".npz")
        key = fingerprint(name, element, dict(case), ratio, cells, Path(mesh_path), code)
        record = kept_record(note, key)
        if record is None or (record["status"] == "ok" and not fields.exists()):
            note.unlink(missing_ok=True)
            grid, mesh = EXAMPLES[name].grid(cells), read_mesh(mesh_path)
            run = functools.partial(solve, paper_problem(name, case), grid, mesh, element)
            solution, outcome = attempt(run)
            record = {"example": name, "element": element, **case, "ratio": ratio, "grid": cells}
            record |= {"h": grid.h, "h2": mesh.h, **outcome, "key": key, "file": str(fields)}
            if solution is not None:
                save(solution, fields, with_estimate=False)
            write_records(note, [record], key)
            print(f"grid {cells}: {outcome}", solution.info.times if solution else "")
        else:
            print(f"grid {cells}: kept")
        records.append(record)
    write_records(path, records)
