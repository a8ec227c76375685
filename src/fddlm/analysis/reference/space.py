"""The space Q_p on a chart, and Laplace problems in it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre, polynomial

from fddlm.analysis.reference.charts import Chart
from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.assembly import gradient_products, weighted_metrics
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.saddle_point.system import difference_product


def lobatto_nodes(degree: int) -> Floats:
    return np.array([-1, *legendre.Legendre.basis(degree).deriv().roots(), 1])


def lagrange_coefficients(degree: int) -> Floats:
    """Column j holds the monomial coefficients, on [-1, 1], of the basis function of node j."""
    return np.linalg.inv(polynomial.polyvander(lobatto_nodes(degree), degree)).astype(float)


class Batch(NamedTuple):
    """The Gauss points of some cells."""

    cells: slice
    points: Floats
    inverse: Floats  # derivatives of the reference coordinates by x and y
    weights: Floats


class ChartSpace:
    def __init__(self, chart: Chart, degree: int) -> None:
        self.chart, self.degree = chart, degree
        shape = tuple(degree * (len(line) - 1) + 1 for line in (chart.a, chart.b))
        self.size = shape[0] * shape[1]
        self.lattice = chart.identify(np.arange(self.size, dtype=np.int32).reshape(shape))
        windows = sliding_window_view(self.lattice, (degree + 1, degree + 1))[::degree, ::degree]
        self.cell_dofs = windows.reshape(-1, (degree + 1) ** 2)
        self._nodes, weights = legendre.leggauss(degree + 3)
        self._weights = np.outer(weights, weights).ravel()
        basis = lagrange_coefficients(degree)
        values = polynomial.polyval(self._nodes, basis).T
        slopes = polynomial.polyval(self._nodes, polynomial.polyder(basis)).T
        self.values = np.kron(values, values)
        self.slopes = np.stack([np.kron(slopes, values), np.kron(values, slopes)], axis=1)

    def node_points(self, dofs: Integers) -> Floats:
        nodes = (lobatto_nodes(self.degree)[:-1] + 1) / 2
        a, b = (
            np.append(line[:-1, None] + np.diff(line)[:, None] * nodes, line[-1])
            for line in (self.chart.a, self.chart.b)
        )
        return self.chart.map(a[dofs // len(b)], b[dofs % len(b)])[0]

    def batches(self) -> Iterator[Batch]:
        chart, count = self.chart, len(self._nodes)
        local = np.repeat(self._nodes, count), np.tile(self._nodes, count)
        for cells in chunks(len(self.cell_dofs), 256):
            i, j = np.divmod(np.arange(cells.start, cells.stop), len(chart.b) - 1)
            half = np.stack([np.diff(chart.a)[i], np.diff(chart.b)[j]], axis=-1) / 2
            a = chart.a[i, None] + half[:, :1] * (local[0] + 1)
            b = chart.b[j, None] + half[:, 1:] * (local[1] + 1)
            points, derivatives = chart.map(a, b)
            m = derivatives / half[:, None, :, None]
            determinant = m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]
            yield Batch(cells, points, m, self._weights / abs(determinant))

    def gradients(self, nodal: Floats, batch: Batch) -> Floats:
        local = nodal[self.cell_dofs[batch.cells]]
        slopes = (local - local[:, :1]) @ self.slopes.reshape(-1, local.shape[1]).T
        return np.einsum("cqa,cqai->cqi", slopes.reshape(len(local), -1, 2), batch.inverse)

    def gradient_loads(self, vectors: Floats, batch: Batch) -> Floats:
        """(vectors, grad v) for each basis function of each cell."""
        pulled = np.einsum("cqai,cqi->cqa", batch.inverse, vectors * batch.weights[..., None])
        return pulled.reshape(len(pulled), -1) @ self.slopes.reshape(-1, self.slopes.shape[-1])

    def solve(
        self, coefficient: Floats, loads: Callable[[Batch], Floats], fixed: Integers, values: Floats
    ) -> Floats:
        """Solve (coefficient grad u, grad v) = loads, with u = `values` at the nodes `fixed`.

        The coefficient is constant on each cell. Nodes inside cells are eliminated first.
        """
        is_inner = np.pad(np.ones((self.degree - 1,) * 2, dtype=bool), 1).ravel()
        inner, outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
        order, split = np.concatenate([inner, outer]), len(inner)
        table = gradient_products(self.slopes[..., order])
        count = len(self.cell_dofs)

        def eliminated(batch: Batch) -> tuple[Floats, Floats]:
            """Cell matrices with the load as a last column; and their inner rows, solved."""
            weights = batch.weights * coefficient[batch.cells, None]
            matrices = (weighted_metrics(batch.inverse, weights) @ table).reshape(
                -1, len(order), len(order)
            )
            rows = np.concatenate([matrices, loads(batch)[:, order, None]], axis=2)
            return rows, np.linalg.solve(rows[:, :split, :split], rows[:, :split, split:])

        skeleton, cell_dofs = np.unique(self.cell_dofs[:, outer], return_inverse=True)
        cell_dofs = cell_dofs.reshape(count, -1).astype(np.int32)
        local, rhs = np.empty((count, len(outer), len(outer))), np.zeros(len(skeleton))
        for batch in self.batches():
            rows, solved = eliminated(batch)
            reduced = rows[:, split:, split:] - rows[:, split:, :split] @ solved
            local[batch.cells] = (reduced[..., :-1] + reduced[..., :-1].swapaxes(1, 2)) / 2
            scatter_vector(cell_dofs[batch.cells], reduced[..., -1].copy(), rhs)
        matrix = scatter_matrix(cell_dofs, local, len(skeleton))
        del local
        x, free = np.zeros(len(skeleton)), np.ones(len(skeleton), dtype=bool)
        x[np.searchsorted(skeleton, fixed)], free[np.searchsorted(skeleton, fixed)] = values, False
        places = np.stack(np.divmod(skeleton[free], self.lattice.shape[1]), axis=1)
        factor = Factorization(matrix[free][:, free], places)
        for _ in range(4):  # thin cells make the matrix ill-conditioned
            x[free] += factor.solve((rhs - difference_product(matrix, x, x)[0])[free])
        del factor, matrix
        nodal = np.zeros(self.size)
        nodal[skeleton] = x
        for batch in self.batches():  # computed again, because storing them would cost gigabytes
            solved = eliminated(batch)[1]
            around = x[cell_dofs[batch.cells]]
            change = np.einsum("cij,cj->ci", solved[..., :-1], around - around[:, :1])
            nodal[self.cell_dofs[batch.cells][:, inner]] = around[:, :1] + solved[..., -1] - change
        return nodal
