"""Adaptive against uniform refinement, with the true error beside each estimate."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fddlm.analysis.adaptivity import adapt
from fddlm.analysis.errors.norms import Truth, finest_size, measure_errors
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import SolverError, StabilityWarning
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.solve import solve
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.examples import EXAMPLES
from fddlm.study.meshes import paper_problem
from fddlm.study.records import Record, write_records
from fddlm.study.references import true_region
from fddlm.study.solves import is_stable
from fddlm.study.truth import load_truth

_FIRST_GRID = 16
_SHOWN_UNKNOWNS = 8000  # beyond this, cells are too small to see


def _adaptive(name: str, case: Mapping[str, Any], element: str, budget: int) -> Iterator[Solution]:
    grid = EXAMPLES[name].grid(_FIRST_GRID)
    return adapt(paper_problem(name, case), grid, EXAMPLES[name].mesh(grid.h), element, budget)


def _uniform(name: str, case: Mapping[str, Any], element: str, budget: int) -> Iterator[Solution]:
    """From the same meshes, up to the first level with half the budget or more."""
    example = EXAMPLES[name]
    mesh = example.mesh(example.grid(_FIRST_GRID).h)
    for level in itertools.count():
        grid = example.grid(_FIRST_GRID * 2**level)
        yield (solution := solve(paper_problem(name, case), grid, mesh, element))
        if 2 * solution.unknowns >= budget:
            return
        mesh = refined(mesh)


def _steps(labels: Record, solutions: Iterable[Solution], truth: Truth) -> list[Record]:
    """A record for each step. A failed solve is recorded too, and ends the run."""
    records: list[Record] = []
    try:
        with warnings.catch_warnings(action="ignore", category=StabilityWarning):
            for solution in solutions:
                size = finest_size(solution.u.space.mesh)
                region = true_region(EXAMPLES[labels["example"]], size)
                errors, info = measure_errors([solution], truth, region)[0], solution.info
                record = {"step": len(records), "unknowns": solution.unknowns, "status": "ok"}
                record |= {"u_h1": errors.u_h1, "u_l2": errors.u_l2, "u2_h1": errors.u2_h1}
                record |= {"estimate": solution.estimate, "stable": is_stable(info)}
                records.append(labels | record | {"mu": info.mu, "mu_limit": info.mu_limit})
                print(records[-1])
    except SolverError as error:
        records.append(labels | {"step": len(records), "status": "failed", "message": str(error)})
    return records


def write_runs(
    name: str,
    case: Mapping[str, Any],
    elements: Sequence[str],
    budget: int,
    reference_path: PathLike | None,
    path: PathLike,
    shown_path: PathLike,
) -> None:
    """Also the solution whose meshes are drawn."""
    truth, records = load_truth(EXAMPLES[name], case, reference_path), list[Record]()
    shown: list[Solution] = []

    def noting(solutions: Iterable[Solution]) -> Iterator[Solution]:
        for solution in solutions:
            if not shown or solution.unknowns <= _SHOWN_UNKNOWNS:
                shown[:] = [solution]
            yield solution

    for element in elements:
        for refinement, run in (("adaptive", _adaptive), ("uniform", _uniform)):
            labels = {"example": name, "element": element, **case, "refinement": refinement}
            solutions = run(name, case, element, budget)
            records += _steps(labels, solutions if records else noting(solutions), truth)
    if not shown:
        raise SolverError(records[0]["message"])
    save(shown[0], shown_path)
    write_records(path, records)


def write_contrasts(element: str, contrasts: Sequence[float], budget: int, path: PathLike) -> None:
    records = []
    for contrast in contrasts:
        case = {"beta": 1, "beta2": contrast}
        labels = {"example": "circle", "element": element, "contrast": contrast}
        truth = load_truth(EXAMPLES["circle"], case, None)
        records += _steps(labels, _adaptive("circle", case, element, budget), truth)
    write_records(path, records)
