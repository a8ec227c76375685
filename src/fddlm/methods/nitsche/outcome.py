"""From the solved unknowns to a `Solution`."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.fields import Field
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.balances import energy, multiplier_means, side_fluxes
from fddlm.methods.nitsche.estimator.residual import Estimator, Storage
from fddlm.methods.nitsche.loads import Loads
from fddlm.overlap.regions import NOT_WHOLE
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.fields import ComposedField, PieceValues
from fddlm.results.record import Materials, SolveInfo
from fddlm.results.solution import Solution
from fddlm.solvers.iterative_refinement import Refined


def as_solution(
    assembly: Assembly,
    loads: Loads,
    result: Refined[Floats],
    seconds: dict[str, float],
    storage: Storage | None = None,
) -> Solution:
    layout, outer, x = assembly.layout, assembly.outer, result.x
    cut, inclusions = layout.cut, layout.immersed_domain.inclusions
    outside = Field(layout.V, x[: layout.V.size], domain_name(outer.given))
    u = ComposedField(
        outside=outside,
        cell_regions=np.where(cut.whole, cut.cell_regions, NOT_WHOLE).astype(np.int32),
        pieces=PieceValues(
            assembly.pieces.cells, cut.piece_regions, cut.centroids, x[layout.piece_dofs]
        ),
        inside=layout.immersed_domain.inner_field(x[layout.space.size :]),
        unknowns=int(layout.active.sum()),
        cut=cut,
    )
    with single_threaded_blas():
        return Solution(
            element=outer.scheme.name,
            background=outer.given,
            immersed=inclusions.given,
            u=u,
            u2=u.on_inclusions(),
            multiplier=inclusions.means_by_given_cell(
                multiplier_means(assembly, loads, x, storage is None)
            ),
            energy=energy(assembly, loads, x),
            fluxes=side_fluxes(assembly, loads, outside, result),
            load=loads.total,
            info=SolveInfo(result.solver, result.iterations, result.backward_error, seconds),
            _indicators=Estimator.of(assembly, loads, x, storage),
            _materials=Materials(assembly.beta.cells, assembly.beta.inner, assembly.beta.pieces),
        )
