"""Finite element functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Integers, format_point, real_array
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.fem.assembly import load_vector
from fddlm.fem.mapping.cell_maps import polynomial_jets
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.points import CellPoints, combine
from fddlm.fem.spaces import Space


class Field:
    """A continuous function on a mesh, given by its `values` at the nodes of a space.

    Points have the shape `(n, d)`; any other leading shape works too. A point outside the mesh
    raises `InputError`.
    """

    def __init__(self, space: Space, values: Floats, domain: str = "the mesh") -> None:
        self.space, self.values, self.domain = space, values, domain

    def __repr__(self) -> str:
        return f"<Field on {self.domain}: {len(self.values)} nodal values>"

    def __call__(self, points: ArrayLike) -> Floats:
        """The value at each point."""
        return at_points(points, self, lambda part: self.sample(part, gradient=False), vector=False)

    def gradient(self, points: ArrayLike) -> Floats:
        """The gradient at each point; on an edge, that of one of the cells which meet there."""
        return at_points(points, self, lambda part: self.sample(part, gradient=True), vector=True)

    def integral(self) -> float:
        """The integral over the field's whole mesh."""
        return float(load_vector(self.space) @ self.values)

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        return locate(self.space.mesh, points)

    def sample(self, points: Floats, gradient: bool) -> Floats:
        """Rows of one value or of the gradient at points `(n, d)`, with NaN outside the mesh."""
        cells, reference = self.locate(points)
        result = np.full((len(points), points.shape[1] if gradient else 1), np.nan)
        found = cells >= 0
        result[found] = self.in_cells(cells[found], reference[found], gradient)
        return result

    def in_cells(
        self, cells: Integers, reference: Floats, gradient: bool, nodal: Floats | None = None
    ) -> Floats:
        """As `sample`, with one point in each cell. `nodal` stands in for the cells' values."""
        if len(cells) == 0:
            return np.empty((0, reference.shape[1] if gradient else 1))
        at = CellPoints(self.space.mesh, cells, reference[:, None])
        return gradients_on(self, at, nodal)[:, 0] if gradient else values_on(self, at, nodal)


def at_points(
    points: ArrayLike, field: Field, sample: Callable[[Floats], Floats], vector: bool
) -> Floats:
    """`sample` at a user's points, which must lie in the field's domain."""
    dim, array = field.space.mesh.dim, real_array(points, "points")
    if array.shape[-1:] != (dim,):
        raise InputError(f"points must have the shape (n, {dim}), not {array.shape}")
    flat = array.reshape(-1, dim)
    result = np.empty((len(flat), dim if vector else 1))
    for part in chunks(len(flat), 50_000):
        result[part] = sample(flat[part])
        unknown = flat[part][np.isnan(result[part, 0])]  # as it is in a void
        if len(unknown) and (outside := field.locate(unknown)[0] < 0).any():
            raise InputError(
                f"the point {format_point(unknown[outside.argmax()])} is outside "
                f"{field.domain}: give points within it"
            )
    return result.reshape(array.shape if vector else array.shape[:-1])[()]


def values_on(field: Field, at: CellPoints, nodal: Floats | None = None) -> Floats:
    nodal = field.values[field.space.cell_dofs[at.cells]] if nodal is None else nodal
    return combine(field.space.element.values(at.reference), nodal)


def gradients_on(field: Field, at: CellPoints, nodal: Floats | None = None) -> Floats:
    return values_and_gradients_on(field, at, nodal)[1]


def values_and_gradients_on(
    field: Field, at: CellPoints, nodal: Floats | None = None
) -> tuple[Floats, Floats]:
    """The values and the gradients."""
    nodal = field.values[field.space.cell_dofs[at.cells]] if nodal is None else nodal
    # Differences, so that a small gradient on a large value is not lost to rounding.
    element, level, nodal = field.space.element, nodal[:, :1], nodal - nodal[:, :1]
    if len(at.reference) == 1:
        values = combine(element.values(at.reference), nodal)
        slopes = combine(element.gradients(at.reference), nodal)
    else:
        coefficients, reference = nodal @ element.coefficients.T, np.ascontiguousarray(at.reference)
        jets = polynomial_jets(coefficients[..., None], element.exponents, reference)[:, 0]
        values, slopes = jets[..., 0], jets[..., 1:]
    columns = [at.derivative(slopes, axis) for axis in range(at.mesh.dim)]
    return level + values, np.stack(columns, axis=-1)
