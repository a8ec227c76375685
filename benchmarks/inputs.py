"""How the time and the memory of reading a mesh file, and of meshing an outline, grow with size.

Each task runs on a small input and on one that is ten times larger, so a ratio of 10 is linear
growth. Start at `growth`.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np

import fddlm

# meshio's name of the format that is written, by the file's ending.
FORMATS = {"msh": "gmsh22", "inp": "abaqus", "mesh": "medit", "vtk": "vtk", "vtu": "vtu"}
COLUMNS = 200  # of the grid of quadrilaterals in each file
REPEATS = 3


class Cost(NamedTuple):
    """The best time of several runs, and the peak memory of this process, without its workers."""

    seconds: float
    peak_bytes: int


def cost(work: Callable[[], object]) -> Cost:
    """Time the work, and then run it once more for its memory, since tracing slows it down."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    work()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return Cost(min(seconds), peak_bytes)


def reading_cost(suffix: str, cell_count: int) -> Cost:
    """Measure `read_mesh` on a file of quadrilaterals that meshio has written."""
    grid = fddlm.Grid((0, 0), (1, 1), (COLUMNS, cell_count // COLUMNS))
    points = np.pad(grid.points, ((0, 0), (0, 1)))
    cell_data = {}
    if suffix == "msh":  # meshio warns if these two are missing
        ones = np.ones(grid.cell_count, int)
        cell_data = {"gmsh:physical": [ones], "gmsh:geometrical": [ones]}
    mesh = meshio.Mesh(points, [("quad", grid.cells)], cell_data=cell_data)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a.{suffix}")
        mesh.write(path, FORMATS[suffix])
        return cost(partial(fddlm.read_mesh, path))


def meshing_cost(vertex_count: int) -> Cost:
    """Measure `shapes.polygon` on the outline of a flower with seven petals."""
    theta = np.arange(vertex_count) * 2 * np.pi / vertex_count
    outline = (1 + 0.2 * np.cos(7 * theta)) * np.array([np.cos(theta), np.sin(theta)])
    return cost(partial(fddlm.shapes.polygon, outline.T, 0.05))


def table_row(name: str, small: Cost, large: Cost) -> list[str]:
    time_ratio = large.seconds / small.seconds
    memory_ratio = large.peak_bytes / small.peak_bytes
    return [name, f"{large.seconds:.2f}", f"{time_ratio:.1f}x", f"{memory_ratio:.1f}x"]


def growth() -> list[list[str]]:
    """Return a row for each task: its name, the large input's seconds, and the two ratios."""
    rows = []
    for suffix in FORMATS:
        small = reading_cost(suffix, 20_000)
        large = reading_cost(suffix, 200_000)
        rows.append(table_row(f"{suffix}, 200,000 cells", small, large))
    rows.append(table_row("outline, 10,000 vertices", meshing_cost(1000), meshing_cost(10_000)))
    return rows
