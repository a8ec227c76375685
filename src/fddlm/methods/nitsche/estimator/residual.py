"""The residual error estimator of the Nitsche elements (docs/adaptivity.md).

Every facet is treated as a seam: those inside a material, on the interface and on the walls.
Residuals are divided by the coefficient of their own side, so the indicators are in the units of
the H1 error whatever the contrast. The ghost penalty's energy is added, and the error of replacing
a curve by its facets.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.base.threads import chunks, single_threaded_blas
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, gradients_on, values_on
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.points import CellPoints, FacetPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import differentiation
from fddlm.fem.tensors import mean_part, times
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.mesh.topology import Facets, inner_facets
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator.curve_errors import CurveErrors, curve_errors
from fddlm.methods.nitsche.estimator.tip_errors import tip_errors
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures
from fddlm.methods.nitsche.layout import Sampled
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import flat_rule, moment_rule_size, piece_reference
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.results.record import Indicators

# By degree: the squared residual over the squared error, as for interpolation in one dimension.
_INTERPOLATION = {1: 24, 2: 60}
_GAP_CONSTANT = 4  # the trace constant of a layer times its width: 2 at first order, 6 at second
_CHUNK = 5000
_PIECES = 1  # their place among the bodies


class Storage(NamedTuple):
    """Of a transient: the capacity, and du/dt by unknown."""

    capacity: Sampled
    rate: Floats


class ErrorEnergies(NamedTuple):
    """The estimated error of the energy, by cell."""

    background: Floats
    immersed: Floats
    curves: Floats  # by immersed cell: what its facets' distance from the true curve adds


class _Misfit(NamedTuple):
    """At a seam's points. The stiffer side answers for the kink, and the softer for the jump."""

    quadrature: FacetQuadrature
    kink: Floats | float
    jump: Floats | float
    imbalance: Floats | float = 0.0  # behind a resistance, each side answers for its own flux


