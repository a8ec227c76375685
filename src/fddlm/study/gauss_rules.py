"""The Gauss rules beside the intersection: where a rule loses the rate, and for which coupling."""

from collections.abc import Mapping

import pandas as pd

from fddlm.study.evidence import ONE_LEVEL, Evidence, Finding, converges
from fddlm.study.formatting import listed, ratio_text
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1
from fddlm.study.tables import SERIES, rate_table

Tables = Mapping[str, pd.DataFrame]
COUPLINGS = {ELEMENT_1: "L2", CONTINUOUS: "L2", CONTINUOUS_H1: "H1"}  # the product c(mu, v)


def baseline_errors(tables: Tables) -> pd.DataFrame:
    """Return the errors with the intersection, on the meshes on which a Gauss rule was tried."""
    meshes = tables["gauss_errors"][[*SERIES, "grid"]].drop_duplicates()
    solves = [tables[name] for name in ("errors", "gauss_baseline_errors")]
    return pd.concat([own for own in solves if len(own)]).merge(meshes)


def compared_series(tables: Tables) -> pd.DataFrame:
    """Return a row for each series with a Gauss rule, if it converges with the intersection.

    `l2` and `h1` are its errors on the finest grid over those with the intersection. A low fitted
    rate alone is no loss, since a rule that happens to do well on a coarse grid also gives one.
    """
    exact = baseline_errors(tables)
    exact_rates = rate_table(exact)
    pairs = tables["gauss_errors"].merge(exact, on=[*SERIES, "grid"], suffixes=("", "_exact"))
    finest = pairs.sort_values("grid").drop_duplicates([*SERIES, "points"], keep="last")
    finest = finest.assign(
        l2=finest["u_l2"] / finest["u_l2_exact"], h1=finest["u_h1"] / finest["u_h1_exact"]
    )
    series = tables["gauss_rates"].merge(exact_rates[converges(exact_rates)][SERIES])
    series = series.merge(finest[[*SERIES, "points", "l2", "h1"]], on=[*SERIES, "points"])
    slower = ~converges(series) & (series["h1"] > ONE_LEVEL)
    return series.assign(
        coupling=series["element"].map(COUPLINGS), loses_rate=slower | (series["failed"] > 0)
    )


def losses(series: pd.DataFrame) -> str:
    """Say how many of the series lose the rate, and at which ratios."""
    lost = series[series["loses_rate"]]
    text = f"{len(lost)} of {len(series)} series lose the rate"
    if lost.empty:
        return text
    return f"{text}, at h2/h = {listed(map(ratio_text, sorted(set(lost['ratio']))))}"


def intersection_needed(evidence: Evidence, raised: bool) -> Finding:
    """Check each coupling. One series that loses the rate shows that a rule cannot be relied on.

    Two points along each axis are exact where the meshes match, so more are a `raised` order.
    """
    series = compared_series(evidence.tables)
    couplings = series[(series["points"] > 2) == raised].groupby("coupling")
    checks = couplings["loses_rate"].any().rename("passed").reset_index()
    figure = "; ".join(f"with the {name} coupling {losses(own)}" for name, own in couplings)
    scope = ", ".join(
        f"{'holds' if row.passed else 'does not hold'} for the {row.coupling} coupling"
        for row in checks.itertuples()
    )
    return Finding(checks, "couplings", figure, scope)
