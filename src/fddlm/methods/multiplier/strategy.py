"""The choice of a solver for the multiplier method's saddle-point system.

Start at `solve_saddle_problem`. `_attempts` lists the solvers to try, and `solvers/fallback.py`
goes through them. With solver="auto" the order is:

1. conjugate gradients with a limit on the steps, if a fitted law expects them to be the quicker,
   or if memory is short;
2. a factor, or two, as `_direct_attempts` lists them;
3. conjugate gradients without that limit, if the factor does not fit in memory.

The iteration needs a positive definite condensed system, so a stable element and beta2 > beta.
Here the *contrast* is (beta2 - beta) / beta.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.base.limits import available_bytes
from fddlm.mesh.mesh import Mesh
from fddlm.solvers.fallback import Attempt, Failure, FallbackSolver
from fddlm.solvers.iterative_refinement import Corrector, Refined
from fddlm.solvers.saddle_point.direct import WholeDirect, direct_solver, is_condensed
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem


class TimeLaw(NamedTuple):
    """The iteration's time over the factorization's, at beta2 = 10 beta. It is about

    coefficient * (unknowns / 1e5)^size_power * stretch^stretch_power.
    """

    coefficient: float
    size_power: float
    stretch_power: float


# By `SaddleProblem.family`. `python -m benchmarks --only choice` fits them; these are the means of
# two fits on two cores of an AMD EPYC.
TIME_LAWS = {
    "2D, short rows": TimeLaw(1.6, -0.27, 0.27),
    "2D, long rows": TimeLaw(1.5, -0.29, 0.17),
    "3D": TimeLaw(0.31, -0.66, 0.0),
}
# The fit does not reach below so many unknowns, and a factor is quick there.
_LEAST_ITERATIVE_UNKNOWNS = 5000
# The limit on the steps where both solvers are equally quick: about three times what the
# benchmark's problems take. It grows as the factor gets dearer.
_TRIAL_STEPS = 250
# The limit where no factor can take over, which only ends a hopeless iteration. Not tuned.
_MOST_STEPS = 20_000
# The bytes for each unknown at the peak of a 2D direct solve of a million.
_FACTOR_BYTES = 1500
# If memory is short, the iteration is tried up to this contrast, where it is at worst a few times
# slower than the factor.
_MILD_CONTRAST = 100
# It then gets at least the steps that it would at this ratio of the times. Not tuned.
_SHORT_MEMORY_TIME_RATIO = 0.3
# Above this contrast the whole system's factor stands by. At 1e10 the condensed one fails on one
# disk mesh in two, and the whole one lasts to 1e12.
_EXTREME_CONTRAST = 1e8
# A factor in single precision earns its further passes of refinement from so many unknowns, and up
# to this contrast.
_LEAST_SINGLE_PRECISION_UNKNOWNS = 250_000
_MOST_SINGLE_PRECISION_CONTRAST = 1e6
# The stretch is judged on about so many cells, which takes next to no time. Not tuned.
_STRETCH_SAMPLE = 4000


@dataclass(frozen=True)
class SaddleProblem:
    """A system to solve, with what the choice of its solver depends on."""

    immersed: Mesh
    # Whether the background is refined towards an interface. Separators are then short, and a
    # factor is cheap.
    is_graded: bool
    system: SaddleSystem
    rhs: BlockVector
    start: BlockVector  # a first guess, which meets the constraints
    contrast: Floats  # its values in the inclusions
    build_iteration: Callable[[int], Corrector]  # builds the iteration, given a limit on its steps

    @property
    def unknowns(self) -> int:
        return sum(map(len, self.rhs))

    @property
    def family(self) -> str:
        """The key of the task's law in `TIME_LAWS`, which tells the solvers' variants apart."""
        if self.immersed.dim == 3:
            return "3D"
        return "2D, short rows" if is_condensed(self.system) else "2D, long rows"

    @property
    def stretch(self) -> float:
        """The 95th percentile, over the immersed cells, of the longest edge over the shortest."""
        mesh = self.immersed
        stride = (mesh.cell_count // _STRETCH_SAMPLE) | 1
        corners = mesh.offsets(slice(None, None, stride))
        edge_ends = corners[:, np.array(mesh.cell_type.edges)]  # (cells, edges, 2, dim)
        lengths = np.linalg.norm(np.diff(edge_ends, axis=2), axis=3)
        return float(np.quantile(lengths.max(axis=1) / lengths.min(axis=1), 0.95))


def solve_saddle_problem(saddle_problem: SaddleProblem, solver: str) -> Refined:
    """Solve the task's system. `solver` is "auto", "direct" or "iterative"."""
    is_stable = saddle_problem.system.pivots is not None
    remedy = "lower the contrast" if is_stable else "use a stable element"
    fallback = FallbackSolver(
        saddle_problem.system,
        _attempts(saddle_problem, solver),
        f"{remedy}, or change the mesh sizes",
    )
    return fallback.solve(saddle_problem.rhs, saddle_problem.start)


