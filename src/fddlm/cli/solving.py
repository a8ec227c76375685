"""From a problem file to its solutions, by the library's `solve`, `adapt` or `evolve`."""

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

AdaptiveSteps = list[dict[str, float]]  # the "unknowns" and the "estimate" of each step


def steady_solution(
    problem_file: ProblemFile, show_steps: bool
) -> tuple[Solution, AdaptiveSteps | None]:
    """Solve a steady problem, and return the solution with the adaptive steps, if there are any.

    With `show_steps`, each adaptive step prints a line as it finishes.
    """
    log.info("meshing")
    if _is_adaptive(problem_file):
        return _adaptive_solution(problem_file, show_steps)
    background, immersed = problem_file.meshes()
    solution = solve(
        problem_file.problem, background, immersed, problem_file.element, problem_file.solver
    )
    _warn_of_a_large_error(solution)
    return solution, None


def transient_solutions(problem_file: ProblemFile) -> Iterator[Solution]:
    """Return an iterator over the solutions of a transient, one for each of its `times`."""
    transient = problem_file.transient
    assert transient is not None
    if _is_adaptive(problem_file):
        raise InputError(
            "a transient keeps its meshes: remove `tolerance` and `max_unknowns`, and set `cells`"
        )
    if problem_file.solver != "auto":
        warn("a transient chooses its own solver, so `solver` is not used", UserWarning)
    log.info("meshing")
    background, immersed = problem_file.meshes()
    return evolve(
        problem_file.problem,
        background,
        immersed,
        transient.initial,
        transient.times,
        problem_file.element,
        transient.step,
    )


def _is_adaptive(problem_file: ProblemFile) -> bool:
    return problem_file.tolerance is not None or problem_file.max_unknowns is not None


def _adaptive_solution(
    problem_file: ProblemFile, show_steps: bool
) -> tuple[Solution, AdaptiveSteps]:
    """Refine until the tolerance or the budget is reached, and return the last solution."""
    tolerance = problem_file.tolerance
    budget = MAX_UNKNOWNS if problem_file.max_unknowns is None else problem_file.max_unknowns
    background, immersed = problem_file.meshes()
    solutions = adapt(
        problem_file.problem,
        background,
        immersed,
        problem_file.element,
        budget,
        tolerance,
        problem_file.solver,
    )
    steps: AdaptiveSteps = []
    # Only the last step's warnings are about the result, so those alone are given, below.
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        for solution in solutions:
            if show_steps:
                _print_step(len(steps), solution)
            steps.append({"unknowns": solution.unknowns, "estimate": solution.estimate})
    for message in solution.info.warnings:
        warn(message, StabilityWarning)
    _warn_of_a_large_error(solution)
    if tolerance is not None and solution.info.stop != "tolerance":
        warn(
            f"the estimate {solution.estimate:.3g} is above the tolerance {tolerance:g}, and the "
            f"budget of {budget:,.0f} unknowns is used up: raise max_unknowns",
            UserWarning,
        )
    return solution, steps


def _print_step(index: int, solution: Solution) -> None:
    if index == 0:
        print(f"{'step':>4}{'unknowns':>12}{'estimate':>12}")
    line = f"{index:4}{solution.unknowns:12,}{solution.estimate:12.3e}"
    if solution.info.mu is not None:
        line += f"   mu {solution.info.mu:.4g} (limit {solution.info.mu_limit:.4g})"
    print(line, flush=True)


def _warn_of_a_large_error(solution: Solution) -> None:
    """Warn if the estimated error is large, unless another warning has named a cause."""
    if solution.info.warnings:
        return
    message = large_error_warning(solution)
    if message:
        warn(message, StabilityWarning)
