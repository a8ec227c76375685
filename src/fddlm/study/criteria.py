"""The measurements behind the claims. Each checks every series or pair that it covers."""

import numpy as np
import pandas as pd

from fddlm.analysis.rates import fitted_rate
from fddlm.study.evidence import (
    CONTRAST_GROWTH,
    DECAY_RATE,
    H1_RATE,
    HIGH_CONTRAST,
    NUMERICAL_ZERO,
    OSCILLATION,
    SIMILAR,
    STEADY_RATE,
    Evidence,
    Finding,
    converges,
    span,
)
from fddlm.study.examples import EXAMPLES
from fddlm.study.runs import CONTINUOUS, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.tables import SERIES


def _rates(series: pd.DataFrame, field: str = "u") -> str:
    return f"rates {span(series[field + '_l2'])} in L2 and {span(series[field + '_h1'])} in H1"


def _infsup_series(evidence: Evidence, bubble: bool) -> pd.DataFrame:
    table = evidence.tables["infsup"]
    chosen = table[(table["element"] != NO_BUBBLE) == bubble]
    rows = []
    for labels, series in chosen.groupby(["example", "element"], sort=False):
        h2, values = series["h2"].to_numpy(), series["infsup"].to_numpy()
        rows.append((*labels, values[-1], fitted_rate(h2[-2:], values[-2:])))
    return pd.DataFrame(rows, columns=["example", "element", "finest", "rate"])


def infsup_bounded(evidence: Evidence) -> Finding:
    table = _infsup_series(evidence, bubble=True)
    passed = (table["finest"] > NUMERICAL_ZERO) & (table["rate"] < STEADY_RATE)
    figure = (
        f"finest constants {span(table['finest'], '.3f')}, last rates {span(table['rate'], 'z.2f')}"
    )
    return Finding(table.assign(passed=passed), "series", figure)


def infsup_decays(evidence: Evidence) -> Finding:
    table = _infsup_series(evidence, bubble=False)
    zero = table["finest"] <= NUMERICAL_ZERO
    figure = f"finest constants {span(table['finest'], '.1e')}"
    if not zero.all():
        figure += f", last rates {span(table['rate'][~zero])}"
    return Finding(table.assign(passed=zero | (table["rate"] >= DECAY_RATE)), "series", figure)


def convergence(series: pd.DataFrame) -> Finding:
    figure = _rates(series)
    if indefinite := series["indefinite"].sum():
        figure += f"; {indefinite} of {series['levels'].sum()} solves are past the stability limit"
    return Finding(series.assign(passed=series["converges"]), "series", figure)


def robustness(evidence: Evidence) -> Finding:
    finest = evidence.errors.sort_values("grid").drop_duplicates(SERIES, keep="last")
    series = evidence.stable.merge(finest[[*SERIES, "u_h1_relative"]], on=SERIES)
    mild = series[series["stiff"] & (series["contrast"] < HIGH_CONTRAST)].sort_values("contrast")
    labels = ["example", "element", "ratio"]
    pairs = series[series["contrast"] >= HIGH_CONTRAST].merge(
        mild.drop_duplicates(labels)[[*labels, "u_h1_relative"]], on=labels, suffixes=("", "_mild")
    )
    growth = pairs["u_h1_relative"] / pairs["u_h1_relative_mild"]
    passed = pairs["converges"] & (growth <= CONTRAST_GROWTH)
    figure = f"{_rates(pairs)}; the error changes by a factor of {span(growth)}"
    return Finding(pairs.assign(passed=passed), "series", figure)