def time_ratio(saddle_problem: SaddleProblem) -> float:
    """Estimate the iteration's time over the factorization's, at beta2 = 10 beta."""
    law = TIME_LAWS[saddle_problem.family]
    by_size = (saddle_problem.unknowns / 1e5) ** law.size_power
    return float(law.coefficient * by_size * saddle_problem.stretch**law.stretch_power)


def _attempts(saddle_problem: SaddleProblem, solver: str) -> list[Attempt]:
    """List the solvers to try, in order."""
    can_iterate = saddle_problem.system.pivots is not None and saddle_problem.contrast.min() > 0
    last_resort = Attempt(
        "iterative", partial(saddle_problem.build_iteration, _MOST_STEPS), after=Failure.MEMORY
    )
    if solver == "iterative":
        if not can_iterate:
            raise InputError(
                "the iterative solver needs a stable element and beta2 >= beta: use solver='auto'"
            )
        return [last_resort]
    if solver == "direct" or not can_iterate or saddle_problem.unknowns < _LEAST_ITERATIVE_UNKNOWNS:
        return _direct_attempts(saddle_problem)
    return [*_trial_iteration(saddle_problem), *_direct_attempts(saddle_problem), last_resort]


def _trial_iteration(saddle_problem: SaddleProblem) -> list[Attempt]:
    """List the iteration if it should be tried before a factor, and else nothing."""
    if saddle_problem.is_graded:
        return []
    ratio = time_ratio(saddle_problem)
    contrast = saddle_problem.contrast.max()
    # The steps grow like the root of beta2 / beta, which was 10 in the fit.
    is_quicker = ratio * np.sqrt((1 + contrast) / 10) < 1
    is_memory_short = _FACTOR_BYTES * saddle_problem.unknowns > available_bytes() / 2
    if not (is_quicker or (is_memory_short and contrast < _MILD_CONTRAST)):
        return []
    ratio = min(ratio, _SHORT_MEMORY_TIME_RATIO if is_memory_short else 1)
    return [
        Attempt("iterative", partial(saddle_problem.build_iteration, int(_TRIAL_STEPS / ratio)))
    ]


def _direct_attempts(saddle_problem: SaddleProblem) -> list[Attempt]:
    """List the factors to try: the cheapest that may do, and then a safer one if there is any."""
    system = saddle_problem.system
    contrast = saddle_problem.contrast.max()
    is_large = saddle_problem.unknowns > _LEAST_SINGLE_PRECISION_UNKNOWNS
    usual = partial(direct_solver, system)
    first: Callable[[], Corrector]
    safer: Callable[[], Corrector]
    if system.pivots is not None and contrast > _EXTREME_CONTRAST:
        first = usual
        safer = partial(WholeDirect, system)
    elif system.pivots is not None and is_large and contrast < _MOST_SINGLE_PRECISION_CONTRAST:
        first = partial(direct_solver, system, single_precision=True)
        safer = usual
    else:
        return [Attempt("direct", usual, after=Failure.ITERATION)]
    return [
        Attempt("direct", first, after=Failure.ITERATION),
        Attempt("direct", safer, after=Failure.FACTOR),
    ]
