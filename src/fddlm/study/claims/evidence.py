"""What the claims are judged on, the thresholds that judge it, and the form of the result.

A *criterion* is a function that takes the `Evidence` and returns a `Finding`. A finding is a list
of *checks*, such as one for each series, each of which passes or fails. A *series* is one example,
element, case and mesh ratio h2/h, solved on all grids.

The thresholds put numbers on the paper's wording, and do not depend on any result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.runs import NO_BUBBLE
from fddlm.study.tables.convergence import rate_table
from fddlm.study.tables.files import Tables

# The least rates that count as "almost" 1 in L2 and 1/2 in H1: four fifths of each.
L2_RATE = 0.8
H1_RATE = 0.4
# An inf-sup constant is bounded if it falls at less than this rate in h2.
BOUNDED_RATE = 0.1
# It tends to zero if it falls at this rate or more.
DECAY_RATE = 0.5
# The constant is the square root of an eigenvalue, so below this it is zero to rounding.
NUMERICAL_ZERO = 1e-7
# The contrast beta2/beta of the paper's Case 2.
HIGH_CONTRAST = 1e4
# A robust method's relative error grows by this factor at most from a mild to a high contrast.
CONTRAST_GROWTH = 2
# A series oscillates if an error deviates from its fitted line by more than this fraction.
OSCILLATION = 0.15
# Errors within this factor are similar. One halving of h changes the L2 error by as much.
SIMILAR = 2
# At the rate 1/2, one halving of h changes the H1 error by this factor.
ONE_LEVEL = 2**0.5

# What `converges` tests, in the words of the criteria and the report.
CONVERGES = (
    f"no solve fails and the fitted rates of u are at least {L2_RATE} in L2 and {H1_RATE} in H1"
)
# The examples whose interface has no corners.
SMOOTH_EXAMPLES = [name for name, example in EXAMPLES.items() if not example.has_corners]


def converges(rates: pd.DataFrame, field: str = "u") -> pd.Series:
    """Mark the series of a table of rates in which a field, "u" or "u2", converges."""
    has_the_rates = (rates[f"{field}_l2"] >= L2_RATE) & (rates[f"{field}_h1"] >= H1_RATE)
    return (rates["failed"] == 0) & has_the_rates


class Evidence:
    """The evidence is the study's tables, with the selections from them that criteria share.

    Attributes
    ----------
    tables
        All tables, by name.
    errors
        The solves of the paper's examples, without those of a user's problems.
    series
        Their table of rates, with the further columns of `_classified`.
    stable_series
        The series of the two inf-sup stable elements.
    series_with_deviation
        Those of them that have enough levels to deviate from a fitted line, which takes three.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        all_errors = tables["errors"]
        self.errors = all_errors[all_errors["example"].isin(EXAMPLES)]
        self.series = _classified(rate_table(self.errors))
        self.stable_series = self.series[self.series["element"] != NO_BUBBLE]
        self.series_with_deviation = self.stable_series.dropna(subset="deviation")

    def with_errors(self, errors: pd.DataFrame) -> "Evidence":
        """Return the evidence with another table of errors, to try a criterion on that."""
        return Evidence({**self.tables, "errors": errors})


def _classified(rates: pd.DataFrame) -> pd.DataFrame:
    return rates.assign(
        stiff=rates["beta2"] > rates["beta"],
        soft=rates["beta2"] < rates["beta"],
        contrast=rates["beta2"] / rates["beta"],
        has_corners=~rates["example"].isin(SMOOTH_EXAMPLES),
        converges=converges(rates),
        # The largest relative deviation of an error of u from its fitted line.
        deviation=rates[["u_l2_wobble", "u_h1_wobble"]].max(axis=1),
    )


@dataclass(frozen=True)
class Finding:
    """A finding is the outcome of one criterion."""

    # A row for each check, with the columns that identify it and the column `passed`.
    checks: pd.DataFrame
    unit: str  # what is checked, in the plural, such as "series"
    summary: str  # the measured numbers, as a phrase
    scope: str = ""  # for which variants of the method the claim holds, if several were tried

    @property
    def passes(self) -> pd.DataFrame:
        return self.checks[self.checks["passed"].astype(bool)]

    @property
    def failures(self) -> pd.DataFrame:
        return self.checks[~self.checks["passed"].astype(bool)]


Criterion = Callable[[Evidence], Finding]
