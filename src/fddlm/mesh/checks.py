"""The checks that make points and cells a valid mesh, and the repairs that keep its meaning.

`Mesh` applies them in this order:

1. `oriented` turns inverted cells, and refuses flat, tangled and non-convex ones. It goes by the
   sign of the Jacobian determinant at each corner.
2. `first_copies` finds the coincident points, which are then merged.
3. `require_no_folds` refuses neighbours that overlap.
4. `without_unused` drops the points that are in no cell.

`scaled_jacobians` is the measure of cell quality that the mesh generators use (Knupp, 2000).
"""

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import EPS, Floats, Integers, Mask, format_point
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.mesh.cells import CellType
from fddlm.mesh.topology import component_labels, number_entities

# Volumes and their products would overflow beyond this: its fourth power is near the largest float.
MAX_COORDINATE = 1e75
# The cells that are worked on at a time, which bounds the temporary arrays. It is not tuned.
CELLS_PER_CHUNK = 50_000
# Points always coincide within this fraction of the shortest edge at either. It is not tuned.
_MIN_MERGE_DISTANCE = 1e-6
# They never do beyond this fraction, however coarse the rounding, so that no edge collapses.
_MAX_MERGE_DISTANCE = 0.1


def _determinants(matrices: Floats) -> Floats:
    """Return the determinants of a stack of 2 x 2 or 3 x 3 matrices."""
    first = matrices[..., 0, :]
    second = matrices[..., 1, :]
    if matrices.shape[-1] == 2:
        return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    return np.einsum("...i,...i", first, np.cross(second, matrices[..., 2, :]))


def _corner_edges(corners: Floats, cell_type: CellType) -> Floats:
    """Return the edge vectors that leave each corner, with shape (cells, corners, dim, dim)."""
    frames = np.array(cell_type.frames)
    return corners[:, frames[:, 1:]] - corners[:, frames[:, :1]]


def scaled_jacobians(points: Floats, cells: Integers, cell_type: CellType) -> Floats:
    """Return the determinant of the unit edge vectors at each corner, with shape (cells, corners).

    It is 1 at a right angle, 0 at a flat corner, and negative at an inverted one.
    """
    edges = _corner_edges(points[cells], cell_type)
    return _determinants(edges / np.linalg.norm(edges, axis=-1, keepdims=True))


def shortest_edges(corners: Floats) -> Floats:
    """Return the length of each facet's shortest edge, from `corners` (facets, vertices, dim)."""
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)


def oriented(points: Floats, cells: Integers, cell_type: CellType, first_cell: int = 0) -> Integers:
    """Return the cells, all positively oriented. Refuse flat, tangled and non-convex ones.

    An error message counts the cells from `first_cell`.
    """
    result = cells.copy()
    for chunk in chunks(len(cells), CELLS_PER_CHUNK):
        is_inverted = _inverted_cells(points[cells[chunk]], cell_type, first_cell + chunk.start)
        result[chunk][is_inverted] = cells[chunk][is_inverted][:, cell_type.mirrored]
    return result


