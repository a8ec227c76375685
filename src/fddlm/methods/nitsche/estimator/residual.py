"""The residual error estimator of the Nitsche elements.

It is an explicit residual estimator (Verfürth 2013) of the weak form in `form.py`, with weights of
our own. It works on three *cell sets*: the whole background cells, the pieces of cut cells, and the
cells of fitted inclusions, which are the immersed cells that have unknowns (the assembly's
`inner`). A *row* K is one member of a set. With the L2 norm |.| on K and the size h of K's cell,
its squared indicator is

    h^2 |(div(beta grad u) + f - capacity du/dt) / beta|^2 / C
    + the terms on its facets                                        see `facet_residuals.py`
    + its ghost penalty's energy / beta                              for a small piece
    + the error at a crack tip                                       see `tip_errors.py`

Every immersed cell at a curved surface, also that of a void, gets one more term: the error that
comes of its facets' distance from the true curve (`curve_errors.py`).

C is the `interpolation_constant`. Each residual is divided by the coefficient of its own material,
so the indicators are an estimate of the error of grad u in L2, at any contrast. In a transient that
is the error in space alone. A piece counts for its background cell. Start at `Estimator._squares`,
where the terms are added.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.base.threads import chunks, single_threaded_blas
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, gradients_on, values_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.residual_terms import interpolation_constant, squared_cell_sizes
from fddlm.fem.samples import Samples, differentiation
from fddlm.fem.tensors import apply_coefficient, mean_eigenvalue
from fddlm.mesh.topology import Facets
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator import facet_residuals
from fddlm.methods.nitsche.estimator.curve_errors import CurveErrors, curve_errors
from fddlm.methods.nitsche.estimator.facet_residuals import ByRow, FacetResiduals
from fddlm.methods.nitsche.estimator.tip_errors import tip_errors
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures
from fddlm.methods.nitsche.layout import Sampled
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import moment_rule_size
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.results.record import Indicators

# A piece's trace constant bounds its flux by its energy (`trace_constants.py`). For a thin slab it
# is 2 / width at first order and 6 / width at second, so it tells the width of a narrow gap. An
# estimate needs only the order of that width, and one value serves both degrees.
_GAP_CONSTANT = 4
_POINTS_PER_CHUNK = 100_000  # to bound the memory of the temporaries; not tuned


class Storage(NamedTuple):
    """The factors of a transient's storage term, capacity du/dt."""

    capacity: Sampled
    rate: Floats  # du/dt, by dof


class ErrorEnergies(NamedTuple):
    """The estimated error of the energy, by cell."""

    background: Floats
    immersed: Floats
    curves: Floats  # by immersed cell: what the facets' distance from the curve adds to `immersed`


class _Volume(NamedTuple):
    """A cell set, with the data and the quadrature of its volume integrals."""

    cell_set: CellSet
    rows: Integers  # those that are in use
    f: Samples
    capacity: Samples | None  # None in a steady problem
    points_per_axis: int
    moment_weights: Floats | None = None  # of pieces: they replace the Gauss weights of the cell


