"""The figure that opens the report, and one figure for each further experiment.

Start at `draw_experiments`. To add a figure, write its function, list it in `_FIGURES`, and name it
in `workflow/rules/figures.smk` and in `report/page.html`.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from fddlm.base.atomic import PathLike
from fddlm.study.claims.gauss_rules import COUPLINGS, baseline_errors
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.plan import central_ratio
from fddlm.study.experiments.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, NO_BUBBLE
from fddlm.study.figures.convergence import ERROR_LABELS, case_title
from fddlm.study.figures.infsup import draw_infsup
from fddlm.study.figures.panels import draw_curve, draw_elements, element_style, log_panels
from fddlm.study.figures.stability_map import draw_stability_map
from fddlm.study.figures.style import COLOURS, H1_SLOPE, L2_SLOPE, MARKERS, draw_slope
from fddlm.study.tables.convergence import SERIES, mean_over_shifts
from fddlm.study.tables.files import Tables, read_tables
from fddlm.study.tables.formatting import element_title, example_title

# The errors that these figures show, with the paper's rate for each.
_SLOPES = {"u_h1": H1_SLOPE, "u_l2": L2_SLOPE}
_NORMS = tuple(_SLOPES)


def draw_experiments(names: Sequence[str], table_paths: Sequence[PathLike], folder: Path) -> None:
    """Draw the named figures from the CSV tables."""
    tables = read_tables(table_paths)
    for name in names:
        _FIGURES[name](tables, folder / name)


def _draw_summary(tables: Tables, stem: Path) -> None:
    """Draw one example at one mesh ratio, with a row for each norm and a column for each case."""
    errors = tables["errors"]
    errors = errors[errors["example"].isin(EXAMPLES)]
    example = "circle" if "circle" in set(errors["example"]) else errors["example"].iloc[0]
    ratio = central_ratio(list(errors["ratio"].unique()))
    cases = errors[(errors["example"] == example) & (errors["ratio"] == ratio)].groupby("case")

    row_labels = [ERROR_LABELS[norm] for norm in _NORMS]
    with log_panels(stem, row_labels, len(cases), "$h$") as panels:
        for column, (_, solves) in zip(panels.T, cases, strict=True):
            column[0].set_title(case_title(solves.iloc[0]))
            for axes, norm in zip(column, _NORMS, strict=True):
                draw_elements(axes, solves, "h", norm)
                _draw_expected_rate(axes, solves, norm)
        panels[0, 0].figure.suptitle(f"{example_title(example)}, $h_2/h = {ratio:g}$")


def _draw_infsup(tables: Tables, stem: Path) -> None:
    draw_infsup(tables["infsup"], stem)


def _draw_continuous(tables: Tables, stem: Path) -> None:
    """Compare with the continuous multiplier, in a row for each case and a column for each ratio.

    The H1 errors are solid, and the L2 errors dashed.
    """
    errors = _with_stable_elements(tables, "continuous_errors", ["example", "grid"])
    cases = list(errors["case"].unique())
    ratios = list(errors["ratio"].unique())
    row_labels = [f"Case {case}: error" for case in cases]
    with log_panels(stem, row_labels, len(ratios), "$h$") as panels:
        for (case, ratio), solves in errors.groupby(["case", "ratio"]):
            axes = panels[cases.index(case), ratios.index(ratio)]
            draw_elements(axes, solves, "h", "u_h1")
            for element, series in solves.groupby("element"):
                dashed = element_style(element) | {"linestyle": "--", "label": None}
                draw_curve(axes, series, "h", "u_l2", dashed)
            # These empty curves give the legend its entries for the two line styles.
            axes.plot([], [], "k-", label=ERROR_LABELS["u_h1"])
            axes.plot([], [], "k--", label=ERROR_LABELS["u_l2"])
        for axes, ratio in zip(panels[0], ratios, strict=True):
            axes.set_title(f"$h_2/h = {ratio:g}$")


def _draw_gauss(tables: Tables, stem: Path) -> None:
    def row_title(solve: pd.Series) -> str:
        return f"{example_title(solve['example'])}, Case {solve['case']}"

    _draw_gauss_rules(tables, stem, [ELEMENT_1], row_title)


def _draw_gauss_continuous(tables: Tables, stem: Path) -> None:
    def row_title(solve: pd.Series) -> str:
        return f"{example_title(solve['example'])}, {COUPLINGS[solve['element']]} coupling"

    _draw_gauss_rules(tables, stem, [CONTINUOUS, CONTINUOUS_H1], row_title)


def _draw_gauss_rules(
    tables: Tables, stem: Path, elements: list[str], row_title: Callable[[pd.Series], str]
) -> None:
    """Compare the Gauss rules with the intersection, in a column for each mesh ratio.

    The solves that have the same `row_title` share a row.
    """
    with_intersection = baseline_errors(tables).assign(points=0)
    errors = pd.concat([with_intersection, tables["gauss_errors"]])
    errors = errors[errors["element"].isin(elements)]
    errors = errors.assign(row=errors.apply(row_title, axis=1))
    rows = list(errors["row"].unique())
    ratios = list(errors["ratio"].unique())
    rules = list(tables["gauss_errors"]["points"].unique())

    row_labels = [f"{row}\n{ERROR_LABELS['u_h1']}" for row in rows]
    with log_panels(stem, row_labels, len(ratios), "$h$") as panels:
        for (row, ratio, points), series in errors.groupby(["row", "ratio", "points"]):
            axes = panels[rows.index(row), ratios.index(ratio)]
            if points == 0:
                _draw_expected_rate(axes, series, "u_h1")
                style = {"color": COLOURS[0], "marker": MARKERS[0], "label": "intersection"}
            else:
                style = _rule_style(points, rules.index(points))
            draw_curve(axes, series, "h", "u_h1", style)
        for axes, ratio in zip(panels[0], ratios, strict=True):
            axes.set_title(f"$h_2/h = {ratio:g}$")


def _rule_style(points: int, rule_index: int) -> dict[str, Any]:
    """Return the style of a Gauss rule's curve. The first colour is kept for the intersection."""
    style_index = 1 + rule_index % (len(COLOURS) - 1)
    return {
        "color": COLOURS[style_index],
        "marker": MARKERS[style_index],
        "markersize": 2.6,
        "linestyle": "--",
        "label": rf"${points}\times{points}$ points",
    }


