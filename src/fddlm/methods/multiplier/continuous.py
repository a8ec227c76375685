"""FD-DLM with a continuous multiplier (Boffi, Gastaldi and Ruggeri 2014).

    (beta grad u, grad v) + c(lambda, v)                = (f, v)
    ((beta2 - beta) grad u2, grad v2) - c(lambda, v2)   = (f2 - f, v2)
    c(mu, u - u2)                                       = 0

lambda and mu lie in the space of v2, and c is the L2 or the full H1 product on the inclusions. So
u2 is the projection of u in that product.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.progress import Stopwatch
from fddlm.fem.assembly import load_vector, mass_matrix
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Constraints, Space
from fddlm.methods.background import Background
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.immersed_terms import immersed_terms
from fddlm.methods.multiplier.outcome import as_solution
from fddlm.methods.multiplier.products import Products, products
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.solution import Solution
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.iterative_refinement import Refined, refine
from fddlm.solvers.saddle_point.direct import WholeDirect
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem
from fddlm.solvers.sparse import galerkin_product

Coupling = Callable[[Space, Space, bool], Products]


class ContinuousMethod:
    def __init__(self, outer: Background, solver: str, coupling: Coupling = products) -> None:
        if solver == "iterative":
            raise InputError(f"{outer.scheme.name} has no iterative solver: use solver='auto'")
        self._outer, self._couple = outer, coupling

    def solve(self, immersed: object) -> Solution:
        outer, watch = self._outer, Stopwatch()
        with watch.phase("checks"):
            setting = Discretization(outer, immersed)
        with watch.phase("assembly"):
            V2, terms = setting.V2, immersed_terms(setting)
            A1, F2 = outer.A1, load_vector(V2, setting.load_difference)
            fixed2 = Constraints.prescribing(setting.dirichlet_values, V2.constraint_matrix)
        with watch.phase("coupling"):
            tests, in_h1 = fixed2.basis.T.tocsr(), outer.scheme.multiplier == "H1"
            C1, C2 = (tests @ C for C in self._couple(outer.V, V2, in_h1))
        with watch.phase("solve"):
            system = setting.system(A1, terms.A2, C1, C2, fixed2.basis)
            zero = np.zeros(C1.shape[0])
            start = BlockVector(outer.constraints.offset, fixed2.offset, zero)
            result = _solved(system, BlockVector(outer.F1, F2, zero), start, in_h1)
        x = result.x
        u = Field(outer.V, x.first, domain_name(outer.given))
        u2 = setting.inner_field(x.second)
        means = terms.cell_integrals @ _density(V2, fixed2.basis, C2.T @ x.multiplier)
        means /= terms.cell_integrals.sum(axis=1)
        return as_solution(
            setting, terms, system, result, watch, u=u, u2=u2, multiplier=means, inner_load=F2.sum()
        )


def _solved(system: SaddleSystem, rhs: BlockVector, start: BlockVector, in_h1: bool) -> Refined:
    try:
        return refine(system, WholeDirect(system), rhs, start)
    except SolverError as error:
        # On a tiny inclusion, rounding loses the H1 product's mass term beside its gradient term.
        mend = "a unit of length near the inclusion's size" if in_h1 else "other mesh sizes"
        raise SolverError(f"{error}: use element='Q1-Q1B-P0', or {mend}") from error


def _density(V2: Space, basis: csr_array, functional: Floats) -> Floats:
    """The function whose L2 products are `functional`. With H1 coupling that function, and not
    the unknown itself, is the lambda of the other elements."""
    mass = Factorization(
        galerkin_product(mass_matrix(V2), basis), column_points(basis, V2.node_points())
    )
    return basis @ mass.solve(basis.T @ functional)
