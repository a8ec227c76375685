"""Why a check may fail. Each cause has an experiment, and is named only where that supports it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddlm.study.evidence import LABELS, Evidence, Measure, converges
from fddlm.study.examples import EXAMPLES
from fddlm.study.experiment_tables import mean_over_shifts
from fddlm.study.runs import ELEMENT_1, ELEMENT_2
from fddlm.study.tables import SERIES

_MOSTLY = 0.75


@dataclass(frozen=True)
class Cause:
    """`supported` gives the labels of all checks for which the experiment shows `sign`."""

    name: str
    mechanism: str
    sign: str
    supported: Callable[[Measure, Evidence], pd.DataFrame]


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Which rows have the labels of one of the others."""
    labels = [name for name in LABELS if name in rows and name in others]
    keys = set(others[labels].itertuples(index=False, name=None))
    return np.array([key in keys for key in rows[labels].itertuples(index=False, name=None)], bool)


def _passing(measure: Measure, evidence: Evidence, errors: pd.DataFrame) -> pd.DataFrame:
    checks = measure(evidence.with_errors(errors)).checks
    return checks[checks["passed"].astype(bool)]


def _mended_by_shifts(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    """The shifts may stop at a coarser grid, and then the check must fail on those levels too."""
    means = mean_over_shifts(evidence.tables["shift_errors"])
    mended = _passing(measure, evidence, means)
    unshifted = evidence.errors[_among(evidence.errors, means)]
    return mended[~_among(mended, _passing(measure, evidence, unshifted))]


def _mended_by_finer_levels(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    errors = evidence.errors
    smooth = [name for name, example in EXAMPLES.items() if not example.has_corners]
    return _passing(
        measure, evidence, errors[errors["example"].isin(smooth) & errors["level"].gt(0)]
    )


def limit_decides(rates: pd.DataFrame) -> bool:
    """Whether, in the stability map, most series within the limit converge and most others not."""
    good, within = converges(rates), rates["indefinite"] == 0
    return bool(good[within].mean() >= _MOSTLY and good[~within].mean() < 0.5)


def _resonant(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    checks = measure(evidence).checks
    return checks[(checks["indefinite"] > 0) & limit_decides(evidence.tables["stability_rates"])]


def _stiff_signs(evidence: Evidence) -> pd.DataFrame:
    signed = evidence.tables["signed_errors"]
    return signed[signed["beta2"] > signed["beta"]]


def _locked(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    highest = _stiff_signs(evidence).groupby(SERIES, as_index=False)["integral_error"].max()
    return highest[(highest["integral_error"] < 0) & (highest["ratio"] <= 1)]


def _cancelling(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    signed = _stiff_signs(evidence)
    first, second = (signed[signed["element"] == name] for name in (ELEMENT_1, ELEMENT_2))
    labels = ["example", "case", "ratio", "grid"]
    pairs = first.merge(second, on=labels, suffixes=("_1", "_2"))
    return pairs[pairs["integral_error_1"].abs() < pairs["integral_error_2"]][labels]


def _crossing_zero(measure: Measure, evidence: Evidence) -> pd.DataFrame:
    signed = _stiff_signs(evidence)
    signed = signed.assign(share=signed["u2_offset"].abs() / signed["u2_l2"])
    series = signed.groupby(SERIES, as_index=False).agg(
        least=("u2_offset", "min"), greatest=("u2_offset", "max"), share=("share", "median")
    )
    crossing = series[(series["least"] * series["greatest"] < 0) & (series["share"] >= _MOSTLY)]
    checks = measure(evidence).checks
    return checks[_among(checks, crossing) & checks["passes_in_h1"]]


CUT_POSITION = Cause(
    "the place at which an edge cuts the grid",
    "An edge parallel to the grid cuts every cell at the same place. That place jumps from level "
    "to level, and the error with it.",
    "the mean error over shifts of the grid passes the same check",
    _mended_by_shifts,
)
COARSE_LEVEL = Cause(
    "the coarsest level",
    "On a curved shape, the coarsest level is not yet in the asymptotic range.",
    "the other levels pass the same check without it",
    _mended_by_finer_levels,
)
RESONANCE = Cause(
    "a solve past the stability limit",
    "For beta2 < beta the system is definite only while the stability number is below "
    "beta / (beta - beta2). In the stability map most series within that limit converge, and most "
    "of the others do not.",
    "a solve is past the limit",
    _resonant,
)
LOCKING = Cause(
    "locking in the cut cells",
    "With h2 <= h, a stiff inclusion holds u almost constant in the cells that the interface cuts, "
    "so it acts as if it were larger.",
    "the integral of u is too small on every level",
    _locked,
)
CANCELLATION = Cause(
    "errors of Element 1 that cancel",
    "Both elements see the interface through cell means, which makes a stiff inclusion too soft. "
    "Bilinear cells cannot follow the kink and stiffen it, so Element 1's errors partly cancel.",
    "Element 2's integral of u is too large, and Element 1's is smaller and nearer the truth",
    _cancelling,
)
CROSSING_ZERO = Cause(
    "an error of u2 that changes sign",
    "u2 is almost constant in a stiff inclusion, so its L2 error is one number, which can pass "
    "through zero between levels and spoil the fit.",
    "only the L2 rate falls short, and the error is mostly a constant whose sign changes",
    _crossing_zero,
)


def supported_causes(
    measure: Measure, causes: Sequence[Cause], evidence: Evidence
) -> dict[Cause, np.ndarray]:
    """Return, for each cause that its experiment supports, the failing checks that it covers."""
    failures = measure(evidence).failures
    if failures.empty:
        return {}
    covered = {cause: _among(failures, cause.supported(measure, evidence)) for cause in causes}
    return {cause: own for cause, own in covered.items() if own.any()}


def explanation(measure: Measure, causes: Sequence[Cause], evidence: Evidence) -> str:
    """A line for each cause that its experiment supports, and one for what is left."""
    left, lines = np.ones(len(measure(evidence).failures), dtype=bool), []
    for cause, own in supported_causes(measure, causes, evidence).items():
        share = f"In {own.sum()} of the {len(own)} failing checks"
        lines.append(f"{cause.mechanism} {share}, {cause.sign}.")
        left &= ~own
    if causes and left.any():
        lines.append(f"No experiment here explains {left.sum()} of the {len(left)} failing checks.")
    return "\n".join(lines)
