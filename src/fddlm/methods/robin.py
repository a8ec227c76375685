"""beta du/dn = h (ambient - u) on whole facets: the terms <h u, v> and <h ambient, v>."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import gauss_count, load_at, masses_at
from fddlm.fem.data import Datum
from fddlm.fem.fields import Field, values_on
from fddlm.fem.mapping.locate import cell_sizes
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.samples import Samples
from fddlm.fem.scatter import scatter_matrix
from fddlm.fem.spaces import Space
from fddlm.fem.tensors import mean_part
from fddlm.mesh.topology import Facets

# h times a cell's size over beta. The flux is h (ambient - u), so rounding spoils it in proportion
# to this, while the cap changes u by its inverse: the two are level at about 1e8.
_MOST_BIOT = 1e8


class RobinTerms:
    def __init__(
        self,
        space: Space,
        sides: Mapping[str, Facets],
        transfer: Mapping[str, Datum],
        ambient: Mapping[str, Datum],
        beta: Samples | None = None,
    ) -> None:
        """With the cells' `beta`, an h so large that it stands for a fixed value is capped."""
        self._space, count = space, gauss_count(space)
        self._points = {
            s: FacetPoints(space.mesh, sides[s], count) for s in transfer if len(sides[s].cells)
        }
        self._transfer = {side: transfer[side].on(at) for side, at in self._points.items()}
        if beta is not None:
            for side, h in self._transfer.items():
                cells = sides[side].cells
                scale = mean_part(beta.rows(cells)).mean(axis=1) / cell_sizes(space.mesh, cells)
                self._transfer[side] = np.fmin(h, _MOST_BIOT * scale[:, None])
        self._ambient = {side: ambient[side].on(at) for side, at in self._points.items()}

    def added_to(self, matrix: csr_array) -> csr_array:
        """`matrix` may have more unknowns than the space."""
        for side, at in self._points.items():
            local = masses_at(self._space, at, self._transfer[side])
            matrix = matrix + scatter_matrix(
                self._space.cell_dofs[at.cells], local, matrix.shape[0]
            )
        return matrix

    def load(self, unit: bool = False) -> Floats:
        """With a `unit` ambient value, it is the matrix times a constant 1."""
        total = np.zeros(self._space.size)
        for side, at in self._points.items():
            total += load_at(
                self._space, at, self._transfer[side] * (1 if unit else self._ambient[side])
            )
        return total

    def densities(self, u: Field) -> dict[str, Floats]:
        """By side, beta du/dn at the Gauss points."""
        return {
            s: self._transfer[s] * (self._ambient[s] - values_on(u, at))
            for s, at in self._points.items()
        }

    def fluxes(self, u: Field) -> dict[str, float]:
        return {s: float((self._points[s].weights * q).sum()) for s, q in self.densities(u).items()}
