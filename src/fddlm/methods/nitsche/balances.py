"""What follows from the form once it is solved: fluxes, the energy and the paper's multiplier."""

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.geometry import CellPoints, gauss_points
from fddlm.fem.samples import Samples, differentiation
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.reactions import reaction_fluxes
from fddlm.solvers.definite import DefiniteSystem
from fddlm.solvers.refinement import Refined
from fddlm.solvers.system import quadratic_form


def side_fluxes(assembly: Assembly, outside: Field, result: Refined[Floats]) -> dict[str, float]:
    """By side, the integral of beta du/dn. With the load, they add up to zero."""
    outer, space = assembly.outer, assembly.space
    fluxes = dict.fromkeys(outer.sides, 0.0)
    fluxes |= {side: float(load.sum()) for side, load in assembly.side_loads.items()}
    reactions = -result.residual[: space.size]
    if space.ties is not None:
        reactions = space.ties.T @ reactions

    def beta(at: CellPoints) -> Floats:
        return outer.beta_samples.coefficient_at(np.asarray(at.cells), at.reference)

    fluxes |= reaction_fluxes(outside, beta, reactions[: outer.V.size], assembly.strong_sides)
    for seam in assembly.seams.dirichlet:
        flux = form.crossing(seam, assembly.constants, result.x)[2]
        fluxes[seam.side] += float((seam.weights * flux).sum())
    return fluxes


def energy(assembly: Assembly, system: DefiniteSystem, x: Floats) -> float:
    """The form on the solution, whose error is the square of that of the gradient."""
    total = quadratic_form(system.matrix, x)
    for seam in assembly.seams.dirichlet:
        # The rows of these terms do not add up to zero, so their share above is replaced.
        dofs, matrices = form.seam_matrices(seam, assembly.constants)
        gaps = x[dofs][:, :, None] - x[dofs][:, None]
        jump, mean, flux = form.crossing(seam, assembly.constants, x)
        total += float((matrices * gaps**2).sum() / 2 - (seam.weights * (mean + flux) * jump).sum())
    return total


def multiplier_means(assembly: Assembly, x: Floats) -> Floats:
    """By immersed cell. With r = beta / beta2, the paper's lambda is f - r f2 + beta2 grad u2 .
    grad r inside, plus a layer (1 - r) beta2 du2/dn on the boundary but for Dirichlet sides."""
    setting, inner = assembly.setting, assembly.inner
    mesh, count, outer = setting.immersed, gauss_count(inner.space), assembly.outer
    beta, f = (setting.sampled(datum.where_valid) for datum in (outer.beta, outer.f))
    ratio = Samples(mesh.cell_type, beta.values / inner.beta.values)
    density = f.values - ratio.values * inner.f.values
    totals, measures = np.empty((2, mesh.cell_count))
    if density.shape[1] == 1 and mesh.cell_type and not hasattr(mesh, "shifts"):
        totals, measures = density[:, 0] * mesh.cell_measures, mesh.cell_measures
    else:
        u2 = setting.inner_field(x[assembly.space.size :])
        for at in gauss_points(mesh, count):
            values = Samples(mesh.cell_type, density).on(at)
            if ratio.values.shape[1] > 1:
                slopes = np.einsum(
                    "aqr,cr->cqa", differentiation(mesh.cell_type, count), ratio.on(at)
                )
                products = np.einsum(
                    "cqa,cqai,cqi->cq", slopes, at.inverse_jacobians, gradients_on(u2, at)
                )
                values = values + inner.beta.on(at) * products
            totals[at.cells], measures[at.cells] = (
                (at.weights * values).sum(axis=1),
                at.weights.sum(axis=1),
            )
    for seam in assembly.seams.interfaces + assembly.seams.neumann:
        flux = form.crossing(seam, assembly.constants, x)[2] if seam.front else seam.data
        for trace, sign in zip(seam.traces, (1, -1), strict=False):
            if trace.body is inner:
                layer = (1 - ratio.coefficient_at(trace.rows, trace.reference)) * flux
                totals += sign * sums_by(
                    trace.rows, (seam.weights * layer).sum(axis=1), len(totals)
                )
    return totals / measures
