"""The warnings about what a solution's meshes do not resolve."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.fem.mapping.locate import largest_cell_size
from fddlm.fem.samples import Samples
from fddlm.mesh.mesh import AnyMesh
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.boundary_jumps import boundary_jump_warning
from fddlm.methods.diagnostics.contacts import Contact, Contacts
from fddlm.methods.diagnostics.data_checks import rough_data_warning
from fddlm.methods.diagnostics.energy_error import corners_of, energy_errors, estimator_of
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.problem.placement.curved_meshes import sliver_thicknesses
from fddlm.results.fields import ComposedField, places, sample_at
from fddlm.results.flux import flux_in
from fddlm.results.solution import Solution

_CONSTANT = 1e-9  # of its size: a solution that varies by less has only rounding to show
LEAST_STAKE = 2e-3  # of the energy: what a contact must be able to change
_MOST_AT_TIPS = 0.02  # of the energy. The estimate errs high, so about 1% is truly missing then
# Of a cell, by dimension. In 2D a disk's H1 error has then grown about tenfold, and in 3D a linear
# solution's flux is off by about 1%.
_THICKEST_SLIVER = {2: 0.3, 3: 0.1}
_MOST_IMBALANCE = 1e-3  # of the largest flux
_NO_FLOW = 1e-4  # of the flux that the spread of u would drive through the outer material
_MOST_EXAMINED = 200  # contacts
REFINE = "use smaller cells, or in 2D refine to a tolerance"


def with_warnings(outer: Background, solution: Solution) -> Solution:
    """Add the warnings to a steady solution's `info`."""
    texts = (
        rough_data_warning(outer, solution.u2.inclusions),
        boundary_warning(outer, solution),
        geometry_warning(outer, [solution]),
    )
    found: tuple[str, ...] = tuple(ResolutionMessage(text) for text in texts if text)
    if text := _about_the_balance(outer, solution):
        found += (text,)
    info = dataclasses.replace(solution.info, warnings=solution.info.warnings + found)
    return dataclasses.replace(solution, info=info)


def _about_the_balance(outer: Background, solution: Solution) -> str | None:
    """The fluxes and the load add up to zero but for rounding, which a huge h magnifies."""
    if not outer.transfer or not (spread := spread_of(solution)):
        return None
    terms = [solution.load, *solution.fluxes.values()]
    # Where no heat flows at all, the fluxes are only rounding, and that is no fault.
    no_flow = _NO_FLOW * _conductance(outer.beta_samples, outer.given) * spread
    size = max(abs(solution.energy) / spread, no_flow, *map(abs, terms))
    if not abs(sum(terms)) > _MOST_IMBALANCE * size:
        return None
    return (
        f"rounding has left the fluxes {abs(sum(terms)) / size:.1%} out of balance: give a Robin "
        "side with a huge h as dirichlet, or subtract the ambient value from all values of u"
    )


def boundary_warning(outer: Background, solution: Solution) -> str | None:
    spread = spread_of(solution)
    return boundary_jump_warning(outer, solution, spread) if spread else None


def geometry_warning(
    outer: Background, solutions: Sequence[Solution], originals: list[int] | None = None
) -> str | None:
    """Check the contacts and the tips, for solutions that share their meshes.

    In a periodic cell, `originals` has the inclusion that each immersed mesh is an image of.
    """
    solutions = [own for own in solutions if own.immersed and has_flow(own)]
    if not solutions:
        return None
    is_periodic, numbers = originals is not None, originals or range(len(solutions[0].immersed))
    if contact := _contact_that_matters(weighed_contacts(outer, solutions, is_periodic)):
        return _about_contact(contact, outer, numbers)
    return _about_slivers(outer, solutions[0], numbers) or _about_tips(outer, solutions)


def has_flow(solution: Solution) -> bool:
    """Tell whether any heat flows. If u is constant in each insulated part, the energy and the
    estimate are only rounding, and their ratio means nothing."""
    assert solution._materials is not None
    spread = spread_of(solution)
    natural = _conductance(solution._materials.beta, solution.background) * spread**2
    return bool(spread and solution.energy > _CONSTANT**2 * natural)


def _conductance(beta: Samples, background: AnyMesh) -> float:
    """Give that of a square or cube of the domain's size, with the greatest of these values."""
    return float(np.nanmax(beta.values, initial=0) * background.measure ** (1 - 2 / background.dim))


def spread_of(solution: Solution) -> float:
    """Give the range of u over the nodes, or 0 if u is constant but for rounding."""
    u = solution.u
    values = u.values_in_use() if isinstance(u, ComposedField) else u.values
    spread = float(np.ptp(values))
    return spread if spread > _CONSTANT * abs(values).max() else 0.0


