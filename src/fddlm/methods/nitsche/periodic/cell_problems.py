"""The cell problems of a periodic composite: u - x_k is periodic, for each axis k."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Integers
from fddlm.base.progress import Stopwatch, log
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.spaces import Constraints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.connectivity import can_fall_apart, connected_unknowns
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import as_solution
from fddlm.methods.nitsche.periodic.images import (
    Images,
    image_bodies,
    materials_by_image,
    periodic_images,
)
from fddlm.methods.nitsche.strategy import LinearSolver
from fddlm.overlap.regions import OUTER
from fddlm.problem.placement.curved_meshes import with_matching_coats, with_thin_slivers
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.placement.nesting import OverlapError
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem, by_inclusion
from fddlm.results.solution import Solution
from fddlm.solvers.saddle_point.system import quadratic_form

_MOST_UNKNOWNS_TO_A_NODE = 6  # where cracks split every node, and the cells are few


class CellProblems:
    """All directions share the cut, the matrix and its factor or hierarchy.

    `background` is the `grid`, or a local refinement of it that is alike on opposite sides.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        background: AnyMesh,
        meshes: Sequence[Mesh],
        scheme: Scheme,
    ) -> None:
        self._watch = watch = Stopwatch()
        self.problem, self.grid = problem, grid
        with watch.phase("checks"):
            # This comes first, so that all images of an inclusion have the same cells.
            are_curved = np.full(len(meshes), scheme.is_curved)
            meshes = with_thin_slivers(with_matching_coats(meshes), background, are_curved)
            self.meshes = meshes
            images = periodic_images(grid, meshes)
            immersed_domain = _placed(problem, background, images, scheme)
            outer, self.originals = immersed_domain.background, images.originals
        with watch.phase("coupling"), single_threaded_blas():
            layout = self.layout = DofLayout(immersed_domain, images.originals)
        with watch.phase("assembly"), single_threaded_blas():
            self.bodies = image_bodies(grid, meshes, images)
            assembly = self.assembly = Assembly(layout, outer, self.bodies)
            points = layout.node_points(np.arange(layout.size)) - (grid.lower + grid.upper) / 2
            fixed = _periodic_constraints(assembly, points, grid)
        with watch.phase("solve"):
            prepared = LinearSolver(assembly, assembly.matrix, assembly.row_sums, fixed, "auto")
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

    def joined_to_own_image(self) -> int | None:
        """Find an inclusion with a resistance that meets its own image, where it does not act."""
        resistances = by_inclusion(self.assembly.outer.problem, "resistance", len(self.bodies))
        has_resistance = np.array([datum.constant != 0 for datum in resistances], dtype=bool)
        bodies = np.append(self.bodies, OUTER)
        for quadrature in self.assembly.quadratures.interfaces:
            assert quadrature.regions is not None
            own, beyond = quadrature.regions
            if (found := has_resistance[own] & (bodies[own] == bodies[beyond])).any():
                return int(self.originals[own[found.argmax()]])
        return None

    def solutions(self) -> tuple[Solution, ...]:
        loads, grid = Loads(self.assembly, self.assembly.outer), self.grid
        areas, solutions = grid.measure / (grid.upper - grid.lower), []
        for result, column in zip(self._results, self.tensor, strict=True):
            solution = as_solution(self.assembly, loads, result, self._watch.seconds)
            fluxes = dict(
                zip(grid.sides, np.outer(areas * column, (-1, 1)).ravel().tolist(), strict=True)
            )
            solutions.append(dataclasses.replace(solution, fluxes=fluxes))
        return tuple(solutions)


def cell_unknowns(cell: CellProblems, meshes: Sequence[AnyMesh], enough: float) -> int:
    """Count the unknowns on another background and other inclusions, in that order.

    A count that is at most `enough` may be too high.
    """
    scheme, background = cell.assembly.outer.scheme, meshes[0]
    nodes = sum(mesh.cell_count * scheme.nodes_per_cell(mesh.cell_type) for mesh in meshes)
    if (most := _MOST_UNKNOWNS_TO_A_NODE * nodes) <= enough:
        return int(most)
    images = periodic_images(cell.grid, as_meshes(list(meshes[1:])))
    immersed_domain = _placed(cell.problem, background, images, scheme)
    return int(DofLayout(immersed_domain, images.originals).active.sum())


def _placed(
    problem: Problem, background: AnyMesh, images: Images, scheme: Scheme
) -> ImmersedDomain:
    outer = Background(materials_by_image(problem, images), background, scheme, steady=False)
    try:
        return ImmersedDomain(outer, images.meshes)
    except OverlapError as error:
        owners = images.originals[error.owners].tolist()
        raise OverlapError(owners, error.point, error.are_curved) from None


def _lattice_places(layout: DofLayout, points: Floats, grid: Grid) -> Integers:
    """Give the background's unknowns one number for each place, the same a period away."""
    mesh, periods = layout.V.mesh, grid.upper - grid.lower
    smallest = np.ptp(mesh.offsets(slice(None)), axis=1).min(axis=0)
    steps = layout.V.element.degree * np.rint(periods / smallest).astype(np.int64)
    lattice = np.rint((points[: layout.space.size] / periods + 0.5) * steps).astype(np.int64)
    places = np.zeros(len(lattice), dtype=np.int64)
    for along, count in zip(lattice.T, steps, strict=True):
        # Renumbering after each axis keeps the numbers small on a deeply refined mesh.
        places = np.unique(places * count + along % count, return_inverse=True)[1]
    return places


def _periodic_constraints(assembly: Assembly, points: Floats, grid: Grid) -> Constraints:
    """An unknown follows the first of its images. One is held in each connected part."""
    layout, size = assembly.layout, assembly.layout.size
    places = _lattice_places(layout, points, grid)
    # Whole cells meet by place alone. A piece meets what lies across the side from it.
    whole = np.flatnonzero(layout.space.active[: layout.V.size])
    first = np.zeros(len(places), dtype=int)
    first[places[whole]] = whole
    own, other = (layout.space.dofs[rows] for rows in layout.cut.periodic_links)
    link, a, b = np.nonzero(places[own][:, :, None] == places[other][:, None])
    joints = np.append(whole, own[link, a]), np.append(first[places[whole]], other[link, b])
    graph = coo_array((np.ones(len(joints[0]), dtype=bool), joints), (size, size))
    labels = connected_components(graph, directed=False)[1]
    leaders = np.unique(labels, return_index=True)[1][labels]
    rows = np.arange(size + 1, dtype=np.int32)
    constraint_matrix = csr_array(
        (np.ones(size), leaders.astype(np.int32), rows), shape=(size, size)
    )
    if (
        layout.constraint_matrix is not None
    ):  # no node hangs on a side, so the two kinds do not meet
        constraint_matrix = csr_array(layout.constraint_matrix @ constraint_matrix)
    parts = (
        connected_unknowns(assembly, constraint_matrix)
        if can_fall_apart(assembly)
        else np.zeros(size)
    )
    live = np.flatnonzero(layout.active & (constraint_matrix.diagonal() == 1))
    values = np.where(layout.active, np.nan, 0)
    values[live[np.unique(parts[live], return_index=True)[1]]] = 0
    return Constraints.prescribing(values, constraint_matrix)
