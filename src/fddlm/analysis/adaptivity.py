"""`adapt`, the adaptive finite element loop SOLVE, ESTIMATE, MARK, REFINE (Verfürth, 2013).

Each step solves the problem and reads the residual error indicators of its solution. Unless their
norm meets the tolerance, `marking.py` then marks cells of both meshes by Dörfler's criterion and
refines them. docs/adaptivity.md describes the indicators and the marking.
"""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fddlm.analysis.marking import (
    Budget,
    mark_coarse_coats,
    mark_coarse_curves,
    refine_within_budget,
)
from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError, MeshNotice, warn
from fddlm.base.progress import log
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.refining import adaptive_scheme, cell_costs, count_unknowns, mark_closure
from fddlm.methods.solution_warnings import with_warnings_issued
from fddlm.methods.solve import Solver, solve_quietly
from fddlm.problem.placement.inclusions import as_meshes, in_scheme_cells
from fddlm.problem.schemes import Scheme, scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution

# The default budget of `adapt` and of `homogenize`.
MAX_UNKNOWNS = 1_000_000
# An estimate below this part of max |u| is rounding, and meets any tolerance.
_ROUNDING = 1e-11


def adapt(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
    max_unknowns: float = MAX_UNKNOWNS,
    tolerance: float | None = None,
    solver: str = "auto",
) -> Iterator[Solution]:
    """Refine both meshes where the error is, and yield the solution of each step.

    The last solution says in `.info.stop` which limit ended the loop.

    Parameters
    ----------
    problem, background, immersed, solver
        As for `solve`. The problem must be plane.
    element
        A Nitsche element, "Q1-Q1B-P0" or "Q2-Q2-P0"; the default is as for `solve`.
    max_unknowns
        No refined meshes have more unknowns than this.
    tolerance
        The `.estimate` at which to stop. Without it, the loop runs until `max_unknowns`.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.3), (0.7, 0.7), h=0.2)
    >>> *_, last = adapt(Problem(1, 9, f=1), grid, plate, "Q2-Q2-Nitsche", tolerance=0.01)
    >>> last.info.stop
    'tolerance'
    """
    meshes = as_meshes(immersed)
    # Making a `Solver` checks the arguments, so that bad ones raise here and not at the first step.
    Solver(problem, background, element, solver)
    if background.dim != 2:
        raise InputError("adaptive refinement is for 2D problems: use `converge` in 3D")
    scheme = adaptive_scheme(element, problem, background, meshes)
    Solver(problem, background, scheme.name, solver)
    max_unknowns = real_number(max_unknowns, "max_unknowns", positive=True)
    tolerance = 0.0 if tolerance is None else real_number(tolerance, "tolerance", positive=True)
    return _adaptive_loop(problem, [background, *meshes], scheme, max_unknowns, tolerance, solver)


def _adaptive_loop(
    problem: Problem,
    meshes: Sequence[AnyMesh],
    scheme: Scheme,
    max_unknowns: float,
    tolerance: float,
    solver: str,
) -> Iterator[Solution]:
    """Yield the solution of each step. `meshes` start with the background.

    The next meshes are made before a solution is yielded, so that it can say if it is the last.
    """
    for step in itertools.count():
        solution = solve_quietly(problem, meshes[0], as_meshes(meshes[1:]), scheme.name, solver)

        started = time.perf_counter()
        log.info("estimating")
        estimate = solution.estimate
        estimated = time.perf_counter()
        log.info("step %d: %d unknowns, estimate %.3g", step, solution.unknowns, estimate)

        is_converged = estimate <= max(tolerance, _ROUNDING * np.nanmax(abs(solution.u.values)))
        finer = None
        if not is_converged:
            current = [in_scheme_cells(mesh, scheme) for mesh in (meshes[0], *solution.immersed)]
            finer = _mark_and_refine(problem, solution, current, max_unknowns, tolerance)
        solution.info.times["estimate"] = estimated - started
        solution.info.times["refine"] = time.perf_counter() - estimated

        with_warnings_issued(solution, is_final=finer is None)
        if finer is None:
            stop = "tolerance" if is_converged else "max_unknowns"
            yield dataclasses.replace(solution, info=dataclasses.replace(solution.info, stop=stop))
            return
        _warn_if_a_curve_is_lost(current, finer)
        yield solution
        meshes = finer


def _mark_and_refine(
    problem: Problem, solution: Solution, meshes: list[Mesh], max_unknowns: float, tolerance: float
) -> list[Mesh] | None:
    """Return the solution's `meshes` refined, or None if the budget has no room."""
    scheme = scheme_named(solution.element)
    method_closure = mark_closure(problem, solution)
    forced = mark_coarse_coats(meshes, solution.u2.inclusions.regions.parents)
    if scheme.is_curved:
        forced |= mark_coarse_curves(meshes)
    budget = Budget(
        max_unknowns,
        current_unknowns=solution.unknowns,
        count_unknowns=partial(count_unknowns, solution=solution, limit=max_unknowns),
        cell_costs=cell_costs(scheme),
    )
    return refine_within_budget(
        meshes,
        squared_indicators=np.concatenate(solution.indicators) ** 2,
        reduction=tolerance / solution.estimate,
        closure=lambda marked: method_closure(marked) | forced,
        budget=budget,
    )


def _warn_if_a_curve_is_lost(meshes: Sequence[Mesh], finer: Sequence[Mesh]) -> None:
    """Warn if refinement could not put a mesh's new vertices on its curve."""
    if any(old.curve and not new.curve for old, new in zip(meshes, finer, strict=True)):
        warn(
            "a mesh is too coarse to follow its curve, so its straight edges are refined as "
            "they are: start from smaller cells",
            MeshNotice,
        )
