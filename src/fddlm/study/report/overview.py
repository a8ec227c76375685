"""The report's opening: whether the paper's main results hold, and where we disagree with it.

Start at `overview`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fddlm.study.claims.causes import confirmed_causes
from fddlm.study.claims.evidence import Evidence, Finding
from fddlm.study.claims.statements import CLAIMS, Claim
from fddlm.study.claims.verdicts import NOT_REPRODUCED, verdict
from fddlm.study.tables.files import Tables
from fddlm.study.tables.formatting import element_title, example_title, ratio_text

# By label, how to say that all failures have one value of it.
_LABEL_PHRASES = {
    "element": lambda name: f"with {element_title(name)}",
    "example": lambda name: f"in the example {example_title(name)}",
    "ratio": lambda ratio: f"at h2/h = {ratio_text(ratio)}",
}


class ClaimSummary(NamedTuple):
    """An entry is what the opening says about one claim."""

    number: int  # the claim's row in the table of all claims, from 1
    claim: Claim
    verdict: str
    answer: str  # a few words
    details: str  # whole sentences


class Overview(NamedTuple):
    """The opening has these two lists, and a claim may be in both."""

    main_results: list[ClaimSummary]
    disagreements: list[ClaimSummary]


def overview(tables: Tables) -> Overview:
    """Select the claims that open the report.

    A disagreement is a claim of the paper's conclusions that fails most of its checks, over all
    or for one element.
    """
    evidence = Evidence(tables)
    main_results = []
    disagreements = []
    for number, claim in enumerate(CLAIMS, start=1):
        finding = claim.criterion(evidence)
        if claim.headline:
            main_results.append(_entry(number, claim, finding, evidence))
        if claim.is_conclusion and _mostly_fails(finding.checks):
            answer = f"Fails in {len(finding.failures)} of {len(finding.checks)} {finding.unit}"
            entry = _entry(number, claim, finding, evidence)
            disagreements.append(entry._replace(answer=answer))
    return Overview(main_results, disagreements)


def _mostly_fails(checks: pd.DataFrame) -> bool:
    """Say whether most checks of some element fail, or of all where they have no element."""
    groups = [checks]
    if "element" in checks:
        groups = [group for _, group in checks.groupby("element")]
    return any(verdict(group["passed"].sum(), len(group)) == NOT_REPRODUCED for group in groups)


def _entry(number: int, claim: Claim, finding: Finding, evidence: Evidence) -> ClaimSummary:
    total = len(finding.checks)
    passed = len(finding.passes)
    if total == 0:
        answer = "Not tested"
        details = "This config gives no data for it."
    else:
        count = f"all {total}" if passed == total else f"{passed} of {total}"
        answer = f"Holds in {count} {finding.unit}"
        details = _details(claim, finding, evidence)
    return ClaimSummary(number, claim, verdict(passed, total), answer, details)


def _details(claim: Claim, finding: Finding, evidence: Evidence) -> str:
    """Say where a claim fails, why, and what was measured."""
    sentences = []
    phrases = _shared_by_failures(finding)
    if phrases:
        sentences.append(f"It fails only {' '.join(phrases)}.")
    causes = confirmed_causes(claim.criterion, claim.causes, evidence)
    if causes:
        explained = np.any(list(causes.values()), axis=0).sum()
        names = " or ".join(cause.name for cause in causes)
        sentences.append(
            f"Experiments trace {explained} of {len(finding.failures)} failures to {names}."
        )
    sentences.append(f"Measured: {finding.summary}.")
    return " ".join(sentences)


def _shared_by_failures(finding: Finding) -> list[str]:
    """Describe the labels that all failing checks share, and that some other check lacks."""
    checks = finding.checks
    failures = finding.failures
    return [
        phrase(failures[label].iloc[0])
        for label, phrase in _LABEL_PHRASES.items()
        if label in checks and failures[label].nunique() == 1 and checks[label].nunique() > 1
    ]
