"""The entry points `solve` and `Solver`: from a problem and its meshes to a solution.

A solve picks the element, prepares the `Background` or reuses it, runs the element's method, and
adds the warnings of `diagnostics/`. A new method is a class with `solve`, listed in `_METHODS`.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from fddlm.base.exceptions import unknown_name
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.choice import chosen_scheme
from fddlm.methods.diagnostics.checks import with_warnings
from fddlm.methods.multiplier.continuous import ContinuousMethod
from fddlm.methods.multiplier.method import MultiplierMethod
from fddlm.methods.nitsche.method import NitscheMethod
from fddlm.methods.solution_warnings import with_warnings_issued
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.schemes import SOLVERS, Scheme, scheme_named
from fddlm.problem.statement import Problem, boundary_data, named_sides, outer_datum
from fddlm.results.solution import Solution


class Method(Protocol):
    """A method on one background, which solves for any placement of the inclusions."""

    def solve(self, immersed: object) -> Solution: ...


# The method for each kind of multiplier. Nitsche's has none.
_METHODS: dict[str | None, Callable[[Background, str], Method]] = {
    "P0": MultiplierMethod,
    "L2": ContinuousMethod,
    "H1": ContinuousMethod,
    None: NitscheMethod,
}


def solve(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
    solver: str = "auto",
) -> Solution:
    """Solve `problem` on the background, with one immersed mesh for each inclusion.

    Parameters
    ----------
    problem, background, immersed
        A `Problem`; a `Grid` or a `Mesh`; and a `Mesh` or a list of them, which may be empty.
    element
        "Q2-Q2-Nitsche" for accuracy, "Q1-Q1-Nitsche", or the same with "P" on simplices; or one of
        the paper's, such as "Q1-Q1B-P0" (docs/interface.md). By default it is the paper's
        first-order one for the cells that are given, or Nitsche's where that cannot serve, as for
        beta2 < beta.
    solver
        "auto", "direct" or "iterative".

    Raises `InputError` for bad input, and `SolverError` for a system that is singular or whose
    solution fails its check. Gives a `StabilityWarning` with a result that should not be trusted.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> wall = Problem(beta=1, beta2=0.01, dirichlet={"left": 0, "right": 1})
    >>> foil = shapes.rectangle((0.5, 0), (0.51, 1), h=0.25)
    >>> round(solve(wall, Grid((0, 0), (1, 1), 4), foil).fluxes["right"], 6)  # 1 / (0.99 + 1)
    0.502513
    """
    return Solver(problem, background, element, solver).solve(immersed)


def solve_quietly(
    problem: Problem, background: AnyMesh, immersed: object, element: str | None, solver: str
) -> Solution:
    """Solve as `solve` does, but leave the warnings in `info.warnings` without issuing them."""
    return Solver(problem, background, element, solver)._quietly(immersed)


class Solver:
    """Solves one problem for inclusions that move or deform.

    The work on the background is done once. The problem's functions are asked again at each solve.

    Parameters
    ----------
    problem, background, element, solver
        As for `solve`.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> solver = Solver(Problem(1, 0.1, f=1), Grid((0, 0), (1, 1), 8), "Q2-Q2-Nitsche")
    >>> plate = shapes.rectangle((0.1, 0.4), (0.3, 0.6), h=0.1)
    >>> energies = [solver.solve(plate.moved((x, 0))).energy for x in (0, 0.3, 0.6)]
    >>> round(energies[0] / energies[2], 4)
    1.0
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
        self._methods: dict[Scheme, tuple[Background, Method]] = {}
        self._outer_data = _outer_data(problem)
        if element is not None:
            self._method(scheme_named(element))  # so that bad input is refused at once

    def _method(self, scheme: Scheme) -> tuple[Background, Method]:
        """Return the background and the method for an element, which are made on first use."""
        outer_data = _outer_data(self._problem)
        if outer_data != self._outer_data:
            self._methods = {}
            self._outer_data = outer_data
        if scheme not in self._methods:
            outer = Background(self._problem, self._background, scheme)
            method = _METHODS[scheme.multiplier](outer, self._solver)
            self._methods[scheme] = outer, method
        return self._methods[scheme]

    def solve(self, immersed: Mesh | Sequence[Mesh]) -> Solution:
        """Solve with the inclusions where `immersed` has them."""
        return with_warnings_issued(self._quietly(immersed))

    def _quietly(self, immersed: object) -> Solution:
        scheme = chosen_scheme(self._element, self._problem, self._background, as_meshes(immersed))
        outer, method = self._method(scheme)
        outer.refresh()
        return with_warnings(outer, method.solve(immersed))


def _outer_data(problem: Problem) -> list[object]:
    """List what a background is made from, to notice a dict or an array changed in place."""
    data = [outer_datum(problem, "beta"), outer_datum(problem, "f")]
    for by_side in boundary_data(problem, [*named_sides(problem), ""]):  # "" is any other side
        data += by_side.values()
    return [(d.name, d.function, d.constant, repr(getattr(d, "tensor", None))) for d in data]