def _inverted_cells(corners: Floats, cell_type: CellType, first_cell: int) -> Mask:
    """Tell which cells have a negative orientation. Refuse a cell that has none."""
    edges = _corner_edges(corners, cell_type)
    jacobians = _determinants(edges)
    lengths = np.sqrt(np.einsum("...i,...i", edges, edges))

    # An edge vector errs by the rounding of the coordinates, and the other edges multiply that.
    longest = lengths.max(axis=(1, 2))
    largest_coordinate = abs(corners[:, 0]).max(axis=1) + longest
    rounding_error = (4 * EPS * largest_coordinate * longest ** (cell_type.dim - 1))[:, None]
    has_positive = (jacobians > rounding_error).any(axis=1)
    has_negative = (jacobians < -rounding_error).any(axis=1)

    faults = {
        "has the same vertex twice": lengths.min(axis=(1, 2)) == 0,
        "is tangled or not convex": has_positive & has_negative,
        "is flat": ~has_positive & ~has_negative,
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            cell = int(is_faulty.argmax())
            raise InputError(
                f"cell {first_cell + cell} (counted from 0), near "
                f"{format_point(corners[cell].mean(axis=0))}, {fault}: list its vertices in "
                "order around a convex cell, or remesh there"
            )
    return has_negative


def first_copies(points: Floats, edges: Integers, rounding: float = 0.0) -> Integers:
    """Return, for each point, the lowest number of a point that coincides with it.

    Only the ends of the `edges` (n, 2) are looked at. Two points coincide if they are far closer
    than the shortest edge at either, so the answer depends neither on units nor on grading. They
    also do within the distance `rounding`, if that is still small beside those edges.
    """
    first = np.arange(len(points))
    shortest = _shortest_edge_at_points(points, edges)
    candidates = np.flatnonzero(np.isfinite(shortest))
    if len(candidates) == 0:
        return first
    shortest = shortest[candidates]
    radii = np.clip(rounding, _MIN_MERGE_DISTANCE * shortest, _MAX_MERGE_DISTANCE * shortest)

    # Most points have no copy. Leaving them out keeps the search for pairs small on graded meshes.
    distances, _ = KDTree(points[candidates]).query(points[candidates], k=2)
    has_copy = distances[:, 1] <= radii
    if not has_copy.any():
        return first
    candidates = candidates[has_copy]
    radii = radii[has_copy]

    pairs = KDTree(points[candidates]).query_pairs(radii.max(), output_type="ndarray")
    gaps = np.linalg.norm(points[candidates[pairs[:, 0]]] - points[candidates[pairs[:, 1]]], axis=1)
    pairs = pairs[gaps <= radii[pairs].min(axis=1)]
    clusters = component_labels(pairs, len(candidates))
    _, first_in_cluster = np.unique(clusters, return_index=True)
    first[candidates] = candidates[first_in_cluster][clusters]
    return first


def _shortest_edge_at_points(points: Floats, edges: Integers) -> Floats:
    """Return the least nonzero length of an edge at each point, or infinity if there is none."""
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    lengths = np.where(lengths > 0, lengths, np.inf)
    shortest = np.full(len(points), np.inf)
    for ends in edges.T:
        np.minimum.at(shortest, ends, lengths)
    return shortest


def require_no_folds(cells: Integers, cell_type: CellType) -> None:
    """Refuse two positively oriented cells that lie on the same side of a facet that they share.

    Proper neighbours run through their common facet in opposite directions. So a *half-facet*, a
    facet with a direction, may belong to one cell only. This also finds repeated cells.
    """
    numbers, count = number_entities(cells, cell_type.facets)
    half_facets = np.where(_runs_forwards(cells, cell_type), 2 * numbers + 1, 2 * numbers)
    uses = np.bincount(half_facets.ravel(), minlength=2 * count)
    if uses.max() > 1:
        overlapping, _ = np.nonzero(half_facets == uses.argmax())
        raise InputError(
            f"cells {overlapping[0]} and {overlapping[1]} (counted from 0) overlap: remove the "
            "repeated cell, or untangle the mesh there"
        )


def _runs_forwards(cells: Integers, cell_type: CellType) -> Mask:
    """Tell the direction of each facet of each cell from its global vertex numbers."""
    facets = np.take(cells, cell_type.facets, axis=1)
    if cell_type.dim == 2:
        return facets[..., 0] < facets[..., 1]
    # A face runs forwards if its least vertex is followed by the lesser of its two neighbours.
    width = facets.shape[-1]
    least = facets.argmin(axis=-1)[..., None]
    after = np.take_along_axis(facets, (least + 1) % width, -1)
    before = np.take_along_axis(facets, (least - 1) % width, -1)
    return (after < before)[..., 0]


def without_unused(points: Floats, cells: Integers) -> tuple[Floats, Integers]:
    """Drop the points that are in no cell, and renumber the cells to match."""
    is_used = np.zeros(len(points), dtype=bool)
    is_used[cells] = True
    if is_used.all():
        return points, cells
    new_numbers = np.cumsum(is_used, dtype=np.int32) - 1
    return points[is_used], new_numbers[cells]
