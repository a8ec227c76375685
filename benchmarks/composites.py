"""Random composites at contrast 100, with gaps of at least a quarter of a radius."""

from collections.abc import Callable
from functools import partial

import numpy as np

import fddlm
from benchmarks.cases import measure, timed
from benchmarks.tables import table
from fddlm.mesh.shapes.packing import radius_for, random_centres

FRACTIONS = {2: 0.4, 3: 0.25}
PROBLEM = fddlm.Problem(1, 100, dirichlet={"left": 0, "right": 1})


def packing(count: int, dim: int, periodic: bool) -> tuple[np.ndarray, float]:
    box = fddlm.Grid([0] * dim, [1] * dim, 1)
    radius = radius_for(box, count, FRACTIONS[dim])
    return random_centres(box, count, radius, radius / 4, periodic=periodic), radius


def meshes(centres: np.ndarray, radius: float, cells: int) -> tuple[fddlm.Grid, list[fddlm.Mesh]]:
    dim = centres.shape[1]
    grid = fddlm.Grid([0] * dim, [1] * dim, cells)
    shape = (fddlm.shapes.disk if dim == 2 else fddlm.shapes.ball)([0] * dim, radius, grid.h)
    return grid, [shape.moved(centre) for centre in centres]


def fibres(count: int) -> dict:
    """Each code on the first of its meshes that gives the energy to 1e-3. Best of three runs."""
    from benchmarks.fitted import solve_fitted

    centres, radius = packing(count, 2, periodic=False)
    reference = solve_fitted(centres, radius, 4 * round(count**0.5), order=6)["energy"]

    def ours(cells: int) -> dict:
        solution, seconds = timed(
            lambda: fddlm.solve(PROBLEM, *meshes(centres, radius, cells), "Q2-Q2-Nitsche")
        )
        return {"seconds": seconds, "unknowns": solution.unknowns, "energy": solution.energy}

    def first(solve: Callable[[int], dict]) -> dict:
        cells = 4 * round(count**0.5)
        while (error := abs(solve(cells)["energy"] / reference - 1)) > 1e-3:
            cells = round(1.1 * cells)
        best = min((solve(cells) for _ in range(3)), key=lambda run: run["seconds"])
        return best | {"error": error, "cells": cells}

    return {"ours": first(ours), "peer": first(partial(solve_fitted, centres, radius, order=2))}


def cell(count: int, dim: int, cells: int) -> dict:
    """From the packing to the tensor."""
    for warm_up in (4, 16):  # loads the compiled code
        fddlm.homogenize(PROBLEM, *meshes(np.full((1, dim), 0.1), 0.3, warm_up))
    result, seconds = timed(
        lambda: fddlm.homogenize(PROBLEM, *meshes(*packing(count, dim, periodic=True), cells))
    )
    mean = result.tensor.trace() / dim
    return {"seconds": seconds, "mean": mean, "estimate": result.error / mean}


def composites(large: bool) -> str:
    runs = measure("composites.fibres", count=100)
    rows = [
        [name, f"{run['unknowns']:,}", f"{run['error']:.1e}", f"{run['seconds']:.2f}"]
        for name, run in (("Q2-Q2-Nitsche", runs["ours"]), ("NGSolve, order 2", runs["peer"]))
    ]
    beside = table(["100 fibres", "Unknowns", "Error of the energy", "Time (s)"], rows)
    rows = []
    for count, dim, cells in [(100, 2, 66), (1000, 2, 209), (200, 3, 24), *[(200, 3, 32)] * large]:
        run = measure("composites.cell", count=count, dim=dim, cells=cells)
        name = f"{count:,} {'fibres' if dim == 2 else 'balls'}"
        costs = (
            f"{run['seconds']:.1f}",
            f"{1000 * run['seconds'] / count:.1f}",
            f"{run['gigabytes']:.1f}",
        )
        rows.append([name, str(cells), f"{run['mean']:.4f}", f"{run['estimate']:.1e}", *costs])
    head = ["Periodic cell", "Grid", "Conductivity", "Error bar, relative", "Time (s)"]
    return beside + "\n\n" + table([*head, "Per particle (ms)", "Peak (GB)"], rows)
