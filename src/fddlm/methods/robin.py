"""The Robin condition beta du/dn = h (ambient - u), on facets that are not cut.

It adds <h u, v> to the matrix and <h ambient, v> to the load. On cut facets the same condition is
imposed by the terms of `nitsche/form.py`.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import gauss_count, load_by_rule, masses_by_rule
from fddlm.fem.data import Datum
from fddlm.fem.fields import Field, values_on
from fddlm.fem.mapping.locate import cell_sizes
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.samples import Samples
from fddlm.fem.scatter import scatter_matrix
from fddlm.fem.spaces import Space
from fddlm.fem.tensors import mean_eigenvalue
from fddlm.mesh.topology import Facets

# The cap on a cell's Biot number, h times its size over beta. The flux is h (ambient - u), so
# rounding spoils it in proportion to that number, while the cap changes u by its inverse. The two
# errors are equal at about 1e8.
_GREATEST_BIOT = 1e8


class RobinTerms:
    """The terms of all Robin sides, with their data evaluated at the facets' Gauss points."""

    def __init__(
        self,
        space: Space,
        sides: Mapping[str, Facets],
        transfer: Mapping[str, Datum],
        ambient: Mapping[str, Datum],
        beta: Samples | None = None,
    ) -> None:
        """Evaluate the heat transfer coefficient h and the ambient value, which are given by side.

        With the cells' `beta`, an h so large that it stands for a fixed value is capped.
        """
        self._space = space
        self._points = {
            side: FacetPoints(space.mesh, sides[side], gauss_count(space))
            for side in transfer
            if len(sides[side].cells)
        }
        self._transfer = {side: transfer[side].on(at) for side, at in self._points.items()}
        if beta is not None:
            for side, h in self._transfer.items():
                cells = sides[side].cells
                mean_beta = mean_eigenvalue(beta.rows(cells)).mean(axis=1)
                conductance = mean_beta / cell_sizes(space.mesh, cells)
                self._transfer[side] = np.fmin(h, _GREATEST_BIOT * conductance[:, None])
        self._ambient = {side: ambient[side].on(at) for side, at in self._points.items()}

    def added_to(self, matrix: csr_array) -> csr_array:
        """Return `matrix` plus that of <h u, v>. It may have more unknowns than the space."""
        for side, at in self._points.items():
            facet_matrices = masses_by_rule(self._space, at, self._transfer[side])
            dofs = self._space.cell_dofs[at.cells]
            matrix = matrix + scatter_matrix(dofs, facet_matrices, matrix.shape[0])
        return matrix

    def load(self, unit: bool = False) -> Floats:
        """Return <h ambient, v>. With a `unit` ambient value, that is the matrix's row sums."""
        total = np.zeros(self._space.size)
        for side, at in self._points.items():
            ambient = 1 if unit else self._ambient[side]
            total += load_by_rule(self._space, at, self._transfer[side] * ambient)
        return total

    def densities(self, u: Field) -> dict[str, Floats]:
        """Return beta du/dn at the Gauss points, by side."""
        return {
            side: self._transfer[side] * (self._ambient[side] - values_on(u, at))
            for side, at in self._points.items()
        }

    def fluxes(self, u: Field) -> dict[str, float]:
        """Return the integral of beta du/dn, by side."""
        return {
            side: float((self._points[side].weights * density).sum())
            for side, density in self.densities(u).items()
        }
