"""The paper's Lagrange multiplier, recovered from a Nitsche solution.

Nitsche's method has no multiplier, but the exact one is known in terms of u2. With r = beta /
beta2,

    lambda = f - r f2 + beta2 grad u2 . grad r      inside the inclusions,

plus a layer (1 - r) beta2 du2/dn on their boundary, except where that lies on a Dirichlet side.
This gives `Solution.multiplier` one meaning for both methods.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import in_chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import CellPoints, contract_with_nodal
from fddlm.fem.samples import Samples, differentiation
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.traces import CellSet


def multiplier_means(assembly: Assembly, loads: Loads, x: Floats, steady: bool) -> Floats:
    """Return the mean of lambda on each immersed cell.

    It is NaN for what the paper's problem does not have: time, tensors, voids, and nested or
    clipped inclusions.
    """
    inner, immersed_domain = assembly.inner, assembly.layout.immersed_domain
    mesh = immersed_domain.immersed
    beta = immersed_domain.sampled(loads.outer.beta.where_valid)
    f = immersed_domain.sampled(loads.outer.f.where_valid)
    means = np.full(mesh.cell_count, np.nan)
    has_tensors = max(beta.values.ndim, inner.beta.values.ndim) == 4
    if not steady or has_tensors or not assembly.layout.cut.regions.are_plain:
        return means

    r = Samples(mesh.cell_type, beta.values / inner.beta.values)
    source_terms = Samples(mesh.cell_type, f.values - r.values * loads.f.inner.values)
    layers = _layer_integrals(assembly, loads, r, x)
    is_constant_by_cell = source_terms.values.shape[1] == 1
    if is_constant_by_cell and not isinstance(mesh, CurvedMesh):
        return source_terms.values[:, 0] + layers / mesh.cell_measures
    for at in immersed_domain.gauss_points():
        density = source_terms.on(at)
        if r.values.shape[1] > 1:
            density = density + inner.beta.on(at) * _gradient_product(inner, at, x, r)
        integrals = layers[at.cells] + np.einsum("cq->c", at.weights * density)
        means[at.cells] = integrals / np.einsum("cq->c", at.weights)
    return means


def _gradient_product(inner: CellSet, at: CellPoints, x: Floats, r: Samples) -> Floats:
    """Return grad u2 . grad r at Gauss points of the immersed cells."""
    mesh = inner.space.mesh
    nodal = x[inner.dofs[at.cells]]
    # Both gradients are first taken along the reference axes.
    of_u2 = contract_with_nodal(inner.space.element.gradients(at.reference), nodal - nodal[:, :1])
    derivatives = differentiation(mesh.cell_type, gauss_count(inner.space)).swapaxes(0, 1)[None]
    of_r = contract_with_nodal(derivatives, r.on(at))
    products = [at.derivative(of_u2, axis) * at.derivative(of_r, axis) for axis in range(mesh.dim)]
    return np.asarray(sum(products))


def _layer_integrals(assembly: Assembly, loads: Loads, r: Samples, x: Floats) -> Floats:
    """Integrate the layer (1 - r) beta2 du2/dn over the boundary facets of each immersed cell."""
    quadratures = loads.quadratures
    robin = [batch for batch in quadratures.weak_boundaries if batch.side in loads.outer.transfer]
    with_numerical_flux = quadratures.interfaces + robin
    numerical_fluxes = in_chunks(
        lambda k, _: form.facet_values(with_numerical_flux[k], assembly.constants, x).flux,
        len(with_numerical_flux),
        1,
    )
    batches = with_numerical_flux + quadratures.neumann_boundaries
    fluxes = [*numerical_fluxes, *(batch.data for batch in quadratures.neumann_boundaries)]

    integrals = np.zeros(len(assembly.inner.cells))
    for quadrature, flux in zip(batches, fluxes, strict=True):
        # On an interface the flux is the mean of the two sides', which differ by the source.
        half_source = quadrature.data / 2 if len(quadrature.traces) == 2 else 0.0
        for trace, sign in zip(quadrature.traces, (1, -1), strict=False):
            if trace.cell_set is assembly.inner:
                outward_flux = sign * flux + half_source
                layer = (1 - r.coefficient_at(trace.rows, trace.reference)) * outward_flux
                np.add.at(integrals, trace.rows, (quadrature.weights * layer).sum(axis=1))
    return integrals
