"""Meshing 60 small disks of different radii, beside the release."""

import json

import numpy as np

from benchmarks.release import installs
from benchmarks.tables import table

# Radii of 2 to 12 cells. The first disk, which starts gmsh and numba, is not timed.
PROGRAM = """
import json, time, numpy as np, fddlm
fddlm.shapes.disk((0, 0), 1, 0.15)
start = time.perf_counter()
meshes = [fddlm.shapes.disk((r, 1), r, 0.01) for r in np.linspace(0.02, 0.12, 60)]
print(json.dumps([time.perf_counter() - start, [m.points[m.cells].tolist() for m in meshes]]))
"""


def shape(corners: np.ndarray) -> list[float]:
    """The least and the mean scaled Jacobian, the greatest ratio of sides, and the cells."""
    edges = (np.roll(corners, -1, axis=1) - corners) @ np.array([1, 1j])
    sines = np.sin(np.angle(edges / np.roll(edges, 1, axis=1)))
    stretch = abs(edges).max(axis=1) / abs(edges).min(axis=1)
    return [sines.min(), sines.mean(), stretch.max(), len(corners)]


def disks(large: bool) -> str:
    with installs() as both:
        runs = [json.loads(install.run("-c", PROGRAM)[0]) for install in both]
    rows = []
    for name, (seconds, meshes) in zip(("Release", "Now"), runs, strict=True):
        least, mean, stretch, cells = np.array([shape(np.array(mesh)) for mesh in meshes]).T
        figures = (f"{figure:.2f}" for figure in (least.min(), mean.mean(), stretch.max()))
        gain = f"{runs[0][0] / seconds:.0f}x"
        rows.append([name, f"{seconds:.3f}", gain, f"{cells.sum():,.0f}", *figures])
    quality = ["Least scaled Jacobian", "Its mean", "Greatest ratio of sides"]
    return table(["60 disks", "Time (s)", "Gain", "Cells", *quality], rows)
