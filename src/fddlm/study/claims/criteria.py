"""The criteria of the claims: one function for each claim, in the order of `statements.py`.

Each checks every series, or every pair of solves, that its claim covers. `statements.py` says in
words what each one tests, and `evidence.py` has the thresholds. The two claims about the
intersection of the meshes have their criteria in `gauss_rules.py`.

An inclusion is *stiff* if beta2 > beta, and *soft* if beta2 < beta. In a row for a series, the
columns u_l2, u_h1, u2_l2 and u2_h1 hold rates. In a row for a solve they hold errors.
"""

import dataclasses

import pandas as pd

from fddlm.analysis.rates import fitted_rate
from fddlm.study.claims.evidence import (
    BOUNDED_RATE,
    CONTRAST_GROWTH,
    DECAY_RATE,
    H1_RATE,
    HIGH_CONTRAST,
    NUMERICAL_ZERO,
    OSCILLATION,
    SIMILAR,
    SMOOTH_EXAMPLES,
    Evidence,
    Finding,
    converges,
)
from fddlm.study.experiments.runs import CONTINUOUS, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.tables.convergence import SERIES, is_unstable
from fddlm.study.tables.formatting import range_text


def infsup_is_bounded(evidence: Evidence) -> Finding:
    """Check that the inf-sup constant of each stable element levels off."""
    constants = evidence.tables["infsup"]
    series = _infsup_series(constants[constants["element"] != NO_BUBBLE])
    passed = (series["finest"] > NUMERICAL_ZERO) & (series["rate"] < BOUNDED_RATE)
    summary = (
        f"finest constants {range_text(series['finest'], '.3f')}, "
        f"last rates {range_text(series['rate'], 'z.2f')}"
    )
    return Finding(series.assign(passed=passed), "series", summary)


def infsup_decays(evidence: Evidence) -> Finding:
    """Check that the inf-sup constant without the bubble falls, or is zero already."""
    constants = evidence.tables["infsup"]
    series = _infsup_series(constants[constants["element"] == NO_BUBBLE])
    is_zero = series["finest"] <= NUMERICAL_ZERO
    passed = is_zero | (series["rate"] >= DECAY_RATE)
    summary = f"finest constants {range_text(series['finest'], '.1e')}"
    if not is_zero.all():
        summary += f", last rates {range_text(series['rate'][~is_zero])}"
    return Finding(series.assign(passed=passed), "series", summary)


def stiff_cases_converge(evidence: Evidence) -> Finding:
    series = evidence.stable_series
    return _check_convergence(series[series["stiff"]])


def robust_at_high_contrast(evidence: Evidence) -> Finding:
    """Check each series of high contrast for convergence, and its finest error against that of the
    mildest stiff case."""
    finest_solves = evidence.errors.sort_values("grid").drop_duplicates(SERIES, keep="last")
    series = evidence.stable_series.merge(finest_solves[[*SERIES, "u_h1_relative"]], on=SERIES)
    high = series[series["contrast"] >= HIGH_CONTRAST]
    mild = series[series["stiff"] & (series["contrast"] < HIGH_CONTRAST)]

    labels = ["example", "element", "ratio"]
    mildest = mild.sort_values("contrast").drop_duplicates(labels)
    pairs = high.merge(mildest[[*labels, "u_h1_relative"]], on=labels, suffixes=("", "_mild"))
    growth = pairs["u_h1_relative"] / pairs["u_h1_relative_mild"]
    passed = pairs["converges"] & (growth <= CONTRAST_GROWTH)
    summary = f"{_rates_text(pairs)}; the error changes by a factor of {range_text(growth)}"
    return Finding(pairs.assign(passed=passed), "series", summary)


def soft_cases_converge(evidence: Evidence) -> Finding:
    series = evidence.stable_series
    return _check_convergence(series[series["soft"]])


