"""What makes points and cells a valid mesh, and the repairs that cannot change its meaning."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fddlm.base.arrays import EPS, Floats, Integers, format_point
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.mesh.cells import CellType, regular_polygon
from fddlm.mesh.topology import number_entities


def _determinants(rows: Floats) -> Floats:
    if rows.shape[-1] == 2:
        return rows[..., 0, 0] * rows[..., 1, 1] - rows[..., 0, 1] * rows[..., 1, 0]
    return np.einsum("...i,...i", rows[..., 0, :], np.cross(rows[..., 1, :], rows[..., 2, :]))


def _corner_edges(corners: Floats, cell_type: CellType) -> Floats:
    frames = np.array(cell_type.frames)
    return corners[:, frames[:, 1:]] - corners[:, frames[:, :1]]


def scaled_jacobians(points: Floats, cells: Integers, cell_type: CellType) -> Floats:
    """At each corner of each cell: 1 for right angles, 0 for flat ones, below 0 if folded."""
    edges = _corner_edges(points[cells], cell_type)
    return _determinants(edges / np.linalg.norm(edges, axis=-1, keepdims=True))


def oriented(points: Floats, cells: Integers, cell_type: CellType, first: int = 0) -> Integers:
    """The cells, all positively oriented. Refuses flat, tangled and non-convex ones."""
    result = cells.copy()
    for part in chunks(len(cells), 50_000):
        corners = points[cells[part]]
        edges = _corner_edges(corners, cell_type)
        volumes = _determinants(edges)
        lengths = np.sqrt(np.einsum("...i,...i", edges, edges))
        reach = abs(corners[:, 0]).max(axis=1) + (longest := lengths.max(axis=(1, 2)))
        noise = (4 * EPS * reach * longest ** (cell_type.dim - 1))[:, None]
        positive, negative = (volumes > noise).any(axis=1), (volumes < -noise).any(axis=1)
        for faulty, fault in (
            (lengths.min(axis=(1, 2)) == 0, "has the same vertex twice"),
            (positive & negative, "is tangled or not convex"),
            (~positive & ~negative, "is flat"),
        ):
            if faulty.any():
                cell = int(faulty.argmax())
                raise InputError(
                    f"cell {first + part.start + cell} (counted from 0), near "
                    f"{format_point(corners[cell].mean(axis=0))}, {fault}: list its vertices in "
                    "order around a convex cell, or remesh there"
                )
        result[part][negative] = cells[part][negative][:, cell_type.mirrored]
    return result


def oriented_polygons(points: Floats, cells: Integers, first: int) -> Integers:
    """As `oriented`, for plane cells with any number of vertices, numbered from `first`."""
    return oriented(points, cells, regular_polygon(cells.shape[1]), first)


def ring_links(rings: Integers) -> Integers:
    """The pairs of consecutive vertices, around each row."""
    return np.stack([rings, np.roll(rings, -1, axis=1)], axis=-1).reshape(-1, 2)


def first_copies(points: Floats, links: Integers, rounding: float = 0.0) -> Integers:
    """For each point, the first point at the same place.

    Only points in `links`, pairs of neighbouring points, are looked at. The same place means
    much nearer than any neighbour, so the answer does not depend on units or on grading; or
    within the coordinates' `rounding`, while that is still far nearer than a neighbour.
    """
    lengths = np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1)
    shortest = np.full(len(points), np.inf)
    for end in links.T:
        np.minimum.at(shortest, end, np.where(lengths > 0, lengths, np.inf))
    used = np.flatnonzero(np.isfinite(shortest))
    first = np.arange(len(points))
    if len(used) == 0:
        return first
    radius = np.clip(rounding, 1e-6 * shortest[used], 0.1 * shortest[used])
    tree = KDTree(points[used])
    crowded = np.flatnonzero(tree.query(points[used], k=2)[0][:, 1] <= radius)
    if len(crowded) == 0:
        return first
    used, radius = used[crowded], radius[crowded]
    pairs = KDTree(points[used]).query_pairs(radius.max(), output_type="ndarray")
    gaps = np.linalg.norm(points[used[pairs[:, 0]]] - points[used[pairs[:, 1]]], axis=1)
    pairs = pairs[gaps <= radius[pairs].min(axis=1)]
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(used), len(used)))
    labels = connected_components(graph, directed=False)[1]
    first[used] = used[np.unique(labels, return_index=True)[1]][labels]
    return first


def without_unused(points: Floats, cells: Integers) -> tuple[Floats, Integers]:
    used = np.zeros(len(points), dtype=bool)
    used[cells] = True
    if used.all():
        return points, cells
    return points[used], (np.cumsum(used, dtype=np.int32) - 1)[cells]


def require_no_folds(cells: Integers, cell_type: CellType) -> None:
    """Refuse oriented cells that lie on the same side of a facet they share."""
    numbers, count = number_entities(cells, cell_type.facets)
    rings = np.take(cells, cell_type.facets, axis=1)
    if cell_type.dim == 2:
        forwards = rings[..., 0] < rings[..., 1]
    else:
        least = rings.argmin(axis=-1)[..., None]
        after, before = (
            np.take_along_axis(rings, (least + step) % rings.shape[-1], -1) for step in (1, -1)
        )
        forwards = (after < before)[..., 0]
    half_facets = 2 * numbers + forwards
    uses = np.bincount(half_facets.ravel(), minlength=2 * count)
    if uses.max() > 1:
        first, second = np.nonzero(half_facets == uses.argmax())[0][:2]
        raise InputError(
            f"cells {first} and {second} (counted from 0) overlap: remove the repeated cell, or "
            "untangle the mesh there"
        )
