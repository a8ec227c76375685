"""The checks of a steady solution, repeated along a transient until each has found something."""

from collections.abc import Callable, Sequence

import numpy as np

from fddlm.fem.data import Datum
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.checks import boundary_warning, geometry_warning
from fddlm.methods.diagnostics.data_checks import rough_data_warning, rough_state_warning
from fddlm.methods.diagnostics.rough_data import Kind
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.results.solution import Solution

_SPACED_TIMES = 25  # each costs about 10 ms


class TransientChecks:
    """A finding lasts, since what was wrong at one time stays in the later solutions."""

    def __init__(self, inclusions: Inclusions) -> None:
        self._inclusions = inclusions
        self._times: set[float] = set()
        self._state: str | None = None
        self._data: str | None = None
        self._boundary: str | None = None
        self._geometry: str | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        texts = self._state, self._data, self._boundary, self._geometry
        return tuple(ResolutionMessage(text) for text in texts if text)

    def check_state(
        self, outer: Background, outside: Datum, inside: Sequence[Datum], kind: Kind
    ) -> None:
        """Check the initial values, or the capacity."""
        self._state = self._state or rough_state_warning(
            outer, self._inclusions, outside, inside, kind
        )

    def check_data(self, time: float, stated: Callable[[], Background]) -> None:
        """Take the data of the interval that starts at `time`.

        A check costs several steps of a small problem. So after the first few intervals, only
        those numbered 16, 32, 64 and so on get one.
        """
        if time in self._times or self._data:
            return
        self._times.add(time)
        if len(self._times) < 16 or len(self._times).bit_count() == 1:
            self._data = rough_data_warning(stated(), self._inclusions)

    def check_run(self, end: float, stated: Callable[[float], Background]) -> None:
        """Check the data at evenly spaced times.

        The search for switches asks a Python function only at the quadrature points, so it would
        miss a pulse between them.
        """
        for time in ((np.arange(_SPACED_TIMES) + 0.5) * end / _SPACED_TIMES).tolist():
            self._data = self._data or rough_data_warning(stated(time), self._inclusions)

    def check_solution(self, outer: Background, solution: Solution) -> None:
        self._boundary = self._boundary or boundary_warning(outer, solution)
        self._geometry = self._geometry or geometry_warning(outer, [solution])
