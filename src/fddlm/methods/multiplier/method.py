"""The paper's method, from the meshes to a solution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Constraints
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import Mesh
from fddlm.methods.background import Background
from fddlm.methods.multiplier.auxiliary_operator import AuxiliaryOperator
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.estimator.residual import Estimator
from fddlm.methods.multiplier.immersed_terms import ImmersedTerms, immersed_terms
from fddlm.methods.multiplier.neutral import with_neutral_parts
from fddlm.methods.multiplier.outcome import as_solution
from fddlm.methods.multiplier.strategy import Task, solve_task
from fddlm.overlap.intersection.coupling import couple
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.solution import Solution
from fddlm.solvers.saddle_point.iterative import CondensedCG
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem, quadratic_form


class MultiplierMethod:
    """Each solve starts from the last one's u."""

    def __init__(self, outer: Background, solver: str, coupling: Callable = couple) -> None:
        self._couple = coupling
        self._outer, self._solver, self._auxiliary = outer, solver, AuxiliaryOperator(outer)
        self._last: Floats | None = None

    def solve(self, immersed: object) -> Solution:
        outer, watch = self._outer, Stopwatch()
        with watch.phase("checks"):
            setting = Discretization(outer, immersed)
        with watch.phase("assembly"), single_threaded_blas():
            terms, A1 = immersed_terms(setting), outer.A1
            fixed2 = Constraints.prescribing(setting.dirichlet_values, setting.V2.constraint_matrix)
        with watch.phase("coupling"), single_threaded_blas():
            C1, stiffening = self._couple(outer.V, setting.immersed, terms.contrast.mean(axis=0))
        with watch.phase("solve"):
            system = setting.system(A1, terms.A2, C1, terms.cell_integrals, fixed2.basis)
            task = self._task(setting.immersed, system, terms, fixed2, stiffening)
            result = solve_task(task, self._solver)
        u = Field(outer.V, result.x.first, domain_name(outer.given))
        u2 = setting.inner_field(result.x.second)
        u2.values = with_neutral_parts(
            u2, u, system, fixed2, terms.contrast, setting.inclusions.starts
        )
        self._last = u.values.copy()
        means = result.x.multiplier - terms.mean_load
        load = (terms.mean_load * setting.immersed.cell_measures).sum()
        solution = as_solution(
            setting, terms, system, result, watch, u=u, u2=u2, multiplier=means, inner_load=load
        )
        if outer.mesh.cell_type is not QUAD:
            return solution
        return replace(solution, _indicators=_estimator(setting, u, u2, means))

    def _task(
        self,
        immersed: Mesh,
        system: SaddleSystem,
        terms: ImmersedTerms,
        fixed2: Constraints,
        stiffening: Floats,
    ) -> Task:
        outer, guess, zero = self._outer, self._last, np.zeros(len(terms.mean_load))
        offset = outer.constraints.offset
        start = BlockVector(offset, fixed2.offset, zero)
        if guess is not None:
            guess = outer.constraints.nearest(guess)  # the boundary data may have changed
            start = BlockVector(guess, _following(system, guess, fixed2), zero)

        def iterative(limit: int) -> CondensedCG:
            starts = () if guess is None else (guess, offset)
            size = np.sqrt(max([0, *(quadratic_form(outer.stiffness, x) for x in starts)]))
            return CondensedCG(system, partial(self._auxiliary.multigrid, stiffening), limit, size)

        return Task(
            immersed=immersed,
            graded=outer.V.constraint_matrix is not None,
            system=system,
            rhs=BlockVector(outer.F1 + system.C1.T @ terms.mean_load, terms.remaining_load, zero),
            start=start,
            contrast=terms.contrast,
            iterative=iterative,
        )


def _estimator(setting: Discretization, u: Field, u2: Field, multiplier: Floats) -> Estimator:
    outer = setting.background
    values = outer.side_values(outer.sides)
    return Estimator(
        u=u,
        u2=u2,
        multiplier=multiplier,
        beta=outer.beta_samples,
        f=outer.f_samples,
        beta_inside=setting.beta_inside,
        f_inside=setting.f_inside,
        beta2=setting.beta2_samples,
        f2=setting.f2_samples,
        sides=outer.sides,
        dirichlet={side: values[side] for side in outer.dirichlet},
        neumann={side: values[side] for side in outer.neumann} | outer.robin.densities(u),
        fixed2=setting.dirichlet_facets,
    )


def _following(system: SaddleSystem, u: Floats, fixed2: Constraints) -> Floats:
    """An admissible u2 near u: at each node, the mean of u over the cells around it."""
    weights = abs(system.C2)
    nodal = weights.T @ (system.C1 @ u / system.C2.sum(axis=1)) / weights.sum(axis=0)
    return fixed2.nearest(nodal)
