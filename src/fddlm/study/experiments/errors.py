"""The stage that measures the errors of saved solutions, and adds them to their records.

The errors are the L2 and H1 norms for u and u2. The paper's own experiment is measured *in detail*,
which adds the error of the multiplier and two quantities with a sign, from which `claims/causes.py`
tells why a check fails.

Start at `write_errors`. To tabulate a new measure, also name it in `tables/convergence.py`.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fddlm.analysis.errors.exact import errors
from fddlm.analysis.errors.finer import distance
from fddlm.analysis.errors.level_sets import solid_signed_distance
from fddlm.analysis.errors.multiplier import multiplier_errors
from fddlm.analysis.errors.norms import TrueSolution, by_immersed_mesh, measure_errors
from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field, values_on
from fddlm.fem.mapping.points import gauss_points
from fddlm.problem.schemes import SCHEMES
from fddlm.problem_file.entries import prefixing_errors
from fddlm.results.loading import load
from fddlm.results.solution import Solution
from fddlm.study.experiments.examples import BUILT_IN, EXAMPLES
from fddlm.study.experiments.meshes import cached_problem_file
from fddlm.study.experiments.references import true_region
from fddlm.study.experiments.true_solutions import load_true_solution
from fddlm.study.jobs.records import Record, read_records, write_records

# Runs that agree in these fields have the same background and the same true solution.
_BACKGROUND_FIELDS = ("example", "case", "beta2", "shift", "grid")
# Gauss points along each axis for the mean error of u2. They integrate Q2 on any quadrilateral.
_MEAN_ERROR_POINTS = 3


def write_errors(outcome_paths: Sequence[PathLike], in_detail: bool, path: PathLike) -> None:
    """Measure the solves that the files of outcomes list, and write their records with the errors.

    The solves must all be of one example, or of one problem file.
    """
    records = read_records(*outcome_paths)
    for record in records:
        record["reference"] = _kind_of_reference(record)
    for group in _groups_that_share_quadrature(records):
        for record, measured in zip(group, _measure(group, in_detail), strict=True):
            record |= measured
            print(record["solution"], measured, flush=True)
    if records[0]["file"]:
        ratio = _finest_ratio(records)
        for record in records:
            record["ratio"] = ratio
    write_records(path, records)


def _kind_of_reference(record: Record) -> str:
    """Say what a solve is measured against, in the words of the tables' column `reference`."""
    if not record["truth"]:
        return "exact"
    return "finer solve" if record["file"] else "fitted"


def _finest_ratio(records: Sequence[Record]) -> float:
    """Return h2/h of the last solved level, to two digits. A problem file has no nominal ratio."""
    ratios = [record["h2"] / record["h"] for record in records if record["h2"]]
    return float(f"{ratios[-1]:.2g}") if ratios else 1.0


def _groups_that_share_quadrature(records: Sequence[Record]) -> list[list[Record]]:
    """Group the successful solves that can be measured at the same quadrature points.

    The quadrature on a background, and the true solution there, are then computed once. A Nitsche
    element is measured on its own cut cells, and the examples beyond the paper may split their
    cells, so each such solve is a group of its own. So is each solve of a user's problem.
    """
    groups: dict[object, list[Record]] = {}
    for record in records:
        if record["status"] != "ok":
            continue
        if record["example"] in EXAMPLES and not SCHEMES[record["element"]].cuts:
            key = tuple(record[name] for name in _BACKGROUND_FIELDS)
        else:
            key = (record["solution"],)
        groups.setdefault(key, []).append(record)
    return list(groups.values())


def _measure(group: Sequence[Record], in_detail: bool) -> list[Record]:
    """Return the errors of each solve in a group."""
    solutions = [load(record["solution"]) for record in group]
    if group[0]["file"]:
        return [_errors_of_user_problem(group[0], solutions[0])]
    return _errors_of_example(group[0], solutions, in_detail)


def _errors_of_user_problem(record: Record, solution: Solution) -> Record:
    if record["truth"]:
        finer_solution = load(record["truth"])
        return dataclasses.asdict(distance(solution, finer_solution))
    stated = cached_problem_file(record["file"])
    assert stated.exact is not None
    with prefixing_errors(record["file"]):
        return dataclasses.asdict(errors(solution, stated.exact, stated.exact_inside))


def _errors_of_example(
    record: Record, solutions: Sequence[Solution], in_detail: bool
) -> list[Record]:
    """Return the errors of solutions on one background. `record` is that of any of them."""
    example = BUILT_IN[record["example"]]
    true_solution = load_true_solution(example, record, record["truth"])
    if example.dim == 3:
        region = solid_signed_distance(solutions[0].immersed[0])
    else:
        region = true_region(example, record["h"])
    norms = measure_errors(solutions, true_solution, region)
    measured = [dataclasses.asdict(entry) for entry in norms]
    if in_detail:
        for indices in by_immersed_mesh(solutions):
            details = _details(record, [solutions[index] for index in indices], true_solution)
            for index, detail in zip(indices, details, strict=True):
                measured[index] |= detail
    return measured


def _details(
    record: Record, solutions: Sequence[Solution], true_solution: TrueSolution
) -> list[Record]:
    """Return the further measures of solutions that share both meshes.

    They are the integral of u, the signed mean error of u2 and, where the solution is known
    exactly, the error of the multiplier in the dual norm of H1.
    """
    mean_errors = _signed_mean_errors([solution.u2 for solution in solutions], true_solution)
    details: list[Record] = [
        {"integral": solution.u.integral(), "u2_offset": mean_error}
        for solution, mean_error in zip(solutions, mean_errors, strict=True)
    ]
    if not BUILT_IN[record["example"]].has_exact_solution:
        return details

    # With f = f2 = 1, the exact multiplier is this constant plus the jump times du2/dn on the
    # interface.
    volume_term = 1 - record["beta"] / record["beta2"]
    jump = record["beta2"] - record["beta"]
    multipliers = [solution.multiplier for solution in solutions]
    dual_errors, exact_norm = multiplier_errors(
        solutions[0].immersed[0], multipliers, true_solution, volume_term, jump
    )
    for detail, error in zip(details, dual_errors, strict=True):
        detail["lambda_dual"] = error
        detail["lambda_dual_relative"] = error / exact_norm if exact_norm else None
    return details


def _signed_mean_errors(fields: Sequence[Field], true_solution: TrueSolution) -> list[float]:
    """Return the L2 norm of the constant part of each error of u2, with that constant's sign."""
    mesh = fields[0].space.mesh
    integrals = np.zeros(len(fields))
    for quadrature in gauss_points(mesh, _MEAN_ERROR_POINTS):
        exact, _ = true_solution(quadrature.points.reshape(-1, mesh.dim), True)
        exact = exact.reshape(quadrature.weights.shape)
        for index, field in enumerate(fields):
            error = values_on(field, quadrature) - exact
            integrals[index] += np.sum(quadrature.weights * error)
    return list((integrals / np.sqrt(mesh.measure)).tolist())
