"""Estimates of the memory, time and threads that a job needs, from the size of its problems.

A job is a list of `Workload`s, such as one for each solve. The `..._workload` functions describe
the kinds of work, and `megabytes`, `minutes` and `threads` turn a list into a request.

The memory for each node is from the peaks that the jobs record in `results/benchmarks`, rounded
well upwards. The other constants are generous choices, not fits. If a kind of job is killed for
its memory, raise its constant here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fddlm.base.exceptions import InputError
from fddlm.problem.schemes import SCHEMES
from fddlm.study.experiments.examples import BEYOND, BUILT_IN, EXAMPLES
from fddlm.study.experiments.runs import ELEMENT_1, ELEMENT_2, NO_BUBBLE, Run
from fddlm.study.experiments.true_solutions import chart_of
from fddlm.study.experiments.user_problems import UserProblem

_BASE_MEGABYTES = 700  # for the interpreter, its libraries and the compiler
_RETRY_GROWTH = 1.5  # each retry asks for this many times the memory of the attempt before
_BASE_MINUTES = 10  # for any job, however small
_TIME_EXPONENT = 1.3  # of the nodes: between multigrid's 1 and the 1.5 of a plane factorization
_NODES_PER_THREAD = 2e6  # a smaller job could not use a further thread
_MOST_THREADS = 8

# Minutes for a million nodes.
_SOLVING_MINUTES = 5
_MEASURING_MINUTES = 1  # the default study's larger jobs take a quarter of that at most

# Kilobytes for each node, by the kind of work.
_ITERATING_KB = 2  # one of the paper's examples, solved iteratively
_FACTORING_KB = 5  # one of the paper's examples, factored
_BEYOND_KB = 8  # the ball, or the circle on triangles
_USER_PROBLEM_KB = 6
_MEASURING_KB = 2
_INFSUP_KB = 8
_ADAPTING_KB = 4  # for each unknown of the last step
_DRAWING_KB = 1
_SOLVING_REFERENCE_KB = 1.25
_READING_REFERENCE_KB = 0.1

# Up to these contrasts beta2/beta, a large problem with a stable element is taken to be iterated.
_MOST_ITERATED_CONTRAST_2D = 10
_MOST_ITERATED_CONTRAST_3D = 100
# The nodes of both meshes over those of the background, beyond the paper. The circle covers 40% of
# its box, and the ball less.
_BOTH_MESHES = 1.4
# The factor of n nodes in 3D grows like n^(4/3). It counts as that many nodes, over this number.
_FILL_DIVISOR_3D = 16
_BALL_VOLUME = 4.2  # 4 pi / 3


class Workload(NamedTuple):
    """A workload is one task within a job, by its size and its cost for each node."""

    nodes: float
    kilobytes_per_node: float
    minutes_per_million: float = _SOLVING_MINUTES


def megabytes(workloads: Sequence[Workload], attempt: int) -> int:
    """Return the memory of a job, which is that of its largest task. Attempts count from 1."""
    largest = max((task.nodes * task.kilobytes_per_node / 1000 for task in workloads), default=0)
    return round((_BASE_MEGABYTES + largest) * _RETRY_GROWTH ** (attempt - 1))


def minutes(workloads: Sequence[Workload], attempt: int) -> int:
    """Return the time of a job, which is that of all its tasks, times the attempt's number."""
    total = sum(
        task.minutes_per_million * (task.nodes / 1e6) ** _TIME_EXPONENT for task in workloads
    )
    return round((_BASE_MINUTES + total) * attempt)


def threads(workloads: Sequence[Workload]) -> int:
    """Return the threads that the largest task of a job can use."""
    most_nodes = max((task.nodes for task in workloads), default=0)
    return min(_MOST_THREADS, 1 + int(most_nodes / _NODES_PER_THREAD))


