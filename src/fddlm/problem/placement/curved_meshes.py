"""Better meshes for curved inclusions that are too coarse to be cut out of the background.

A void, a coat and a clipped inclusion have no unknowns on their own meshes. Those meshes only give
the shape, so they can be replaced at no cost in unknowns. There are two reasons to do so:

- The background is cut along straight chords of each curved facet, and the *sliver* between a chord
  and the curve is integrated with the basis functions of the cell that the chord cuts. A thick
  sliver reaches too far out of that cell. `with_thin_slivers` refines the mesh.
- A *coat* is a disk or a ball around a concentric *core*. If it is thin, the core's vertices can
  stick out through the coat's straight facets. `with_matching_coats` aligns the two meshes.

The *sagitta* of a facet is the distance from its middle to the curve.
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

# The thickest sliver allowed, in background cells. On a disk the error starts to grow at about
# 0.08, so this leaves a factor of two.
THICKEST_SLIVER = 0.04
# A mesh whose cells are at most this many background cells wide is not refined, however it bends.
# Not tuned.
_FINE_ENOUGH = 1.5
# Nor is a mesh with this many cells, which bounds the cost. Not tuned.
_MOST_CELLS = 200_000
# Centres count as the same within this fraction of the least radius: an allowance for rounding.
_SAME_CENTRE = 1e-9
# Vertices count as the same within this fraction of a cell: an allowance for rounding.
_SAME_VERTEX = 1e-6
# A core can stick out of a coat that is thinner than the coat's sagitta. This adds a margin.
_THIN_COAT_SAGITTAS = 1.5


def sliver_thicknesses(mesh: Mesh) -> Floats:
    """Return, for each boundary facet, the distance between its chords and the true curve."""
    corners = mesh.points[mesh.boundary_vertices]
    if mesh.curve is None:
        return np.zeros(len(corners))
    sagittas = np.linalg.norm(mesh.curve.middles(corners) - corners.mean(axis=1), axis=1)
    # A sagitta goes with the square of the length, and an edge is divided into `CHORDS` chords.
    return np.asarray(sagittas / CHORDS[mesh.dim] ** 2)


def with_thin_slivers(
    meshes: Sequence[Mesh], background: AnyMesh, chosen: Mask
) -> tuple[Mesh, ...]:
    """Refine the `chosen` meshes until their slivers are thin beside the background's cells."""
    h = largest_cell_size(background)
    result = list(meshes)
    for index in np.flatnonzero(chosen).tolist():
        while _needs_refinement(result[index], h):
            result[index] = refined(result[index])
    return tuple(result)


def _needs_refinement(mesh: Mesh, background_h: float) -> bool:
    if mesh.h <= _FINE_ENOUGH * background_h or mesh.cell_count >= _MOST_CELLS:
        return False
    return bool(sliver_thicknesses(mesh).max() > THICKEST_SLIVER * background_h)


def with_matching_coats(meshes: Sequence[Mesh]) -> tuple[Mesh, ...]:
    """Replace the mesh of each thin coat by an enlarged copy of its core's mesh."""
    radii = np.array([round_radius(mesh.curve) for mesh in meshes])  # NaN unless a disk or a ball
    round_by_size = [index for index in np.argsort(radii).tolist() if np.isfinite(radii[index])]
    has_mixed_dimensions = len({mesh.dim for mesh in meshes}) > 1  # which is refused later
    if len(round_by_size) < 2 or has_mixed_dimensions:
        return tuple(meshes)

    curves = [meshes[index].curve for index in round_by_size]
    centres = np.array([curve.center for curve in curves if curve])
    concentric_pairs = KDTree(centres).query_pairs(_SAME_CENTRE * np.nanmin(radii))
    result = list(meshes)
    # The pairs go in order of size, so that a second coat follows the new mesh of the first.
    for smaller, larger in sorted(concentric_pairs):
        core = round_by_size[smaller]
        coat = round_by_size[larger]
        result[coat] = _matching_coat(
            result[core], result[coat], centres[larger], radii[core], radii[coat]
        )
    return tuple(result)


def _matching_coat(
    core: Mesh, coat: Mesh, centre: Floats, core_radius: float, coat_radius: float
) -> Mesh:
    """Return the core's mesh scaled to the coat; or `coat`, if it is thick or matches already."""
    facet_centres = coat.points[coat.boundary_vertices].mean(axis=1)
    sagitta = coat_radius - np.linalg.norm(facet_centres - centre, axis=1).min()
    thickness = coat_radius - core_radius
    if not 0 < thickness < _THIN_COAT_SAGITTAS * sagitta:
        return coat
    points = centre + (core.points - centre) * coat_radius / core_radius
    has_same_size = coat.points.shape == points.shape
    if has_same_size and abs(coat.points - points).max() < _SAME_VERTEX * coat.h:
        return coat
    return trusted_mesh(
        points, core.cells, coat.curve, hanging=core.hanging, provenance=coat.provenance
    )
