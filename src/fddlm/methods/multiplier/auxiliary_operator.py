"""The plain diffusion problem whose multigrid cycle preconditions the iteration."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import stiffness_matrix
from fddlm.fem.coarsening import degree_prolongation, lattice_prolongations, linear_part
from fddlm.mesh.grid import Grid
from fddlm.methods.background import Background
from fddlm.solvers.multigrid.cycle import COARSEST, Multigrid
from fddlm.solvers.sparse import galerkin_product


class AuxiliaryOperator:
    def __init__(self, outer: Background) -> None:
        self._outer = outer

    @cached_property
    def _prolongations(self) -> list[csr_array]:
        outer = self._outer
        grid, degree = outer.mesh, outer.scheme.degree
        if not isinstance(grid, Grid):
            if degree == 1:
                return []
            linear = linear_part([(outer.V.element, outer.V.cell_dofs)], outer.V.size)
            return [degree_prolongation(linear, outer.constraints)]
        lines = [
            np.arange(degree * n + 1) * h for n, h in zip(grid.shape, grid.spacing, strict=True)
        ]
        return lattice_prolongations(lines, outer.constraints.free, COARSEST)

    def multigrid(self, stiffening: Floats, scale: float) -> Multigrid:
        """A V-cycle for the diffusion matrix with beta times (1 + `stiffening`) on each cell."""
        outer = self._outer
        matrix = stiffness_matrix(
            outer.V, lambda at: outer.beta_samples.on(at) * (1 + stiffening[at.cells, None])
        )
        matrix = galerkin_product(outer.robin.added_to(matrix), outer.constraints.basis)
        return Multigrid(matrix, self._prolongations, scale)
