"""The spaces and data of the paper's method, for one placement of the inclusions.

`ImmersedDomain` has what both methods need: the immersed mesh, its space V2, and beta2 and f2.
`Discretization` adds the outer data beta and f inside the inclusions, where the equation for u2
subtracts them, and the Dirichlet condition of u2. The symbols are those of `method.py`.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Mask
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Constraints
from fddlm.mesh.distance import FacetDistance
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.topology import Facets, facet_vertices
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.solvers.saddle_point.system import SaddleSystem

# A facet within so many of the background's tolerances lies on a side. It is a margin for the
# rounding of both meshes, and was not tuned.
_TOLERANCES_TO_A_SIDE = 4


class Discretization(ImmersedDomain):
    """The inclusions on a background, with all that the equation for u2 needs."""

    @cached_property
    def beta_inside(self) -> Samples:
        """Return the outer coefficient at the Gauss points of the immersed mesh."""
        return self.sampled(self.background.beta.on)

    @cached_property
    def f_inside(self) -> Samples:
        """Return the outer load at the Gauss points of the immersed mesh."""
        return self.sampled(self.background.f.on)

    def coefficient_difference(self, batch: CellPoints) -> Floats:
        """Return beta2 - beta at Gauss points of the immersed mesh."""
        return self.beta2_samples.on(batch) - self.beta_inside.on(batch)

    def load_difference(self, batch: CellPoints) -> Floats:
        """Return f2 - f at Gauss points of the immersed mesh."""
        return self.f2_samples.on(batch) - self.f_inside.on(batch)

    @cached_property
    def dirichlet_facets(self) -> dict[str, Facets]:
        """Return, by side, the facets of the immersed mesh that lie on a Dirichlet side.

        u2 takes the data there, which the paper does not need. Otherwise it would be joined to the
        side by cell means alone, and that acts as a contact resistance. An element without bubbles
        is left out, since the cell means leave its u2 no freedom to spare.
        """
        if not (self.V2.element.has_bubble or self.background.scheme.continuous_multiplier):
            return {}
        corners = self.immersed.points[self.immersed.boundary_vertices]
        facets = {}
        for side in self.background.dirichlet:
            is_on_side = self._lie_on(side, corners)
            if is_on_side.any():
                facets[side] = self.immersed.boundary.select(is_on_side)
        return facets

    def _lie_on(self, side: str, corners: Floats) -> Mask:
        """Tell which facets, given by their `corners` `(n, vertices, d)`, lie on a side."""
        background = self.background
        if isinstance(background.given, Grid):
            return np.asarray(background.given.on_side(side, corners).all(axis=1))
        mesh = background.mesh
        assert isinstance(mesh, Mesh)
        side_vertices = facet_vertices(mesh.cells, mesh.cell_type, background.sides[side])
        surface = FacetDistance(mesh.points[side_vertices])
        # The centre is tested too, since a chord of a bent side has only its ends on it.
        points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
        slack = _TOLERANCES_TO_A_SIDE * mesh.tolerance
        distances = surface.distance(points.reshape(-1, mesh.dim), 2 * slack)
        return np.asarray((distances <= slack).reshape(len(points), -1).all(axis=1))

    @property
    def dirichlet_values(self) -> Floats:
        """Return the Dirichlet value of each dof of u2, with NaN for the free ones."""
        return self.background.dirichlet_values(self.V2, self.dirichlet_facets)

    @cached_property
    def constraints2(self) -> Constraints:
        """Return the Dirichlet and hanging-node constraints of u2."""
        return Constraints.prescribing(self.dirichlet_values, self.V2.constraint_matrix)

    def system(self, A1: csr_array, A2: csr_array, C1: csr_array, C2: csr_array) -> SaddleSystem:
        """Join the blocks with the constraints, and with the node positions that solvers need."""
        background = self.background
        return SaddleSystem(
            A1=A1,
            A2=A2,
            C1=C1,
            C2=C2,
            basis1=background.constraints.basis,
            basis2=self.constraints2.basis,
            pivots=self.V2.bubbles,
            points1=background.V.node_points,
            points2=self.V2.node_points,
        )
