"""Where the unknowns are: in whole cells, in pieces and in the inclusions' cells."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.assembly import cell_loads, cell_masses, gauss_count, value_products
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import Samples, stacked
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.fem.spaces import Constraints
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.space import CutSpace
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.data_fitting import DataFitting
from fddlm.overlap.cut.moment_fitting import moment_rule_size, moment_weights
from fddlm.overlap.regions import FITTED, OUTER
from fddlm.problem.inclusion_data import ByRegion
from fddlm.solvers.sparse import diagonal_blocks

Terms = Iterable[tuple[Integers, Floats]]  # rows of unknowns, with a matrix or a vector for each


class Sampled(NamedTuple):
    """A datum by cell of the background, by piece and by immersed cell."""

    cells: Samples
    pieces: Samples
    inner: Samples


def by_cell(table: Floats, cells: Integers) -> Floats:
    """A single row stands for all cells."""
    return table if len(table) in (1, len(cells)) else np.take(table, cells, axis=0)


class DofLayout:
    """The unknowns are those of the `space` on the background, and then those of u2."""

    def __init__(self, immersed_domain: ImmersedDomain, originals: Integers | None = None) -> None:
        """In a periodic cell, `originals` has the inclusion that each is an image of."""
        outer, regions = immersed_domain.background, immersed_domain.inclusions.regions
        self.immersed_domain, self.V, self.V2 = immersed_domain, outer.V, immersed_domain.V2
        cut = self.cut = CutMesh(outer.mesh, immersed_domain.immersed, regions, originals)
        self.space = CutSpace(self.V, cut)
        self.size = self.space.size + self.V2.size
        self.whole = np.flatnonzero(cut.whole)
        self.whole_dofs = np.take(self.V.cell_dofs, self.whole, axis=0)
        self.fitted_cells = np.flatnonzero(regions.fitted_cells)
        self.piece_dofs = self.space.dofs[: cut.piece_count]
        self.inner_dofs = self.V2.cell_dofs + np.int32(self.space.size)
        self.whole_sides = {s: on.select(cut.whole[on.cells]) for s, on in outer.sides.items()}
        self.moment_weights = moment_weights(cut, self.V.element)
        nodes, rule = gauss_rule(cut.mesh.cell_type, moment_rule_size(self.V.element))
        self.piece_points = CellPoints(cut.mesh, cut.cells[: cut.piece_count], nodes[None], rule)

    @cached_property
    def _fits(self) -> DataFitting:
        return DataFitting(self.cut, moment_rule_size(self.V.element))

    def sample(
        self,
        outer: Datum,
        inner: Sequence[Datum],
        known: Samples | None = None,
        positive: bool = False,
    ) -> Sampled:
        """Each datum is asked within its own region alone. `known` has the outer one on all cells,
        with NaN where it is not valid."""
        cut, mesh, data = self.cut, self.cut.mesh, ByRegion([*inner, outer])
        count, regions = gauss_count(self.V), cut.cell_regions[self.whole]
        nodes = gauss_rule(mesh.cell_type, count)[0][None]
        cells = known or Samples.of(outer.where_valid, mesh, count)
        if outer.function is not None and np.isnan(cells.values.sum()):
            invalid = np.isnan(cells.values).any(axis=tuple(range(1, cells.values.ndim)))
            if len(wrong := self.whole[np.take(invalid, self.whole) & (regions == OUTER)][:1]):
                outer.on(CellPoints(mesh, wrong, nodes))  # which says what is wrong
        if len(hosted := self.whole[regions != OUTER]):
            own = data.on(regions[regions != OUTER], CellPoints(mesh, hosted, nodes))
            every = np.broadcast_to(cells.values, (mesh.cell_count, *cells.values.shape[1:]))
            values, own = np.split(stacked([every, own], mesh.dim), [len(every)])
            values[hosted] = own
            cells = Samples(mesh.cell_type, values)
        if data.varies_in(cut.piece_regions):
            pieces = self._fits(data, positive)
        else:
            pieces = Samples(mesh.cell_type, data.on(cut.piece_regions, self.piece_points))
        return Sampled(cells, pieces, self._sample_inner(ByRegion([*inner, Datum(1, "")])))

    def _sample_inner(self, data: ByRegion) -> Samples:
        regions = self.cut.regions
        owners = np.repeat(np.arange(len(regions.roles)), np.diff(regions.starts))
        owners[regions.role(owners) != FITTED] = OUTER  # cells that are not in use
        return self.immersed_domain.sampled(lambda at: data.on(owners[at.cells], at))

    def matrix(self, terms: Terms, start: csr_array | None = None) -> csr_array:
        """Their sum with `start`. Each term copies the sum so far, so the largest come last."""
        for dofs, local in terms:
            if len(dofs):
                start = scatter_matrix(dofs, local, self.size, start)
        return csr_array((self.size, self.size)) if start is None else start

    def vector(self, terms: Terms) -> Floats:
        total = np.zeros(self.size)
        for dofs, local in terms:
            scatter_vector(dofs, np.ascontiguousarray(local), total)
        return total

    def terms(self, cells: Floats, pieces: Floats, inner: Floats) -> list[tuple[Integers, Floats]]:
        """Of those that are in use, the smallest first."""
        return [
            (self.piece_dofs, pieces),
            (self.inner_dofs[self.fitted_cells], by_cell(inner, self.fitted_cells)),
            (self.whole_dofs, by_cell(cells, self.whole)),
        ]

    def load(self, density: Sampled, cells: Floats | None = None) -> Floats:
        """(density, v). `cells` has it on the background's cells, if that is known."""
        values = self.V.element.values(self.piece_points.reference[0])
        pieces = self.moment_weights * density.pieces.values @ values
        cells = cell_loads(self.V, density.cells.on) if cells is None else cells
        inner = cell_loads(self.V2, density.inner.on, self.immersed_domain.kept_points)
        return self.vector(self.terms(cells, pieces, inner))

    def mass(self, density: Sampled) -> csr_array:
        """(density u, v)."""
        size = self.piece_dofs.shape[1]
        table = value_products(self.V.element.values(self.piece_points.reference[0]))
        pieces = (self.moment_weights * density.pieces.values @ table).reshape(-1, size, size)
        cells, inner = cell_masses(self.V, density.cells.on), cell_masses(self.V2, density.inner.on)
        return self.matrix(self.terms(cells, pieces, inner))

    @cached_property
    def active(self) -> Mask:
        active = np.append(self.space.active, np.zeros(self.V2.size, dtype=bool))
        active[self.inner_dofs[self.fitted_cells]] = True
        return active

    @cached_property
    def constraint_matrix(self) -> csr_array | None:
        spaces = self.space, self.V2
        if all(space.constraint_matrix is None for space in spaces):
            return None
        return diagonal_blocks(
            *(
                csr_array(eye_array(s.size) if s.constraint_matrix is None else s.constraint_matrix)
                for s in spaces
            )
        )

    def strong_sides(self, outer: Background) -> dict[str, Facets]:
        """The Dirichlet facets of whole cells, whose nodes take the data."""
        return {s: self.whole_sides[s] for s in outer.dirichlet if len(self.whole_sides[s].cells)}

    def constraints(self, outer: Background) -> Constraints:
        values = np.full(self.size, np.nan)
        values[: self.V.size] = outer.dirichlet_values(self.V, self.strong_sides(outer))
        values[~self.active] = 0
        return Constraints.prescribing(values, self.constraint_matrix)

    def node_points(self, unknowns: Integers) -> Floats:
        """Of unknowns in ascending order."""
        plain, own, inner = np.split(
            unknowns, np.searchsorted(unknowns, [self.V.size, self.space.size])
        )
        outer = self.V.points_of(np.append(plain, self.space.nodes[own - self.V.size]))
        return (
            np.vstack([outer, self.V2.points_of(inner - self.space.size)]) if len(inner) else outer
        )

    @cached_property
    def physical_dofs(self) -> Mask:
        """The unknowns in use but the pieces' own, which can be huge in a narrow gap."""
        sizes = self.V.size, len(self.space.nodes), self.V2.size
        plain = self.active & np.repeat([True, False, True], sizes)
        return plain if plain.any() else self.active
