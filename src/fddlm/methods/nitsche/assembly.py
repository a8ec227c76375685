"""The terms of the form, gathered into one system."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import chunks, in_chunks
from fddlm.fem.assembly import (
    cell_loads,
    cell_stiffness,
    gauss_count,
    gradient_products,
    load_at,
    weighted_metrics,
)
from fddlm.fem.data import Datum
from fddlm.fem.geometry import CellPoints, FacetPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import Samples
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.ghost import flux_products, stabilize, trace_constants
from fddlm.methods.nitsche.seams import find_seams
from fddlm.methods.nitsche.space import CutSpace
from fddlm.methods.nitsche.traces import Body
from fddlm.methods.setting import Setting
from fddlm.overlap.cut import Cut
from fddlm.overlap.piece_rules import fitted, piece_count, piece_weights
from fddlm.solvers.sparse import diagonal_blocks

_SEAMS_AT_ONCE = 64  # about 200 MB of local matrices for Q2 in 3D


def _rows(table: Floats, cells: Integers) -> Floats:
    """A single row stands for all cells."""
    return table if len(table) == 1 else table[cells]


class Assembly:
    """The unknowns are those of the `space` outside the inclusions, and then those of u2."""

    def __init__(self, setting: Setting, cut: Cut) -> None:
        outer, V2 = setting.background, setting.V2
        self.setting, self.outer, self.cut = setting, outer, cut
        V, space = outer.V, CutSpace(outer.V, cut)
        self.space, self.size = space, space.size + V2.size
        self.whole_cells = np.flatnonzero(cut.whole)
        self.whole_sides = {s: on.select(cut.whole[on.cells]) for s, on in outer.sides.items()}
        self.piece_weights = piece_weights(cut, V.element)
        self.cells = Body(
            V, np.arange(len(cut.whole)), V.cell_dofs, outer.beta_samples, outer.f_samples
        )
        self.pieces = Body(
            V,
            cut.cells[: cut.count],
            space.dofs[: cut.count],
            self._outer_samples(outer.beta, outer.beta_samples),
            self._outer_samples(outer.f, outer.f_samples),
        )
        self.inner = Body(
            V2,
            np.arange(V2.mesh.cell_count),
            V2.cell_dofs + np.int32(space.size),
            setting.beta2_samples,
            setting.f2_samples,
        )
        self.seams = find_seams(outer, cut, self.pieces, self.inner)
        self.constants: dict[Body, Floats] = {}

    def _outer_samples(self, datum: Datum, samples: Samples) -> Samples:
        """For the pieces; and the check of the whole cells' values."""
        outer = self.outer
        if datum.function is None:
            return samples
        invalid = np.isnan(samples.rows(self.whole_cells)).any(axis=1)
        nodes = gauss_rule(outer.mesh.cell_type, gauss_count(outer.V))[0]
        if len(cells := self.whole_cells[invalid][:1]):
            datum.on(CellPoints(outer.mesh, cells, nodes[None]))  # which says what is wrong
        return fitted(self.cut, datum, piece_count(outer.V.element), datum is outer.beta)

    def _piece_points(self) -> CellPoints:
        mesh = self.outer.mesh
        nodes, rule = gauss_rule(mesh.cell_type, piece_count(self.outer.V.element))
        return CellPoints(mesh, self.pieces.cells, nodes[None], rule)

    def _summed(self, terms: Iterable[tuple[Integers, Floats]]) -> csr_array:
        parts = [scatter_matrix(dofs, local, self.size) for dofs, local in terms if len(dofs)]
        return sum(parts[1:], parts[0]) if parts else csr_array((self.size, self.size))

    def matrix(self) -> csr_array:
        """It also sets the trace `constants`."""
        outer, inner, whole = self.outer, self.inner, self.whole_cells
        weak = self.seams.interfaces + self.seams.dirichlet
        inside = cell_stiffness(inner.space, inner.beta.on)
        rim, fluxes = flux_products(inner, weak)
        scales = np.einsum("cii->c", inside[rim]) / inside.shape[1]
        self.constants[inner] = np.zeros(len(inside))
        self.constants[inner][rim], repairs = trace_constants(fluxes, inside[rim], scales)
        inside[rim] += repairs
        matrix = self._summed([*self._piece_terms(), (inner.dofs, inside)])
        for seams in (self.seams.interfaces, self.seams.dirichlet):
            for part in chunks(len(seams), _SEAMS_AT_ONCE):
                terms = in_chunks(
                    lambda k, _, own=seams[part]: form.seam_matrices(own[k], self.constants),  # type: ignore[misc]
                    len(seams[part]),
                    1,
                )
                dofs, local = map(np.concatenate, zip(*terms, strict=True))
                matrix += self._summed([(dofs, local)])
        return matrix + self._summed(
            [(outer.V.cell_dofs[whole], _rows(outer.cell_matrices, whole))]
        )

    def _piece_terms(self) -> list[tuple[Integers, Floats]]:
        cut, pieces, at = self.cut, self.pieces, self._piece_points()
        if cut.count == 0:
            return []
        size = pieces.dofs.shape[1]
        table = gradient_products(pieces.space.element.gradients(at.reference[0]))

        def stiffness(weights: Floats) -> Floats:
            return (weighted_metrics(at.inverse_jacobians, weights) @ table).reshape(-1, size, size)

        weighted = self.piece_weights * pieces.beta.values
        beta = (
            np.broadcast_to(pieces.beta.values, weighted.shape)
            @ at.weights[0]
            / at.weights[0].sum()
        )
        beside = cut.cells[cut.count :]
        neighbours = np.broadcast_to(
            _rows(self.outer.cell_matrices, beside), (len(beside), size, size)
        )
        matrices = np.concatenate([stiffness(weighted), neighbours])
        fractions = np.append(cut.volumes / at.weights.sum(axis=1), np.ones(len(beside)))
        fluxes = np.zeros((cut.count, size, size))
        rows, products = flux_products(pieces, self.seams.interfaces + self.seams.dirichlet)
        fluxes[rows] = products
        limits = np.zeros(cut.count)
        for seam in self.seams.interfaces:
            if seam.front and seam.front.body is pieces:
                k = self.constants[self.inner][seam.behind.rows, None] * seam.behind.beta
                np.maximum.at(limits, seam.front.rows, (k / seam.front.beta).max(axis=1))
        for seam in self.seams.dirichlet:
            if seam.behind.body is pieces:
                limits[seam.behind.rows] = np.inf
        uncut = stiffness(beta[:, None] * at.weights)
        self.constants[pieces], ghost = stabilize(
            cut, self.space, pieces, matrices, uncut, fractions, fluxes, limits
        )
        return [(pieces.dofs, matrices[: cut.count]), ghost]

    def _vector(self, terms: Iterable[tuple[Integers, Floats]]) -> Floats:
        total = np.zeros(self.size)
        for dofs, local in terms:
            scatter_vector(dofs, np.ascontiguousarray(local), total)
        return total

    @cached_property
    def volume_load(self) -> Floats:
        outer, whole, pieces, inner = self.outer, self.whole_cells, self.pieces, self.inner
        values = pieces.space.element.values(self._piece_points().reference[0])
        return self._vector(
            [
                (outer.V.cell_dofs[whole], _rows(outer.cell_loads, whole)),
                (pieces.dofs, self.piece_weights * pieces.f.values @ values),
                (inner.dofs, cell_loads(inner.space, inner.f.on)),
            ]
        )

    @cached_property
    def side_values(self) -> dict[str, Floats]:
        """By side, the data at the Gauss points of the whole cells' facets."""
        return self.outer.side_values(
            {s: on for s, on in self.whole_sides.items() if len(on.cells)}
        )

    @cached_property
    def side_loads(self) -> dict[str, Floats]:
        """By side, the load of the flux data."""
        V, loads = self.outer.V, {}
        for side in self.outer.neumann:
            own = (seam for seam in self.seams.neumann if seam.side == side)
            loads[side] = self._vector((s.behind.dofs, form.neumann_loads(s, s.data)) for s in own)
            if side in self.side_values:
                at = FacetPoints(V.mesh, self.whole_sides[side], gauss_count(V))
                loads[side][: V.size] += load_at(V, at, self.side_values[side])
        return loads

    def dirichlet_load(self, unit: bool = False) -> Floats:
        """With `unit` data, it is the matrix times a constant 1."""
        return self._vector(
            (s.behind.dofs, form.dirichlet_loads(s, self.constants, 1.0 if unit else s.data))
            for s in self.seams.dirichlet
        )

    @cached_property
    def strong_sides(self) -> dict:
        """The Dirichlet facets of whole cells, whose nodes take the data."""
        sides = ((side, self.whole_sides[side]) for side in self.outer.dirichlet)
        return {side: facets for side, facets in sides if len(facets.cells)}

    def constraints(self) -> Constraints:
        V, V2, space = self.outer.V, self.inner.space, self.space
        values = np.full(self.size, np.nan)
        values[: V.size] = self.outer.dirichlet_values(V, self.strong_sides)
        values[: space.size][~space.active] = 0
        if space.ties is None and V2.ties is None:
            return Constraints.prescribing(values)
        blocks = [eye_array(s.size) if s.ties is None else s.ties for s in (space, V2)]
        return Constraints.prescribing(values, diagonal_blocks(*map(csr_array, blocks)))

    def node_points(self, unknowns: Integers) -> Floats:
        V, outside = self.outer.V, unknowns < self.space.size
        nodes = np.append(np.arange(V.size), self.space.nodes)[unknowns[outside]]
        points = np.empty((len(unknowns), V.mesh.dim))
        points[outside] = V.points_of(nodes)
        if not outside.all():
            points[~outside] = self.inner.space.points_of(unknowns[~outside] - self.space.size)
        return points

    @property
    def telling(self) -> Mask:
        """All unknowns but the pieces' own, which can be huge in a narrow gap."""
        sizes = self.outer.V.size, len(self.space.nodes), self.inner.space.size
        return np.repeat([True, False, True], sizes)
