"""The stage that gives each claim its verdict, and writes the table `claims`.

Start at `write_claims`. `VERDICT_RULE` says how the checks of a claim decide its verdict.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fddlm.base.atomic import PathLike
from fddlm.study.claims.causes import explanation
from fddlm.study.claims.evidence import Evidence
from fddlm.study.claims.statements import CLAIMS, Claim
from fddlm.study.jobs.records import Record
from fddlm.study.tables.files import Tables, read_tables, write_table
from fddlm.study.tables.formatting import format_cell

VERDICT_RULE = (
    "A claim is reproduced if every check passes, partly if at least half do, and not reproduced "
    "otherwise. One that the config gives no data for is not tested."
)
NOT_REPRODUCED = "not reproduced"

# How each label of a failing check is written, in this order.
_LABEL_TEMPLATES = {
    "coupling": "{} coupling",
    "example": "{}",
    "element": "{}",
    "case": "case {}",
    "ratio": "ratio {}",
    "grid": "grid {}",
}
# The columns of the LaTeX table, with their widths as fractions of the line.
_LATEX_WIDTHS = {"claim": 0.2, "criterion": 0.29, "measured": 0.22, "verdict": 0.14}


def write_claims(table_paths: Sequence[PathLike], folder: Path) -> None:
    """Judge the claims on the CSV tables, and write claims.csv and claims.tex into the folder."""
    table = claim_table(read_tables(table_paths))
    column_spec = "".join(rf"p{{{width}\linewidth}}" for width in _LATEX_WIDTHS.values())
    write_table(table, folder / "claims", table[list(_LATEX_WIDTHS)], column_spec)


def claim_table(tables: Tables) -> pd.DataFrame:
    """Return a row for each claim, with its verdict and the reasons for it."""
    evidence = Evidence(tables)
    return pd.DataFrame([_judge(claim, evidence) for claim in CLAIMS])


def verdict(passed: int, total: int) -> str:
    """Return the verdict on a claim from the numbers of its checks."""
    if total == 0:
        return "not tested"
    if passed == total:
        return "reproduced"
    if 2 * passed >= total:
        return "partly"
    return NOT_REPRODUCED


def _judge(claim: Claim, evidence: Evidence) -> Record:
    finding = claim.criterion(evidence)
    total = len(finding.checks)
    passed = len(finding.passes)
    if total == 0:
        measured = "no data in this config"
    else:
        measured = f"{passed} of {total} {finding.unit} pass; {finding.summary}"
    exceptions = [_check_text(check) for check in finding.failures.to_dict("records")]
    return {
        "claim": claim.statement,
        "criterion": claim.criterion_text,
        "measured": measured,
        "verdict": verdict(passed, total),
        "passed": passed,
        "total": total,
        "exceptions": "; ".join(exceptions),
        "explanation": explanation(claim.criterion, claim.causes, evidence),
        "scope": finding.scope,
    }


def _check_text(check: Record) -> str:
    """Name a check by the labels that it has, as in "square Q2-Q2-P0 case 1 ratio 0.5"."""
    return " ".join(
        template.format(format_cell(label, check[label]))
        for label, template in _LABEL_TEMPLATES.items()
        if label in check
    )
