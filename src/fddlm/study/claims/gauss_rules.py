"""The criteria of the two claims that the coupling needs the exact intersection of the meshes.

The coupling term <lambda, v> pairs functions on two meshes. It is integrated exactly on their
intersection, or more cheaply by a Gauss rule on each whole immersed cell. The *coupling* of an
element is the inner product in that term, L2 or H1. A claim is checked once for each coupling, and
holds for it if the Gauss rule loses the rate of convergence in some series.

`compared_series` makes the comparison, which the report describes too.
"""

import pandas as pd

from fddlm.study.claims.evidence import ONE_LEVEL, Evidence, Finding, converges
from fddlm.study.experiments.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1
from fddlm.study.tables.convergence import SERIES, rate_table
from fddlm.study.tables.files import Tables
from fddlm.study.tables.formatting import list_text, ratio_text

COUPLINGS = {ELEMENT_1: "L2", CONTINUOUS: "L2", CONTINUOUS_H1: "H1"}
# This many points along each axis are exact where the meshes match. More are a higher order.
_STANDARD_POINTS = 2


def standard_rules_lose_the_rate(evidence: Evidence) -> Finding:
    series = compared_series(evidence.tables)
    return _check_couplings(series[series["points"] <= _STANDARD_POINTS])


def higher_order_rules_lose_the_rate(evidence: Evidence) -> Finding:
    series = compared_series(evidence.tables)
    return _check_couplings(series[series["points"] > _STANDARD_POINTS])


def compared_series(tables: Tables) -> pd.DataFrame:
    """Return a row for each series with a Gauss rule, if it converges with the intersection.

    The columns `l2_quotient` and `h1_quotient` are its errors on the finest grid over those with
    the intersection. `loses_rate` needs a failed solve, or both a low rate and a large quotient.
    A low rate alone is no loss, since a rule that happens to do well on a coarse grid gives one.
    """
    baseline = baseline_errors(tables)
    baseline_rates = rate_table(baseline)
    converging = baseline_rates[converges(baseline_rates)][SERIES]
    quotients = _finest_quotients(tables["gauss_errors"], baseline)
    series = tables["gauss_rates"].merge(converging).merge(quotients, on=[*SERIES, "points"])
    is_slower = ~converges(series) & (series["h1_quotient"] > ONE_LEVEL)
    return series.assign(
        coupling=series["element"].map(COUPLINGS), loses_rate=is_slower | (series["failed"] > 0)
    )


def baseline_errors(tables: Tables) -> pd.DataFrame:
    """Return the errors with the intersection, on the meshes on which a Gauss rule was tried."""
    tried = tables["gauss_errors"][[*SERIES, "grid"]].drop_duplicates()
    with_intersection = [tables["errors"], tables["gauss_baseline_errors"]]
    solves = pd.concat([table for table in with_intersection if len(table) > 0])
    return solves.merge(tried)


def losses_text(series: pd.DataFrame) -> str:
    """Say how many of the `compared_series` lose the rate, and at which mesh ratios."""
    losing = series[series["loses_rate"]]
    text = f"{len(losing)} of {len(series)} series lose the rate"
    if losing.empty:
        return text
    ratios = sorted(set(losing["ratio"]))
    return f"{text}, at h2/h = {list_text(map(ratio_text, ratios))}"


def _finest_quotients(errors: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """Return, for each series and rule, the errors on its finest grid over the baseline's."""
    labels = [*SERIES, "points"]
    pairs = errors.merge(baseline, on=[*SERIES, "grid"], suffixes=("", "_baseline"))
    finest = pairs.sort_values("grid").drop_duplicates(labels, keep="last")
    return finest[labels].assign(
        l2_quotient=finest["u_l2"] / finest["u_l2_baseline"],
        h1_quotient=finest["u_h1"] / finest["u_h1_baseline"],
    )


def _check_couplings(series: pd.DataFrame) -> Finding:
    """Check each coupling. One series that loses the rate shows that a rule cannot be relied on."""
    by_coupling = series.groupby("coupling")
    checks = by_coupling["loses_rate"].any().rename("passed").reset_index()
    summary = "; ".join(
        f"with the {coupling} coupling {losses_text(rows)}" for coupling, rows in by_coupling
    )
    scope = ", ".join(
        f"{'holds' if check.passed else 'does not hold'} for the {check.coupling} coupling"
        for check in checks.itertuples()
    )
    return Finding(checks, "couplings", summary, scope)
