"""The error of the multiplier, in a discrete dual norm of H1."""

from collections.abc import Sequence

import numpy as np

from fddlm.analysis.errors.norms import Truth
from fddlm.base.arrays import Floats
from fddlm.fem.assembly import cell_integral_matrix, cell_masses, cell_stiffness, load_at
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.scatter import scatter_matrix
from fddlm.fem.spaces import Space
from fddlm.mesh.mesh import Mesh
from fddlm.solvers.direct.factorization import Factorization


def multiplier_errors(
    mesh: Mesh, multipliers: Sequence[Floats], truth: Truth, volume_term: float, delta: float
) -> tuple[list[float], float]:
    """The largest <lambda - lambda_h, v> / |v|_H1 over Q2 on the mesh; and the norm of lambda.

    For constant data, lambda is `volume_term` = f - (beta / beta2) f2 inside, plus the layer
    `delta` du2/dn on the boundary, with delta = beta2 - beta.
    """
    space = Space(mesh, lagrange(mesh.cell_type, 2))
    local = cell_stiffness(space) + cell_masses(space)
    riesz = Factorization(scatter_matrix(space.cell_dofs, local, space.size), space.node_points())
    integrals = cell_integral_matrix(space)
    rim = FacetPoints(mesh, mesh.boundary, 4)
    gradients = truth(rim.points.reshape(-1, mesh.dim), True)[1].reshape(rim.points.shape)
    exact = load_at(space, rim, delta * (gradients * rim.normals).sum(axis=-1))
    exact += volume_term * integrals.sum(axis=0)

    def norm(functional: Floats) -> float:
        return float(np.sqrt(functional @ riesz.solve(functional)))

    return [norm(exact - integrals.T @ multiplier) for multiplier in multipliers], norm(exact)
