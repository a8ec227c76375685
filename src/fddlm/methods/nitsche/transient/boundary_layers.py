"""Boundary layers that are still thinner than a cell, soon after the start or a sudden change.

Heat needs the time tau = capacity (h / p)^2 / beta to pass from one node to the next. Until about
then a layer cannot be resolved, and du/dt varies from node to node. That part of du/dt is found
with a Helmholtz filter of the width of a cell: with W the mass matrix of capacity / tau,
(W + A) v = W du/dt. One pass removes the noise of the cut cells, and what a second pass removes is
the part of the size of a cell.
"""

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

# These come of walls that are suddenly heated, given a flux, or brought into contact. Up to half of
# tau, u is off by 2% to 5% or more, and leaves the range of the data.
_EARLY = 0.5
# The part of du/dt that has the size of a cell is then 0.17 or more. For a sine with eight cells to
# a half wave it is 0.13.
_SHARP = 0.15
# The least change that it makes in the time tau, as a part of the spread of u. A shock has 0.05 or
# more. Smooth initial values that were projected at first order have up to the second figure.
_LARGE, _LARGE_IF_PROJECTED = 0.005, 0.02


class Layer(NamedTuple):
    point: Floats
    age: float  # the time since the change
    needed: float  # the age from which the cells there resolve it
    is_inside: bool  # whether those are cells of an inclusion's own mesh

    def warning(self, time: float) -> str:
        onset = time - self.age
        cause = f"a fast change of the data at t = {onset:.6g}" if onset > 0 else "the start"
        cells = "the inclusion's cells" if self.is_inside else "the cells"
        return (
            f"t = {time:.6g} is too soon after {cause} for the mesh: near "
            f"{format_point(self.point)} heat has not yet crossed a cell, so u and the fluxes are "
            f"unreliable there. Make {cells} about {(self.needed / self.age) ** 0.5:.2g} times "
            f"smaller, or use times at least {self.needed:.2g} after the data have settled"
        )


class LayerCheck:
    """The filter is factored only if a time is early, and is kept while it fits."""

    def __init__(self) -> None:
        self._filter: tuple[Floats, Sampled, LinearSolver] | None = None

    def find(
        self,
        assembly: Assembly,
        capacity: Sampled,
        x: Floats,
        rate: Floats,
        age: float,
        is_projected: bool,
    ) -> Layer | None:
        """Give the worst layer of a solution `x` that is `age` after the last sudden change.

        That change may be the projection of the initial values.
        """
        layout = assembly.layout
        bodies = assembly.cells, assembly.pieces, assembly.inner
        live = layout.whole, np.arange(layout.cut.piece_count), layout.fitted_cells
        taus = [_crossing_times(*own, rate) for own in zip(bodies, capacity, live, strict=True)]
        by_node = np.zeros(layout.size)
        for cell_set, rows, tau in zip(bodies, live, taus, strict=True):
            np.maximum.at(by_node, cell_set.dofs[rows], tau[:, None])
        early = np.flatnonzero(layout.physical_dofs & (age < _EARLY * by_node))
        if not len(early):
            return None
        weights, prepared = self._prepared(assembly, capacity, live, taus)
        mass, zero = layout.mass(weights), np.zeros(layout.size)
        once = prepared.solve(mass @ rate, zero).x
        twice = prepared.solve(mass @ once, zero).x
        # A source heats all nodes alike but those near a fixed side: only the difference counts.
        rates = once[layout.physical_dofs]
        changes = np.minimum(abs(rates), np.ptp(rates)) * by_node[layout.physical_dofs]
        sharp = (abs(once - twice) * by_node)[early]
        values = x[layout.physical_dofs]
        spread = max(np.ptp(values), 1e-6 * abs(values).max())
        is_noisy = is_projected and layout.V.element.degree == 1
        large = _LARGE_IF_PROJECTED if is_noisy else _LARGE
        if sharp.max() <= max(_SHARP * changes.max(), large * spread):
            return None
        node = early[[sharp.argmax()]]
        needed = float(by_node[node[0]])
        return Layer(layout.node_points(node)[0], age, needed, node[0] >= layout.space.size)

    def _prepared(
        self, assembly: Assembly, capacity: Sampled, live: tuple[Integers, ...], taus: list[Floats]
    ) -> tuple[Sampled, LinearSolver]:
        layout, flat = assembly.layout, np.concatenate(taus)
        if self._filter is None or abs(np.log2(flat / self._filter[0])).max() > 1:
            counts = layout.V.mesh.cell_count, layout.cut.piece_count, layout.V2.mesh.cell_count
            parts = []
            for own, count, rows, tau in zip(capacity, counts, live, taus, strict=True):
                values = np.ones((count, 1))
                values[rows, 0] = own.rows(rows).mean(axis=1) / tau
                parts.append(Samples(own.cell_type, values))
            weights = Sampled(*parts)
            free = Constraints.prescribing(
                np.where(layout.active, np.nan, 0.0), layout.constraint_matrix
            )
            matrix = assembly.conduction + layout.mass(weights)
            prepared = LinearSolver(assembly, matrix, layout.load(weights), free, "auto")
            self._filter = flat, weights, prepared
        return self._filter[1:]


def _crossing_times(cell_set: CellSet, capacity: Samples, rows: Integers, rate: Floats) -> Floats:
    """Give tau by row, across the level lines of du/dt: a cell may be long along a layer."""
    if not len(rows):
        return np.zeros(0)
    mesh, cells = cell_set.space.mesh, cell_set.cells[rows]
    centre = mesh.cell_type.vertices.mean(axis=0)[None, None]
    nodal = rate[cell_set.dofs[rows]]
    gradients = gradients_on(Field(cell_set.space, rate), CellPoints(mesh, cells, centre), nodal)[
        :, 0
    ]
    ends, offsets = np.array(mesh.cell_type.edges).T, mesh.offsets(cells)
    edges = offsets[:, ends[0]] - offsets[:, ends[1]]
    edges = np.broadcast_to(edges, (len(rows), *edges.shape[1:]))
    shortest = edges[np.arange(len(rows)), np.linalg.norm(edges, axis=2).argmin(axis=1)]
    is_flat = np.ptp(nodal, axis=1) <= 1e-6 * np.ptp(nodal)
    is_flat |= ~gradients.any(axis=1)
    directions = np.where(is_flat[:, None], shortest, gradients)
    directions /= abs(directions).max(axis=1, keepdims=True)
    widths = abs(edges @ directions[..., None]).max(axis=(1, 2)) / cell_set.space.element.degree
    beta = as_tensors(cell_set.beta.rows(rows), mesh.dim).mean(axis=1)
    across = (directions[:, None] @ beta @ directions[..., None])[:, 0, 0]
    # A material without capacity has no layers.
    capacities = np.maximum(capacity.rows(rows).mean(axis=1), 1e-100)
    return capacities * widths**2 / across
