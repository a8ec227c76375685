"""Meshes of curved inclusions that are too coarse to be cut out of the background as they are.

A void, a coat and a clipped inclusion take the background's functions or none. Their meshes only
give their shapes, so they can be replaced at no cost in unknowns.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.locate import largest_cell_size
from fddlm.mesh.curved.curves import round_radius
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.overlap.cut.surface import CHORDS

# Of a background cell. The sliver between a chord and its arc is integrated with the functions of
# the cell that the chord cuts. On a disk the error starts to grow where it is about 0.08 thick.
THICKEST_SLIVER = 0.04
_MOST_CELLS = 200_000


def sliver_thicknesses(mesh: Mesh) -> Floats:
    """Give, for each boundary facet, how far its chords lie from the curve at second order."""
    corners = mesh.points[mesh.boundary_vertices]
    if mesh.curve is None:
        return np.zeros(len(corners))
    sagittas = np.linalg.norm(mesh.curve.middles(corners) - corners.mean(axis=1), axis=1)
    return np.asarray(sagittas / CHORDS[mesh.dim] ** 2)


def with_thin_slivers(
    meshes: Sequence[Mesh], background: AnyMesh, chosen: Mask
) -> tuple[Mesh, ...]:
    """Halve the chosen meshes until their slivers are thin beside the background's cells."""
    result, h = list(meshes), largest_cell_size(background)
    for index in np.flatnonzero(chosen).tolist():
        mesh = result[index]
        # A mesh with cells as small as the background's is left alone, however it bends.
        while (
            mesh.h > 1.5 * h
            and mesh.cell_count < _MOST_CELLS
            and sliver_thicknesses(mesh).max() > THICKEST_SLIVER * h
        ):
            mesh = refined(mesh)
        result[index] = mesh
    return tuple(result)


def with_matching_coats(meshes: Sequence[Mesh]) -> tuple[Mesh, ...]:
    """Replace a coat's mesh by an enlarged copy of its core's, where the core would stick out."""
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
