"""The problem and the two meshes of a run.

Meshing takes less time than starting a job, and a mesh file would lose the true curve that
second-order elements follow. So each job makes its own meshes, and its solutions carry them.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.statement import Problem
from fddlm.problem_file.reading import read_problem_file
from fddlm.study.examples import BUILT_IN
from fddlm.study.five_blocks import five_block_disk
from fddlm.study.runs import FIVE_BLOCKS, Run
from fddlm.study.truth import load_truth

stated_in = functools.lru_cache(maxsize=1)(read_problem_file)


def paper_problem(name: str, case: Mapping[str, Any]) -> Problem:
    dirichlet = functools.partial(BUILT_IN[name].boundary_values, case["beta"])
    return Problem(case["beta"], case["beta2"], f=1, f2=1, dirichlet=dirichlet)


@functools.lru_cache(maxsize=16)  # elements and cases share the meshes of their levels
def _immersed(name: str, family: str, divisions: float) -> Mesh:
    example = BUILT_IN[name]
    h2 = (example.high - example.low) / divisions
    return five_block_disk(h2) if family == FIVE_BLOCKS else example.mesh(h2)


def setting_of(run: Run) -> tuple[Problem, AnyMesh, list[Mesh]]:
    """A user's problem gets `run.grid` cells along its longest axis, and keeps its proportions."""
    if run.file is not None:
        stated = stated_in(run.file)
        return stated.problem, *stated.meshes(stated.cells_across / run.grid)
    grid = BUILT_IN[run.example].grid(run.grid)
    meshes = [_immersed(run.example, run.family, run.grid / run.ratio)]
    if run.offset is None:
        return paper_problem(run.example, vars(run)), grid, meshes
    return *_shifted(run, grid), meshes


def _shifted(run: Run, grid: Grid) -> tuple[Problem, Grid]:
    """The grid less one row and column, moved within the box. With the true solution on its sides,
    it has the same h and the same solution as before."""
    assert run.beta is not None and run.beta2 is not None
    truth = load_truth(BUILT_IN[run.example], vars(run), run.truth)

    def on_sides(x: Floats, y: Floats) -> Floats:
        return truth(np.column_stack([x.ravel(), y.ravel()]), False)[0].reshape(x.shape)

    lower = grid.lower + grid.spacing * np.array(run.offset)
    moved = Grid(lower, lower + grid.spacing * (run.grid - 1), run.grid - 1)
    return Problem(run.beta, run.beta2, f=1, f2=1, dirichlet=on_sides), moved
