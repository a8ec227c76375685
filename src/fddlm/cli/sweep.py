"""One problem file with many values, in one table."""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fddlm.base.exceptions import InputError, SolverError, warn
from fddlm.base.yaml_files import as_number
from fddlm.cli.charts import plot_table, short
from fddlm.cli.composite import composite_row, composite_summary, homogenized
from fddlm.cli.folder import results_folder, staged
from fddlm.cli.readings import drawn_times, line_rows, plot_lines, shown_columns, solution_row
from fddlm.cli.solving import steady_solution, transient_solutions
from fddlm.cli.tables import Row, write_table
from fddlm.cli.terminal import OVERFLOW
from fddlm.problem_file.keys import KEYS
from fddlm.problem_file.overrides import Override
from fddlm.problem_file.reading import ProblemFile, described

_MOST_RUNS = 10_000
_MOST_PROBE_PANELS = 4
_FILES = ("sweep.csv", "sweep.png", "sweep-lines.csv", "sweep-lines.png")

# A run gives rows for the table, and rows of values along lines.
Run = Callable[[ProblemFile], tuple[list[Row], list[Row]]]


def solve_run(stated: ProblemFile) -> tuple[list[Row], list[Row]]:
    rows, lines = [], []
    for solution in (
        transient_solutions(stated) if stated.transient else steady_solution(stated, False)[:1]
    ):
        size = {"element": solution.element, "unknowns": solution.unknowns}
        rows.append(size | solution_row(stated, solution))
        lines += line_rows(stated.lines, solution)
    return rows, lines


def homogenize_run(stated: ProblemFile) -> tuple[list[Row], list[Row]]:
    return [composite_row(composite_summary(stated, homogenized(stated)))], []


def sweep(
    path: Path,
    output: Path | None,
    options: Sequence[Sequence[Override]],
    read: Callable[[Sequence[Override]], ProblemFile],
    run: Run,
) -> None:
    """Run every combination of the `options`. A run that fails does not stop the others."""
    if (count := math.prod(map(len, options))) > _MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}")
    cases = list(itertools.product(*options))
    # Every case is read first, so that a slip in the last value costs no solve.
    inputs = {file for settings in cases for file in read(settings).mesh_files}
    folder = results_folder(path, output, inputs, _FILES)
    table, failures = _Table([values[0].key for values in options if len(values) > 1]), []
    try:
        for index, settings in enumerate(cases):
            swept = [s for s, values in zip(settings, options, strict=True) if len(values) > 1]
            label = ", ".join(map(str, swept))
            try:
                rows, lines = _noting(run, read(settings), label)
            except (InputError, SolverError) as error:
                kind = InputError if isinstance(error, InputError) else SolverError
                failures.append(kind(f"{described(path, settings)}: {error}"))
                rows, lines = [{"failure": str(error)}], []
            table.add(swept, rows, lines)
            print(f"{index + 1}/{count}  {label}:  {_outcome(rows[-1])}", flush=True)
    finally:  # an interrupted sweep keeps what it has
        if table.has_results:
            table.write(folder)
            print(f"The table is in {folder / 'sweep.csv'}", flush=True)
    if failures:
        raise type(failures[0])(f"{len(failures)} of {count} runs failed. The first: {failures[0]}")


def _noting(run: Run, stated: ProblemFile, label: str) -> tuple[list[Row], list[Row]]:
    """Each warning goes into the rows that it is about, and says which run gave it."""
    with warnings.catch_warnings(record=True) as caught, stated.naming_inclusions():
        rows, lines = run(stated)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    if any(message.startswith("overflow") for message in messages):
        raise InputError(OVERFLOW)
    for message in messages:
        warn(f"with {label}: {message}", UserWarning)
    return [row | {"warnings": " | ".join(messages)} for row in rows], lines


def _diagonal(row: Row) -> list[str]:
    return [name for name in ("xx", "yy", "zz") if name in row]


def _outcome(row: Row) -> str:
    if "failure" in row:
        return "failed"
    names = [*_diagonal(row), "error"] if "xx" in row else [*shown_columns(row)[:3], "energy"]
    return ", ".join(f"{name} {short(row[name])}" for name in names)


class _Table:
    def __init__(self, keys: list[str]) -> None:
        self._keys = keys
        self._rows: list[tuple[list[Any], Row]] = []  # each with the values of the keys
        self._lines: list[tuple[list[Any], Row]] = []

    @property
    def has_results(self) -> bool:
        return any("failure" not in row for _, row in self._rows)

    def add(self, swept: Sequence[Override], rows: list[Row], lines: list[Row]) -> None:
        values = [as_number(setting.text) for setting in swept]
        self._rows += [(values, row) for row in rows]
        self._lines += [(values, row) for row in lines]

    def write(self, folder: Path) -> None:
        taken = {column for _, row in self._rows + self._lines for column in row} - set(KEYS)
        keys = [f"definitions.{key}" if key in taken else key for key in self._keys]
        rows, lines = (
            [dict(zip(keys, values, strict=True)) | row for values, row in pairs]
            for pairs in (self._rows, self._lines)
        )
        with staged(folder) as scratch:
            write_table(scratch / "sweep.csv", rows)
            _plot(scratch / "sweep.png", [row for row in rows if "failure" not in row], keys)
            if lines:
                write_table(scratch / "sweep-lines.csv", lines)
                plot_lines(scratch / "sweep-lines.png", _thinned(lines), keys)


def _thinned(lines: list[Row]) -> list[Row]:
    if not all("time" in row for row in lines):
        return [{k: v for k, v in row.items() if k != "time"} for row in lines]
    times = drawn_times(sorted({row["time"] for row in lines}))
    return [row for row in lines if row["time"] in times]


def _plot(path: Path, rows: list[Row], keys: list[str]) -> None:
    """Against the first key, or against the time."""
    if "xx" in rows[0]:
        panels = {"effective tensor": _diagonal(rows[0])}
    else:
        errors = [name for name in rows[0] if name.startswith("error_")][:2]
        names = [*shown_columns(rows[0])[:_MOST_PROBE_PANELS], "integral_u", "energy", *errors]
        panels = {name: [name] for name in names}
    if len({row.get("time") for row in rows}) > 1 and all("time" in row for row in rows):
        plot_table(path, rows, "time", panels, keys)
    else:
        plot_table(path, rows, keys[0], panels, keys[1:], logarithmic=True)
