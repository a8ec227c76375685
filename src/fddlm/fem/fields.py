"""Finite element functions, and their evaluation.

A `Field` evaluates itself at any physical points, which it first has to locate. `values_on` and
`gradients_on` evaluate it at `CellPoints`, whose cells and reference coordinates are known.

Several functions take `nodal`, of shape `(cells, nodes)`. It replaces the field's own nodal values
in those cells, as the pieces of a cut cell need: each has its own values for the cell's basis.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats, Integers, format_point, real_array
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.fem.assembly import load_vector
from fddlm.fem.elements import Element
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.points import CellPoints, contract_with_nodal
from fddlm.fem.polynomials import evaluate_polynomials
from fddlm.fem.spaces import Space

_POINTS_PER_CHUNK = 50_000  # to bound the memory of the temporaries; not tuned


class Field:
    """A continuous function on a mesh, given by its `values` at the nodes of a space.

    Points have the shape `(n, d)`; any other leading shape works too. A point outside the mesh
    raises `InputError`, whose message calls the mesh `domain`.
    """

    def __init__(self, space: Space, values: Floats, domain: str = "the mesh") -> None:
        self.space = space
        self.values = values
        self.domain = domain

    def __repr__(self) -> str:
        return f"<Field on {self.domain}: {len(self.values)} nodal values>"

    def __call__(self, points: ArrayLike) -> Floats:
        """Return the value at each point."""
        return at_points(points, self, lambda part: self.sample(part, gradient=False), vector=False)

    def gradient(self, points: ArrayLike) -> Floats:
        """Return the gradient at each point. On an edge, it is that of one of the cells there."""
        return at_points(points, self, lambda part: self.sample(part, gradient=True), vector=True)

    def integral(self) -> float:
        """Return the integral over the field's whole mesh."""
        return float(load_vector(self.space) @ self.values)

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """Return a cell that holds each point, or -1, and the point's reference coordinates."""
        return locate(self.space.mesh, points)

    def sample(self, points: Floats, gradient: bool) -> Floats:
        """Return values `(n, 1)` or gradients `(n, d)` at points `(n, d)`, with NaN outside."""
        cells, reference = self.locate(points)
        result = np.full((len(points), points.shape[1] if gradient else 1), np.nan)
        is_inside = cells >= 0
        result[is_inside] = self.in_cells(cells[is_inside], reference[is_inside], gradient)
        return result

    def in_cells(
        self, cells: Integers, reference: Floats, gradient: bool, nodal: Floats | None = None
    ) -> Floats:
        """Return values `(n, 1)` or gradients `(n, d)` at one reference point in each cell."""
        if len(cells) == 0:
            return np.empty((0, reference.shape[1] if gradient else 1))
        cell_points = CellPoints(self.space.mesh, cells, reference[:, None])
        if gradient:
            return gradients_on(self, cell_points, nodal)[:, 0]
        return values_on(self, cell_points, nodal)


def at_points(
    points: ArrayLike, field: Field, sample: Callable[[Floats], Floats], vector: bool
) -> Floats:
    """Check a user's points, which must lie in the field's domain, and call `sample` on them.

    `sample` works like `Field.sample`, and gives d columns if `vector`, or else one. The result
    has the leading shape of `points`.
    """
    dim = field.space.mesh.dim
    array = real_array(points, "points")
    if array.shape[-1:] != (dim,):
        raise InputError(f"points must have the shape (n, {dim}), not {array.shape}")
    flat = array.reshape(-1, dim)
    result = np.empty((len(flat), dim if vector else 1))
    for part in chunks(len(flat), _POINTS_PER_CHUNK):
        result[part] = sample(flat[part])
        # NaN alone is no error, since it is also the value in a void.
        _require_inside(field, flat[part][np.isnan(result[part, 0])])
    shape = array.shape if vector else array.shape[:-1]
    return result.reshape(shape)[()]  # the empty index turns a single value into a scalar


def _require_inside(field: Field, points: Floats) -> None:
    if len(points) == 0:
        return
    cells, _ = field.locate(points)
    is_outside = cells < 0
    if is_outside.any():
        raise InputError(
            f"the point {format_point(points[is_outside.argmax()])} is outside "
            f"{field.domain}: give points within it"
        )


def values_on(field: Field, cell_points: CellPoints, nodal: Floats | None = None) -> Floats:
    """Return the field's values, as `(cells, q)`."""
    if nodal is None:
        nodal = _nodal_values(field, cell_points)
    return contract_with_nodal(field.space.element.values(cell_points.reference), nodal)


def gradients_on(field: Field, cell_points: CellPoints, nodal: Floats | None = None) -> Floats:
    """Return the field's gradients, as `(cells, q, d)`."""
    _, gradients = values_and_gradients_on(field, cell_points, nodal)
    return gradients


def values_and_gradients_on(
    field: Field, cell_points: CellPoints, nodal: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the field's values `(cells, q)` and its gradients `(cells, q, d)`."""
    if nodal is None:
        nodal = _nodal_values(field, cell_points)
    # Each cell's first value is taken out, lest rounding lose a small gradient on a large value.
    offset = nodal[:, :1]
    values, slopes = _on_reference_cell(field.space.element, cell_points.reference, nodal - offset)
    derivatives = [cell_points.derivative(slopes, axis) for axis in range(cell_points.mesh.dim)]
    return offset + values, np.stack(derivatives, axis=-1)


def _nodal_values(field: Field, cell_points: CellPoints) -> Floats:
    return field.values[field.space.cell_dofs[cell_points.cells]]


def _on_reference_cell(element: Element, reference: Floats, nodal: Floats) -> tuple[Floats, Floats]:
    """Return the values, and the derivatives by the reference coordinates."""
    if len(reference) == 1:  # all cells share the points, and so one table of the basis
        values = contract_with_nodal(element.values(reference), nodal)
        return values, contract_with_nodal(element.gradients(reference), nodal)
    coefficients = nodal @ element.coefficients.T
    evaluated = evaluate_polynomials(coefficients[..., None], element.exponents, reference)[:, 0]
    return evaluated[..., 0], evaluated[..., 1:]