def _paired(solves: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The solves, with their errors over those of the others on the same meshes."""
    pairs = solves.merge(others, on=["example", "case", "ratio", "grid"], suffixes=("", "_other"))
    return pairs.assign(
        l2=pairs["u_l2"] / pairs["u_l2_other"],
        h1=pairs["u_h1"] / pairs["u_h1_other"],
        indefinite=pairs["stable"].eq(False) | pairs["stable_other"].eq(False),
    )


def _elements_paired(evidence: Evidence) -> pd.DataFrame:
    errors = evidence.errors
    second, first = (errors[errors["element"] == name] for name in (ELEMENT_2, ELEMENT_1))
    return _paired(second, first).drop(columns="element")


def second_ahead(evidence: Evidence) -> Finding:
    pairs = _elements_paired(evidence)
    l2, h1 = pairs["l2"], pairs["h1"]
    figure = f"its errors are {span(l2)} times Element 1's in L2 and {span(h1)} in H1"
    figure += f"; it is ahead in {(l2 < 1).sum()} pairs in L2 and {(h1 < 1).sum()} in H1"
    return Finding(pairs.assign(passed=(l2 < 1) & (h1 < 1)), "pairs of solves", figure)


def _wobbles_more(more: pd.DataFrame, less: pd.DataFrame, names: tuple[str, str]) -> Finding:
    means = [part.groupby(["element", "case"])["wobble"].mean() for part in (more, less)]
    indefinite = less.groupby(["element", "case"])["indefinite"].sum()
    pairs = pd.concat([*means, indefinite], axis=1, keys=["more", "less", "indefinite"])
    pairs = pairs.dropna().reset_index()
    figure = (
        f"median deviation {pairs['more'].median():.0%} {names[0]}, {pairs['less'].median():.0%} "
        f"{names[1]}"
    )
    return Finding(pairs.assign(passed=pairs["more"] > pairs["less"]), "comparisons", figure)


def corners_oscillate(evidence: Evidence) -> Finding:
    series = evidence.with_wobble
    corners = series["corners"]
    return _wobbles_more(series[corners], series[~corners], ("with corners", "without"))


def lshape_oscillates(evidence: Evidence) -> Finding:
    series = evidence.with_wobble[evidence.with_wobble["element"] == ELEMENT_1]
    lshape, square = (series[series["example"] == name] for name in ("lshape", "square"))
    return _wobbles_more(lshape, square, ("on the L-shape", "on the square"))


def steady(series: pd.DataFrame) -> Finding:
    passed = series["wobble"] <= OSCILLATION
    return Finding(
        series.assign(passed=passed), "series", f"deviations {span(series['wobble'], '.0%')}"
    )


def steady_ratios(evidence: Evidence) -> Finding:
    series = evidence.with_wobble[evidence.with_wobble["corners"]]
    fine = series["ratio"] < 1
    return steady(series[(series["stiff"] & fine) | (series["soft"] & ~fine)])


def no_bubble(evidence: Evidence, kind: str) -> pd.DataFrame:
    return evidence.series[(evidence.series["element"] == NO_BUBBLE) & evidence.series[kind]]


def no_bubble_fails(evidence: Evidence) -> Finding:
    found = convergence(no_bubble(evidence, "soft"))
    return Finding(
        found.checks.assign(passed=np.logical_not(found.checks["passed"])), found.unit, found.figure
    )


def u2_convergence(evidence: Evidence) -> Finding:
    series = evidence.stable[evidence.stable["stiff"]]
    checks = series.assign(passed=converges(series, "u2"), passes_in_h1=series["u2_h1"] >= H1_RATE)
    return Finding(checks, "series", _rates(series, "u2"))


def _similar(pairs: pd.DataFrame, what: str) -> Finding:
    l2, h1 = pairs["l2"], pairs["h1"]
    in_l2, in_h1 = l2.between(1 / SIMILAR, SIMILAR), h1.between(1 / SIMILAR, SIMILAR)
    figure = f"{what} is {span(l2)} in L2 and {span(h1)} in H1, "
    figure += f"with medians {l2.median():.2f} and {h1.median():.2f}; {in_l2.sum()} pairs pass in "
    figure += f"L2 and {in_h1.sum()} in H1"
    return Finding(pairs.assign(passed=in_l2 & in_h1), "pairs of solves", figure)


def elements_alike(evidence: Evidence) -> Finding:
    pairs = _elements_paired(evidence)
    smooth = [name for name, example in EXAMPLES.items() if not example.has_corners]
    return _similar(pairs[pairs["example"].isin(smooth)], "Element 2's error over Element 1's")


def like_continuous(evidence: Evidence) -> Finding:
    errors, rival = evidence.errors, evidence.tables["continuous_errors"]
    pairs = _paired(errors[errors["element"] != NO_BUBBLE], rival[rival["element"] == CONTINUOUS])
    return _similar(pairs, f"the error over that of {CONTINUOUS}")
