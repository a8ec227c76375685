"""The matrix of the weak form in `form.py`. `Assembly` builds it in these stages:

1. Sample beta on the whole cells, the pieces and the immersed cells.
2. Build the quadratures on the interface and the cut boundary, each with its resistance R.
3. Compute the immersed cells' stiffness matrices and trace constants.
4. Compute the same for the pieces, with the ghost penalty. This needs the constants of stage 3.
5. Sum the volume terms, the ghost penalty and the interface terms.
6. Add the terms of the weakly imposed and the Robin boundaries.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks, in_chunks
from fddlm.fem.assembly import cell_stiffness, gradient_products, stiffness_factors
from fddlm.methods.background import Background
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures, facet_quadratures
from fddlm.methods.nitsche.ghost_penalty import (
    GhostPenalty,
    PieceMatrices,
    Stabilization,
    stabilize,
)
from fddlm.methods.nitsche.interface_data import InterfaceData
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.trace_constants import flux_matrices, mean_diagonals, trace_constants
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature
from fddlm.methods.robin import RobinTerms
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.statement import by_inclusion

_BATCHES_AT_ONCE = 64  # about 200 MB of local matrices for Q2 in 3D
# C h for one face of a whole cell is the square of the degree, so this bounds it up to degree 2.
_WHOLE_CELL_CONSTANT = 4


class _ImmersedCells(NamedTuple):
    stiffness: Floats
    constants: Floats  # the trace constants; 0 for a cell that has no facet terms


class _VolumeTerms(NamedTuple):
    cells: Floats  # stiffness matrices by background cell, or one for all
    pieces: Stabilization
    inner: _ImmersedCells


class Assembly:
    """The system's matrix, and all that went into it.

    - `matrix` is the whole form. `conduction` lacks the boundary terms, so its rows add up to zero.
    - `row_sums` is `matrix` times a constant 1, computed without cancellation.
    - `cells`, `pieces` and `inner` are the background's cells, the pieces and the immersed cells.
    - `constants` has the trace constants of the last two, and `ghost` the ghost penalty.
    """

    def __init__(
        self, layout: DofLayout, outer: Background, bodies: Integers | None = None
    ) -> None:
        """Assemble. Inclusions with one number in `bodies` have no resistance between them."""
        cut, V, V2 = layout.cut, layout.V, layout.V2
        inclusion_count = len(cut.regions.roles)
        self.layout = layout
        self.outer = outer

        beta2 = by_inclusion(outer.problem, "beta2", inclusion_count)
        self.beta = layout.sample(outer.beta, beta2, outer.beta_samples, positive=True)
        self.cells = CellSet(V, np.arange(V.mesh.cell_count), V.cell_dofs, self.beta.cells)
        self.pieces = CellSet(V, cut.cells[: cut.piece_count], layout.piece_dofs, self.beta.pieces)
        self.inner = CellSet(V2, np.arange(V2.mesh.cell_count), layout.inner_dofs, self.beta.inner)

        quadratures = facet_quadratures(outer, cut, self.pieces, self.inner)
        resistances = ByRegion(by_inclusion(outer.problem, "resistance", inclusion_count))
        if bodies is None:
            bodies = np.arange(inclusion_count)
        self.interface_data = InterfaceData(cut.regions, bodies, resistances)
        self.quadratures = self._with_resistances(quadratures)

        volume = self._volume_terms()
        self.ghost = volume.pieces.ghost
        self.constants = {self.inner: volume.inner.constants, self.pieces: volume.pieces.constants}
        self.conduction = self._conduction_matrix(volume)
        del volume  # its local matrices are large

        boundary, self.row_sums = self._boundary_terms()
        self.matrix = self.conduction + boundary if boundary.nnz else self.conduction

    def _with_resistances(self, quadratures: FacetQuadratures) -> FacetQuadratures:
        """Set R: the inclusions' on the interface, and 1 / h on Robin sides."""
        interfaces = [
            quadrature._replace(resistance=self.interface_data.resistance(quadrature))
            for quadrature in quadratures.interfaces
        ]
        weak_boundaries = [
            quadrature._replace(resistance=self._boundary_resistance(quadrature))
            for quadrature in quadratures.weak_boundaries
        ]
        return quadratures._replace(interfaces=interfaces, weak_boundaries=weak_boundaries)

    def _boundary_resistance(self, quadrature: FacetQuadrature) -> Floats | float:
        if quadrature.side not in self.outer.transfer:
            return 0.0
        with np.errstate(divide="ignore"):  # h = 0 insulates
            return 1 / self.outer.transfer[quadrature.side](quadrature.points)

    @property
    def _penalized_quadratures(self) -> list[FacetQuadrature]:
        return self.quadratures.interfaces + self.quadratures.weak_boundaries

    def _volume_terms(self) -> _VolumeTerms:
        if self.beta.cells is self.outer.beta_samples:
            cells = self.outer.cell_matrices  # which the background keeps between solves
        else:
            cells = cell_stiffness(self.layout.V, self.beta.cells.on)
        inner = self._immersed_cells()
        return _VolumeTerms(cells, self._stabilized_pieces(cells, inner.constants), inner)

    def _immersed_cells(self) -> _ImmersedCells:
        gauss_points = self.layout.immersed_domain.kept_points
        stiffness = cell_stiffness(self.inner.space, self.inner.beta.on, gauss_points)
        on_surface, fluxes = flux_matrices(self.inner, self._penalized_quadratures)
        energies = stiffness[on_surface]
        result = trace_constants(fluxes, energies, mean_diagonals(energies))
        stiffness[on_surface] += result.corrections
        constants = np.zeros(len(stiffness))
        constants[on_surface] = result.constants
        return _ImmersedCells(stiffness, constants)

    def _stabilized_pieces(self, cell_matrices: Floats, inner_constants: Floats) -> Stabilization:
        layout, cut = self.layout, self.layout.cut
        if cut.piece_count == 0:
            none = cell_matrices[:0]
            ghost = GhostPenalty(self.pieces.cells, self.pieces.dofs, none)
            return Stabilization(none, np.zeros(0), ghost)

        at = layout.piece_points
        size = cell_matrices.shape[1]
        products = gradient_products(layout.V.element.gradients(at.reference[0]))

        def stiffness(weights: Floats, beta: Floats) -> Floats:
            factors = stiffness_factors(at.inverse_jacobians, weights, beta)
            return (factors @ products).reshape(-1, size, size)

        beta = self.pieces.beta.values
        whole_cells = cut.cells[cut.piece_count :]
        of_whole_cells = np.broadcast_to(
            cell_matrices if len(cell_matrices) == 1 else cell_matrices[whole_cells],
            (len(whole_cells), size, size),
        )
        cell_weights = np.broadcast_to(at.weights, layout.moment_weights.shape)
        cell_volumes = np.broadcast_to(at.weights.sum(axis=1), cut.piece_count)
        matrices = PieceMatrices(
            stiffness=np.concatenate([stiffness(layout.moment_weights, beta), of_whole_cells]),
            volume_fractions=np.append(cut.volumes / cell_volumes, np.ones(len(whole_cells))),
            uncut_stiffness=stiffness(cell_weights, beta.mean(axis=1, keepdims=True)),
            fluxes=self._piece_flux_matrices(size),
            limits=self._constant_limits(cell_volumes ** (1 / cut.mesh.dim), inner_constants),
        )
        return stabilize(cut, layout.space, layout.V.element, matrices)

    def _piece_flux_matrices(self, size: int) -> Floats:
        fluxes = np.zeros((self.layout.cut.piece_count, size, size))
        pieces, matrices = flux_matrices(self.pieces, self._penalized_quadratures)
        fluxes[pieces] = matrices
        return fluxes

    def _constant_limits(self, cell_sizes: Floats, inner_constants: Floats) -> Floats:
        """Return for each piece the trace constant past which its other side sets the penalty.

        The penalty follows the lesser of C beta on the two sides.
        """
        # The pieces' own constants are not yet known, so a whole cell's stands in for them.
        constants = {self.inner: inner_constants, self.pieces: _WHOLE_CELL_CONSTANT / cell_sizes}
        limits = np.zeros(len(cell_sizes))
        for quadrature in self.quadratures.interfaces:
            for side, opposite in (quadrature.traces, quadrature.traces[::-1]):
                if side.cell_set is self.pieces:
                    contrast = (opposite.beta / side.beta).max(axis=1)
                    opposite_constants = constants[opposite.cell_set][opposite.rows]
                    np.maximum.at(limits, side.rows, opposite_constants * contrast)
        for quadrature in self.quadratures.weak_boundaries:
            (side,) = quadrature.traces
            if side.cell_set is self.pieces:
                limits[side.rows] = np.inf
        return limits

    def _conduction_matrix(self, volume: _VolumeTerms) -> csr_array:
        """Sum the terms inside the domain, the smallest first, as each step copies the sum."""
        layout = self.layout
        pieces, inner, cells = layout.terms(
            volume.cells, volume.pieces.stiffness, volume.inner.stiffness
        )
        matrix = layout.matrix([pieces, (self.ghost.dofs, self.ghost.matrices)])
        matrix = self._with_facet_terms(matrix, self.quadratures.interfaces)
        return layout.matrix([inner, cells], matrix)

    def _boundary_terms(self) -> tuple[csr_array, Floats]:
        """Return the matrix of the Dirichlet and Robin terms, and its row sums."""
        layout, outer = self.layout, self.outer
        weak_boundaries = self.quadratures.weak_boundaries
        matrix = self._with_facet_terms(layout.matrix([]), weak_boundaries)
        robin = RobinTerms(
            layout.V, layout.whole_sides, outer.transfer, outer.ambient, self.beta.cells
        )
        # u = 1 solves the problem whose boundary data are 1, so that load is the row sums.
        row_sums = layout.vector(
            form.weak_boundary_loads(quadrature._replace(data=1.0), self.constants)
            for quadrature in weak_boundaries
        )
        row_sums[: layout.V.size] += robin.load(unit=True)
        return robin.added_to(matrix), row_sums

    def _with_facet_terms(self, matrix: csr_array, quadratures: list[FacetQuadrature]) -> csr_array:
        """Add Nitsche's terms on these quadratures to a matrix."""
        for chunk in chunks(len(quadratures), _BATCHES_AT_ONCE):
            matrix = self.layout.matrix([self._facet_matrices(quadratures[chunk])], matrix)
        return matrix

    def _facet_matrices(self, quadratures: list[FacetQuadrature]) -> tuple[Integers, Floats]:
        """Compute the local matrices of some quadratures on threads, and concatenate them."""
        terms = in_chunks(
            lambda index, _: form.facet_matrices(quadratures[index], self.constants),
            len(quadratures),
            1,
        )
        dofs, matrices = zip(*terms, strict=True)
        return np.concatenate(dofs), np.concatenate(matrices)
