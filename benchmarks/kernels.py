"""Each hand-written kernel that a library also offers, beside that library."""

import time
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_array, hstack, vstack

import fddlm
from benchmarks.problems import circle
from benchmarks.tables import table
from fddlm.fem.scatter import scatter_matrix
from fddlm.methods.multiplier import method
from fddlm.solvers.direct.factorization import Factorization, column_points, superlu
from fddlm.solvers.multigrid.serial_smoother import SerialGaussSeidel
from fddlm.solvers.multigrid.smoother import GaussSeidel
from fddlm.solvers.saddle_point.condensation import Condensation
from fddlm.solvers.saddle_point.system import SaddleSystem
from fddlm.solvers.sparse import Product, diagonal_blocks, galerkin_product

Work = Callable[[], object]


def best_time(work: Work) -> float:
    """Of as many runs as fit into a second, and at least two: the first may compile."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def system_of(cells: int) -> SaddleSystem:
    """The one that a solve of the circle hands to its solver."""
    with mock.patch.object(method, "solve_task", wraps=method.solve_task) as spy:
        fddlm.solve(*circle(cells, 10), "Q1-Q1B-P0", "iterative")
    return spy.call_args.args[0].system


def factorization() -> tuple[str, str, int, Work, Work]:
    system = system_of(200)
    parts = Condensation(system)
    matrix = parts.matrix()
    points = np.vstack([system.free_points1, column_points(parts.kept, system.points2())])
    scale, size = 1 / np.sqrt(matrix.diagonal()), len(points)
    works = lambda: Factorization(matrix, points), lambda: superlu(matrix, scale)
    return "Factorization", "SuperLU, symmetric mode", size, *works


def serial_sweeps(parts: Condensation) -> tuple[str, str, int, Work, Work]:
    matrix = parts.matrix()
    size = matrix.shape[0]
    smoother, (b, x, out, image) = SerialGaussSeidel(parts.bands(), size, 1), np.ones((4, size))

    def ours() -> None:
        smoother.forward_from_zero(b, x, image)
        smoother.backward_with_image(b, x, out, image)

    def theirs() -> None:
        x[:] = 0
        for sweep in ("forward", "backward"):
            gauss_seidel(matrix, x, b, sweep=sweep)
            image[:] = matrix @ x

    return "Two serial sweeps and two products", "PyAMG", size, ours, theirs


def pairs() -> Iterator[tuple[str, str, int, Work, Work]]:
    yield factorization()
    system = system_of(672)
    parts, A = Condensation(system), diagonal_blocks(system.A1, system.A2)
    first = hstack([system.basis1, csr_array((system.A1.shape[0], parts.kept.shape[1]))])
    basis = vstack([first.tocsr(), parts.lift()], format="csr")
    works = lambda: galerkin_product(A, basis), lambda: basis.T.tocsr() @ (A @ basis)
    yield "Triple product", "scipy.sparse", basis.shape[1], *works

    yield serial_sweeps(parts)

    matrix = galerkin_product(system.A1, system.basis1)
    size, product, smoother = matrix.shape[0], Product(matrix), GaussSeidel(matrix, 1)
    b, x, out = np.ones((3, size))
    yield "Matrix times vector", "scipy.sparse", size, lambda: product(b, out), lambda: matrix @ b

    def our_sweeps() -> None:
        smoother.forward_from_zero(b, x, out)
        smoother.backward(b, x, out)

    def their_sweeps() -> None:
        x[:] = 0
        gauss_seidel(matrix, x, b, sweep="forward")
        np.subtract(b, matrix @ x, out=out)
        gauss_seidel(matrix, x, b, sweep="backward")

    yield "Two sweeps and a residual", "PyAMG", size, our_sweeps, their_sweeps

    grid = circle(672, 10)[1]
    cells, size, local = grid.cells, len(grid.points), np.ones((grid.cell_count, 4, 4))

    def their_sum() -> csr_array:
        places = np.repeat(cells, 4, axis=1).ravel(), np.tile(cells, 4).ravel()
        return csr_array((local.ravel(), places), shape=(size, size))

    yield (
        "Sum of cell matrices",
        "scipy.sparse",
        size,
        lambda: scatter_matrix(cells, local, size),
        their_sum,
    )


def kernels(large: bool) -> str:
    rows = []
    for name, library, size, *works in pairs():
        ours, theirs = (1e3 * best_time(work) for work in works)
        times = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}x"
        rows.append([name, f"{size:,}", library, *times])
    return table(["Kernel", "CsrArrays", "Library", "Ours (ms)", "Library's (ms)", "Gain"], rows)
