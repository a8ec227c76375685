"""The flux through Dirichlet sides, from the reactions at their nodes.

The reaction at a fixed node is the residual of its equation, which is the integral of the flux
times that node's basis function. Their sum is the consistent flux (Gresho, Lee, Sani, Maslanik and
Eaton 1987): it balances the load exactly, and converges faster than the gradient does.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import Integrand, gauss_count, load_by_rule
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.tensors import apply_coefficient
from fddlm.mesh.topology import Facets


def reaction_fluxes(
    field: Field, coefficient: Integrand, reactions: Floats, sides: dict[str, Facets]
) -> dict[str, float]:
    """Sum the reactions by side. Those of hanging nodes must have been passed to their masters.

    A corner node carries flux of two sides. Each takes what the gradient says is its own, and
    half of what is left, so the total is kept and a linear solution comes out exactly.
    """
    space = field.space
    nodes = {side: space.facet_nodes(facets)[0] for side, facets in sides.items()}
    from_gradient = {}
    remainder = reactions.copy()
    sides_at_node = np.zeros(space.size)
    for side, facets in sides.items():
        at = FacetPoints(space.mesh, facets, gauss_count(space))
        flux = apply_coefficient(coefficient(at), gradients_on(field, at))
        normal_flux = (flux * at.normals).sum(axis=-1)
        from_gradient[side] = load_by_rule(space, at, normal_flux)[nodes[side]]
        remainder[nodes[side]] -= from_gradient[side]
        sides_at_node[nodes[side]] += 1
    return {
        side: float(np.sum(from_gradient[side] + remainder[dofs] / sides_at_node[dofs]))
        for side, dofs in nodes.items()
    }
