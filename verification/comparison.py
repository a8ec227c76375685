"""The comparison of fddlm's values and error bars with NGSolve's values.

A *ratio* is a true error divided by its error bar, so the bar holds if the ratio is at most 1.
"""

from collections.abc import Iterator

import fddlm
from verification.problems import RandomProblem
from verification.references import Values
from verification.running import Outcome, as_problem_file, natural_size, stability_warnings

# By degree, the relative error past which a result that came with neither a warning nor a bar is a
# fault. They are wide because the meshes are coarse, with 4 to 32 cells across.
MAX_SILENT_ERROR = {1: 0.25, 2: 0.08}
# A ratio above this is a fault.
MAX_ERROR_OVER_BAR = 3
# The two codes agree to no better than this part of a quantity's natural size.
_ROUNDING = 1e-6
# A ratio is counted only if the error is this many times the reference's own.
_MIN_ERROR_OVER_NOISE = 3


def relative_error(outcome: Outcome, reference: Values) -> float:
    """Return the largest error that the reference's own error cannot account for."""
    errors = [
        (abs(outcome.values[name] - value) - reference_error) / natural_size(name, outcome)
        for name, (value, reference_error) in reference.items()
    ]
    return max([0.0, *errors])


def tensor_ratios(outcome: Outcome, reference: Values) -> Iterator[float]:
    """Yield the ratio of a periodic cell's tensor, if the reference is good enough to tell it."""
    assert outcome.bar is not None
    error = max(abs(outcome.values[name] - value) for name, (value, _) in reference.items())
    reference_error = max(entry_error for _, entry_error in reference.values())
    noise = reference_error + _ROUNDING * natural_size("xx", outcome)
    if error > _MIN_ERROR_OVER_NOISE * noise:
        yield error / outcome.bar


def converge_ratios(problem: RandomProblem, outcome: Outcome, reference: Values) -> list[float]:
    """Return the ratio of each quantity of `converge`, on the last of two levels.

    That bar rests most on extrapolation. Return none if `converge` warns, or the first level does:
    at a point contact the fitted mesh shares a vertex, which conducts, so its value is wrong too.
    """
    if outcome.solution.info.warnings:
        return []
    file = as_problem_file(problem)
    with stability_warnings() as warnings:
        table = fddlm.converge(
            file.problem, *file.meshes(), levels=2, element=file.element, probes=file.probes
        )
    if warnings:
        return []
    row = table.rows[-1]
    ratios = []
    for name, (value, reference_error) in reference.items():
        error = abs(row[name] - value)
        noise = reference_error + _ROUNDING * natural_size(name, outcome)
        if error > _MIN_ERROR_OVER_NOISE * noise:
            ratios.append(error / row[f"{name}_error"])
    return ratios
