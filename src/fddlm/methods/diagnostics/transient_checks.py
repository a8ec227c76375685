"""The checks of a steady solve, repeated along a transient until each has found something."""

from collections.abc import Callable, Sequence

import numpy as np

from fddlm.fem.data import Datum
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.boundary_jumps import boundary_jump_warning
from fddlm.methods.diagnostics.data_checks import unresolved_data_warning, unresolved_field_warning
from fddlm.methods.diagnostics.data_oscillation import DataRole
from fddlm.methods.diagnostics.geometry_checks import geometry_warning
from fddlm.methods.diagnostics.solution_scales import range_of_u
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.results.solution import Solution

# The data are checked at this many evenly spaced times of a run. Each costs about 10 ms.
_EVENLY_SPACED_CHECKS = 25
# They are also checked in each of the first so many intervals, and then only in those numbered 32,
# 64 and so on, since a check costs several steps of a small problem.
_CHECKED_INTERVALS = 16


class TransientChecks:
    """The warnings of one run so far, with at most one of each kind.

    A warning lasts, since what was wrong at one time stays in all later solutions.
    """

    def __init__(self, inclusions: Inclusions) -> None:
        self._inclusions = inclusions
        self._interval_starts: set[float] = set()
        self._field_warning: str | None = None
        self._data_warning: str | None = None
        self._boundary_warning: str | None = None
        self._geometry_warning: str | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the warnings."""
        texts = (
            self._field_warning,
            self._data_warning,
            self._boundary_warning,
            self._geometry_warning,
        )
        return tuple(ResolutionMessage(text) for text in texts if text)

    def check_field(
        self, outer: Background, outside: Datum, inside: Sequence[Datum], role: DataRole
    ) -> None:
        """Check the initial values or the capacity, given outside and in each inclusion."""
        if self._field_warning is None:
            inclusions = self._inclusions
            self._field_warning = unresolved_field_warning(outer, inclusions, outside, inside, role)

    def check_interval(self, start: float, background: Callable[[], Background]) -> None:
        """Check the data of the interval of time that begins at `start`, if its turn has come.

        `background` returns the background with those data. It is called only if they are checked.
        """
        if self._data_warning is not None or start in self._interval_starts:
            return
        self._interval_starts.add(start)
        count = len(self._interval_starts)
        is_power_of_two = count.bit_count() == 1
        if count <= _CHECKED_INTERVALS or is_power_of_two:
            self._data_warning = unresolved_data_warning(background(), self._inclusions)

    def check_whole_run(self, end: float, background_at: Callable[[float], Background]) -> None:
        """Check the data at evenly spaced times up to `end`.

        The search for breakpoints evaluates the data only at the quadrature points. A pulse on a
        spot between those would start no interval, and so escape `check_interval`.
        """
        times = (np.arange(_EVENLY_SPACED_CHECKS) + 0.5) * end / _EVENLY_SPACED_CHECKS
        for time in times.tolist():
            if self._data_warning is None:
                self._data_warning = unresolved_data_warning(background_at(time), self._inclusions)

    def check_solution(self, outer: Background, solution: Solution) -> None:
        """Check the boundary data and the geometry, against the solution at one time."""
        u_range = range_of_u(solution)
        if self._boundary_warning is None:
            self._boundary_warning = boundary_jump_warning(outer, solution, u_range)
        if self._geometry_warning is None:
            self._geometry_warning = geometry_warning(outer, [solution], [u_range])
