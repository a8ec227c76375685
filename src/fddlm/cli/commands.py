"""What each subcommand does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fddlm.analysis.convergence import converge
from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.cli.charts import short
from fddlm.cli.composite import (
    COMPOSITE_FILES,
    composite_summary,
    composite_text,
    homogenized,
    write_fields,
)
from fddlm.cli.folder import results_folder, staged
from fddlm.cli.readings import line_rows, plot_lines, shown_columns
from fddlm.cli.series import SERIES_FILES, Series
from fddlm.cli.solving import steady_solution, transient_solutions
from fddlm.cli.summary import short_text, summarize, write_json
from fddlm.cli.sweep import homogenize_run, solve_run, sweep
from fddlm.cli.tables import write_table
from fddlm.cli.terminal import notices
from fddlm.problem_file.entries import about
from fddlm.problem_file.overrides import Override
from fddlm.problem_file.reading import ProblemFile, described, read_problem_file
from fddlm.results.preview import write_preview
from fddlm.results.solution import Solution

_SOLUTION_FILES = ("summary.json", "solution.npz", "solution.png", "u.vtu", "u2.vtu")
_MOST_TIMES_SHOWN = 20


@dataclass(frozen=True)
class Request:
    """What the command line gives every command that reads a problem file."""

    path: Path
    output: Path | None
    options: list[list[Override]]  # the values of each --set

    @property
    def is_sweep(self) -> bool:
        return any(len(values) > 1 for values in self.options)

    @property
    def settings(self) -> list[Override]:
        return [values[0] for values in self.options]

    @property
    def place(self) -> str:
        return described(self.path, self.settings)

    def folder(self, stated: ProblemFile, names: Sequence[str]) -> Path:
        return results_folder(self.path, self.output, stated.mesh_files, names)

    def notes(self, warnings: list[str]) -> dict[str, object]:
        """The last keys of a JSON result."""
        return {"warnings": warnings, "settings": {s.key: s.text for s in self.settings}}


def solve_command(request: Request, tolerance: float | None, max_unknowns: float | None) -> None:
    def read(settings: Sequence[Override]) -> ProblemFile:
        stated = read_problem_file(request.path, settings, steady=False)
        return _overridden(stated, tolerance, max_unknowns)

    with notices() as noted:
        if request.is_sweep:
            sweep(request.path, request.output, request.options, read, solve_run)
        else:
            _solve(request, read(request.settings), noted)


def _overridden(
    stated: ProblemFile, tolerance: float | None, max_unknowns: float | None
) -> ProblemFile:
    options = {"tolerance": tolerance, "max_unknowns": max_unknowns}
    given: dict[str, Any] = {
        name: real_number(value, name, positive=True)
        for name, value in options.items()
        if value is not None
    }
    return replace(stated, **given)


def _solve(request: Request, stated: ProblemFile, noted: list[str]) -> None:
    names = [*_SOLUTION_FILES, *_packing_files(stated)]
    names += ["lines.csv", "lines.png"] if stated.lines else []
    names += SERIES_FILES if stated.transient else []
    folder = request.folder(stated, names)
    series = Series(folder, stated, names) if stated.transient else None
    with about(request.place), stated.naming_inclusions():
        solution, steps = (
            (_evolved(stated, series), None) if series else steady_solution(stated, show_steps=True)
        )
        log.info("summarizing")
        summary = summarize(stated, solution, steps) | request.notes(noted)
    log.info("writing")
    with staged(folder) as scratch:
        solution.save(scratch / "solution.npz")
        solution.write_vtu(scratch)
        write_preview(solution, scratch / "solution.png")
        if series:
            series.plot(scratch)
        elif rows := line_rows(stated.lines, solution):
            write_table(scratch / "lines.csv", rows)
            plot_lines(scratch / "lines.png", rows)
        _write_packing(stated, scratch)
        write_json(scratch / "summary.json", summary)
    print(short_text(summary), f"Results are in {folder}", sep="\n", flush=True)


def _evolved(stated: ProblemFile, series: Series) -> Solution:
    """The last solution. Each is written as it comes, and some are printed."""
    assert stated.transient is not None
    stride = math.ceil(len(stated.transient.times) / _MOST_TIMES_SHOWN)
    for index, solution in enumerate(transient_solutions(stated)):
        row = series.add(solution)
        columns = ["time", *shown_columns(row)[:4]]
        if index == 0:
            print("".join(f"{name:>14}" for name in columns))
        if index % stride == 0:
            print("".join(f"{short(row[name]):>14}" for name in columns), flush=True)
    return solution


def homogenize_command(
    request: Request, tolerance: float | None, max_unknowns: float | None
) -> None:
    def read(settings: Sequence[Override]) -> ProblemFile:
        stated = read_problem_file(request.path, settings, steady=False, periodic=True)
        return _overridden(stated, tolerance, max_unknowns)

    with notices() as noted:
        if request.is_sweep:
            sweep(request.path, request.output, request.options, read, homogenize_run)
            return
        stated = read(request.settings)
        folder = request.folder(stated, [*COMPOSITE_FILES, *_packing_files(stated)])
        with about(request.place), stated.naming_inclusions():
            result = homogenized(stated)
            summary = composite_summary(stated, result) | request.notes(noted)
        log.info("writing")
        with staged(folder) as scratch:
            write_fields(result, scratch)
            _write_packing(stated, scratch)
            write_json(scratch / "homogenized.json", summary)
        print(composite_text(summary), f"Results are in {folder}", sep="\n", flush=True)


def _packing_files(stated: ProblemFile) -> list[str]:
    return ["packing.csv"] if stated.as_solution else []


def _write_packing(stated: ProblemFile, folder: Path) -> None:
    """As a table that a problem file can read."""
    rows = [
        dict(zip("xyz", shape["center"], strict=False)) | {"radius": shape["radius"]}
        for shape in (part.source.arguments for part in stated.as_solution)
    ]
    for name in _packing_files(stated):
        write_table(folder / name, rows)


def converge_command(request: Request, levels: int) -> None:
    if request.is_sweep:
        raise InputError("converge takes one value for each --set: sweep with solve or homogenize")
    with notices():
        stated = read_problem_file(request.path, request.settings)
        path = request.folder(stated, ["convergence.csv"]) / "convergence.csv"
        with about(request.place), stated.naming_inclusions():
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
        write_table(path, [{**row, "reference": table.reference} for row in table.rows])
        print(table, f"The table is in {path}", sep="\n", flush=True)


def init_command(path: Path) -> None:
    template = Path(__file__).with_name("template.yaml").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{path} exists already: give another name") from None
    print(f"Wrote {path}. Edit it, then run: fddlm solve {path}")
