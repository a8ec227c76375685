"""Detection of thermal boundary layers that are still thinner than a cell.

Heat needs the *diffusion time* tau = capacity (h / p)^2 / beta to pass from one node to the next,
for cells of width h and degree p. Until about that long after the start or a sudden change of the
data, the layer that the change causes cannot be resolved, and du/dt oscillates from node to node.

The test is our own. `LayerCheck.find` carries it out in three stages:

1. Find the nodes at which the time since the change is below a part of tau. Usually there is none.
2. Smooth du/dt twice by a Helmholtz filter (the differential filter of Germano, 1986) whose width
   is a cell. With A the stiffness matrix and W the mass matrix of capacity / tau, the filtered v
   of a vector r solves (W + A) v = W r. The first pass removes the noise of the cut cells. What
   the second pass removes is the part of du/dt on the scale of a cell.
3. Report a layer if that part is large at one of those nodes, beside both du/dt and u.

Lists of three run over the background's whole cells, the pieces of its cut cells, and the cells of
the fitted inclusions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Constraints
from fddlm.fem.tensors import as_tensors
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import Sampled
from fddlm.methods.nitsche.strategy import LinearSolver
from fddlm.methods.nitsche.traces import CellSet

# The thresholds come from slabs that are suddenly heated, given a flux, or brought into contact.
# Up to this part of tau, u is off by 2% to 5% or more, and leaves the range of the data.
_EARLY_FRACTION = 0.5
# The part of du/dt on the scale of a cell is then 0.17 of the whole, or more. For a sine with eight
# cells to a half wave it is 0.13.
_CELL_SCALE_FRACTION = 0.15
# The least change that this part must make in the time tau, relative to the range of u. After a
# thermal shock it makes 0.05 or more.
_MIN_CHANGE = 0.005
# Smooth initial values that were projected at first order make up to this much.
_MIN_CHANGE_AFTER_PROJECTION = 0.02


class UnresolvedLayer(NamedTuple):
    """The place at which a boundary layer is resolved worst."""

    point: Floats
    age: float  # the time since the change that caused it
    diffusion_time: float  # the age from which the cells there resolve it
    is_in_immersed_mesh: bool  # whether those are cells of a fitted inclusion

    def warning(self, time: float) -> str:
        """Return the text of the warning for the solution at `time`."""
        onset = time - self.age
        cause = f"a fast change of the data at t = {onset:.6g}" if onset > 0 else "the start"
        cells = "the inclusion's cells" if self.is_in_immersed_mesh else "the cells"
        refinement = (self.diffusion_time / self.age) ** 0.5
        return (
            f"t = {time:.6g} is too soon after {cause} for the mesh: near "
            f"{format_point(self.point)} heat has not yet crossed a cell, so u and the fluxes are "
            f"unreliable there. Make {cells} about {refinement:.2g} times smaller, or use times "
            f"at least {self.diffusion_time:.2g} after the data have settled"
        )


class _DiffusionTimes(NamedTuple):
    """The diffusion times of one set of cells."""

    cell_set: CellSet
    rows: Integers  # the rows of the set that are in use
    capacity: Samples
    tau: Floats  # for each of `rows`


class _HelmholtzFilter:
    """The filter for given diffusion times, with the solver of its matrix W + A."""

    def __init__(self, assembly: Assembly, times: Sequence[_DiffusionTimes]) -> None:
        layout = self._layout = assembly.layout
        self._tau = np.concatenate([part.tau for part in times])
        self._density = Sampled(*map(_capacity_over_tau, times))
        prescribed = np.where(layout.active, np.nan, 0.0)
        constraints = Constraints.prescribing(prescribed, layout.constraint_matrix)
        matrix = assembly.conduction + layout.mass(self._density)
        row_sums = layout.load(self._density)
        self._solver = LinearSolver(assembly, matrix, row_sums, constraints, "auto")

    def is_outdated(self, times: Sequence[_DiffusionTimes]) -> bool:
        """Tell whether any diffusion time has changed by over a factor of 2."""
        tau = np.concatenate([part.tau for part in times])
        return bool(abs(np.log2(tau / self._tau)).max() > 1)

    def two_passes(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the vector filtered once, and filtered twice."""
        mass = self._layout.mass(self._density)
        start = np.zeros(self._layout.size)
        once = self._solver.solve(mass @ vector, start).x
        twice = self._solver.solve(mass @ once, start).x
        return once, twice