def element_2_is_more_accurate(evidence: Evidence) -> Finding:
    pairs = _element_2_over_element_1(evidence)
    wins_in_l2 = pairs["l2_quotient"] < 1
    wins_in_h1 = pairs["h1_quotient"] < 1
    summary = (
        f"its errors are {range_text(pairs['l2_quotient'])} times Element 1's in L2 and "
        f"{range_text(pairs['h1_quotient'])} in H1; "
        f"it is ahead in {wins_in_l2.sum()} pairs in L2 and {wins_in_h1.sum()} in H1"
    )
    return Finding(pairs.assign(passed=wins_in_l2 & wins_in_h1), "pairs of solves", summary)


def corners_oscillate_more(evidence: Evidence) -> Finding:
    series = evidence.series_with_deviation
    with_corners = series[series["has_corners"]]
    smooth = series[~series["has_corners"]]
    return _check_larger_deviation(with_corners, "with corners", smooth, "without")


def other_ratios_do_not_oscillate(evidence: Evidence) -> Finding:
    """Check the series with corners at the mesh ratios at which the paper sees no oscillation."""
    series = evidence.series_with_deviation
    series = series[series["has_corners"]]
    is_finer_inside = series["ratio"] < 1
    claimed = (series["stiff"] & is_finer_inside) | (series["soft"] & ~is_finer_inside)
    return _check_no_oscillation(series[claimed])


def element_2_does_not_oscillate(evidence: Evidence) -> Finding:
    series = evidence.series_with_deviation
    return _check_no_oscillation(series[series["element"] == ELEMENT_2])


def lshape_oscillates_more(evidence: Evidence) -> Finding:
    series = evidence.series_with_deviation
    series = series[series["element"] == ELEMENT_1]
    lshape = series[series["example"] == "lshape"]
    square = series[series["example"] == "square"]
    return _check_larger_deviation(lshape, "on the L-shape", square, "on the square")


def no_bubble_converges_if_stiff(evidence: Evidence) -> Finding:
    series = evidence.series
    return _check_convergence(series[(series["element"] == NO_BUBBLE) & series["stiff"]])


def no_bubble_fails_if_soft(evidence: Evidence) -> Finding:
    """Check the element without the bubble, where a series passes if it does not converge."""
    series = evidence.series
    series = series[(series["element"] == NO_BUBBLE) & series["soft"]]
    finding = _check_convergence(series)
    return dataclasses.replace(finding, checks=series.assign(passed=~series["converges"]))


def u2_converges(evidence: Evidence) -> Finding:
    """Check u2 in the stiff cases. The column `passes_in_h1` serves `causes.CROSSING_ZERO`."""
    series = evidence.stable_series
    series = series[series["stiff"]]
    checks = series.assign(passed=converges(series, "u2"), passes_in_h1=series["u2_h1"] >= H1_RATE)
    return Finding(checks, "series", _rates_text(series, "u2"))


def elements_are_similar(evidence: Evidence) -> Finding:
    """Check that Elements 1 and 2 have similar errors on the smooth examples."""
    pairs = _element_2_over_element_1(evidence)
    smooth = pairs[pairs["example"].isin(SMOOTH_EXAMPLES)]
    return _check_similar(smooth, "Element 2's error over Element 1's")


def similar_to_continuous_multiplier(evidence: Evidence) -> Finding:
    errors = evidence.errors
    continuous = evidence.tables["continuous_errors"]
    pairs = error_quotients(
        errors[errors["element"] != NO_BUBBLE], continuous[continuous["element"] == CONTINUOUS]
    )
    return _check_similar(pairs, f"the error over that of {CONTINUOUS}")


