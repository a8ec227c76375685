"""A problem on its background: the sides, their data, and the checks of both."""

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Datum
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh
from fddlm.overlap.collisions import connected_parts, gap_point, seam_point
from fddlm.problem.placement import suited_background
from fddlm.problem.room import require_room
from fddlm.problem.schemes import Scheme
from fddlm.problem.sides import boundary_sides, require_side
from fddlm.problem.statement import Problem, boundary_data, named_sides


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
    """`mesh` is the `given` one in the cells that the scheme needs."""

    def __init__(self, problem: Problem, given: AnyMesh, scheme: Scheme) -> None:
        require_arguments(problem, given)
        require_room([given], scheme)
        self.problem, self.given, self.scheme = problem, given, scheme
        self.mesh = suited_background(given, scheme)
        self.beta, self.f = Datum(problem.beta, "beta", positive=True), Datum(problem.f, "f")
        self.sides = boundary_sides(self.mesh, named_sides(problem))
        self.dirichlet, self.neumann = boundary_data(problem, list(self.sides))
        self.dirichlet_facets = {side: self.sides[side] for side in self.dirichlet}
        if isinstance(given, Mesh):
            if (point := seam_point(given)) is not None:
                raise InputError(
                    f"the background's cells overlap or do not match at {format_point(point)}, "
                    "which would act as a boundary: make the mesh conforming there"
                )
            if (point := gap_point(given)) is not None:
                raise InputError(
                    f"the background's cells do not match at {format_point(point)}, where a "
                    "hair-thin gap would insulate them: merge the nodes there, or widen the gap"
                )
            self._require_anchored_parts()

    def _require_anchored_parts(self) -> None:
        mesh = as_mesh(self.mesh)
        parts = connected_parts(mesh)
        anchored = [parts[facets.cells] for facets in self.dirichlet_facets.values()]
        if not (held := np.isin(parts, np.concatenate(anchored))).all():
            place = format_point(mesh.points[mesh.cells[held.argmin(), 0]])
            raise InputError(
                f"the part of the background at {place} has no Dirichlet side and is not joined "
                "to one that has: give it dirichlet data, or mesh the parts together"
            )
