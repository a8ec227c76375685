"""Line charts of a table's columns: for histories, sweeps and values along lines.

Start at `plot_table`. It draws on a bare matplotlib `Figure`, so it needs no display.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fddlm.cli.tables import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These constants are choices of appearance, and were not tuned.
_PANELS_ACROSS = 2
_MOST_CURVES_IN_LEGEND = 12  # with more, there is no legend
_MOST_MARKED_POINTS = 30  # a curve with more has no markers
_LONGEST_LABEL = 60  # in characters
_LOGARITHMIC_RATIO = 100  # an axis may be logarithmic if its ends are in this ratio or more


def plot_table(
    path: Path,
    rows: Sequence[Row],
    x: str,
    panels: Mapping[str, Sequence[str]],
    group_by: Sequence[str] = (),
    logarithmic: bool = False,
) -> None:
    """Plot columns of a table against its column `x`, and save the figure.

    `panels` maps the label of each panel's y axis to the columns that it shows. Rows that agree in
    the columns `group_by` form one curve. If `logarithmic`, an axis with a wide range is so.
    """
    from matplotlib.figure import Figure

    groups = _grouped(rows, group_by)
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    figure = Figure((1.2 + 4.8 * across, 0.6 + 3.2 * down), layout="constrained")
    for number, (label, columns) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(down, across, number)
        axes.set(xlabel=_as_label(x), ylabel=_as_label(label))
        _draw_panel(axes, groups, x, columns)
        if logarithmic and _has_wide_range([row[x] for row in rows]):
            axes.set_xscale("log")
        if logarithmic and _has_wide_range([row.get(name) for row in rows for name in columns]):
            axes.set_yscale("log")
    with warnings.catch_warnings(action="ignore"):  # a name may have letters that the font lacks
        figure.savefig(path, dpi=120)


def short_value(value: object) -> str:
    """Format the value of a table's cell for a label or for the terminal."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value)


def _grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[str, list[Row]]:
    """Group rows by their values in some columns. The keys read as "beta = 2, k = 10"."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        name = ", ".join(f"{column} = {short_value(row[column])}" for column in columns)
        groups.setdefault(name, []).append(row)
    return groups


def _draw_panel(
    axes: "Axes", groups: Mapping[str, list[Row]], x: str, columns: Sequence[str]
) -> None:
    """Draw a curve for each group and column. If `x` holds text, the points are not joined."""
    is_numeric = not any(isinstance(row[x], str) for group in groups.values() for row in group)
    curves = []
    labels = []
    for group_name, group in groups.items():
        rows = [row for row in group if any(column in row for column in columns)]
        if is_numeric:
            rows.sort(key=lambda row: row[x])
            positions = [row[x] for row in rows]
            style = "o-" if len(rows) <= _MOST_MARKED_POINTS else "-"
        else:
            positions = [_as_label(short_value(row[x])) for row in rows]
            style = "o"
        for column in columns:
            values = [math.nan if row.get(column) is None else row[column] for row in rows]
            curves += axes.plot(positions, values, style, markersize=3.5)
            label_parts = [column, group_name] if len(columns) > 1 else [group_name]
            labels.append(_as_label(", ".join(part for part in label_parts if part)))
    axes.grid(alpha=0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    if any(labels) and len(curves) <= _MOST_CURVES_IN_LEGEND:
        axes.legend(curves, labels, fontsize="small")


def _has_wide_range(values: Sequence[object]) -> bool:
    """Tell whether all values are positive numbers, and span enough for a logarithmic axis."""
    positive = [v for v in values if isinstance(v, int | float) and 0 < v < math.inf]
    return len(positive) == len(values) and max(positive) >= _LOGARITHMIC_RATIO * min(positive)


def _as_label(text: str) -> str:
    return text[:_LONGEST_LABEL].replace("$", r"\$")  # or matplotlib would read mathematics
