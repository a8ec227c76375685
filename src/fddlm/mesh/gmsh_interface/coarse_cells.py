"""Triangles and quadrilaterals from gmsh, which runs in a process of its own with a time limit."""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.worker import Worker, WorkerLost
from fddlm.mesh.gmsh_interface import gmsh_call

FRONTAL, FRONTAL_QUADS, DELAUNAY = 6, 8, 5  # gmsh's numbers for its algorithms
_GMSH = Worker(without=("numpy",))
# gmsh takes about 0.1 ms for a cell, and a graded mesh has some three to a boundary point.
_SECONDS, _SECONDS_PER_CELL = 20.0, 3e-3
# Of a cell's size with its distance from short edges. Neighbours then differ by a factor
# of 1.7 before they are split; at 0.5, a disk of 300 edges never reached an h of 0.2.
_GROWTH = 0.7


def coarse_cells(
    rings: Sequence[Floats], size: float, algorithm: int, graded: bool, recombine: bool
) -> tuple[Floats, list[Integers]] | None:
    """Counter-clockwise cells with exactly the boundary points given, or None if gmsh fails.

    Cells take their size from the boundary's edges; if `graded`, they grow from there to `size`.
    """
    given = np.concatenate(rings)
    origin, scale = rings[0].min(axis=0), float(np.ptp(rings[0], axis=0).max())
    options = {
        "Mesh.Algorithm": algorithm,
        "Mesh.RecombineAll": int(recombine),
        "Mesh.RecombinationAlgorithm": 1,
        "Mesh.Smoothing": 5,
        "Mesh.RandomSeed": 1,
        "Mesh.MeshSizeMax": float(size / scale),
        "Mesh.MeshSizeExtendFromBoundary": int(not graded),
    }
    if graded:  # matching triangles in pairs at best takes time that grows far faster than them
        quick = {"RecombinationAlgorithm": 0, "RecombineOptimizeTopology": 0, "Smoothing": 1}
        # Divide and conquer, three times as fast at 20,000 points. A second try goes without it.
        quick["OldInitialDelaunay2D"] = int(algorithm == DELAUNAY)
        options |= {f"Mesh.{name}": value for name, value in quick.items()}
    # gmsh has absolute tolerances. Rounding gives a shape one mesh in all units.
    scaled = np.round((given - origin) / scale, 9)
    scaled, first, numbers = np.unique(scaled, axis=0, return_index=True, return_inverse=True)
    loops = np.split(numbers + 1, np.cumsum([len(ring) for ring in rings])[:-1])
    small = _short_edges(scaled, loops, options["Mesh.MeshSizeMax"]) if graded else {}
    steps = np.linalg.norm(np.diff(given, axis=0), axis=1)
    least = size if graded else min(size, float(np.median(steps)))
    x, y = (rings[0] - origin).T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    seconds = _SECONDS + _SECONDS_PER_CELL * float(3 * len(given) + min(area / least**2, 1e7))
    task = scaled.tolist(), [loop.tolist() for loop in loops], options, small, _GROWTH
    try:
        result = _GMSH.call(seconds, gmsh_call.mesh_loops, *task)
    except WorkerLost as error:
        if error.timed_out:
            raise InputError(
                f"gmsh did not mesh this shape within {seconds:.0f} s: widen its narrowest gaps "
                "and spikes, or simplify its outline"
            ) from error
        return None
    if result is None:
        return None
    tags, coordinates, own, *cells = map(np.array, result)
    points = np.zeros((int(tags.max()) + 1, 2))
    points[tags] = origin + scale * coordinates.reshape(-1, 3)[:, :2]
    points[own] = given[first]
    blocks: list[Integers] = [
        c.astype(np.int32).reshape(-1, k) for k, c in enumerate(cells, start=3) if len(c)
    ]
    return (points, blocks) if blocks else None


def _short_edges(points: Floats, loops: Sequence[Integers], size: float) -> dict[float, list[int]]:
    """The tags of the points whose edges are shorter than `size`, by that length, roughly."""
    lengths = np.full(len(points) + 1, size)
    for loop in loops:
        edges = np.linalg.norm(points[loop - 1] - points[np.roll(loop, 1) - 1], axis=1)
        # The mean of the two, so that a stray short edge does not draw a cloud of small cells.
        np.minimum.at(lengths, loop, (edges + np.roll(edges, -1)) / 2)
    levels = np.rint(2 * np.log2(size / np.maximum(lengths, 1e-9)))
    return {
        size * 2 ** (-level / 2): np.flatnonzero(levels == level).tolist()
        for level in np.unique(levels[levels > 0]).tolist()
    }
