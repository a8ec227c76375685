"""The benchmarks of random composites: equal fibres (2D) or balls (3D) in the unit box.

The particles have the contrast 100, and gaps of at least a quarter of their radius. The first table
compares with NGSolve on a fitted mesh, and the second times `homogenize` on periodic cells. Meshing
is timed in both.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fddlm
from benchmarks.measuring import Measurement, fastest, measure, timed
from benchmarks.tables import table
from fddlm.mesh.shapes.packing import radius_for, random_centres

_VOLUME_FRACTIONS = {2: 0.4, 3: 0.25}  # by dimension
_PROBLEM = fddlm.Problem(1, 100, dirichlet={"left": 0, "right": 1})
_ENERGY_TOLERANCE = 1e-3  # relative, which each code must meet on the fibres
_REFERENCE_ORDER = 6  # of the NGSolve solution whose energy is taken as exact


class _Cell(NamedTuple):
    """This is the size of one periodic cell."""

    particles: int
    dim: int
    grid: int  # cells a side


_CELLS = [_Cell(100, 2, 66), _Cell(1000, 2, 209), _Cell(200, 3, 24)]
_LARGE_CELLS = [_Cell(200, 3, 32)]


def composites(large: bool) -> str:
    cells = _CELLS + _LARGE_CELLS if large else _CELLS
    return f"{_fibre_table()}\n\n{_periodic_table(cells)}"


def _fibre_table() -> str:
    runs = measure(measure_fibres, count=100)
    rows = [
        [name, f"{run['unknowns']:,}", f"{run['error']:.1e}", f"{run['seconds']:.2f}"]
        for name, run in (("Q2-Q2-Nitsche", runs["ours"]), ("NGSolve, order 2", runs["peer"]))
    ]
    return table(["100 fibres", "Unknowns", "Error of the energy", "Time (s)"], rows)


def _periodic_table(cells: list[_Cell]) -> str:
    rows = []
    for cell in cells:
        run = measure(measure_periodic_cell, count=cell.particles, dim=cell.dim, cells=cell.grid)
        rows.append(
            [
                f"{cell.particles:,} {'fibres' if cell.dim == 2 else 'balls'}",
                str(cell.grid),
                f"{run['conductivity']:.4f}",
                f"{run['relative_error']:.1e}",
                f"{run['seconds']:.1f}",
                f"{1000 * run['seconds'] / cell.particles:.1f}",
                f"{run['gigabytes']:.1f}",
            ]
        )
    head = ["Periodic cell", "Grid", "Conductivity", "Error bar, relative", "Time (s)"]
    return table([*head, "Per particle (ms)", "Peak (GB)"], rows)


def measure_fibres(count: int) -> Measurement:
    """Time fddlm and NGSolve, each on the first of its meshes that meets the tolerance."""
    from benchmarks.peers.ngsolve_fitted import solve_fibres

    centres, radius = _packing(count, dim=2, periodic=False)
    first_cells = 4 * round(count**0.5)
    exact_energy = solve_fibres(centres, radius, first_cells, _REFERENCE_ORDER)["energy"]

    def mesh_and_solve(cells: int) -> fddlm.Solution:
        return fddlm.solve(_PROBLEM, *_meshes(centres, radius, cells), "Q2-Q2-Nitsche")

    def ours(cells: int) -> Measurement:
        solution, seconds = timed(mesh_and_solve, cells)
        return {"seconds": seconds, "unknowns": solution.unknowns, "energy": solution.energy}

    peer = partial(solve_fibres, centres, radius, order=2)
    return {
        "ours": _on_first_accurate_mesh(ours, first_cells, exact_energy),
        "peer": _on_first_accurate_mesh(peer, first_cells, exact_energy),
    }


def _on_first_accurate_mesh(
    solve: Callable[[int], Measurement], cells: int, exact_energy: float
) -> Measurement:
    """Refine by 10% until the energy meets the tolerance. Return the fastest of three solves."""
    while True:
        error = abs(solve(cells)["energy"] / exact_energy - 1)
        if error <= _ENERGY_TOLERANCE:
            return fastest(solve(cells) for _ in range(3)) | {"error": error}
        cells = round(1.1 * cells)


def measure_periodic_cell(count: int, dim: int, cells: int) -> Measurement:
    """Time the packing, the meshing and the effective tensor of one periodic cell."""
    one_centre = np.full((1, dim), 0.1)
    for warm_up_cells in (4, 16):  # loads the compiled code
        fddlm.homogenize(_PROBLEM, *_meshes(one_centre, 0.3, warm_up_cells))

    def pack_and_homogenize() -> object:
        centres, radius = _packing(count, dim, periodic=True)
        return fddlm.homogenize(_PROBLEM, *_meshes(centres, radius, cells))

    result, seconds = timed(pack_and_homogenize)
    conductivity = result.tensor.trace() / dim
    return {
        "seconds": seconds,
        "conductivity": conductivity,
        "relative_error": result.error / conductivity,
    }


def _packing(count: int, dim: int, periodic: bool) -> tuple[np.ndarray, float]:
    """Return the centres `(count, dim)` and the radius of the particles."""
    box = fddlm.Grid([0] * dim, [1] * dim, 1)
    radius = radius_for(box, count, _VOLUME_FRACTIONS[dim])
    least_gap = radius / 4
    return random_centres(box, count, radius, least_gap, periodic=periodic), radius


def _meshes(centres: np.ndarray, radius: float, cells: int) -> tuple[fddlm.Grid, list[fddlm.Mesh]]:
    dim = centres.shape[1]
    grid = fddlm.Grid([0] * dim, [1] * dim, cells)
    shape = fddlm.shapes.disk if dim == 2 else fddlm.shapes.ball
    particle = shape([0] * dim, radius, grid.h)
    return grid, [particle.moved(centre) for centre in centres]
