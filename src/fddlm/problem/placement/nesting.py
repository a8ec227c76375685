"""Which inclusions lie within which, and the refusal of inclusions that overlap in part.

Two inclusions must be disjoint, or one must contain the other whole. The *parent* of an inclusion
is the smallest one that contains it, or -1. Inclusions with the same parent are *siblings*.

1. `may_nest` compares bounding boxes, which settles most cases cheaply.
2. `find_parents` tests points just inside each inclusion's surface against all other surfaces, by
   ray casting. An inclusion is contained in another if all its test points are.
3. `require_no_partial_overlap` checks that no siblings overlap, and that no inclusion covers a hole
   of its parent. This is the check to change if partial overlaps are to be allowed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.base.exceptions import InclusionError
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.curved.true_bounds import sagittas
from fddlm.mesh.mesh import Mesh, disjoint_union
from fddlm.overlap.cut.convex_cells import cell_corners
from fddlm.overlap.cut.ray_casting import RayCaster
from fddlm.overlap.cut.surface import SurfaceTriangulation
from fddlm.overlap.intersection.collisions import doubly_covered_point
from fddlm.overlap.regions import OUTER

# The constants of this file are safety margins. None of them was tuned.

# A bounding box is widened by this fraction, as a curved facet bulges beyond its vertices.
_BOX_MARGIN = 0.05
# A test point lies this fraction of the way from a facet's corner to the facet's centre,
_TOWARDS_FACET_CENTRE = 0.001
# and this many times the mesh's tolerance below the surface.
_TEST_POINT_DEPTH = 8
# A parent's volume must be larger by this fraction, or two equal meshes would contain each other.
_LEAST_VOLUME_EXCESS = 1e-9
# A point counts as clear of a parent's surface at this many sagittas,
_CLEARANCE_SAGITTAS = 2
# plus this many times the mesh's tolerance.
_CLEARANCE_TOLERANCES = 16
# Two meshes that follow one curve from either side may overlap by this many sagittas.
_OVERLAP_SAGITTAS = 4


class OverlapError(InclusionError):
    """Inclusions overlap in part, or an immersed mesh overlaps itself.

    `owners` lists the inclusions that cover `point`, and `are_curved` says that all have curves.
    """

    def __init__(self, owners: Sequence[int], point: Floats, are_curved: bool) -> None:
        self.owners = owners
        self.point = point
        self.are_curved = are_curved
        distinct = sorted(set(owners))
        location = format_point(point)
        if len(distinct) < 2:
            super().__init__(f"an immersed mesh overlaps itself at {location}: remesh it")
            return
        first, second = distinct[:2]
        advice = "move them apart, or cut one out of the other"
        if are_curved:
            advice += ". If one is meant to lie within the other, use smaller cells"
        super().__init__(
            f"inclusions {first} and {second} (counted from 0) overlap at {location}: {advice}",
            [first, second],
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the error be pickled, so that it can pass between processes."""
        return type(self), (self.owners, self.point, self.are_curved)


def may_nest(meshes: Sequence[Mesh]) -> bool:
    """Tell whether the bounding box of any mesh lies within that of another."""
    if len(meshes) == 1:
        return False
    lower = np.array([mesh.lower for mesh in meshes])
    upper = np.array([mesh.upper for mesh in meshes])
    inner, outer = BoxTree(lower, upper).pairs(lower, upper)  # all pairs of boxes that meet
    margins = _BOX_MARGIN * (upper - lower)[outer]
    starts_within = (lower[inner] >= lower[outer] - margins).all(axis=1)
    ends_within = (upper[inner] <= upper[outer] + margins).all(axis=1)
    return bool((starts_within & ends_within & (inner != outer)).any())


def find_parents(mesh: Mesh, starts: Integers) -> Integers:
    """Return for each inclusion the smallest one that contains it whole, or -1.

    `mesh` holds all inclusions, and inclusion k has its cells `starts[k]:starts[k + 1]`.
    """
    inner, outer = _enclosed_pairs(mesh, starts)
    volumes = np.add.reduceat(mesh.cell_measures, starts[:-1])
    is_smaller = volumes[inner] < (1 - _LEAST_VOLUME_EXCESS) * volumes[outer]
    inner = inner[is_smaller]
    outer = outer[is_smaller]

    # Of several assignments to one entry the last stands, so the smallest container goes last.
    largest_first = np.argsort(-volumes[outer])
    parents = np.full(len(starts) - 1, OUTER)
    parents[inner[largest_first]] = outer[largest_first]
    return parents


