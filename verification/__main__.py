"""Run the random problems, and print the tables of docs/verification.md."""

import argparse
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from fddlm.base.compiled import compile_from_now
from fddlm.problem.schemes import scheme_named
from verification.comparison import (
    MAX_ERROR_OVER_BAR,
    MAX_SILENT_ERROR,
    converge_ratios,
    relative_error,
    tensor_ratios,
)
from verification.invariances import invariance_faults
from verification.problems import RandomProblem, random_problem
from verification.references import reference_values
from verification.running import run

# The part of the error bars that must cover their errors.
_MIN_COVERAGE = 0.95


@dataclass
class Verdict:
    """What the checks of one problem have found."""

    problem: RandomProblem
    faults: list[str] = field(default_factory=list)
    has_warned: bool = False
    degree: int = 0  # of the element
    error: float | None = None  # against NGSolve, if it could mesh the problem
    ratios: list[float] = field(default_factory=list)  # of true errors to their bars


def check_seed(seed: int, folder: Path) -> Verdict:
    """Run all checks on the problem of a seed. `folder` is the cache of NGSolve's values."""
    compile_from_now()
    verdict = Verdict(random_problem(seed))
    try:
        _fill_in(verdict, folder)
    except Exception:  # every problem is valid, so a refusal is a fault too
        verdict.faults.append(traceback.format_exc(limit=-2))
    return verdict


def _fill_in(verdict: Verdict, folder: Path) -> None:
    """Record each finding as it is made, so that an exception loses none of the earlier ones."""
    problem = verdict.problem
    outcome = run(problem)
    verdict.has_warned = bool(outcome.warnings)
    verdict.degree = scheme_named(outcome.solution.element).degree
    verdict.faults += invariance_faults(problem, outcome)

    reference = reference_values(problem, folder)
    if reference is None:
        return
    verdict.error = relative_error(outcome, reference)
    if problem.kind == "periodic" and not verdict.has_warned:
        verdict.ratios += tensor_ratios(outcome, reference)
    elif problem.kind == "steady" and problem.dim == 2:
        verdict.ratios += converge_ratios(problem, outcome, reference)
    is_silent = outcome.bar is None and not verdict.has_warned
    if is_silent and not verdict.error <= MAX_SILENT_ERROR[verdict.degree]:  # NaN fails too
        verdict.faults.append(f"an error of {verdict.error:.1%} with no warning")
    if max(verdict.ratios, default=0) > MAX_ERROR_OVER_BAR:
        verdict.faults.append(f"an error of {max(verdict.ratios):.2g} times its bar")


def table_of_problems(verdicts: list[Verdict]) -> str:
    """Tabulate the counts and the errors in Markdown, by kind of problem and by dimension."""
    lines = [
        "| Problems | Run | Compared with NGSolve | Warned | Error: median, worst | Faults |",
        "|---|---|---|---|---|---|",
    ]
    for kind, dim in sorted({(v.problem.kind, v.problem.dim) for v in verdicts}):
        group = [v for v in verdicts if (v.problem.kind, v.problem.dim) == (kind, dim)]
        compared = [v for v in group if v.error is not None]
        errors = [v.error for v in compared if v.degree == 2 and not v.has_warned] or [np.nan]
        warned = sum(v.has_warned for v in group)
        faulty = sum(bool(v.faults) for v in group)
        lines.append(
            f"| {kind}, {dim}D | {len(group)} | {len(compared)} | {warned} "
            f"| {np.median(errors):.2%}, {max(errors):.1%} | {faulty} |"
        )
    return "\n".join(lines)


def table_of_bars(verdicts: list[Verdict]) -> tuple[str, bool]:
    """Tabulate the error bars in Markdown, and tell whether enough of them cover their errors."""
    lines = [
        "| Bars of | Count | Cover the error | Median bar over error | Worst error over bar |",
        "|---|---|---|---|---|",
    ]
    bars_hold = True
    for kind, name in (("periodic", "`homogenize`"), ("steady", "`converge`")):
        ratios = np.array([r for v in verdicts if v.problem.kind == kind for r in v.ratios])
        if len(ratios):
            coverage = (ratios <= 1).mean()
            bars_hold &= coverage >= _MIN_COVERAGE
            lines.append(
                f"| {name} | {len(ratios)} | {coverage:.1%} | {1 / np.median(ratios):.1f} "
                f"| {ratios.max():.1f} |"
            )
    return "\n".join(lines), bars_hold


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m verification", description=__doc__)
    parser.add_argument(
        "--first", type=int, default=500, help="the first seed; those below 500 served for tuning"
    )
    parser.add_argument("--count", type=int, default=1400, help="how many problems")
    parser.add_argument("--jobs", type=int, default=2, help="how many at a time")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that problem's file")
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path("results-verify/references"),
        help="where NGSolve's values are kept",
    )
    return parser.parse_args()


def main() -> int:
    """Check the chosen seeds, and return the exit status: 1 for any fault, and else 0."""
    options = _parse_options()
    if options.show is not None:
        problem = random_problem(options.show)
        print(f"# {problem.kind}\n{yaml.safe_dump(problem.content, default_flow_style=None)}")
        return 0
    seeds = range(options.first, options.first + options.count)
    verdicts = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for verdict in pool.map(partial(check_seed, folder=options.folder), seeds):
            verdicts.append(verdict)
            for fault in verdict.faults:
                print(f"seed {verdict.problem.seed}: {fault}", flush=True)
            if len(verdicts) % 100 == 0:
                print(f"{len(verdicts)} of {len(seeds)}", file=sys.stderr, flush=True)
    bars, bars_hold = table_of_bars(verdicts)
    print(table_of_problems(verdicts), bars, sep="\n\n")
    has_faults = any(verdict.faults for verdict in verdicts)
    return 1 if has_faults or not bars_hold else 0


if __name__ == "__main__":
    sys.exit(main())
