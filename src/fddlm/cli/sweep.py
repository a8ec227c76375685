"""A parameter sweep: one problem file, run for every combination of the values of `--set`.

A *case* is one such combination, and an option with several values is *swept*. `sweep` reads all
cases, runs each with `solve_case` or `homogenize_run`, and writes their rows into one table.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fddlm.base.exceptions import InputError, SolverError, warn
from fddlm.base.yaml_files import as_number
from fddlm.cli.charts import plot_table, short_value
from fddlm.cli.composite import composite_row, composite_summary, homogenized
from fddlm.cli.output_folder import results_folder, staged
from fddlm.cli.solving import steady_solution, transient_solutions
from fddlm.cli.table_rows import (
    headline_columns,
    line_rows,
    plot_lines,
    plotted_times,
    solution_row,
)
from fddlm.cli.tables import Row, write_csv
from fddlm.problem_file.keys import KEYS
from fddlm.problem_file.overrides import Override
from fddlm.problem_file.reading import ProblemFile, file_with_overrides

_SWEEP_FILES = ("sweep.csv", "sweep.png", "sweep-lines.csv", "sweep-lines.png")
# A larger sweep is more likely a mistake than a plan. Not tuned.
_MOST_RUNS = 10_000
# These three keep the terminal's lines and the plot legible.
_MOST_PROBES_PRINTED = 3
_MOST_PROBE_PANELS = 4
_MOST_ERROR_PANELS = 2


class RunResult(NamedTuple):
    """What one case adds to the tables."""

    rows: list[Row]  # for sweep.csv: one, or one for each time of a transient
    line_rows: list[Row]  # for sweep-lines.csv


Run = Callable[[ProblemFile], RunResult]


def solve_case(problem_file: ProblemFile) -> RunResult:
    """Run one case of `fddlm solve`."""
    if problem_file.transient:
        solutions = transient_solutions(problem_file)
    else:
        solution, _ = steady_solution(problem_file, show_steps=False)
        solutions = iter([solution])
    result = RunResult(rows=[], line_rows=[])
    for solution in solutions:
        discretization = {"element": solution.element, "unknowns": solution.unknowns}
        result.rows.append(discretization | solution_row(problem_file, solution))
        result.line_rows.extend(line_rows(problem_file.lines, solution))
    return result


def homogenize_run(problem_file: ProblemFile) -> RunResult:
    """Run one case of `fddlm homogenize`."""
    summary = composite_summary(problem_file, homogenized(problem_file))
    return RunResult(rows=[composite_row(summary)], line_rows=[])


def sweep(
    path: Path,
    output: Path | None,
    options: Sequence[Sequence[Override]],
    read: Callable[[Sequence[Override]], ProblemFile],
    run: Run,
) -> None:
    """Run every combination of the values in `options`, and write the tables and their plots.

    `read` reads the problem file at `path` with the overrides of one case. A run that fails does
    not stop the others, but the first failure is raised at the end.
    """
    cases = _cases(options)
    # Every case is read first, so that a mistake in the last value costs no solve.
    inputs = {file for case in cases for file in read(case).input_files}
    folder = results_folder(path, output, inputs, _SWEEP_FILES)
    swept_indices = [index for index, values in enumerate(options) if len(values) > 1]
    table = _SweepTable([options[index][0].key for index in swept_indices])
    failures: list[_Failure] = []
    try:
        for number, case in enumerate(cases, start=1):
            swept = [case[index] for index in swept_indices]
            label = ", ".join(map(str, swept))
            try:
                result = _run_with_warnings(run, read(case), label)
            except (InputError, SolverError) as error:
                kind = InputError if isinstance(error, InputError) else SolverError
                failures.append(_Failure(kind, f"{file_with_overrides(path, case)}: {error}"))
                result = RunResult(rows=[{"failure": str(error)}], line_rows=[])
            table.add(swept, result)
            print(f"{number}/{len(cases)}  {label}:  {_row_text(result.rows[-1])}", flush=True)
    finally:  # an interrupted sweep keeps what it has
        if table.has_results:
            table.write(folder)
            print(f"The table is in {folder / 'sweep.csv'}", flush=True)
    if failures:
        first = failures[0]
        raise first.kind(f"{len(failures)} of {len(cases)} runs failed. The first: {first.message}")


class _Failure(NamedTuple):
    """A failed run. The exception is not kept, as its traceback would keep the matrices alive."""

    kind: type[Exception]  # which decides the exit code
    message: str


def _cases(options: Sequence[Sequence[Override]]) -> list[tuple[Override, ...]]:
    count = math.prod(map(len, options))
    if count > _MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}")
    return list(itertools.product(*options))


def _run_with_warnings(run: Run, problem_file: ProblemFile, label: str) -> RunResult:
    """Run one case. Put its warnings into its rows, and give them again with the case's `label`."""
    with warnings.catch_warnings(record=True) as caught, problem_file.naming_inclusions():
        result = run(problem_file)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        warn(f"with {label}: {message}", UserWarning)
    rows = [row | {"warnings": " | ".join(messages)} for row in result.rows]
    return RunResult(rows, result.line_rows)


