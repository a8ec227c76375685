"""The tables of the adaptive and uniform refinements. Start at `write_adaptive_tables`.

A *sequence* is all steps of one refinement. The *effectivity* of a step is its estimated error over
its true error, in the H1 seminorm of u.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fddlm.analysis.rates import fitted_rate
from fddlm.base.atomic import PathLike
from fddlm.study.jobs.records import Record, read_records
from fddlm.study.tables.convergence import is_unstable
from fddlm.study.tables.files import write_table

# The columns that identify a sequence, on the examples and in the test of the contrasts.
_EXAMPLE_LABELS = ["example", "element", "case", "refinement"]
_CONTRAST_LABELS = ["element", "contrast"]
_MAIN_COLUMNS = ["step", "unknowns", "u_h1", "estimate", "effectivity", "status"]
_FURTHER_COLUMNS = ["u_l2", "u2_h1", "stable", "mu", "mu_limit", "message"]
# The first steps of an adaptive sequence are still near the uniform meshes that it starts from, so
# they count neither for its rate nor for its effectivity. The number is a choice, and not tuned.
_SKIPPED_STEPS = 2


def write_adaptive_tables(
    step_paths: Sequence[PathLike], contrast_paths: Sequence[PathLike], folder: Path
) -> None:
    """Write the tables adaptive_steps, adaptive_rates and adaptive_contrasts from their records."""
    steps = _step_table(step_paths, _EXAMPLE_LABELS)
    write_table(steps, folder / "adaptive_steps", steps[_EXAMPLE_LABELS + _MAIN_COLUMNS])

    contrast_steps = _step_table(contrast_paths, _CONTRAST_LABELS)
    summaries = {
        "adaptive_rates": _sequence_table(steps, _EXAMPLE_LABELS),
        "adaptive_contrasts": _sequence_table(contrast_steps, _CONTRAST_LABELS),
    }
    for name, table in summaries.items():
        write_table(table, folder / name, table.drop(columns=["steps", "spread", "failed"]))


def _step_table(paths: Sequence[PathLike], labels: list[str]) -> pd.DataFrame:
    """Return a row for each step."""
    table = pd.DataFrame(read_records(*paths))
    table = table.reindex(columns=labels + _MAIN_COLUMNS + _FURTHER_COLUMNS)
    table["effectivity"] = table["estimate"] / table["u_h1"]
    return table.astype({"unknowns": "Int64"})


def _sequence_table(steps: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Return a row for each sequence."""
    rows = []
    for label_values, sequence in steps.groupby(labels, sort=False):
        row = dict(zip(labels, label_values, strict=True))
        is_uniform = row.get("refinement") == "uniform"
        rows.append(row | _summary(sequence, skipped=0 if is_uniform else _SKIPPED_STEPS))
    return pd.DataFrame(rows)


def _summary(sequence: pd.DataFrame, skipped: int) -> Record:
    """Return a sequence's last error, the exponent of its error in the unknowns, and the range of
    its effectivity."""
    solved = sequence[sequence["status"] == "ok"]
    # Fewer steps are skipped where that would not leave the two that a rate needs.
    first_counted = max(0, min(skipped, len(solved) - 2))
    counted = solved.iloc[first_counted:]
    least = counted["effectivity"].min()
    greatest = counted["effectivity"].max()
    return {
        "steps": len(solved),
        "unknowns": solved["unknowns"].max(),
        "u_h1": counted["u_h1"].iloc[-1] if len(counted) else None,
        "rate": fitted_rate(counted["unknowns"].astype(float), counted["u_h1"]),
        "least_effectivity": least,
        "greatest_effectivity": greatest,
        "spread": greatest / least,
        "failed": len(sequence) - len(solved),
        "indefinite": int(is_unstable(sequence).sum()),
    }
