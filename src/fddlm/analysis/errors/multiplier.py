"""The error of the multiplier lambda, in a discrete dual norm of H1.

lambda has a layer on the interface, so it has no L2 norm. The norm of a functional F is instead the
largest F(v) / |v|_H1, over Q2 or P2 on the immersed mesh. By the Riesz representation that is
sqrt(F' N^-1 F), where N is the matrix of the H1 product.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.analysis.errors.norms import TrueSolution
from fddlm.base.arrays import Floats
from fddlm.fem.assembly import cell_integral_matrix, cell_masses, cell_stiffness, load_by_rule
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.scatter import scatter_matrix
from fddlm.fem.spaces import Space
from fddlm.mesh.mesh import Mesh
from fddlm.solvers.direct.factorization import Factorization

_FACET_POINTS = 4  # Gauss points to an axis, as in the assembly of a quadratic space


def multiplier_errors(
    mesh: Mesh, multipliers: Sequence[Floats], truth: TrueSolution, volume_term: float, delta: float
) -> tuple[list[float], float]:
    """Return the error of each of the `multipliers`, given by cell, and the norm of the true one.

    For constant data, the true lambda is `volume_term` = f - (beta / beta2) f2 inside, plus the
    layer `delta` du2/dn on the boundary, with delta = beta2 - beta.
    """
    space = Space(mesh, lagrange(mesh.cell_type, 2))
    local = cell_stiffness(space) + cell_masses(space)
    N = Factorization(scatter_matrix(space.cell_dofs, local, space.size), space.node_points())
    cell_integrals = cell_integral_matrix(space)

    boundary = FacetPoints(mesh, mesh.boundary, _FACET_POINTS)
    _, gradients = truth(boundary.points.reshape(-1, mesh.dim), True)
    normal_derivatives = (gradients.reshape(boundary.points.shape) * boundary.normals).sum(axis=-1)
    exact = load_by_rule(space, boundary, delta * normal_derivatives)
    exact += volume_term * cell_integrals.sum(axis=0)

    def norm(functional: Floats) -> float:
        return float(np.sqrt(functional @ N.solve(functional)))

    errors = [norm(exact - cell_integrals.T @ multiplier) for multiplier in multipliers]
    return errors, norm(exact)
