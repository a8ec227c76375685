"""The error stage: one example, case and ratio, with all elements and levels."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fddlm.analysis.multiplier import multiplier_errors
from fddlm.analysis.norms import Truth, measure_errors
from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.study.examples import EXAMPLES, Example
from fddlm.study.records import Record, fingerprint, kept_record, read_records, write_records
from fddlm.study.references import load_truth, true_region


def write_errors(
    name: str,
    case: Mapping[str, Any],
    solve_paths: Sequence[PathLike],
    reference_path: PathLike | None,
    code: str,
    path: PathLike,
) -> None:
    """Measure each solve, unless an earlier job did. Elements share a level's quadrature."""
    example = EXAMPLES[name]
    truth = functools.cache(lambda: load_truth(example, case, reference_path))
    basis = fingerprint(Path(reference_path) if reference_path else None, code)
    solves = sorted(read_records(*solve_paths), key=lambda solve: solve["grid"])

    def kept_at(solve: Record) -> tuple[Path, str]:
        note = Path(path).with_suffix("") / f"{solve['element']}-grid{solve['grid']}.json"
        return note, fingerprint(solve["key"], basis)

    for cells, level in itertools.groupby(solves, key=lambda solve: solve["grid"]):
        new = [s for s in level if s["status"] == "ok" and kept_record(*kept_at(s)) is None]
        print(f"grid {cells}: {len(new)} to measure")
        for solve, errors in zip(
            new, _measure(example, case, truth(), new) if new else (), strict=True
        ):
            note, key = kept_at(solve)
            write_records(note, [errors], key)
    write_records(path, [solve | (kept_record(*kept_at(solve)) or {}) for solve in solves])


def _measure(
    example: Example, case: Mapping[str, Any], truth: Truth, solves: list[Record]
) -> list[Record]:
    solutions = [load(solve["file"]) for solve in solves]
    region = true_region(example, solutions[0].background.h)
    records = [dataclasses.asdict(errors) for errors in measure_errors(solutions, truth, region)]
    if example.has_exact_solution:
        beta, beta2 = case["beta"], case["beta2"]
        multipliers = [solution.multiplier for solution in solutions]
        errors, norm = multiplier_errors(
            solutions[0].immersed[0], multipliers, truth, 1 - beta / beta2, beta2 - beta
        )
        for record, error in zip(records, errors, strict=True):
            record |= {"lambda_dual": error, "lambda_dual_relative": error / norm if norm else None}
    return [
        record | {"reference": "exact" if example.has_exact_solution else "fitted"}
        for record in records
    ]
