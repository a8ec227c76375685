"""fddlm's values and error bars beside NGSolve's values."""

from collections.abc import Iterator

import fddlm
from verification.problems import RandomProblem
from verification.references import Values
from verification.running import Outcome, natural_size, stability_warnings, stated

# By degree: the error, as a share of the largest quantity of its kind, past which a result that
# came without a warning or a bar counts as a fault. The meshes are coarse, with 4 to 32 cells.
GROSS_ERROR = {1: 0.25, 2: 0.08}
WORST_MISS = 3  # times a bar
_ROUNDING = 1e-6  # of the quantity's natural size: the two codes agree no better


def relative_error(outcome: Outcome, reference: Values) -> float:
    """Give the largest error that the reference's own error cannot account for."""
    errors = [
        (abs(outcome.values[name] - value) - error) / natural_size(name, outcome)
        for name, (value, error) in reference.items()
    ]
    return max([0.0, *errors])


def tensor_ratios(outcome: Outcome, reference: Values) -> Iterator[float]:
    """Yield the true error over the bar, if the reference is good enough to tell."""
    assert outcome.bar is not None
    error = max(abs(outcome.values[name] - value) for name, (value, _) in reference.items())
    noise = max(own for _, own in reference.values()) + _ROUNDING * natural_size("xx", outcome)
    if error > 3 * noise:
        yield error / outcome.bar


def converge_ratios(problem: RandomProblem, outcome: Outcome, reference: Values) -> list[float]:
    """Give the true error over the bar for each quantity on the last of two levels.

    That bar rests most on extrapolation. Give none if `converge` warns, or the first level does:
    at a point contact the fitted mesh shares a vertex, which conducts, so its value is wrong too.
    """
    if outcome.solution.info.warnings:
        return []
    file = stated(problem)
    with stability_warnings() as texts:
        table = fddlm.converge(
            file.problem, *file.meshes(), levels=2, element=file.element, probes=file.probes
        )
    row, ratios = table.rows[-1], []
    for name, (value, own) in reference.items():
        error = abs(row[name] - value)
        if error > 3 * (own + _ROUNDING * natural_size(name, outcome)) and not texts:
            ratios.append(error / row[f"{name}_error"])
    return ratios
