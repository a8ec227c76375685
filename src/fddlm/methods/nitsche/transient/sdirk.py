"""The time integrator's coefficients, and the times at which its stages evaluate the data.

The method is the two-stage, second-order, L-stable SDIRK (singly diagonally implicit Runge-Kutta)
method of Alexander (1977). With gamma = 1 - 1/sqrt(2), its Butcher tableau is

    gamma | gamma       0
    1     | 1 - gamma   gamma
    ------+------------------
          | 1 - gamma   gamma

The weights equal the last row, so the last stage is the new solution: the method is stiffly
accurate. `equal_steps` lays out the stages across a `TimeInterval`, and `stepping.py` solves them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.problem.time_dependence import EvaluationTimes

_GAMMA = 1 - 0.5**0.5


class TimeInterval(NamedTuple):
    """A part of the run with no breakpoint (a jump or a kink of the data) in its interior.

    The steps go from `begin` to `end`. The data are evaluated only from `data_begin` to `data_end`,
    which lie within rounding of those, on the interval's own side of a breakpoint at either end.
    Data are referred to by their index in `TimeDependentProblem.data`.
    """

    begin: float
    end: float
    data_begin: float
    data_end: float
    min_steps: int = 1  # the fewest equal steps that resolve the data
    # Data that are held constant because their change is negligible, as in the tail of a pulse.
    frozen: frozenset[int] = frozenset()
    # Data that are averaged in time over each stage, because they have a jump that moves in space.
    averaged: frozenset[int] = frozenset()
    averaging_points: int = 8  # of the composite midpoint rule for that average

    @property
    def length(self) -> float:
        return self.end - self.begin

    @property
    def middle(self) -> float:
        return (self.begin + self.end) / 2

    def evaluation_times(
        self, data_count: int, time: float, window: tuple[float, float]
    ) -> EvaluationTimes:
        """Return when each datum is evaluated for a stage at `time`.

        `window` is the part of the step that the stage stands for, over which data are averaged.
        """
        clamped = min(max(time, self.data_begin), self.data_end)
        times: list[Sequence[float]] = [[clamped]] * data_count
        for index in self.frozen:
            times[index] = [(self.data_begin + self.data_end) / 2]
        for index in self.averaged:
            midpoints = np.linspace(*window, 2 * self.averaging_points + 1)[1::2]
            times[index] = np.clip(midpoints, self.data_begin, self.data_end).tolist()
        return times

    def halves(self) -> tuple["TimeInterval", "TimeInterval"]:
        """Split the steps in two halves. Both keep the whole interval's range for the data."""
        min_steps = (self.min_steps + 1) // 2
        left = self._replace(end=self.middle, min_steps=min_steps)
        right = self._replace(begin=self.middle, min_steps=min_steps)
        return left, right


class Stage(NamedTuple):
    """One stage of a step of length dt."""

    time: float
    weight: float  # its weight in the Butcher tableau, multiplied by dt
    evaluation_times: EvaluationTimes


def equal_steps(
    interval: TimeInterval, step_count: int, data_count: int
) -> Iterator[tuple[Stage, Stage]]:
    """Yield the two stages of each of `step_count` equal steps across an interval.

    `data_count` is the number of data that depend on time.
    """
    dt = interval.length / step_count
    first_weight = (1 - _GAMMA) * dt
    second_weight = _GAMMA * dt
    for end in np.linspace(interval.begin, interval.end, step_count + 1)[1:].tolist():
        first_time = end - first_weight
        # Each stage's window is as long as its weight, so that averaged data keep their integral.
        border = end - second_weight
        first_times = interval.evaluation_times(data_count, first_time, (end - dt, border))
        second_times = interval.evaluation_times(data_count, end, (border, end))
        yield Stage(first_time, first_weight, first_times), Stage(end, second_weight, second_times)
