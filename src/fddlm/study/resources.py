"""Memory and time for a job, from the size of its problem.

The bytes for each node are the peaks in `results/benchmarks`, with room to spare.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fddlm.base.exceptions import InputError
from fddlm.problem.schemes import SCHEMES
from fddlm.study.examples import BUILT_IN, EXAMPLES
from fddlm.study.problems import Listed
from fddlm.study.runs import ELEMENT_1, ELEMENT_2, NO_BUBBLE, Run
from fddlm.study.truth import chart_of

BASE_MB = 700  # the interpreter, its libraries and the compiler


class Need(NamedTuple):
    """Of one piece of work. A job needs the memory of its largest, and the time of them all."""

    nodes: float
    kilobytes_per_node: float
    minutes_per_million: float = 5


def megabytes(work: Sequence[Need], attempt: int) -> int:
    """Half as much again on each retry."""
    largest = max((nodes * kilobytes / 1000 for nodes, kilobytes, _ in work), default=0)
    return round((BASE_MB + largest) * 1.5 ** (attempt - 1))


def minutes(work: Sequence[Need], attempt: int) -> int:
    return round((10 + sum(pace * (nodes / 1e6) ** 1.3 for nodes, _, pace in work)) * attempt)


def threads(work: Sequence[Need]) -> int:
    """One more for every two million nodes: a smaller job could not use it."""
    return min(8, 1 + int(max((need.nodes for need in work), default=0) / 2e6))


def _nodes(run: Run) -> float:
    """Of both meshes, in plane nodes: one in space costs two, and one of simplices twice that."""
    scheme, example = SCHEMES[run.element], BUILT_IN[run.example]
    if run.example not in EXAMPLES:
        dim = example.dim
        return 1.4 * (scheme.degree * run.grid) ** dim * (dim - 1) * (1 + scheme.simplex)
    covered = example.area / (example.high - example.low) ** 2
    return (scheme.degree * run.grid) ** 2 * (1 + covered / run.ratio**2)


def to_solve(run: Run, listed: Listed | None) -> Need:
    if listed is not None:
        return Need(listed.nodes(run.grid), 6)
    assert run.beta is not None and run.beta2 is not None
    nodes, contrast = _nodes(run), run.beta2 / run.beta
    if run.example in EXAMPLES:
        iterated = run.element in (ELEMENT_1, ELEMENT_2) and 1 <= contrast <= 10
        return Need(nodes, 2 if iterated else 5)
    factored = BUILT_IN[run.example].dim == 3 and (
        run.element == NO_BUBBLE or not 1 <= contrast <= 100
    )
    return Need(max(nodes, nodes ** (4 / 3) / 16) if factored else nodes, 8)


def to_measure(run: Run, listed: Listed | None) -> Need:
    nodes = _nodes(run) if listed is None else listed.nodes(max(run.grid, listed.shown_cells))
    return Need(nodes, 2, 1)  # the default study's larger jobs take a quarter of that at most


def to_test_infsup(name: str, settings: Mapping[str, Any]) -> Need:
    example, h2 = BUILT_IN[name], settings["h2"] / 2 ** (settings["levels"] - 1)
    # Second-order nodes: 4 to a plane cell, 8 to a solid one, which cost eight times as much.
    return Need(64 * 4.2 / h2**3 if example.dim == 3 else 4 * example.area / h2**2, 8)


def reference_nodes(name: str, settings: Mapping[str, int]) -> int:
    return chart_of(EXAMPLES[name], settings).inside.size * settings["degree"] ** 2


def require_fit(requests: Mapping[str, int], limit: int) -> None:
    """Refuse a local run in which a job asks for more megabytes than there are."""
    over = sorted(((size, job) for job, size in requests.items() if size > limit), reverse=True)
    if over:
        lines = "".join(f"\n  {job}: {size / 1000:.1f} GB" for size, job in over)
        raise InputError(
            f"{len(over)} job(s) need more memory than the {limit / 1000:.1f} GB that this run may "
            f"use, so nothing was started:{lines}\nUse coarser settings or a cluster "
            "(docs/cluster.md). To try anyway, raise the limit with --resources mem_mb=N."
        )
