"""The warnings that go with a solution."""

from fddlm.base.exceptions import StabilityWarning, warn
from fddlm.results.solution import Solution


class ResolutionWarning(StabilityWarning):
    """The meshes do not resolve an inclusion, a gap, a corner or the data."""


class ResolutionMessage(str):
    """The text of a doubt that finer meshes would remove."""


def issue_warning(text: str) -> None:
    warn(str(text), ResolutionWarning if isinstance(text, ResolutionMessage) else StabilityWarning)


def with_warnings_issued(solution: Solution, is_final: bool = True) -> Solution:
    """On the way to finer meshes, it is no news that they are too coarse."""
    for text in solution.info.warnings:
        if is_final or not isinstance(text, ResolutionMessage):
            issue_warning(text)
    return solution
