"""The inclusions on a background, resolved into a space and data."""

from functools import cached_property

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.geometry import CellPoints
from fddlm.fem.spaces import Space
from fddlm.mesh.distance import Surface
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.topology import Facets, facet_vertices
from fddlm.methods.background import Background
from fddlm.problem.placement import place
from fddlm.problem.room import require_room
from fddlm.problem.statement import InclusionData


class Discretization:
    def __init__(self, background: Background, immersed: object) -> None:
        problem, scheme = background.problem, background.scheme
        self.background = background
        self.inclusions = place(background.given, immersed, scheme)
        self.immersed = self.inclusions.mesh
        self.beta2 = InclusionData(problem.beta2, "beta2", self.inclusions.starts, positive=True)
        self.f2 = InclusionData(problem.f2, "f2", self.inclusions.starts)
        require_room([background.mesh, self.immersed], scheme)
        self.V2 = Space(self.immersed, scheme.immersed_element(self.immersed.cell_type))

    def delta(self, at: CellPoints) -> Floats:
        """beta2 - beta."""
        return self.beta2.on(at) - self.background.beta.on(at)

    def load_difference(self, at: CellPoints) -> Floats:
        return self.f2.on(at) - self.background.f.on(at)

    @cached_property
    def dirichlet_facets(self) -> dict[str, Facets]:
        """By side, the facets where an inclusion touches a Dirichlet side.

        u2 takes the data there. Its tie to u, through cell means alone, would act as a contact
        resistance. Without bubbles, those means leave it no freedom to spare for that.
        """
        if not (self.V2.element.has_bubble or self.background.scheme.continuous_multiplier):
            return {}
        corners = self.immersed.points[self.immersed.boundary_vertices]
        touching = {side: self._lie_on(side, corners) for side in self.background.dirichlet}
        return {s: self.immersed.boundary.select(on) for s, on in touching.items() if on.any()}

    def _lie_on(self, side: str, corners: Floats) -> Mask:
        given, mesh = self.background.given, self.background.mesh
        if isinstance(given, Grid):
            return np.asarray(given.on_side(side, corners).all(axis=1))
        assert isinstance(mesh, Mesh)
        vertices = facet_vertices(mesh.cells, mesh.cell_type, self.background.sides[side])
        points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
        slack = 4 * mesh.tolerance
        gaps = Surface(mesh.points[vertices]).distance(points.reshape(-1, mesh.dim), 2 * slack)
        return np.asarray((gaps <= slack).reshape(len(points), -1).all(axis=1))

    @property
    def dirichlet_values(self) -> Floats:
        return self.background.dirichlet_values(self.V2, self.dirichlet_facets)
