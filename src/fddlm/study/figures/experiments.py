"""The figure that opens the report, and those of the experiments beside the paper's own."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from fddlm.base.atomic import PathLike
from fddlm.study.examples import EXAMPLES
from fddlm.study.experiment_tables import mean_over_shifts
from fddlm.study.experiments import central_ratio
from fddlm.study.figures.convergence import case_title
from fddlm.study.figures.infsup import draw_infsup
from fddlm.study.figures.panels import NORM_LABELS, draw_curve, draw_elements, look, panels
from fddlm.study.figures.stability_map import draw_stability_map
from fddlm.study.figures.style import COLOURS, MARKERS, slope_guide
from fddlm.study.formatting import example_title
from fddlm.study.gauss_rules import COUPLINGS, baseline_errors
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, NO_BUBBLE
from fddlm.study.tables import SERIES, read_table

Tables = Mapping[str, pd.DataFrame]


def _guide(axes: Axes, errors: pd.DataFrame, norm: str) -> None:
    slope, label, style = (1, "$O(h)$", ":") if norm == "u_l2" else (0.5, "$O(h^{1/2})$", "-.")
    slope_guide(axes, errors["h"], errors[norm], slope, 0.7, label, style)


def _beside(errors: pd.DataFrame, others: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Those of the paper's solves that have the labels of one of the others."""
    return errors.merge(others[labels].drop_duplicates())


def _draw_summary(tables: Tables, stem: Path) -> None:
    errors = tables["errors"][tables["errors"]["example"].isin(EXAMPLES)]
    name = "circle" if "circle" in set(errors["example"]) else errors["example"].iloc[0]
    ratio = central_ratio(list(errors["ratio"].unique()))
    cases = errors[(errors["example"] == name) & (errors["ratio"] == ratio)].groupby("case")
    with panels(stem, list(NORM_LABELS.values()), len(cases), "$h$") as grid:
        for column, (_, own) in zip(grid.T, cases, strict=True):
            column[0].set_title(case_title(own.iloc[0]))
            for axes, norm in zip(column, NORM_LABELS, strict=True):
                draw_elements(axes, "h", norm, own)
                _guide(axes, own, norm)
        grid[0, 0].figure.suptitle(f"{example_title(name)}, $h_2/h = {ratio:g}$")


def _draw_continuous(tables: Tables, stem: Path) -> None:
    rivals = tables["continuous_errors"]
    paper = _beside(tables["errors"], rivals, ["example", "grid"])
    errors = pd.concat([paper[paper["element"] != NO_BUBBLE], rivals])
    cases, ratios = list(errors["case"].unique()), list(errors["ratio"].unique())
    labels = [f"Case {case}: error" for case in cases]
    with panels(stem, labels, len(ratios), "$h$") as grid:
        for (case, ratio), own in errors.groupby(["case", "ratio"]):
            axes = grid[cases.index(case), ratios.index(ratio)]
            draw_elements(axes, "h", "u_h1", own)
            for element, series in own.groupby("element"):
                draw_curve(axes, "h", "u_l2", series, look(element) | {"ls": "--", "label": None})
            for label, style in zip(NORM_LABELS.values(), ("k-", "k--"), strict=True):
                axes.plot([], [], style, label=label)
            grid[0, ratios.index(ratio)].set_title(f"$h_2/h = {ratio:g}$")


def _draw_gauss(tables: Tables, stem: Path) -> None:
    def label(run: pd.Series) -> str:
        return f"{example_title(run['example'])}, Case {run['case']}"

    _draw_rules(tables, stem, [ELEMENT_1], label)


def _draw_gauss_continuous(tables: Tables, stem: Path) -> None:
    def label(run: pd.Series) -> str:
        return f"{example_title(run['example'])}, {COUPLINGS[run['element']]} coupling"

    _draw_rules(tables, stem, [CONTINUOUS, CONTINUOUS_H1], label)


