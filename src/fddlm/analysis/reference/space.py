"""The space Q_p on a chart, and diffusion problems in it.

The basis is the tensor product of Lagrange polynomials at the Gauss-Lobatto points of [-1, 1]. It
is not built on `fem.elements`, which stops at degree 2 and interpolates a cell's map. The nodes of
all cells form one *lattice*, with the indices (along a, along b). Cells are numbered with b
running fastest.

`ChartSpace.solve` uses static condensation. The nodes inside each cell are eliminated, the system
on the *skeleton* of cell edges is factored, and the inner nodes are then recovered.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre, polynomial
from scipy.sparse import csr_array

from fddlm.analysis.reference.charts import Chart
from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.assembly import gradient_products, weighted_metrics
from fddlm.fem.scatter import scatter_matrix, scatter_vector
from fddlm.solvers.differences import difference_product
from fddlm.solvers.direct.factorization import Factorization

# These three are choices that were not tuned.
_EXTRA_POINTS = 3  # Gauss points to an axis beyond the degree, since a polar map is no polynomial
_CELLS_PER_BATCH = 256  # whose dense matrices take some megabytes
_REFINEMENT_PASSES = 4  # of iterative refinement, since thin cells make the matrix ill-conditioned


def lobatto_nodes(degree: int) -> Floats:
    """Return the `degree` + 1 Gauss-Lobatto points of [-1, 1]."""
    return np.array([-1, *legendre.Legendre.basis(degree).deriv().roots(), 1])


def lagrange_coefficients(degree: int) -> Floats:
    """Return the matrix whose column j has the monomial coefficients of node j's basis function."""
    return np.linalg.inv(polynomial.polyvander(lobatto_nodes(degree), degree)).astype(float)


def by_cell(lattice: np.ndarray, degree: int) -> np.ndarray:
    """View an array on the lattice as (cell along a, cell along b, node along a, node along b)."""
    return sliding_window_view(lattice, (degree + 1, degree + 1))[::degree, ::degree]


class ChartPoints(NamedTuple):
    """The Gauss points of some cells of a chart, with the leading axes (cell, point)."""

    cells: slice
    points: Floats
    inverse_jacobians: Floats  # the derivatives of the reference coordinates (rows) by x and y
    weights: Floats


# It gives the load vector of each cell, as (cells, nodes).
CellLoads = Callable[[ChartPoints], Floats]


class ChartSpace:
    """The continuous functions on a chart that are in Q_degree on each cell.

    `lattice` has the dof of each node. Nodes that the chart merges share one, which leaves some of
    the `size` numbers unused. `values` `(q, nodes)` and `slopes` `(q, 2, nodes)` hold the basis and
    its reference derivatives at the Gauss points.
    """

    def __init__(self, chart: Chart, degree: int) -> None:
        if degree < 1:
            raise ValueError(f"a continuous space needs a degree of at least 1, not {degree}")
        self.chart = chart
        self.degree = degree
        shape = tuple(degree * (len(lines) - 1) + 1 for lines in (chart.a, chart.b))
        self.size = shape[0] * shape[1]
        self.lattice = chart.identify(np.arange(self.size, dtype=np.int32).reshape(shape))
        self.cell_dofs = by_cell(self.lattice, degree).reshape(-1, (degree + 1) ** 2)

        self._line_points, line_weights = legendre.leggauss(degree + _EXTRA_POINTS)
        self._weights = np.outer(line_weights, line_weights).ravel()
        basis = lagrange_coefficients(degree)
        values = polynomial.polyval(self._line_points, basis).T
        slopes = polynomial.polyval(self._line_points, polynomial.polyder(basis)).T
        self.values = np.kron(values, values)
        self.slopes = np.stack([np.kron(slopes, values), np.kron(values, slopes)], axis=1)

    def node_points(self, dofs: Integers) -> Floats:
        """Return the physical coordinates of some dofs."""
        a = self._node_coordinates(self.chart.a)
        b = self._node_coordinates(self.chart.b)
        i, j = np.divmod(dofs, len(b))
        points, _ = self.chart.map(a[i], b[j])
        return points

    def _node_coordinates(self, lines: Floats) -> Floats:
        """Return the lattice's coordinates along one axis, from the mesh lines."""
        fractions = (lobatto_nodes(self.degree)[:-1] + 1) / 2
        return np.append(lines[:-1, None] + np.diff(lines)[:, None] * fractions, lines[-1])

    def batches(self) -> Iterator[ChartPoints]:
        """Yield the Gauss points of all cells, in batches of consecutive cells."""
        chart = self.chart
        s = np.repeat(self._line_points, len(self._line_points))
        t = np.tile(self._line_points, len(self._line_points))
        for cells in chunks(len(self.cell_dofs), _CELLS_PER_BATCH):
            i, j = np.divmod(np.arange(cells.start, cells.stop), len(chart.b) - 1)
            half_widths = np.stack([np.diff(chart.a)[i], np.diff(chart.b)[j]], axis=-1) / 2
            a = chart.a[i, None] + half_widths[:, :1] * (s + 1)
            b = chart.b[j, None] + half_widths[:, 1:] * (t + 1)
            points, derivatives = chart.map(a, b)
            m = derivatives / half_widths[:, None, :, None]
            determinant = m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]
            yield ChartPoints(cells, points, m, self._weights / abs(determinant))

    def gradients(self, nodal: Floats, batch: ChartPoints) -> Floats:
        """Return the gradients `(cells, q, 2)` of the function with the dof values `nodal`."""
        local = nodal[self.cell_dofs[batch.cells]]
        slopes = (local - local[:, :1]) @ self.slopes.reshape(-1, local.shape[1]).T
        slopes = slopes.reshape(len(local), -1, 2)
        return np.einsum("cqa,cqai->cqi", slopes, batch.inverse_jacobians)

    def gradient_loads(self, vectors: Floats, batch: ChartPoints) -> Floats:
        """Return (vectors, grad v) for each basis function v of each cell."""
        weighted = vectors * batch.weights[..., None]
        mapped = np.einsum("cqai,cqi->cqa", batch.inverse_jacobians, weighted)
        return mapped.reshape(len(mapped), -1) @ self.slopes.reshape(-1, self.slopes.shape[-1])

    def solve(
        self, coefficient: Floats, loads: CellLoads, fixed: Integers, values: Floats
    ) -> Floats:
        """Solve (coefficient grad u, grad v) = loads, with u = `values` at the dofs `fixed`.

        The coefficient is given by cell, and the fixed dofs must lie on the skeleton.
        """
        condensation = _StaticCondensation(self, coefficient, loads)
        on_skeleton = condensation.solve_skeleton(fixed, values)
        return condensation.with_inner_nodes(on_skeleton)


