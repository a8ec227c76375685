"""FD-DLM with a continuous multiplier (Boffi, Gastaldi and Ruggeri 2014).

This is the method that the paper of `method.py` builds on, and the study compares the two.

    (beta grad u, grad v) + c(lambda, v)                = (f, v)
    ((beta2 - beta) grad u2, grad v2) - c(lambda, v2)   = (f2 - f, v2)
    c(mu, u - u2)                                       = 0

lambda and mu lie in the space of v2, and c is the L2 or the full H1 product on the inclusions. So
u2 is the projection of u in that product. The matrices of c are in `continuous_coupling.py`. There
are no bubbles to condense, so the whole saddle-point system is factored.
"""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.progress import Stopwatch
from fddlm.fem.assembly import load_vector, mass_matrix
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Space
from fddlm.methods.background import Background
from fddlm.methods.multiplier.continuous_coupling import CouplingMatrices, continuous_coupling
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.immersed_terms import ImmersedTerms, immersed_terms
from fddlm.methods.multiplier.outcome import as_solution
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.solution import Solution
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.iterative_refinement import Refined, refine
from fddlm.solvers.saddle_point.direct import WholeDirect
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import galerkin_product

# It takes V, V2 and whether c is the H1 product.
ContinuousCoupling = Callable[[Space, Space, bool], CouplingMatrices]


class ContinuousMethod:
    """The method with a continuous multiplier, on one background."""

    def __init__(
        self,
        background: Background,
        solver: str,
        coupling: ContinuousCoupling = continuous_coupling,
    ) -> None:
        if solver == "iterative":
            raise InputError(f"{background.scheme.name} has no iterative solver: use solver='auto'")
        self._background = background
        self._couple = coupling
        self._is_h1 = background.scheme.multiplier == "H1"

    def solve(self, immersed: object) -> Solution:
        """Solve with the inclusions `immersed`, which are as for `fddlm.solve`."""
        background = self._background
        watch = Stopwatch()
        with watch.phase("checks"):
            discretization = Discretization(background, immersed)
        with watch.phase("assembly"):
            terms = immersed_terms(discretization)
            A1 = background.A1
            F2 = load_vector(discretization.V2, discretization.load_difference)
            constraints2 = discretization.constraints2
        with watch.phase("coupling"):
            C1, C2 = self._couple(background.V, discretization.V2, self._is_h1)
            # Like v2, mu is constrained at Dirichlet nodes and at hanging ones.
            restriction = constraints2.basis.T.tocsr()
            C1 = restriction @ C1
            C2 = restriction @ C2
        with watch.phase("solve"):
            system = discretization.system(A1, terms.A2, C1, C2)
            zero = np.zeros(C1.shape[0])
            start = BlockVector(background.constraints.offset, constraints2.offset, zero)
            result = self._solve_directly(system, BlockVector(background.F1, F2, zero), start)
        return as_solution(
            discretization,
            terms,
            system,
            result,
            watch,
            u=Field(background.V, result.x.first, domain_name(background.given)),
            u2=discretization.inner_field(result.x.second),
            multiplier=_multiplier_means(discretization, terms, C2.T @ result.x.multiplier),
            inner_load=F2.sum(),
        )

    def _solve_directly(
        self, system: SaddleSystem, rhs: BlockVector, start: BlockVector
    ) -> Refined[BlockVector]:
        try:
            return refine(system, WholeDirect(system), rhs, start)
        except SolverError as error:
            if self._is_h1:  # on a tiny inclusion, its mass term is lost beside its gradient term
                advice = "a unit of length near the inclusion's size"
            else:
                advice = "other mesh sizes"
            raise SolverError(f"{error}: use element='Q1-Q1B-P0', or {advice}") from error


def _multiplier_means(
    discretization: Discretization, terms: ImmersedTerms, functional: Floats
) -> Floats:
    """Return the cell means of the function whose L2 products with V2's basis are `functional`.

    For the functional c(lambda, v2), that function compares with the lambda of the other elements.
    With the H1 product, the unknown itself does not.
    """
    V2 = discretization.V2
    basis = discretization.constraints2.basis
    mass = Factorization(
        galerkin_product(mass_matrix(V2), basis), column_points(basis, V2.node_points())
    )
    nodal = basis @ mass.solve(basis.T @ functional)
    return terms.cell_integrals @ nodal / terms.cell_integrals.sum(axis=1)
