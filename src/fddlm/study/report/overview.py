"""The report's opening: whether the paper's main results hold, and where we disagree with it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fddlm.study.claims import CLAIMS, Claim
from fddlm.study.evidence import Evidence, Finding
from fddlm.study.explanations import supported_causes
from fddlm.study.formatting import element_title, example_title, ratio_text
from fddlm.study.verdicts import verdict

_PLACES = {
    "element": lambda name: f"with {element_title(name)}",
    "example": lambda name: f"in the example {example_title(name)}",
    "ratio": lambda ratio: f"at h2/h = {ratio_text(ratio)}",
}


class Entry(NamedTuple):
    number: int  # the claim's row in the table of all claims, from 1
    claim: Claim
    verdict: str
    answer: str  # a few words
    details: str  # whole sentences


class Overview(NamedTuple):
    main_results: list[Entry]
    disagreements: list[Entry]


def overview(tables: Mapping[str, pd.DataFrame]) -> Overview:
    """Select the claims that open the report.

    A disagreement is a claim of the paper's conclusions that fails most of its checks, over all
    or for one element.
    """
    evidence, found = Evidence(tables), Overview([], [])
    for number, claim in enumerate(CLAIMS, 1):
        finding = claim.measure(evidence)
        if claim.main_result:
            found.main_results.append(_entry(number, claim, finding, evidence))
        if claim.is_conclusion and _mostly_fails(finding.checks):
            answer = f"Fails in {len(finding.failures)} of {len(finding.checks)} {finding.unit}"
            entry = _entry(number, claim, finding, evidence)
            found.disagreements.append(entry._replace(answer=answer))
    return found


def _mostly_fails(checks: pd.DataFrame) -> bool:
    parts = [own for _, own in checks.groupby("element")] if "element" in checks else [checks]
    return any(verdict(own["passed"].sum(), len(own)) == "not reproduced" for own in parts)


def _entry(number: int, claim: Claim, finding: Finding, evidence: Evidence) -> Entry:
    total = len(finding.checks)
    passed = total - len(finding.failures)
    if total == 0:
        return Entry(
            number, claim, verdict(0, 0), "Not tested", "This config gives no data for it."
        )
    answer = f"Holds in {'all' if passed == total else f'{passed} of'} {total} {finding.unit}"
    sentences = []
    if places := _shared_by_failures(finding):
        sentences.append(f"It fails only {' '.join(places)}.")
    if causes := supported_causes(claim.measure, claim.causes, evidence):
        explained = np.any(list(causes.values()), axis=0).sum()
        names = " or ".join(cause.name for cause in causes)
        sentences.append(f"Experiments trace {explained} of {total - passed} failures to {names}.")
    sentences.append(f"Measured: {finding.figure}.")
    return Entry(number, claim, verdict(passed, total), answer, " ".join(sentences))


def _shared_by_failures(finding: Finding) -> list[str]:
    """Describe the labels that all failing checks share, and that some other check lacks."""
    checks, failures = finding.checks, finding.failures
    return [
        describe(failures[label].iloc[0])
        for label, describe in _PLACES.items()
        if label in checks and failures[label].nunique() == 1 < checks[label].nunique()
    ]