def _draw_shifts(tables: Tables, stem: Path) -> None:
    """Draw the shifted grids, in a row for each case and ratio and a column for each element."""
    errors = tables["shift_errors"]
    rows = list(errors[["case", "ratio"]].drop_duplicates().itertuples(index=False, name=None))
    elements = list(errors["element"].unique())
    row_labels = [f"Case {case}, $h_2/h = {ratio:g}$" for case, ratio in rows]
    with log_panels(stem, row_labels, len(elements), "$h$") as panels:
        for (element, case, ratio), shifted in errors.groupby(["element", "case", "ratio"]):
            axes = panels[rows.index((case, ratio)), elements.index(element)]
            unshifted = _matching_solves(tables["errors"], shifted, [*SERIES, "grid"])
            _draw_range_over_shifts(axes, shifted, unshifted)
        for axes, element in zip(panels[0], elements, strict=True):
            axes.set_title(element_title(element))


def _draw_range_over_shifts(axes: Axes, shifted: pd.DataFrame, unshifted: pd.DataFrame) -> None:
    mean = mean_over_shifts(shifted)
    levels = shifted.groupby("grid")
    for norm, colour in zip(_NORMS, COLOURS, strict=False):
        least = levels[norm].min()
        greatest = levels[norm].max()
        axes.fill_between(levels["h"].first(), least, greatest, color=colour, alpha=0.25, lw=0)
        label = f"{ERROR_LABELS[norm]}, mean and range"
        axes.plot(mean["h"], mean[norm], color=colour, label=label)
        axes.plot(unshifted["h"], unshifted[norm], "kx", label="the study's own grid")
        _draw_expected_rate(axes, mean, norm)


def _draw_nitsche(tables: Tables, stem: Path) -> None:
    """Compare with the Nitsche elements, in a row for each case and a column for each example."""
    errors = _with_stable_elements(tables, "nitsche_errors", ["example", "ratio"])
    cases = list(errors["case"].unique())
    examples = list(errors["example"].unique())
    row_labels = [f"Case {case}: {ERROR_LABELS['u_h1']}" for case in cases]
    with log_panels(stem, row_labels, len(examples), "unknowns") as panels:
        for (case, example), solves in errors.groupby(["case", "example"]):
            axes = panels[cases.index(case), examples.index(example)]
            draw_elements(axes, solves, "unknowns", "u_h1")
            uncertain = solves[solves["adequate"].eq(False)]  # the paper's solves have no value
            if len(uncertain) > 0:
                label = "near the reference's own error"
                axes.plot(uncertain["unknowns"], uncertain["u_h1"], "kx", ms=6, label=label)
        for axes, example in zip(panels[0], examples, strict=True):
            axes.set_title(example_title(example))


def _draw_contrast(tables: Tables, stem: Path) -> None:
    """Draw the relative errors against the contrast, which is beta2 since beta is 1."""
    with log_panels(stem, ["relative error"], len(_NORMS), r"contrast $\beta_2/\beta$") as panels:
        for axes, norm in zip(panels[0], _NORMS, strict=True):
            draw_elements(axes, tables["contrast_errors"], "beta2", f"{norm}_relative")
            axes.set_title(ERROR_LABELS[norm])


def _draw_expected_rate(axes: Axes, solves: pd.DataFrame, norm: str) -> None:
    draw_slope(axes, solves["h"], solves[norm], _SLOPES[norm], factor=0.7)


def _with_stable_elements(tables: Tables, name: str, labels: list[str]) -> pd.DataFrame:
    """Return a table of errors, after the solves of Elements 1 and 2 that match it in `labels`."""
    paper = _matching_solves(tables["errors"], tables[name], labels)
    return pd.concat([paper[paper["element"] != NO_BUBBLE], tables[name]])


def _matching_solves(errors: pd.DataFrame, wanted: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Return the rows of `errors` that agree in `labels` with some row of `wanted`."""
    return errors.merge(wanted[labels].drop_duplicates())


_FIGURES: dict[str, Callable[[Tables, Path], None]] = {
    "summary": _draw_summary,
    "infsup": _draw_infsup,
    "continuous": _draw_continuous,
    "gauss": _draw_gauss,
    "gauss_continuous": _draw_gauss_continuous,
    "shifts": _draw_shifts,
    "stability": draw_stability_map,
    "nitsche": _draw_nitsche,
    "contrast": _draw_contrast,
}
