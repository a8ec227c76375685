"""The layout of the unknowns, and the volume integrals over all of them.

The domain is covered by three kinds of cell, and a volume term is a sum over all three:

| Kind                                      | Indices        | Unknowns     | Quadrature    |
|-------------------------------------------|----------------|--------------|---------------|
| whole cells of the background             | `whole`        | `whole_dofs` | Gauss         |
| pieces of its cut cells                   | 0, 1, ...      | `piece_dofs` | moment-fitted |
| immersed cells of the fitted inclusions   | `fitted_cells` | `inner_dofs` | Gauss         |

The vector of unknowns has three blocks: one unknown for each node of the background's space `V`,
then those that cutting adds (`space.py`), then those of u2 in `V2`. Some are not `active`, such as
the nodes of `V` under a fitted inclusion; they are fixed at zero.
"""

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
from fddlm.fem.samples import Samples, stack_samples
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.fem.spaces import Constraints
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.space import CutSpace
from fddlm.overlap.cut.cutting import cut_out
from fddlm.overlap.cut.data_fitting import DataFitting
from fddlm.overlap.cut.moment_fitting import moment_rule_size, moment_weights
from fddlm.overlap.regions import FITTED, OUTER
from fddlm.problem.inclusion_data import ByRegion
from fddlm.solvers.sparse import diagonal_blocks

# Local terms: the unknowns of some cells, and a matrix or a vector for each of those cells.
Terms = Iterable[tuple[Integers, Floats]]


class Sampled(NamedTuple):
    """A datum at the quadrature points of the three kinds of cell."""

    cells: Samples  # by cell of the background
    pieces: Samples
    inner: Samples  # by immersed cell


def _select(table: Floats, cells: Integers) -> Floats:
    """Take some rows of a table by cell, in which a single row may stand for all cells."""
    return table if len(table) in (1, len(cells)) else np.take(table, cells, axis=0)


