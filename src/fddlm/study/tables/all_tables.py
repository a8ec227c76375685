"""The stage that turns the records of all experiments into tables. Start at `write_tables`.

Most tables are the `error_table` and `rate_table` of an experiment. This file adds the columns and
tables that only one experiment has. To add a table, make it in `all_tables` and list it in
`names.py`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fddlm.base.atomic import PathLike
from fddlm.study.experiments.examples import BEYOND
from fddlm.study.jobs.records import Record, read_records
from fddlm.study.tables.adaptive import write_adaptive_tables
from fddlm.study.tables.convergence import (
    SERIES,
    error_table,
    errors_for_display,
    mean_over_shifts,
    rate_table,
    rates_for_display,
)
from fddlm.study.tables.files import Tables, typed_if_empty, write_table
from fddlm.study.tables.names import EXTRA_LABELS, TABLES

# A reference is *adequate* for an error that is over this many times its own error bound. The
# measured error is then right to within a tenth.
_ADEQUATE_FACTOR = 10
_REFERENCE_COLUMNS = [
    "example",
    "case",
    "unknowns",
    "integral",
    "error_bound",
    "energy_bound",
    "degree",
    "true_error",
]
# The columns that the LaTeX of the smaller tables leaves out, so that they fit a page.
_LEFT_OUT_OF_LATEX = ["energy_bound", "degree", "true_error", "beta", "beta2"]


def write_tables(
    errors: Mapping[str, Sequence[PathLike]],
    infsup: Sequence[PathLike],
    references: Sequence[PathLike],
    adaptive_steps: Sequence[PathLike],
    adaptive_contrasts: Sequence[PathLike],
    folder: Path,
) -> None:
    """Write every table from the files of records. `errors` has its files by table prefix."""
    error_records = {prefix: read_records(*paths) for prefix, paths in errors.items()}
    tables = all_tables(error_records, read_records(*infsup), read_records(*references))
    for name, table in tables.items():
        write_table(table, folder / name, _latex_excerpt(name, table))
    write_adaptive_tables(adaptive_steps, adaptive_contrasts, folder)


def all_tables(
    errors: Mapping[str, Sequence[Record]], infsup: Sequence[Record], references: Sequence[Record]
) -> Tables:
    """Return all tables but the adaptive ones, by name.

    `errors` has the records by table prefix. A prefix without any gets empty tables.
    """
    tables = {}
    for prefix, extra_labels in EXTRA_LABELS.items():
        table = error_table(errors.get(prefix, []), extra_labels)
        tables[f"{prefix}errors"] = table
        if f"{prefix}rates" in TABLES:
            tables[f"{prefix}rates"] = rate_table(table, extra_labels)
    tables["shift_rates"] = _shift_rates(tables["shift_errors"])
    tables["stability_rates"] = _with_stability_numbers(
        tables["stability_rates"], tables["stability_errors"]
    )

    constants = pd.DataFrame(infsup)
    is_beyond = constants["example"].isin(BEYOND)
    tables["infsup"] = constants[~is_beyond]
    tables["beyond_infsup"] = constants[is_beyond]

    tables["references"] = _reference_table(references, tables["errors"])
    tables["signed_errors"] = _signed_errors(errors[""], tables["references"])
    tables["nitsche_errors"] = _with_adequacy(tables["nitsche_errors"], tables["references"])
    return tables


def _shift_rates(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the rates of the mean error over the shifts, and the range of single shifts' rates."""
    single_rates = rate_table(errors, ["shift"])
    ranges = single_rates.groupby(SERIES, as_index=False).agg(
        least_u_l2_rate=("u_l2", "min"),
        greatest_u_l2_rate=("u_l2", "max"),
        least_u_h1_rate=("u_h1", "min"),
        greatest_u_h1_rate=("u_h1", "max"),
    )
    return rate_table(mean_over_shifts(errors)).merge(ranges, on=SERIES)


def _with_stability_numbers(rates: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """Add to each series the greatest stability number mu of its solves, and the limit of mu."""
    labels = [*SERIES, *EXTRA_LABELS["stability_"]]
    greatest = errors.groupby(labels, as_index=False)[["mu", "mu_limit"]].max()
    return rates.merge(greatest, on=labels)


def _reference_table(records: Sequence[Record], errors: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each reference, with the smallest H1 error of its example and case."""
    table = pd.DataFrame(records).reindex(columns=_REFERENCE_COLUMNS)
    smallest = errors.groupby(["example", "case"])["u_h1"].min().rename("smallest_error")
    table = table.join(smallest, on=["example", "case"])
    # The test is negated so that a missing error, which compares as false, counts as adequate.
    is_too_coarse = table["error_bound"] >= table["smallest_error"] / _ADEQUATE_FACTOR
    return table.assign(adequate=~is_too_coarse)


def _with_adequacy(errors: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """Add to each solve whether its reference is adequate for it.

    The Nitsche elements converge at full order, so they can be as accurate as the reference.
    """
    bounds = references.set_index(["example", "case"])["error_bound"].to_dict()
    adequate = []
    for solve in errors.itertuples():
        is_too_coarse = (
            solve.reference != "exact"
            and bounds[solve.example, solve.case] >= solve.u_h1 / _ADEQUATE_FACTOR
        )
        adequate.append(not is_too_coarse)
    return errors.assign(adequate=adequate)


def _signed_errors(records: Sequence[Record], references: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each solve that was measured in detail, with its errors that have a sign."""
    true_integrals = references.set_index(["example", "case"])["integral"]
    rows = []
    for record in records:
        if "integral" in record:
            error = record["integral"] - true_integrals[record["example"], record["case"]]
            rows.append(record | {"integral_error": error})
    columns = [*SERIES, "grid", "integral_error", "u2_offset", "u2_l2", "beta", "beta2"]
    return typed_if_empty(pd.DataFrame(rows, columns=columns))


def _latex_excerpt(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name.endswith("rates"):
        return rates_for_display(table)
    if name.removesuffix("errors") in EXTRA_LABELS:
        return errors_for_display(table)
    return table.drop(columns=_LEFT_OUT_OF_LATEX, errors="ignore")
