"""A problem on its background: the sides, their data, and the checks of both."""

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh
from fddlm.overlap.intersection.collisions import connected_parts, gap_point, unmerged_facet_point
from fddlm.problem.memory_estimate import require_room
from fddlm.problem.placement.inclusions import suited_background
from fddlm.problem.schemes import Scheme
from fddlm.problem.sides import boundary_sides, require_side
from fddlm.problem.statement import Problem, boundary_data, named_sides, outer_datum


def require_arguments(problem: object, background: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"the problem must be a Problem, not a {type(problem).__name__}")
    if not isinstance(background, Grid | Mesh):
        raise InputError(
            f"the background must be a Grid or a Mesh, not a {type(background).__name__}"
        )
    for side in named_sides(problem):
        require_side(background, side)


class Domain:
    """`mesh` is the `given` one in the cells that the scheme needs. Only a `steady` problem needs
    sides that fix the level of u."""

    def __init__(
        self, problem: Problem, given: AnyMesh, scheme: Scheme, steady: bool = True
    ) -> None:
        require_arguments(problem, given)
        require_room([given], scheme)
        self.given, self.scheme = given, scheme
        self.mesh = suited_background(given, scheme)
        self.sides = boundary_sides(self.mesh, named_sides(problem))
        self.state(problem)
        self.dirichlet_facets = {side: self.sides[side] for side in self.dirichlet}
        if isinstance(given, Mesh):
            if (point := unmerged_facet_point(given)) is not None:
                raise InputError(
                    f"the background's cells overlap or do not match at {format_point(point)}, "
                    "which would act as a boundary: make the mesh conforming there"
                )
            if (point := gap_point(given)) is not None:
                raise InputError(
                    f"the background's cells do not match at {format_point(point)}, where a "
                    "hair-thin gap would insulate them: merge the nodes there, or widen the gap"
                )
        if steady:
            self._require_anchored_parts()

    def state(self, problem: Problem) -> None:
        """Take the data of a problem with the same kinds of side."""
        self.problem = problem
        self.beta, self.f = outer_datum(problem, "beta"), outer_datum(problem, "f")
        conditions = boundary_data(problem, list(self.sides))
        self.dirichlet, self.neumann, self.transfer, self.ambient = conditions

    def _require_anchored_parts(self) -> None:
        anchors = [facets.cells for facets in self.dirichlet_facets.values()]
        for side, h in self.transfer.items():
            at = FacetPoints(self.mesh, self.sides[side], 3)
            anchors.append(self.sides[side].cells[h(at.points).any(axis=1)])
        if not any(map(len, anchors)):
            raise InputError(
                "no side has Dirichlet data or a positive h, so u is known only up to a constant: "
                "give dirichlet or robin on at least one side"
            )
        if isinstance(self.given, Grid):
            return
        mesh = as_mesh(self.mesh)
        parts = connected_parts(mesh)
        if not (held := np.isin(parts, parts[np.concatenate(anchors)])).all():
            place = format_point(mesh.points[mesh.cells[held.argmin(), 0]])
            raise InputError(
                f"the part of the background at {place} has no Dirichlet side and is not joined "
                "to one that has: give it dirichlet data, or mesh the parts together"
            )
