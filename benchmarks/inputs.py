"""How reading a mesh file, and meshing an outline, grow when the input is ten times larger."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import meshio
import numpy as np

import fddlm

FORMATS = {"msh": "gmsh22", "inp": "abaqus", "mesh": "medit", "vtk": "vtk", "vtu": "vtu"}


def cost(work: Callable[[], object]) -> np.ndarray:
    """The best of three times, and the peak of this process's memory."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak])


def reading(suffix: str, rows: int) -> np.ndarray:
    grid = fddlm.Grid((0, 0), (1, 1), (200, rows))
    tags = {name: [np.ones(grid.cell_count, int)] for name in ("gmsh:physical", "gmsh:geometrical")}
    points, data = np.pad(grid.points, ((0, 0), (0, 1))), tags if suffix == "msh" else {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a.{suffix}")
        meshio.Mesh(points, [("quad", grid.cells)], cell_data=data).write(path, FORMATS[suffix])
        return cost(partial(fddlm.read_mesh, path))


def meshing(vertices: int) -> np.ndarray:
    turns = np.arange(vertices) * 2 * np.pi / vertices
    outline = (1 + 0.2 * np.cos(7 * turns)) * np.array([np.cos(turns), np.sin(turns)])
    return cost(partial(fddlm.shapes.polygon, outline.T, 0.05))


def growth() -> list[list[str]]:
    pairs = {f"{s}, 200,000 cells": (reading(s, 100), reading(s, 1000)) for s in FORMATS}
    pairs["outline, 10,000 vertices"] = meshing(1000), meshing(10_000)
    return [
        [name, f"{large[0]:.2f}", *(f"{ratio:.1f}x" for ratio in large / small)]
        for name, (small, large) in pairs.items()
    ]
