"""Turn the solved unknowns into a `Solution`, for a constant or a continuous multiplier.

`as_solution` adds what follows from them: the energy, the flux through each side, and the warnings
of `stability/`. The symbols are those of `method.py`.
"""

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.fem.fields import Field
from fddlm.fem.mapping.points import CellPoints
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.immersed_terms import ImmersedTerms
from fddlm.methods.multiplier.stability.resolution import resolution_warning
from fddlm.methods.multiplier.stability.soft_inclusions import (
    Stability,
    stability_number,
    stability_warning,
)
from fddlm.methods.reactions import reaction_fluxes
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.results.fields import InclusionField
from fddlm.results.record import SolveInfo
from fddlm.results.solution import Solution
from fddlm.solvers.differences import quadratic_form
from fddlm.solvers.iterative_refinement import Refined
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem


def as_solution(
    discretization: Discretization,
    terms: ImmersedTerms,
    system: SaddleSystem,
    result: Refined[BlockVector],
    watch: Stopwatch,
    *,
    u: Field,
    u2: InclusionField,
    multiplier: Floats,
    inner_load: float,
) -> Solution:
    """Check the stability, and build the solution.

    `multiplier` has the mean of lambda on each immersed cell, and `inner_load` is the integral of
    f2 - f over the inclusions.
    """
    background = discretization.background
    inclusions = discretization.inclusions
    with watch.phase("stability"):
        stability = stability_number(system, terms.contrast)
    outer_energy = quadratic_form(background.stiffness, result.x.first)
    inner_energy = quadratic_form(terms.A2, result.x.second)
    return Solution(
        element=background.scheme.name,
        background=background.given,
        immersed=inclusions.given,
        u=u,
        u2=u2,
        multiplier=inclusions.means_by_given_cell(multiplier),
        energy=outer_energy + inner_energy,
        fluxes=_side_fluxes(discretization, u, u2, result.residual),
        load=float(background.volume_load.sum() + inner_load),
        info=SolveInfo(
            solver=result.solver,
            iterations=result.iterations,
            residual=result.backward_error,
            times=watch.seconds,
            mu=stability.mu if stability else None,
            mu_limit=stability.limit if stability else None,
            warnings=_warnings(discretization, terms.contrast, stability),
        ),
        _materials=discretization.materials(),
    )


def _side_fluxes(
    discretization: Discretization, u: Field, u2: Field, residual: BlockVector
) -> dict[str, float]:
    """Return the integral of beta du/dn over each side. With the load, they add up to zero.

    On a Dirichlet side it is the sum of the reactions, which are the residuals of the fixed dofs.
    Where an inclusion touches the side, u2 has reactions too.
    """
    background = discretization.background
    fluxes = dict.fromkeys(background.sides, 0.0)
    fluxes |= {side: float(load.sum()) for side, load in background.neumann_loads.items()}
    fluxes |= background.robin.fluxes(u)

    def delta(facet_points: CellPoints) -> Floats:
        """Evaluate beta2 - beta afresh, since there are no samples on facets."""
        return discretization.beta2.on(facet_points) - background.beta.on(facet_points)

    reactions = -u.space.gathered(residual.first)
    reactions2 = -u2.space.gathered(residual.second)
    for by_side in (
        reaction_fluxes(u, background.beta.on, reactions, background.dirichlet_facets),
        reaction_fluxes(u2, delta, reactions2, discretization.dirichlet_facets),
    ):
        for side, flux in by_side.items():
            fluxes[side] += flux
    return fluxes


def _warnings(
    discretization: Discretization, contrast: Floats, stability: Stability | None
) -> tuple[str, ...]:
    """List the reasons to distrust the solution."""
    background = discretization.background
    inclusions = discretization.inclusions
    warnings = []

    unstable = stability_warning(stability, contrast, inclusions.starts, background.scheme)
    if unstable is not None:
        warnings.append(unstable)

    ratios = (discretization.beta2_samples.values / discretization.beta_inside.values).mean(axis=1)
    unresolved = resolution_warning(background.mesh, inclusions, ratios, background.scheme)
    if unresolved is not None:
        warnings.append(ResolutionMessage(unresolved))
    return tuple(warnings)