def error_quotients(solves: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """Pair each solve with the `baseline` solve of the same problem on the same meshes.

    The result has the columns of `solves`, the quotients of the errors of u, and `indefinite`,
    which says whether either solve is unstable.
    """
    labels = ["example", "case", "ratio", "grid"]
    baseline = baseline.assign(indefinite=is_unstable(baseline))
    baseline = baseline[[*labels, "u_l2", "u_h1", "indefinite"]]
    pairs = solves.merge(baseline, on=labels, suffixes=("", "_baseline"))
    return pairs.assign(
        l2_quotient=pairs["u_l2"] / pairs["u_l2_baseline"],
        h1_quotient=pairs["u_h1"] / pairs["u_h1_baseline"],
        indefinite=pairs["indefinite"] | is_unstable(pairs),
    )


def _element_2_over_element_1(evidence: Evidence) -> pd.DataFrame:
    errors = evidence.errors
    element_1 = errors[errors["element"] == ELEMENT_1]
    element_2 = errors[errors["element"] == ELEMENT_2]
    # A pair belongs to neither element, so it has no such label.
    return error_quotients(element_2, element_1).drop(columns="element")


def _infsup_series(constants: pd.DataFrame) -> pd.DataFrame:
    """Return each example and element with its finest constant, and its rate in h2 over the last
    refinement."""
    rows = []
    for (example, element), levels in constants.groupby(["example", "element"], sort=False):
        h2 = levels["h2"].to_numpy()
        values = levels["infsup"].to_numpy()
        rows.append((example, element, values[-1], fitted_rate(h2[-2:], values[-2:])))
    return pd.DataFrame(rows, columns=["example", "element", "finest", "rate"])


def _check_convergence(series: pd.DataFrame) -> Finding:
    summary = _rates_text(series)
    unstable_solves = series["indefinite"].sum()
    if unstable_solves:
        all_solves = series["levels"].sum()
        summary += f"; {unstable_solves} of {all_solves} solves are past the stability limit"
    return Finding(series.assign(passed=series["converges"]), "series", summary)


def _check_no_oscillation(series: pd.DataFrame) -> Finding:
    passed = series["deviation"] <= OSCILLATION
    summary = f"deviations {range_text(series['deviation'], '.0%')}"
    return Finding(series.assign(passed=passed), "series", summary)


def _check_larger_deviation(
    larger: pd.DataFrame, larger_text: str, smaller: pd.DataFrame, smaller_text: str
) -> Finding:
    """Check for each element and case that the series `larger` deviate more from their fitted
    lines than the series `smaller`, on average. The texts name the two sets in the summary."""
    labels = ["element", "case"]
    columns = {
        "larger": larger.groupby(labels)["deviation"].mean(),
        "smaller": smaller.groupby(labels)["deviation"].mean(),
        # Unstable solves can explain a failure only where they raise the smaller deviation.
        "indefinite": smaller.groupby(labels)["indefinite"].sum(),
    }
    comparisons = pd.concat(columns, axis=1).dropna().reset_index()
    passed = comparisons["larger"] > comparisons["smaller"]
    summary = (
        f"median deviation {comparisons['larger'].median():.0%} {larger_text}, "
        f"{comparisons['smaller'].median():.0%} {smaller_text}"
    )
    return Finding(comparisons.assign(passed=passed), "comparisons", summary)


def _check_similar(pairs: pd.DataFrame, quotient_text: str) -> Finding:
    """Check a table of `error_quotients`. The text names the quotient in the summary."""
    l2 = pairs["l2_quotient"]
    h1 = pairs["h1_quotient"]
    similar_in_l2 = l2.between(1 / SIMILAR, SIMILAR)
    similar_in_h1 = h1.between(1 / SIMILAR, SIMILAR)
    summary = (
        f"{quotient_text} is {range_text(l2)} in L2 and {range_text(h1)} in H1, "
        f"with medians {l2.median():.2f} and {h1.median():.2f}; "
        f"{similar_in_l2.sum()} pairs pass in L2 and {similar_in_h1.sum()} in H1"
    )
    return Finding(pairs.assign(passed=similar_in_l2 & similar_in_h1), "pairs of solves", summary)


def _rates_text(series: pd.DataFrame, field: str = "u") -> str:
    l2_rates = range_text(series[f"{field}_l2"])
    h1_rates = range_text(series[f"{field}_h1"])
    return f"rates {l2_rates} in L2 and {h1_rates} in H1"
