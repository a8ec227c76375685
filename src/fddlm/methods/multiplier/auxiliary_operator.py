"""The auxiliary operator: the diffusion matrix whose multigrid cycle preconditions the iteration.

It is the stiffness matrix of the background mesh alone, with the inclusions' coefficient averaged
into each cell. `solvers/saddle_point/iterative.py` uses its V-cycle in an auxiliary-space
preconditioner (Xu 1996).
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import stiffness_matrix
from fddlm.fem.coarsening import degree_prolongation, lattice_prolongations, vertex_interpolation
from fddlm.mesh.grid import Grid
from fddlm.methods.background import Background
from fddlm.solvers.multigrid.cycle import COARSEST, Multigrid
from fddlm.solvers.sparse import galerkin_product


class AuxiliaryOperator:
    """Builds V-cycles on one background, and keeps the prolongations for the next inclusion."""

    def __init__(self, background: Background) -> None:
        self._background = background

    def multigrid(self, mean_contrast: Floats, scale: float) -> Multigrid:
        """Build a V-cycle for `scale` times the matrix with the coefficient beta (1 + contrast).

        `mean_contrast` has, by background cell, the mean of (beta2 - beta) / beta, which counts as
        zero outside the inclusions.
        """
        background = self._background
        matrix = stiffness_matrix(
            background.V,
            lambda points: (
                background.beta_samples.on(points) * (1 + mean_contrast[points.cells, None])
            ),
        )
        matrix = galerkin_product(background.robin.added_to(matrix), background.constraints.basis)
        return Multigrid(matrix, self._prolongations, scale)

    @cached_property
    def _prolongations(self) -> list[csr_array]:
        """The levels that the mesh gives, finest first. `Multigrid` adds algebraic ones.

        A grid gives all of them. Any other mesh gives only that from second to first order.
        """
        background = self._background
        mesh = background.mesh
        degree = background.scheme.degree
        if isinstance(mesh, Grid):
            node_coordinates = [
                np.arange(degree * cells + 1) * spacing
                for cells, spacing in zip(mesh.shape, mesh.spacing, strict=True)
            ]
            return lattice_prolongations(node_coordinates, background.constraints.free, COARSEST)
        if degree == 1:
            return []
        V = background.V
        linear = vertex_interpolation([(V.element, V.cell_dofs)], V.size)
        return [degree_prolongation(linear, background.constraints)]
