"""The residual error estimator of the Nitsche elements (docs/adaptivity.md).

Every facet is treated as a seam: those inside a material, on the interface and on the walls.
Residuals are divided by the coefficient of their own side, so the indicators are in the units of
the H1 error whatever the contrast.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.base.threads import chunks, single_threaded_blas
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.geometry import CellPoints, FacetPoints
from fddlm.fem.locate import reference_in
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import differentiation
from fddlm.mesh.curved import straight
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.mesh.topology import Facets, inner_facets
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.seams import Seams
from fddlm.methods.nitsche.traces import Body, Seam
from fddlm.overlap.cut import Cut
from fddlm.overlap.piece_rules import flat_rule, piece_count, piece_reference
from fddlm.results.record import Indicators

# By degree, and whether cells are simplices: the squared residual over the squared error. On
# squares, as in 1D; on simplices, from smooth solutions on uniform meshes.
_INTERPOLATION = {(1, False): 24, (2, False): 60, (1, True): 24, (2, True): 60}
_CHUNK = 5000


@dataclass(frozen=True)
class Estimator:
    """A discrete solution with its data. It holds no matrix and no function of the user's."""

    x: Floats
    cut: Cut
    cells: Body
    pieces: Body
    inner: Body
    piece_weights: Floats
    seams: Seams
    sides: Mapping[str, Facets]  # of the whole cells
    side_values: Mapping[str, Floats]
    dirichlet: frozenset[str]

    @classmethod
    def of(cls, assembly: Assembly, x: Floats) -> "Estimator":
        return cls(
            x=x,
            cut=assembly.cut,
            cells=assembly.cells,
            pieces=assembly.pieces,
            inner=assembly.inner,
            piece_weights=assembly.piece_weights,
            seams=assembly.seams,
            sides=assembly.whole_sides,
            side_values=assembly.side_values,
            dirichlet=frozenset(assembly.outer.dirichlet),
        )

    def __call__(self) -> Indicators:
        bodies, space = (self.cells, self.pieces, self.inner), self.cells.space
        scale = _INTERPOLATION[space.element.degree, space.mesh.cell_type.is_simplex]
        sizes = {body: _sizes(body) for body in bodies}
        with single_threaded_blas():
            squares = {body: sizes[body] ** 2 * self._residuals(body) / scale for body in bodies}
            for seam, share, is_dirichlet in self._all_seams():
                for trace, flux_gap, jump in self._misfits(seam, sizes, is_dirichlet):
                    h = sizes[trace.body][trace.rows, None]
                    terms = (seam.weights * (h * flux_gap**2 / scale + jump**2 / h)).sum(axis=1)
                    np.add.at(squares[trace.body], trace.rows, share * terms)
        outer = squares[self.cells]
        outer += sums_by(self.pieces.cells, squares[self.pieces], len(outer))
        return Indicators(np.sqrt(outer), np.sqrt(squares[self.inner]))

    def _residuals(self, body: Body) -> Floats:
        """By row, the squared norm of (div(beta grad u) + f) / beta."""
        mesh, result = body.space.mesh, np.zeros(len(body.cells))
        count = piece_count(body.space.element) if body is self.pieces else gauss_count(body.space)
        nodes, rule = gauss_rule(mesh.cell_type, count)
        live = np.flatnonzero(self.cut.whole) if body is self.cells else np.arange(len(result))
        for rows in (live[part] for part in chunks(len(live), 100_000 // len(rule))):
            at, beta = CellPoints(mesh, body.cells[rows], nodes[None], rule), body.beta.rows(rows)
            gradients = gradients_on(Field(body.space, self.x), at, self.x[body.dofs[rows]])
            fluxes = (beta[..., None] * gradients).swapaxes(1, 2).reshape(-1, len(rule))
            residual = body.f.rows(rows)
            for axis, table in enumerate(differentiation(mesh.cell_type, count)):
                slopes = (fluxes @ table.T).reshape(len(rows), mesh.dim, -1)
                residual = residual + np.einsum(
                    "ciq,cqi->cq", slopes, at.inverse_jacobians[:, :, axis]
                )
            weights = self.piece_weights[rows] if body is self.pieces else at.weights
            result[rows] = abs((weights * (residual / beta) ** 2).sum(axis=1))
        return result

    def _misfits(self, seam: Seam, sizes: Mapping[Body, Floats], is_dirichlet: bool) -> Iterator:
        """For each side: its share of the jump of the flux, over beta, and of the jump of u. The
        stiffer side answers for the first, and the softer one for the second."""
        u, q = seam.behind.of(self.x)
        if seam.front is None:
            gap = 0 * q if is_dirichlet else (q - seam.data) / seam.behind.beta
            yield seam.behind, gap, (u - seam.data) * is_dirichlet
            return
        u_front, q_front = seam.front.of(self.x)
        k = [trace.beta / sizes[trace.body][trace.rows, None] for trace in seam.traces]
        for trace, own, other in zip(seam.traces, k, k[::-1], strict=True):
            gap = np.sqrt(2) * own / (own + other) * (q - q_front) / trace.beta
            yield trace, gap, other / (own + other) * (u - u_front)

    def _all_seams(self) -> Iterator[tuple[Seam, float, bool]]:
        """Each with the share of it that counts, and whether it is a Dirichlet wall."""
        yield from ((seam, 1, False) for seam in self.seams.interfaces + self.seams.neumann)
        yield from ((seam, 1, True) for seam in self.seams.dirichlet)
        yield from ((seam, 1, False) for seam in _facet_seams(self.cells, self.cut.whole))
        everywhere = np.ones(len(self.inner.cells), dtype=bool)
        yield from ((seam, 1, False) for seam in _facet_seams(self.inner, everywhere))
        yield from self._link_seams()
        for side, facets in self.sides.items():
            if len(facets.cells):
                at = FacetPoints(self.cut.mesh, facets, gauss_count(self.cells.space))
                trace = self.cells.trace(facets.cells, at.reference, at.normals)
                seam = Seam(at.weights, trace, None, self.side_values.get(side, 0.0))
                yield seam, 1, side in self.dirichlet

    def _link_seams(self) -> Iterator[tuple[Seam, float, bool]]:
        cut, links = self.cut, self.cut.links
        owners, corners = links.polygons.simplices()
        for body, share in ((self.pieces, 0.5), (self.cells, 1.0)):  # two pieces see each other
            chosen = np.flatnonzero((links.rows[owners] < cut.count) == (body is self.pieces))
            for part in chunks(len(chosen), _CHUNK):
                own = owners[chosen[part]]
                normals = links.normals[own, None]
                points, weights = flat_rule(corners[chosen[part]] - cut.shift * normals, 2)
                first, second = links.pieces[own], links.rows[own]
                behind = self.pieces.trace(first, piece_reference(cut, first, points), normals)
                rows = second if body is self.pieces else cut.cells[second]
                front = body.trace(rows, piece_reference(cut, second, points), normals)
                yield Seam(weights, behind, front), share, False


def _facet_seams(body: Body, live: Mask) -> Iterator[Seam]:
    """Between the live cells of a body."""
    mesh = body.space.mesh
    flat, topology = straight(mesh) if isinstance(mesh, Mesh) else mesh, as_mesh(mesh)
    facets, others = inner_facets(topology.cells, mesh.cell_type, topology.hanging)
    chosen = np.flatnonzero(live[facets.cells] & live[others])
    for part in chunks(len(chosen), _CHUNK):
        own, beyond = facets.select(chosen[part]), others[chosen[part]]
        at = FacetPoints(mesh, own, body.space.element.degree + 1)
        apart = (flat.origins(own.cells) - flat.origins(beyond))[:, None]
        there = reference_in(
            flat, beyond, CellPoints(flat, own.cells, at.reference).displacements + apart
        )
        behind = body.trace(own.cells, at.reference, at.normals)
        yield Seam(at.weights, behind, body.trace(beyond, there, at.normals))


def _sizes(body: Body) -> Floats:
    """h_K: the root mean square of the cell's edges."""
    mesh = body.space.mesh
    ends: Integers = np.array(mesh.cell_type.edges).T
    offsets = mesh.offsets(body.cells)
    edges = offsets[:, ends[0]] - offsets[:, ends[1]]
    sizes = np.sqrt(np.einsum("cki,cki->c", edges, edges) / edges.shape[1])
    return np.broadcast_to(sizes, len(body.cells))
