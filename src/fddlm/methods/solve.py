"""From a problem and its meshes to a solution."""

from collections.abc import Sequence

from fddlm.base.exceptions import unknown_name
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.multiplier.continuous import ContinuousMethod
from fddlm.methods.multiplier.method import MultiplierMethod
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement import as_meshes
from fddlm.problem.schemes import SOLVERS, Scheme, scheme_for, scheme_named
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


def solve(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
    solver: str = "auto",
) -> Solution:
    """Solve `problem` on the background, with one immersed mesh for each inclusion.

    `element` is "Q1-Q1B-P0", "Q2-Q2-P0", the unstable "Q1-Q1-P0", "P1-P1B-P0" or "P2-P2B-P0". By
    default it is the first-order one for the cells that are given. `solver` is "auto", "direct"
    or "iterative".

    Raises `InputError` for bad input and `SolverError` for a
    system that is singular or whose solution fails its check. Gives a `StabilityWarning` with a
    result that should not be trusted.
    """
    return Solver(problem, background, element, solver).solve(immersed)


class Solver:
    """Solves one problem for inclusions that move or deform.

    The work on the background is done once, and each solve starts from the last solution. The
    arguments are those of `solve`. Functions in `problem` must not change between solves.
    """

    def __init__(
        self,
        problem: Problem,
        background: AnyMesh,
        element: str | None = None,
        solver: str = "auto",
    ) -> None:
        if solver not in SOLVERS:
            raise unknown_name("solver", solver, SOLVERS)
        require_arguments(problem, background)
        self._problem, self._background = problem, background
        self._element, self._solver = element, solver
        self._methods: dict[Scheme, MultiplierMethod | ContinuousMethod] = {}
        if element is not None:
            self._method(scheme_named(element))  # its checks

    def _method(self, scheme: Scheme) -> MultiplierMethod | ContinuousMethod:
        if scheme not in self._methods:
            outer = Background(self._problem, self._background, scheme)
            method = ContinuousMethod if scheme.continuous_multiplier else MultiplierMethod
            self._methods[scheme] = method(outer, self._solver)
        return self._methods[scheme]

    def solve(self, immersed: Mesh | Sequence[Mesh]) -> Solution:
        """The solution with the inclusions where `immersed` has them."""
        scheme = scheme_for(self._element, self._background, as_meshes(immersed))
        return self._method(scheme).solve(immersed)
