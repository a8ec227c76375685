"""From the solved unknowns to a `Solution`, with the quantities that follow from the weak form.

The fluxes and the energy are taken from the form itself, and not from the gradient of u. So the
fluxes balance the load exactly, and both converge at twice the order of the gradient.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.fields import Field
from fddlm.fem.mapping.points import CellPoints
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator.residual import Estimator, Storage
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.multiplier_recovery import multiplier_means
from fddlm.methods.reactions import reaction_fluxes
from fddlm.overlap.regions import NOT_WHOLE
from fddlm.problem.placement.inclusions import domain_name
from fddlm.results.fields import ComposedField, PieceValues
from fddlm.results.record import Materials, SolveInfo
from fddlm.results.solution import Solution
from fddlm.solvers.differences import quadratic_form
from fddlm.solvers.iterative_refinement import Refined


def as_solution(
    assembly: Assembly,
    loads: Loads,
    result: Refined[Floats],
    seconds: dict[str, float],
    storage: Storage | None = None,
) -> Solution:
    """Make the solution of a steady solve, or with the `storage` term that of a time step."""
    layout, outer, beta = assembly.layout, assembly.outer, assembly.beta
    cut, inclusions = layout.cut, layout.immersed_domain.inclusions
    x = result.x
    outside = Field(layout.V, x[: layout.V.size], domain_name(outer.given))
    pieces = PieceValues(
        assembly.pieces.cells, cut.piece_regions, cut.centroids, x[layout.piece_dofs]
    )
    u = ComposedField(
        outside=outside,
        cell_regions=np.where(cut.whole, cut.cell_regions, NOT_WHOLE).astype(np.int32),
        pieces=pieces,
        inside=layout.immersed_domain.inner_field(x[layout.space.size :]),
        unknowns=int(layout.active.sum()),
        cut=cut,
    )
    with single_threaded_blas():
        multiplier = multiplier_means(assembly, loads, x, steady=storage is None)
        return Solution(
            element=outer.scheme.name,
            background=outer.given,
            immersed=inclusions.given,
            u=u,
            u2=u.on_inclusions(),
            multiplier=inclusions.means_by_given_cell(multiplier),
            energy=_energy(assembly, loads, x),
            fluxes=_side_fluxes(assembly, loads, outside, result),
            load=loads.total,
            info=SolveInfo(result.solver, result.iterations, result.backward_error, seconds),
            _indicators=Estimator.of(assembly, loads, x, storage),
            _materials=Materials(beta.cells, beta.inner, beta.pieces),
        )


def _side_fluxes(
    assembly: Assembly, loads: Loads, outside: Field, result: Refined[Floats]
) -> dict[str, float]:
    """Return the integral of beta du/dn over each side.

    With the load, they add up to the rate at which heat is stored.
    """
    layout = assembly.layout
    fluxes = dict.fromkeys(layout.whole_sides, 0.0)
    fluxes |= loads.neumann_fluxes
    fluxes |= loads.robin.fluxes(outside)

    def beta(at: CellPoints) -> Floats:
        return assembly.beta.cells.coefficient_at(np.asarray(at.cells), at.reference)

    reactions = -result.residual
    if layout.constraint_matrix is not None:
        reactions = layout.constraint_matrix.T @ reactions
    strong_sides = layout.strong_sides(loads.outer)
    fluxes |= reaction_fluxes(outside, beta, reactions[: layout.V.size], strong_sides)

    for quadrature in loads.quadratures.weak_boundaries:
        flux = form.facet_values(quadrature, assembly.constants, result.x).flux
        fluxes[quadrature.side] += float((quadrature.weights * flux).sum())
    return fluxes


def _energy(assembly: Assembly, loads: Loads, x: Floats) -> float:
    """Evaluate the form on the solution.

    That includes what contact resistances take up, and not what Robin sides do.
    """
    on_boundary = 0.0
    for quadrature in loads.quadratures.weak_boundaries:
        density = form.facet_values(quadrature, assembly.constants, x).energy
        on_boundary += float((quadrature.weights * density).sum())
    return quadratic_form(assembly.conduction, x) + on_boundary