@dataclass(frozen=True)
class Estimator:
    """A discrete solution with its data. It holds no matrix and no function of the user's."""

    x: Floats
    inclusions: Inclusions
    cut: CutMesh
    bodies: tuple[CellSet, CellSet, CellSet]  # whole cells, pieces and immersed cells
    live: tuple[Integers, Integers, Integers]  # the rows of each that are in use
    f: Sampled
    storage: Storage | None
    moment_weights: Floats
    quadratures: FacetQuadratures
    constants: form.Constants
    rooted: Integers  # the pieces that have a ghost penalty
    ghost_energies: Floats  # of the solution, by such piece
    sides: Mapping[str, Facets]  # of the whole cells; none in a periodic cell
    side_values: Mapping[str, Floats]
    dirichlet: frozenset[str]

    @classmethod
    def of(
        cls, assembly: Assembly, loads: Loads, x: Floats, storage: Storage | None = None
    ) -> "Estimator":
        layout, quadratures = assembly.layout, loads.quadratures
        if layout.cut.is_periodic:
            quadratures = quadratures._replace(
                neumann_boundaries=[
                    quadrature
                    for quadrature in quadratures.neumann_boundaries
                    if not quadrature.side
                ]
            )
        return cls(
            x=x,
            inclusions=layout.immersed_domain.inclusions,
            cut=layout.cut,
            bodies=(assembly.cells, assembly.pieces, assembly.inner),
            live=(layout.whole, np.arange(layout.cut.piece_count), layout.fitted_cells),
            f=loads.f,
            storage=storage,
            moment_weights=layout.moment_weights,
            quadratures=quadratures,
            constants=assembly.constants,
            rooted=assembly.ghost.pieces,
            ghost_energies=assembly.ghost.energies(x),
            sides={} if layout.cut.is_periodic else layout.whole_sides,
            side_values=loads.side_values | loads.robin.densities(Field(layout.V, x)),
            dirichlet=frozenset(loads.outer.dirichlet),
        )

    def __call__(self) -> Indicators:
        outer, pieces, inner = self._squares
        outer = outer + sums_by(self.bodies[_PIECES].cells, pieces, len(outer))
        return Indicators(np.sqrt(outer), np.sqrt(inner + self._curve_errors.squares))

    def energies(self) -> ErrorEnergies:
        """Weight the squared indicators by beta, which gives the error of the energy."""
        outer, pieces, inner = (np.zeros(len(cell_set.cells)) for cell_set in self.bodies)
        for result, cell_set, rows, squares in zip(
            (outer, pieces, inner), self.bodies, self.live, self._squares, strict=True
        ):
            result[rows] = mean_part(cell_set.beta.rows(rows)).mean(axis=1) * squares[rows]
        outer += sums_by(self.bodies[_PIECES].cells, pieces, len(outer))
        return ErrorEnergies(outer, inner, self._curve_errors.energies)

    def _point_count(self, index: int) -> int:
        space = self.bodies[index].space
        return moment_rule_size(space.element) if index == _PIECES else gauss_count(space)

    def _batches(self, index: int) -> Iterator[tuple[Integers, CellPoints, Floats]]:
        """Give some of a body's rows at a time, with their quadrature points and weights."""
        cell_set, live = self.bodies[index], self.live[index]
        nodes, rule = gauss_rule(cell_set.space.mesh.cell_type, self._point_count(index))
        for rows in (live[part] for part in chunks(len(live), 100_000 // len(rule))):
            at = CellPoints(cell_set.space.mesh, cell_set.cells[rows], nodes[None], rule)
            yield rows, at, self.moment_weights[rows] if index == _PIECES else at.weights

    @cached_property
    def _curve_errors(self) -> CurveErrors:
        mean_loads = {
            cell_set: np.broadcast_to(f.values.mean(axis=1), len(cell_set.cells))
            for cell_set, f in zip(self.bodies, self.f, strict=True)
        }
        quadratures = self.quadratures.interfaces + self.quadratures.neumann_boundaries
        return curve_errors(self.inclusions, quadratures, self.x, mean_loads, self._gap_widths)

    @cached_property
    def _squares(self) -> list[Floats]:
        scale = _INTERPOLATION[self.bodies[0].space.element.degree]
        sizes = {cell_set: _sizes(cell_set) for cell_set in self.bodies}
        depths = {
            cell_set: np.minimum(sizes[cell_set], self._gap_widths[cell_set])
            for cell_set in self.bodies
        }
        with single_threaded_blas():
            squares = {
                b: sizes[b] ** 2 * self._residuals(k) / scale for k, b in enumerate(self.bodies)
            }
            # The exact solution would make the penalty all but vanish.
            pieces = self.bodies[_PIECES]
            betas = mean_part(pieces.beta.rows(self.rooted)).mean(axis=1)
            squares[pieces][self.rooted] += self.ghost_energies / betas
            surfaces = self.quadratures.interfaces + self.quadratures.neumann_boundaries
            squares[pieces] += tip_errors(
                self.inclusions, self.cut, pieces, sizes[pieces], surfaces, self.constants, self.x
            )
            for quadrature, kink, jump, imbalance in self._misfits():
                h = [sizes[trace.cell_set][trace.rows, None] for trace in quadrature.traces]
                d = [depths[trace.cell_set][trace.rows, None] for trace in quadrature.traces]
                kink_shares, jump_shares = _shares(quadrature, h), _shares(quadrature, d)
                for k, trace in enumerate(quadrature.traces):
                    own_kink = kink_shares[k] * kink / trace.beta
                    own_jump = jump_shares[-1 - k] * jump
                    terms = len(h) * h[k] * own_kink**2 / scale + own_jump**2 / d[k]
                    terms = terms + d[k] * (imbalance / trace.beta) ** 2 / scale
                    np.add.at(
                        squares[trace.cell_set],
                        trace.rows,
                        (quadrature.weights * terms).sum(axis=1),
                    )
        return list(squares.values())

    @cached_property
    def _gap_widths(self) -> dict[CellSet, Floats]:
        """Give the width of each piece that lies in a narrow gap, and inf for all other rows.

        Such a piece is small, yet has no large neighbour for the ghost penalty to tie it to.
        """
        widths = {cell_set: np.full(len(cell_set.cells), np.inf) for cell_set in self.bodies}
        if self.cut.piece_count:
            pieces = self.bodies[_PIECES]
            widths[pieces] = _GAP_CONSTANT / self.constants[pieces]
            widths[pieces][self.rooted] = np.inf
        return widths

    def _residuals(self, index: int) -> Floats:
        """By row of a body, the squared norm of (div(beta grad u) + f - capacity du/dt) / beta."""
        cell_set, count = self.bodies[index], self._point_count(index)
        mesh, field, result = (
            cell_set.space.mesh,
            Field(cell_set.space, self.x),
            np.zeros(len(cell_set.cells)),
        )
        for rows, at, weights in self._batches(index):
            beta = cell_set.beta.rows(rows)
            fluxes = times(beta, gradients_on(field, at, self.x[cell_set.dofs[rows]]))
            fluxes = fluxes.swapaxes(1, 2).reshape(-1, weights.shape[1])
            residual = self.f[index].rows(rows)
            if self.storage is not None:
                rates = values_on(field, at, self.storage.rate[cell_set.dofs[rows]])
                residual = residual - self.storage.capacity[index].rows(rows) * rates
            for axis, table in enumerate(differentiation(mesh.cell_type, count)):
                slopes = (fluxes @ table.T).reshape(len(rows), mesh.dim, -1)
                residual = residual + np.einsum(
                    "ciq,cqi->cq", slopes, at.inverse_jacobians[:, :, axis]
                )
            result[rows] = abs((weights * (residual / mean_part(beta)) ** 2).sum(axis=1))
        return result

    def _misfits(self) -> Iterator[_Misfit]:
        x, (cells, _, inner) = self.x, self.bodies
        for quadrature in self.quadratures.interfaces + self.quadratures.weak_boundaries:
            facet_values = form.facet_values(quadrature, self.constants, x)
            yield _Misfit(
                quadrature,
                facet_values.flux_jump_residual,
                facet_values.jump_residual,
                facet_values.resistance_residual,
            )
        for quadrature in self.quadratures.neumann_boundaries:
            yield _Misfit(quadrature, quadrature.traces[0].of(x)[1] - quadrature.data, 0.0)
        within = _facet_seams(cells, self.live[0]), _facet_seams(inner, self.live[2])
        for quadrature in chain(*within, self._link_seams()):
            yield _Misfit(
                quadrature, quadrature.traces[0].of(x)[1] - quadrature.traces[1].of(x)[1], 0.0
            )
        for side, facets in self.sides.items():
            if len(facets.cells):
                at = FacetPoints(self.cut.mesh, facets, gauss_count(cells.space))
                quadrature = FacetQuadrature(
                    at.weights, at.points, (cells.trace(facets.cells, at.reference, at.normals),)
                )
                (u, q), data = quadrature.traces[0].of(x), self.side_values.get(side, 0.0)
                yield (
                    _Misfit(quadrature, 0.0, u - data)
                    if side in self.dirichlet
                    else _Misfit(quadrature, q - data, 0.0)
                )

    def _link_seams(self) -> Iterator[FacetQuadrature]:
        cut, links, (cells, pieces, _) = self.cut, self.cut.links, self.bodies
        owners, corners = links.polygons.simplices()
        rows = links.rows[owners]  # two pieces see each other, and one of them counts
        for cell_set, wanted in (
            (pieces, rows < links.pieces[owners]),
            (cells, rows >= cut.piece_count),
        ):
            chosen = np.flatnonzero(wanted)
            for part in chunks(len(chosen), _CHUNK):
                own = owners[chosen[part]]
                normals, first, second = (
                    links.normals[own, None],
                    links.pieces[own],
                    links.rows[own],
                )
                points, weights = flat_rule(corners[chosen[part]] - cut.surface.shift * normals, 2)
                behind = pieces.trace(first, piece_reference(cut, first, points), normals)
                beyond = second if cell_set is pieces else cut.cells[second]
                front = cell_set.trace(beyond, piece_reference(cut, second, points), normals)
                yield FacetQuadrature(weights, points, (behind, front))


def _shares(quadrature: FacetQuadrature, depths: list[Floats]) -> list[Floats]:
    """Give each side's share of the conductance beta / depth of both."""
    conductances = [
        trace.beta / depth for trace, depth in zip(quadrature.traces, depths, strict=True)
    ]
    return [own / sum(conductances) for own in conductances]


def _facet_seams(cell_set: CellSet, rows: Integers) -> Iterator[FacetQuadrature]:
    """Between these cells of a body."""
    mesh = cell_set.space.mesh
    flat, topology = straight(mesh) if isinstance(mesh, Mesh) else mesh, as_mesh(mesh)
    facets, others = inner_facets(topology.cells, mesh.cell_type, topology.hanging)
    live = np.bincount(rows, minlength=mesh.cell_count) > 0
    chosen = np.flatnonzero(live[facets.cells] & live[others])
    for part in chunks(len(chosen), _CHUNK):
        own, beyond = facets.select(chosen[part]), others[chosen[part]]
        at = FacetPoints(mesh, own, cell_set.space.element.degree + 1)
        apart = (flat.origins(own.cells) - flat.origins(beyond))[:, None]
        there = reference_in(
            flat, beyond, CellPoints(flat, own.cells, at.reference).displacements + apart
        )
        behind = cell_set.trace(own.cells, at.reference, at.normals)
        yield FacetQuadrature(
            at.weights, at.points, (behind, cell_set.trace(beyond, there, at.normals))
        )


def _sizes(cell_set: CellSet) -> Floats:
    """h_K: the root mean square of the cell's edges."""
    mesh = cell_set.space.mesh
    ends: Integers = np.array(mesh.cell_type.edges).T
    offsets = mesh.offsets(cell_set.cells)
    edges = offsets[:, ends[0]] - offsets[:, ends[1]]
    sizes = np.sqrt(np.einsum("cki,cki->c", edges, edges) / edges.shape[1])
    return np.broadcast_to(sizes, len(cell_set.cells))
