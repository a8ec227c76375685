"""Hexahedra in a ball: a rounded cube in the middle, and shells around it."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import HEXAHEDRON
from fddlm.mesh.grid import Grid
from fddlm.mesh.topology import boundary_facets, facet_vertices

_ROUNDING = 0.35  # 0 leaves the core a cube, and 1 makes it a ball
_MEAN_RADIUS = 1.145  # of the core, in units of its reach along an axis
# These two give the least stretched cells: the shells' mean depth, and that of one over h.
_DEPTH, _THICKNESS = 0.43, 1.15


def unit_ball(cell_count: float) -> tuple[Floats, Integers]:
    """Points and about `cell_count` cells, with the boundary points on the unit sphere.

    The error of a solve goes with the thickness of the outermost cells. So that is kept in
    proportion to h, and the core takes up the rounding of the number of shells.
    """
    thickness = _THICKNESS * (4 / 3 * np.pi / max(cell_count, 1)) ** (1 / 3)
    shells = max(1, round(_DEPTH / thickness))
    size = np.clip((1 - shells * thickness) / _MEAN_RADIUS, 0.35, 0.58)
    sides = np.arange(1, cell_count ** (1 / 3) + 2)
    side = int(sides[abs(sides**3 + 6 * sides**2 * shells - cell_count).argmin()])
    cube = Grid((-1, -1, -1), (1, 1, 1), side)
    flat, cells = cube.points, cube.cells
    # Equal angles between the points of a face, as seen from the centre.
    reach = abs(flat).max(axis=1, keepdims=True)
    directions = np.tan(np.pi / 4 * flat / np.where(reach > 0, reach, 1))
    directions /= np.maximum(1, np.linalg.norm(directions, axis=1, keepdims=True))
    core = size * (flat + _ROUNDING * reach**2 * (reach * directions - flat))

    faces = facet_vertices(cells, HEXAHEDRON, boundary_facets(cells, HEXAHEDRON))
    rim, rings = np.unique(faces, return_inverse=True)
    steps = np.arange(1, shells + 1)[:, None, None] / shells
    outer = core[rim] + steps * (directions[rim] - core[rim])
    starts = len(core) + len(rim) * np.arange(shells)
    layers = np.array([faces, *(rings.reshape(faces.shape) + start for start in starts)])
    shell_cells = np.concatenate([layers[:-1], layers[1:]], axis=2).reshape(-1, 8)
    return np.concatenate([core, outer.reshape(-1, 3)]), np.concatenate([cells, shell_cells])
