"""What local refinement must know of a method: its counts of unknowns, and its limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fddlm.base.arrays import Mask
from fddlm.base.exceptions import InputError
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.choice import chosen_scheme
from fddlm.methods.multiplier.stability.mesh_ratio import RatioKeeper
from fddlm.methods.nitsche.space import CutSpace
from fddlm.overlap.cut.cutting import cut_out
from fddlm.overlap.regions import FITTED
from fddlm.problem.placement.inclusions import combine_inclusions
from fddlm.problem.schemes import Scheme, scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


def adaptive_scheme(
    element: object, problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> Scheme:
    """As `chosen_scheme`. The paper's estimator needs quadrilaterals and bubbles."""
    scheme = chosen_scheme(element, problem, background, immersed)
    if scheme.cuts or element is None:
        return scheme if scheme.cuts else scheme_named("Q1-Q1B-P0")
    if scheme.simplex or not scheme.immersed_element(QUAD).has_bubble:
        raise InputError(
            f"adaptive refinement cannot use {scheme.name}: use 'Q1-Q1B-P0' or 'Q2-Q2-P0', or a "
            "Nitsche element"
        )
    return scheme


def cell_costs(scheme: Scheme) -> tuple[int, int]:
    """The unknowns of a background cell and of an immersed one, in proportion."""
    return scheme.degree**2, scheme.degree**2 + (not scheme.cuts) + scheme.added_bubble


def unknowns_on(meshes: Sequence[Mesh], solution: Solution, enough: float) -> int:
    """On refinements of the solution's meshes. A count that is at most `enough` may be too high."""
    scheme, inclusions = scheme_named(solution.element), meshes[1:]
    V = Space(meshes[0], scheme.background_element(meshes[0].cell_type))
    inner = np.array([Space(m, scheme.immersed_element(m.cell_type)).size for m in inclusions])
    if not scheme.cuts:
        return V.size + int(inner.sum()) + sum(mesh.cell_count for mesh in inclusions)
    if (most := 4 * V.size + int(inner.sum())) <= enough:  # even if cracks split every node in four
        return most
    placed = combine_inclusions(inclusions, scheme, meshes[0].dim)
    regions = replace(solution.u2.inclusions.regions, starts=placed.starts)
    outer = CutSpace(V, cut_out(V.mesh, placed.mesh, regions)).active.sum()
    return int(outer + inner[regions.roles == FITTED].sum())


def forced_marks(problem: Problem, solution: Solution) -> Callable[[Mask], Mask]:
    """What adds to the marked cells, the background's first, those that the method needs too."""
    return np.copy if scheme_named(solution.element).cuts else RatioKeeper(problem, solution)
