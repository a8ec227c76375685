"""All that depends on the background alone, computed once however the inclusions move."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import gauss_count, load_at, load_vector, stiffness_matrix
from fddlm.fem.geometry import FacetPoints
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.topology import Facets
from fddlm.problem.domain import Domain


class Background(Domain):
    @cached_property
    def V(self) -> Space:
        return Space(self.mesh, self.scheme.background_element(self.mesh.cell_type))

    @cached_property
    def A1(self) -> csr_array:
        return stiffness_matrix(self.V, self.beta.on)

    @cached_property
    def volume_load(self) -> Floats:
        return load_vector(self.V, self.f.on)

    @cached_property
    def side_loads(self) -> dict[str, Floats]:
        """By side, the load of the flux data."""
        loads = {}
        for side, datum in self.neumann.items():
            at = FacetPoints(self.mesh, self.sides[side], gauss_count(self.V))
            loads[side] = load_at(self.V, at, datum.on(at))
        return loads

    @property
    def F1(self) -> Floats:
        return sum(self.side_loads.values(), self.volume_load)

    def dirichlet_values(self, space: Space, sides: dict[str, Facets]) -> Floats:
        """NaN at free nodes; at a corner, the mean of the sides that meet."""
        total, count = np.zeros(space.size), np.zeros(space.size)
        for side, facets in sides.items():
            dofs, points = space.facet_nodes(facets)
            total[dofs] += self.dirichlet[side](points)
            count[dofs] += 1
        return total / np.where(count > 0, count, np.nan)

    @cached_property
    def constraints(self) -> Constraints:
        values = self.dirichlet_values(self.V, self.dirichlet_facets)
        return Constraints.prescribing(values, self.V.ties)
