"""Plots of the columns of a table."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fddlm.cli.tables import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND, _MOST_MARKED = 12, 30
_WIDE_RANGE = 100  # from this ratio of its ends on, an axis may be logarithmic


def plot_table(
    path: Path,
    rows: Sequence[Row],
    x: str,
    panels: Mapping[str, Sequence[str]],
    curves: Sequence[str] = (),
    logarithmic: bool = False,
) -> None:
    """`panels` has the columns to draw against `x`, by the label of their axis. Rows that agree in
    the columns `curves` make one curve. If `logarithmic`, axes with a wide range are so."""
    from matplotlib.figure import Figure

    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(", ".join(f"{c} = {short(row[c])}" for c in curves), []).append(row)
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = Figure((1.2 + 4.8 * across, 0.6 + 3.2 * down), layout="constrained")
    for index, (label, columns) in enumerate(panels.items()):
        axes = figure.add_subplot(down, across, index + 1)
        axes.set(xlabel=_literal(x), ylabel=_literal(label))
        _draw(axes, groups, x, columns)
        if logarithmic and _is_wide([row[x] for row in rows]):
            axes.set_xscale("log")
        if logarithmic and _is_wide([row.get(c) for row in rows for c in columns]):
            axes.set_yscale("log")
    with warnings.catch_warnings(action="ignore"):  # a name may have letters that the font lacks
        figure.savefig(path, dpi=120)


def _draw(axes: "Axes", groups: Mapping[str, list[Row]], x: str, columns: Sequence[str]) -> None:
    is_numeric = not any(isinstance(row[x], str) for rows in groups.values() for row in rows)
    drawn, labels = [], []
    for name, rows in groups.items():
        rows = [row for row in rows if any(column in row for column in columns)]
        rows = sorted(rows, key=lambda row: row[x]) if is_numeric else rows
        places = [row[x] if is_numeric else _literal(short(row[x])) for row in rows]
        style = ("o" if len(rows) <= _MOST_MARKED or not is_numeric else "") + "-" * is_numeric
        for column in columns:
            values = [math.nan if row.get(column) is None else row[column] for row in rows]
            drawn += axes.plot(places, values, style, markersize=3.5)
            labels.append(_literal(", ".join(filter(None, [column * (len(columns) > 1), name]))))
    axes.grid(alpha=0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    if any(labels) and len(drawn) <= _MOST_IN_LEGEND:
        axes.legend(drawn, labels, fontsize="small")


def _is_wide(values: Sequence[object]) -> bool:
    numbers = [v for v in values if isinstance(v, int | float) and 0 < v < math.inf]
    return len(numbers) == len(values) and max(numbers) >= _WIDE_RANGE * min(numbers)


def short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)


def _literal(text: str) -> str:
    return text[:60].replace("$", r"\$")  # matplotlib would read mathematics
