"""What the paper's method adds to the setting: the outer data inside, and u2's Dirichlet facets."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.samples import Samples
from fddlm.mesh.distance import Surface
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.topology import Facets, facet_vertices
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.multiplier.stability.resolution import unresolved
from fddlm.methods.solution_warnings import ResolutionMessage
from fddlm.solvers.saddle_point.system import SaddleSystem


class Discretization(ImmersedDomain):
    @cached_property
    def beta_inside(self) -> Samples:
        return self.sampled(self.background.beta.on)

    @cached_property
    def f_inside(self) -> Samples:
        return self.sampled(self.background.f.on)

    def delta(self, at: CellPoints) -> Floats:
        """beta2 - beta, at the Gauss points."""
        return self.beta2_samples.on(at) - self.beta_inside.on(at)

    def load_difference(self, at: CellPoints) -> Floats:
        return self.f2_samples.on(at) - self.f_inside.on(at)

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

    def system(
        self,
        A1: csr_array,
        A2: csr_array,
        C1: csr_array,
        C2: csr_array,
        basis2: csr_array,
    ) -> SaddleSystem:
        outer = self.background
        return SaddleSystem(
            A1=A1,
            A2=A2,
            C1=C1,
            C2=C2,
            basis1=outer.constraints.basis,
            basis2=basis2,
            pivots=self.V2.bubbles,
            points1=outer.V.node_points,
            points2=self.V2.node_points,
        )

    def doubts(self, instability: str | None) -> tuple[str, ...]:
        """All that makes the solution doubtful."""
        outer = self.background
        ratios = (self.beta2_samples.values / self.beta_inside.values).mean(axis=1)
        thinness = unresolved(outer.mesh, self.inclusions, ratios, outer.scheme)
        return tuple(filter(None, (instability, thinness and ResolutionMessage(thinness))))