@dataclass(frozen=True)
class Estimator:
    """A discrete solution with its data. Calling it computes the indicators.

    A `Solution` keeps it until they are asked for, so it holds no matrix and no user's function.
    """

    x: Floats  # u, by dof
    rate: Floats | None  # du/dt, by dof, in a transient
    inclusions: Inclusions
    cut: CutMesh
    whole: _Volume
    pieces: _Volume
    fitted: _Volume  # its cell set has all immersed cells, and its `rows` the fitted ones
    quadratures: FacetQuadratures
    constants: form.Constants  # the trace constants
    ghost_pieces: Integers  # the pieces that have a ghost penalty
    ghost_energies: Floats  # the penalty's energy on each of them
    sides: Mapping[str, Facets]  # the boundary facets of whole cells; none in a periodic cell
    side_values: Mapping[str, Floats]  # the data at their Gauss points: u, or else beta du/dn
    dirichlet: frozenset[str]  # the sides whose data are u

    @classmethod
    def of(
        cls, assembly: Assembly, loads: Loads, x: Floats, storage: Storage | None = None
    ) -> "Estimator":
        """Collect what the indicators of the solution `x` will need."""
        layout = assembly.layout
        is_periodic = layout.cut.is_periodic
        whole, pieces, fitted = _volumes(assembly, loads.f, storage)
        return cls(
            x=x,
            rate=None if storage is None else storage.rate,
            inclusions=layout.immersed_domain.inclusions,
            cut=layout.cut,
            whole=whole,
            pieces=pieces,
            fitted=fitted,
            quadratures=_without_sides(loads.quadratures) if is_periodic else loads.quadratures,
            constants=assembly.constants,
            ghost_pieces=assembly.ghost.pieces,
            ghost_energies=assembly.ghost.energies(x),
            sides={} if is_periodic else layout.whole_sides,
            # A Robin side counts as a Neumann side, with the flux that the solution has there.
            side_values=loads.side_values | loads.robin.densities(Field(layout.V, x)),
            dirichlet=frozenset(loads.outer.dirichlet),
        )

    def __call__(self) -> Indicators:
        background = self._by_background_cell(self._squares)
        immersed = self._squares[self.fitted.cell_set] + self._curve_errors.squares
        return Indicators(np.sqrt(background), np.sqrt(immersed))

    def energies(self) -> ErrorEnergies:
        """Weight the squared indicators by beta, which gives the error of the energy."""
        energies = {}
        for volume in self._all_volumes:
            cell_set = volume.cell_set
            squares = self._squares[cell_set][volume.rows]
            energies[cell_set] = np.zeros(len(cell_set.cells))
            energies[cell_set][volume.rows] = _mean_beta(cell_set, volume.rows) * squares
        return ErrorEnergies(
            background=self._by_background_cell(energies),
            immersed=energies[self.fitted.cell_set],
            curves=self._curve_errors.energies,
        )

    @cached_property
    def _squares(self) -> ByRow:
        """Return the squared indicator of every row, without the error of the curves."""
        C = interpolation_constant(self.whole.cell_set.space.element.degree)
        pieces = self.pieces.cell_set
        sizes = {volume.cell_set: _sizes(volume.cell_set) for volume in self._all_volumes}
        # The length over which a jump on a facet dies away: h, or the width of a narrow gap.
        depths = {
            cell_set: np.minimum(h, self._gap_widths[cell_set]) for cell_set, h in sizes.items()
        }
        squares = {}
        with single_threaded_blas():
            for volume in self._all_volumes:
                h = sizes[volume.cell_set]
                squares[volume.cell_set] = h**2 * self._residual_norms(volume) / C

            # The ghost penalty is a residual too: it is zero for a polynomial.
            ghost_terms = self.ghost_energies / _mean_beta(pieces, self.ghost_pieces)
            squares[pieces][self.ghost_pieces] += ghost_terms

            squares[pieces] += tip_errors(
                self.inclusions,
                self.cut,
                pieces,
                sizes[pieces],
                self._surfaces,
                self.constants,
                self.x,
            )
            for residuals in self._facet_residuals():
                facet_residuals.add_terms(squares, residuals, sizes, depths, C)
        return squares

    def _residual_norms(self, volume: _Volume) -> Floats:
        """Return |(div(beta grad u) + f - capacity du/dt) / beta|^2 for each row of a cell set."""
        cell_set = volume.cell_set
        mesh = cell_set.space.mesh
        reference, rule = gauss_rule(mesh.cell_type, volume.points_per_axis)
        norms = np.zeros(len(cell_set.cells))
        for part in chunks(len(volume.rows), _POINTS_PER_CHUNK // len(rule)):
            rows = volume.rows[part]
            batch = CellPoints(mesh, cell_set.cells[rows], reference[None], rule)
            residual = self._residual(volume, rows, batch)
            weights = (
                batch.weights if volume.moment_weights is None else volume.moment_weights[rows]
            )
            # Moment-fitted weights can be negative, and the square is of too high a degree for
            # them. So the sum on a piece is a rough value, and may even be negative.
            norms[rows] = abs((weights * residual**2).sum(axis=1))
        return norms

    def _residual(self, volume: _Volume, rows: Integers, batch: CellPoints) -> Floats:
        """Return the function within that norm, at the Gauss points `batch` of some rows."""
        cell_set = volume.cell_set
        field = Field(cell_set.space, self.x)
        dofs = cell_set.dofs[rows]
        beta = cell_set.beta.rows(rows)
        source = volume.f.rows(rows)
        if volume.capacity is not None and self.rate is not None:
            source = source - volume.capacity.rows(rows) * values_on(field, batch, self.rate[dofs])
        flux = apply_coefficient(beta, gradients_on(field, batch, self.x[dofs]))
        flux = np.ascontiguousarray(flux.swapaxes(1, 2))
        return _add_divergence(source, flux, batch, volume.points_per_axis) / mean_eigenvalue(beta)

    def _facet_residuals(self) -> Iterator[FacetResiduals]:
        """Yield the residuals on all facets, a chunk at a time."""
        x = self.x
        whole = self.whole.cell_set
        yield from facet_residuals.on_cut_surfaces(self.quadratures, self.constants, x)
        yield from facet_residuals.between_cells(whole, self.whole.rows, x)
        yield from facet_residuals.between_cells(self.fitted.cell_set, self.fitted.rows, x)
        yield from facet_residuals.beside_pieces(self.cut, self.pieces.cell_set, whole, x)
        for side, facets in self.sides.items():
            if len(facets.cells):
                data = self.side_values.get(side, 0.0)  # a side without data is insulated
                yield facet_residuals.on_side(whole, facets, data, side in self.dirichlet, x)

    @cached_property
    def _curve_errors(self) -> CurveErrors:
        # The slivers at a curve are given the wrong material's source. A rough mean of f is enough
        # for that term, and a transient's storage term is left out of it.
        mean_loads = {
            volume.cell_set: np.broadcast_to(
                volume.f.values.mean(axis=1), len(volume.cell_set.cells)
            )
            for volume in self._all_volumes
        }
        return curve_errors(self.inclusions, self._surfaces, self.x, mean_loads, self._gap_widths)

    @cached_property
    def _gap_widths(self) -> ByRow:
        """Estimate the width of each piece without a ghost penalty. All other rows get inf.

        That matters for a piece in a narrow gap. It is thin, yet has no large neighbour from which
        a ghost penalty could extend a function into it.
        """
        widths = {
            volume.cell_set: np.full(len(volume.cell_set.cells), np.inf)
            for volume in self._all_volumes
        }
        if self.cut.piece_count:
            pieces = self.pieces.cell_set
            widths[pieces] = _GAP_CONSTANT / self.constants[pieces]
            widths[pieces][self.ghost_pieces] = np.inf
        return widths

    @property
    def _all_volumes(self) -> tuple[_Volume, _Volume, _Volume]:
        return self.whole, self.pieces, self.fitted

    @property
    def _surfaces(self) -> list[FacetQuadrature]:
        """Return the quadratures that include the inclusions' surfaces, those of voids too."""
        return self.quadratures.interfaces + self.quadratures.neumann_boundaries

    def _by_background_cell(self, values: ByRow) -> Floats:
        """Add the value of each piece to that of its background cell."""
        by_cell = values[self.whole.cell_set]
        pieces = self.pieces.cell_set
        return by_cell + sums_by(pieces.cells, values[pieces], len(by_cell))


def _volumes(
    assembly: Assembly, f: Sampled, storage: Storage | None
) -> tuple[_Volume, _Volume, _Volume]:
    """Describe the whole cells, the pieces and the cells of fitted inclusions."""
    layout = assembly.layout
    whole = _Volume(
        cell_set=assembly.cells,
        rows=layout.whole,
        f=f.cells,
        capacity=None if storage is None else storage.capacity.cells,
        points_per_axis=gauss_count(assembly.cells.space),
    )
    pieces = _Volume(
        cell_set=assembly.pieces,
        rows=np.arange(layout.cut.piece_count),
        f=f.pieces,
        capacity=None if storage is None else storage.capacity.pieces,
        points_per_axis=moment_rule_size(assembly.pieces.space.element),
        moment_weights=layout.moment_weights,
    )
    fitted = _Volume(
        cell_set=assembly.inner,
        rows=layout.fitted_cells,
        f=f.inner,
        capacity=None if storage is None else storage.capacity.inner,
        points_per_axis=gauss_count(assembly.inner.space),
    )
    return whole, pieces, fitted


def _without_sides(quadratures: FacetQuadratures) -> FacetQuadratures:
    """Drop the Neumann boundaries on the box's sides, which are no boundary of a periodic cell."""
    of_voids = [quadrature for quadrature in quadratures.neumann_boundaries if not quadrature.side]
    return quadratures._replace(neumann_boundaries=of_voids)


def _add_divergence(values: Floats, flux: Floats, batch: CellPoints, count: int) -> Floats:
    """Return `values` plus the divergence of a flux that is given as `(cells, d, q)`.

    The points are the cells' Gauss points, `count` to an axis. The interpolant is differentiated.
    """
    components = flux.reshape(-1, flux.shape[2])
    for axis, matrix in enumerate(differentiation(batch.mesh.cell_type, count)):
        slopes = (components @ matrix.T).reshape(flux.shape)
        # Entry (axis, i) of the inverse Jacobian is the derivative of that reference axis by x_i.
        values = values + np.einsum("ciq,cqi->cq", slopes, batch.inverse_jacobians[:, :, axis])
    return values


def _mean_beta(cell_set: CellSet, rows: Integers) -> Floats:
    """Return a scalar coefficient for each of some rows, or one for all."""
    return mean_eigenvalue(cell_set.beta.rows(rows)).mean(axis=1)


def _sizes(cell_set: CellSet) -> Floats:
    """Return h for each row. A piece takes that of its whole cell."""
    sizes = np.sqrt(squared_cell_sizes(cell_set.space.mesh, cell_set.cells))
    return np.broadcast_to(sizes, len(cell_set.cells))
