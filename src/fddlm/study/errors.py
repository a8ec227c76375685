"""The measuring stage: the errors of the solutions of one example."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fddlm.analysis.errors.exact import errors
from fddlm.analysis.errors.finer import distance
from fddlm.analysis.errors.level_sets import solid_level
from fddlm.analysis.errors.multiplier import multiplier_errors
from fddlm.analysis.errors.norms import Truth, by_immersed_mesh, measure_errors
from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field, values_on
from fddlm.fem.mapping.points import gauss_points
from fddlm.problem.schemes import SCHEMES
from fddlm.problem_file.entries import about
from fddlm.results.loading import load
from fddlm.results.solution import Solution
from fddlm.study.examples import BUILT_IN, EXAMPLES
from fddlm.study.meshes import stated_in
from fddlm.study.records import Record, read_records, write_records
from fddlm.study.references import true_region
from fddlm.study.truth import load_truth

EXACT, FITTED, FINER = "exact", "fitted", "finer solve"
_SHARED = ("example", "case", "beta2", "shift", "grid")


def write_errors(outcomes: Sequence[PathLike], in_detail: bool, path: PathLike) -> None:
    """`in_detail` adds the errors of the multiplier, and those that have a sign."""
    records = read_records(*outcomes)
    groups: dict[tuple[object, ...], list[Record]] = {}
    for record in records:
        record["reference"] = EXACT if not record["truth"] else FINER if record["file"] else FITTED
        if record["status"] == "ok":
            groups.setdefault(_quadrature_of(record), []).append(record)
    for group in groups.values():
        first, solutions = group[0], [load(record["solution"]) for record in group]
        found = _of_own(first, *solutions) if first["file"] else _of(first, solutions, in_detail)
        for record, measured in zip(group, found, strict=True):
            record |= measured
            print(record["solution"], measured, flush=True)
    if records[0]["file"]:  # the ratio is whatever the file's meshes have
        ratios = [record["h2"] / record["h"] for record in records if record["h2"]] or [1]
        records = [record | {"ratio": float(f"{ratios[-1]:.2g}")} for record in records]
    write_records(path, records)


def _quadrature_of(record: Record) -> tuple[object, ...]:
    """Solutions with the same key have one background and one truth, and share their points."""
    shares = record["example"] in EXAMPLES and not SCHEMES[record["element"]].cuts
    return *(record[name] for name in _SHARED), shares or record["solution"]


def _of_own(record: Record, solution: Solution) -> list[Record]:
    if record["truth"]:
        return [dataclasses.asdict(distance(solution, load(record["truth"])))]
    stated = stated_in(record["file"])
    assert stated.exact is not None
    with about(record["file"]):
        return [dataclasses.asdict(errors(solution, stated.exact, stated.exact_inside))]


def _of(record: Record, solutions: Sequence[Solution], in_detail: bool) -> list[Record]:
    example, (mesh,) = BUILT_IN[record["example"]], solutions[0].immersed
    truth = load_truth(example, record, record["truth"])
    region = solid_level(mesh) if example.dim == 3 else true_region(example, record["h"])
    found = [dataclasses.asdict(own) for own in measure_errors(solutions, truth, region)]
    for rows in by_immersed_mesh(solutions) if in_detail else ():
        for row, more in zip(
            rows, _details(record, [solutions[k] for k in rows], truth), strict=True
        ):
            found[row] |= more
    return found


def _details(record: Record, solutions: Sequence[Solution], truth: Truth) -> list[Record]:
    """Of solutions on one pair of meshes."""
    offsets = _offsets([solution.u2 for solution in solutions], truth)
    found: list[Record] = [
        {"integral": solution.u.integral(), "u2_offset": offset}
        for solution, offset in zip(solutions, offsets, strict=True)
    ]
    if BUILT_IN[record["example"]].has_exact_solution:
        beta, beta2, (mesh,) = record["beta"], record["beta2"], solutions[0].immersed
        multipliers = [solution.multiplier for solution in solutions]
        gaps, norm = multiplier_errors(mesh, multipliers, truth, 1 - beta / beta2, beta2 - beta)
        for own, gap in zip(found, gaps, strict=True):
            own |= {"lambda_dual": gap, "lambda_dual_relative": gap / norm if norm else None}
    return found


def _offsets(fields: Sequence[Field], truth: Truth) -> list[float]:
    """The L2 norm of the constant part of each error of u2, with the sign of that constant."""
    mesh, sums = fields[0].space.mesh, np.zeros(len(fields))
    for at in gauss_points(mesh, 3):
        exact = truth(at.points.reshape(-1, mesh.dim), True)[0].reshape(at.weights.shape)
        sums += [np.sum(at.weights * (values_on(field, at) - exact)) for field in fields]
    return list((sums / np.sqrt(mesh.measure)).tolist())