class DofLayout:
    """The cut background and the inclusions, with their unknowns in one numbering."""

    def __init__(self, immersed_domain: ImmersedDomain, originals: Integers | None = None) -> None:
        """Cut the background. In a periodic cell, inclusion i is an image of `originals[i]`."""
        outer = immersed_domain.background
        regions = immersed_domain.inclusions.regions
        cut = cut_out(outer.mesh, immersed_domain.immersed, regions, originals)
        self.immersed_domain = immersed_domain
        self.cut = cut
        self.V = outer.V
        self.V2 = immersed_domain.V2
        self.space = CutSpace(self.V, cut)
        self.size = self.space.size + self.V2.size

        self.whole = np.flatnonzero(cut.whole)
        self.whole_dofs = np.take(self.V.cell_dofs, self.whole, axis=0)
        self.whole_sides = {
            side: facets.select(cut.whole[facets.cells]) for side, facets in outer.sides.items()
        }

        nodes, rule = gauss_rule(cut.mesh.cell_type, moment_rule_size(self.V.element))
        self.piece_dofs = self.space.dofs[: cut.piece_count]
        self.piece_points = CellPoints(cut.mesh, cut.cells[: cut.piece_count], nodes[None], rule)
        self.moment_weights = moment_weights(cut, self.V.element)

        self.fitted_cells = np.flatnonzero(regions.fitted_cells)
        self.inner_dofs = self.V2.cell_dofs + np.int32(self.space.size)  # of all immersed cells

    # The unknowns

    @cached_property
    def active(self) -> Mask:
        """Which unknowns are in use."""
        active = np.append(self.space.active, np.zeros(self.V2.size, dtype=bool))
        active[self.inner_dofs[self.fitted_cells]] = True
        return active

    @cached_property
    def physical_dofs(self) -> Mask:
        """The active unknowns whose values are of the size of u, for use in norms.

        That leaves out those that cutting adds. They extrapolate from a piece to its cell's nodes,
        and can be huge in a narrow gap.
        """
        is_physical = self.active.copy()
        is_physical[self.V.size : self.space.size] = False
        return is_physical if is_physical.any() else self.active

    @cached_property
    def constraint_matrix(self) -> csr_array | None:
        """The hanging-node constraints of both meshes, or None if they have none."""
        spaces = self.space, self.V2
        if all(space.constraint_matrix is None for space in spaces):
            return None
        blocks = [
            eye_array(space.size) if space.constraint_matrix is None else space.constraint_matrix
            for space in spaces
        ]
        return diagonal_blocks(*map(csr_array, blocks))

    def strong_sides(self, outer: Background) -> dict[str, Facets]:
        """Return the Dirichlet facets of whole cells, whose nodes take the data, by side."""
        facets = {side: self.whole_sides[side] for side in outer.dirichlet}
        return {side: on_side for side, on_side in facets.items() if len(on_side.cells)}

    def constraints(self, outer: Background) -> Constraints:
        """Fix the Dirichlet nodes and the inactive unknowns, and constrain the hanging ones."""
        values = np.full(self.size, np.nan)
        values[: self.V.size] = outer.dirichlet_values(self.V, self.strong_sides(outer))
        values[~self.active] = 0
        return Constraints.prescribing(values, self.constraint_matrix)

    def node_points(self, unknowns: Integers) -> Floats:
        """Return the positions of the nodes of some unknowns, which must be in ascending order."""
        block_starts = np.searchsorted(unknowns, [self.V.size, self.space.size])
        of_V, added, of_V2 = np.split(unknowns, block_starts)
        points = self.V.points_of(np.append(of_V, self.space.nodes[added - self.V.size]))
        if len(of_V2) == 0:
            return points
        return np.vstack([points, self.V2.points_of(of_V2 - self.space.size)])

    # Sampling the data

    def sample(
        self,
        outer: Datum,
        inner: Sequence[Datum],
        known: Samples | None = None,
        positive: bool = False,
    ) -> Sampled:
        """Sample a datum that is `outer` outside the inclusions and `inner[i]` in inclusion i.

        Each is needed within its own region alone. `known` has the outer one on all background
        cells, if it has been sampled already, with NaN where it is not valid. A `positive` datum is
        a coefficient, whose fit on a piece must not swing.
        """
        data = ByRegion([*inner, outer])
        return Sampled(
            cells=self._sample_cells(data, outer, known),
            pieces=self._sample_pieces(data, positive),
            inner=self._sample_immersed(inner),
        )

    def _sample_cells(self, data: ByRegion, outer: Datum, known: Samples | None) -> Samples:
        mesh = self.cut.mesh
        count = gauss_count(self.V)
        nodes = gauss_rule(mesh.cell_type, count)[0][None]
        samples = known or Samples.from_mesh(outer.where_valid, mesh, count)
        regions = self.cut.cell_regions[self.whole]
        is_outer = regions == OUTER

        if outer.function is not None and np.isnan(samples.values.sum()):
            is_invalid = np.isnan(samples.values).reshape(len(samples.values), -1).any(axis=1)
            invalid_cells = self.whole[np.take(is_invalid, self.whole) & is_outer]
            if len(invalid_cells):
                outer.on(CellPoints(mesh, invalid_cells[:1], nodes))  # raises, and says why

        # A whole cell in an unfitted inclusion takes that inclusion's datum.
        inside = self.whole[~is_outer]
        if len(inside) == 0:
            return samples
        inside_values = data.on(regions[~is_outer], CellPoints(mesh, inside, nodes))
        all_values = np.broadcast_to(samples.values, (mesh.cell_count, *samples.values.shape[1:]))
        in_one_shape = stack_samples([all_values, inside_values], mesh.dim)
        values, inside_values = np.split(in_one_shape, [mesh.cell_count])
        values[inside] = inside_values
        return Samples(mesh.cell_type, values)

    @cached_property
    def _data_fitting(self) -> DataFitting:
        return DataFitting(self.cut, moment_rule_size(self.V.element))

    def _sample_pieces(self, data: ByRegion, positive: bool) -> Samples:
        regions = self.cut.piece_regions
        if data.varies_in(regions):
            return self._data_fitting(data, positive)
        return Samples(self.cut.mesh.cell_type, data.on(regions, self.piece_points))

    def _sample_immersed(self, inner: Sequence[Datum]) -> Samples:
        regions = self.cut.regions
        owners = np.repeat(np.arange(len(regions.roles)), np.diff(regions.starts))
        # The cells of voids and unfitted inclusions are not in use, and get the harmless value 1.
        owners[regions.role(owners) != FITTED] = OUTER
        data = ByRegion([*inner, Datum(1, "")])
        return self.immersed_domain.sampled(lambda at: data.on(owners[at.cells], at))

    # Summing local terms

    def terms(self, cells: Floats, pieces: Floats, inner: Floats) -> list[tuple[Integers, Floats]]:
        """Pair local terms of the three kinds with their unknowns, and drop those not in use.

        The pieces come first and the whole cells last, which is the order of their sizes.
        """
        return [
            (self.piece_dofs, pieces),
            (self.inner_dofs[self.fitted_cells], _select(inner, self.fitted_cells)),
            (self.whole_dofs, _select(cells, self.whole)),
        ]

    def matrix(self, terms: Terms, start: csr_array | None = None) -> csr_array:
        """Add local matrices to `start`. Each term copies the sum, so put the largest last."""
        for dofs, local in terms:
            if len(dofs):
                start = scatter_matrix(dofs, local, self.size, start)
        return csr_array((self.size, self.size)) if start is None else start

    def vector(self, terms: Terms) -> Floats:
        """Sum local vectors."""
        total = np.zeros(self.size)
        for dofs, local in terms:
            scatter_vector(dofs, np.ascontiguousarray(local), total)
        return total

    def load(self, density: Sampled, cells: Floats | None = None) -> Floats:
        """Return (density, v). `cells` has it by background cell, if that is known already."""
        basis = self.V.element.values(self.piece_points.reference[0])
        pieces = self.moment_weights * density.pieces.values @ basis
        if cells is None:
            cells = cell_loads(self.V, density.cells.on)
        inner = cell_loads(self.V2, density.inner.on, self.immersed_domain.kept_points)
        return self.vector(self.terms(cells, pieces, inner))

    def mass(self, density: Sampled) -> csr_array:
        """Return the matrix of (density u, v)."""
        size = self.piece_dofs.shape[1]
        products = value_products(self.V.element.values(self.piece_points.reference[0]))
        pieces = (self.moment_weights * density.pieces.values @ products).reshape(-1, size, size)
        cells = cell_masses(self.V, density.cells.on)
        inner = cell_masses(self.V2, density.inner.on)
        return self.matrix(self.terms(cells, pieces, inner))