def weighed_contacts(
    outer: Background, solutions: Sequence[Solution], is_periodic: bool
) -> Iterator[tuple[float, Contact]]:
    """Yield unresolved contacts, each after the share of the energy that it could change."""
    inclusions = solutions[0].u2.inclusions
    solutions = [solution for solution in solutions if solution.energy > 0]
    if inclusions.given and solutions:
        contacts = Contacts(outer, inclusions, is_periodic).unresolved()
        for contact in itertools.islice(contacts, _MOST_EXAMINED):
            yield max(_energy_at_stake(contact, s) / s.energy for s in solutions), contact


def _contact_that_matters(contacts: Iterator[tuple[float, Contact]]) -> Contact | None:
    """Give the worst contact so far, as soon as they could change enough together."""
    found = []
    for weighed in contacts:
        found.append(weighed)
        if sum(stake for stake, _ in found) > LEAST_STAKE:
            return max(found, key=lambda pair: pair[0])[1]
    return None


def _energy_at_stake(contact: Contact, solution: Solution) -> float:
    """Give the most that the contact could change the energy by, from the solution around it.

    If the cells leave it too open, it would conduct the difference of u across it. If they short
    it, it would resist the heat that flows there. A coat is sampled at several places.
    """
    gap, dim = contact.gap, solution.background.dim
    steps = 1.5 * gap.h * np.array(list(itertools.product((-1, -0.4, 0.4, 1), repeat=dim)))
    corners = gap.samples.corners[:, 0]
    centres = corners[:: 1 + len(corners) // 8] if contact.is_coat else gap.point[None]
    points = (centres[:, None] + steps).reshape(-1, dim)
    at = places(solution.u, solution.u2, points)
    values = sample_at(solution.u, solution.u2, at, gradient=False).reshape(len(centres), -1)
    fluxes = np.linalg.norm(flux_in(solution, at), axis=1).reshape(len(centres), -1)
    differences = np.nan_to_num(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))
    heat = np.nan_to_num(fluxes).max() * (2 * gap.h) ** (dim - 1)
    return float(contact.conductance * (differences**2).sum() + contact.resistance * heat**2)


def _about_contact(contact: Contact, outer: Background, numbers: Sequence[int]) -> str:
    first, place = numbers[contact.first], format_point(contact.gap.point, digits=4)
    if isinstance(contact.second, str):
        both = f"inclusion {first} and the side {contact.second!r}"
    elif first == numbers[contact.second]:
        both = f"inclusion {first} and its own periodic image"
    else:
        both = "inclusions {} and {}".format(*sorted([first, numbers[contact.second]]))
    width = contact.gap.samples.gaps.min()
    if contact.is_coat:
        better = "a second-order Nitsche element, or " * (not outer.scheme.is_curved)
        return (
            f"the layer between {both} is {width:.2g} thick near {place}, too thin for the way "
            f"that the cells follow their curves, so the result may be far off: use {better}"
            "smaller cells. A thin coat that insulates is better given as a resistance"
        )
    how = "touch" if width < 1e-6 * contact.gap.h else f"come within {width:.2g} of each other"
    return (
        f"{both} {how} at {place}, where the flux crowds into less than a cell, so the result and "
        f"its estimated error may be far off: {REFINE}; or widen the gap or the contact"
    )


def _about_slivers(outer: Background, solution: Solution, numbers: Sequence[int]) -> str | None:
    if not outer.scheme.is_curved:
        return None
    h, dim = largest_cell_size(outer.mesh), outer.mesh.dim
    for number, mesh in zip(numbers, solution.immersed, strict=True):
        if mesh.h > h / 2 and sliver_thicknesses(mesh).max() > _THICKEST_SLIVER[dim] * h:
            return (
                f"the {mesh.cell_count} cells of inclusion {number} follow its curve too coarsely "
                "for this background, so fluxes may be off by percents: give it a smaller h"
            )
    return None


def _about_tips(outer: Background, solutions: Sequence[Solution]) -> str | None:
    estimators = [own for own in map(estimator_of, solutions) if own]
    if not estimators:  # the paper's elements warn of all thin inclusions
        return None
    corners = corners_of(estimators[0])
    if not corners.is_tip.any():
        return None
    for solution, estimator in zip(solutions, estimators, strict=True):
        errors = energy_errors(estimator, corners)
        at_tips = errors.by_cell * errors.is_at_a_tip
        if (share := at_tips.sum() / solution.energy) > _MOST_AT_TIPS:
            tips = corners.points[corners.is_tip]
            nearest = np.linalg.norm(tips - errors.centre(at_tips.argmax()), axis=1).argmin()
            place = format_point(tips[nearest], digits=4)
            return (
                f"the tip of a crack or a thin inclusion at {place} is not resolved, so the "
                f"energy may be off by {min(share, 1):.0%}, and fluxes with it: {REFINE}"
            )
    return None
