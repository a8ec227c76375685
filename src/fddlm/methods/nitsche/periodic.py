"""The cell problems of a periodic composite: u - x_k is periodic, for each axis k."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.base.progress import Stopwatch, log
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.spaces import Constraints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.background import Background
from fddlm.methods.nitsche.anchors import can_fall_apart, connected_unknowns
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator import Estimator
from fddlm.methods.nitsche.layout import Layout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import packed
from fddlm.methods.nitsche.strategy import Prepared
from fddlm.methods.setting import Setting
from fddlm.problem.nesting import OverlapError
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem, by_inclusion, is_list
from fddlm.results.solution import Solution
from fddlm.solvers.system import quadratic_form

# Of a grid cell. A facet that lay in a side of the box would have a material at each end of it, so
# then all inclusions are moved by this much, which changes nothing in a periodic medium.
_NUDGE = 1e-5


def wrapped(grid: Grid, meshes: Sequence[Mesh]) -> tuple[list[Mesh], Integers]:
    """Every image of the inclusions that reaches into the box, and which each is an image of."""
    periods, images, kin = grid.upper - grid.lower, [], []
    nudge = _NUDGE * grid.spacing * np.sqrt([1, 2, 3][: grid.dim])
    if any(_lies_in_a_side(grid, mesh, nudge / 2) for mesh in meshes):
        meshes = [mesh.moved(nudge) for mesh in meshes]
    for index, mesh in enumerate(meshes):
        bulge = 0.25 * mesh.h * (mesh.curve is not None) + nudge / 4
        lower, upper = (
            (x - grid.lower) / periods for x in (mesh.lower - bulge, mesh.upper + bulge)
        )
        turns = list(
            itertools.product(*map(range, np.floor(lower).astype(int), np.ceil(upper).astype(int)))
        )
        if len(turns) > 4**grid.dim:
            raise InputError(f"inclusion {index} is many periods long: cut it down to one")
        for turn in turns:
            image = mesh.moved(-periods * turn) if any(turn) else mesh
            images.append(image.clipped() if len(turns) > 1 else image)
            kin.append(index)
    return images, np.array(kin)


def _lies_in_a_side(grid: Grid, mesh: Mesh, slack: Floats) -> bool:
    periods = grid.upper - grid.lower
    places = (mesh.points[mesh.boundary_vertices] - grid.lower + periods / 2) % periods
    return bool((abs(places - periods / 2) <= slack).all(axis=1).any())


class CellProblems:
    """All directions share the cut, the matrix and its factor or hierarchy."""

    def __init__(
        self, problem: Problem, grid: Grid, meshes: Sequence[Mesh], scheme: Scheme
    ) -> None:
        self._watch = watch = Stopwatch()
        with watch.phase("checks"):
            images, self.kin = wrapped(grid, meshes)
            outer = Background(_unloaded(problem, self.kin), grid, scheme, steady=False)
            setting = _placed(outer, images, self.kin)
        with watch.phase("coupling"), single_threaded_blas():
            layout = self.layout = Layout(setting, periodic=True)
        with watch.phase("assembly"), single_threaded_blas():
            assembly = self.assembly = Assembly(layout, outer, self.kin)
            points = layout.node_points(np.arange(layout.size)) - (grid.lower + grid.upper) / 2
            fixed = _periodic_constraints(assembly, points, grid)
        with watch.phase("solve"):
            prepared = Prepared(assembly, assembly.matrix, assembly.row_sums, fixed, "auto")
            self._results = []
            for axis, start in enumerate(points.T * layout.active):
                log.info("solve: direction %d of %d", axis + 1, grid.dim)
                self._results.append(prepared.solve(np.zeros(layout.size), start))
        x, matrix = [result.x for result in self._results], assembly.conduction
        # The energy of a sum, less that of the difference, is four times the product.
        pairs = [
            [quadratic_form(matrix, a + b) - quadratic_form(matrix, a - b) for b in x] for a in x
        ]
        self.tensor = np.array(pairs) / 4 / grid.measure

    def estimators(self) -> list[Estimator]:
        loads = Loads(self.assembly, self.assembly.outer)
        return [Estimator.of(self.assembly, loads, result.x) for result in self._results]

    def solutions(self) -> tuple[Solution, ...]:
        loads, grid = Loads(self.assembly, self.assembly.outer), self.assembly.outer.given
        areas, solutions = grid.measure / (grid.upper - grid.lower), []
        for result, column in zip(self._results, self.tensor, strict=True):
            solution = packed(self.assembly, loads, result, self._watch.seconds)
            fluxes = dict(
                zip(grid.sides, np.outer(areas * column, (-1, 1)).ravel().tolist(), strict=True)
            )
            solutions.append(dataclasses.replace(solution, fluxes=fluxes))
        return tuple(solutions)


def _unloaded(problem: Problem, kin: Integers) -> Problem:
    """The materials alone, by image."""
    own = {}
    for name in ("beta2", "resistance"):
        by_inclusion(problem, name, kin.max() + 1)  # its check
        value = getattr(problem, name)
        own[name] = [value[index] for index in kin] if is_list(name, value) else value
    return Problem(problem.beta, own["beta2"], dirichlet={}, resistance=own["resistance"])


def _placed(outer: Background, images: list[Mesh], kin: Integers) -> Setting:
    try:
        return Setting(outer, images)
    except OverlapError as error:
        raise OverlapError(kin[error.owners].tolist(), error.point, error.are_curved) from None


def _periodic_constraints(assembly: Assembly, points: Floats, grid: Grid) -> Constraints:
    """An unknown follows the first of its images. One is held in each connected part."""
    layout, size = assembly.layout, assembly.layout.size
    if layout.ties is not None:
        raise InputError("a periodic cell cannot take meshes with hanging vertices")
    steps = layout.V.element.degree * np.array(grid.shape)
    lattice = np.rint(
        (points[: layout.space.size] / (grid.upper - grid.lower) + 0.5) * steps
    ).astype(int)
    places = np.ravel_multi_index(tuple((lattice % steps).T), steps)
    # Whole cells meet by place alone. A piece meets what lies across the side from it.
    whole = np.flatnonzero(layout.space.active[: layout.V.size])
    first = np.zeros(steps.prod(), dtype=int)
    first[places[whole]] = whole
    own, other = (layout.space.dofs[rows] for rows in layout.cut.wraps)
    link, a, b = np.nonzero(places[own][:, :, None] == places[other][:, None])
    joints = np.append(whole, own[link, a]), np.append(first[places[whole]], other[link, b])
    graph = coo_array((np.ones(len(joints[0]), dtype=bool), joints), (size, size))
    labels = connected_components(graph, directed=False)[1]
    leaders = np.unique(labels, return_index=True)[1][labels]
    rows = np.arange(size + 1, dtype=np.int32)
    ties = csr_array((np.ones(size), leaders.astype(np.int32), rows), shape=(size, size))
    parts = connected_unknowns(assembly, ties) if can_fall_apart(assembly) else np.zeros(size)
    live = np.flatnonzero(layout.active & (leaders == np.arange(size)))
    values = np.where(layout.active, np.nan, 0)
    values[live[np.unique(parts[live], return_index=True)[1]]] = 0
    return Constraints.prescribing(values, ties)
