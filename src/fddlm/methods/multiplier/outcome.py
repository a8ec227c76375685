"""From the solved unknowns to a `Solution`, for either kind of multiplier."""

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.fem.fields import Field
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.fluxes import side_fluxes
from fddlm.methods.multiplier.immersed_terms import ImmersedTerms
from fddlm.methods.multiplier.stability.soft_inclusions import doubt_about, stability_number
from fddlm.results.fields import InclusionField
from fddlm.results.record import SolveInfo
from fddlm.results.solution import Solution
from fddlm.solvers.iterative_refinement import Refined
from fddlm.solvers.saddle_point.system import BlockVector, SaddleSystem, quadratic_form


def as_solution(
    setting: Discretization,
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
    """With its stability checked. `inner_load` is the integral of f2 - f."""
    outer, x = setting.background, result.x
    with watch.phase("stability"):
        stability = stability_number(system, terms.contrast)
    doubt = doubt_about(stability, terms.contrast, setting.inclusions.starts, outer.scheme)
    return Solution(
        element=outer.scheme.name,
        background=outer.given,
        immersed=setting.inclusions.given,
        u=u,
        u2=u2,
        multiplier=setting.inclusions.means_by_given_cell(multiplier),
        energy=quadratic_form(outer.stiffness, x.first) + quadratic_form(terms.A2, x.second),
        fluxes=side_fluxes(setting, u, u2, result.residual),
        load=float(outer.volume_load.sum() + inner_load),
        info=SolveInfo(
            solver=result.solver,
            iterations=result.iterations,
            residual=result.backward_error,
            times=watch.seconds,
            mu=stability.mu if stability else None,
            mu_limit=stability.limit if stability else None,
            warnings=setting.doubts(doubt),
        ),
        _materials=setting.materials(),
    )
