"""Each hand-written kernel that a library also offers, timed beside that library.

The matrices are those of the paper's circle. To add a kernel, write a function that returns its
`Comparison`, and yield that from `comparisons`.
"""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_array, vstack

import fddlm
from benchmarks.problems import circle
from benchmarks.tables import table
from fddlm.fem.scatter import scatter_matrix
from fddlm.methods.multiplier import method
from fddlm.solvers.direct.factorization import Factorization, superlu
from fddlm.solvers.multigrid.serial_smoother import SerialGaussSeidel
from fddlm.solvers.multigrid.smoother import GaussSeidel
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import MatVec, diagonal_blocks, galerkin_product

Work = Callable[[], object]

# Cells along each side of the grid: about a million unknowns, and as many as SuperLU factors in a
# second.
CELLS = 672
FACTORED_CELLS = 200


class Comparison(NamedTuple):
    """Two ways to do the same work on a matrix with so many `rows`."""

    kernel: str
    library: str
    rows: int
    ours: Work
    theirs: Work


def best_time(work: Work) -> float:
    """Return the least time of the runs that fit into a second, after one that may compile."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def system_of(cells: int) -> SaddleSystem:
    """Return the system that a solve of the circle hands to its solver."""
    with mock.patch.object(
        method, "solve_saddle_problem", wraps=method.solve_saddle_problem
    ) as spy:
        fddlm.solve(*circle(cells, 10), "Q1-Q1B-P0", "iterative")
    return spy.call_args.args[0].system


def factorization(condensation: Condensation) -> Comparison:
    matrix = condensation.matrix()
    points = condensation.points()
    scale = 1 / np.sqrt(matrix.diagonal())
    return Comparison(
        "Factorization",
        "SuperLU, symmetric mode",
        len(points),
        ours=lambda: Factorization(matrix, points),
        theirs=lambda: superlu(matrix, scale),
    )


def triple_product(condensation: Condensation) -> Comparison:
    A = diagonal_blocks(condensation.system.A1, condensation.system.A2)
    basis = vstack([condensation.to_first(), condensation.to_second()], format="csr")
    return Comparison(
        "Triple product",
        "scipy.sparse",
        basis.shape[1],
        ours=lambda: galerkin_product(A, basis),
        theirs=lambda: basis.T.tocsr() @ (A @ basis),
    )


def serial_sweeps(condensation: Condensation) -> Comparison:
    matrix = condensation.matrix()
    size = matrix.shape[0]
    smoother = SerialGaussSeidel(condensation.row_former(), size, 1)
    b, x, out, image = np.ones((4, size))

    def ours() -> None:
        smoother.forward_from_zero(b, x, image)
        smoother.backward_with_image(b, x, out, image)

    def theirs() -> None:
        x[:] = 0
        for sweep in ("forward", "backward"):
            gauss_seidel(matrix, x, b, sweep=sweep)
            image[:] = matrix @ x

    return Comparison("Two serial sweeps and two products", "PyAMG", size, ours, theirs)


def matrix_times_vector(matrix: csr_array) -> Comparison:
    multiply = MatVec(matrix)
    x, out = np.ones((2, matrix.shape[0]))
    return Comparison(
        "Matrix times vector",
        "scipy.sparse",
        len(x),
        ours=lambda: multiply(x, out),
        theirs=lambda: matrix @ x,
    )


def threaded_sweeps(matrix: csr_array) -> Comparison:
    smoother = GaussSeidel(matrix, 1)
    b, x, out = np.ones((3, matrix.shape[0]))

    def ours() -> None:
        smoother.forward_from_zero(b, x, out)
        smoother.backward(b, x, out)

    def theirs() -> None:
        x[:] = 0
        gauss_seidel(matrix, x, b, sweep="forward")
        np.subtract(b, matrix @ x, out=out)
        gauss_seidel(matrix, x, b, sweep="backward")

    return Comparison("Two sweeps and a residual", "PyAMG", len(x), ours, theirs)


def sum_of_cell_matrices(grid: fddlm.Grid) -> Comparison:
    cells = grid.cells
    size = len(grid.points)
    local = np.ones((grid.cell_count, 4, 4))

    def theirs() -> csr_array:
        rows = np.repeat(cells, 4, axis=1).ravel()
        columns = np.tile(cells, 4).ravel()
        return csr_array((local.ravel(), (rows, columns)), shape=(size, size))

    return Comparison(
        "Sum of cell matrices",
        "scipy.sparse",
        size,
        ours=lambda: scatter_matrix(cells, local, size),
        theirs=theirs,
    )


def comparisons() -> Iterator[Comparison]:
    yield factorization(Condensation(system_of(FACTORED_CELLS)))
    system = system_of(CELLS)
    condensation = Condensation(system)
    yield triple_product(condensation)
    yield serial_sweeps(condensation)
    stiffness = galerkin_product(system.A1, system.basis1)
    yield matrix_times_vector(stiffness)
    yield threaded_sweeps(stiffness)
    _, grid, _ = circle(CELLS, 10)
    yield sum_of_cell_matrices(grid)


def kernels(large: bool) -> str:
    """Time all comparisons, and return their table."""
    rows = []
    for comparison in comparisons():
        ours = 1e3 * best_time(comparison.ours)
        theirs = 1e3 * best_time(comparison.theirs)
        times = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}x"
        rows.append([comparison.kernel, f"{comparison.rows:,}", comparison.library, *times])
    return table(["Kernel", "Rows", "Library", "Ours (ms)", "Library's (ms)", "Gain"], rows)