class _StaticCondensation:
    """One diffusion problem, with the nodes inside each cell eliminated.

    With i for a cell's inner nodes and e for those on its edges, the cell adds the matrix
    A_ee - A_ei A_ii^-1 A_ie and the load F_e - A_ei A_ii^-1 F_i to the skeleton's system.
    """

    def __init__(self, space: ChartSpace, coefficient: Floats, loads: CellLoads) -> None:
        self._space = space
        self._coefficient = coefficient
        self._loads = loads
        is_inner = np.pad(np.ones((space.degree - 1,) * 2, dtype=bool), 1).ravel()
        self._inner_nodes = np.flatnonzero(is_inner)
        edge_nodes = np.flatnonzero(~is_inner)
        self._order = np.concatenate([self._inner_nodes, edge_nodes])
        self._stiffness_table = gradient_products(space.slopes[..., self._order])
        # The skeleton's dofs in the space, and each cell's edge nodes as indices into those.
        self._skeleton, indices = np.unique(space.cell_dofs[:, edge_nodes], return_inverse=True)
        self._cell_indices = indices.reshape(len(space.cell_dofs), -1).astype(np.int32)

    def solve_skeleton(self, fixed: Integers, values: Floats) -> Floats:
        """Return the solution at the skeleton's dofs."""
        matrix, rhs = self._skeleton_system()
        fixed_indices = np.searchsorted(self._skeleton, fixed)
        x = np.zeros(len(rhs))
        x[fixed_indices] = values
        free = np.ones(len(rhs), dtype=bool)
        free[fixed_indices] = False
        # The factor's ordering takes positions in the lattice, where the mesh is not graded.
        positions = np.stack(np.divmod(self._skeleton[free], self._space.lattice.shape[1]), axis=1)
        factor = Factorization(matrix[free][:, free], positions)
        for _ in range(_REFINEMENT_PASSES):
            # The rows add up to zero, so the product is taken on differences, with less rounding.
            product = difference_product(matrix, x, x)[0]
            x[free] += factor.solve((rhs - product)[free])
        return x

    def with_inner_nodes(self, on_skeleton: Floats) -> Floats:
        """Return the solution at all dofs, from u_i = A_ii^-1 (F_i - A_ie u_e)."""
        nodal = np.zeros(self._space.size)
        nodal[self._skeleton] = on_skeleton
        for batch in self._space.batches():
            # This is computed a second time, because storing it would cost gigabytes.
            solved = self._solve_inner(self._cell_systems(batch))
            on_edges = on_skeleton[self._cell_indices[batch.cells]]
            offset = on_edges[:, :1]  # a constant carries over exactly, so it is taken out
            from_edges = np.einsum("cij,cj->ci", solved[..., :-1], on_edges - offset)
            inner_dofs = self._space.cell_dofs[batch.cells][:, self._inner_nodes]
            nodal[inner_dofs] = offset + solved[..., -1] - from_edges
        return nodal

    def _skeleton_system(self) -> tuple[csr_array, Floats]:
        split = len(self._inner_nodes)
        cell_count, edge_node_count = self._cell_indices.shape
        local = np.empty((cell_count, edge_node_count, edge_node_count))
        rhs = np.zeros(len(self._skeleton))
        for batch in self._space.batches():
            systems = self._cell_systems(batch)
            correction = systems[:, split:, :split] @ self._solve_inner(systems)
            condensed = systems[:, split:, split:] - correction
            matrices = condensed[..., :-1]
            local[batch.cells] = (matrices + matrices.swapaxes(1, 2)) / 2  # despite rounding
            scatter_vector(self._cell_indices[batch.cells], condensed[..., -1].copy(), rhs)
        return scatter_matrix(self._cell_indices, local, len(rhs)), rhs

    def _cell_systems(self, batch: ChartPoints) -> Floats:
        """Return each cell's matrix with its load as a last column, the inner nodes first."""
        node_count = len(self._order)
        weights = batch.weights * self._coefficient[batch.cells, None]
        entries = weighted_metrics(batch.inverse_jacobians, weights) @ self._stiffness_table
        matrices = entries.reshape(-1, node_count, node_count)
        return np.concatenate([matrices, self._loads(batch)[:, self._order, None]], axis=2)

    def _solve_inner(self, systems: Floats) -> Floats:
        """Return A_ii^-1 [A_ie, F_i] for each of the `_cell_systems`."""
        split = len(self._inner_nodes)
        solved = np.linalg.solve(systems[:, :split, :split], systems[:, :split, split:])
        return np.asarray(solved, dtype=float)
