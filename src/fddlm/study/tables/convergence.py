"""The two tables that every experiment has: the errors of its solves, and their fitted rates.

A *series* is one example, element, case and mesh ratio, solved on all grids. Its *levels* count the
grids from 0. `error_table` has a row for each solve, and `rate_table` a row for each series.
"""

from collections.abc import Sequence

import pandas as pd

from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.rates import deviation_from_fit, fitted_rate, step_rates
from fddlm.study.jobs.records import Record
from fddlm.study.tables.files import typed_if_empty

# The columns that identify a series.
SERIES = ["example", "element", "case", "ratio"]
# The columns that hold an error: L2 and H1 for u and u2, and the dual norm for the multiplier.
MEASURES = [*NORMS, "lambda_dual"]

# The columns after the labels of the series.
_ERROR_COLUMNS = [
    "level",
    "h",
    "h2",
    "unknowns",
    *NORMS,
    "status",
    "lambda_dual",
    *(f"{name}_relative" for name in MEASURES),
    *(f"{name}_rate" for name in MEASURES),
    "grid",
    "beta",
    "beta2",
    "reference",
    "stable",
    "mu",
    "mu_limit",
    "solver",
    "iterations",
    "residual",
    "message",
]
_RATE_COLUMNS = [
    *MEASURES,  # which here hold the rates of those errors
    "u_l2_wobble",  # the largest relative deviation of an error from the fitted line
    "u_h1_wobble",
    "levels",
    "failed",  # the number of failed solves
    "indefinite",  # the number of solves that are not stable
    "beta",
    "beta2",
    "reference",
]


def error_table(records: Sequence[Record], extra_labels: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each solve, series by series, with each error's rate from the level before.

    `extra_labels` are the columns that tell an experiment's series apart, besides `SERIES`.
    """
    labels = [*SERIES, *extra_labels]
    table = pd.DataFrame(records).reindex(columns=_without_repeats(labels + _ERROR_COLUMNS))
    may_be_missing = [*MEASURES, "mu", "mu_limit"]
    table[may_be_missing] = table[may_be_missing].astype(float)
    all_series = [_with_levels(series) for _, series in table.groupby(labels, sort=False)]
    table = pd.concat(all_series, ignore_index=True) if all_series else typed_if_empty(table)
    # Unlike int, this type can hold the missing values of a failed solve.
    return table.astype({"unknowns": "Int64", "iterations": "Int64"})


def _with_levels(series: pd.DataFrame) -> pd.DataFrame:
    """Sort a series from coarse to fine, and fill in its levels and the rates between them."""
    series = series.sort_values("grid")
    rates = {f"{name}_rate": step_rates(series["h"], series[name]) for name in MEASURES}
    return series.assign(level=range(len(series)), **rates)


def rate_table(errors: pd.DataFrame, extra_labels: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each series of an `error_table`.

    Under the name of each error stands its rate: the least-squares slope of log error against
    log h over all levels.
    """
    labels = [*SERIES, *extra_labels]
    rows = []
    for label_values, series in errors.groupby(labels, sort=False):
        rows.append(dict(zip(labels, label_values, strict=True)) | _summary(series))
    return typed_if_empty(pd.DataFrame(rows, columns=_without_repeats(labels + _RATE_COLUMNS)))


def _summary(series: pd.DataFrame) -> Record:
    h = series["h"]
    first_solve = series.iloc[0]
    return {
        **{name: fitted_rate(h, series[name]) for name in MEASURES},
        "u_l2_wobble": deviation_from_fit(h, series["u_l2"]),
        "u_h1_wobble": deviation_from_fit(h, series["u_h1"]),
        "levels": len(series),
        "failed": int((series["status"] != "ok").sum()),
        "indefinite": int(is_unstable(series).sum()),
        **first_solve[["beta", "beta2", "reference"]].to_dict(),
    }


def is_unstable(solves: pd.DataFrame) -> pd.Series:
    """Mark the solves that are not stable. A failed solve has no value there, and is not marked."""
    return solves["stable"].eq(False)


def mean_over_shifts(errors: pd.DataFrame) -> pd.DataFrame:
    """Return an `error_table` in which each level holds the mean errors over the shifted grids.

    A level has failed if any of its shifts has.
    """
    records = []
    for _, shifts in errors.groupby([*SERIES, "grid"], sort=False):
        worst_shift = shifts.sort_values("status").iloc[0]  # "failed" sorts before "ok"
        means = shifts[[*MEASURES, "u_h1_relative"]].mean()
        records.append(worst_shift.to_dict() | means.to_dict())
    return error_table(records)


def rates_for_display(rates: pd.DataFrame) -> pd.DataFrame:
    """Return the main columns of a `rate_table`, with "rate" added to the names of the errors."""
    labels_and_rates = rates.loc[:, : MEASURES[-1]].columns
    excerpt = rates[[*labels_and_rates, "failed", "indefinite"]]
    return excerpt.rename(columns={name: f"{name} rate" for name in MEASURES})


def errors_for_display(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the main columns of an `error_table`."""
    labels = errors.columns[: errors.columns.get_loc("level")]
    return errors[[*labels, "grid", *NORMS, "status"]]


def _without_repeats(columns: list[str]) -> list[str]:
    """Keep the first of each name. An extra label, such as beta2, may be a usual column too."""
    return list(dict.fromkeys(columns))
