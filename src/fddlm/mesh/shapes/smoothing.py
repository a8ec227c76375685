"""Better cell shapes by moving interior points."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.cells import QUAD
from fddlm.mesh.checks import ring_links, scaled_jacobians
from fddlm.mesh.topology import boundary_facets, facet_vertices


def smoothed(points: Floats, cells: Integers, sweeps: int = 10) -> Floats:
    """Laplacian smoothing of quadrilaterals, kept for as long as the worst corner gains."""
    fixed = facet_vertices(cells, QUAD, boundary_facets(cells, QUAD)).ravel()
    start, end = ring_links(cells).T
    valence = np.bincount(start)[:, None]
    quality = scaled_jacobians(points, cells, QUAD).min()
    for _ in range(sweeps):
        pull = np.zeros_like(points)
        np.add.at(pull, start, points[end] - points[start])
        pull[fixed] = 0
        moved = points + 0.5 * pull / valence
        if (new_quality := scaled_jacobians(moved, cells, QUAD).min()) < quality - 1e-6:
            break
        points, quality = moved, new_quality
    return points
