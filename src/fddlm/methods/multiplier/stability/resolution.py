"""Inclusions and gaps that are too thin for the paper's elements.

u cannot bend within a background cell, so an interface acts as if it were blurred over about one.
The limits come from layers and arrays of disks at contrasts of 0.01 to 10^4, beside a Nitsche
solve. Past them, conductances were 5% off or more.
"""

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, format_point, sums_by
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.schemes import Scheme, nitsche_scheme

# Steps of beta2 / beta; and between them, the least sizes in background cells.
_CONTRASTS = (1 / 30, 1 / 3, 3, 30)
_RADII = (np.inf, 2, 0, 2, 6)
_LAYERS = (np.inf, 8, 0, 2, 6)
_GAPS = (2, 1, 0, 1, 2)
_SLENDER = {2: 12, 3: 36}  # the surface of a layer, in units of its thickness; a cube has 24
_BLURRED = 0.08  # of the domain, weighted by the contrast: the error is about 0.6 times this
_FEW = 10  # cells to a radius, for that count


def unresolved(
    background: AnyMesh, inclusions: Inclusions, ratios: Floats, scheme: Scheme
) -> str | None:
    """Why not to trust the solution, or None. `ratios` is beta2 / beta by immersed cell."""
    cause = _cause(background, inclusions, ratios)
    return cause and (
        f"{cause}, so {scheme.name} may be far off at this contrast: use "
        f"element={nitsche_scheme(scheme.simplex, 2).name!r}"
    )


def _cause(background: AnyMesh, inclusions: Inclusions, ratios: Floats) -> str | None:
    mesh, count = inclusions.mesh, len(inclusions.given)
    ratios = np.broadcast_to(ratios, mesh.cell_count)[mesh.boundary.cells]
    at, grades = FacetPoints(mesh, mesh.boundary, 1), np.searchsorted(_CONTRASTS, ratios)
    centres, normals = at.points[:, 0], at.normals[:, 0]
    owners = inclusions.regions.owners(mesh.boundary.cells)
    h = cell_sizes(background, locate(background, centres)[0])
    # What lies on a wall is no interface.
    areas = at.weights[:, 0] * (locate(background, centres + 1e-3 * h[:, None] * normals)[0] >= 0)
    surfaces = sums_by(owners, areas, count)
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    with np.errstate(divide="ignore"):
        thickness = mesh.dim * volumes / surfaces  # the radius of a disk or ball
    slender = surfaces > _SLENDER[mesh.dim] * thickness ** (mesh.dim - 1)
    cells = np.where(slender, 2 / mesh.dim * thickness, thickness)[owners] / h
    least = np.where(slender[owners], np.take(_LAYERS, grades), np.take(_RADII, grades))
    for index in np.flatnonzero(sums_by(owners, areas * (cells < least), count) > surfaces / 4):
        name = f"inclusion {index}" if count > 1 else "the inclusion"
        if (size := np.median(cells[owners == index])) > _LAYERS[1]:
            return f"{name} is far softer than its surroundings"
        extent = "thick" if slender[index] else "in radius"
        return f"{name} is only {size:.2g} background cells {extent}"
    if count == 1:
        return None
    place = _narrow_gap(centres, normals, owners, np.take(_GAPS, grades) * h * (areas > 0))
    if place is not None:
        return f"inclusions come within a background cell or two near {format_point(place)}"
    blurred = (areas * h * abs(ratios - 1) / (ratios + 1))[cells < _FEW].sum()
    if blurred > _BLURRED * background.measure:
        return f"the inclusions are only about {np.median(cells):.2g} background cells in radius"
    return None


def _narrow_gap(centres: Floats, normals: Floats, owners: Integers, reach: Floats) -> Floats | None:
    """A facet's centre with that of another inclusion's facet so near, and facing it."""
    others = KDTree(centres).query(centres + 0.6 * reach[:, None] * normals, k=4)[1]
    facing = (normals[others] * normals[:, None]).sum(axis=2) < -0.7
    near = np.linalg.norm(centres[others] - centres[:, None], axis=2) < reach[:, None]
    narrow = (facing & near & (owners[others] != owners[:, None])).any(axis=1)
    return centres[narrow.argmax()] if narrow.any() else None
