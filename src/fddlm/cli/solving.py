"""From a problem file to its solutions: once, adaptively, or in time."""

import warnings
from collections.abc import Iterator

from fddlm.analysis.adaptivity import MAX_UNKNOWNS, adapt
from fddlm.analysis.reliability import large_error_warning
from fddlm.analysis.transient.evolution import evolve
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.base.progress import log
from fddlm.methods.solve import solve
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.solution import Solution

Steps = list[dict[str, float]]


def _is_adaptive(stated: ProblemFile) -> bool:
    return stated.tolerance is not None or stated.max_unknowns is not None


def steady_solution(stated: ProblemFile, show_steps: bool) -> tuple[Solution, Steps | None]:
    log.info("meshing")
    if _is_adaptive(stated):
        return _adapted(stated, show_steps)
    solution = solve(stated.problem, *stated.meshes(), stated.element, stated.solver)
    _warn_of_a_large_error(solution)
    return solution, None


def _warn_of_a_large_error(solution: Solution) -> None:
    """A warning that names the cause says more, so this one is for solutions that have none."""
    if not solution.info.warnings and (text := large_error_warning(solution)):
        warn(text, StabilityWarning)


def transient_solutions(stated: ProblemFile) -> Iterator[Solution]:
    transient = stated.transient
    assert transient is not None
    if _is_adaptive(stated):
        raise InputError(
            "a transient keeps its meshes: remove `tolerance` and `max_unknowns`, and set `cells`"
        )
    if stated.solver != "auto":
        warn("a transient chooses its own solver, so `solver` is not used", UserWarning)
    log.info("meshing")
    background, immersed = stated.meshes()
    initial, times, step = transient.initial, transient.times, transient.step
    return evolve(stated.problem, background, immersed, initial, times, stated.element, step)


def _adapted(stated: ProblemFile, show_steps: bool) -> tuple[Solution, Steps]:
    """The last step's solution, and each step's figures."""
    budget = MAX_UNKNOWNS if stated.max_unknowns is None else stated.max_unknowns
    meshes, tolerance, steps = stated.meshes(), stated.tolerance, Steps()
    solutions = adapt(stated.problem, *meshes, stated.element, budget, tolerance, stated.solver)
    # Each step's line shows its stability; only the last one's warning is about the result.
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        for solution in solutions:
            if show_steps:
                _show_step(len(steps), solution)
            steps.append({"unknowns": solution.unknowns, "estimate": solution.estimate})
    for doubt in solution.info.warnings:
        warn(doubt, StabilityWarning)
    _warn_of_a_large_error(solution)
    if tolerance is not None and solution.info.stop != "tolerance":
        warn(
            f"the estimate {solution.estimate:.3g} is above the tolerance {tolerance:g}, and the "
            f"budget of {budget:,.0f} unknowns is used up: raise max_unknowns",
            UserWarning,
        )
    return solution, steps


def _show_step(index: int, solution: Solution) -> None:
    if index == 0:
        print(f"{'step':>4}{'unknowns':>12}{'estimate':>12}")
    info, line = solution.info, f"{index:4}{solution.unknowns:12,}"
    stability = "" if info.mu is None else f"   mu {info.mu:.4g} (limit {info.mu_limit:.4g})"
    print(f"{line}{solution.estimate:12.3e}{stability}", flush=True)
