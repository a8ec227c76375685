"""The rows that a solution adds to the command's tables, and the plot of its values along lines.

`solution_row` makes a row of history.csv or sweep.csv, and `line_rows` the rows of lines.csv.
docs/formats.md lists their columns.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fddlm.analysis.errors.exact import errors
from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.quantities import quantities
from fddlm.base.arrays import Floats
from fddlm.cli.charts import plot_table
from fddlm.cli.overflow import require_finite
from fddlm.cli.tables import Row
from fddlm.fem.mapping.locate import locate
from fddlm.problem.time_dependence import at_time
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.solution import Solution

# A plot shows at most this many probes, lines or times, so that it stays legible.
_MOST_PLOTTED = 8


def solution_row(problem_file: ProblemFile, solution: Solution) -> Row:
    """Return the time, extremes, integrals, energy, fluxes, probes and errors of a solution."""
    measured = measured_errors(problem_file, solution)
    require_finite_totals(solution)
    row = _time_column(solution)
    row |= extremes_and_integrals(solution)
    row |= quantities(solution, problem_file.probes)
    if measured:
        row |= {f"error_{norm}": measured[norm] for norm in NORMS}
    return row


def measured_errors(problem_file: ProblemFile, solution: Solution) -> dict[str, float] | None:
    """Return the errors against the file's exact solution, or None if it gives none."""
    if problem_file.exact is None:
        return None
    exact = [problem_file.exact, problem_file.exact_inside]
    u, u2 = at_time(exact, solution.time or 0.0, problem_file.background.dim)
    measured = dataclasses.asdict(errors(solution, u, u2))
    require_finite([measured[norm] for norm in NORMS])
    return measured


def require_finite_totals(solution: Solution) -> None:
    """Refuse a solution whose energy, load or fluxes have overflowed."""
    require_finite([solution.energy, solution.load])
    # At t = 0 a flux is rightly infinite where the initial values disagree with Dirichlet data.
    if solution.time != 0:
        require_finite(list(solution.fluxes.values()))


def extremes_and_integrals(solution: Solution) -> Row:
    """Return the least and the greatest nodal value of u, and the integrals of u and u2."""
    return {
        "u_min": float(np.nanmin(solution.u.values)),
        "u_max": float(np.nanmax(solution.u.values)),
        "integral_u": solution.u.integral(),
        "integral_u2": solution.u2.integral(),
    }


def _time_column(solution: Solution) -> Row:
    return {} if solution.time is None else {"time": solution.time}


def headline_columns(row: Row) -> list[str]:
    """Return the columns of a `solution_row` to show: the probes, or else the extremes."""
    probes = [column for column in row if column.startswith("probe_")]
    return probes[:_MOST_PLOTTED] or ["u_min", "u_max"]


def line_rows(lines: Mapping[str, Floats], solution: Solution) -> list[Row]:
    """Return a row with u and the flux for each point of each named line."""
    rows = []
    for name, points in lines.items():
        cells, _ = locate(solution.background, points)
        is_inside = cells >= 0  # a line may cross a hole of the background
        u = np.full(len(points), np.nan)
        u[is_inside] = solution.u(points[is_inside])
        fluxes = np.full(points.shape, np.nan)
        fluxes[is_inside] = solution.flux(points[is_inside])
        distances = np.linalg.norm(points - points[0], axis=1)

        axes = "xyz"[: points.shape[1]]
        columns = ["distance", *axes, "u", *(f"flux_{axis}" for axis in axes)]
        shared = _time_column(solution) | {"line": name}
        for values in np.column_stack([distances, points, u, fluxes]).tolist():
            rows.append(shared | dict(zip(columns, values, strict=True)))
    return rows


def plot_lines(path: Path, rows: Sequence[Row], group_by: Sequence[str] = ()) -> None:
    """Plot `line_rows` with a panel for each line, and a curve for each time and `group_by`."""
    if "time" in rows[0]:
        group_by = [*group_by, "time"]
    # A panel shows columns, so u is copied into a column of its own for each line.
    labels = [f"u along {row['line']}" for row in rows]
    labelled_rows = [row | {label: row["u"]} for row, label in zip(rows, labels, strict=True)]
    plotted_labels = list(dict.fromkeys(labels))[:_MOST_PLOTTED]
    panels = {label: [label] for label in plotted_labels}
    plot_table(path, labelled_rows, "distance", panels, group_by)


def plotted_times(times: Sequence[float]) -> set[float]:
    """Choose a few of the times for a plot, evenly spread from the first to the last."""
    indices = np.linspace(0, len(times) - 1, _MOST_PLOTTED).round().astype(int)
    return {times[index] for index in indices}
