"""Triangles and quadrilaterals in a polygon, from gmsh in a worker process with a time limit.

gmsh triangulates the region and *recombines* pairs of triangles into quadrilaterals, by the
Blossom algorithm (Remacle et al., 2012) or by its simple greedy one. Some triangles may be left.
The cells are called coarse because `shapes/quad_mesher.py` goes on to split them.

Start at `coarse_cells`. gmsh's options are in `_options`.
"""

from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.worker import Worker, WorkerLost
from fddlm.mesh.gmsh_interface.gmsh_model import GmshMesh, mesh_loops

# The values of gmsh's option Mesh.Algorithm.
DELAUNAY = 5
FRONTAL = 6
FRONTAL_QUADS = 8
# The values of its option Mesh.RecombinationAlgorithm.
_SIMPLE = 0
_BLOSSOM = 1

_WORKER = Worker(without=("numpy",))
# The time limit is a fixed part, which is not tuned, and a part for each expected cell.
_SECONDS = 20.0
_SECONDS_PER_CELL = 3e-3  # 30 times the 0.1 ms that gmsh takes
_CELLS_PER_BOUNDARY_POINT = 3  # about what a graded mesh has
_MAX_EXPECTED_CELLS = 1e7  # keeps the limit finite when edges are tiny
# The growth of a cell's size with its distance from short edges. Neighbours then differ by a
# factor of 1.7 before they are split. At 0.5, a disk of 300 edges never reached an h of 0.2.
_GROWTH_RATE = 0.7
# The decimals that are kept of the scaled points. gmsh itself perturbs them by 1e-9.
_DECIMALS = 9


def coarse_cells(
    rings: Sequence[Floats], size: float, algorithm: int, graded: bool, recombine: bool
) -> tuple[Floats, list[Integers]] | None:
    """Mesh the polygon with the outline `rings[0]` and the holes `rings[1:]`.

    The boundary vertices are exactly the rings' points. Cells take their size from the boundary's
    edges, up to `size`. If `graded`, they grow from short edges to `size` at a fixed rate.

    Returns the points, and a table of counter-clockwise cells for each of triangles and
    quadrilaterals that occur. Point 0 is a dummy, since gmsh counts from 1. Returns None if gmsh
    fails, and raises `InputError` if it runs out of time.
    """
    # gmsh has absolute tolerances. Scaling and rounding give a shape the same mesh in all units.
    boundary_points = np.concatenate(rings)
    origin = rings[0].min(axis=0)
    scale = float(np.ptp(rings[0], axis=0).max())
    scaled_size = float(size / scale)
    scaled = np.round((boundary_points - origin) / scale, _DECIMALS)
    # Where rings touch, gmsh must get the point only once.
    scaled, first_copies, rows = np.unique(scaled, axis=0, return_index=True, return_inverse=True)
    loops = np.split(rows + 1, np.cumsum([len(ring) for ring in rings])[:-1])

    seconds = _time_limit(rings, size, graded)
    try:
        mesh = _WORKER.call(
            seconds,
            mesh_loops,
            scaled.tolist(),
            [loop.tolist() for loop in loops],
            _options(scaled_size, algorithm, graded, recombine),
            _points_at_short_edges(scaled, loops, scaled_size) if graded else {},
            _GROWTH_RATE,
        )
    except WorkerLost as error:
        if error.timed_out:
            raise InputError(
                f"gmsh did not mesh this shape within {seconds:.0f} s: widen its narrowest gaps "
                "and spikes, or simplify its outline"
            ) from error
        return None
    if mesh is None:
        return None

    node_tags = np.array(mesh.node_tags)
    points = np.zeros((int(node_tags.max()) + 1, 2))
    points[node_tags] = origin + scale * np.array(mesh.coordinates).reshape(-1, 3)[:, :2]
    points[np.array(mesh.boundary_tags)] = boundary_points[first_copies]  # undoes the rounding
    tables = _cell_tables(mesh)
    return (points, tables) if tables else None


def _options(size: float, algorithm: int, graded: bool, recombine: bool) -> dict[str, float]:
    """Return gmsh's options by name."""
    options = {
        "Mesh.Algorithm": algorithm,
        "Mesh.RecombineAll": int(recombine),
        "Mesh.RecombinationAlgorithm": _BLOSSOM,
        "Mesh.Smoothing": 5,  # sweeps; not tuned
        "Mesh.RandomSeed": 1,
        "Mesh.MeshSizeMax": size,
        "Mesh.MeshSizeExtendFromBoundary": int(not graded),
    }
    if graded:
        # A graded mesh can be large, and the time of Blossom's optimal matching grows far faster
        # than the number of triangles.
        options["Mesh.RecombinationAlgorithm"] = _SIMPLE
        options["Mesh.RecombineOptimizeTopology"] = 0
        options["Mesh.Smoothing"] = 1
        # The first triangulation by divide and conquer is three times as fast at 20,000 points.
        # A second try, with another algorithm, goes without it.
        options["Mesh.OldInitialDelaunay2D"] = int(algorithm == DELAUNAY)
    return options


def _time_limit(rings: Sequence[Floats], size: float, graded: bool) -> float:
    """Return the seconds that gmsh is given, from an estimate of the number of cells."""
    boundary_points = np.concatenate(rings)
    if not graded:  # the size of the boundary's edges spreads inwards
        edge_lengths = np.linalg.norm(np.diff(boundary_points, axis=0), axis=1)
        size = min(size, float(np.median(edge_lengths)))
    x, y = (rings[0] - rings[0].min(axis=0)).T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    inner_cells = min(area / size**2, _MAX_EXPECTED_CELLS)
    boundary_cells = _CELLS_PER_BOUNDARY_POINT * len(boundary_points)
    return _SECONDS + _SECONDS_PER_CELL * float(boundary_cells + inner_cells)


def _points_at_short_edges(
    points: Floats, loops: Sequence[Integers], size: float
) -> dict[float, list[int]]:
    """Group the tags of the points whose edges are shorter than `size`, by that length.

    The lengths are rounded to powers of √2, because each needs a size field of its own in gmsh.
    """
    length_by_tag = np.full(len(points) + 1, size)
    for loop in loops:
        edge_before = np.linalg.norm(points[loop - 1] - points[np.roll(loop, 1) - 1], axis=1)
        edge_after = np.roll(edge_before, -1)
        # The mean of the two, so that one stray short edge does not draw a cloud of small cells.
        np.minimum.at(length_by_tag, loop, (edge_before + edge_after) / 2)
    levels = np.rint(2 * np.log2(size / np.maximum(length_by_tag, 1e-9)))
    return {
        size * 2 ** (-level / 2): np.flatnonzero(levels == level).tolist()
        for level in np.unique(levels[levels > 0]).tolist()
    }


def _cell_tables(mesh: GmshMesh) -> list[Integers]:
    """Return the triangles and the quadrilaterals as tables, leaving out one that is empty."""
    tables: list[Integers] = [
        np.array(mesh.triangles, dtype=np.int32).reshape(-1, 3),
        np.array(mesh.quadrilaterals, dtype=np.int32).reshape(-1, 4),
    ]
    return [table for table in tables if len(table)]
