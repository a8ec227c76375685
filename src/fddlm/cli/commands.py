"""What each subcommand does."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fddlm.analysis.adaptivity import MAX_UNKNOWNS, adapt
from fddlm.analysis.convergence import converge
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.base.progress import log
from fddlm.cli.summary import short_text, summarize
from fddlm.cli.terminal import notices
from fddlm.methods.solve import solve
from fddlm.problem_file.entries import about
from fddlm.problem_file.reading import ProblemFile, read_problem_file
from fddlm.results.preview import write_preview
from fddlm.results.solution import Solution


def _results_folder(problem_path: Path, output: Path | None) -> Path:
    """Checked before the work starts, and not yet made."""
    folder = output or problem_path.with_name(f"{problem_path.stem}-results")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write results to {folder}: choose another folder with --output")
    return folder


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files replace those of `folder` once all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        yield Path(scratch)
        for file in Path(scratch).iterdir():
            file.replace(folder / file.name)


def _adapted(
    stated: ProblemFile, tolerance: float | None, max_unknowns: float | None
) -> tuple[Solution, list[dict[str, float]]]:
    """The last step's solution, and each step's figures, which are printed as they come."""
    budget = MAX_UNKNOWNS if max_unknowns is None else max_unknowns
    meshes, steps = stated.meshes(), list[dict[str, float]]()
    solutions = adapt(stated.problem, *meshes, stated.element, budget, tolerance, stated.solver)
    # Each step's line shows its stability; only the last one's warning is about the result.
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        for solution in solutions:
            if not steps:
                print(f"{'step':>4}{'unknowns':>12}{'estimate':>12}")
            info, line = solution.info, f"{len(steps):4}{solution.unknowns:12,}"
            stability = (
                "" if info.mu is None else f"   mu {info.mu:.4g} (limit {info.mu_limit:.4g})"
            )
            print(f"{line}{solution.estimate:12.3e}{stability}", flush=True)
            steps.append({"unknowns": solution.unknowns, "estimate": solution.estimate})
    for doubt in solution.info.warnings:
        warn(doubt, StabilityWarning)
    if tolerance is not None and solution.info.stop != "tolerance":
        warn(
            f"the estimate {solution.estimate:.3g} is above the tolerance {tolerance:g}, and the "
            f"budget of {budget:,.0f} unknowns is used up: raise max_unknowns",
            UserWarning,
        )
    return solution, steps


def solve_command(
    path: Path, output: Path | None, tolerance: float | None, max_unknowns: float | None
) -> None:
    with notices() as noted:
        stated, folder = read_problem_file(path), _results_folder(path, output)
        with about(path):
            log.info("meshing")
            tolerance = stated.tolerance if tolerance is None else tolerance
            max_unknowns = stated.max_unknowns if max_unknowns is None else max_unknowns
            if tolerance is None and max_unknowns is None:
                solution = solve(stated.problem, *stated.meshes(), stated.element, stated.solver)
                steps = None
            else:
                solution, steps = _adapted(stated, tolerance, max_unknowns)
            log.info("summarizing")
            summary = summarize(stated, solution, steps, noted)
        log.info("writing")
        with _staged(folder) as scratch:
            solution.save(scratch / "solution.npz")
            solution.write_vtu(scratch)
            write_preview(solution, scratch / "solution.png")
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        print(short_text(summary), f"Results are in {folder}", sep="\n", flush=True)


def converge_command(path: Path, output: Path | None, levels: int) -> None:
    with notices():
        stated, folder = read_problem_file(path), _results_folder(path, output)
        with about(path):
            table = converge(
                stated.problem,
                *stated.meshes(),
                u=stated.exact,
                u2=stated.exact_inside,
                levels=levels,
                element=stated.element,
                solver=stated.solver,
                probes=stated.probes,
            )
        table.write_csv(folder / "convergence.csv")
        print(table, f"The table is in {folder / 'convergence.csv'}", sep="\n", flush=True)


def init_command(path: Path) -> None:
    template = Path(__file__).with_name("template.yaml").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{path} exists already: give another name") from None
    print(f"Wrote {path}. Edit it, then run: fddlm solve {path}")
