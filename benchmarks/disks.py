"""The benchmark of meshing many small disks with quadrilaterals, beside gmsh.

`fddlm.shapes.disk` has a mesher of its own for small disks, since a composite may have thousands of
different radii. The table gives the time of both meshers, and the quality of their cells.
"""

from collections.abc import Callable

import numpy as np

import fddlm
from benchmarks.measuring import Measurement, measure, timed
from benchmarks.tables import table

_H = 0.01
_RADII = np.linspace(2 * _H, 12 * _H, 60)
_WARM_UP_RADIUS = 6.7 * _H  # which is none of the others, so that no cache can serve them


def disks(large: bool) -> str:
    gmsh = measure(measure_gmsh)
    rows = [
        [
            name,
            f"{run['seconds']:.3f}",
            f"{gmsh['seconds'] / run['seconds']:.0f}x",
            f"{run['cells']:,}",
            f"{run['least_jacobian']:.2f}",
            f"{run['mean_jacobian']:.2f}",
            f"{run['greatest_aspect_ratio']:.2f}",
        ]
        for name, run in (("gmsh", gmsh), ("fddlm", measure(measure_fddlm)))
    ]
    quality = ["Least scaled Jacobian", "Its mean", "Greatest ratio of sides"]
    return table([f"{len(_RADII)} disks", "Time (s)", "Gain", "Cells", *quality], rows)


def measure_fddlm() -> Measurement:
    def mesh_disk(radius: float, h: float) -> np.ndarray:
        mesh = fddlm.shapes.disk((0, 0), radius, h)
        return mesh.points[mesh.cells]

    return _measure_mesher(mesh_disk)


def measure_gmsh() -> Measurement:
    from benchmarks.peers.gmsh_disk import mesh_disk, running_gmsh

    with running_gmsh():
        return _measure_mesher(mesh_disk)


def _measure_mesher(mesh_disk: Callable[[float, float], np.ndarray]) -> Measurement:
    """Time a function from the radius and h to the cells' corners `(cells, 4, 2)`, and judge them.

    The scaled Jacobian at a corner of a quadrilateral is the sine of its angle, so 1 is ideal.
    """
    mesh_disk(_WARM_UP_RADIUS, _H)
    meshes, seconds = timed(lambda: [mesh_disk(radius, _H) for radius in _RADII])

    corners = np.concatenate(meshes)
    edges = (np.roll(corners, -1, axis=1) - corners) @ np.array([1, 1j])  # as complex numbers
    jacobians = np.sin(np.angle(edges / np.roll(edges, 1, axis=1)))
    lengths = abs(edges)
    aspect_ratios = lengths.max(axis=1) / lengths.min(axis=1)
    return {
        "seconds": seconds,
        "cells": len(corners),
        "least_jacobian": jacobians.min(),
        "mean_jacobian": jacobians.mean(),
        "greatest_aspect_ratio": aspect_ratios.max(),
    }
