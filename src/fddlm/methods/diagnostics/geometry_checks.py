"""Warnings about parts of the inclusions' geometry that the meshes do not resolve.

`geometry_warning` looks for three things, and reports the first that matters:

1. A point contact, a narrow gap or a thin coat. `contacts.py` finds them from the geometry and the
   materials. Here each is weighed by how much it could change the energy of the given solution.
2. A curved inclusion whose cells are far coarser than the background's.
3. A crack tip at which the estimated error is a large part of the energy.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, format_point
from fddlm.fem.mapping.locate import largest_cell_size
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.contacts import Contact, ContactSearch
from fddlm.methods.diagnostics.energy_error import (
    cell_centre,
    corners_of,
    energy_errors,
    estimator_of,
)
from fddlm.methods.diagnostics.solution_scales import has_nonzero_flux
from fddlm.problem.placement.curved_meshes import sliver_thicknesses
from fddlm.results.fields import locate_in_solution, sample_at
from fddlm.results.flux import flux_in
from fddlm.results.solution import Solution

# Contacts matter if together they could change the energy by over this part of it. A choice.
MIN_CONTACT_INFLUENCE = 2e-3
# Only the first so many contacts are weighed, which limits the time that a dense packing takes.
_MAX_CONTACTS = 200
# A solution is probed around a contact at these offsets along each axis, in cells. They reach past
# the cells that hold the contact, to where the solution is resolved.
_PROBE_OFFSETS = 1.5 * np.array([-1, -0.4, 0.4, 1])
# A thin coat is probed around at most this many places.
_MAX_COAT_PROBES = 8
# The part of the energy that the error at crack tips may be. The estimate errs high, so about 1% is
# truly missing then.
_MAX_TIP_ERROR = 0.02
# By dimension, the thickest sliver between a chord and its curve, in background cells. In 2D a
# disk's H1 error has then grown about tenfold, and in 3D a linear solution's flux is off by 1%.
_MAX_SLIVER_THICKNESS = {2: 0.3, 3: 0.1}

REFINEMENT_ADVICE = "use smaller cells, or in 2D refine to a tolerance"


class WeightedContact(NamedTuple):
    """An unresolved contact, with the part of the energy that it could change at most."""

    contact: Contact
    influence: float


def geometry_warning(
    outer: Background,
    solutions: Sequence[Solution],
    u_ranges: Sequence[float],
    originals: list[int] | None = None,
) -> str | None:
    """Check the geometry for solutions that share their meshes, each with its `range_of_u`.

    In a periodic cell, `originals` has the inclusion that each immersed mesh is an image of.
    """
    solutions = [
        solution
        for solution, u_range in zip(solutions, u_ranges, strict=True)
        if solution.immersed and has_nonzero_flux(solution, u_range)
    ]
    if not solutions:
        return None
    # The number by which the user knows each immersed mesh.
    numbers = originals or range(len(solutions[0].immersed))
    contacts = weighted_contacts(outer, solutions, is_periodic=originals is not None)
    contact = _worst_contact(contacts)
    if contact is not None:
        return _contact_warning(contact, outer, numbers)
    return _coarse_curve_warning(outer, solutions[0], numbers) or _crack_tip_warning(solutions)


def weighted_contacts(
    outer: Background, solutions: Sequence[Solution], is_periodic: bool
) -> Iterator[WeightedContact]:
    """Yield the unresolved contacts, each with its greatest influence on any of the solutions."""
    inclusions = solutions[0].u2.inclusions
    solutions = [solution for solution in solutions if solution.energy > 0]
    if not inclusions.given or not solutions:
        return
    contacts = ContactSearch(outer, inclusions, is_periodic).unresolved()
    for contact in itertools.islice(contacts, _MAX_CONTACTS):
        influences = [
            _possible_energy_change(contact, solution) / solution.energy for solution in solutions
        ]
        yield WeightedContact(contact, max(influences))


def _worst_contact(contacts: Iterator[WeightedContact]) -> Contact | None:
    """Return the worst contact so far as soon as they matter together, or None if they never do."""
    seen = []
    for weighted in contacts:
        seen.append(weighted)
        if sum(item.influence for item in seen) > MIN_CONTACT_INFLUENCE:
            return max(seen, key=lambda item: item.influence).contact
    return None


def _possible_energy_change(contact: Contact, solution: Solution) -> float:
    """Estimate from above how much resolving a contact could change the energy.

    The cells may err either way. If they leave the contact too open, its true conductance G would
    carry the difference of u across it, and add G (difference)^2. If they short-circuit it, its
    true resistance R would oppose the heat that flows there, and add R (heat)^2.
    """
    h, dim = contact.gap.h, solution.background.dim
    points = _probe_points(contact)
    located = locate_in_solution(solution.u, solution.u2, points.reshape(-1, dim))
    # Both are NaN in a void and outside the domain.
    values = sample_at(solution.u, solution.u2, located, gradient=False).reshape(points.shape[:2])
    flux_densities = np.linalg.norm(flux_in(solution, located), axis=1)
    differences = np.nan_to_num(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))
    heat = np.nan_to_num(flux_densities).max() * (2 * h) ** (dim - 1)
    return float(contact.conductance * (differences**2).sum() + contact.resistance * heat**2)


def _probe_points(contact: Contact) -> Floats:
    """Return a lattice around the narrowest place, or around each of several along a thin coat.

    The shape is (places, points of a lattice, dim).
    """
    gap = contact.gap
    if contact.is_thin_coat:
        vertices = gap.samples.corners[:, 0]
        centres = vertices[:: 1 + len(vertices) // _MAX_COAT_PROBES]
    else:
        centres = gap.point[None]
    lattice = np.array(list(itertools.product(_PROBE_OFFSETS, repeat=len(gap.point))))
    return centres[:, None] + gap.h * lattice


def _contact_warning(contact: Contact, outer: Background, numbers: Sequence[int]) -> str:
    pair = _name_pair(contact, numbers)
    place = format_point(contact.gap.point, digits=4)
    width = contact.gap.samples.gaps.min()
    if contact.is_thin_coat:
        other_element = "" if outer.scheme.is_curved else "a second-order Nitsche element, or "
        return (
            f"the layer between {pair} is {width:.2g} thick near {place}, too thin for the way "
            f"that the cells follow their curves, so the result may be far off: use {other_element}"
            "smaller cells. A thin coat that insulates is better given as a resistance"
        )
    meet = "touch" if width < 1e-6 * contact.gap.h else f"come within {width:.2g} of each other"
    return (
        f"{pair} {meet} at {place}, where the flux crowds into less than a cell, so the result and "
        f"its estimated error may be far off: {REFINEMENT_ADVICE}; or widen the gap or the contact"
    )


def _name_pair(contact: Contact, numbers: Sequence[int]) -> str:
    """Name the two surfaces of a contact as the user knows them."""
    first = numbers[contact.first]
    if isinstance(contact.second, str):
        return f"inclusion {first} and the side {contact.second!r}"
    second = numbers[contact.second]
    if first == second:
        return f"inclusion {first} and its own periodic image"
    return f"inclusions {min(first, second)} and {max(first, second)}"


def _coarse_curve_warning(
    outer: Background, solution: Solution, numbers: Sequence[int]
) -> str | None:
    """Check at second order that the chords along which cells are cut lie near the true curves."""
    if not outer.scheme.is_curved:
        return None
    h = largest_cell_size(outer.mesh)
    max_thickness = _MAX_SLIVER_THICKNESS[outer.mesh.dim] * h
    for number, mesh in zip(numbers, solution.immersed, strict=True):
        if mesh.h > h / 2 and sliver_thicknesses(mesh).max() > max_thickness:
            return (
                f"the {mesh.cell_count} cells of inclusion {number} follow its curve too coarsely "
                "for this background, so fluxes may be off by percents: give it a smaller h"
            )
    return None


def _crack_tip_warning(solutions: Sequence[Solution]) -> str | None:
    """Check the estimated error of the energy in the cells around crack tips."""
    estimators = [estimator for estimator in map(estimator_of, solutions) if estimator]
    if not estimators:  # the multiplier method has a warning of its own for all thin inclusions
        return None
    corners = corners_of(estimators[0])
    tips = corners.points[corners.is_tip]
    if len(tips) == 0:
        return None
    for solution, estimator in zip(solutions, estimators, strict=True):
        errors = energy_errors(estimator, corners)
        tip_errors = np.where(errors.is_at_tip, errors.by_cell, 0.0)
        relative_error = tip_errors.sum() / solution.energy
        if relative_error > _MAX_TIP_ERROR:
            worst_place = cell_centre(errors.meshes, int(tip_errors.argmax()))
            tip = tips[np.linalg.norm(tips - worst_place, axis=1).argmin()]
            return (
                "the tip of a crack, or a thin or small inclusion, at "
                f"{format_point(tip, digits=4)} is not resolved, so the energy may be off by "
                f"{min(relative_error, 1):.0%}, and fluxes with it: {REFINEMENT_ADVICE}"
            )
    return None