def _draw_rules(
    tables: Tables, stem: Path, elements: list[str], row_label: Callable[[pd.Series], str]
) -> None:
    """Draw a row of panels for each label, and a column for each ratio."""
    errors = pd.concat([baseline_errors(tables).assign(points=0), tables["gauss_errors"]])
    errors = errors[errors["element"].isin(elements)]
    errors = errors.assign(row=errors.apply(row_label, axis=1))
    rows, ratios = list(errors["row"].unique()), list(errors["ratio"].unique())
    rules = list(tables["gauss_errors"]["points"].unique())
    labels = [f"{row}\n{NORM_LABELS['u_h1']}" for row in rows]
    with panels(stem, labels, len(ratios), "$h$") as grid:
        for (row, ratio, points), own in errors.groupby(["row", "ratio", "points"]):
            axes, style = grid[rows.index(row), ratios.index(ratio)], look(ELEMENT_1)
            if points:
                k = 1 + rules.index(points) % 4
                style = {"color": COLOURS[k], "marker": MARKERS[k], "ms": 2.6, "ls": "--"}
            else:
                _guide(axes, own, "u_h1")
            label = rf"${points}\times{points}$ points" if points else "intersection"
            draw_curve(axes, "h", "u_h1", own, style | {"label": label})
            grid[0, ratios.index(ratio)].set_title(f"$h_2/h = {ratio:g}$")


def _draw_shifts(tables: Tables, stem: Path) -> None:
    shifted = tables["shift_errors"]
    plain = _beside(tables["errors"], shifted, [*SERIES, "grid"])
    rows = list(shifted[["case", "ratio"]].drop_duplicates().itertuples(index=False, name=None))
    elements = list(shifted["element"].unique())
    labels = [f"Case {case}, $h_2/h = {ratio:g}$" for case, ratio in rows]
    with panels(stem, labels, len(elements), "$h$") as grid:
        for (element, case, ratio), own in shifted.groupby(["element", "case", "ratio"]):
            axes = grid[rows.index((case, ratio)), elements.index(element)]
            mean, levels = mean_over_shifts(own), own.groupby("grid")
            unshifted = _beside(plain, own, SERIES)
            for (norm, label), colour in zip(NORM_LABELS.items(), COLOURS, strict=False):
                band = levels[norm].min(), levels[norm].max()
                axes.fill_between(levels["h"].first(), *band, color=colour, alpha=0.25, lw=0)
                axes.plot(mean["h"], mean[norm], color=colour, label=f"{label}, mean and range")
                axes.plot(unshifted["h"], unshifted[norm], "kx", label="the study's own grid")
                _guide(axes, mean, norm)
            grid[0, elements.index(element)].set_title(look(element)["label"])


def _draw_nitsche(tables: Tables, stem: Path) -> None:
    nitsche = tables["nitsche_errors"]
    paper = _beside(tables["errors"], nitsche, ["example", "ratio"])
    errors = pd.concat([paper[paper["element"] != NO_BUBBLE], nitsche])
    cases, examples = list(errors["case"].unique()), list(errors["example"].unique())
    labels = [f"Case {case}: {NORM_LABELS['u_h1']}" for case in cases]
    with panels(stem, labels, len(examples), "unknowns") as grid:
        for (case, name), own in errors.groupby(["case", "example"]):
            axes = grid[cases.index(case), examples.index(name)]
            draw_elements(axes, "unknowns", "u_h1", own)
            if len(unsure := own[own["adequate"].eq(False)]):
                marks = unsure["unknowns"], unsure["u_h1"]
                axes.plot(*marks, "kx", ms=6, label="near the reference's own error")
            grid[0, examples.index(name)].set_title(example_title(name))


def _draw_contrast(tables: Tables, stem: Path) -> None:
    with panels(stem, ["relative error"], 2, r"contrast $\beta_2/\beta$") as grid:
        for axes, (norm, label) in zip(grid[0], NORM_LABELS.items(), strict=True):
            draw_elements(axes, "beta2", f"{norm}_relative", tables["contrast_errors"])
            axes.set_title(label)


_FIGURES: dict[str, Callable[[Tables, Path], None]] = {
    "summary": _draw_summary,
    "infsup": lambda tables, stem: draw_infsup(tables["infsup"], stem),
    "continuous": _draw_continuous,
    "gauss": _draw_gauss,
    "gauss_continuous": _draw_gauss_continuous,
    "shifts": _draw_shifts,
    "stability": draw_stability_map,
    "nitsche": _draw_nitsche,
    "contrast": _draw_contrast,
}


def draw_experiments(names: Sequence[str], table_paths: Sequence[PathLike], folder: Path) -> None:
    tables = {Path(path).stem: read_table(path) for path in table_paths}
    for name in names:
        _FIGURES[name](tables, folder / name)
