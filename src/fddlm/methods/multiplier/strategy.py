"""The choice between the direct and the iterative solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.progress import log
from fddlm.solvers.direct import WholeDirect, direct_solver
from fddlm.solvers.refinement import Corrector, Refined, refine
from fddlm.solvers.system import BlockVector, SaddleSystem

_STEPS_AT_UNIT_CONTRAST = 16  # and they grow like its square root
_LEAST_ITERATIVE = {2: 20_000, 3: 5000}  # unknowns, by dimension
_MOST_STEPS = 20_000
# At 1e10 the condensed factor fails on one disk mesh in two, and the whole one lasts to 1e12.
_EXTREME_CONTRAST = 1e8


@dataclass(frozen=True)
class Task:
    dim: int
    graded: bool  # towards an interface, which makes separators short and a factor cheap
    system: SaddleSystem
    rhs: BlockVector
    start: BlockVector
    contrast: Floats  # values of (beta2 - beta) / beta
    iterative: Callable[[int], Corrector]  # from a limit on the steps

    def run(self, corrector: Corrector) -> Refined:
        return refine(self.system, corrector, self.rhs, self.start)

    def direct(self) -> Refined:
        condensable = self.system.pivots is not None
        try:
            if condensable and self.contrast.max() > _EXTREME_CONTRAST:
                with suppress(SolverError):
                    return self.run(direct_solver(self.system))
                return self.run(WholeDirect(self.system))
            return self.run(direct_solver(self.system))
        except SolverError as error:
            mend = "lower the contrast" if condensable else "use a stable element"
            raise SolverError(f"{error}: {mend}, or change the mesh sizes") from error


def _break_even_steps(unknowns: int, dim: int) -> int:
    """About how many steps cost as much as a factorization."""
    return int(90 * (unknowns / 140_000) ** 0.2 if dim == 2 else 180 * (unknowns / 25_000) ** 0.55)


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
    unknowns = sum(map(len, task.rhs))
    if solver == "direct" or not definite or unknowns < _LEAST_ITERATIVE[task.dim]:
        return task.direct()
    budget = _break_even_steps(unknowns, task.dim)
    if not task.graded and _STEPS_AT_UNIT_CONTRAST * np.sqrt(1 + task.contrast.max()) < budget:
        try:
            return task.run(task.iterative(3 * budget))
        except SolverError as error:
            log.info("%s; factoring instead", error)
    try:
        return task.direct()
    except InputError as refusal:  # the factor does not fit in memory
        log.info("%s; iterating instead", refusal)
    return solve_task(task, "iterative")
