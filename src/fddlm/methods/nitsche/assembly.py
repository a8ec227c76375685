"""The terms of the form, gathered into matrices."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks, in_chunks
from fddlm.fem.assembly import cell_stiffness, conductances, gradient_products
from fddlm.methods.background import Background
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.ghost import Ghost, flux_products, stabilize, trace_constants
from fddlm.methods.nitsche.layout import Layout
from fddlm.methods.nitsche.seams import find_seams
from fddlm.methods.nitsche.surface_data import SurfaceData
from fddlm.methods.nitsche.traces import Body, Seam
from fddlm.methods.robin import RobinTerms
from fddlm.problem.regions import ByRegion
from fddlm.problem.statement import by_inclusion

_SEAMS_AT_ONCE = 64  # about 200 MB of local matrices for Q2 in 3D


class Assembly:
    """`conduction` has the terms whose rows add up to zero, and `matrix` the walls' too.

    Inclusions with one number in `bodies` are parts of one body, with nothing between them.
    """

    def __init__(self, layout: Layout, outer: Background, bodies: Integers | None = None) -> None:
        self.layout, self.outer, cut, V, V2 = layout, outer, layout.cut, layout.V, layout.V2
        self._count = len(cut.regions.roles)
        inside = by_inclusion(outer.problem, "beta2", self._count)
        beta = self.beta = layout.sample(outer.beta, inside, outer.beta_samples, positive=True)
        self.cells = Body(V, np.arange(V.mesh.cell_count), V.cell_dofs, beta.cells)
        self.pieces = Body(V, cut.cells[: cut.count], layout.piece_dofs, beta.pieces)
        self.inner = Body(V2, np.arange(V2.mesh.cell_count), layout.inner_dofs, beta.inner)
        seams = find_seams(outer, cut, self.pieces, self.inner)
        resistance = ByRegion(by_inclusion(outer.problem, "resistance", self._count))
        bodies = np.arange(self._count) if bodies is None else bodies
        self.surfaces = SurfaceData(cut.regions, bodies, resistance)
        self.seams = seams._replace(
            interfaces=[
                s._replace(resistance=self.surfaces.resistance(s)) for s in seams.interfaces
            ],
            walls=[s._replace(resistance=self._wall_resistance(s)) for s in seams.walls],
        )
        self.constants: dict[Body, Floats] = {}
        self.conduction = self._conduction()
        walls = self._with_seams(layout.matrix([]), self.seams.walls)
        robin = RobinTerms(V, layout.whole_sides, outer.transfer, outer.ambient, beta.cells)
        walls = robin.added_to(walls)
        self.matrix = self.conduction + walls if walls.nnz else self.conduction
        units = (form.wall_loads(s._replace(data=1.0), self.constants) for s in self.seams.walls)
        self.row_sums = layout.vector(units)
        self.row_sums[: V.size] += robin.load(unit=True)

    def _wall_resistance(self, seam: Seam) -> Floats | float:
        if seam.side not in self.outer.transfer:
            return 0.0
        with np.errstate(divide="ignore"):
            return 1 / self.outer.transfer[seam.side](seam.points)

    def _with_seams(self, matrix: csr_array, seams: list[Seam]) -> csr_array:
        def terms(index: int, _: int) -> tuple[Integers, Floats]:
            return form.seam_matrices(batch[index], self.constants)

        for part in chunks(len(seams), _SEAMS_AT_ONCE):
            batch = seams[part]
            dofs, local = map(np.concatenate, zip(*in_chunks(terms, len(batch), 1), strict=True))
            matrix = self.layout.matrix([(dofs, local)], matrix)
        return matrix

    def _conduction(self) -> csr_array:
        """It also sets the trace `constants` and the `ghost` penalty."""
        layout, inner, outer = self.layout, self.inner, self.outer
        is_plain = self.beta.cells is outer.beta_samples
        cells = outer.cell_matrices if is_plain else cell_stiffness(layout.V, self.beta.cells.on)
        inside = cell_stiffness(inner.space, inner.beta.on, layout.setting.kept_points)
        rim, fluxes = flux_products(inner, self.seams.interfaces + self.seams.walls)
        scales = np.einsum("cii->c", inside[rim]) / inside.shape[1]
        self.constants[inner] = np.zeros(len(inside))
        self.constants[inner][rim], repairs = trace_constants(fluxes, inside[rim], scales)
        inside[rim] += repairs
        pieces, self.ghost = self._pieces(cells)
        band, *bulk = layout.terms(cells, pieces, inside)
        seams = self._with_seams(layout.matrix([band, self.ghost[1:]]), self.seams.interfaces)
        return layout.matrix(bulk, seams)

    def _pieces(self, cells: Floats) -> tuple[Floats, Ghost]:
        layout, pieces, size = self.layout, self.pieces, cells.shape[1]
        cut, at = layout.cut, layout.piece_points
        if cut.count == 0:
            return cells[:0], Ghost(pieces.cells, pieces.dofs, cells[:0])
        table = gradient_products(pieces.space.element.gradients(at.reference[0]))

        def stiffness(weights: Floats, beta: Floats) -> Floats:
            return (conductances(at.inverse_jacobians, weights, beta) @ table).reshape(
                -1, size, size
            )

        beside = cut.cells[cut.count :]
        neighbours = np.broadcast_to(
            cells if len(cells) == 1 else cells[beside], (len(beside), size, size)
        )
        matrices = np.concatenate([stiffness(layout.piece_weights, pieces.beta.values), neighbours])
        measures = np.broadcast_to(at.weights.sum(axis=1), cut.count)
        fluxes = np.zeros((cut.count, size, size))
        rows, products = flux_products(pieces, self.seams.interfaces + self.seams.walls)
        fluxes[rows] = products
        self.constants[pieces], ghost = stabilize(
            cut,
            layout.space,
            pieces,
            stiffness=matrices,
            uncut=stiffness(
                np.broadcast_to(at.weights, layout.piece_weights.shape),
                pieces.beta.values.mean(axis=1, keepdims=True),
            ),
            fractions=np.append(cut.volumes / measures, np.ones(len(beside))),
            fluxes=fluxes,
            limits=self._limits(measures ** (1 / cut.mesh.dim)),
        )
        return matrices[: cut.count], ghost

    def _limits(self, sizes: Floats) -> Floats:
        """By piece, the trace constant past which the other side sets the penalty."""
        limits = np.zeros(len(sizes))
        for seam in self.seams.interfaces:
            for own, other in (seam.traces, seam.traces[::-1]):
                if own.body is self.pieces:
                    # Another piece's constant is not yet known; a whole cell's is 4 / h at most.
                    theirs = self.constants[other.body] if other.body is self.inner else 4 / sizes
                    np.maximum.at(
                        limits, own.rows, theirs[other.rows] * (other.beta / own.beta).max(axis=1)
                    )
        for seam in self.seams.walls:
            if seam.traces[0].body is self.pieces:
                limits[seam.traces[0].rows] = np.inf
        return limits
