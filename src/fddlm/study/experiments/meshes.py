"""The problem and the meshes of a run. Start at `problem_and_meshes`.

Each job makes its own meshes, and its saved solutions carry them. Meshing takes less time than
starting a job, and a mesh file would lose the true curve that second-order elements follow.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.statement import Problem
from fddlm.problem_file.reading import read_problem_file
from fddlm.study.experiments.examples import BUILT_IN
from fddlm.study.experiments.runs import FIVE_BLOCKS, Run
from fddlm.study.experiments.true_solutions import load_true_solution

# The elements and cases of a job share the meshes of their levels. This holds five levels at three
# ratios, as in the default study.
_CACHED_MESHES = 16

# All runs of a job have the same problem file, so it is read once.
cached_problem_file = functools.lru_cache(maxsize=1)(read_problem_file)


class ProblemAndMeshes(NamedTuple):
    """These are the first three arguments of `solve`."""

    problem: Problem
    background: AnyMesh
    immersed: list[Mesh]


def problem_and_meshes(run: Run) -> ProblemAndMeshes:
    """Return what a run solves.

    A user's problem gets `run.grid` cells along its longest axis, and keeps the proportions of its
    cell sizes.
    """
    if run.file is not None:
        stated = cached_problem_file(run.file)
        background, immersed = stated.meshes(stated.cells_across / run.grid)
        return ProblemAndMeshes(stated.problem, background, immersed)
    grid = BUILT_IN[run.example].grid(run.grid)
    immersed = [_immersed_mesh(run.example, run.family, run.grid / run.ratio)]
    if run.offset is None:
        return ProblemAndMeshes(paper_problem(run.example, vars(run)), grid, immersed)
    return ProblemAndMeshes(_problem_on_any_box(run), _shifted_grid(grid, run), immersed)


def paper_problem(name: str, case: Mapping[str, Any]) -> Problem:
    """Return the problem of a built-in example, with the `beta` and `beta2` of a case."""
    dirichlet = functools.partial(BUILT_IN[name].boundary_values, case["beta"])
    return Problem(case["beta"], case["beta2"], f=1, f2=1, dirichlet=dirichlet)


def _shifted_grid(grid: Grid, run: Run) -> Grid:
    """Move the grid by `run.offset`, less one row and column so that it stays within the box."""
    lower = grid.lower + grid.spacing * np.array(run.offset)
    cells = run.grid - 1
    return Grid(lower, lower + grid.spacing * cells, cells)


def _problem_on_any_box(run: Run) -> Problem:
    """Return the run's problem with its true solution as the Dirichlet data, so that a shifted
    grid has the same solution as the whole box."""
    assert run.beta is not None and run.beta2 is not None
    true_solution = load_true_solution(BUILT_IN[run.example], vars(run), run.truth)

    def dirichlet(x: Floats, y: Floats) -> Floats:
        points = np.column_stack([x.ravel(), y.ravel()])
        values, _ = true_solution(points, False)  # in the outer material
        return values.reshape(x.shape)

    return Problem(run.beta, run.beta2, f=1, f2=1, dirichlet=dirichlet)


@functools.lru_cache(maxsize=_CACHED_MESHES)
def _immersed_mesh(name: str, family: str, cells_across_box: float) -> Mesh:
    example = BUILT_IN[name]
    h2 = (example.high - example.low) / cells_across_box
    return five_block_disk(h2) if family == FIVE_BLOCKS else example.mesh(h2)


def five_block_disk(h: float) -> Mesh:
    """Mesh the unit disk as an O-grid: a central square of side 1, and four blocks around it.

    The cells have the size `h` on average. Three of them meet at each corner of the square, and
    they keep their angles under refinement.
    """
    # A side of the square has the length 1, and its arc pi/2. This fits their geometric mean.
    side_cells = max(1, round(np.sqrt(np.pi / 2) / h))
    outer_cells = np.pi / h**2 - side_cells**2
    radial_cells = max(1, round(outer_cells / (4 * side_cells)))

    # Each block is a lattice of points x + iy. The east block blends a side into its arc.
    along = np.linspace(-0.5, 0.5, side_cells + 1)
    outwards = np.linspace(0, 1, radial_cells + 1)[:, None]
    square = along[:, None] + 1j * along
    east = (1 - outwards) * (0.5 + 1j * along) + outwards * np.exp(0.5j * np.pi * along)
    blocks = [square, *(east * rotation for rotation in (1, 1j, -1, -1j))]

    points = []
    cells = []
    first_point = 0
    for block in blocks:
        points.append(np.column_stack([block.real.ravel(), block.imag.ravel()]))
        cells.append(first_point + _lattice_cells(*block.shape))
        first_point += block.size
    # `Mesh` merges the points that the blocks share.
    return Mesh(np.concatenate(points), np.concatenate(cells))


def _lattice_cells(rows: int, columns: int) -> Integers:
    """Return the quadrilaterals `(cells, 4)` of a lattice whose points are numbered by rows."""
    numbers = np.arange(rows * columns).reshape(rows, columns)
    corners = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    return np.stack(corners, axis=-1).reshape(-1, 4)
