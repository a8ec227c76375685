"""The adaptive loop: solve, estimate, mark, refine."""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fddlm.analysis.marking import (
    Budget,
    coarse_coat_cells,
    coarse_curve_cells,
    refined_within_budget,
)
from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError, MeshNotice, warn
from fddlm.base.progress import log
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.refining import adaptive_scheme, cell_costs, forced_marks, unknowns_on
from fddlm.methods.solution_warnings import with_warnings_issued
from fddlm.methods.solve import Solver, solve_quietly
from fddlm.problem.placement.inclusions import as_meshes, suited_to
from fddlm.problem.schemes import Scheme, scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution

MAX_UNKNOWNS = 1_000_000
_EXACT = 1e-11  # of max |u|: an estimate this small is rounding, and meets any tolerance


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
        As for `solve`, in 2D.
    element
        A Nitsche element, "Q1-Q1B-P0" or "Q2-Q2-P0"; the default is as for `solve`.
    max_unknowns
        No step has more.
    tolerance
        The `.estimate` at which to stop.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.3), (0.7, 0.7), h=0.2)
    >>> *_, last = adapt(Problem(1, 9, f=1), grid, plate, "Q2-Q2-Nitsche", tolerance=0.01)
    >>> last.info.stop
    'tolerance'
    """
    meshes = as_meshes(immersed)
    Solver(problem, background, element, solver)  # its checks, now and not at the first step
    if background.dim != 2:
        raise InputError("adaptive refinement is for 2D problems: use `converge` in 3D")
    scheme = adaptive_scheme(element, problem, background, meshes)
    Solver(problem, background, scheme.name, solver)
    budget = real_number(max_unknowns, "max_unknowns", positive=True)
    target = 0.0 if tolerance is None else real_number(tolerance, "tolerance", positive=True)
    return _steps(problem, [background, *meshes], scheme, budget, target, solver)


def _steps(
    problem: Problem,
    meshes: Sequence[AnyMesh],
    scheme: Scheme,
    budget: float,
    tolerance: float,
    solver: str,
) -> Iterator[Solution]:
    for step in itertools.count():
        solution = solve_quietly(problem, meshes[0], as_meshes(meshes[1:]), scheme.name, solver)
        times, start = solution.info.times, time.perf_counter()
        log.info("estimating")
        estimate, times["estimate"] = solution.estimate, time.perf_counter() - start
        log.info("step %d: %d unknowns, estimate %.3g", step, solution.unknowns, estimate)
        finer, met = None, estimate <= max(tolerance, _EXACT * np.nanmax(abs(solution.u.values)))
        if not met:
            quads = [suited_to(mesh, scheme) for mesh in (meshes[0], *solution.immersed)]
            finer = _next_meshes(problem, solution, quads, budget, tolerance)
        times["refine"] = time.perf_counter() - start - times["estimate"]
        with_warnings_issued(solution, is_final=finer is None)
        if finer is None:
            stop = "tolerance" if met else "max_unknowns"
            yield dataclasses.replace(solution, info=dataclasses.replace(solution.info, stop=stop))
            return
        if any(old.curve and not new.curve for old, new in zip(quads, finer, strict=True)):
            warn(
                "a mesh is too coarse to follow its curve, so its straight edges are refined as "
                "they are: start from smaller cells",
                MeshNotice,
            )
        yield solution
        meshes = finer


def _next_meshes(
    problem: Problem, solution: Solution, meshes: list[Mesh], budget: float, tolerance: float
) -> list[Mesh] | None:
    """The background and the immersed meshes refined, or None if the budget has no room."""
    scheme, in_proportion = scheme_named(solution.element), forced_marks(problem, solution)
    forced = coarse_coat_cells(meshes, solution.u2.inclusions.regions.parents)
    if scheme.is_curved:
        forced |= coarse_curve_cells(meshes)
    return refined_within_budget(
        meshes,
        squares=np.concatenate(solution.indicators) ** 2,
        wanted=tolerance / solution.estimate,
        completed=lambda marked: in_proportion(marked) | forced,
        budget=Budget(
            budget,
            solution.unknowns,
            partial(unknowns_on, solution=solution, enough=budget),
            cell_costs(scheme),
        ),
    )
