"""The choice between the direct and the iterative solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.memory import available_bytes
from fddlm.base.progress import log
from fddlm.mesh.mesh import Mesh
from fddlm.solvers.iterative_refinement import Corrector, Refined, refine
from fddlm.solvers.saddle_point.direct import WholeDirect, direct_solver, is_condensed
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem

# The iteration's time over the factorization's is about a (unknowns / 1e5)^b stretch^c at a
# contrast of 10, and grows like the root of the contrast. `python -m benchmarks --only choice`
# fits (a, b, c); these are the means of two fits on two cores of an AMD EPYC.
_TIME_RATIOS = {
    "2D, short rows": (1.6, -0.27, 0.27),
    "2D, long rows": (1.5, -0.29, 0.17),
    "3D": (0.31, -0.66, 0.0),
}
_LEAST_ITERATIVE = 5000  # unknowns: the fit does not reach below, and a factor is quick there
_PATIENCE = 250  # steps where the two are level: about three times what the benchmark's take
_FACTOR_BYTES = 1500  # for each unknown, at the peak of a 2D direct solve of a million
_MILD_CONTRAST = 100  # up to which the iteration is at worst a few times slower
_MOST_STEPS = 20_000
# At 1e10 the condensed factor fails on one disk mesh in two, and the whole one lasts to 1e12.
_EXTREME_CONTRAST = 1e8
# A factor in single precision earns its further passes from so many unknowns, up to this contrast.
_LEAST_ROUGH, _ROUGH_CONTRAST = 250_000, 1e6


@dataclass(frozen=True)
class Task:
    immersed: Mesh
    graded: bool  # towards an interface, which makes separators short and a factor cheap
    system: SaddleSystem
    rhs: BlockVector
    start: BlockVector
    contrast: Floats  # values of (beta2 - beta) / beta
    iterative: Callable[[int], Corrector]  # from a limit on the steps

    @property
    def unknowns(self) -> int:
        return sum(map(len, self.rhs))

    @property
    def family(self) -> str:
        """Which of the solvers' variants the task gets."""
        if self.immersed.dim == 3:
            return "3D"
        return "2D, short rows" if is_condensed(self.system) else "2D, long rows"

    @property
    def stretch(self) -> float:
        """The longest edge over the shortest, in all but a twentieth of the immersed cells."""
        mesh = self.immersed
        corners = mesh.offsets(slice(None, None, mesh.cell_count // 4000 | 1))
        edges = np.linalg.norm(np.diff(corners[:, np.array(mesh.cell_type.edges)], axis=2), axis=3)
        return float(np.quantile(edges.max(axis=1) / edges.min(axis=1), 0.95))

    def run(self, corrector: Corrector) -> Refined:
        return refine(self.system, corrector, self.rhs, self.start)

    def direct(self) -> Refined:
        condensable = self.system.pivots is not None
        try:
            if condensable and self.contrast.max() > _EXTREME_CONTRAST:
                with suppress(SolverError):
                    return self.run(direct_solver(self.system))
                return self.run(WholeDirect(self.system))
            if (
                condensable
                and self.unknowns > _LEAST_ROUGH
                and self.contrast.max() < _ROUGH_CONTRAST
            ):
                with suppress(SolverError):
                    return self.run(direct_solver(self.system, rough=True))
            return self.run(direct_solver(self.system))
        except SolverError as error:
            mend = "lower the contrast" if condensable else "use a stable element"
            raise SolverError(f"{error}: {mend}, or change the mesh sizes") from error


def time_ratio(task: Task) -> float:
    """About the iteration's time over the factorization's, at a contrast of 10."""
    ratio, by_size, by_stretch = _TIME_RATIOS[task.family]
    return float(ratio * (task.unknowns / 1e5) ** by_size * task.stretch**by_stretch)


def solve_task(task: Task, solver: str) -> Refined:
    definite = task.system.pivots is not None and task.contrast.min() > 0
    if solver == "iterative":
        if not definite:
            raise InputError(
                "the iterative solver needs a stable element and beta2 >= beta: use solver='auto'"
            )
        try:
            return task.run(task.iterative(_MOST_STEPS))
        except SolverError as error:
            raise SolverError(f"{error}: use solver='direct'") from error
    if solver == "direct" or not definite or task.unknowns < _LEAST_ITERATIVE:
        return task.direct()
    ratio = time_ratio(task)
    is_quicker = ratio * np.sqrt((1 + task.contrast.max()) / 10) < 1
    is_tight = _FACTOR_BYTES * task.unknowns > available_bytes() / 2
    if not task.graded and (is_quicker or (is_tight and task.contrast.max() < _MILD_CONTRAST)):
        try:
            return task.run(task.iterative(int(_PATIENCE / min(ratio, 0.3 if is_tight else 1))))
        except SolverError as error:
            log.info("%s; factoring instead", error)
    try:
        return task.direct()
    except InputError as refusal:  # the factor does not fit in memory
        log.info("%s; iterating instead", refusal)
    return solve_task(task, "iterative")
