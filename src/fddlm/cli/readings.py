"""What is read off a solution for tables: its totals, its probes, and values along lines."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fddlm.analysis.errors.exact import errors
from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.quantities import quantities
from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.cli.charts import plot_table
from fddlm.cli.tables import Row
from fddlm.cli.terminal import OVERFLOW
from fddlm.fem.mapping.locate import locate
from fddlm.problem.time_dependence import at_time
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.solution import Solution

_MOST_DRAWN = 8  # probes in a plot, or times along a line


def measured_errors(stated: ProblemFile, solution: Solution) -> dict[str, float] | None:
    """It also refuses a solution whose totals have overflowed."""
    measured = None
    if stated.exact is not None:
        exact = [stated.exact, stated.exact_inside]
        u, u2 = at_time(exact, solution.time or 0.0, stated.background.dim)
        measured = dataclasses.asdict(errors(solution, u, u2))
    norms = [measured[name] for name in NORMS if measured]
    fluxes = [] if solution.time == 0 else solution.fluxes.values()  # a shock's is infinite
    if not np.isfinite([solution.energy, solution.load, *fluxes, *norms]).all():
        raise InputError(OVERFLOW)
    return measured


def totals(solution: Solution) -> Row:
    return {
        "u_min": float(np.nanmin(solution.u.values)),
        "u_max": float(np.nanmax(solution.u.values)),
        "integral_u": solution.u.integral(),
        "integral_u2": solution.u2.integral(),
    }


def solution_row(stated: ProblemFile, solution: Solution) -> Row:
    measured = measured_errors(stated, solution)
    norms = {f"error_{name}": measured[name] for name in NORMS if measured}
    return _time(solution) | totals(solution) | quantities(solution, stated.probes) | norms


def _time(solution: Solution) -> Row:
    return {} if solution.time is None else {"time": solution.time}


def shown_columns(row: Row) -> list[str]:
    """The probes; or without any, the extremes."""
    return [name for name in row if name.startswith("probe_")][:_MOST_DRAWN] or ["u_min", "u_max"]


def line_rows(lines: Mapping[str, Floats], solution: Solution) -> list[Row]:
    rows = []
    for name, points in lines.items():
        axes = "xyz"[: points.shape[1]]
        values = np.full((len(points), 1 + len(axes)), np.nan)  # as in a hole of the background
        inside = locate(solution.background, points)[0] >= 0
        values[inside, 0] = solution.u(points[inside])
        values[inside, 1:] = solution.flux(points[inside])
        table = np.column_stack([np.linalg.norm(points - points[0], axis=1), points, values])
        columns = ["distance", *axes, "u", *(f"flux_{axis}" for axis in axes)]
        start = _time(solution) | {"line": name}
        rows += [start | dict(zip(columns, row, strict=True)) for row in table.tolist()]
    return rows


def plot_lines(path: Path, rows: Sequence[Row], curves: Sequence[str] = ()) -> None:
    """One panel for each line."""
    if "time" in rows[0]:
        curves = [*curves, "time"]
    labelled = [row | {f"u along {row['line']}": row["u"]} for row in rows]
    panels = {f"u along {row['line']}": [f"u along {row['line']}"] for row in rows}
    plot_table(path, labelled, "distance", dict(list(panels.items())[:_MOST_DRAWN]), curves)


def drawn_times(times: Sequence[float]) -> set[float]:
    """A few, spread from the first to the last."""
    return {times[k] for k in np.linspace(0, len(times) - 1, _MOST_DRAWN).round().astype(int)}
