"""The possible causes of a failing check, and the test of each.

A cause predicts something that an experiment can show. It is named for a failing check only if the
tables confirm its prediction for that check, and the other failures are reported as unexplained.

Start at `explanation`. To add a cause, write its test and its `Cause` here, and list it with the
claims in `statements.py` that it may explain.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddlm.base.arrays import Mask
from fddlm.study.claims.evidence import SMOOTH_EXAMPLES, Criterion, Evidence, converges
from fddlm.study.experiments.runs import ELEMENT_1, ELEMENT_2
from fddlm.study.tables.convergence import SERIES, mean_over_shifts

# The share that "most" and "mostly" stand for in the causes' texts. It is a choice, and not tuned.
_MOSTLY = 0.75
# The columns that can identify a check. Each kind of check has some of them.
_CHECK_LABELS = ("example", "element", "case", "ratio", "points", "grid")


@dataclass(frozen=True)
class Cause:
    """A cause is one reason why checks may fail, with the test that confirms it."""

    name: str  # a noun phrase
    mechanism: str  # whole sentences
    prediction: str  # a clause that says what the tables show if the cause applies
    # Returns rows whose labels identify the checks for which the tables do show that.
    confirmed: Callable[[Criterion, Evidence], pd.DataFrame]


def explanation(criterion: Criterion, causes: Sequence[Cause], evidence: Evidence) -> str:
    """Return a line for each cause that explains some failing checks, and one for the rest."""
    failure_count = len(criterion(evidence).failures)
    is_unexplained = np.ones(failure_count, dtype=bool)
    lines = []
    for cause, is_explained in confirmed_causes(criterion, causes, evidence).items():
        share = f"In {is_explained.sum()} of the {failure_count} failing checks"
        lines.append(f"{cause.mechanism} {share}, {cause.prediction}.")
        is_unexplained &= ~is_explained
    if causes and is_unexplained.any():
        share = f"{is_unexplained.sum()} of the {failure_count} failing checks"
        lines.append(f"No experiment here explains {share}.")
    return "\n".join(lines)


def confirmed_causes(
    criterion: Criterion, causes: Sequence[Cause], evidence: Evidence
) -> dict[Cause, Mask]:
    """Return the causes that explain any of a criterion's failures, each with a mask of those."""
    failures = criterion(evidence).failures
    if failures.empty:
        return {}
    explained = {}
    for cause in causes:
        is_explained = _has_match(failures, cause.confirmed(criterion, evidence))
        if is_explained.any():
            explained[cause] = is_explained
    return explained


def _has_match(rows: pd.DataFrame, candidates: pd.DataFrame) -> Mask:
    """Mark the rows that agree with some candidate in all the labels that both tables have."""
    labels = [name for name in _CHECK_LABELS if name in rows and name in candidates]
    candidate_keys = set(candidates[labels].itertuples(index=False, name=None))
    keys = rows[labels].itertuples(index=False, name=None)
    return np.array([key in candidate_keys for key in keys], dtype=bool)


