"""The table stage: the records of all experiments, as tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fddlm.analysis.errors.norms import NORMS
from fddlm.base.atomic import PathLike
from fddlm.study.adaptive_tables import write_adaptive_tables
from fddlm.study.examples import BEYOND
from fddlm.study.records import Record, read_records
from fddlm.study.table_names import EXTRA_LABELS, TABLES
from fddlm.study.tables import (
    MEASURES,
    SERIES,
    error_table,
    rate_table,
    reference_table,
    typed_if_empty,
    with_rate_names,
    write_table,
)

Tables = dict[str, pd.DataFrame]


def mean_over_shifts(errors: pd.DataFrame) -> pd.DataFrame:
    """A table of errors in which each level holds the mean. It has failed if any shift has."""
    records = []
    for _, level in errors.groupby([*SERIES, "grid"], sort=False):
        means = level[[*MEASURES, "u_h1_relative"]].mean().to_dict()
        records.append(level.sort_values("status").iloc[0].to_dict() | means)
    return error_table(records)


def _shift_rates(errors: pd.DataFrame) -> pd.DataFrame:
    """The rates of the mean, and the range of the single shifts' rates."""
    ranges = {
        f"{end}_{name}_rate": (name, function)
        for name in ("u_l2", "u_h1")
        for end, function in (("least", "min"), ("greatest", "max"))
    }
    single = rate_table(errors, ["shift"]).groupby(SERIES, as_index=False).agg(**ranges)
    return rate_table(mean_over_shifts(errors)).merge(single, on=SERIES)


def _signed_errors(records: Sequence[Record], references: pd.DataFrame) -> pd.DataFrame:
    columns = [*SERIES, "grid", "integral_error", "u2_offset", "u2_l2", "beta", "beta2"]
    true = references.set_index(["example", "case"])["integral"]
    rows = [
        record | {"integral_error": record["integral"] - true[record["example"], record["case"]]}
        for record in records
        if "integral" in record
    ]
    return typed_if_empty(pd.DataFrame(rows, columns=columns))


def all_tables(
    errors: Mapping[str, Sequence[Record]], infsup: Sequence[Record], references: Sequence[Record]
) -> Tables:
    """By name. `errors` has the records for each prefix; one without any gets empty tables."""
    tables = {}
    for prefix, extra in EXTRA_LABELS.items():
        own = tables[f"{prefix}errors"] = error_table(errors.get(prefix, []), extra)
        if f"{prefix}rates" in TABLES:
            tables[f"{prefix}rates"] = rate_table(own, extra)
    tables["shift_rates"] = _shift_rates(tables["shift_errors"])
    labels = [*SERIES, *EXTRA_LABELS["stability_"]]
    numbers = tables["stability_errors"].groupby(labels, as_index=False)[["mu", "mu_limit"]].max()
    tables["stability_rates"] = tables["stability_rates"].merge(numbers, on=labels)
    constants = pd.DataFrame(infsup)
    beyond = constants["example"].isin(BEYOND)
    tables |= {"infsup": constants[~beyond], "beyond_infsup": constants[beyond]}
    tables["references"] = reference_table(references, tables["errors"])
    tables["signed_errors"] = _signed_errors(errors[""], tables["references"])
    # Full-order elements can be as accurate as the reference that they are measured against.
    nitsche = tables["nitsche_errors"]
    bounds = tables["references"].set_index(["example", "case"])["error_bound"].to_dict()
    nitsche["adequate"] = [
        row.reference == "exact" or not bounds[row.example, row.case] >= row.u_h1 / 10
        for row in nitsche.itertuples()
    ]
    return tables


def _on_a_page(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name.endswith("rates"):
        return with_rate_names(table)
    if "level" in table and name.endswith("errors"):
        return table[[*table.loc[:, :"level"].columns[:-1], "grid", *NORMS, "status"]]
    hidden = ["energy_bound", "degree", "true_error", "beta", "beta2"]
    return table.drop(columns=hidden, errors="ignore")


def write_tables(
    errors: Mapping[str, Sequence[PathLike]], others: Mapping[str, Sequence[PathLike]], folder: Path
) -> None:
    """`errors` has the files for each prefix, and `others` those of the other stages."""
    tables = all_tables(
        {prefix: read_records(*paths) for prefix, paths in errors.items()},
        read_records(*others["infsup"]),
        read_records(*others["references"]),
    )
    for name, table in tables.items():
        write_table(table, folder / name, _on_a_page(name, table))
    write_adaptive_tables(others["steps"], others["contrasts"], folder)
