"""The tables of errors and rates that every experiment has, and their files."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.rates import fitted_rate, step_rates, wobble
from fddlm.base.atomic import PathLike, write_text
from fddlm.study.latex import latex_table
from fddlm.study.records import Record

SERIES = ["example", "element", "case", "ratio"]
MEASURES = [*NORMS, "lambda_dual"]
_ERROR_COLUMNS = [
    *SERIES,
    *("level", "h", "h2", "unknowns", *NORMS, "status", "lambda_dual"),
    *(f"{name}_relative" for name in MEASURES),
    *(f"{name}_rate" for name in MEASURES),
    *("grid", "beta", "beta2", "reference", "stable", "mu", "mu_limit"),
    *("solver", "iterations", "residual", "message"),
]
_RATE_COLUMNS = [
    *(*MEASURES, "u_l2_wobble", "u_h1_wobble", "levels", "failed", "indefinite"),
    *("beta", "beta2", "reference"),
]
# A spreadsheet would take these for formulas. An apostrophe in front keeps them text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def typed_if_empty(table: pd.DataFrame) -> pd.DataFrame:
    """An experiment that did not run has no rows to take types from, and must still merge."""
    text = ("example", "element", "family", "status", "reference")
    return table if len(table) else table.astype({n: str if n in text else float for n in table})


def error_table(records: Sequence[Record], extra: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each solve, series by series, with the rate from the level before.

    `extra` are the labels that tell an experiment's series apart, beside those of `SERIES`.
    """
    labels = [*SERIES, *extra]
    table = pd.DataFrame(records).reindex(columns=list(dict.fromkeys(labels + _ERROR_COLUMNS)))
    table[[*MEASURES, "mu", "mu_limit"]] = table[[*MEASURES, "mu", "mu_limit"]].astype(float)
    parts = []
    for _, series in table.groupby(labels, sort=False):
        series = series.sort_values("grid")
        rates = {f"{name}_rate": step_rates(series["h"], series[name]) for name in MEASURES}
        parts.append(series.assign(level=range(len(series)), **rates))
    table = pd.concat(parts, ignore_index=True) if parts else typed_if_empty(table)
    return table.astype({"unknowns": "Int64", "iterations": "Int64"})


def rate_table(errors: pd.DataFrame, extra: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each series: rates fitted to all its levels, under the names of the errors."""
    rows, labels = [], [*SERIES, *extra]
    for values, series in errors.groupby(labels, sort=False):
        row = dict(zip(labels, values, strict=True))
        row |= {name: fitted_rate(series["h"], series[name]) for name in MEASURES}
        row |= {f"{n}_wobble": wobble(series["h"], series[n]) for n in ("u_l2", "u_h1")}
        row |= {"levels": len(series), "failed": int((series["status"] != "ok").sum())}
        row |= {"indefinite": int(series["stable"].eq(False).sum())}
        rows.append(row | series.iloc[0][["beta", "beta2", "reference"]].to_dict())
    return typed_if_empty(pd.DataFrame(rows, columns=list(dict.fromkeys(labels + _RATE_COLUMNS))))


def reference_table(records: Sequence[Record], errors: pd.DataFrame) -> pd.DataFrame:
    """Each reference beside the smallest H1 error of its example and case."""
    columns = ["example", "case", "unknowns", "integral", "error_bound", "energy_bound", "degree"]
    table = pd.DataFrame(records).reindex(columns=[*columns, "true_error"])
    smallest = errors.groupby(["example", "case"])["u_h1"].min().rename("smallest_error")
    table = table.join(smallest, on=["example", "case"])
    return table.assign(adequate=~(table["error_bound"] >= table["smallest_error"] / 10))


def with_rate_names(rates: pd.DataFrame) -> pd.DataFrame:
    shown = rates[[*rates.loc[:, : MEASURES[-1]], "failed", "indefinite"]]
    return shown.rename(columns={name: f"{name} rate" for name in MEASURES})


def write_table(
    table: pd.DataFrame, stem: Path, shown: pd.DataFrame | None = None, columns: str | None = None
) -> None:
    """The whole table as CSV, and the part that fits a page as LaTeX."""
    text = _with_names(table, _guarded).to_csv(index=False, lineterminator="\n")
    write_text(stem.with_suffix(".csv"), text)
    write_text(stem.with_suffix(".tex"), latex_table(table if shown is None else shown, columns))


def read_table(path: PathLike) -> pd.DataFrame:
    """Names stay text, even those that look like a number or like NA."""
    table = pd.read_csv(path, dtype={"example": str}, keep_default_na=False, na_values=[""])
    return typed_if_empty(_with_names(table, _unguarded))


def _with_names(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """The example's name is the one cell that a user writes."""
    return table.assign(example=table["example"].map(change)) if "example" in table else table


def _guarded(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name


def _unguarded(name: str) -> str:
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