def _passes_on_shifted_grids(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    """Select the checks that the mean error over shifted grids passes, and the unshifted fails.

    The shifts may stop at a coarser grid, so the unshifted errors are judged on the same levels.
    """
    means = mean_over_shifts(evidence.tables["shift_errors"])
    unshifted = evidence.errors[_has_match(evidence.errors, means)]
    passes_shifted = criterion(evidence.with_errors(means)).passes
    passes_unshifted = criterion(evidence.with_errors(unshifted)).passes
    return passes_shifted[~_has_match(passes_shifted, passes_unshifted)]


def _passes_without_coarsest_level(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    errors = evidence.errors
    finer_levels = errors[errors["example"].isin(SMOOTH_EXAMPLES) & (errors["level"] > 0)]
    return criterion(evidence.with_errors(finer_levels)).passes


def _is_past_stability_limit(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    """Select the checks with an unstable solve, if the stability map shows that this matters."""
    checks = criterion(evidence).checks
    limit_matters = _limit_decides_convergence(evidence.tables["stability_rates"])
    return checks[(checks["indefinite"] > 0) & limit_matters]


def _limit_decides_convergence(rates: pd.DataFrame) -> bool:
    """Say whether most series within the limit converge, and under half of the others do."""
    converging = converges(rates)
    is_within = rates["indefinite"] == 0
    return bool(converging[is_within].mean() >= _MOSTLY and converging[~is_within].mean() < 0.5)


def _integral_is_too_small(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    """Select the stiff series with h2 <= h whose integral of u is too small on every level."""
    signed = _stiff_signed_errors(evidence)
    greatest = signed.groupby(SERIES, as_index=False)["integral_error"].max()
    return greatest[(greatest["integral_error"] < 0) & (greatest["ratio"] <= 1)]


def _element_1_is_nearer(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    """Select the meshes on which Element 2's integral of u is too large, and Element 1's nearer."""
    signed = _stiff_signed_errors(evidence)
    element_1 = signed[signed["element"] == ELEMENT_1]
    element_2 = signed[signed["element"] == ELEMENT_2]
    labels = ["example", "case", "ratio", "grid"]
    pairs = element_1.merge(element_2, on=labels, suffixes=("_1", "_2"))
    is_nearer = pairs["integral_error_1"].abs() < pairs["integral_error_2"]
    return pairs[is_nearer][labels]


def _mean_error_changes_sign(criterion: Criterion, evidence: Evidence) -> pd.DataFrame:
    """Select the checks of u2 that pass in H1, and whose error is mostly a constant that changes
    sign between levels."""
    signed = _stiff_signed_errors(evidence)
    signed = signed.assign(constant_share=signed["u2_offset"].abs() / signed["u2_l2"])
    series = signed.groupby(SERIES, as_index=False).agg(
        least=("u2_offset", "min"),
        greatest=("u2_offset", "max"),
        constant_share=("constant_share", "median"),
    )
    changes_sign = (series["least"] < 0) & (series["greatest"] > 0)
    crossing = series[changes_sign & (series["constant_share"] >= _MOSTLY)]
    checks = criterion(evidence).checks
    return checks[_has_match(checks, crossing) & checks["passes_in_h1"]]


def _stiff_signed_errors(evidence: Evidence) -> pd.DataFrame:
    signed = evidence.tables["signed_errors"]
    return signed[signed["beta2"] > signed["beta"]]


CUT_POSITION = Cause(
    name="the place at which an edge cuts the grid",
    mechanism=(
        "An edge parallel to the grid cuts every cell at the same place. That place jumps from "
        "level to level, and the error with it."
    ),
    prediction="the mean error over shifts of the grid passes the same check",
    confirmed=_passes_on_shifted_grids,
)
COARSE_LEVEL = Cause(
    name="the coarsest level",
    mechanism="On a curved shape, the coarsest level is not yet in the asymptotic range.",
    prediction="the other levels pass the same check without it",
    confirmed=_passes_without_coarsest_level,
)
RESONANCE = Cause(
    name="a solve past the stability limit",
    mechanism=(
        "For beta2 < beta the system is definite only while the stability number is below beta / "
        "(beta - beta2). In the stability map most series within that limit converge, and most of "
        "the others do not."
    ),
    prediction="a solve is past the limit",
    confirmed=_is_past_stability_limit,
)
LOCKING = Cause(
    name="locking in the cut cells",
    mechanism=(
        "With h2 <= h, a stiff inclusion holds u almost constant in the cells that the interface "
        "cuts, so it acts as if it were larger."
    ),
    prediction="the integral of u is too small on every level",
    confirmed=_integral_is_too_small,
)
CANCELLATION = Cause(
    name="errors of Element 1 that cancel",
    mechanism=(
        "Both elements see the interface through cell means, which makes a stiff inclusion too "
        "soft. Bilinear cells cannot follow the kink and stiffen it, so Element 1's errors partly "
        "cancel."
    ),
    prediction=(
        "Element 2's integral of u is too large, and Element 1's is smaller and nearer the truth"
    ),
    confirmed=_element_1_is_nearer,
)
CROSSING_ZERO = Cause(
    name="an error of u2 that changes sign",
    mechanism=(
        "u2 is almost constant in a stiff inclusion, so its L2 error is one number, which can "
        "pass through zero between levels and spoil the fit."
    ),
    prediction=(
        "only the L2 rate falls short, and the error is mostly a constant whose sign changes"
    ),
    confirmed=_mean_error_changes_sign,
)
