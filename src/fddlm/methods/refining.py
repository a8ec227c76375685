"""What adaptive refinement needs to know about each method.

That is which elements it can use, how many unknowns a pair of meshes has, and which cells must be
refined together. It keeps `analysis/adaptivity.py` free of the differences between the methods.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Mask
from fddlm.base.exceptions import InputError
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.choice import chosen_scheme
from fddlm.methods.multiplier.stability.mesh_ratio import MeshRatioLimiter
from fddlm.methods.nitsche.space import CutSpace
from fddlm.overlap.cut.cutting import cut_out
from fddlm.overlap.regions import FITTED
from fddlm.problem.placement.inclusions import combine_inclusions
from fddlm.problem.schemes import Scheme, scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution

# The cut gives a node of the background at most this many unknowns: two cracks may cross there.
_MAX_UNKNOWNS_PER_NODE = 4


class CellCosts(NamedTuple):
    """The unknowns that one plane cell of each mesh stands for. Only their ratio matters."""

    background: int
    immersed: int


def adaptive_scheme(
    element: object, problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> Scheme:
    """Choose the scheme as `solve` does, but among those that have an error estimator.

    Every Nitsche element has one. That of the multiplier method needs quadrilaterals and bubbles.
    """
    scheme = chosen_scheme(element, problem, background, immersed)
    if scheme.cuts:
        return scheme
    if element is None:
        return scheme_named("Q1-Q1B-P0")
    if scheme.simplex or not scheme.immersed_element(QUAD).has_bubble:
        raise InputError(
            f"adaptive refinement cannot use {scheme.name}: use 'Q1-Q1B-P0' or 'Q2-Q2-P0', or a "
            "Nitsche element"
        )
    return scheme


def cell_costs(scheme: Scheme) -> CellCosts:
    """Count the unknowns for each cell of a large plane mesh."""
    nodes = scheme.degree**2
    multipliers = 0 if scheme.cuts else 1
    bubbles = 1 if scheme.added_bubble else 0
    return CellCosts(background=nodes, immersed=nodes + multipliers + bubbles)


def count_unknowns(meshes: Sequence[Mesh], solution: Solution, limit: float) -> int:
    """Count the unknowns on refinements of a solution's meshes, the background first.

    An exact count for Nitsche's method needs the cut. So if a cheap upper bound is within `limit`,
    that is returned instead.
    """
    scheme = scheme_named(solution.element)
    background, inclusions = meshes[0], meshes[1:]
    V = Space(background, scheme.background_element(background.cell_type))
    inclusion_sizes = np.array(
        [Space(mesh, scheme.immersed_element(mesh.cell_type)).size for mesh in inclusions]
    )
    if not scheme.cuts:
        multipliers = sum(mesh.cell_count for mesh in inclusions)
        return V.size + int(inclusion_sizes.sum()) + multipliers

    upper_bound = _MAX_UNKNOWNS_PER_NODE * V.size + int(inclusion_sizes.sum())
    if upper_bound <= limit:
        return upper_bound
    combined = combine_inclusions(inclusions, scheme, background.dim)
    regions = replace(solution.u2.inclusions.regions, starts=combined.starts)
    cut_space = CutSpace(V, cut_out(V.mesh, combined.mesh, regions))
    return int(cut_space.active.sum() + inclusion_sizes[regions.roles == FITTED].sum())


def mark_closure(problem: Problem, solution: Solution) -> Callable[[Mask], Mask]:
    """Return the function that extends a set of marked cells by those that the method needs too.

    Its masks run over the background's cells and then the immersed ones. The multiplier method must
    keep the ratio of the two mesh sizes within limits. Nitsche's method needs nothing.
    """
    if scheme_named(solution.element).cuts:
        return np.copy
    return MeshRatioLimiter(problem, solution)
