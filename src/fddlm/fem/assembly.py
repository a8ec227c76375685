"""Matrices and load vectors of one space, for any cell type and element."""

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

# Values with the axes (cell, point); either may have length 1.
Integrand = Callable[[CellPoints], Floats]
Batches = Sequence[CellPoints]  # a space's `gauss_points`, if the caller has kept them


def one(at: CellPoints) -> Floats:
    return np.ones((1, 1))


def gauss_count(space: Space) -> int:
    """More than the stiffness matrix needs, for varying data and distorted cells."""
    return space.element.highest_power + 2


@compiled
def _metrics(inverse: Floats, weights: Floats) -> Floats:
    """The weighted products J^-1 J^-T, their upper triangles in one row for each cell."""
    count, points = weights.shape
    dim = inverse.shape[2]
    result = np.empty((count, points * dim * (dim + 1) // 2))
    for cell in range(count):
        source, column = min(cell, len(inverse) - 1), 0
        for q in range(points):
            for a in range(dim):
                for b in range(a, dim):
                    total = inverse[source, q, a, 0] * inverse[source, q, b, 0]
                    total += inverse[source, q, a, 1] * inverse[source, q, b, 1]
                    if dim == 3:
                        total += inverse[source, q, a, 2] * inverse[source, q, b, 2]
                    result[cell, column] = total * weights[cell, q]
                    column += 1
    return result


def gradient_products(gradients: Floats) -> Floats:
    """The table that turns `weighted_metrics` into flattened cell stiffness matrices."""
    _, dim, size = gradients.shape
    a, b = np.triu_indices(dim)
    products = gradients[:, a, :, None] * gradients[:, b, None, :]
    products = products + (a != b)[:, None, None] * products.swapaxes(2, 3)
    return products.reshape(-1, size * size)


def weighted_metrics(inverse_jacobians: Floats, weights: Floats) -> Floats:
    return _metrics(np.ascontiguousarray(inverse_jacobians), np.ascontiguousarray(weights))


def conductances(inverse_jacobians: Floats, weights: Floats, coefficient: Floats) -> Floats:
    """As `weighted_metrics`, with a coefficient that may be a tensor."""
    if coefficient.ndim == 2:
        return weighted_metrics(inverse_jacobians, weights * coefficient)
    metrics = inverse_jacobians @ coefficient @ inverse_jacobians.swapaxes(2, 3)
    upper = metrics[..., *np.triu_indices(metrics.shape[2])] * weights[..., None]
    return upper.reshape(len(upper), -1)


def on_threads(work: Callable[[CellPoints], object], batches: Iterable[CellPoints]) -> None:
    """`work` reads samples and calls no function of the user's."""
    waiting = dict(enumerate(batches))
    with single_threaded_blas():  # what a batch computes goes with it, unless the caller keeps it
        in_chunks(lambda index, _: work(waiting.pop(index)), len(waiting), 1)


def _cell_integrals(
    space: Space, factors: Integrand, table: Floats, kept: Batches = (), extra: int = 0
) -> Floats:
    """`factors @ table` on every cell, `on_threads`; a single row if all cells give the same."""
    if space.mesh.cell_count == 0:
        return np.empty((0, table.shape[1]))
    batches = iter(kept or gauss_points(space.mesh, gauss_count(space) + extra))
    at, count = next(batches), space.mesh.cell_count
    first = factors(at) @ table
    assert isinstance(at.cells, slice)
    if len(first) == count or len(first) == 1 < at.cells.stop:
        return first
    result = np.empty((count, table.shape[1]))
    result[at.cells] = first
    on_threads(lambda at: np.matmul(factors(at), table, out=result[at.cells]), batches)
    return result


def _reference_points(space: Space, extra: int = 0) -> Floats:
    return gauss_rule(space.mesh.cell_type, gauss_count(space) + extra)[0]


def _cell_matrices(
    space: Space, factors: Integrand, table: Floats, kept: Batches = (), extra: int = 0
) -> Floats:
    size = space.cell_dofs.shape[1]
    return _cell_integrals(space, factors, table, kept, extra).reshape(-1, size, size)


def cell_stiffness(space: Space, coefficient: Integrand = one, kept: Batches = ()) -> Floats:
    """(coefficient grad u, grad v) on each cell; a single matrix if all are equal."""

    def metrics(at: CellPoints) -> Floats:
        return conductances(at.inverse_jacobians, at.weights, coefficient(at))

    gradients = space.element.gradients(_reference_points(space))
    return _cell_matrices(space, metrics, gradient_products(gradients), kept)


def stiffness_matrix(space: Space, coefficient: Integrand = one) -> csr_array:
    """(coefficient grad u, grad v)."""
    return scatter_matrix(space.cell_dofs, cell_stiffness(space, coefficient), space.size)


def value_products(values: Floats) -> Floats:
    """The table that turns weights into flattened cell mass matrices."""
    return (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)


def cell_masses(space: Space, density: Integrand = one) -> Floats:
    """(density u, v) on each cell; a single matrix if all are equal."""
    extra = int(space.mesh.cell_type is TETRA and space.element.has_bubble)  # it is quartic
    table = value_products(space.element.values(_reference_points(space, extra)))
    return _cell_matrices(space, lambda at: at.weights * density(at), table, extra=extra)


def mass_matrix(space: Space) -> csr_array:
    """(u, v)."""
    return scatter_matrix(space.cell_dofs, cell_masses(space), space.size)


def masses_at(space: Space, at: CellPoints, density: Floats) -> Floats:
    """(density u, v) by the rule of `at`, such as one on facets: a matrix for each of its rows."""
    values = space.element.values(at.reference)
    return (values * (at.weights * density)[..., None]).swapaxes(1, 2) @ values


def cell_loads(space: Space, density: Integrand = one, kept: Batches = ()) -> Floats:
    """(density, v) on each cell for each of its basis functions; one row if all are equal."""
    values = space.element.values(_reference_points(space))
    return _cell_integrals(space, lambda at: at.weights * density(at), values, kept)


def summed_loads(space: Space, loads: Floats) -> Floats:
    total = np.zeros(space.size)
    scatter_vector(space.cell_dofs, loads, total)
    return total


def load_vector(space: Space, density: Integrand = one) -> Floats:
    """(density, v)."""
    return summed_loads(space, cell_loads(space, density))


def load_at(space: Space, at: CellPoints, density: Floats) -> Floats:
    """(density, v) by the rule of `at`, such as one on facets."""
    loads = np.einsum("cq,cqk->ck", at.weights * density, space.element.values(at.reference))
    total = np.zeros(space.size)
    scatter_vector(space.cell_dofs[at.cells], loads, total)
    return total


def cell_integral_matrix(space: Space, integrals: Floats | None = None) -> csr_array:
    """The integral of every basis function (column) over every cell (row). A caller may have
    these `integrals` by cell."""
    dofs = space.cell_dofs
    if integrals is None:
        integrals = np.broadcast_to(cell_loads(space), dofs.shape).flatten()
    starts = np.arange(0, dofs.size + 1, dofs.shape[1], dtype=np.int32)
    return csr_array((integrals.ravel(), dofs.flatten(), starts), shape=(len(dofs), space.size))
