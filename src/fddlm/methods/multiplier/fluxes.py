"""The flux through each side, to which both u and u2 contribute."""

from fddlm.fem.fields import Field
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.reactions import reaction_fluxes
from fddlm.solvers.saddle_point.system import BlockVector


def side_fluxes(
    setting: Discretization, u: Field, u2: Field, residual: BlockVector
) -> dict[str, float]:
    """By side, the integral of beta du/dn. With the load, they add up to zero."""
    outer = setting.background
    fluxes = dict.fromkeys(outer.sides, 0.0)
    fluxes |= {side: float(load.sum()) for side, load in outer.side_loads.items()}
    fluxes |= outer.robin.fluxes(u)
    for reactions in (
        reaction_fluxes(
            u, outer.beta.on, -u.space.gathered(residual.first), outer.dirichlet_facets
        ),
        reaction_fluxes(
            u2,
            lambda at: setting.beta2.on(at) - outer.beta.on(at),
            -u2.space.gathered(residual.second),
            setting.dirichlet_facets,
        ),
    ):
        fluxes |= {side: fluxes[side] + flux for side, flux in reactions.items()}
    return fluxes
