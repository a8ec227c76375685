"""Nitsche's method, from the meshes to a solution."""

from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.connectivity import require_anchored
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import as_solution
from fddlm.methods.nitsche.strategy import LinearSolver
from fddlm.results.solution import Solution


class NitscheMethod:
    """Steady solves on one background, whose samples and cell matrices serve them all."""

    def __init__(self, outer: Background, solver: str) -> None:
        self._outer = outer
        self._solver = solver

    def solve(self, immersed: object) -> Solution:
        """Place the inclusions, cut, assemble and solve."""
        outer = self._outer
        watch = Stopwatch()
        with watch.phase("checks"):
            immersed_domain = ImmersedDomain(outer, immersed)
        with watch.phase("coupling"), single_threaded_blas():
            layout = DofLayout(immersed_domain)
        with watch.phase("assembly"), single_threaded_blas():
            assembly = Assembly(layout, outer)
            loads = Loads(assembly, outer)
            require_anchored(assembly, loads.fixed)
        with watch.phase("solve"):
            linear_solver = LinearSolver(
                assembly,
                assembly.matrix,
                assembly.row_sums,
                loads.fixed,
                self._solver,
            )
            result = linear_solver.solve(loads.rhs, loads.fixed.offset)
        return as_solution(assembly, loads, result, watch.seconds)
