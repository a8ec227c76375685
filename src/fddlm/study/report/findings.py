"""What the further experiments found, in sentences that are computed from the tables.

Each function returns the bullet points of one section of the report. `FINDINGS` lists them under
the names by which `page.html` asks for them.
"""

import pandas as pd

from fddlm.study.claims.criteria import error_quotients
from fddlm.study.claims.evidence import converges
from fddlm.study.claims.gauss_rules import COUPLINGS, compared_series, losses_text
from fddlm.study.experiments.runs import CONTINUOUS, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.tables.convergence import SERIES, rate_table
from fddlm.study.tables.files import Tables
from fddlm.study.tables.formatting import (
    FAMILY_TITLES,
    element_title,
    example_title,
    list_text,
    range_text,
    ratio_text,
)


def _stability(tables: Tables) -> list[str]:
    """Say at which mesh ratios a soft inclusion converges, and stays within the stability limit."""
    rates = tables["stability_rates"]
    converging = converges(rates)
    is_within = rates["indefinite"] == 0
    lines = []
    for (element, case, family), series in rates.groupby(["element", "case", "family"], sort=False):
        converging_ratios = _ratios_text(series[converges(series)])
        stable_ratios = _ratios_text(series[series["indefinite"] == 0])
        lines.append(
            f"On {FAMILY_TITLES[family]}, {element_title(element)} converges in Case {case} at "
            f"{converging_ratios}. It stays within the stability limit on every level at "
            f"{stable_ratios}."
        )
    lines.append(
        f"Of the {is_within.sum()} series within the limit, {converging[is_within].sum()} "
        f"converge. Of the {(~is_within).sum()} with a solve past it, "
        f"{converging[~is_within].sum()} do."
    )
    return lines


def _ratios_text(series: pd.DataFrame) -> str:
    if series.empty:
        return "none of the ratios"
    return "h2/h = " + list_text(map(ratio_text, series["ratio"]))


def _shifts(tables: Tables) -> list[str]:
    """Say how much the errors and their rates depend on the position of the grid."""
    errors = tables["shift_errors"]
    levels = errors.groupby([*SERIES, "grid"])[["u_l2", "u_h1"]]
    spread = levels.max() / levels.min()
    single_rates = rate_table(errors, ["shift"])
    mean_rates = tables["shift_rates"]
    return [
        "The position of the grid alone changes an error by a factor of up to "
        f"{spread['u_l2'].max():.1f} in L2 and {spread['u_h1'].max():.1f} in H1. The rates of "
        f"single shifts range from {range_text(single_rates['u_l2'])} in L2 and "
        f"{range_text(single_rates['u_h1'])} in H1.",
        f"The mean error has rates of {range_text(mean_rates['u_l2'])} and "
        f"{range_text(mean_rates['u_h1'])}, and converges in {converges(mean_rates).sum()} of "
        f"{len(mean_rates)} series.",
    ]


def _continuous(tables: Tables) -> list[str]:
    """Compare the errors of the paper's elements with those of the continuous multiplier."""
    paper = tables["errors"]
    continuous = tables["continuous_errors"]
    all_pairs = error_quotients(
        paper[paper["element"].isin([ELEMENT_1, ELEMENT_2])],
        continuous[continuous["element"] == CONTINUOUS],
    )
    return [
        f"In Case {case}, the errors of {element_title(element)} are "
        f"{range_text(pairs['h1_quotient'])} times those of {CONTINUOUS} in H1, and "
        f"{range_text(pairs['l2_quotient'])} times in L2."
        for (element, case), pairs in all_pairs.groupby(["element", "case"])
    ]


def _gauss(tables: Tables) -> list[str]:
    """Compare each Gauss rule with the intersection of the meshes."""
    return [
        f"{element_title(element)} ({COUPLINGS[element]} coupling), {points} x {points} "
        f"points: {losses_text(series)}. On the finest grid the H1 error is "
        f"{range_text(series['h1_quotient'])} times that with the intersection, and the L2 error "
        f"{range_text(series['l2_quotient'])} times."
        for (element, points), series in compared_series(tables).groupby(["element", "points"])
    ]


def _nitsche(tables: Tables) -> list[str]:
    """Compare the H1 errors of the Nitsche elements with the better of the paper's elements."""
    labels = ["example", "case", "ratio", "grid"]
    paper = tables["errors"]
    stable = paper[paper["element"] != NO_BUBBLE]
    best_of_paper = stable.groupby(labels)["u_h1"].min().rename("best_of_paper")

    errors = tables["nitsche_errors"]
    finest_grid = errors["grid"].max()
    finest = errors[errors["grid"] == finest_grid].join(best_of_paper, on=labels, how="inner")
    finest = finest.assign(gain=finest["best_of_paper"] / finest["u_h1"])
    lines = []
    for element, solves in finest.groupby("element", sort=False):
        gains = [
            f"{range_text(cases['gain'], '.3g')} ({example_title(example)})"
            for example, cases in solves.groupby("example", sort=False)
        ]
        lines.append(
            f"On the grid of {finest_grid} cells a side, the H1 error of the paper's "
            f"better element over that of {element} is {list_text(gains)}."
        )
    return lines


def _contrast(tables: Tables) -> list[str]:
    """Give the range of each element's errors over the contrasts."""
    lines = []
    for element, solves in tables["contrast_errors"].groupby("element", sort=False):
        errors = range_text(solves["u_h1_relative"], ".2g")
        failed = (solves["status"] != "ok").sum()
        ending = f", and {failed} of its solves fail." if failed else "."
        lines.append(f"{element_title(element)} has relative H1 errors of {errors}{ending}")
    return lines


FINDINGS = {
    "stability": _stability,
    "shifts": _shifts,
    "continuous": _continuous,
    "gauss": _gauss,
    "nitsche": _nitsche,
    "contrast": _contrast,
}
