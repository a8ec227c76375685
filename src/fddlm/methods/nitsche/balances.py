"""What follows from the form once it is solved: fluxes, the energy and the paper's multiplier."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import in_chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field
from fddlm.fem.mapping.points import CellPoints, combine
from fddlm.fem.samples import Samples, differentiation
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.reactions import reaction_fluxes
from fddlm.solvers.iterative_refinement import Refined
from fddlm.solvers.saddle_point.system import quadratic_form


def side_fluxes(
    assembly: Assembly, loads: Loads, outside: Field, result: Refined[Floats]
) -> dict[str, float]:
    """By side, the integral of beta du/dn. With the load, they add up to the rate of storing."""
    layout = assembly.layout
    fluxes = (
        dict.fromkeys(layout.whole_sides, 0.0) | loads.neumann_fluxes | loads.robin.fluxes(outside)
    )
    reactions = -(
        result.residual
        if layout.constraint_matrix is None
        else layout.constraint_matrix.T @ result.residual
    )

    def beta(at: CellPoints) -> Floats:
        return assembly.beta.cells.coefficient_at(np.asarray(at.cells), at.reference)

    fluxes |= reaction_fluxes(
        outside, beta, reactions[: layout.V.size], layout.strong_sides(loads.outer)
    )
    for quadrature in loads.quadratures.weak_boundaries:
        flux = form.facet_values(quadrature, assembly.constants, result.x).flux
        fluxes[quadrature.side] += float((quadrature.weights * flux).sum())
    return fluxes


def energy(assembly: Assembly, loads: Loads, x: Floats) -> float:
    """The form on the solution, whose error is the square of that of the gradient. It includes
    what contact resistances take up, and not what Robin sides do."""
    weak_boundaries = (
        quadrature.weights * form.facet_values(quadrature, assembly.constants, x).energy
        for quadrature in loads.quadratures.weak_boundaries
    )
    return quadratic_form(assembly.conduction, x) + float(
        sum(terms.sum() for terms in weak_boundaries)
    )


def multiplier_means(assembly: Assembly, loads: Loads, x: Floats, steady: bool) -> Floats:
    """By immersed cell. With r = beta / beta2, the paper's lambda is f - r f2 + beta2 grad u2 .
    grad r inside, plus a layer (1 - r) beta2 du2/dn on the boundary but for Dirichlet sides.

    It is NaN for what the paper's problem does not have.
    """
    layout, inner, outer = assembly.layout, assembly.inner, loads.outer
    mesh, immersed_domain = layout.immersed_domain.immersed, layout.immersed_domain
    beta, f = (immersed_domain.sampled(datum.where_valid) for datum in (outer.beta, outer.f))
    means = np.full(mesh.cell_count, np.nan)
    if (
        not steady
        or not layout.cut.regions.are_plain
        or max(beta.values.ndim, inner.beta.values.ndim) == 4
    ):
        return means
    ratio = Samples(mesh.cell_type, beta.values / inner.beta.values)
    density = Samples(mesh.cell_type, f.values - ratio.values * loads.f.inner.values)
    layers, count = _layers(assembly, loads, ratio, x), gauss_count(inner.space)
    if density.values.shape[1] == 1 and not isinstance(mesh, CurvedMesh):
        return density.values[:, 0] + layers / mesh.cell_measures
    by_point = differentiation(mesh.cell_type, count).swapaxes(0, 1)[None]
    for at in immersed_domain.gauss_points():
        values = density.on(at)
        if ratio.values.shape[1] > 1:
            nodal = x[inner.dofs[at.cells]]
            slopes = combine(inner.space.element.gradients(at.reference), nodal - nodal[:, :1])
            both = slopes, combine(by_point, ratio.on(at))
            products = sum(
                np.multiply(*(at.derivative(s, i) for s in both)) for i in range(mesh.dim)
            )
            values = values + inner.beta.on(at) * products
        totals = layers[at.cells] + np.einsum("cq->c", at.weights * values)
        means[at.cells] = totals / np.einsum("cq->c", at.weights)
    return means


def _layers(assembly: Assembly, loads: Loads, ratio: Samples, x: Floats) -> Floats:
    crossed = loads.quadratures.interfaces + [
        s for s in loads.quadratures.weak_boundaries if s.side in loads.outer.transfer
    ]
    fluxes = in_chunks(
        lambda k, _: form.facet_values(crossed[k], assembly.constants, x).flux, len(crossed), 1
    )
    totals, given = np.zeros(len(assembly.inner.cells)), loads.quadratures.neumann_boundaries
    for quadrature, flux in zip(crossed + given, [*fluxes, *(s.data for s in given)], strict=True):
        for trace, sign in zip(quadrature.traces, (1, -1), strict=False):
            if trace.cell_set is assembly.inner:
                outflow = sign * flux + (len(quadrature.traces) - 1) * quadrature.data / 2
                layer = (1 - ratio.coefficient_at(trace.rows, trace.reference)) * outflow
                np.add.at(totals, trace.rows, (quadrature.weights * layer).sum(axis=1))
    return totals