class LayerCheck:
    """The search for unresolved layers along one run. It keeps the filter from time to time."""

    def __init__(self) -> None:
        self._filter: _HelmholtzFilter | None = None

    def find(
        self,
        assembly: Assembly,
        capacity: Sampled,
        x: Floats,
        rate: Floats,
        age: float,
        is_projected: bool,
    ) -> UnresolvedLayer | None:
        """Return the worst unresolved layer of a solution, or None if it has none.

        `x` and `rate` are the unknowns of u and of du/dt. `age` is the time since the last sudden
        change, and `is_projected` tells whether that was the projection of the initial values.
        """
        layout = assembly.layout
        physical = layout.physical_dofs
        times = _all_diffusion_times(assembly, capacity, rate)
        tau = _greatest_at_each_dof(times, layout.size)
        early_dofs = np.flatnonzero(physical & (age < _EARLY_FRACTION * tau))
        if len(early_dofs) == 0:
            return None

        if self._filter is None or self._filter.is_outdated(times):
            self._filter = _HelmholtzFilter(assembly, times)
        once, twice = self._filter.two_passes(rate)
        # Rates are multiplied by tau, which makes them changes of u.
        cell_scale_changes = (abs(once - twice) * tau)[early_dofs]
        # A source heats all nodes alike but near a Dirichlet side, so only differences count.
        rates = once[physical]
        total_changes = np.minimum(abs(rates), np.ptp(rates)) * tau[physical]

        u_range = max(np.ptp(x[physical]), 1e-6 * abs(x[physical]).max())
        has_projection_noise = is_projected and layout.V.element.degree == 1
        min_change = _MIN_CHANGE_AFTER_PROJECTION if has_projection_noise else _MIN_CHANGE
        threshold = max(_CELL_SCALE_FRACTION * total_changes.max(), min_change * u_range)
        if cell_scale_changes.max() <= threshold:
            return None

        worst = early_dofs[cell_scale_changes.argmax()]
        return UnresolvedLayer(
            point=layout.node_points(np.array([worst]))[0],
            age=age,
            diffusion_time=float(tau[worst]),
            is_in_immersed_mesh=worst >= layout.space.size,
        )


def _all_diffusion_times(
    assembly: Assembly, capacity: Sampled, rate: Floats
) -> list[_DiffusionTimes]:
    layout = assembly.layout
    return [
        _diffusion_times(assembly.cells, layout.whole, capacity.cells, rate),
        _diffusion_times(assembly.pieces, np.arange(layout.cut.piece_count), capacity.pieces, rate),
        _diffusion_times(assembly.inner, layout.fitted_cells, capacity.inner, rate),
    ]


def _diffusion_times(
    cell_set: CellSet, rows: Integers, capacity: Samples, rate: Floats
) -> _DiffusionTimes:
    """Compute tau across the level lines of du/dt, since a cell may be long along a layer."""
    if len(rows) == 0:
        return _DiffusionTimes(cell_set, rows, capacity, np.zeros(0))
    edges = _edge_vectors(cell_set, rows)
    directions = _layer_normals(cell_set, rows, edges, rate)
    # The length of a direction cancels between the squared spacing and beta along it.
    widths = abs(edges @ directions[..., None]).max(axis=(1, 2))
    node_spacings = widths / cell_set.space.element.degree
    beta = as_tensors(cell_set.beta.rows(rows), cell_set.space.mesh.dim).mean(axis=1)
    normal_beta = (directions[:, None] @ beta @ directions[..., None])[:, 0, 0]
    # A material without capacity has no layers, but the filter divides by its tau.
    capacities = np.maximum(capacity.rows(rows).mean(axis=1), 1e-100)
    return _DiffusionTimes(cell_set, rows, capacity, capacities * node_spacings**2 / normal_beta)


def _edge_vectors(cell_set: CellSet, rows: Integers) -> Floats:
    """Return the edges of the cells of these rows, with shape (rows, edges, dim)."""
    mesh = cell_set.space.mesh
    starts, ends = np.array(mesh.cell_type.edges).T
    vertices = mesh.offsets(cell_set.cells[rows])
    edges = vertices[:, starts] - vertices[:, ends]
    return np.broadcast_to(edges, (len(rows), *edges.shape[1:]))


def _layer_normals(cell_set: CellSet, rows: Integers, edges: Floats, rate: Floats) -> Floats:
    """Return the direction of the gradient of du/dt in each cell, not of unit length.

    Where du/dt is constant, the direction is that of the shortest edge.
    """
    mesh = cell_set.space.mesh
    reference_centre = mesh.cell_type.vertices.mean(axis=0)[None, None]
    centres = CellPoints(mesh, cell_set.cells[rows], reference_centre)
    nodal_rates = rate[cell_set.dofs[rows]]
    gradients = gradients_on(Field(cell_set.space, rate), centres, nodal_rates)[:, 0]

    is_constant = np.ptp(nodal_rates, axis=1) <= 1e-6 * np.ptp(nodal_rates)
    is_constant |= ~gradients.any(axis=1)
    shortest_edges = edges[np.arange(len(rows)), np.linalg.norm(edges, axis=2).argmin(axis=1)]
    directions = np.where(is_constant[:, None], shortest_edges, gradients)
    return directions / abs(directions).max(axis=1, keepdims=True)


def _greatest_at_each_dof(times: Sequence[_DiffusionTimes], size: int) -> Floats:
    """Return for each unknown the greatest diffusion time of the cells that share it."""
    tau = np.zeros(size)
    for part in times:
        np.maximum.at(tau, part.cell_set.dofs[part.rows], part.tau[:, None])
    return tau


def _capacity_over_tau(times: _DiffusionTimes) -> Samples:
    """Return the density of the filter's mass matrix, which is constant in each cell."""
    values = np.ones((len(times.cell_set.cells), 1))
    values[times.rows, 0] = times.capacity.rows(times.rows).mean(axis=1) / times.tau
    return Samples(times.capacity.cell_type, values)
