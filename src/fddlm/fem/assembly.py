"""Assemble the matrices and load vectors of one space, for any cell type and element.

Every cell integral is one matrix product, `factors @ table`, as in the tensor representation of
Kirby and Logg (2006), with an index for the Gauss point. The table holds the reference basis and is
the same for all cells. The factors hold each cell's geometry and data. With the Gauss weight w,
which includes the determinant of the cell's Jacobian J:

    integral     factors, a row for each cell     table
    stiffness    w J^-1 coefficient J^-T          products of reference gradients
    mass         w density                        products of basis functions
    load         w density                        basis functions

If all cells have the same factors, as on a grid with constant data, the result has a single row
that stands for all cells. Start at `stiffness_matrix`. A new cell integral needs its factors, its
table and a call of `_cell_integrals`.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled
from fddlm.base.threads import in_chunks, single_threaded_blas
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import TETRA

# It gives values with the axes (cell, point), either of which may have length 1.
Integrand = Callable[[CellPoints], Floats]
# The `gauss_points` of a space, stored so that their Jacobians are reused. If it is empty, they
# are computed afresh.
Batches = Sequence[CellPoints]


def one(cell_points: CellPoints) -> Floats:
    """Return the constant 1, as an `Integrand`."""
    return np.ones((1, 1))


def gauss_count(space: Space) -> int:
    """Return the number of Gauss points to an axis with which a space is assembled.

    It is one more than the mass matrix of an affine square or cube needs, for the sake of varying
    data and distorted cells.
    """
    return space.element.highest_power + 2


def stiffness_matrix(space: Space, coefficient: Integrand = one) -> csr_array:
    """Assemble the matrix of (coefficient grad u, grad v)."""
    return scatter_matrix(space.cell_dofs, cell_stiffness(space, coefficient), space.size)


def mass_matrix(space: Space) -> csr_array:
    """Assemble the matrix of (u, v)."""
    return scatter_matrix(space.cell_dofs, cell_masses(space), space.size)


def load_vector(space: Space, density: Integrand = one) -> Floats:
    """Assemble the vector of (density, v)."""
    return summed_loads(space, cell_loads(space, density))


def summed_loads(space: Space, loads: Floats) -> Floats:
    """Add up cell loads `(cells or 1, nodes)` into a vector of the space."""
    total = np.zeros(space.size)
    scatter_vector(space.cell_dofs, loads, total)
    return total


def cell_integral_matrix(space: Space, integrals: Floats | None = None) -> csr_array:
    """Return the integral of every basis function (column) over every cell (row).

    A caller that has these `integrals` already passes them as `(cells, nodes)`.
    """
    dofs = space.cell_dofs
    if integrals is None:
        integrals = np.broadcast_to(cell_loads(space), dofs.shape).flatten()
    row_starts = np.arange(0, dofs.size + 1, dofs.shape[1], dtype=np.int32)
    return csr_array((integrals.ravel(), dofs.flatten(), row_starts), shape=(len(dofs), space.size))


def cell_stiffness(space: Space, coefficient: Integrand = one, batches: Batches = ()) -> Floats:
    """Return (coefficient grad u, grad v) on each cell, as `(cells or 1, nodes, nodes)`."""

    def factors(batch: CellPoints) -> Floats:
        return stiffness_factors(batch.inverse_jacobians, batch.weights, coefficient(batch))

    count = gauss_count(space)
    reference, _ = gauss_rule(space.mesh.cell_type, count)
    table = gradient_products(space.element.gradients(reference))
    return _as_matrices(space, _cell_integrals(space, count, factors, table, batches))


def cell_masses(space: Space, density: Integrand = one) -> Floats:
    """Return (density u, v) on each cell, as `(cells or 1, nodes, nodes)`."""

    def factors(batch: CellPoints) -> Floats:
        return batch.weights * density(batch)

    count = gauss_count(space)
    if space.mesh.cell_type is TETRA and space.element.has_bubble:
        count += 1  # the square of this bubble has degree 8
    reference, _ = gauss_rule(space.mesh.cell_type, count)
    table = value_products(space.element.values(reference))
    return _as_matrices(space, _cell_integrals(space, count, factors, table))


def cell_loads(space: Space, density: Integrand = one, batches: Batches = ()) -> Floats:
    """Return (density, v) on each cell, as `(cells or 1, nodes)`."""

    def factors(batch: CellPoints) -> Floats:
        return batch.weights * density(batch)

    count = gauss_count(space)
    reference, _ = gauss_rule(space.mesh.cell_type, count)
    return _cell_integrals(space, count, factors, space.element.values(reference), batches)


def masses_by_rule(space: Space, cell_points: CellPoints, density: Floats) -> Floats:
    """Return (density u, v) by any quadrature, such as on facets: a matrix for each of its rows."""
    values = space.element.values(cell_points.reference)
    return (values * (cell_points.weights * density)[..., None]).swapaxes(1, 2) @ values


def load_by_rule(space: Space, cell_points: CellPoints, density: Floats) -> Floats:
    """Assemble the vector of (density, v) by any quadrature, such as on facets."""
    values = space.element.values(cell_points.reference)
    loads = np.einsum("cq,cqk->ck", cell_points.weights * density, values)
    total = np.zeros(space.size)
    scatter_vector(space.cell_dofs[cell_points.cells], loads, total)
    return total


def _cell_integrals(
    space: Space, count: int, factors: Integrand, table: Floats, batches: Batches = ()
) -> Floats:
    """Return `factors @ table` for every cell, with `count` Gauss points to an axis."""
    cell_count = space.mesh.cell_count
    if cell_count == 0:
        return np.empty((0, table.shape[1]))
    remaining = iter(batches or gauss_points(space.mesh, count))
    first_batch = next(remaining)
    assert isinstance(first_batch.cells, slice)
    first_rows = factors(first_batch) @ table
    if len(first_rows) == cell_count or first_batch.is_uniform(first_rows):
        return first_rows
    result = np.empty((cell_count, table.shape[1]))
    result[first_batch.cells] = first_rows
    on_threads(lambda batch: np.matmul(factors(batch), table, out=result[batch.cells]), remaining)
    return result


def _as_matrices(space: Space, rows: Floats) -> Floats:
    node_count = space.cell_dofs.shape[1]
    return rows.reshape(-1, node_count, node_count)


def on_threads(work: Callable[[CellPoints], object], batches: Iterable[CellPoints]) -> None:
    """Call `work` on each batch, on several threads.

    A user's function may not be safe on threads, so `work` must read `Samples` instead.
    """
    # Each batch is popped, so that its Jacobians are freed as soon as its work is done.
    waiting = dict(enumerate(batches))
    with single_threaded_blas():
        in_chunks(lambda index, _: work(waiting.pop(index)), len(waiting), 1)


def value_products(values: Floats) -> Floats:
    """Turn the basis `(q, nodes)` into the table of the mass matrix, `(q, nodes^2)`."""
    return (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)


def gradient_products(gradients: Floats) -> Floats:
    """Turn reference gradients `(q, d, nodes)` into the table of the stiffness matrix.

    It has nodes^2 columns, and a row for each point and each pair of axes a <= b. The factors are
    symmetric in a and b, so the row of (a, b) includes the term of (b, a).
    """
    _, dim, node_count = gradients.shape
    a, b = np.triu_indices(dim)
    products = gradients[:, a, :, None] * gradients[:, b, None, :]
    off_diagonal = a != b
    products[:, off_diagonal] += products[:, off_diagonal].swapaxes(2, 3)
    return products.reshape(-1, node_count * node_count)


def stiffness_factors(inverse_jacobians: Floats, weights: Floats, coefficient: Floats) -> Floats:
    """Return the factors w J^-1 coefficient J^-T, in the order of `gradient_products`' rows.

    The coefficient is a scalar with the axes (cell, point), or a tensor with two more.
    """
    if coefficient.ndim == 2:
        return weighted_metrics(inverse_jacobians, weights * coefficient)
    metrics = inverse_jacobians @ coefficient @ inverse_jacobians.swapaxes(2, 3)
    upper = metrics[..., *np.triu_indices(metrics.shape[2])] * weights[..., None]
    return upper.reshape(len(upper), -1)


def weighted_metrics(inverse_jacobians: Floats, weights: Floats) -> Floats:
    """Return the factors w J^-1 J^-T, in the order of `gradient_products`' rows."""
    return _weighted_metrics(np.ascontiguousarray(inverse_jacobians), np.ascontiguousarray(weights))


@compiled
def _weighted_metrics(inverse: Floats, weights: Floats) -> Floats:
    cell_count, point_count = weights.shape
    dim = inverse.shape[2]
    result = np.empty((cell_count, point_count * dim * (dim + 1) // 2))
    for cell in range(cell_count):
        source = min(cell, len(inverse) - 1)  # a grid has one Jacobian for all cells
        column = 0
        for q in range(point_count):
            for a in range(dim):
                for b in range(a, dim):
                    total = inverse[source, q, a, 0] * inverse[source, q, b, 0]
                    total += inverse[source, q, a, 1] * inverse[source, q, b, 1]
                    if dim == 3:
                        total += inverse[source, q, a, 2] * inverse[source, q, b, 2]
                    result[cell, column] = total * weights[cell, q]
                    column += 1
    return result
