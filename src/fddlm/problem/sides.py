"""The division of a background's boundary into sides, each of which has one boundary condition.

A *side* is a named set of boundary facets. A `Grid` has the sides of its box: left, right, bottom,
top, and in 3D back and front. A `Mesh` offers two kinds, and they may overlap:

    mesh.groups      the groups of boundary cells in its file
    mesh.box_sides   the facets that lie on each side of its bounding box

`require_side` checks a name that the user gave. `boundary_sides` chooses sides that cover the
boundary without overlap, so that each facet has one condition and the fluxes add up. A new kind of
side takes its place in the order of precedence in `_candidate_sides`.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.topology import Facets

_UNCLAIMED = -1  # the owner of a facet that is in no side


def require_side(mesh: AnyMesh, side: str) -> None:
    """Refuse a side that the background lacks, or that is only partly found on it."""
    if isinstance(mesh, Mesh) and side not in mesh.groups:
        if side in mesh.box_sides:
            _require_whole_box_side(mesh, side)
        else:
            _refuse_unusable_group(mesh, side)
    if not mesh.sides:
        raise InputError(
            f"unknown side {side!r}: the background has no named sides, so give dirichlet for "
            "its whole boundary, or read it from a file with groups of boundary cells"
        )
    if side not in mesh.sides:
        raise unknown_name("side", side, mesh.sides)


def _require_whole_box_side(mesh: Mesh, side: str) -> None:
    """Refuse a side of the bounding box that a facet just misses, as it would get no data."""
    _, just_misses = mesh.on_box[side]
    if just_misses.any():
        vertices = mesh.boundary_vertices[just_misses.argmax()]
        centre = mesh.points[vertices].mean(axis=0)
        raise InputError(
            f"the side {side!r} is only partly found: the facet at {format_point(centre)} just "
            "misses the bounding box. Put its nodes on that side, or name the side in the mesh file"
        )


def _refuse_unusable_group(mesh: Mesh, side: str) -> None:
    """Give the reason if the mesh file has a group of this name that cannot serve as a side."""
    for name, reason in mesh.provenance.unusable_sides.items():
        if name.lower() == str(side).lower():
            raise InputError(
                f"the mesh file's {name!r} cannot take boundary data, because {reason}: name a "
                "part of the boundary in the file, and use that"
            )


def boundary_sides(mesh: AnyMesh, named: Sequence[str]) -> dict[str, Facets]:
    """Divide the whole boundary into sides that do not overlap, and return their facets.

    The sides that the problem has `named` are all taken, and must not overlap. Any other side is
    taken only if none of its facets is claimed yet. The facets that are left form one more side.
    """
    if isinstance(mesh, Grid):
        return {side: mesh.side_facets(side) for side in mesh.sides}

    facet_keys = mesh.boundary.keys
    chosen: list[str] = []
    owners = np.full(len(facet_keys), _UNCLAIMED)  # for each facet, its side's index in `chosen`
    for side in _candidate_sides(mesh, named):
        in_side = np.isin(facet_keys, mesh.side_facets(side).keys)
        earlier_owner = owners[in_side].max()
        if earlier_owner == _UNCLAIMED:
            owners[in_side] = len(chosen)
            chosen.append(side)
        elif side in named:
            raise InputError(
                f"the sides {chosen[earlier_owner]!r} and {side!r} overlap: give data on one of "
                "them"
            )

    sides = {side: mesh.side_facets(side) for side in mesh.sides if side in chosen}
    is_left_over = owners == _UNCLAIMED
    if is_left_over.any():
        name = _unused_side_name(mesh, "rest" if sides else "boundary")
        sides[name] = mesh.boundary.select(is_left_over)
    return sides


def _candidate_sides(mesh: Mesh, named: Sequence[str]) -> list[str]:
    """Return the sides that may claim facets, in order of precedence and each once."""
    candidates = list(named)
    if _is_a_box(mesh):  # on any other shape, the sides of the bounding box mean little
        candidates += mesh.box_sides
    candidates += mesh.groups
    return list(dict.fromkeys(candidates))


def _is_a_box(mesh: Mesh) -> bool:
    """Tell whether the sides of the bounding box are on offer and hold every boundary facet."""
    if not mesh.box_sides:
        return False
    facets_on_box = sum(is_on_side.sum() for is_on_side, _ in mesh.on_box.values())
    return bool(facets_on_box == len(mesh.boundary.keys))


def _unused_side_name(mesh: Mesh, name: str) -> str:
    while name in mesh.sides:
        name += "_"
    return name
