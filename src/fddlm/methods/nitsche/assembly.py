"""The terms of the form, gathered into matrices."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks, in_chunks
from fddlm.fem.assembly import cell_stiffness, conductances, gradient_products
from fddlm.methods.background import Background
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.facet_quadrature import facet_quadratures
from fddlm.methods.nitsche.ghost_penalty import (
    GhostPenalty,
    flux_products,
    stabilize,
    trace_constants,
)
from fddlm.methods.nitsche.interface_data import InterfaceData
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature
from fddlm.methods.robin import RobinTerms
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.statement import by_inclusion

_SEAMS_AT_ONCE = 64  # about 200 MB of local matrices for Q2 in 3D


class Assembly:
    """`conduction` has the terms whose rows add up to zero, and `matrix` the walls' too.

    Inclusions with one number in `bodies` are parts of one body, with nothing between them.
    """

    def __init__(
        self, layout: DofLayout, outer: Background, bodies: Integers | None = None
    ) -> None:
        self.layout, self.outer, cut, V, V2 = layout, outer, layout.cut, layout.V, layout.V2
        self._count = len(cut.regions.roles)
        inside = by_inclusion(outer.problem, "beta2", self._count)
        beta = self.beta = layout.sample(outer.beta, inside, outer.beta_samples, positive=True)
        self.cells = CellSet(V, np.arange(V.mesh.cell_count), V.cell_dofs, beta.cells)
        self.pieces = CellSet(V, cut.cells[: cut.piece_count], layout.piece_dofs, beta.pieces)
        self.inner = CellSet(V2, np.arange(V2.mesh.cell_count), layout.inner_dofs, beta.inner)
        quadratures = facet_quadratures(outer, cut, self.pieces, self.inner)
        resistance = ByRegion(by_inclusion(outer.problem, "resistance", self._count))
        bodies = np.arange(self._count) if bodies is None else bodies
        self.interface_data = InterfaceData(cut.regions, bodies, resistance)
        self.quadratures = quadratures._replace(
            interfaces=[
                s._replace(resistance=self.interface_data.resistance(s))
                for s in quadratures.interfaces
            ],
            weak_boundaries=[
                s._replace(resistance=self._wall_resistance(s)) for s in quadratures.weak_boundaries
            ],
        )
        self.constants: dict[CellSet, Floats] = {}
        self.conduction = self._conduction()
        weak_boundaries = self._with_seams(layout.matrix([]), self.quadratures.weak_boundaries)
        robin = RobinTerms(V, layout.whole_sides, outer.transfer, outer.ambient, beta.cells)
        weak_boundaries = robin.added_to(weak_boundaries)
        self.matrix = self.conduction + weak_boundaries if weak_boundaries.nnz else self.conduction
        units = (
            form.weak_boundary_loads(s._replace(data=1.0), self.constants)
            for s in self.quadratures.weak_boundaries
        )
        self.row_sums = layout.vector(units)
        self.row_sums[: V.size] += robin.load(unit=True)

    def _wall_resistance(self, quadrature: FacetQuadrature) -> Floats | float:
        if quadrature.side not in self.outer.transfer:
            return 0.0
        with np.errstate(divide="ignore"):
            return 1 / self.outer.transfer[quadrature.side](quadrature.points)

    def _with_seams(self, matrix: csr_array, quadratures: list[FacetQuadrature]) -> csr_array:
        def terms(index: int, _: int) -> tuple[Integers, Floats]:
            return form.facet_matrices(batch[index], self.constants)

        for part in chunks(len(quadratures), _SEAMS_AT_ONCE):
            batch = quadratures[part]
            dofs, local = map(np.concatenate, zip(*in_chunks(terms, len(batch), 1), strict=True))
            matrix = self.layout.matrix([(dofs, local)], matrix)
        return matrix

    def _conduction(self) -> csr_array:
        """It also sets the trace `constants` and the `ghost` penalty."""
        layout, inner, outer = self.layout, self.inner, self.outer
        is_plain = self.beta.cells is outer.beta_samples
        cells = outer.cell_matrices if is_plain else cell_stiffness(layout.V, self.beta.cells.on)
        inside = cell_stiffness(inner.space, inner.beta.on, layout.immersed_domain.kept_points)
        rim, fluxes = flux_products(
            inner, self.quadratures.interfaces + self.quadratures.weak_boundaries
        )
        scales = np.einsum("cii->c", inside[rim]) / inside.shape[1]
        self.constants[inner] = np.zeros(len(inside))
        self.constants[inner][rim], repairs = trace_constants(fluxes, inside[rim], scales)
        inside[rim] += repairs
        pieces, self.ghost = self._pieces(cells)
        band, *bulk = layout.terms(cells, pieces, inside)
        quadratures = self._with_seams(
            layout.matrix([band, self.ghost[1:]]), self.quadratures.interfaces
        )
        return layout.matrix(bulk, quadratures)

    def _pieces(self, cells: Floats) -> tuple[Floats, GhostPenalty]:
        layout, pieces, size = self.layout, self.pieces, cells.shape[1]
        cut, at = layout.cut, layout.piece_points
        if cut.piece_count == 0:
            return cells[:0], GhostPenalty(pieces.cells, pieces.dofs, cells[:0])
        table = gradient_products(pieces.space.element.gradients(at.reference[0]))

        def stiffness(weights: Floats, beta: Floats) -> Floats:
            return (conductances(at.inverse_jacobians, weights, beta) @ table).reshape(
                -1, size, size
            )

        beside = cut.cells[cut.piece_count :]
        neighbours = np.broadcast_to(
            cells if len(cells) == 1 else cells[beside], (len(beside), size, size)
        )
        matrices = np.concatenate(
            [stiffness(layout.moment_weights, pieces.beta.values), neighbours]
        )
        measures = np.broadcast_to(at.weights.sum(axis=1), cut.piece_count)
        fluxes = np.zeros((cut.piece_count, size, size))
        rows, products = flux_products(
            pieces, self.quadratures.interfaces + self.quadratures.weak_boundaries
        )
        fluxes[rows] = products
        self.constants[pieces], ghost = stabilize(
            cut,
            layout.space,
            pieces,
            stiffness=matrices,
            uncut=stiffness(
                np.broadcast_to(at.weights, layout.moment_weights.shape),
                pieces.beta.values.mean(axis=1, keepdims=True),
            ),
            fractions=np.append(cut.volumes / measures, np.ones(len(beside))),
            fluxes=fluxes,
            limits=self._limits(measures ** (1 / cut.mesh.dim)),
        )
        return matrices[: cut.piece_count], ghost

    def _limits(self, sizes: Floats) -> Floats:
        """By piece, the trace constant past which the other side sets the penalty."""
        limits = np.zeros(len(sizes))
        for quadrature in self.quadratures.interfaces:
            for own, other in (quadrature.traces, quadrature.traces[::-1]):
                if own.cell_set is self.pieces:
                    # Another piece's constant is not yet known; a whole cell's is 4 / h at most.
                    theirs = (
                        self.constants[other.cell_set]
                        if other.cell_set is self.inner
                        else 4 / sizes
                    )
                    np.maximum.at(
                        limits, own.rows, theirs[other.rows] * (other.beta / own.beta).max(axis=1)
                    )
        for quadrature in self.quadratures.weak_boundaries:
            if quadrature.traces[0].cell_set is self.pieces:
                limits[quadrature.traces[0].rows] = np.inf
        return limits
