"""The flux through Dirichlet sides, from the reactions at their nodes."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import Integrand, gauss_count, load_at
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.tensors import times
from fddlm.mesh.topology import Facets


def reaction_fluxes(
    field: Field, coefficient: Integrand, reactions: Floats, sides: dict[str, Facets]
) -> dict[str, float]:
    """The reactions, summed by side. Those of hanging nodes must have been handed on.

    A corner node carries flux of two sides. Each takes what the gradient says is its own, and
    half of what is left, so the total is kept and a linear solution comes out exactly.
    """
    space = field.space
    nodes = {side: space.facet_nodes(facets)[0] for side, facets in sides.items()}
    own, left_over, sharers = {}, reactions.copy(), np.zeros(space.size)
    for side, facets in sides.items():
        at = FacetPoints(space.mesh, facets, gauss_count(space))
        normal_flux = (times(coefficient(at), gradients_on(field, at)) * at.normals).sum(axis=-1)
        own[side] = load_at(space, at, normal_flux)[nodes[side]]
        left_over[nodes[side]] -= own[side]
        sharers[nodes[side]] += 1
    return {
        side: float(np.sum(own[side] + left_over[dofs] / sharers[dofs]))
        for side, dofs in nodes.items()
    }
