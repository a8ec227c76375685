"""The method of Alshehri, Boffi and Gastaldi (2022), from the meshes to a solution.

The outer problem is extended into the inclusions, so u lives on the whole background mesh, in the
space V. A second unknown u2 lives on the immersed mesh, in V2. The multiplier lambda is constant on
each immersed cell, and makes the cell means of u and u2 equal. For all v, v2 and mu:

    (beta grad u, grad v) + (lambda, v)                  = (f, v)
    ((beta2 - beta) grad u2, grad v2) - (lambda, v2)     = (f2 - f, v2)
    (mu, u - u2)                                         = 0

A product with u2, v2, lambda or mu in it is over the inclusions. In matrices, that is

    | A1   0    C1' | | u      |   | F1 |        `BlockVector.first`
    | 0    A2  -C2' | | u2     | = | F2 |        `BlockVector.second`
    | C1  -C2   0   | | lambda |   | 0  |        `BlockVector.multiplier`

`MultiplierMethod.solve` goes through these stages:

1. `Discretization` places the inclusions. `Background` has V, A1 and F1 from earlier solves.
2. `immersed_terms` assembles A2, C2 and F2 on the immersed mesh.
3. `couple` intersects the meshes for C1, the only block that involves both.
4. `solve_saddle_problem` factors or iterates.
5. `as_solution` checks the stability, and adds the energy and the fluxes.

The solver's unknown is not lambda, but lambda plus the cell means of f2 - f. That keeps the system
solvable as beta2 approaches beta, as `immersed_terms.py` explains.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import Mesh
from fddlm.methods.background import Background
from fddlm.methods.multiplier.auxiliary_operator import AuxiliaryOperator
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.equal_coefficients import interpolate_where_equal
from fddlm.methods.multiplier.estimator.residual import Estimator
from fddlm.methods.multiplier.immersed_terms import ImmersedTerms, immersed_terms
from fddlm.methods.multiplier.outcome import as_solution
from fddlm.methods.multiplier.strategy import SaddleProblem, solve_saddle_problem
from fddlm.overlap.intersection.coupling import couple
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.solution import Solution
from fddlm.solvers.differences import quadratic_form
from fddlm.solvers.iterative_refinement import Refined
from fddlm.solvers.saddle_point.iterative import CondensedCG
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem

# It takes V, the immersed mesh and a value for each immersed cell. It gives C1, and the mean of
# those values over each background cell.
Coupling = Callable[[Space, Mesh, Floats], tuple[csr_array, Floats]]


class MultiplierMethod:
    """The paper's method on one background, for inclusions that may move between solves.

    Each solve starts from the last one's u.
    """

    def __init__(self, background: Background, solver: str, coupling: Coupling = couple) -> None:
        self._background = background
        self._solver = solver
        self._couple = coupling
        self._auxiliary = AuxiliaryOperator(background)
        self._last_u: Floats | None = None

    def solve(self, immersed: object) -> Solution:
        """Solve with the inclusions `immersed`, which are as for `fddlm.solve`."""
        background = self._background
        watch = Stopwatch()
        with watch.phase("checks"):
            discretization = Discretization(background, immersed)
        with watch.phase("assembly"), single_threaded_blas():
            terms = immersed_terms(discretization)
            A1 = background.A1
            constraints2 = discretization.constraints2
        with watch.phase("coupling"), single_threaded_blas():
            # The preconditioner needs the contrast on the background, from the same intersection.
            cell_contrast = terms.contrast.mean(axis=0)
            C1, mean_contrast = self._couple(background.V, discretization.immersed, cell_contrast)
        with watch.phase("solve"):
            system = discretization.system(A1, terms.A2, C1, terms.cell_integrals)
            saddle_problem = SaddleProblem(
                immersed=discretization.immersed,
                is_graded=background.V.constraint_matrix is not None,
                system=system,
                rhs=self._right_hand_side(C1, terms),
                start=self._start(system, constraints2),
                contrast=terms.contrast,
                build_iteration=partial(self._iteration, system, mean_contrast),
            )
            result = solve_saddle_problem(saddle_problem, self._solver)
        self._last_u = result.x.first.copy()
        return _solution(discretization, terms, system, result, watch)

    def _right_hand_side(self, C1: csr_array, terms: ImmersedTerms) -> BlockVector:
        """Return F1 and F2, adjusted for the unknown lambda + `terms.mean_load`."""
        F1 = self._background.F1 + C1.T @ terms.mean_load
        return BlockVector(F1, terms.remaining_load, np.zeros(C1.shape[0]))

    def _start(self, system: SaddleSystem, constraints2: Constraints) -> BlockVector:
        """Return a first guess that has the Dirichlet values."""
        constraints = self._background.constraints
        multiplier = np.zeros(system.C1.shape[0])
        if self._last_u is None:
            return BlockVector(constraints.offset, constraints2.offset, multiplier)
        u = constraints.nearest(self._last_u)  # the boundary data may have changed
        return BlockVector(u, constraints2.nearest(_averaged_at_nodes(system, u)), multiplier)

    def _iteration(self, system: SaddleSystem, mean_contrast: Floats, limit: int) -> CondensedCG:
        """Set up conjugate gradients that take at most `limit` steps."""
        background = self._background
        # After a good guess the correction is small, so its accuracy is judged by the size of u.
        energy = 0.0
        if self._last_u is not None:
            constraints = background.constraints
            for u in (constraints.nearest(self._last_u), constraints.offset):
                energy = max(energy, quadratic_form(background.stiffness, u))
        multigrid = partial(self._auxiliary.multigrid, mean_contrast)
        return CondensedCG(system, multigrid, limit, np.sqrt(energy))


def _averaged_at_nodes(system: SaddleSystem, u: Floats) -> Floats:
    """Return a u2 near u: at each node of V2, the mean of u over the immersed cells around it."""
    cell_means = system.C1 @ u / system.C2.sum(axis=1)
    weights = abs(system.C2)
    return weights.T @ cell_means / weights.sum(axis=0)


def _solution(
    discretization: Discretization,
    terms: ImmersedTerms,
    system: SaddleSystem,
    result: Refined[BlockVector],
    watch: Stopwatch,
) -> Solution:
    """Turn the solver's unknowns into u, u2 and lambda, and those into a `Solution`."""
    background = discretization.background
    u = Field(background.V, result.x.first, domain_name(background.given))
    u2_values = interpolate_where_equal(discretization, system, terms.contrast, u, result.x.second)
    u2 = discretization.inner_field(u2_values)
    multiplier = result.x.multiplier - terms.mean_load
    solution = as_solution(
        discretization,
        terms,
        system,
        result,
        watch,
        u=u,
        u2=u2,
        multiplier=multiplier,
        inner_load=(terms.mean_load * discretization.immersed.cell_measures).sum(),
    )
    if background.mesh.cell_type is not QUAD:  # the estimator serves no other cells
        return solution
    return replace(solution, _indicators=Estimator.of(discretization, u, u2, multiplier))
