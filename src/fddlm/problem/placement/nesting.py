"""Which inclusions lie within which, and the refusal of those that overlap in part."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.curved.sagittas import sagittas
from fddlm.mesh.mesh import Mesh, side_by_side
from fddlm.overlap.cut.convex_cells import cell_corners
from fddlm.overlap.cut.ray_casting import RayCaster
from fddlm.overlap.cut.surface import SurfaceTriangulation
from fddlm.overlap.intersection.collisions import doubly_covered_point


def may_nest(meshes: Sequence[Mesh]) -> bool:
    """Whether one's bounding box lies within another's."""
    if len(meshes) == 1:
        return False
    lower, upper = np.array([m.lower for m in meshes]), np.array([m.upper for m in meshes])
    own, other = BoxTree(lower, upper).pairs(lower, upper)
    slack = 0.05 * (upper - lower)[other]
    within = (lower[own] >= lower[other] - slack) & (upper[own] <= upper[other] + slack)
    return bool((within.all(axis=1) & (own != other)).any())


def find_parents(mesh: Mesh, starts: Integers) -> Integers:
    """For each inclusion of a joined mesh, the least one that holds it whole, or -1."""
    skin, count = SurfaceTriangulation(mesh, mesh.boundary, mesh.lower), len(starts) - 1
    owners = np.searchsorted(starts, skin.cells, side="right") - 1
    # Just inside, so that a surface which two share counts as within.
    points = 0.999 * skin.corners + 0.001 * skin.corners.mean(axis=1, keepdims=True)
    points = points - 8 * mesh.tolerance * skin.normals[:, None]
    # A core's vertices can all lie in a ring around it, but not its cells.
    centres = cell_corners(mesh, skin.cells, skin.origin).mean(axis=1, keepdims=True)
    points = np.concatenate([points, centres], axis=1)
    own, holders = RayCaster(skin, owners).pairs(points.reshape(-1, mesh.dim))
    pairs, hits = np.unique(owners[own // points.shape[1]] * count + holders, return_counts=True)
    inner, outer = np.divmod(pairs, count)
    volumes = np.add.reduceat(mesh.cell_measures, starts[:-1])
    whole = (hits == points.shape[1] * np.bincount(owners)[inner]) & (
        volumes[inner] < (1 - 1e-9) * volumes[outer]
    )
    order, parents = np.argsort(-volumes[outer[whole]]), np.full(count, -1)
    parents[inner[whole][order]] = outer[whole][order]
    return parents


def require_apart(meshes: Sequence[Mesh], joined: Mesh, parents: Integers, lenient: bool) -> None:
    """Those with one parent must not overlap. If `lenient`, they may as meshes of one curve do."""
    for parent in np.unique(parents):
        members = np.flatnonzero(parents == parent).tolist()
        if parent >= 0:
            for member in members:
                _require_no_hole(meshes, member, parent)
        own = [meshes[k] for k in members]
        mesh = straight(joined) if len(own) == len(meshes) else side_by_side(own)
        point = doubly_covered_point(mesh)
        if point is not None and lenient:
            point = doubly_covered_point(mesh, _mismatch(mesh))
        if point is not None:
            owners = [k for k in members if locate(meshes[k], point[None])[0][0] >= 0]
            raise _overlap(owners, point, meshes)


def _require_no_hole(meshes: Sequence[Mesh], inner: int, outer: int) -> None:
    mesh = meshes[outer]
    skin = SurfaceTriangulation(mesh, mesh.boundary, np.zeros(mesh.dim))
    beyond = (
        skin.corners.mean(axis=1) + (2 * sagittas(mesh).max() + 16 * mesh.tolerance) * skin.normals
    )
    if (covered := locate(meshes[inner], beyond)[0] >= 0).any():
        raise _overlap(sorted([inner, outer]), beyond[covered.argmax()], meshes)


class OverlapError(InputError):
    def __init__(self, owners: Sequence[int], point: Floats, are_curved: bool) -> None:
        self.owners, self.point, self.are_curved = owners, point, are_curved
        super().__init__(owners, point, are_curved)

    def __str__(self) -> str:
        owners, place = sorted(set(self.owners)), format_point(self.point)
        if len(owners) < 2:
            return f"an immersed mesh overlaps itself at {place}: remesh it"
        mend = "move them apart, or cut one out of the other"
        if self.are_curved:
            mend += ". If one is meant to lie within the other, use smaller cells"
        return f"inclusions {owners[0]} and {owners[1]} (counted from 0) overlap at {place}: {mend}"


def _overlap(owners: Sequence[int], point: Floats, meshes: Sequence[Mesh]) -> OverlapError:
    return OverlapError(owners, point, all(meshes[k].curve for k in owners))


def _mismatch(mesh: Mesh) -> float:
    """By how much separate meshes of one curve may overlap: their sagittas, within a thin share
    of the cells."""
    rim = mesh.boundary.cells
    extents = np.ptp(mesh.offsets(rim), axis=1).max(axis=1)
    depths = mesh.cell_measures[rim] / extents ** (mesh.dim - 1)
    return float(min(4 * sagittas(mesh).max(), depths.min() / 2))
