"""Thin coats on disks and balls, whose meshes must not cross those of their cores."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fddlm.mesh.curves import round_radius
from fddlm.mesh.mesh import Mesh, trusted_mesh


def with_matching_coats(meshes: Sequence[Mesh]) -> tuple[Mesh, ...]:
    """Replace a coat's mesh by an enlarged copy of its core's, where the core would stick out.

    A coat's own mesh only gives its shape, since it takes the background's functions.
    """
    result, radii = list(meshes), np.array([round_radius(mesh.curve) for mesh in meshes])
    dims = {mesh.dim for mesh in meshes}
    round_ones = [k for k in np.argsort(radii).tolist() if np.isfinite(radii[k])]
    if len(round_ones) < 2 or len(dims) > 1:
        return tuple(result)
    centres = np.array([mesh.curve.center for k in round_ones if (mesh := meshes[k]).curve])
    # In order of size, so that a second coat follows the first.
    for first, second in sorted(KDTree(centres).query_pairs(1e-9 * np.nanmin(radii))):
        inner, outer = round_ones[first], round_ones[second]
        core, coat, centre = result[inner], result[outer], centres[second]
        points = centre + (core.points - centre) * radii[outer] / radii[inner]
        is_alike = (
            coat.points.shape == points.shape and abs(coat.points - points).max() < 1e-6 * coat.h
        )
        middles = coat.points[coat.boundary_vertices].mean(axis=1)
        sagitta = radii[outer] - np.linalg.norm(middles - centre, axis=1).min()
        if 0 < radii[outer] - radii[inner] < 1.5 * sagitta and not is_alike:
            result[outer] = trusted_mesh(
                points, core.cells, coat.curve, None, core.hanging, coat.provenance
            )
    return tuple(result)
