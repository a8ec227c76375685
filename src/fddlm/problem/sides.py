"""The boundary of a background, shared out among sides that do not overlap."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.topology import Facets


def require_side(mesh: AnyMesh, side: str) -> None:
    """Refuse a side that is unknown, or that is only partly found."""
    if isinstance(mesh, Mesh) and side not in mesh.groups:
        unusable = mesh.provenance.unusable_sides
        if side not in mesh.sides:
            for name in (name for name in unusable if name.lower() == str(side).lower()):
                raise InputError(
                    f"the mesh file's {name!r} cannot take boundary data, because "
                    f"{unusable[name]}: name a part of the boundary in the file, and use that"
                )
        if side in mesh.box_sides and (missed := mesh.on_box[side][1]).any():
            place = format_point(mesh.points[mesh.boundary_vertices[missed.argmax()]].mean(axis=0))
            raise InputError(
                f"the side {side!r} is only partly found: the facet at {place} just misses the "
                "bounding box. Put its nodes on that side, or name the side in the mesh file"
            )
    if not mesh.sides:
        raise InputError(
            f"unknown side {side!r}: the background has no named sides, so give dirichlet for "
            "its whole boundary, or read it from a file with groups of boundary cells"
        )
    if side not in mesh.sides:
        raise unknown_name("side", side, mesh.sides)


def boundary_sides(mesh: AnyMesh, named: Sequence[str]) -> dict[str, Facets]:
    """The `named` sides, then every other side that none of them reaches into, then what is left.

    So each facet has one condition, and the fluxes add up.
    """
    if isinstance(mesh, Grid):
        return {side: mesh.side_facets(side) for side in mesh.sides}
    keys, boxed = mesh.boundary.keys, mesh.box_sides
    # The sides of the bounding box mean little on a mesh that is no box.
    is_box = bool(boxed) and sum(on.sum() for on, _ in mesh.on_box.values()) == len(keys)
    owner, chosen = np.full(len(keys), -1), list[str]()
    for side in dict.fromkeys([*named, *(boxed if is_box else ()), *mesh.groups]):
        own = np.isin(keys, mesh.side_facets(side).keys)
        if (taken := owner[own].max()) < 0:
            owner[own] = len(chosen)
            chosen.append(side)
        elif side in named:
            raise InputError(
                f"the sides {chosen[taken]!r} and {side!r} overlap: give data on one of them"
            )
    sides = {side: mesh.side_facets(side) for side in mesh.sides if side in chosen}
    if (owner < 0).any():
        name = "rest" if sides else "boundary"
        while name in mesh.sides:
            name += "_"
        sides[name] = mesh.boundary.select(owner < 0)
    return sides