def _enclosed_pairs(mesh: Mesh, starts: Integers) -> tuple[Integers, Integers]:
    """Return all pairs (inner, outer) such that outer holds every test point of inner."""
    inclusion_count = len(starts) - 1
    surface = SurfaceTriangulation(mesh, mesh.boundary, mesh.lower)
    facet_owners = np.searchsorted(starts, surface.cells, side="right") - 1
    points = _test_points(mesh, surface)
    points_per_facet = points.shape[1]

    # Each hit is a test point together with an inclusion that holds it.
    hit_points, hit_holders = RayCaster(surface, facet_owners).pairs(points.reshape(-1, mesh.dim))
    hit_owners = facet_owners[hit_points // points_per_facet]
    pair_keys, hit_counts = np.unique(
        hit_owners * inclusion_count + hit_holders, return_counts=True
    )
    inner, outer = np.divmod(pair_keys, inclusion_count)
    point_counts = points_per_facet * np.bincount(facet_owners)
    is_enclosed = hit_counts == point_counts[inner]
    return inner[is_enclosed], outer[is_enclosed]


def _test_points(mesh: Mesh, surface: SurfaceTriangulation) -> Floats:
    """Return points just inside each facet of the surface, with the axes (facet, point, axis)."""
    # These lie below the surface, so that a surface which two inclusions share counts as inside.
    facet_centres = surface.corners.mean(axis=1, keepdims=True)
    near_corners = (1 - _TOWARDS_FACET_CENTRE) * surface.corners
    near_corners += _TOWARDS_FACET_CENTRE * facet_centres
    near_corners -= _TEST_POINT_DEPTH * mesh.tolerance * surface.normals[:, None]
    # A core's vertices can all lie in a ring around it, but the centres of its cells cannot.
    cell_centres = cell_corners(mesh, surface.cells, surface.origin).mean(axis=1, keepdims=True)
    return np.concatenate([near_corners, cell_centres], axis=1)


def require_no_partial_overlap(
    meshes: Sequence[Mesh], joined: Mesh, parents: Integers, allow_chord_overlap: bool
) -> None:
    """Raise `OverlapError` if siblings overlap, or if an inclusion covers a hole of its parent.

    `joined` holds all of `meshes`. With `allow_chord_overlap`, siblings may overlap as much as two
    meshes do whose straight facets follow the same curve.
    """
    for parent in np.unique(parents):
        siblings = np.flatnonzero(parents == parent).tolist()
        if parent != OUTER:
            for child in siblings:
                _require_no_hole_covered(meshes, child, parent)

        if len(siblings) == len(meshes):
            sibling_mesh = straight(joined)
        else:
            sibling_mesh = disjoint_union([meshes[index] for index in siblings])
        point = doubly_covered_point(sibling_mesh)
        if point is not None and allow_chord_overlap:
            point = doubly_covered_point(sibling_mesh, _chord_overlap_depth(sibling_mesh))
        if point is not None:
            owners = [index for index in siblings if _contains(meshes[index], point)]
            raise _overlap_error(owners, point, meshes)


def _require_no_hole_covered(meshes: Sequence[Mesh], child: int, parent: int) -> None:
    """Refuse a child that reaches across a hole of its parent, which its test points miss."""
    mesh = meshes[parent]
    surface = SurfaceTriangulation(mesh, mesh.boundary, np.zeros(mesh.dim))
    clearance = _CLEARANCE_SAGITTAS * sagittas(mesh).max() + _CLEARANCE_TOLERANCES * mesh.tolerance
    outside_parent = surface.corners.mean(axis=1) + clearance * surface.normals
    child_cells, _ = locate(meshes[child], outside_parent)
    is_covered = child_cells >= 0
    if is_covered.any():
        raise _overlap_error(sorted([child, parent]), outside_parent[is_covered.argmax()], meshes)


def _chord_overlap_depth(mesh: Mesh) -> float:
    """Return how deeply meshes of one curve may overlap: a few sagittas, and under half a cell."""
    cells = mesh.boundary.cells
    widths = np.ptp(mesh.offsets(cells), axis=1).max(axis=1)
    thicknesses = mesh.cell_measures[cells] / widths ** (mesh.dim - 1)
    return float(min(_OVERLAP_SAGITTAS * sagittas(mesh).max(), thicknesses.min() / 2))


def _contains(mesh: Mesh, point: Floats) -> bool:
    cells, _ = locate(mesh, point[None])
    return bool(cells[0] >= 0)


def _overlap_error(owners: Sequence[int], point: Floats, meshes: Sequence[Mesh]) -> OverlapError:
    are_curved = all(meshes[index].curve for index in owners)
    return OverlapError(owners, point, are_curved)
