"""Run the random problems, and print the counts of docs/verification.md."""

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
from verification.comparison import (
    GROSS_ERROR,
    WORST_MISS,
    converge_ratios,
    relative_error,
    tensor_ratios,
)
from verification.invariances import invariance_faults
from verification.problems import RandomProblem, random_problem
from verification.references import reference_values
from verification.running import run

_LEAST_COVERED = 0.95


@dataclass
class Verdict:
    problem: RandomProblem
    faults: list[str] = field(default_factory=list)
    has_warned: bool = False
    degree: int = 0
    error: float | None = None  # against NGSolve, if it could mesh the problem
    ratios: list[float] = field(default_factory=list)  # of true errors to their bars


def judged(seed: int, folder: Path) -> Verdict:
    compile_from_now()
    verdict = Verdict(random_problem(seed))
    try:
        _judge(verdict, folder)
    except Exception:  # every problem is valid, so a refusal is a fault too
        verdict.faults.append(traceback.format_exc(limit=-2))
    return verdict


def _judge(verdict: Verdict, folder: Path) -> None:
    problem = verdict.problem
    outcome = run(problem)
    verdict.has_warned, verdict.degree = bool(outcome.warnings), int(outcome.solution.element[1])
    verdict.faults += invariance_faults(problem, outcome)
    if (reference := reference_values(problem, folder)) is None:
        return
    verdict.error = relative_error(outcome, reference)
    if problem.kind == "periodic" and not verdict.has_warned:
        verdict.ratios += tensor_ratios(outcome, reference)
    elif problem.kind == "steady" and problem.dim == 2:
        verdict.ratios += converge_ratios(problem, outcome, reference)
    is_silent = outcome.bar is None and not verdict.has_warned
    if is_silent and not verdict.error <= GROSS_ERROR[verdict.degree]:
        verdict.faults.append(f"an error of {verdict.error:.1%} with no warning")
    if max(verdict.ratios, default=0) > WORST_MISS:
        verdict.faults.append(f"an error of {max(verdict.ratios):.2g} times its bar")


def counts(verdicts: list[Verdict]) -> str:
    lines = [
        "| Problems | Run | Beside NGSolve | Warned | Error: median, worst | Faults |",
        "|---|---|---|---|---|---|",
    ]
    for kind, dim in sorted({(v.problem.kind, v.problem.dim) for v in verdicts}):
        own = [v for v in verdicts if (v.problem.kind, v.problem.dim) == (kind, dim)]
        compared = [v for v in own if v.error is not None]
        errors = [v.error for v in compared if v.degree == 2 and not v.has_warned] or [np.nan]
        lines.append(
            f"| {kind}, {dim}D | {len(own)} | {len(compared)} | {sum(v.has_warned for v in own)} "
            f"| {np.median(errors):.2%}, {max(errors):.1%} | {sum(bool(v.faults) for v in own)} |"
        )
    return "\n".join(lines)


def bars(verdicts: list[Verdict]) -> tuple[str, bool]:
    """Tabulate the error bars, and tell whether enough of them cover their errors."""
    lines = ["| Bars of | Count | Cover the error | Median bar over error | Worst error over bar |"]
    lines.append("|---|---|---|---|---|")
    holds = True
    for kind, name in (("periodic", "`homogenize`"), ("steady", "`converge`")):
        ratios = np.array([r for v in verdicts if v.problem.kind == kind for r in v.ratios])
        if len(ratios):
            covered = (ratios <= 1).mean()
            holds &= covered >= _LEAST_COVERED
            lines.append(
                f"| {name} | {len(ratios)} | {covered:.1%} | {1 / np.median(ratios):.1f} "
                f"| {ratios.max():.1f} |"
            )
    return "\n".join(lines), holds


def main() -> int:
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
    options = parser.parse_args()
    if options.show is not None:
        problem = random_problem(options.show)
        print(f"# {problem.kind}\n{yaml.safe_dump(problem.content, default_flow_style=None)}")
        return 0
    verdicts, seeds = [], range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.jobs) as pool:
        for verdict in pool.map(partial(judged, folder=options.folder), seeds):
            verdicts.append(verdict)
            for fault in verdict.faults:
                print(f"seed {verdict.problem.seed}: {fault}", flush=True)
            if len(verdicts) % 100 == 0:
                print(f"{len(verdicts)} of {len(seeds)}", file=sys.stderr, flush=True)
    table, bars_hold = bars(verdicts)
    print(counts(verdicts), table, sep="\n\n")
    return int(not bars_hold or any(verdict.faults for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
