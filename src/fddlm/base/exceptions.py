"""The errors and warnings that the package gives.

An error's message reads "what is wrong: what to do about it".
"""

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

# The most names that a message lists: a few lines of a terminal. Not tuned.
_MOST_CHOICES = 50


class InputError(ValueError):
    """Input that cannot be used. The message names the field or cell, and the remedy.

    Examples
    --------
    >>> import fddlm
    >>> try:
    ...     fddlm.Grid((0, 0), (1, -1), 4)
    ... except InputError as error:
    ...     print(error)
    upper must exceed lower on every axis
    """


class InclusionError(InputError):
    """Bad input that concerns certain inclusions, whose indices are in `inclusions`.

    A problem file uses the indices to add the lines at which those inclusions are given.
    """

    def __init__(self, message: str, inclusions: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.inclusions = tuple(int(index) for index in inclusions)


class SolverError(RuntimeError):
    """A solve that failed, or whose result did not pass its checks.

    Examples
    --------
    >>> import fddlm
    >>> fine = fddlm.shapes.rectangle((0.2, 0.2), (0.8, 0.8), h=0.1)
    >>> try:
    ...     fddlm.solve(fddlm.Problem(1, 1e30, f=1), fddlm.Grid((0, 0), (1, 1), 8), fine)
    ... except SolverError as error:
    ...     print("lower the contrast" in str(error))
    True
    """


class StabilityWarning(UserWarning):
    """A result to distrust: the discrete problem is outside its stable range.

    Examples
    --------
    >>> import fddlm
    >>> grid, foil = fddlm.Grid((0, 0), (1, 1), 8), fddlm.shapes.rectangle((0.5, 0), (0.51, 1), 0.1)
    >>> with warnings.catch_warnings(record=True, action="always") as given:
    ...     _ = fddlm.solve(fddlm.Problem(1, 0.01, f=1), grid, foil, "Q1-Q1B-P0")
    >>> issubclass(given[0].category, StabilityWarning)
    True
    """


class MeshNotice(UserWarning):
    """A mesh was changed to make it usable.

    Examples
    --------
    >>> import fddlm
    >>> grid = fddlm.Grid((0, 0), (2, 2), 8)
    >>> part = fddlm.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])
    >>> with warnings.catch_warnings(record=True, action="always") as given:
    ...     _ = fddlm.solve(fddlm.Problem(1, 2), grid, part, "Q1-Q1-Nitsche")  # splits it
    >>> given[0].category is MeshNotice
    True
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the caller's own line, however deep in the package the cause lies."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fddlm."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, which suggests the nearest of the `known` ones."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    names = list(by_lower_case.values())
    choices = ", ".join(names[:_MOST_CHOICES]) or "(none)"
    if len(names) > _MOST_CHOICES:
        choices += f" and {len(names) - _MOST_CHOICES} more"
    return InputError(f"unknown {kind} {name!r}: {hint}The choices are {choices}")
