"""The cell problems of periodic homogenization (Bensoussan, Lions and Papanicolaou, 1978).

A composite repeats the box Y. For each axis k, the *cell problem* asks for u_k = x_k + w_k with

    div(beta grad u_k) = 0 in Y,        the *corrector* w_k periodic.

With a(u, v) the bilinear form of Nitsche's method, the effective conductivity is

    tensor[j, k] = a(u_j, u_k) / |Y|.

Since that is an energy, its error is the square of the solutions' errors. The unknowns are those of
u_k itself: the solver starts from x_k and adds only periodic corrections.

Start at `CellProblems`. Here *cell* means the periodic box, unless a mesh is named.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch, log
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.spaces import Constraints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import as_solution
from fddlm.methods.nitsche.periodic.constraints import periodic_constraints
from fddlm.methods.nitsche.periodic.images import (
    PeriodicImages,
    body_of_each_image,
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
from fddlm.solvers.differences import quadratic_form
from fddlm.solvers.iterative_refinement import Refined

# An upper bound on the unknowns for each node that `Scheme.nodes_per_cell` counts. It allows for
# cracks that split every node, and for meshes of few cells, which have more nodes for each.
_MAX_UNKNOWNS_PER_NODE = 6


class CellProblems:
    """The solved cell problems of all axes. They share the cut, the matrix and its solver.

    `grid` is the periodic cell. `background` is that grid or a refinement of it, which must have
    matching nodes on opposite sides.

    Attributes
    ----------
    meshes
        The meshes of the inclusions as given, refined where they were too coarse for their curves.
    originals
        For each immersed mesh of the `layout`, the inclusion that it is a periodic image of.
    tensor
        The effective conductivity.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        background: AnyMesh,
        meshes: Sequence[Mesh],
        scheme: Scheme,
    ) -> None:
        self.problem = problem
        self.grid = grid
        self._watch = Stopwatch()
        with self._watch.phase("checks"):
            # This comes first, so that all images of an inclusion have the same mesh.
            are_curved = np.full(len(meshes), scheme.is_curved)
            self.meshes = with_thin_slivers(with_matching_coats(meshes), background, are_curved)
            images = periodic_images(grid, self.meshes)
            self.originals = images.originals
            immersed_domain = _place_images(problem, background, images, scheme)
        with self._watch.phase("coupling"), single_threaded_blas():
            self.layout = DofLayout(immersed_domain, images.originals)
        with self._watch.phase("assembly"), single_threaded_blas():
            self._bodies = body_of_each_image(grid, self.meshes, images)
            self.assembly = Assembly(self.layout, immersed_domain.background, self._bodies)
            centre = (grid.lower + grid.upper) / 2
            points = self.layout.node_points(np.arange(self.layout.size)) - centre
            constraints = periodic_constraints(self.assembly, points, grid)
        with self._watch.phase("solve"):
            self._results = _solve_each_axis(self.assembly, constraints, points)
        unknowns = [result.x for result in self._results]
        self.tensor = _energy_products(self.assembly.conduction, unknowns) / grid.measure

    def solutions(self) -> tuple[Solution, ...]:
        """Return u_k for each axis k, with the fluxes through the sides that the tensor gives."""
        grid = self.grid
        loads = Loads(self.assembly, self.assembly.outer)
        side_areas = grid.measure / (grid.upper - grid.lower)
        solutions = []
        for result, mean_flux in zip(self._results, self.tensor, strict=True):
            # The sides come in pairs: the lower and the upper one of each axis.
            side_fluxes = np.outer(side_areas * mean_flux, (-1, 1)).ravel().tolist()
            fluxes = dict(zip(grid.sides, side_fluxes, strict=True))
            solution = as_solution(self.assembly, loads, result, self._watch.seconds)
            solutions.append(dataclasses.replace(solution, fluxes=fluxes))
        return tuple(solutions)

    def inclusion_with_ignored_resistance(self) -> int | None:
        """Find an inclusion that has a contact resistance and touches its own periodic image.

        The two are one body, so the resistance does not act between them.
        """
        resistances = by_inclusion(self.assembly.outer.problem, "resistance", len(self._bodies))
        has_resistance = np.array([datum.constant != 0 for datum in resistances], dtype=bool)
        body_of_region = np.append(self._bodies, OUTER)
        for quadrature in self.assembly.quadratures.interfaces:
            assert quadrature.regions is not None
            image, beyond = quadrature.regions
            is_ignored = has_resistance[image] & (body_of_region[image] == body_of_region[beyond])
            if is_ignored.any():
                return int(self.originals[image[is_ignored.argmax()]])
        return None

    def count_unknowns(self, meshes: Sequence[AnyMesh], limit: float) -> int:
        """Count the unknowns that the cell would have on other meshes, the background first.

        An exact count needs the cut. So if a cheap upper bound is within `limit`, that is returned.
        """
        scheme = self.assembly.outer.scheme
        nodes = sum(mesh.cell_count * scheme.nodes_per_cell(mesh.cell_type) for mesh in meshes)
        upper_bound = _MAX_UNKNOWNS_PER_NODE * nodes
        if upper_bound <= limit:
            return int(upper_bound)
        images = periodic_images(self.grid, as_meshes(list(meshes[1:])))
        immersed_domain = _place_images(self.problem, meshes[0], images, scheme)
        return int(DofLayout(immersed_domain, images.originals).active.sum())


def _place_images(
    problem: Problem, background: AnyMesh, images: PeriodicImages, scheme: Scheme
) -> ImmersedDomain:
    """Place the images on the background. An overlap is reported by the inclusions' own numbers."""
    outer = Background(materials_by_image(problem, images), background, scheme, steady=False)
    try:
        return ImmersedDomain(outer, images.meshes)
    except OverlapError as error:
        originals = images.originals[error.owners].tolist()
        raise OverlapError(originals, error.point, error.are_curved) from None


def _solve_each_axis(
    assembly: Assembly, constraints: Constraints, points: Floats
) -> list[Refined[Floats]]:
    """Solve for each u_k from the start x_k. `points` has the position of each unknown."""
    layout = assembly.layout
    dim = points.shape[1]
    solver = LinearSolver(assembly, assembly.matrix, assembly.row_sums, constraints, "auto")
    results = []
    for axis in range(dim):
        log.info("solve: direction %d of %d", axis + 1, dim)
        start = np.where(layout.active, points[:, axis], 0.0)
        results.append(solver.solve(np.zeros(layout.size), start))
    return results


def _energy_products(matrix: csr_array, vectors: Sequence[Floats]) -> Floats:
    """Return a(u, v) for all pairs of vectors, by the polarization identity.

    `quadratic_form` works on differences of the unknowns, which keeps its digits at high contrast.
    """
    products = [
        [quadratic_form(matrix, u + v) - quadratic_form(matrix, u - v) for v in vectors]
        for u in vectors
    ]
    return np.array(products) / 4
