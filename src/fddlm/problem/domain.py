"""A problem on its background mesh, before any inclusion is placed.

`Domain` converts the mesh to the element's cell type, divides its boundary into sides, and gives
each side its data. It refuses a mesh that is not conforming, and a steady problem whose solution
is known only up to a constant.
"""

import numpy as np

from fddlm.base.arrays import Integers, format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh
from fddlm.overlap.intersection.collisions import (
    gap_point,
    unmerged_facet_point,
    vertex_connected_components,
)
from fddlm.problem.memory_estimate import require_memory_for
from fddlm.problem.placement.inclusions import background_in_scheme_cells
from fddlm.problem.schemes import Scheme
from fddlm.problem.sides import boundary_sides, require_side
from fddlm.problem.statement import Problem, boundary_data, named_sides, outer_datum

# Gauss points along each axis of a facet, at which a Robin side is searched for h > 0. Not tuned.
_ROBIN_SAMPLE_POINTS = 3


def require_arguments(problem: object, background: object) -> None:
    """Refuse arguments of the wrong type, and a side that the background does not have."""
    if not isinstance(problem, Problem):
        raise InputError(f"the problem must be a Problem, not a {type(problem).__name__}")
    if not isinstance(background, Grid | Mesh):
        raise InputError(
            f"the background must be a Grid or a Mesh, not a {type(background).__name__}"
        )
    for side in named_sides(problem):
        require_side(background, side)


class Domain:
    """The background mesh, with the outer material's data and the boundary conditions.

    Attributes
    ----------
    given, mesh
        The background as the user gave it, and in the cell type that `scheme` needs.
    sides, dirichlet_facets
        The boundary facets of `mesh` by side: for all sides, and for those with Dirichlet data.
    problem, beta, f
        The problem, and its outer coefficient and load.
    dirichlet, neumann, transfer, ambient
        The boundary data by side, as in `BoundaryConditions`.
    """

    def __init__(
        self, problem: Problem, given: AnyMesh, scheme: Scheme, steady: bool = True
    ) -> None:
        """Check the problem and the mesh. Only a `steady` problem needs a side that fixes u."""
        require_arguments(problem, given)
        require_memory_for([given], scheme)
        self.given = given
        self.scheme = scheme
        self.mesh = background_in_scheme_cells(given, scheme)
        self.sides = boundary_sides(self.mesh, named_sides(problem))
        self.set_problem(problem)
        self.dirichlet_facets = {side: self.sides[side] for side in self.dirichlet}
        if isinstance(given, Mesh):
            _require_conforming(given)
        if steady:
            self._require_unique_solution()

    def set_problem(self, problem: Problem) -> None:
        """Set the data from a problem, which must keep the kind of condition on each side."""
        self.problem = problem
        self.beta = outer_datum(problem, "beta")
        self.f = outer_datum(problem, "f")
        conditions = boundary_data(problem, list(self.sides))
        self.dirichlet = conditions.dirichlet
        self.neumann = conditions.neumann
        self.transfer = conditions.transfer
        self.ambient = conditions.ambient

    def _require_unique_solution(self) -> None:
        """Refuse a connected part of the mesh on which u is known only up to a constant."""
        fixing_cells = self._cells_that_fix_u()
        if len(fixing_cells) == 0:
            raise InputError(
                "no side has Dirichlet data or a positive h, so u is known only up to a constant: "
                "give dirichlet or robin on at least one side"
            )
        if isinstance(self.given, Grid):  # it is connected
            return
        mesh = as_mesh(self.mesh)
        part_of_cell = vertex_connected_components(mesh)
        is_fixed = np.isin(part_of_cell, part_of_cell[fixing_cells])
        if not is_fixed.all():
            point = mesh.points[mesh.cells[is_fixed.argmin(), 0]]
            raise InputError(
                f"the part of the background at {format_point(point)} has no Dirichlet side and "
                "is not joined to one that has: give it dirichlet data, or mesh the parts together"
            )

    def _cells_that_fix_u(self) -> Integers:
        """Return the cells that have a Dirichlet facet, or a Robin facet with h > 0."""
        cells = [np.empty(0, dtype=int)]
        cells += [facets.cells for facets in self.dirichlet_facets.values()]
        for side, h in self.transfer.items():
            facets = self.sides[side]
            quadrature = FacetPoints(self.mesh, facets, _ROBIN_SAMPLE_POINTS)
            has_transfer = h(quadrature.points).any(axis=1)
            cells.append(facets.cells[has_transfer])
        return np.concatenate(cells)


def _require_conforming(mesh: Mesh) -> None:
    """Refuse cells that should share a facet but do not, since no flux would pass between them."""
    point = unmerged_facet_point(mesh)
    if point is not None:
        raise InputError(
            f"the background's cells overlap or do not match at {format_point(point)}, "
            "which would act as a boundary: make the mesh conforming there"
        )
    point = gap_point(mesh)
    if point is not None:
        raise InputError(
            f"the background's cells do not match at {format_point(point)}, where a "
            "very thin gap would insulate them: merge the nodes there, or widen the gap"
        )
