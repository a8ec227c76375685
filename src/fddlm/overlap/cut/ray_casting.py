"""Which closed surface holds a point."""

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.base.threads import chunks
from fddlm.mesh.box_tree import BoxTree
from fddlm.overlap.cut.surface import SurfaceTriangulation


def _askew(dim: int) -> Floats:
    """A rotation with which no mesh is aligned."""
    return np.linalg.qr(np.sin(np.arange(1, dim * dim + 1) ** 2).reshape(dim, dim))[0]


class RayCaster:
    """It counts the crossings of a ray."""

    def __init__(
        self, skin: SurfaceTriangulation, owners: Integers, depths: Integers | None = None
    ) -> None:
        """`owners` has the surface of each simplex, in rising order; `depths` ranks them."""
        self._depths = np.zeros(owners[-1] + 1, dtype=int) if depths is None else depths
        self._turn, self._owners = _askew(skin.mesh.dim), owners
        self._corners, self._normals = skin.corners @ self._turn, skin.normals @ self._turn
        lower, upper = self._corners.min(axis=1), self._corners.max(axis=1)
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        self._names, self._ends = owners[firsts], np.maximum.reduceat(upper, firsts)
        self._surfaces = BoxTree(np.minimum.reduceat(lower, firsts), self._ends)
        self._simplices = BoxTree(lower, upper)

    def pairs(self, points: Floats) -> tuple[Integers, Integers]:
        """Each point with each surface that holds it."""
        turned = points @ self._turn
        own, surfaces = self._surfaces.pairs(turned, turned)
        starts, names = turned[own], self._names[surfaces]
        ends = np.column_stack([self._ends[surfaces, 0], starts[:, 1:]])
        rays, simplices = self._simplices.pairs(starts, ends)
        same = self._owners[simplices] == names[rays]
        rays, simplices = rays[same], simplices[same]
        corners, normals = self._corners[simplices] - starts[rays, None], self._normals[simplices]
        sides = corners[..., 1]
        if points.shape[1] == 3:
            following = np.roll(corners, -1, axis=1)
            sides = sides * following[..., 2] - corners[..., 2] * following[..., 1]
            through: Mask = (sides > 0).all(axis=1) | (sides < 0).all(axis=1)
        else:
            through = (sides[:, 0] > 0) != (sides[:, 1] > 0)
        through &= np.einsum("pi,pi->p", corners[:, 0], normals) * normals[:, 0] > 0
        inside = sums_by(rays, through * np.sign(normals[:, 0]), len(own)) > 0.5
        return own[inside], names[inside]

    def holders(self, points: Floats) -> Integers:
        """The deepest surface that holds each point, or -1."""
        result = np.full(len(points), -1)
        for part in chunks(len(points), 50_000):
            own, surfaces = self.pairs(points[part])
            order = np.lexsort((surfaces, self._depths[surfaces]))
            result[part][own[order]] = surfaces[order]
        return result
