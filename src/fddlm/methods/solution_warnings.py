"""Issuing the warnings that a solution carries.

A solution keeps its warnings as texts in `info.warnings`, so that they are saved with it. They are
issued only when it is handed to the user. `diagnostics/` finds them.
"""

from fddlm.base.exceptions import StabilityWarning, warn
from fddlm.results.solution import Solution


class ResolutionWarning(StabilityWarning):
    """The meshes do not resolve an inclusion, a gap, a corner or the data."""


class ResolutionMessage(str):
    """The text of a warning that finer meshes would remove."""


def issue_warning(text: str) -> None:
    """Issue one of a solution's warnings, in the category that its type stands for."""
    category = ResolutionWarning if isinstance(text, ResolutionMessage) else StabilityWarning
    warn(str(text), category)


def with_warnings_issued(solution: Solution, is_final: bool = True) -> Solution:
    """Issue a solution's warnings, and return it.

    A solution that is not final is a step on the way to finer meshes. It is no news that its meshes
    are too coarse, so those warnings are left out.
    """
    for text in solution.info.warnings:
        if is_final or not isinstance(text, ResolutionMessage):
            issue_warning(text)
    return solution
