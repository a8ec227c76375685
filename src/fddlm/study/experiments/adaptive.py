"""The stages that compare adaptive with uniform refinement.

Each step of a refinement gets a record with its estimated and its true error. Their quotient is the
*effectivity* of the estimator. Unlike the other experiments, these solve and measure in one job,
since the number of steps is not known beforehand.

Start at `write_refinements`. `write_contrasts` repeats the adaptive run on the circle for several
contrasts beta2/beta.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fddlm.analysis.adaptivity import adapt
from fddlm.analysis.errors.norms import TrueSolution, finest_size, measure_errors
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import SolverError, StabilityWarning
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.solve import solve
from fddlm.problem.statement import Problem
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.experiments.examples import EXAMPLES, Example
from fddlm.study.experiments.meshes import paper_problem
from fddlm.study.experiments.references import true_region
from fddlm.study.experiments.solves import is_stable
from fddlm.study.experiments.true_solutions import load_true_solution
from fddlm.study.jobs.records import Record, write_records

# Cells along a side at the first step, as on the coarsest grid of the default study.
_FIRST_GRID = 16
# The most unknowns of a step whose meshes are drawn. Beyond it, cells are too small to see.
_MOST_DRAWN_UNKNOWNS = 8000


class _TestProblem(NamedTuple):
    """This is an example with the coefficients of one case."""

    example: Example
    problem: Problem
    true_solution: TrueSolution


class _History(NamedTuple):
    """This is what one sequence of refinements leaves."""

    records: list[Record]  # one for each step
    solution_to_draw: Solution | None  # the last that is coarse enough; None if the first failed


def write_refinements(
    name: str,
    case: Mapping[str, Any],
    elements: Sequence[str],
    max_unknowns: int,
    reference_path: PathLike | None,
    path: PathLike,
    drawn_path: PathLike,
) -> None:
    """Refine an example adaptively and uniformly with each element, and write every step's record.

    One adaptive step of the first element is saved to `drawn_path`, for the figure of the meshes.
    """
    test = _test_problem(name, case, reference_path)
    refinements = {"adaptive": _adaptive_solutions, "uniform": _uniform_solutions}
    records: list[Record] = []
    for element, refinement in itertools.product(elements, refinements):
        labels = {"example": name, "element": element, **case, "refinement": refinement}
        solutions = refinements[refinement](test, element, max_unknowns)
        history = _measure_steps(test, solutions, labels)
        if element == elements[0] and refinement == "adaptive":
            if history.solution_to_draw is None:
                raise SolverError(history.records[0]["message"])
            save(history.solution_to_draw, drawn_path)
        records += history.records
    write_records(path, records)


def write_contrasts(
    element: str, contrasts: Sequence[float], max_unknowns: int, path: PathLike
) -> None:
    """Refine the circle adaptively at each contrast, and write every step's record."""
    records = []
    for contrast in contrasts:
        test = _test_problem("circle", {"beta": 1, "beta2": contrast}, None)
        labels = {"example": "circle", "element": element, "contrast": contrast}
        solutions = _adaptive_solutions(test, element, max_unknowns)
        records += _measure_steps(test, solutions, labels).records
    write_records(path, records)


def _test_problem(
    name: str, case: Mapping[str, Any], reference_path: PathLike | None
) -> _TestProblem:
    example = EXAMPLES[name]
    true_solution = load_true_solution(example, case, reference_path)
    return _TestProblem(example, paper_problem(name, case), true_solution)


def _adaptive_solutions(test: _TestProblem, element: str, max_unknowns: int) -> Iterator[Solution]:
    grid = test.example.grid(_FIRST_GRID)
    return adapt(test.problem, grid, test.example.mesh(grid.h), element, max_unknowns)


def _uniform_solutions(test: _TestProblem, element: str, max_unknowns: int) -> Iterator[Solution]:
    """Halve the adaptive run's first meshes, until a level has half of `max_unknowns` or more."""
    cells = _FIRST_GRID
    mesh = test.example.mesh(test.example.grid(cells).h)
    while True:
        solution = solve(test.problem, test.example.grid(cells), mesh, element)
        yield solution
        if 2 * solution.unknowns >= max_unknowns:
            return
        cells *= 2
        mesh = refined(mesh)


def _measure_steps(test: _TestProblem, solutions: Iterable[Solution], labels: Record) -> _History:
    """Take the steps of a refinement. A failed solve gets a record too, and ends the sequence."""
    records: list[Record] = []
    solution_to_draw = None
    try:
        with warnings.catch_warnings(action="ignore", category=StabilityWarning):
            for solution in solutions:
                if solution_to_draw is None or solution.unknowns <= _MOST_DRAWN_UNKNOWNS:
                    solution_to_draw = solution
                record = labels | {"step": len(records)} | _measure_step(test, solution)
                print(record)
                records.append(record)
    except SolverError as error:
        records.append(labels | {"step": len(records), "status": "failed", "message": str(error)})
    return _History(records, solution_to_draw)


def _measure_step(test: _TestProblem, solution: Solution) -> Record:
    region = true_region(test.example, finest_size(solution.u.space.mesh))
    (errors,) = measure_errors([solution], test.true_solution, region)
    return {
        "unknowns": solution.unknowns,
        "status": "ok",
        "u_h1": errors.u_h1,
        "u_l2": errors.u_l2,
        "u2_h1": errors.u2_h1,
        "estimate": solution.estimate,
        "stable": is_stable(test.problem, solution),
        "mu": solution.info.mu,
        "mu_limit": solution.info.mu_limit,
    }
