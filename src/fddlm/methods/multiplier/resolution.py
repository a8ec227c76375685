"""Inclusions and gaps that are too thin for the paper's elements.

u cannot bend within a background cell, so an interface acts as if it were blurred over about one.
The error of a conductance is then of the order of h over the thickness, times a factor that grows
with the contrast.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, format_point, sums_by
from fddlm.fem.geometry import FacetPoints
from fddlm.fem.locate import locate
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.placement import Inclusions
from fddlm.problem.schemes import Scheme, nitsche_scheme

# The least thickness in background cells, by beta2 / beta. Below these, layers and arrays of disks
# beside a Nitsche solve have errors of some 5% or more; past the first, they do at any thickness.
_CONTRASTS = (1 / 30, 1 / 3, 3, 30)
_THICKNESSES = (np.inf, 2, 0, 2, 6)
_GAPS = (2, 1, 0, 1, 2)


def unresolved(
    background: AnyMesh, inclusions: Inclusions, ratios: Floats, scheme: Scheme
) -> str | None:
    """Why not to trust the solution, or None. `ratios` is beta2 / beta by immersed cell."""
    mesh, count = inclusions.mesh, len(inclusions.given)
    rim = mesh.boundary.cells
    grades = np.searchsorted(_CONTRASTS, np.broadcast_to(ratios, mesh.cell_count)[rim])
    if (grades == 2).all():
        return None
    at = FacetPoints(mesh, mesh.boundary, 1)
    centres, normals, owners = at.points[:, 0], at.normals[:, 0], inclusions.owners(rim)
    h = _local_sizes(background, centres)
    # What lies on a wall is no interface.
    facing = locate(background, centres + 1e-3 * h[:, None] * normals)[0] >= 0
    areas = at.weights[:, 0] * facing
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        # A layer's thickness, a disk's radius or a ball's.
        thickness = (2 if mesh.dim == 2 else 3) * volumes / sums_by(owners, areas, count)
        cells = thickness[owners] / h
    thin = sums_by(owners, areas * (cells < np.take(_THICKNESSES, grades)), count)
    mend = f"use element={nitsche_scheme(scheme.simplex, 2).name!r}"
    for index in np.flatnonzero(thin > 0.25 * sums_by(owners, areas, count))[:1]:
        name, own = f"inclusion {index}" if count > 1 else "the inclusion", owners == index
        cause = f"is only {np.median(cells[own]):.2g} background cells thick"
        if (grades[own] == 0).all() and np.median(cells[own]) > 6:
            cause = "is far softer than its surroundings"
        return f"{name} {cause}, so {scheme.name} may be far off at this contrast: {mend}"
    reach = np.take(_GAPS, grades) * h * facing
    if (place := _narrow_gap(centres, normals, owners, reach)) is not None:
        return (
            f"near {format_point(place)}, inclusions come within a background cell or two of each "
            f"other, so {scheme.name} may be far off at this contrast: {mend}"
        )
    return None


def _local_sizes(background: AnyMesh, points: Floats) -> Floats:
    if not isinstance(background, Mesh):
        return np.full(len(points), background.h)
    scale = math.factorial(background.dim) if background.cell_type.is_simplex else 1
    return (scale * background.cell_measures[locate(background, points)[0]]) ** (1 / background.dim)


def _narrow_gap(centres: Floats, normals: Floats, owners: Integers, reach: Floats) -> Floats | None:
    """A facet's centre with that of another inclusion's facet so near ahead, and facing it."""
    if owners[0] == owners[-1]:
        return None
    others = KDTree(centres).query(centres + 0.6 * reach[:, None] * normals, k=[1, 2, 3, 4])[1]
    others = np.minimum(others, len(centres) - 1)
    apart = centres[others] - centres[:, None]
    narrow = (owners[others] != owners[:, None]) & (
        (normals[others] * normals[:, None]).sum(2) < -0.7
    )
    narrow &= np.linalg.norm(apart, axis=2) < reach[:, None]
    return centres[narrow.any(axis=1).argmax()] if narrow.any() else None
