"""What the claims are judged on, and the thresholds that judge it.

The thresholds follow from the paper's wording, and do not depend on any result.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from fddlm.study.examples import EXAMPLES
from fddlm.study.runs import NO_BUBBLE
from fddlm.study.tables import rate_table

L2_RATE, H1_RATE = 0.8, 0.4  # "almost" 1 and 1/2, taken as four fifths of each
STEADY_RATE, DECAY_RATE, NUMERICAL_ZERO = 0.1, 0.5, 1e-7
HIGH_CONTRAST, CONTRAST_GROWTH = 1e4, 2
OSCILLATION = 0.15
SIMILAR = 2  # errors within this factor: one halving of h changes the L2 error as much
ONE_LEVEL = 2**0.5  # at the rate 1/2, one halving of h changes the H1 error by this factor
CONVERGES = (
    f"no solve fails and the fitted rates of u are at least {L2_RATE} in L2 and {H1_RATE} in H1"
)


def converges(rates: pd.DataFrame, field: str = "u") -> pd.Series:
    fast = (rates[f"{field}_l2"] >= L2_RATE) & (rates[f"{field}_h1"] >= H1_RATE)
    return (rates["failed"] == 0) & fast


class Evidence:
    """The tables by name. `errors` and `series` are cut down to the paper's examples."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.tables = tables
        self.errors = tables["errors"][tables["errors"]["example"].isin(EXAMPLES)]
        rates = rate_table(self.errors)
        self.series = rates.assign(
            stiff=rates["beta2"] > rates["beta"],
            soft=rates["beta2"] < rates["beta"],
            contrast=rates["beta2"] / rates["beta"],
            corners=rates["example"].map(lambda name: EXAMPLES[name].has_corners).astype(bool),
            converges=converges(rates),
            wobble=rates[["u_l2_wobble", "u_h1_wobble"]].max(axis=1),
        )
        self.stable = self.series[self.series["element"] != NO_BUBBLE]
        self.with_wobble = self.stable.dropna(subset="wobble")

    def with_errors(self, errors: pd.DataFrame) -> "Evidence":
        return Evidence({**self.tables, "errors": errors})


@dataclass(frozen=True)
class Finding:
    """`checks` has a row for each thing checked, with its labels and the column `passed`."""

    checks: pd.DataFrame
    unit: str
    figure: str
    scope: str = ""  # for which variants of the method the claim holds, where several were tried

    @property
    def failures(self) -> pd.DataFrame:
        return self.checks[~self.checks["passed"].astype(bool)]


Measure = Callable[[Evidence], Finding]
LABELS = ("example", "element", "case", "ratio", "points", "grid")  # of a check


def span(values: pd.Series, form: str = ".2f") -> str:
    return f"{values.min():{form}} to {values.max():{form}}"
