"""The boundary of a background, shared out among sides that do not overlap."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets


def boundary_sides(mesh: AnyMesh, named: Sequence[str]) -> dict[str, Facets]:
    """The `named` sides, then every other side that none of them reaches into, then what is left.

    So each facet has one condition, and the fluxes add up.
    """
    if isinstance(mesh, Grid):
        return {side: mesh.side_facets(side) for side in mesh.sides}
    keys, boxed = mesh.boundary.keys, mesh.box_sides
    # The sides of the bounding box mean little on a mesh that is no box.
    is_box = sum(len(facets.cells) for facets in boxed.values()) == len(keys)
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