def _row_text(row: Row) -> str:
    """Return the main figures of a row, for the terminal."""
    if "failure" in row:
        return "failed"
    diagonal = _tensor_diagonal(row)
    if diagonal:
        columns = [*diagonal, "error"]
    else:
        columns = [*headline_columns(row)[:_MOST_PROBES_PRINTED], "energy"]
    return ", ".join(f"{column} {short_value(row[column])}" for column in columns)


def _tensor_diagonal(row: Row) -> list[str]:
    """Return the columns of the effective tensor's diagonal, of which a row of `solve` has none."""
    return [column for column in ("xx", "yy", "zz") if column in row]


class _CaseRow(NamedTuple):
    """A row of results, with the values of the swept keys that it belongs to."""

    swept_values: list[Any]
    results: Row


class _SweepTable:
    """The rows of all cases so far. The swept keys become the first columns."""

    def __init__(self, swept_keys: list[str]) -> None:
        self._swept_keys = swept_keys
        self._rows: list[_CaseRow] = []
        self._line_rows: list[_CaseRow] = []

    @property
    def has_results(self) -> bool:
        return any("failure" not in row.results for row in self._rows)

    def add(self, swept: Sequence[Override], result: RunResult) -> None:
        values = [as_number(override.text) for override in swept]
        self._rows += [_CaseRow(values, row) for row in result.rows]
        self._line_rows += [_CaseRow(values, row) for row in result.line_rows]

    def write(self, folder: Path) -> None:
        """Write the tables and their plots into a folder."""
        key_columns = self._key_columns()
        rows = _flattened(self._rows, key_columns)
        rows_on_lines = _flattened(self._line_rows, key_columns)
        successes = [row for row in rows if "failure" not in row]
        with staged(folder) as scratch:
            write_csv(scratch / "sweep.csv", rows)
            _plot_sweep(scratch / "sweep.png", successes, key_columns)
            if rows_on_lines:
                write_csv(scratch / "sweep-lines.csv", rows_on_lines)
                plot_lines(scratch / "sweep-lines.png", _at_few_times(rows_on_lines), key_columns)

    def _key_columns(self) -> list[str]:
        """Return the swept keys' headings. A definition named like a result gets its full key."""
        result_columns = {name for row in self._rows + self._line_rows for name in row.results}
        clashing = result_columns - set(KEYS)
        return [f"definitions.{key}" if key in clashing else key for key in self._swept_keys]


def _flattened(rows: list[_CaseRow], key_columns: list[str]) -> list[Row]:
    return [dict(zip(key_columns, row.swept_values, strict=True)) | row.results for row in rows]


def _at_few_times(rows: list[Row]) -> list[Row]:
    """Keep the rows of a few times for a plot. If any case is steady, drop the time instead."""
    if not all("time" in row for row in rows):
        return [{name: value for name, value in row.items() if name != "time"} for row in rows]
    times = plotted_times(sorted({row["time"] for row in rows}))
    return [row for row in rows if row["time"] in times]


def _plot_sweep(path: Path, rows: list[Row], key_columns: list[str]) -> None:
    """Plot the main results against the time if it varies, and else against the first key."""
    diagonal = _tensor_diagonal(rows[0])
    if diagonal:
        panels = {"effective tensor": diagonal}
    else:
        probes = headline_columns(rows[0])[:_MOST_PROBE_PANELS]
        errors = [column for column in rows[0] if column.startswith("error_")][:_MOST_ERROR_PANELS]
        panels = {column: [column] for column in [*probes, "integral_u", "energy", *errors]}
    all_are_transient = all("time" in row for row in rows)
    if all_are_transient and len({row["time"] for row in rows}) > 1:
        plot_table(path, rows, "time", panels, group_by=key_columns)
    else:
        plot_table(path, rows, key_columns[0], panels, group_by=key_columns[1:], logarithmic=True)
