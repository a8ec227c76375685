"""The verdict on each claim, computed from the tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fddlm.base.atomic import PathLike
from fddlm.study.claims import CLAIMS, Claim
from fddlm.study.evidence import Evidence
from fddlm.study.explanations import explanation
from fddlm.study.formatting import format_cell
from fddlm.study.tables import read_table, write_table

RULE = (
    "A claim is reproduced if every check passes, partly if at least half do, and not reproduced "
    "otherwise. One that the config gives no data for is not tested."
)
_LABELS = {
    "coupling": "{} coupling",
    "example": "{}",
    "element": "{}",
    "case": "case {}",
    "ratio": "ratio {}",
    "grid": "grid {}",
}


def verdict(passed: int, total: int) -> str:
    if total == 0:
        return "not tested"
    return (
        "reproduced" if passed == total else "partly" if 2 * passed >= total else "not reproduced"
    )


def _judged(claim: Claim, evidence: Evidence) -> dict[str, object]:
    finding = claim.measure(evidence)
    total, failures = len(finding.checks), finding.failures
    passed = total - len(failures)
    exceptions = [
        " ".join(
            form.format(format_cell(key, row[key])) for key, form in _LABELS.items() if key in row
        )
        for row in failures.to_dict("records")
    ]
    measured = f"{passed} of {total} {finding.unit} pass; {finding.figure}"
    return {
        "claim": claim.statement,
        "criterion": claim.criterion,
        "measured": measured if total else "no data in this config",
        "verdict": verdict(passed, total),
        "passed": passed,
        "total": total,
        "exceptions": "; ".join(exceptions),
        "explanation": explanation(claim.measure, claim.causes, evidence),
        "scope": finding.scope,
    }


def claim_table(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    evidence = Evidence(tables)
    return pd.DataFrame([_judged(claim, evidence) for claim in CLAIMS])


def write_claims(table_paths: Sequence[PathLike], folder: Path) -> None:
    table = claim_table({Path(path).stem: read_table(path) for path in table_paths})
    columns = "".join(rf"p{{{width}\linewidth}}" for width in (0.2, 0.29, 0.22, 0.14))
    write_table(
        table, folder / "claims", table[["claim", "criterion", "measured", "verdict"]], columns
    )
