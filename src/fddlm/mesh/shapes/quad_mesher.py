"""Unstructured all-quadrilateral meshes of plane regions, by gmsh and subdivision.

1. gmsh meshes the region coarsely, with quadrilaterals and perhaps a few triangles.
2. Every cell is split into one quadrilateral at each corner, which removes the triangles.
3. Laplacian smoothing (Field, 1988) improves the angles.
4. Red refinement halves the cells until they have the size h. That is far faster than gmsh at the
   final size.

The quality of gmsh's mesh varies erratically with its algorithm and with the size. So stages 1 to 3
are one *attempt*, made by a *recipe*, and a search of our own keeps the best of several. *Quality*
is the least scaled Jacobian.

Start at `uniform_quad_mesh`, or at `graded_quad_mesh` for an outline with many short edges.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.mesh.cells import QUAD
from fddlm.mesh.checks import scaled_jacobians, without_unused
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.gmsh_interface.coarse_cells import DELAUNAY, FRONTAL, FRONTAL_QUADS, coarse_cells
from fddlm.mesh.mesh import Mesh, trusted_mesh
from fddlm.mesh.refinement.refine import refined, split_into_quads
from fddlm.mesh.topology import boundary_facets, cyclic_edges, facet_vertices

# A function that divides the boundary into edges of a given length. It returns the points of the
# outline, and then those of each hole.
BoundaryDivider = Callable[[float], Sequence[Floats]]

# These are choices that were not tuned, where no other source is given.
_MIN_COARSE_CELLS = 100  # gmsh's mesh is not made coarser than this for the sake of speed
_GOOD_QUALITY = 0.6  # all angles are between 37 and 143 degrees
_GOOD_SIZE_ERROR = 0.03  # relative to h
_SEARCH_BUDGET = 50_000  # the cells made in all attempts, past which any valid mesh will do
_FEW_CELLS = 300  # below this, meshes whose cells were split come in too few sizes
# The factors on the size in the rounds of the search. The first three are equal because each
# round corrects the size by the last one's error.
_SIZE_FACTORS = (1, 1, 1, 0.98, 1.02, 0.96, 1.04)
_LAST_RESORT_SIZE_FACTORS = (0.7, 0.4)  # tried only until there is any valid mesh
_MIN_SIZE_CORRECTION = 0.7  # the limits of a round's correction to the size
_MAX_SIZE_CORRECTION = 1.7
_LAYER_DEPTH = 0.8  # the depth of a boundary layer over the length of its edges
_MAX_LAYER_SHARE = 0.55  # the most that it takes of the distance from the curve to the centre
_LONE_CORNER_PENALTY = 10  # divides the quality of a mesh that refinement would spoil
_SMOOTHING_SWEEPS = 10
_QUALITY_NOISE = 1e-6  # smaller differences are rounding, which must not decide between meshes
_AREA_TOLERANCE = 1e-10  # relative; it covers the rounding of a sum over many cells


class _Recipe(NamedTuple):
    """The settings of one attempt."""

    algorithm: int  # gmsh's algorithm for the triangulation
    split: bool = True  # whether gmsh works at twice the size, and its cells are then split
    boundary_layer: bool = False  # whether a ring of cells lines the curve, with gmsh's mesh inside
    graded: bool = False
    recombine: bool = True  # triangles alone are slower to solve on, but always split well


def uniform_quad_mesh(
    divide: BoundaryDivider,
    area: float,
    h: float,
    feature_size: float,
    curve: StarCurve | None = None,
) -> Mesh:
    """Mesh a region with cells of size about `h`. If it has a `curve`, its boundary follows that.

    gmsh's mesh is made as coarse as it can be while it resolves `feature_size`.
    """
    coarsest_size = min(np.sqrt(area / _MIN_COARSE_CELLS), feature_size)
    refinements = 0
    # gmsh's cells are halved once by the split, and then by each refinement. Try one more.
    while 2 ** (refinements + 2) * h <= coarsest_size:
        refinements += 1
    mesh = _best_attempt(divide, area, 2**refinements * h, curve)
    for _ in range(refinements):
        mesh = refined(mesh)
    return mesh


def graded_quad_mesh(divide: BoundaryDivider, area: float, h: float, boundary_cells: int) -> Mesh:
    """Mesh a polygon with cells that grow from its short edges to the size `h`.

    `boundary_cells` estimates the extra cells that this takes.
    """
    refinements = 0
    # Each refinement multiplies those by 4. They are kept under a quarter of the other cells.
    while 4 ** (refinements + 2) * boundary_cells <= area / h**2:
        refinements += 1
    mesh = _first_valid_graded_attempt(divide, area, 2**refinements * h)
    for _ in range(refinements):
        mesh = refined(mesh)
    return mesh


def _first_valid_graded_attempt(divide: BoundaryDivider, area: float, h: float) -> Mesh:
    for recombine, algorithm in itertools.product((True, False), (DELAUNAY, FRONTAL)):
        mesh = _attempt(divide, h, None, _Recipe(algorithm, graded=True, recombine=recombine))
        if mesh is not None and _quality(mesh) > 0 and _has_area(mesh, area):
            return mesh
    raise InputError(
        "gmsh found no valid mesh of this shape: widen its narrowest gaps and spikes, or use a "
        "smaller h"
    )


def _best_attempt(divide: BoundaryDivider, area: float, h: float, curve: StarCurve | None) -> Mesh:
    """Return the first mesh that is well shaped and of the right size, or else the best one."""
    recipes = _recipes(area / h**2, is_curved=curve is not None)
    corrections = dict.fromkeys(recipes, 1.0)  # the factor on h that each recipe is seen to need
    best = None
    best_score = -np.inf
    cells_made = 0
    for size_factor, recipe in itertools.product(
        _SIZE_FACTORS + _LAST_RESORT_SIZE_FACTORS, recipes
    ):
        if best is not None and size_factor in _LAST_RESORT_SIZE_FACTORS:
            break
        asked_ratio = size_factor * corrections[recipe]
        mesh = _attempt(divide, asked_ratio * h, curve, recipe)
        if mesh is None:
            continue
        cells_made += mesh.cell_count
        size_ratio = np.sqrt(area / mesh.cell_count) / h
        correction = asked_ratio / size_ratio
        corrections[recipe] = np.clip(correction, _MIN_SIZE_CORRECTION, _MAX_SIZE_CORRECTION)

        quality = _quality(mesh)
        size_penalty = max(abs(np.log(size_ratio)) - _GOOD_SIZE_ERROR, 0)
        score = min(quality, _GOOD_QUALITY) - size_penalty
        is_better = quality > 0 and score > best_score + _QUALITY_NOISE
        if is_better and (curve is not None or _has_area(mesh, area)):
            best = mesh
            best_score = score
        if score == _GOOD_QUALITY or (best is not None and cells_made > _SEARCH_BUDGET):
            break

    if best is not None:
        return best
    if curve is None:
        return _first_valid_graded_attempt(divide, area, h)
    raise InputError("gmsh found no valid mesh of this shape: use a smaller h")


def _recipes(cell_count: float, is_curved: bool) -> list[_Recipe]:
    """List the recipes for a uniform mesh, in the order in which they are tried."""
    recipes = [_Recipe(FRONTAL), _Recipe(FRONTAL_QUADS), _Recipe(DELAUNAY)]
    if is_curved:
        recipes.append(_Recipe(FRONTAL, boundary_layer=True))
        if cell_count < _FEW_CELLS:
            recipes.append(_Recipe(FRONTAL, split=False, boundary_layer=True))
    return recipes


def _quality(mesh: Mesh) -> float:
    """Return the least scaled Jacobian, marked down if refinement is going to spoil it."""
    quality = float(scaled_jacobians(mesh.points, mesh.cells, QUAD).min())
    # A vertex in only one cell has both its edges on the curve, so its angle tends to 180 degrees.
    has_lone_corner = mesh.curve is not None and np.bincount(mesh.cells.ravel()).min() == 1
    return quality / _LONE_CORNER_PENALTY if has_lone_corner else quality


def _has_area(mesh: Mesh, area: float) -> bool:
    """Check the area, because gmsh may silently mesh over a hole or leave out a part."""
    edges = np.diff(mesh.points[mesh.boundary_vertices], axis=1)
    perimeter = np.linalg.norm(edges, axis=2).sum()
    return bool(abs(mesh.measure - area) <= _AREA_TOLERANCE * area + mesh.resolution * perimeter)


def _attempt(
    divide: BoundaryDivider, h: float, curve: StarCurve | None, recipe: _Recipe
) -> Mesh | None:
    """Make one mesh, which may have inverted cells. Return None if the recipe gives none."""
    size = 2 * h if recipe.split else h
    rings = divide(size)
    if recipe.boundary_layer and curve is not None:
        coarse = _cells_with_boundary_layer(rings[0], size, curve, recipe)
    else:
        coarse = coarse_cells(rings, size, recipe.algorithm, recipe.graded, recipe.recombine)
    if coarse is None:
        return None

    points, tables = coarse
    if recipe.split:
        points, cells = split_into_quads(points, tables, curve)
    elif all(table.shape[1] == 4 for table in tables):
        cells = np.concatenate(tables)
    else:
        return None
    points, cells = without_unused(points, cells)
    return trusted_mesh(_laplacian_smoothed(points, cells), cells, curve)


def _cells_with_boundary_layer(
    outline: Floats, size: float, curve: StarCurve, recipe: _Recipe
) -> tuple[Floats, list[Integers]] | None:
    """Let gmsh mesh a shrunken outline, and join that to the true one by a ring of cells."""
    rays = outline - curve.center
    distances = np.linalg.norm(rays, axis=1, keepdims=True)
    shares = np.minimum(_MAX_LAYER_SHARE, _LAYER_DEPTH * size / distances)
    shrunken = outline - shares * rays
    coarse = coarse_cells([shrunken], size, recipe.algorithm, recipe.graded, recipe.recombine)
    if coarse is None:
        return None

    points, tables = coarse
    inner = 1 + KDTree(points[1:]).query(shrunken)[1]  # point 0 is a dummy
    outer = len(points) + np.arange(len(outline))
    layer = np.stack([inner, outer, np.roll(outer, -1), np.roll(inner, -1)], axis=1)
    return np.concatenate([points, outline]), [*tables, layer]


def _laplacian_smoothed(points: Floats, cells: Integers) -> Floats:
    """Move the inner points halfway to the mean of their neighbours, until the quality drops."""
    boundary = facet_vertices(cells, QUAD, boundary_facets(cells, QUAD)).ravel()
    starts, ends = cyclic_edges(cells).T
    valences = np.bincount(starts)[:, None]
    quality = scaled_jacobians(points, cells, QUAD).min()
    for _ in range(_SMOOTHING_SWEEPS):
        edge_sums = np.zeros_like(points)
        np.add.at(edge_sums, starts, points[ends] - points[starts])
        edge_sums[boundary] = 0
        moved = points + 0.5 * edge_sums / valences
        moved_quality = scaled_jacobians(moved, cells, QUAD).min()
        if moved_quality < quality - _QUALITY_NOISE:
            break
        points = moved
        quality = moved_quality
    return points