def solve_workload(run: Run, user_problem: UserProblem | None) -> Workload:
    """Describe one solve. `user_problem` is None for a built-in example."""
    if user_problem is not None:
        return Workload(user_problem.nodes(run.grid), _USER_PROBLEM_KB)
    assert run.beta is not None and run.beta2 is not None
    nodes = _equivalent_nodes(run)
    contrast = run.beta2 / run.beta
    if run.example in EXAMPLES:
        is_stable_element = run.element in (ELEMENT_1, ELEMENT_2)
        is_iterated = is_stable_element and 1 <= contrast <= _MOST_ITERATED_CONTRAST_2D
        return Workload(nodes, _ITERATING_KB if is_iterated else _FACTORING_KB)
    is_iterated = run.element != NO_BUBBLE and 1 <= contrast <= _MOST_ITERATED_CONTRAST_3D
    if BUILT_IN[run.example].dim == 3 and not is_iterated:
        nodes = max(nodes, nodes ** (4 / 3) / _FILL_DIVISOR_3D)
    return Workload(nodes, _BEYOND_KB)


def measure_workload(run: Run, user_problem: UserProblem | None) -> Workload:
    """Describe the measuring of one solve's errors."""
    if user_problem is None:
        nodes = _equivalent_nodes(run)
    else:
        nodes = user_problem.nodes(max(run.grid, user_problem.reference_grid))
    return Workload(nodes, _MEASURING_KB, _MEASURING_MINUTES)


def infsup_workload(name: str, settings: Mapping[str, Any]) -> Workload:
    """Describe the finest level of an inf-sup test, with `settings` from `infsup_settings`."""
    example = BUILT_IN[name]
    h2 = settings["h2"] / 2 ** (settings["levels"] - 1)
    if example.dim == 2:
        # A cell has 4 second-order nodes.
        return Workload(4 * example.area / h2**2, _INFSUP_KB)
    # A cell has 8 second-order nodes, each of which costs as much as 8 plane ones.
    return Workload(8 * 8 * _BALL_VOLUME / h2**3, _INFSUP_KB)


def reference_workload(name: str, settings: Mapping[str, int]) -> Workload:
    """Describe the solve of an example's reference, with the config's section `reference`."""
    return Workload(_reference_nodes(name, settings), _SOLVING_REFERENCE_KB)


def reference_reading_workload(name: str, settings: Mapping[str, int]) -> Workload:
    """Describe the loading of an example's reference, to measure against it or to draw it."""
    return Workload(_reference_nodes(name, settings), _READING_REFERENCE_KB)


def adaptive_workload(max_unknowns: int) -> Workload:
    return Workload(max_unknowns, _ADAPTING_KB)


def drawing_workload(user_problem: UserProblem) -> Workload:
    return Workload(user_problem.nodes(user_problem.reference_grid), _DRAWING_KB)


def _equivalent_nodes(run: Run) -> float:
    """Estimate the nodes of both meshes of a built-in example, in nodes of plane quadrilaterals.

    A node in 3D costs as much as two of those, and a node of simplices doubles the cost again.
    """
    scheme = SCHEMES[run.element]
    example = BUILT_IN[run.example]
    background_nodes = (scheme.degree * run.grid) ** example.dim
    if run.example in EXAMPLES:
        covered_fraction = example.area / (example.high - example.low) ** 2
        return float(background_nodes * (1 + covered_fraction / run.ratio**2))
    nodes = float(_BOTH_MESHES * background_nodes)
    if example.dim == 3:
        nodes *= 2
    if scheme.simplex:
        nodes *= 2
    return nodes


def _reference_nodes(name: str, settings: Mapping[str, int]) -> int:
    if name in BEYOND:
        return 0  # these have exact solutions, and no reference
    cells = chart_of(EXAMPLES[name], settings).inside.size
    return cells * settings["degree"] ** 2


def require_fit(requests: Mapping[str, int], limit: int) -> None:
    """Refuse a local run in which a job asks for more than `limit` megabytes.

    `requests` has the megabytes by the name of the job.
    """
    too_large = [(size, job) for job, size in requests.items() if size > limit]
    if not too_large:
        return
    lines = [f"\n  {job}: {size / 1000:.1f} GB" for size, job in sorted(too_large, reverse=True)]
    raise InputError(
        f"{len(too_large)} job(s) need more memory than the {limit / 1000:.1f} GB that this run "
        f"may use, so nothing was started:{''.join(lines)}\nUse coarser settings or a cluster "
        "(docs/cluster.md). To try anyway, raise the limit with --resources mem_mb=N."
    )
