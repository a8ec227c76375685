"""The subcommands: `init`, `solve`, `homogenize` and `converge`, with a function for each.

The last three go the same way. They read the problem file, check the output folder, compute, write
the files, and print the main figures. `solve` and `homogenize` pass over to `sweep.py` if an option
`--set` has several values. A new subcommand needs a function here, and its arguments in `main.py`.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fddlm.analysis.convergence import converge
from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.cli.charts import short_value
from fddlm.cli.composite import (
    COMPOSITE_FILES,
    composite_summary,
    composite_text,
    homogenized,
    write_cell_solutions,
)
from fddlm.cli.output_folder import results_folder, staged
from fddlm.cli.overflow import refusing_overflow
from fddlm.cli.solving import steady_solution, transient_solutions
from fddlm.cli.summary import summarize, summary_text, write_json
from fddlm.cli.sweep import homogenize_run, solve_case, sweep
from fddlm.cli.table_rows import headline_columns, line_rows, plot_lines
from fddlm.cli.tables import write_csv
from fddlm.cli.terminal import collected_warnings
from fddlm.cli.time_series import TIME_SERIES_FILES, TimeSeries
from fddlm.problem_file.entries import prefixing_errors
from fddlm.problem_file.overrides import Override
from fddlm.problem_file.reading import ProblemFile, file_with_overrides, read_problem_file
from fddlm.results.solution import Solution

_SOLUTION_FILES = ("summary.json", "solution.npz", "solution.png", "u.vtu", "u2.vtu")
_LINE_FILES = ("lines.csv", "lines.png")
_PACKING_FILE = "packing.csv"
# A transient prints at most this many times and probes, so that its table fits a terminal.
_MOST_TIMES_PRINTED = 20
_MOST_PROBES_PRINTED = 4


@dataclass(frozen=True)
class Request:
    """The arguments of a subcommand that reads a problem file."""

    path: Path  # of the problem file
    output: Path | None
    options: list[list[Override]]  # for each `--set`, its values
    tolerance: float | None = None  # these two override the file's keys
    max_unknowns: float | None = None

    @property
    def is_sweep(self) -> bool:
        return any(len(values) > 1 for values in self.options)

    @property
    def overrides(self) -> list[Override]:
        """The one value of each `--set`, if this is no sweep."""
        return [values[0] for values in self.options]


def init_command(path: Path) -> None:
    """Write the template of a problem file, unless the file exists."""
    template = Path(__file__).with_name("template.yaml").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{path} exists already: give another name") from None
    print(f"Wrote {path}. Edit it, then run: fddlm solve {path}")


def solve_command(request: Request) -> None:
    """Solve a steady or a transient problem, or a sweep of them."""
    read = partial(_read, request, periodic=False)
    with collected_warnings() as warnings, refusing_overflow():
        if request.is_sweep:
            sweep(request.path, request.output, request.options, read, solve_case)
        else:
            _solve_once(request, read(request.overrides), warnings)


def homogenize_command(request: Request) -> None:
    """Compute the effective tensor of a periodic cell, or of a sweep of them."""
    read = partial(_read, request, periodic=True)
    with collected_warnings() as warnings, refusing_overflow():
        if request.is_sweep:
            sweep(request.path, request.output, request.options, read, homogenize_run)
        else:
            _homogenize_once(request, read(request.overrides), warnings)


def converge_command(request: Request, levels: int) -> None:
    """Solve a steady problem on `levels` finer and finer meshes, and report errors and rates."""
    if request.is_sweep:
        raise InputError("converge takes one value for each --set: sweep with solve or homogenize")
    with collected_warnings(), refusing_overflow():
        problem_file = read_problem_file(request.path, request.overrides)
        path = _checked_folder(request, problem_file, ["convergence.csv"]) / "convergence.csv"
        with _locating_errors(request, problem_file):
            background, immersed = problem_file.meshes()
            table = converge(
                problem_file.problem,
                background,
                immersed,
                u=problem_file.exact,
                u2=problem_file.exact_inside,
                levels=levels,
                element=problem_file.element,
                solver=problem_file.solver,
                probes=problem_file.probes,
            )
        write_csv(path, [{**row, "reference": table.reference} for row in table.rows])
        print(table, f"The table is in {path}", sep="\n", flush=True)


# A single run


def _solve_once(request: Request, problem_file: ProblemFile, warnings: list[str]) -> None:
    result_names = [*_SOLUTION_FILES, *_packing_files(problem_file)]
    if problem_file.lines:
        result_names += _LINE_FILES
    if problem_file.transient:
        result_names += TIME_SERIES_FILES
    folder = _checked_folder(request, problem_file, result_names)

    series = None
    steps = None
    with _locating_errors(request, problem_file):
        if problem_file.transient:
            series = TimeSeries(folder, problem_file, result_names)
            solution = _run_transient(problem_file, series)
        else:
            solution, steps = steady_solution(problem_file, show_steps=True)
        log.info("summarizing")
        summary = summarize(problem_file, solution, steps) | _run_details(request, warnings)

    log.info("writing")
    with staged(folder) as scratch:
        solution.save(scratch / "solution.npz")
        solution.write_vtu(scratch)
        solution.plot(scratch / "solution.png")
        if series:
            series.plot(scratch)
        else:
            _write_lines(problem_file, solution, scratch)
        _write_packing(problem_file, scratch)
        write_json(scratch / "summary.json", summary)
    print(summary_text(summary), f"Results are in {folder}", sep="\n", flush=True)


def _run_transient(problem_file: ProblemFile, series: TimeSeries) -> Solution:
    """Write each solution as it comes, print a line for some, and return the last one."""
    assert problem_file.transient is not None
    stride = math.ceil(len(problem_file.transient.times) / _MOST_TIMES_PRINTED)
    for index, solution in enumerate(transient_solutions(problem_file)):
        row = series.add(solution)
        columns = ["time", *headline_columns(row)[:_MOST_PROBES_PRINTED]]
        if index == 0:
            print("".join(f"{column:>14}" for column in columns))
        if index % stride == 0:
            print("".join(f"{short_value(row[column]):>14}" for column in columns), flush=True)
    return solution


def _homogenize_once(request: Request, problem_file: ProblemFile, warnings: list[str]) -> None:
    result_names = [*COMPOSITE_FILES, *_packing_files(problem_file)]
    folder = _checked_folder(request, problem_file, result_names)
    with _locating_errors(request, problem_file):
        result = homogenized(problem_file)
        summary = composite_summary(problem_file, result) | _run_details(request, warnings)

    log.info("writing")
    with staged(folder) as scratch:
        write_cell_solutions(result, scratch)
        _write_packing(problem_file, scratch)
        write_json(scratch / "homogenized.json", summary)
    print(composite_text(summary), f"Results are in {folder}", sep="\n", flush=True)


# Steps that the subcommands share


def _read(request: Request, overrides: Sequence[Override], periodic: bool) -> ProblemFile:
    """Read the problem file, and apply `--set`, `--tolerance` and `--max-unknowns`."""
    problem_file = read_problem_file(request.path, overrides, steady=False, periodic=periodic)
    if request.tolerance is not None:
        tolerance = real_number(request.tolerance, "tolerance", positive=True)
        problem_file = replace(problem_file, tolerance=tolerance)
    if request.max_unknowns is not None:
        max_unknowns = real_number(request.max_unknowns, "max_unknowns", positive=True)
        problem_file = replace(problem_file, max_unknowns=max_unknowns)
    return problem_file


def _checked_folder(
    request: Request, problem_file: ProblemFile, result_names: Sequence[str]
) -> Path:
    return results_folder(request.path, request.output, problem_file.input_files, result_names)


@contextmanager
def _locating_errors(request: Request, problem_file: ProblemFile) -> Iterator[None]:
    """Add to an `InputError` the file's name, and the lines of the inclusions that it concerns."""
    source = file_with_overrides(request.path, request.overrides)
    with prefixing_errors(source), problem_file.naming_inclusions():
        yield


def _run_details(request: Request, warnings: list[str]) -> dict[str, object]:
    """Return the last keys of a JSON result.

    `warnings` is not copied, so the result also has those that come before it is written.
    """
    settings = {override.key: override.text for override in request.overrides}
    return {"warnings": warnings, "settings": settings}


def _write_lines(problem_file: ProblemFile, solution: Solution, folder: Path) -> None:
    rows = line_rows(problem_file.lines, solution)
    if rows:
        write_csv(folder / "lines.csv", rows)
        plot_lines(folder / "lines.png", rows)


def _packing_files(problem_file: ProblemFile) -> list[str]:
    return [_PACKING_FILE] if problem_file.packed else []


def _write_packing(problem_file: ProblemFile, folder: Path) -> None:
    """Write the particles that were placed at random, as a table that a problem file can read."""
    rows = []
    for particle in problem_file.packed:
        shape = particle.source.arguments
        coordinates = dict(zip("xyz", shape["center"], strict=False))
        rows.append(coordinates | {"radius": shape["radius"]})
    if rows:
        write_csv(folder / _PACKING_FILE, rows)
