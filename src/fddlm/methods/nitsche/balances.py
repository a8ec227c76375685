"""What follows from the form once it is solved: fluxes, the energy and the paper's multiplier."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import in_chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.geometry import CellPoints, gauss_points
from fddlm.fem.samples import Samples, differentiation
from fddlm.mesh.curved import CurvedMesh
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
    layers = _layers(assembly, ratio, x)
    if density.shape[1] == 1 and not isinstance(mesh, CurvedMesh):
        return density[:, 0] + layers / mesh.cell_measures
    means, u2 = np.empty(mesh.cell_count), setting.inner_field(x[assembly.space.size :])
    for at in gauss_points(mesh, count):
        values = Samples(mesh.cell_type, density).on(at)
        if ratio.values.shape[1] > 1:
            slopes = np.einsum("aqr,cr->cqa", differentiation(mesh.cell_type, count), ratio.on(at))
            pulled = np.einsum("cqai,cqi->cqa", at.inverse_jacobians, gradients_on(u2, at))
            values = values + inner.beta.on(at) * (slopes * pulled).sum(axis=2)
        totals = layers[at.cells] + (at.weights * values).sum(axis=1)
        means[at.cells] = totals / at.weights.sum(axis=1)
    return means


def _layers(assembly: Assembly, ratio: Samples, x: Floats) -> Floats:
    seams, totals = (
        assembly.seams.interfaces + assembly.seams.neumann,
        np.zeros(len(assembly.inner.cells)),
    )

    def flux(index: int, _: int) -> Floats | float:
        seam = seams[index]
        return form.crossing(seam, assembly.constants, x)[2] if seam.front else seam.data

    for seam, values in zip(seams, in_chunks(flux, len(seams), 1), strict=True):
        for trace, sign in zip(seam.traces, (1, -1), strict=False):
            if trace.body is assembly.inner:
                layer = (1 - ratio.coefficient_at(trace.rows, trace.reference)) * values
                np.add.at(totals, trace.rows, sign * (seam.weights * layer).sum(axis=1))
    return totals
