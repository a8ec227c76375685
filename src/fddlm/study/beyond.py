"""The examples beyond the paper: the unit ball, and the circle on triangles."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.analysis.norms import curve_region, measure_errors
from fddlm.analysis.regions import solid_level
from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.mesh import shapes
from fddlm.mesh.curves import StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.solve import solve
from fddlm.problem.statement import Problem
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.examples import EXAMPLES, circle_solution
from fddlm.study.infsup import write_constants
from fddlm.study.records import Record, fingerprint, kept_or_computed, write_records
from fddlm.study.solves import attempt

_SHOWN_CELLS = 16


def _mesh(shape: str, h: float) -> Mesh:
    return shapes.ball((0, 0, 0), 1, h) if shape == "ball" else EXAMPLES["circle"].mesh(h)


def _solve(shape: str, element: str, case: Mapping[str, Any], cells: int) -> Solution:
    def outside(*x: Floats) -> Floats:
        return circle_solution(case["beta"], case["beta2"], np.stack(x, axis=-1), False)[0]

    circle, dim = EXAMPLES["circle"], 3 if shape == "ball" else 2
    grid = Grid([circle.low] * dim, [circle.high] * dim, cells)
    problem = Problem(case["beta"], case["beta2"], f=1, f2=1, dirichlet=outside)
    return solve(problem, grid, _mesh(shape, grid.h), element)


def _measured(shape: str, element: str, case: Mapping[str, Any], cells: int) -> Record:
    solution, record = attempt(lambda: _solve(shape, element, case, cells))
    circle = EXAMPLES["circle"]
    record |= {"grid": cells, "h": (circle.high - circle.low) / cells, "reference": "exact"}
    if solution is None:
        return record
    (mesh,) = solution.immersed
    region = (
        curve_region(mesh.curve, mesh.h) if isinstance(mesh.curve, StarCurve) else solid_level(mesh)
    )
    truth = functools.partial(circle_solution, case["beta"], case["beta2"])
    return (
        record | {"h2": mesh.h} | dataclasses.asdict(measure_errors([solution], truth, region)[0])
    )


def write_series(
    shape: str,
    element: str,
    case: Mapping[str, Any],
    grids: Sequence[int],
    code: str,
    path: PathLike,
) -> None:
    """Solve and measure each level, unless an earlier job did. `h` and `h2` are the sizes before
    cells are split into simplices."""
    records, labels = [], {"example": shape, "element": element, **case, "ratio": 1}
    for cells in grids:
        note, key = Path(path).with_suffix("") / f"grid{cells}.json", fingerprint(labels, code)
        measure = functools.partial(_measured, shape, element, case, cells)
        records.append(labels | kept_or_computed(note, key, measure))
        print(records[-1])
    write_records(path, records)


def write_shape_infsup(shape: str, elements: Sequence[str], levels: int, path: PathLike) -> None:
    write_constants(shape, _mesh(shape, 0.5), elements, levels, path)


def write_shown_ball(case: Mapping[str, Any], path: PathLike) -> None:
    save(_solve("ball", "Q1-Q1B-P0", case, _SHOWN_CELLS), path)
