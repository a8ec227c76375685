"""Nitsche's method, from the meshes to a solution."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.fields import Field
from fddlm.methods.background import Background
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.balances import energy, multiplier_means, side_fluxes
from fddlm.methods.nitsche.estimator import Estimator
from fddlm.methods.nitsche.strategy import solve_system
from fddlm.methods.setting import Setting
from fddlm.overlap.cut import Cut
from fddlm.problem.placement import domain_name
from fddlm.results.fields import ComposedField, Pieces
from fddlm.results.record import SolveInfo
from fddlm.results.solution import Solution
from fddlm.solvers.definite import DefiniteSystem
from fddlm.solvers.refinement import Refined


class NitscheMethod:
    """The background's cell matrices and loads are kept from solve to solve."""

    def __init__(self, outer: Background, solver: str) -> None:
        self._outer, self._solver = outer, solver

    def solve(self, immersed: object) -> Solution:
        outer, watch = self._outer, Stopwatch()
        with watch.phase("checks"):
            setting = Setting(outer, immersed)
        with watch.phase("coupling"), single_threaded_blas():
            cut = Cut(outer.mesh, setting.immersed, setting.inclusions.starts)
            assembly = Assembly(setting, cut)
        with watch.phase("assembly"), single_threaded_blas():
            matrix, fixed = assembly.matrix(), assembly.constraints()
            rhs = sum(
                assembly.side_loads.values(), assembly.volume_load + assembly.dirichlet_load()
            )
            system = DefiniteSystem(
                matrix=matrix,
                row_sums=assembly.dirichlet_load(unit=True),
                basis=fixed.basis,
                telling=assembly.telling,
                points=lambda free: assembly.node_points(np.flatnonzero(fixed.free)[free]),
            )
        with watch.phase("solve"):
            result = solve_system(assembly, system, fixed, rhs, self._solver)
        info = SolveInfo(result.solver, result.iterations, result.backward_error, watch.seconds)
        with single_threaded_blas():
            return _packed(assembly, system, result, info)


def _packed(
    assembly: Assembly, system: DefiniteSystem, result: Refined[Floats], info: SolveInfo
) -> Solution:
    setting, outer, cut, x = assembly.setting, assembly.outer, assembly.cut, result.x
    u2 = setting.inner_field(x[assembly.space.size :])
    outside = Field(outer.V, x[: outer.V.size], domain_name(outer.given))
    pieces = Pieces(assembly.pieces.cells, cut.centroids, x[assembly.pieces.dofs])
    return Solution(
        element=outer.scheme.name,
        background=outer.given,
        immersed=setting.inclusions.given,
        u=ComposedField(outside, cut.whole, pieces, u2, int(assembly.space.active.sum()), cut),
        u2=u2,
        multiplier=setting.inclusions.means_by_given_cell(multiplier_means(assembly, x)),
        energy=energy(assembly, system, x),
        fluxes=side_fluxes(assembly, outside, result),
        load=float(assembly.volume_load.sum()),
        info=info,
        _indicators=Estimator.of(assembly, x),
        _materials=setting.materials(assembly.pieces.beta),
    )
