"""What the experiments found, in sentences that are computed from the tables."""

from collections.abc import Mapping

import pandas as pd

from fddlm.study.evidence import converges, span
from fddlm.study.formatting import FAMILY_TITLES, element_title, example_title, listed, ratio_text
from fddlm.study.gauss_rules import COUPLINGS, compared_series, losses
from fddlm.study.runs import CONTINUOUS, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.tables import SERIES, rate_table

Tables = Mapping[str, pd.DataFrame]


def _ratios(series: pd.DataFrame) -> str:
    if series.empty:
        return "none of the ratios"
    return "h2/h = " + listed(map(ratio_text, series["ratio"]))


def stability(tables: Tables) -> list[str]:
    rates, lines = tables["stability_rates"], []
    for (element, case, family), own in rates.groupby(["element", "case", "family"], sort=False):
        lines.append(
            f"On {FAMILY_TITLES[family]}, {element_title(element)} converges in Case {case} at "
            f"{_ratios(own[converges(own)])}. It stays within the stability limit on every level "
            f"at {_ratios(own[own['indefinite'] == 0])}."
        )
    good, within = converges(rates), rates["indefinite"] == 0
    lines.append(
        f"Of the {within.sum()} series within the limit, {good[within].sum()} converge. Of the "
        f"{(~within).sum()} with a solve past it, {good[~within].sum()} do."
    )
    return lines


def shifts(tables: Tables) -> list[str]:
    errors, means = tables["shift_errors"], tables["shift_rates"]
    levels = errors.groupby([*SERIES, "grid"])[["u_l2", "u_h1"]]
    widths, single = levels.max() / levels.min(), rate_table(errors, ["shift"])
    return [
        f"The position of the grid alone changes an error by a factor of up to "
        f"{widths['u_l2'].max():.1f} in L2 and {widths['u_h1'].max():.1f} in H1. The rates of "
        f"single shifts range from {span(single['u_l2'])} in L2 and {span(single['u_h1'])} in H1.",
        f"The mean error has rates of {span(means['u_l2'])} and {span(means['u_h1'])}, and "
        f"converges in {converges(means).sum()} of {len(means)} series.",
    ]


def continuous(tables: Tables) -> list[str]:
    rival, paper, lines = tables["continuous_errors"], tables["errors"], []
    pairs = paper[paper["element"].isin([ELEMENT_1, ELEMENT_2])].merge(
        rival[rival["element"] == CONTINUOUS],
        on=["example", "case", "ratio", "grid"],
        suffixes=("", "_rival"),
    )
    for (element, case), own in pairs.groupby(["element", "case"]):
        l2, h1 = (span(own[name] / own[f"{name}_rival"]) for name in ("u_l2", "u_h1"))
        lines.append(
            f"In Case {case}, the errors of {element_title(element)} are {h1} times those of "
            f"{CONTINUOUS} in H1, and {l2} times in L2."
        )
    return lines


def gauss(tables: Tables) -> list[str]:
    lines = []
    for (element, points), own in compared_series(tables).groupby(["element", "points"]):
        lines.append(
            f"{element_title(element)} ({COUPLINGS[element]} coupling), {points} x {points} "
            f"points: {losses(own)}. On the finest grid the H1 error is {span(own['h1'])} times "
            f"that with the intersection, and the L2 error {span(own['l2'])} times."
        )
    return lines


def nitsche(tables: Tables) -> list[str]:
    errors, paper, lines = tables["nitsche_errors"], tables["errors"], []
    labels = ["example", "case", "ratio", "grid"]
    best = paper[paper["element"] != NO_BUBBLE].groupby(labels)["u_h1"].min().rename("best")
    finest = errors[errors["grid"] == errors["grid"].max()].join(best, on=labels, how="inner")
    for element, own in finest.groupby("element", sort=False):
        gains = (
            f"{span(part['best'] / part['u_h1'], '.3g')} ({example_title(name)})"
            for name, part in own.groupby("example", sort=False)
        )
        lines.append(
            f"On the grid of {own['grid'].iloc[0]} cells a side, the H1 error of the paper's "
            f"better element over that of {element} is {listed(gains)}."
        )
    return lines


def contrast(tables: Tables) -> list[str]:
    lines = []
    for element, own in tables["contrast_errors"].groupby("element", sort=False):
        failed = (own["status"] != "ok").sum()
        lines.append(
            f"{element_title(element)} has relative H1 errors of "
            f"{span(own['u_h1_relative'], '.2g')}"
            + (f", and {failed} of its solves fail." if failed else ".")
        )
    return lines


FINDINGS = {own.__name__: own for own in (stability, shifts, continuous, gauss, nitsche, contrast)}
