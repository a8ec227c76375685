"""The initial values of a transient, and the right-hand side of their L2 projection."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.fem.data import Datum
from fddlm.fem.samples import Samples
from fddlm.methods.nitsche.layout import DofLayout, Sampled
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution


class InitialValues(NamedTuple):
    """The values of u at t = 0."""

    outer: Datum  # outside the inclusions
    inner: Sequence[Datum]  # in each inclusion
    restart: Solution | None = None  # the solution that they are taken from, if there is one


def projection_load(layout: DofLayout, capacity: Sampled, initial: InitialValues) -> Floats:
    """Return the vector of (capacity u0, v) over the basis functions v, for initial values u0."""
    u0 = layout.sample(initial.outer, initial.inner)
    products = [
        Samples(values.cell_type, values.values * weights.values)
        for values, weights in zip(u0, capacity, strict=True)
    ]
    return layout.load(Sampled(*products))


def restart_vector(layout: DofLayout, restart: Solution) -> Floats | None:
    """Return a solution's vector of unknowns if it has this same discretization, and else None.

    A restart that copies the unknowns is exact, whereas a projection would perturb them.
    """
    u = restart.u
    if not isinstance(u, ComposedField) or not _has_layout(u, layout):
        return None
    extra_dofs = np.zeros(len(layout.space.nodes))  # those that only pieces of cut cells have
    x = np.concatenate([u.outside.values, extra_dofs, u.inside.values])
    x[layout.piece_dofs] = u.pieces.values
    return np.where(layout.active, x, 0.0)


def _has_layout(u: ComposedField, layout: DofLayout) -> bool:
    """Tell whether a field has the layout's spaces, and the same pieces of cut cells."""
    if u.pieces.values.shape != layout.piece_dofs.shape:
        return False
    cut = layout.cut
    pairs = [
        (u.outside.space.cell_dofs, layout.V.cell_dofs),
        (u.inside.space.cell_dofs, layout.V2.cell_dofs),
        (u.outside.space.node_points(), layout.V.node_points()),
        (u.inside.space.node_points(), layout.V2.node_points()),
        (u.inside.inclusions.regions.roles, cut.regions.roles),
        (u.pieces.cells, cut.cells[: cut.piece_count]),
        (u.pieces.centroids, cut.centroids),
    ]
    return all(np.array_equal(old, new) for old, new in pairs)
