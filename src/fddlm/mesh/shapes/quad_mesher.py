"""All-quadrilateral meshes of plane regions.

gmsh meshes the region coarsely, and every cell is then split. That removes the
triangles which recombination can leave, and is far faster than gmsh at the final size.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import QUAD
from fddlm.mesh.checks import scaled_jacobians, without_unused
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.gmsh_interface.coarse_cells import DELAUNAY, FRONTAL, FRONTAL_QUADS, coarse_cells
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.refinement.refine import refined, split_into_quads
from fddlm.mesh.shapes.smoothing import smoothed

# For a cell size: the outer ring of boundary points, then one ring for each hole.
Rings = Callable[[float], Sequence[Floats]]

_LEAST_COARSE_CELLS = 100
_GOOD_QUALITY = 0.6  # least scaled Jacobian: angles between 37 and 143 degrees
_GOOD_SIZE_ERROR = 0.03
_SEARCH_BUDGET = 50_000  # cells made, past which any valid mesh will do
_FEW_CELLS = 300  # below which a split mesh comes in too few sizes


class _Recipe(NamedTuple):
    algorithm: int
    split: bool = True
    collar: bool = False  # a ring of cells along the curve, with gmsh's mesh inside it
    graded: bool = False
    recombine: bool = True  # triangles alone are slower to solve on, but always split well


def mesh_region(
    rings: Rings, area: float, h: float, feature: float, curve: StarCurve | None = None
) -> Mesh:
    """Cells of size about `h`. The coarse mesh resolves lengths of `feature` where `h` allows."""
    splits = 1
    while 2 ** (splits + 1) * h <= min(np.sqrt(area / _LEAST_COARSE_CELLS), feature):
        splits += 1
    mesh = _best_attempt(rings, area, 2 ** (splits - 1) * h, curve)
    for _ in range(splits - 1):
        mesh = refined(mesh)
    return mesh


def mesh_graded(rings: Rings, area: float, h: float, boundary_cells: int) -> Mesh:
    """Cells that grow from the boundary's short edges to the size `h`, which takes about
    `boundary_cells` more than the area alone."""
    splits = 0  # beyond the first; each multiplies those cells by 4
    while 4 ** (splits + 2) * boundary_cells <= area / h**2:
        splits += 1
    mesh = _graded_attempt(rings, area, 2**splits * h)
    for _ in range(splits):
        mesh = refined(mesh)
    return mesh


def _graded_attempt(rings: Rings, area: float, h: float) -> Mesh:
    for recombine, algorithm in itertools.product((True, False), (DELAUNAY, FRONTAL)):
        mesh = _attempt(rings, h, None, _Recipe(algorithm, graded=True, recombine=recombine))
        if mesh is not None and _quality(mesh) > 0 and _fills(mesh, area):
            return mesh
    raise InputError(
        "gmsh found no valid mesh of this shape: widen its narrowest gaps and spikes, or use a "
        "smaller h"
    )


def _fills(mesh: Mesh, area: float) -> bool:
    """gmsh may mesh over a hole, or leave out a part, and say nothing."""
    rim = np.linalg.norm(np.diff(mesh.points[mesh.boundary_vertices], axis=1), axis=2).sum()
    return bool(abs(mesh.measure - area) <= 1e-10 * area + mesh.resolution * rim)


def _best_attempt(rings: Rings, area: float, h: float, curve: StarCurve | None) -> Mesh:
    """The first mesh that is well shaped and of the right size, or else the best."""
    recipes = [_Recipe(algorithm) for algorithm in (FRONTAL, FRONTAL_QUADS, DELAUNAY)]
    if curve is not None:
        recipes.append(_Recipe(FRONTAL, collar=True))
    if curve is not None and area / h**2 < _FEW_CELLS:
        recipes.append(_Recipe(FRONTAL, split=False, collar=True))
    calibration = dict.fromkeys(recipes, 1.0)
    best, best_score, cells_made = None, -np.inf, 0
    for stretch, recipe in itertools.product((1, 1, 1, 0.98, 1.02, 0.96, 1.04, 0.7, 0.4), recipes):
        if stretch < 0.9 and best is not None:  # far smaller cells are the last resort
            break
        factor = stretch * calibration[recipe]
        if (mesh := _attempt(rings, factor * h, curve, recipe)) is None:
            continue
        quality, size_ratio = _quality(mesh), np.sqrt(area / mesh.cell_count) / h
        calibration[recipe] = np.clip(factor / size_ratio, 0.7, 1.7)
        score = min(quality, _GOOD_QUALITY) - max(abs(np.log(size_ratio)) - _GOOD_SIZE_ERROR, 0)
        if quality > 0 and score > best_score + 1e-6 and (curve or _fills(mesh, area)):
            best, best_score = mesh, score
        cells_made += mesh.cell_count
        if score == _GOOD_QUALITY or (best is not None and cells_made > _SEARCH_BUDGET):
            break
    if best is None and curve is None:
        return _graded_attempt(rings, area, h)
    if best is None:
        raise InputError("gmsh found no valid mesh of this shape: use a smaller h")
    return best


def _quality(mesh: Mesh) -> float:
    quality = float(scaled_jacobians(mesh.points, mesh.cells, QUAD).min())
    # A corner with both its edges on a curve flattens out under refinement.
    flattens = mesh.curve is not None and np.bincount(mesh.cells.ravel()).min() == 1
    return quality / 10 if flattens else quality


def _attempt(rings: Rings, h: float, curve: StarCurve | None, recipe: _Recipe) -> Mesh | None:
    size = 2 * h if recipe.split else h
    boundary = outline = rings(size)
    if recipe.collar and curve is not None:
        rays = outline[0] - curve.center
        depth = np.minimum(0.55, 0.8 * size / np.linalg.norm(rays, axis=1, keepdims=True))
        boundary = [outline[0] - depth * rays]
    if (
        coarse := coarse_cells(boundary, size, recipe.algorithm, recipe.graded, recipe.recombine)
    ) is None:
        return None
    points, blocks = coarse
    if recipe.collar:
        inner = KDTree(points[1:]).query(boundary[0])[1] + 1  # gmsh's tags start at 1
        outer = len(points) + np.arange(len(inner))
        points = np.concatenate([points, outline[0]])
        blocks.append(np.stack([inner, outer, np.roll(outer, -1), np.roll(inner, -1)], axis=1))
    if recipe.split:
        points, cells = split_into_quads(points, blocks, curve)
    elif all(block.shape[1] == 4 for block in blocks):
        cells = np.concatenate(blocks)
    else:
        return None
    points, cells = without_unused(points, cells)
    return trusted_mesh(smoothed(points, cells), cells, curve)
